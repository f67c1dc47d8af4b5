"""Bicubic interpolation: a method for comparison, and what the others fall back on without guides."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from ..options import MethodOptions
from . import holes, uncertainty
from .geometry import Placement, Window
from .layout import Layout
from .model import Estimate, FitReport, Sample
from .resample import Patch, bicubic
from .tile import Tile
from .workspace import Workspace

REACH = uncertainty.REACH + holes.FILL_RADIUS + 1
"""In coarse pixels: how far interpolation and its error map look, across holes too."""


@dataclass(frozen=True)
class BicubicModel:
    """Upsamples each band by itself. The members are those of `Model`."""

    layout: Layout
    inputs: frozenset[int]
    report: FitReport = field(default_factory=FitReport)

    @property
    def placements(self) -> tuple[Placement, ...]:
        """As declared."""
        return tuple(group.placement for group in self.layout.coarse)

    @property
    def halo(self) -> int:
        """In fine pixels."""
        return REACH * self.layout.coarsest

    def apply(self, tile: Tile, space: Workspace, errors: bool) -> Generator[Estimate, None, None]:
        """See `Model`."""
        for index, group in enumerate(self.layout.coarse, 1):
            for row, band in enumerate(group.bands):
                if band in self.inputs:
                    with space.scope():
                        found = interpolated(tile, index, row, group.placement, tile.window, space, errors)
                        yield Estimate(band, tile.window, *found)


def fit(sample: Sample, options: MethodOptions) -> BicubicModel:
    """There is nothing to learn."""
    return BicubicModel(sample.layout, sample.wanted)


class Fallback:
    """Puts plain interpolation where a tile lacks some guide, though a coarse band was measured."""

    def __init__(self, tile: Tile, layout: Layout, placements: tuple[Placement, ...]) -> None:
        """`placements` are where each coarse group really lies."""
        self._tile, self._layout, self._placements = tile, layout, placements
        guided = tile.valid_at(0, tile.window)
        self._unguided = None if guided is None else ~guided.all(axis=0)
        self._found: dict[tuple[int, Window], np.ndarray] = {}

    def apply(self, estimate: Estimate, space: Workspace) -> Estimate:
        """Overwrite those pixels of an estimate, and return it."""
        if self._unguided is None:
            return estimate
        index, row = self._layout.place_of(estimate.band)
        where = self._where(index, estimate.window)
        if where.any():
            box = estimate.window.bounding(where)
            part, grid = box.within(estimate.window), self._placements[index - 1]
            with space.scope():
                values, errors = interpolated(
                    self._tile, index, row, grid, box, space, estimate.errors is not None
                )
                np.copyto(estimate.values[part], values, where=where[part])
                if estimate.errors is not None and errors is not None:
                    np.copyto(estimate.errors[part], errors, where=where[part])
        return estimate

    def _where(self, group: int, window: Window) -> np.ndarray:
        """The unguided pixels of a fine window, less the holes that all of a group's bands share."""
        if (group, window) not in self._found:
            where = np.asarray(self._unguided)[window.within(self._tile.window)]
            grid = self._layout.groups[group].placement
            own = grid.covering(window)
            valid = self._tile.valid_at(group, own)
            if valid is not None and where.any():
                # Bands that were not read count as valid, and must not keep a hole from being shared.
                read = [
                    mask
                    for mask, band in zip(valid, self._layout.groups[group].bands)
                    if band in self._tile.read
                ]
                where = where & grid.on_fine_grid(np.any(read, axis=0), own, window)
            self._found[group, window] = where
        return self._found[group, window]


def interpolated(
    tile: Tile, group: int, row: int, grid: Placement, window: Window, space: Workspace, errors: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Band `row` of a group that lies on `grid`, on a fine window; and with `errors` its expected error."""
    band = tile.patches[group].band(row)
    needed = grid.covering(window).around(REACH, band.window)
    valid = tile.valid_at(group, needed)
    if valid is not None:
        band = Patch(band.at(needed).copy(), needed)
        holes.fill(band, valid[row], holes.FILL_RADIUS, space)
    values = bicubic(grid)(band, window, space).values[0]
    return values, uncertainty.missed_detail(band, grid, window, space)[0] if errors else None
