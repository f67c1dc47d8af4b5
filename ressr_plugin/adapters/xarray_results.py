"""Sharpen xarray's objects, and give the result as a Dataset."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray

from ..errors import RessrError
from ..monitor import Monitor, ProgressSpan
from ..options import Settings
from ..pipeline.files import superresolve_scene
from ..raster.grid import Grid
from ..raster.reading import Reader, describe
from ..scene.building import open_scene
from ..tags import EMPTY_TAG
from .staging import Staging
from .xarray_bands import Variable
from .xarray_grids import coordinates_of, north_up

_GRID_MAPPING = "spatial_ref"
_OUTDATED = re.compile(
    r"STATISTICS_.*|proj:.*|spatial:.*|_eopf_attrs|grid_mapping|coordinates|crs|transform|res|resolution|spec"
    r"|_FillValue|nodata(vals)?|missing_value|fill_value|scale_factor|add_offset|scales|offsets|long_name"
    r"|dtype|valid_(min|max|range)"
)
"""Attributes that speak of the input's grid or encoding."""


def sharpen_variables(
    variables: Sequence[Variable], settings: Settings, monitor: Monitor, error_map: bool
) -> list[xarray.Dataset]:
    """The sharpened bands, and then their errors if asked for. Each step in time is a scene of its own."""
    dimension = next((each for variable in variables for each in variable.other_dimensions), None)
    if dimension is None:
        return _sharpen_scene(variables, settings, monitor, error_map)
    steps = _shared_steps(variables, dimension)
    results = [
        sharpen_variables(
            [variable.at(dimension, step) for variable in variables],
            settings,
            ProgressSpan(monitor, step / steps.size, (step + 1) / steps.size),
            error_map,
        )
        for step in range(steps.size)
    ]
    return [_joined(each, dimension) for each in zip(*results)]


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


def _sharpen_scene(
    variables: Sequence[Variable], settings: Settings, monitor: Monitor, error_map: bool
) -> list[xarray.Dataset]:
    settings = replace(settings, output=replace(settings.output, compress="none", overviews=False, cog=False))
    with closing(Staging()) as staging:
        layers = [staging.add(variable.image(number)) for number, variable in enumerate(variables, 1)]
        scene = open_scene(layers, settings.scene)
        by_path = {layer.path: variable for layer, variable in zip(layers, variables)}
        origins = {
            band.name: (by_path[band.row.given.layer.layer.path], band.row.given.source.number)
            for band in scene.bands
        }
        guide = origins[scene.bands[scene.layout.groups[0].bands[0]].name][0]
        paths = [staging.new_path(name) for name in ("sharpened", "errors")[: 1 + error_map]]
        superresolve_scene(scene, paths[0], settings, monitor, error_map=paths[1] if error_map else None)
        return [_dataset(path, origins, guide) for path in paths]


def _dataset(path: Path, origins: Mapping[str, tuple[Variable, int]], guide: Variable) -> xarray.Dataset:
    """`origins` gives each band's variable and its number there, by the band's name in the file."""
    info = describe(str(path))
    turned, bands = north_up(guide.array, guide.dimensions), {}
    with closing(Reader(info)) as reader:
        for band in info.bands:
            variable, number = origins[band.description]
            attributes = {**_still_true(variable.array.attrs), **band.tags, "long_name": band.description}
            values = reader.read_plane(band.number, info.grid.window)
            if band.nodata is not None:
                for name in ("_FillValue", *{"nodata"} & set(variable.array.attrs)):
                    attributes[name] = values.dtype.type(band.nodata)
            if (band.scale, band.offset) != (1, 0):
                attributes.update(scale_factor=band.scale, add_offset=band.offset)
            key = variable.keys[number - 1]
            bands[key if key and key not in bands else band.description] = (
                guide.dimensions,
                values,
                attributes,
            )
    own = {name: value for name, value in info.tags.items() if name.startswith("RESSR_")}
    attributes = {**_still_true(guide.parents[0].attrs if guide.parents else {}), **own}
    dataset = xarray.Dataset(bands, coordinates_of(info.grid, guide.dimensions), attributes).isel(turned)
    return _with_coordinates(dataset, info.grid, guide, turned)


def _with_coordinates(
    dataset: xarray.Dataset, grid: Grid, guide: Variable, turned: Mapping[Any, slice]
) -> xarray.Dataset:
    """Add the guide's own labels, such as its time, and the CRS as rioxarray reads it."""
    for name in guide.dimensions:
        if name in dataset.coords and name in guide.array.coords:
            # The guide's very numbers, since xarray aligns only coordinates that are equal to the last bit.
            centres, step = dataset[name].values, min(grid.pixel_size)
            own = guide.array[name].sel({name: centres}, method="nearest")
            if abs(own.values - centres).max() < step / 10:
                dataset = dataset.assign_coords({name: (name, own.values, _still_true(own.attrs))})
    mapped = guide.array.encoding.get("grid_mapping") or guide.array.attrs.get("grid_mapping")
    dataset = dataset.assign_coords(
        {
            name: coordinate.variable
            for name, coordinate in guide.array.coords.items()
            if not coordinate.dims and name not in ("band", "crs", _GRID_MAPPING, mapped, *dataset.variables)
        }
    )
    if grid.transform is None:
        return dataset
    x, x_column, x_row, y, y_column, y_row = grid.transform
    rows, columns = (turned[name].step for name in guide.dimensions)
    x, y = x + x_column * grid.width * (columns < 0), y + y_row * grid.height * (rows < 0)
    stated = {"GeoTransform": " ".join(map(repr, (x, x_column * columns, x_row, y, y_column, y_row * rows)))}
    stated.update({"crs_wkt": grid.crs, "spatial_ref": grid.crs} if grid.crs else {})
    dataset = dataset.assign_coords({_GRID_MAPPING: ((), 0, stated)})
    for band in dataset.data_vars.values():
        band.encoding["grid_mapping"] = _GRID_MAPPING
    return dataset


def _still_true(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in attributes.items() if not _OUTDATED.fullmatch(str(name))}
