"""Read a raster on larger pixels than its own. GDAL averages them, from its overviews where it has some."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.geometry import Axis, Placement, Window
from .interface import Averaging, Raster, RasterInfo


def averaged(info: RasterInfo, placement: Placement) -> RasterInfo:
    """The file as if it had the pixels of `placement`, which is given in the file's own pixels."""
    rows, columns = placement.axes
    own = info.grid.matrix @ [[columns.factor, 0, columns.offset], [0, rows.factor, rows.offset], [0, 0, 1]]
    (x_column, x_row, x), (y_column, y_row, y) = own[:2].tolist()
    transform = x, x_column, x_row, y, y_column, y_row
    grid = replace(info.grid, height=rows.size, width=columns.size, transform=transform)
    height, width = info.bands[0].block
    is_striped = width >= info.grid.width
    block = math.ceil(height / rows.factor), columns.size if is_striped else math.ceil(width / columns.factor)
    bands = tuple(replace(band, block=block) for band in info.bands)
    return replace(info, grid=grid, bands=bands, averaging=Averaging(placement, info.grid.window.shape))


def read_averaged(raster: Raster, averaging: Averaging, planes: Sequence[int], window: Window) -> np.ndarray:
    """Planes × rows × columns of an `averaged` file. `planes` are as in `Raster.read_averaged`."""
    (rows, columns), (height, width) = averaging.placement.axes, averaging.stored_shape
    down = list(_runs(rows, window.top, window.bottom, height))
    across = list(_runs(columns, window.left, window.right, width))
    return np.block(
        [
            [
                raster.read_averaged(planes, (top, left, bottom, right), (tall, wide))
                for left, right, wide in across
            ]
            for top, bottom, tall in down
        ]
    )


def _runs(axis: Axis, start: int, stop: int, stored: int) -> Iterator[tuple[float, float, int]]:
    """From where to where in the file each run of pixels lies, and how many it has.

    A pixel that reaches beyond the file's edge is a run of its own, so that cutting it moves no other.
    """

    def edge(pixel: int) -> float:
        return round(axis.offset + pixel * axis.factor, 6)

    cuts = sorted({start, start + (edge(start) < 0), stop - (edge(stop) > stored), stop})
    for first, last in zip(cuts, cuts[1:]):
        yield max(edge(first), 0), min(edge(last), stored), last - first
