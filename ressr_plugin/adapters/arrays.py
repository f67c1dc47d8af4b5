"""Turn the arguments of `superresolve_arrays` into 2-D bands and their layout."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.geometry import Placement, factor_between, fits_factor
from ..core.layout import MAX_FACTOR, Layout
from ..errors import RessrError
from ..options import Settings
from ..raster.grid import Grid
from ..scene.grids.blocks import OVERSAMPLED, averaged_warning, copied_note
from .kinds import is_path, is_rasterio_dataset, is_xarray, kind_of
from .rasterio_datasets import grid_of_dataset, require_readable
from .repeated_arrays import NativeBand, on_native_grids
from .xarray_bands import nodata_of
from .xarray_grids import grid_of_array, spatial_dimensions

_EXPECTED = "Give a list or dict of arrays of numbers, each of shape (rows, columns) or (1, rows, columns)."
_FOR_FILES = " For files, use superresolve."
_APART = 0.25  # fine pixels between corners that count as different


class ArrayScene(NamedTuple):
    """Bands in memory, ready for the pipeline."""

    bands: list[np.ndarray]
    """Rows × columns each, masked where a nodata value applies."""
    layout: Layout
    empty: list[int]
    """The places, among the bands as given, of those that hold no data and are not in `bands`."""
    notes: list[str]
    warnings: list[str]

    def with_empty(self, planes: np.ndarray) -> np.ndarray:
        """A result with a plane of NaN in the place of each empty band."""
        before = [place - count for count, place in enumerate(self.empty)]
        return np.insert(planes, before, np.nan, axis=0) if before else planes


def scene_of_arrays(bands: Any, factors: Any, settings: Settings) -> ArrayScene:
    """`factors` is a sequence, a dict by band name, or None to take them from the shapes."""
    if is_path(bands) or is_xarray(bands, "DataTree") or not isinstance(bands, Iterable):
        advice = " For a DataTree, use superresolve_xarray." if is_xarray(bands) else _FOR_FILES
        raise RessrError(f"The bands are {kind_of(bands)}. {_EXPECTED}{advice}")
    if getattr(bands, "ndim", 0) == 2:
        raise RessrError(f"The bands are {kind_of(bands)}, which is a single band. {_EXPECTED}")
    named = dict(bands) if isinstance(bands, Mapping) else {f"band {n}": b for n, b in enumerate(bands, 1)}
    if not named:
        raise RessrError(f"There are no bands, and it takes at least two bands. {_EXPECTED}")
    names = list(map(str, named))
    arrays = [_pixels(name, band, settings.scene.nodata) for name, band in zip(names, named.values())]
    fine = max((array.shape for array in arrays), key=math.prod)
    stated = _factors(factors, list(named))
    placements = [
        _placement(name, array.shape, fine, each) for name, array, each in zip(names, arrays, stated)
    ]
    warnings = [*_ignored(settings), *_misplaced(list(named.values()), names, placements)]
    return _scene(names, on_native_grids(arrays, placements, stated), warnings)


def _scene(names: Sequence[str], bands: Sequence[NativeBand], warnings: Sequence[str]) -> ArrayScene:
    empty = [place for place, band in enumerate(bands) if _is_empty(band.values)]
    if len(empty) == len(bands):
        empty = []  # the run refuses that
    kept = [(name, band) for place, (name, band) in enumerate(zip(names, bands)) if place not in empty]
    blank = [f"{names[place]} comes back as NaN, since every pixel of it is nodata." for place in empty]
    try:
        layout = Layout.of([name for name, _ in kept], [band.placement for _, band in kept])
    except RessrError as error:
        causes = [f"Every pixel of {names[place]} is nodata." for place in empty]
        raise RessrError(" ".join([*causes, str(error)])) from None
    reduced = {name: band.blocks for name, band in kept if band.blocks}
    warnings = [*warnings, *blank, *averaged_warning(reduced)]
    return ArrayScene([band.values for _, band in kept], layout, empty, copied_note(reduced), warnings)


def _is_empty(band: np.ndarray) -> bool:
    """Goes row by row, since the first row usually settles it."""
    return not any(np.isfinite(np.ma.compressed(row)).any() for row in band)


def _pixels(name: str, band: Any, nodata: float | None) -> np.ndarray:
    """`nodata` replaces the value that a DataArray or a rasterio dataset states."""
    if is_rasterio_dataset(band):
        require_readable(band)
        band = band.read(masked=nodata is None)
    elif is_xarray(band, "DataArray") and nodata is None:
        nodata = nodata_of(band)
    try:
        array = np.asanyarray(band)
    except ValueError:  # rows of different lengths
        array = np.empty(0)
    if array.ndim == 3 and len(array) == 1:
        array = array[0]
    if array.ndim != 2 or not array.size or array.dtype.kind not in "uif":
        advice = " Give a stack's bands one by one, as in [*stack]." if array.ndim == 3 else ""
        raise RessrError(f"{name} is {kind_of(band)}. {_EXPECTED}{_FOR_FILES if is_path(band) else advice}")
    if nodata is None or math.isnan(nodata):
        return array
    with np.errstate(over="ignore"):
        missing = array == (array.dtype.type(nodata) if array.dtype.kind == "f" else nodata)
    return np.ma.masked_where(missing, np.ma.array(array, mask=np.ma.getmaskarray(array).copy()), copy=False)


def _factors(factors: Any, keys: Sequence[Any]) -> list[float | None]:
    """One for each band; None where its shape is to give it."""
    listed = ", ".join(map(str, keys))
    if factors is None:
        return [None] * len(keys)
    if isinstance(factors, Mapping):
        if list(factors) == list(range(len(keys))) and not set(factors) & set(keys):  # by position
            factors = dict(zip(keys, factors.values()))
        if not set(factors) & set(keys):
            raise RessrError(
                f"The factors name none of the bands ({listed}). Give the bands as a dict by the same names."
            )
        given = [factors.get(key) for key in keys]
    else:
        given = list(factors) if isinstance(factors, Iterable) and not is_path(factors) else []
    if len(given) != len(keys) or not all(each is None or _is_number(each) for each in given):
        raise RessrError(
            f"The factors are {factors!r}. Give one factor for each band ({listed}), or none at all: a list "
            "with one number for each, or a dict by band name."
        )
    return given


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (getattr(value, "ndim", 1) == 0 and value.dtype.kind in "uif")


def _placement(name: str, shape: tuple[int, ...], fine: tuple[int, ...], factor: float | None) -> Placement:
    """Of the array as it is stored. One of the finest shape may have been resampled from a coarser band."""
    if shape == fine and factor is not None and OVERSAMPLED <= factor <= MAX_FACTOR:
        return Placement.aligned(shape)
    stated = factor
    factor = factor_between(fine, shape) if stated is None else float(stated)
    if factor is None or not (1 <= factor < math.inf and fits_factor(fine, shape, factor)):
        raise RessrError(
            f"{name} has shape {shape}, which is not that of the finest band, {fine}, divided by "
            f"{'one factor' if stated is None else stated}. Check the shapes and the factors: a factor says "
            "how many times coarser a band is, so the finest have 1."
        )
    return Placement.aligned(shape, float(factor))


def _ignored(settings: Settings) -> list[str]:
    """The result has every band, in the order given, whatever the settings for files say."""
    usual = Settings()
    names = [
        name
        for part in ("scene", "output")
        for name, value in vars(getattr(settings, part)).items()
        if value != getattr(getattr(usual, part), name)
        and name in ("bands", "write", "bounds", "order", "reflectance")
    ]
    message = (
        f"superresolve_arrays returns all of every band, in the order and units given, so it ignores "
        f"{' and '.join(names)}. superresolve and superresolve_xarray take every setting."
    )
    return [message] if names else []


def _misplaced(bands: Sequence[Any], names: Sequence[str], placements: Sequence[Placement]) -> list[str]:
    """Where the bands know their places, whether they share a corner as they are taken to."""
    grids = list(map(_known_grid, bands, names))
    fine = next(grid for grid, placement in zip(grids, placements) if placement.is_finest)
    if fine is None:
        return []
    apart = [
        name
        for name, grid, placement in zip(names, grids, placements)
        if grid is not None
        for corners in [np.array([[0.0, 0.0], [grid.width, grid.height]])]
        if np.abs(fine.to_pixels(grid.to_map(corners)) - corners * placement.factor).max() > _APART
    ]
    message = (
        f"By their coordinates, {', '.join(apart)} do not line up with the finest band from its upper left "
        "corner, as superresolve_arrays takes them to. Use superresolve_xarray, or superresolve for files."
    )
    return [message] if apart else []


def _known_grid(band: Any, name: str) -> Grid | None:
    grid = grid_of_dataset(band) if is_rasterio_dataset(band) else None
    if is_xarray(band, "DataArray") and (dimensions := spatial_dimensions(band)):
        try:
            grid = grid_of_array(band, dimensions, name)
        except RessrError:  # uneven coordinates, of which plain arrays have no need
            return None
    return grid if grid and grid.transform else None
