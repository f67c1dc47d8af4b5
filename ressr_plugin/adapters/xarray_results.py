"""Sharpen xarray's objects date by date, and join the results."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray

from ..errors import RessrError
from ..monitor import Monitor, ProgressSpan
from ..options import Settings
from ..tags import EMPTY_TAG
from .xarray_bands import Variable
from .xarray_scene import GRID_MAPPING, EmptySceneError, sharpen_scene

_MOST_POSTPONED = 8  # dates that fail before any has succeeded; a lazy cube is downloaded for each


def sharpen_variables(
    variables: Sequence[Variable], settings: Settings, monitor: Monitor, error_map: bool
) -> list[xarray.Dataset]:
    """The sharpened bands, and then their errors if asked for. Each step in time is a scene of its own."""
    return _sharpen(variables, settings, monitor, error_map)[0]


def _sharpen(
    variables: Sequence[Variable], settings: Settings, monitor: Monitor, error_map: bool
) -> tuple[list[xarray.Dataset], str]:
    """Returns what `sharpen_scene` does."""
    dimension = next((each for variable in variables for each in variable.other_dimensions), None)
    if dimension is None:
        return sharpen_scene(variables, settings, monitor, error_map)
    steps = _shared_steps(variables, dimension)
    dates = [[variable.at(dimension, step) for variable in variables] for step in range(steps.size)]
    names = _names_of(steps)
    done, sensor = _sharpen_dates(dates, names, settings, monitor, error_map)
    if not done:
        raise EmptySceneError
    model = max(done.values(), key=lambda results: len(results[0]))
    results = [done.get(step) or [_blank(each, date) for each in model] for step, date in enumerate(dates)]
    if empty := [name for step, name in enumerate(names) if step not in done]:
        monitor.warn(f"Every pixel is nodata for {', '.join(empty)}, so the result is empty there too.")
    return [_joined(each, dimension) for each in zip(*results)], sensor


def _sharpen_dates(
    dates: Sequence[Sequence[Variable]],
    names: Sequence[str],
    settings: Settings,
    monitor: Monitor,
    error_map: bool,
) -> tuple[dict[int, list[xarray.Dataset]], str]:
    """The results of the dates that are not empty, by their place, and the sensor.

    A date that is nearly all cloud has too few pixels to tell its sensor, so it takes that of the others.
    """
    done: dict[int, list[xarray.Dataset]] = {}
    failed: dict[int, RessrError] = {}
    sensor = ""
    for step, span in enumerate(ProgressSpan(monitor, 0, 1).split(len(dates))):
        try:
            done[step], own = _sharpen(dates[step], settings, span, error_map)
            sensor = sensor or own
        except EmptySceneError:
            span.progress(1)
        except RessrError as error:
            failed[step] = error
            if settings.scene.sensor or (not done and len(failed) > _MOST_POSTPONED):
                break
    for step, failure in failed.items():
        try:
            if settings.scene.sensor or not sensor:
                raise failure
            chosen = replace(settings, scene=replace(settings.scene, sensor=sensor))
            done[step] = _sharpen(dates[step], chosen, ProgressSpan(monitor, 1, 1), error_map)[0]
        except RessrError as error:
            raise RessrError(f"{names[step]}: {error}" if len(dates) > 1 else str(error)) from error
    return done, sensor


def _names_of(steps: xarray.DataArray) -> list[str]:
    """For messages: the dates, with the time of day where two share one."""
    if steps.dtype.kind != "M":
        return [f"{steps.name} {value}" for value in steps.values]
    days = np.datetime_as_string(steps.values, "D").tolist()
    return days if len(set(days)) == len(days) else np.datetime_as_string(steps.values, "s").tolist()


def _blank(model: xarray.Dataset, date: Sequence[Variable]) -> xarray.Dataset:
    """Another date's result with nodata for its pixels, and with this date's own labels."""
    bands = {
        name: xarray.full_like(band, band.attrs.get("_FillValue", np.nan if band.dtype.kind == "f" else 0))
        for name, band in model.items()
    }
    for name, band in bands.items():
        band.encoding = model[name].encoding
    labels = {
        name: coordinate.variable
        for variable in date
        for name, coordinate in variable.array.coords.items()
        if name in model.coords and not coordinate.dims and name != GRID_MAPPING
    }
    return model.assign(bands).assign_coords(labels)


def _shared_steps(variables: Sequence[Variable], dimension: Any) -> xarray.DataArray:
    first, *others = (each.array[dimension] for each in variables if dimension in each.array.dims)
    if first.size > 1 and first.dtype.kind not in "MO" and not re.search("(?i)time|date", str(dimension)):
        raise RessrError(
            f"The input has {first.size} steps along {dimension!r}, which is not time. Select one, or rename "
            "that dimension to 'band' if it holds bands."
        )
    if not all(first.variable.equals(other.variable) for other in others):
        raise RessrError(f"The bands differ in their {dimension}. Give bands that were recorded together.")
    return first


def _joined(steps: Sequence[xarray.Dataset], dimension: Any) -> xarray.Dataset:
    def encoding(step: xarray.Dataset) -> str:
        return repr([(name, band.dtype, band.attrs.get("_FillValue")) for name, band in step.items()])

    fullest = max(steps, key=len)
    steps = [_with_empty_bands(step, fullest) if EMPTY_TAG in step.attrs else step for step in steps]
    if len(set(map(encoding, steps))) > 1:
        raise RessrError(
            f"The bands or their nodata value are not the same for each {dimension}. State them with the "
            "settings bands and nodata, or sharpen one step at a time."
        )
    return xarray.concat(
        steps, dimension, coords="different", compat="equals", combine_attrs="drop_conflicts"
    )


def _with_empty_bands(step: xarray.Dataset, model: xarray.Dataset) -> xarray.Dataset:
    """A band that was empty at this step, and is not at another, comes back as nodata."""
    blanks = {
        name: xarray.full_like(band.variable, band.attrs["_FillValue"])
        for name, band in model.items()
        if name not in step and "_FillValue" in band.attrs
    }
    filled = step.assign(blanks)
    return filled[list(model)] if set(filled) == set(model) else filled
