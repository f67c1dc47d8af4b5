"""Where a DataArray lies, by the conventions of CF, rioxarray, odc-stac and ESA's Zarr products."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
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
    """`parents` are the Datasets that hold it, nearest first."""
    stated = list(_attributes(array, parents))
    height, width = (array.sizes[dimension] for dimension in dimensions)
    transform: GeoTransform | None
    if _has_coordinates(array, dimensions):
        # These follow slicing and coarsening, which leave a stated transform behind.
        (y, down), (x, across) = (_first_and_step(array[each], label) for each in dimensions)
        x, y = np.add((x, y), _corner_to_centre(array, stated, (x, y), (across, down))).tolist()
        transform = (x - across / 2, across, 0.0, y - down / 2, 0.0, down)
    else:
        specs = (each["spec"] for each in stated if "spec" in each)
        whole = (spec.transform for spec in specs if getattr(spec, "shape", None) == (height, width))
        transform = next(chain(_geotransforms(stated), _from_affines(whole)), None)
    labelled = {"proj:epsg": array.coords["epsg"].values.tolist()} if "epsg" in array.coords else {}
    return Grid(height, width, transform, next(_crs_texts([*stated, labelled]), ""))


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


def _first_and_step(coordinate: Any, label: str) -> tuple[float, float]:
    centres = coordinate.values.astype(float)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    even = centres[0] + step * np.arange(len(centres))
    if not (step and np.abs(centres - even).max() <= _UNEVEN * abs(step)):
        raise RessrError(
            f"The {coordinate.name} coordinates of {label} are not two or more evenly spaced values. Give "
            "each band on its own regular grid: merging grids of different resolutions into one Dataset "
            "interleaves them, so give a list of the DataArrays instead."
        )
    return float(centres[0]), float(step)


def _corner_to_centre(
    array: Any, stated: Sequence[Mapping[str, Any]], first: tuple[float, float], steps: tuple[float, float]
) -> tuple[float, float]:
    """What to add to x and y for the pixels' centres: nothing, unless a transform shows them to be corners.

    stackstac labels pixels by their corners, so any slice of its grid counts. Other libraries label centres,
    and a transform of theirs that is half a pixel off has gone stale, unless it starts at the first label.
    """
    specs = (getattr(each.get("spec"), "transform", None) for each in stated)
    sliceable = list(_from_affines([*(each.get("transform") for each in stated), *specs]))
    others = [*_geotransforms(stated), *_from_affines(each.get("proj:transform") for each in stated)]
    if not (sliceable or others) and "epsg" in array.coords:
        # Arithmetic has dropped stackstac's attributes. Its corners lie on multiples of the pixel size.
        sliceable = [(0.0, abs(steps[0]), 0.0, 0.0, 0.0, -abs(steps[1]))]
    for transform in (*sliceable, *others):
        left, across, x_row, top, y_column, down = transform
        if x_row or y_column or not np.allclose(np.abs(steps), np.abs((across, down)), rtol=1e-3, atol=0):
            continue
        place = (np.array(first) - (left, top)) / (across, down)
        if np.abs(place - np.rint(place) * (transform in sliceable)).max() < _UNEVEN:
            return across / 2, down / 2
    return 0.0, 0.0


def _geotransforms(stated: Sequence[Mapping[str, Any]]) -> Iterator[GeoTransform]:
    """As GDAL, rioxarray and odc-stac state them."""
    for text in (each["GeoTransform"] for each in stated if len(each.get("GeoTransform", ""))):
        x, x_column, x_row, y, y_column, y_row = map(float, text.split() if isinstance(text, str) else text)
        yield x, x_column, x_row, y, y_column, y_row


def _from_affines(values: Iterable[Any]) -> Iterator[GeoTransform]:
    """Of those values that are an `Affine`, or its numbers."""
    for value in values:
        with suppress(TypeError, ValueError, KeyError, IndexError):
            x_column, x_row, x, y_column, y_row, y = map(float, value[:6])
            yield x, x_column, x_row, y, y_column, y_row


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
