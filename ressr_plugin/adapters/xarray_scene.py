"""Sharpen the variables of one date, and give the result as a Dataset."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from ..core.encoding import Encoding
from ..errors import RessrError
from ..monitor import Monitor
from ..options import SceneOptions, Settings
from ..pipeline.files import superresolve_scene
from ..pipeline.sampling import ALL_NODATA
from ..raster.grid import Grid
from ..raster.interface import BLOCK
from ..raster.reading import Reader, describe
from ..scene.bands.auxiliary import auxiliary_names
from ..scene.building import open_scene
from ..scene.grids.common_grid import extent_window
from ..scene.layers import Layer
from .staging import Staging
from .xarray_bands import Variable
from .xarray_grids import coordinates_of, north_up

GRID_MAPPING = "spatial_ref"
_OUTDATED = re.compile(
    r"STATISTICS_.*|proj:.*|spatial:.*|_eopf_attrs|grid_mapping|coordinates|crs|transform|res|resolution|spec"
    r"|_FillValue|nodata(vals)?|missing_value|fill_value|scale_factor|add_offset|scales|offsets|long_name"
    r"|dtype|valid_(min|max|range)"
)
"""Attributes that speak of the input's grid or encoding."""


class EmptySceneError(RessrError):
    """No band holds any data."""

    def __init__(self, *_: object) -> None:
        super().__init__(ALL_NODATA)


def sharpen_scene(
    variables: Sequence[Variable], settings: Settings, monitor: Monitor, error_map: bool
) -> tuple[list[xarray.Dataset], str]:
    """The sharpened bands and then their errors if asked for, and the key of the sensor or empty text."""
    settings = replace(settings, output=replace(settings.output, compress="none", overviews=False, cog=False))
    with closing(Staging()) as staging:
        layers = [staging.add(variable.image(number)) for number, variable in enumerate(variables, 1)]
        if _is_empty(variables, layers, settings.scene):
            raise EmptySceneError
        scene = open_scene(layers, settings.scene)
        by_path = {layer.path: variable for layer, variable in zip(layers, variables)}
        origins = {
            band.name: (by_path[band.row.given.layer.layer.path], band.row.given.source.number)
            for band in scene.bands
        }
        guide = origins[scene.bands[scene.layout.groups[0].bands[0]].name][0]
        paths = [staging.new_path(name) for name in ("sharpened", "errors")[: 1 + error_map]]
        superresolve_scene(scene, paths[0], settings, monitor, error_map=paths[1] if error_map else None)
        results = [_dataset(path, origins, guide) for path in paths]
    if settings.output.data_type == "input" and not settings.output.reflectance:
        written = (origins[band.name][0].array.dtype for band in scene.bands if band.written)
        results[0] = _in_type(results[0], np.result_type(*written))
    return results, scene.table.sensor.key if scene.table.sensor else ""


def _is_empty(variables: Sequence[Variable], layers: Sequence[Layer], options: SceneOptions) -> bool:
    """Whether the bands hold only nodata and 0 within the extent. Masks such as SCL do not count."""
    masks = auxiliary_names({key for variable in variables for key in variable.keys}, frozenset())
    for variable, layer in zip(variables, layers):
        info = describe(layer.path)
        area, bands = info.grid.window, [b for b, key in zip(info.bands, variable.keys) if key not in masks]
        if options.bounds:
            with suppress(RessrError):  # the scene says what is wrong with the extent
                area = extent_window(info.grid, options.bounds, options.bounds_crs)
        with closing(Reader(info)) as reader:
            for band, window in product(bands, area.tiles(BLOCK, BLOCK)):
                values = reader.read_plane(band.number, window)
                fills = [0, *(each for each in (band.nodata, options.nodata) if each is not None)]
                if (np.isfinite(values) & ~np.isin(values, np.array(fills, float))).any():
                    return False
    return any(key not in masks for variable in variables for key in variable.keys)


def _in_type(dataset: xarray.Dataset, dtype: np.dtype) -> xarray.Dataset:
    """Back in the input's type, where the files that the run works on cannot have that."""
    for name, band in list(dataset.items()):
        if band.dtype == dtype:
            continue
        stored_fill = band.attrs.get("_FillValue")
        valid = Encoding(band.dtype, stored_fill).valid(band.values)
        fill = _fill_in(dtype, stored_fill, has_holes=valid is not None)
        encoding, values = Encoding(dtype, fill), np.empty(band.shape, dtype)
        encoding.encode(np.where(True if valid is None else valid, band.values, 0.0), 1, 0, values)
        encoding.blank(values, valid)
        converted = band.copy(data=values)
        for key in {"_FillValue", "nodata"} & set(band.attrs):
            del converted.attrs[key]
            converted.attrs.update({} if fill is None else {key: dtype.type(fill)})
        dataset = dataset.assign({name: converted})
    return dataset


def _fill_in(dtype: np.dtype, fill: float | None, has_holes: bool) -> float | None:
    """The nodata value for this type; None where there is no need of one."""
    if fill is None or dtype.kind == "f":
        return fill
    limits = np.iinfo(dtype)
    if np.isnan(fill):
        return int(limits.min) if has_holes else None
    return min(max(int(fill), int(limits.min)), int(limits.max))  # float64 rounds the largest int64 up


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
            if not coordinate.dims and name not in ("band", "crs", GRID_MAPPING, mapped, *dataset.variables)
        }
    )
    if grid.transform is None:
        return dataset
    x, x_column, x_row, y, y_column, y_row = grid.transform
    rows, columns = (turned[name].step for name in guide.dimensions)
    x, y = x + x_column * grid.width * (columns < 0), y + y_row * grid.height * (rows < 0)
    stated = {"GeoTransform": " ".join(map(repr, (x, x_column * columns, x_row, y, y_column, y_row * rows)))}
    stated.update({"crs_wkt": grid.crs, "spatial_ref": grid.crs} if grid.crs else {})
    dataset = dataset.assign_coords({GRID_MAPPING: ((), 0, stated)})
    for band in dataset.data_vars.values():
        band.encoding["grid_mapping"] = GRID_MAPPING
    return dataset


def _still_true(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in attributes.items() if not _OUTDATED.fullmatch(str(name))}
