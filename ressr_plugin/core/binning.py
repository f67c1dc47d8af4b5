"""Take bands that their producer resampled finer, such as Landsat's thermal ones, back to their own scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .blocks import block_sums
from .geometry import Axis, Placement, Window
from .layout import Layout
from .tile import StoredBand


@dataclass(frozen=True)
class Binning:
    """The way from the `stored` layout to the `measured` one, by block means of `sides` stored pixels."""

    stored: Layout
    measured: Layout
    sides: tuple[int, ...]

    @classmethod
    def of(cls, layout: Layout, everywhere: bool = True) -> Binning:
        """Without `everywhere`, only bands that would otherwise pass for guides are binned."""
        grids = layout.placements
        sides = tuple(side if everywhere or grid.is_finest else 1 for side, grid in zip(layout.bins, grids))
        binned = [
            Placement(*(Axis(math.ceil(a.size / side), a.factor * side, a.offset) for a in grid.axes))
            for grid, side in zip(grids, sides)
        ]
        measured = Layout.of(
            layout.names, binned, layout.zeros, layout.saturated, None, layout.has_guide_image
        )
        return cls(layout, measured, sides)

    def stored_windows(self, windows: Sequence[Window]) -> list[Window]:
        """Each band's stored pixels under a window of its measured grid."""
        return [
            Window(*(edge * side for edge in window)).intersection(grid.window)
            for window, side, grid in zip(windows, self.sides, self.stored.placements)
        ]

    def apply(self, bands: Sequence[StoredBand]) -> list[StoredBand]:
        """Bin what was read at `stored_windows`."""
        return [
            _binned(band, side, flag) if side > 1 and band.window.area else band
            for band, side, flag in zip(bands, self.sides, self.stored.saturated)
        ]


def _binned(band: StoredBand, side: int, saturated: float | None) -> StoredBand:
    """The mean of each block's measurements. A block that has none is missing."""
    usable = np.ones(band.values.shape, bool) if band.valid is None else band.valid
    if saturated is not None:
        usable = usable & (band.values != saturated)
    to_whole_blocks = [(0, -size % side) for size in usable.shape]
    total = block_sums(np.pad(np.where(usable, band.values, 0), to_whole_blocks), side)
    count = block_sums(np.pad(usable, to_whole_blocks), side)
    window = Window(0, 0, *total.shape).moved(band.window.top // side, band.window.left // side)
    return StoredBand(total / np.maximum(count, 1), None if count.all() else count > 0, window)
