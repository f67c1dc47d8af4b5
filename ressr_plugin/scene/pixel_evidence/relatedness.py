"""Whether two rasters on different grids show the same ground."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from ...core.blocks import block_means
from ...core.geometry import Window
from ...raster import crs
from ...raster.grid import Grid
from ...raster.reading import Reader, reading
from ..layers import LayerBand, OpenLayer
from .probes import measured, read_band, with_nan

Source = tuple[OpenLayer, LayerBand]

_SIDE = 96  # of the coarser raster's pixels
_MOST_FINE = 768  # the side of what is read of the finer one
_LAG = 3
_ENOUGH_PAIRS = 2000


def relatedness(first: Source, second: Source) -> float:
    """The absolute correlation of their local differences, from 0 to 1; NaN where too little is shared."""
    key = first[1], second[1]
    if key not in first[0].samples:
        with reading():
            first[0].samples[key] = _measure(first, second)
    return first[0].samples[key]


def _measure(fine: Source, coarse: Source) -> float:
    fine_grid, grid = fine[1].file.grid, coarse[1].file.grid
    ratio = (crs.window_under(fine_grid, grid).area / grid.window.area) ** 0.5
    if 0 < ratio < 1:
        fine, coarse, fine_grid, grid, ratio = coarse, fine, grid, fine_grid, 1 / ratio
    shared = crs.window_under(grid, fine_grid).intersection(grid.window)
    side = int(min(_SIDE, _MOST_FINE / max(ratio, 1)))
    spare = [max(each - side, 0) for each in shared.shape]
    corners = {(shared.top + spare[0] * part // 4, shared.left + spare[1] * part // 4) for part in (1, 2, 3)}
    pairs = [np.empty((2, 0))]
    for top, left in corners:
        window = Window(top, left, top + side, left + side).intersection(shared)
        under = (
            crs.window_under(fine_grid, grid.cropped(window)).intersection(fine_grid.window)
            if window.area
            else window
        )
        if min(under.shape) >= ratio >= 1:
            images = np.stack(
                [_averaged(fine, under, int(ratio), grid.cropped(window)), _image(coarse, window)]
            )
            for each in (images, images.transpose(0, 2, 1)):
                pairs.append((each[:, _LAG:] - each[:, :-_LAG]).reshape(2, -1))
    differences = np.concatenate(pairs, axis=1)
    differences = differences[:, np.isfinite(differences).all(axis=0)]
    if differences.shape[1] < _ENOUGH_PAIRS:
        return np.nan
    return abs(float(np.corrcoef(differences)[0, 1])) if differences.std(axis=1).all() else 0.0


def _image(source: Source, window: Window) -> np.ndarray:
    """In float64, with NaN where nothing was measured."""
    with closing(Reader(source[1].file)) as reader:
        return with_nan(measured(read_band(reader, *source, window)))


def _averaged(source: Source, window: Window, factor: int, target: Grid) -> np.ndarray:
    means = block_means(_image(source, window), factor)
    rows, columns = means.shape
    return crs.warp(means, source[1].file.grid.regridded((rows, columns), window[:2], factor), target)
