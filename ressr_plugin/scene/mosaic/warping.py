"""Resample a band onto a grid in another CRS or orientation.

GDAL's warper takes several times as long as the whole method, mostly to set itself up for each small part.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...core.geometry import Window
from ...core.tile import StoredBand
from ...raster.backend import backend
from ...raster.crs import differ
from ...raster.grid import Grid
from ..grids.blocks import as_stored
from ..grids.views import PlaneReader, Wrapper

_TILE = 256  # a spline depends a little on far pixels, so fixed tiles keep results the same for any window
_STEP = 64  # pixels between exactly projected points; between them a straight line is off by a thousandth
_MARGIN = 8


@dataclass(frozen=True, eq=False)
class WarpedView(Wrapper):
    """Another view, interpolated onto `target` by cubic splines. Holes and saturation keep their size."""

    target: Grid

    @property
    def grid(self) -> Grid:
        return self.target

    @property
    def has_gaps(self) -> bool:
        return True

    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        for _, under in self._tiles(window):
            yield from self.inner.stored_windows(under)

    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        values, valid = np.zeros(window.shape, self.dtype), np.zeros(window.shape, bool)
        for shared, under in self._tiles(window):
            places = _places(self._lattice, shared) - np.reshape(under[:2], (2, 1, 1))
            part = shared.within(window)
            values[part], valid[part] = _interpolate(self.inner.read(planes, under), places)
        return StoredBand(values, None if valid.all() else valid, window)

    @cached_property
    def _source(self) -> Grid:
        return self.inner.grid

    @cached_property
    def _lattice(self) -> np.ndarray:
        return _projected(self._source, self.target)

    def _tiles(self, window: Window) -> Iterator[tuple[Window, Window]]:
        """The part of `window` in each fixed tile, with the inner view's pixels under that whole tile."""
        top, left = (side // _TILE * _TILE for side in window[:2])
        for cut in Window(top, left, *window[2:]).tiles(_TILE, _TILE):
            row, column, count = cut.top // _STEP, cut.left // _STEP, _TILE // _STEP + 1
            nodes = self._lattice[:, row : row + count, column : column + count].reshape(2, -1)
            nodes = nodes[:, np.isfinite(nodes).all(axis=0)]
            if nodes.size:
                around = Window(*map(int, (*nodes.min(axis=1), *nodes.max(axis=1)))).grown(_MARGIN, _MARGIN)
                if (under := around.intersection(self._source.window)).area:
                    yield cut.intersection(window), under


@lru_cache(maxsize=32)
def _projected(source: Grid, target: Grid) -> np.ndarray:
    """2 × rows × columns: the row and column in `source` of the centre of every `_STEP`th target pixel."""
    rows, columns = np.mgrid[: target.height // _STEP + 2, : target.width // _STEP + 2] * _STEP + 0.5
    points = target.to_map(np.column_stack([columns.ravel(), rows.ravel()]))
    if differ(source.crs, target.crs):
        points = backend().transform_points(target.crs, source.crs, points)
    pixels = source.to_pixels(np.where(np.isfinite(points), points, np.nan)) - 0.5
    return pixels.T[::-1].reshape(2, *rows.shape)


def _places(lattice: np.ndarray, window: Window) -> np.ndarray:
    """As `_projected`, for every pixel of a window."""
    (rows, down), (columns, across) = (
        np.divmod(np.arange(*ends), _STEP) for ends in (window[::2], window[1::2])
    )
    near = lattice[:, rows[0] : rows[-1] + 2]
    lines = near[:, :, columns] + (near[:, :, columns + 1] - near[:, :, columns]) * (across / _STEP)
    rows = rows - rows[0]
    return lines[:, rows] + np.diff(lines, axis=1)[:, rows] * (down / _STEP)[:, None]


def _interpolate(band: StoredBand, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and validity at `places`, which count from the centre of the band's first pixel."""
    from scipy import ndimage  # slow to import, and most runs never need it

    places = np.nan_to_num(places, nan=-1.0)
    limits = np.reshape(band.values.shape, (2, 1, 1))
    valid = ((places >= -0.5) & (places < limits - 0.5)).all(axis=0)
    image, usable = band.values, np.ones(band.values.shape, bool) if band.valid is None else band.valid
    flag = np.iinfo(image.dtype).max if image.dtype == np.uint16 else None
    usable = usable if flag is None else usable & (image != flag)
    is_whole = bool(usable.all())
    if not is_whole:
        nearest = tuple(np.clip(np.floor(places + 0.5).astype(np.intp), 0, limits - 1))
        valid &= True if band.valid is None else band.valid[nearest]
        if not usable.any():
            return np.where(valid, image[nearest], 0), valid
        image = image[
            tuple(ndimage.distance_transform_edt(~usable, return_distances=False, return_indices=True))
        ]
    values = np.zeros(valid.shape, image.dtype)
    if valid.any():
        kind = np.float32 if image.dtype.itemsize <= 2 or image.dtype == np.float32 else np.float64
        found = _spline_at(
            ndimage.spline_filter(image, 3, kind, "mirror"), places[0][valid], places[1][valid]
        )
        # A spline overshoots beside a sharp edge, and must not reach 0, which is often nodata.
        values[valid] = as_stored(np.clip(found, image.min(), image.max()), image.dtype)
    if not is_whole:
        np.copyto(values, band.values[nearest], where=valid & ~usable[nearest])
    return values, valid


def _spline_at(coefficients: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """As `ndimage.map_coordinates` of order 3 without its prefilter, which takes several times as long."""
    padded = np.pad(coefficients, 2, "reflect")
    starts, weights = [], []
    for places in (rows, columns):
        whole = np.floor(places)
        part = (places - whole).astype(padded.dtype)
        rest, square = 1 - part, part * part
        first, second, last = rest * rest * rest / 6, 2 / 3 - square + square * part / 2, square * part / 6
        starts.append(whole.astype(np.intp) + 1)
        weights.append((first, second, 1 - first - second - last, last))
    corners, flat = starts[0] * padded.shape[1] + starts[1], padded.ravel()
    result = np.zeros(len(rows), padded.dtype)
    for row, down in enumerate(weights[0]):
        start = row * padded.shape[1]
        result += down * sum(
            flat[start + column :].take(corners) * across for column, across in enumerate(weights[1])
        )
    return result
