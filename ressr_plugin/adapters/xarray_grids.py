"""Where a DataArray lies, by the conventions of CF, rioxarray, odc-stac and ESA's Zarr products."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import RessrError
from ..raster.crs_attributes import epsg_codes
from ..raster.grid import GeoTransform, Grid

_AXIS_NAMES = {"y": "y|lat|latitude|northing|rows?", "x": "x|lon|long|longitude|easting|cols?|columns?"}
_CRS_KEYS = ("crs_wkt", "spatial_ref", "crs", "proj:wkt2", "proj:code")
_UNEVEN = 0.1  # of a pixel; float32 coordinates are that coarse


def spatial_dimensions(array: Any) -> tuple[Any, Any] | None:
    """The dimensions of its rows and columns: by their names or `axis`, or else the last two.

    None where it is no image.
    """
    found = {}
    for dimension in array.dims:
        stated = str(array[dimension].attrs.get("axis", "")).lower()
        for axis, names in _AXIS_NAMES.items():
            if stated == axis or re.fullmatch(rf"(?i)(.*_)?({names})(_.*|\d.*)?", str(dimension)):
                found[axis] = dimension
    if len(set(found.values())) == 2:
        return found["y"], found["x"]
    return tuple(array.dims[-2:]) if array.ndim >= 2 and not found else None


def north_up(array: Any, dimensions: tuple[Any, Any]) -> dict[Any, slice]:
    """The index that puts north at the top and west at the left. Applied again, it turns them back."""
    index = {}
    for dimension, direction in zip(dimensions, (-1, 1)):
        centres = array[dimension].values if _has_coordinates(array, dimensions) else [0]
        is_backwards = (float(centres[-1]) - float(centres[0])) * direction < 0
        index[dimension] = slice(None, None, -1 if is_backwards else 1)
    return index


def grid_of_array(array: Any, dimensions: tuple[Any, Any], label: str, parents: Sequence[Any] = ()) -> Grid:
    """`parents` are the Datasets that hold it, nearest first. Coordinates are those of pixel centres."""
    stated = list(_attributes(array, parents))
    height, width = (array.sizes[dimension] for dimension in dimensions)
    transform: GeoTransform | None = None
    if _has_coordinates(array, dimensions):
        # These follow slicing and coarsening, which leave a stated transform behind.
        (top, down), (left, across) = (_edge_and_step(array[each], label) for each in dimensions)
        transform = (left, across, 0.0, top, 0.0, down)
    elif text := next((each["GeoTransform"] for each in stated if "GeoTransform" in each), ""):
        x, x_column, x_row, y, y_column, y_row = map(float, text.split() if isinstance(text, str) else text)
        transform = (x, x_column, x_row, y, y_column, y_row)
    return Grid(height, width, transform, next(_crs_texts(stated), ""))


def coordinates_of(grid: Grid, dimensions: tuple[Any, Any]) -> dict[Any, np.ndarray]:
    """The pixel centres along each dimension; none for a grid that is rotated or has no georeferencing."""
    if grid.transform is None or grid.transform[2] or grid.transform[4]:
        return {}
    left, across, _, top, _, down = grid.transform
    rows, columns = np.arange(grid.height) + 0.5, np.arange(grid.width) + 0.5
    return dict(zip(dimensions, (top + down * rows, left + across * columns)))


def _has_coordinates(array: Any, dimensions: tuple[Any, Any]) -> bool:
    """Pixel numbers are none: they would give every band pixels of one size."""
    if not all(each in array.coords and array[each].dtype.kind in "uif" for each in dimensions):
        return False
    return not all(
        np.array_equal(array[each].values, np.arange(array.sizes[each]) + start)
        for each in dimensions
        for start in [0.5 if array[each].values[0] == 0.5 else 0]
    )


def _edge_and_step(coordinate: Any, label: str) -> tuple[float, float]:
    centres = coordinate.values.astype(float)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    even = centres[0] + step * np.arange(len(centres))
    if not (step and np.abs(centres - even).max() <= _UNEVEN * abs(step)):
        raise RessrError(
            f"The {coordinate.name} coordinates of {label} are not two or more evenly spaced values. Give "
            "each band on its own regular grid: merging grids of different resolutions into one Dataset "
            "interleaves them, so give a list of the DataArrays instead."
        )
    return float(centres[0] - step / 2), float(step)


def _attributes(array: Any, parents: Sequence[Any]) -> Iterator[Mapping[str, Any]]:
    """Those that may give its CRS, the most trusted first."""
    named = array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping")
    for name in (named, "spatial_ref", "crs"):
        holders = (array.coords, *(parent.variables for parent in parents))
        yield from (holder[name].attrs for holder in holders if name in holder)
    yield array.attrs
    yield from (parent.attrs for parent in parents)


def _crs_texts(stated: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for attributes in stated:
        for value in map(attributes.get, _CRS_KEYS):
            if hasattr(value, "to_wkt"):
                yield value.to_wkt()  # type: ignore[union-attr]
            elif isinstance(value, Integral) or (isinstance(value, str) and value.isdigit()):
                yield f"EPSG:{value}"
            elif isinstance(value, str) and value:
                yield value
        yield from epsg_codes(attributes)
