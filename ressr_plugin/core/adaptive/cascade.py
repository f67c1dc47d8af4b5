"""The fitted adaptive model: one stage for each resolution group, of which finer ones guide coarser ones."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import holes, interpolation
from ..banded import mix
from ..geometry import Placement, Window
from ..layout import Layout
from ..model import Estimate, FitReport
from ..resample import Patch, Resampler
from ..tile import Tile
from ..workspace import Workspace
from . import error_map
from .alignment import Aligned, Alignment, Guides
from .drift import Drift, drifted
from .error_map import ErrorModel
from .floor import Floor, FloorPlane
from .injection import Injection, Prepared


@dataclass(frozen=True)
class Stage:
    """How one coarse group is sharpened."""

    parent: int
    """The group whose aligned stack guides this one; 0 for the finest bands alone."""
    alignment: Alignment
    injection: Injection
    filters: tuple[Resampler | None, ...]
    """For each band: what softens or sharpens it on the fine grid, or None."""
    floors: tuple[Floor | None, ...]
    error_model: ErrorModel


class _Ready(NamedTuple):
    """One group of a tile, with the work on its coarse grid done."""

    rows: list[int]
    """Which of the group's bands are made."""
    floors: list[FloorPlane | None]
    """For each of `rows`."""
    aligned: Aligned
    prepared: Prepared


@dataclass(frozen=True)
class AdaptiveModel:
    """Steps 4 to 10 of this package's description. The members are those of `Model`."""

    layout: Layout
    stages: dict[int, Stage]
    """By the index of their group, from fine to coarse."""
    guide_drift: Drift | None
    """What a lone guide is moved by, onto the bands; None where it stays."""
    wanted: frozenset[int]
    report: FitReport

    @cached_property
    def placements(self) -> tuple[Placement, ...]:
        """With each group's shift."""
        return tuple(stage.injection.placement for stage in self.stages.values())

    @cached_property
    def inputs(self) -> frozenset[int]:
        """The finest bands, the wanted ones, the groups that guide those, and the bands of their mixtures."""
        groups = self.layout.groups
        inputs = {*self.wanted, *groups[0].bands}
        for index, stage in self.stages.items():
            bands, mixture = groups[index].bands, stage.injection.mixture
            if self.wanted.intersection(bands):
                inputs.update(groups[stage.parent].bands)
                inputs.update(bands[row] for row in (mixture.rows if mixture else ()))
        return frozenset(inputs)

    @cached_property
    def halo(self) -> int:
        """In fine pixels."""
        halo = 0.0
        for index, stage in self.stages.items():
            grid, declared = stage.injection.placement, self.layout.groups[index].placement
            reach = max(stage.injection.reach + stage.alignment.margin(True), interpolation.REACH) + 1
            reach = reach * _side(grid) + max(
                abs(a.offset - b.offset) for a, b in zip(grid.axes, declared.axes)
            )
            if stage.parent:
                parent = self.stages[stage.parent]
                own = _footprint(stage.alignment) + parent.alignment.margin(True) + 1
                reach += own * _side(parent.injection.placement) + _footprint(parent.alignment)
            halo = max(halo, reach + _footprint(stage.alignment))
        return math.ceil(halo) + self._fine_margin + (2 * self.guide_drift.reach if self.guide_drift else 0)

    @cached_property
    def _fine_margin(self) -> int:
        """What the last steps need around a strip. The error map's always counts, for equal rounding."""
        stages = self.stages.values()
        of_bands = max(_reach(each) for stage in stages for each in stage.filters)
        return max(error_map.REACH, of_bands) + max(_reach(stage.injection.detail_filter) for stage in stages)

    def apply(self, tile: Tile, space: Workspace, errors: bool) -> Generator[Estimate, None, None]:
        """See `Model`."""
        finest, available = finest_guides(tile, self.guide_drift, space), tile.patches[0].window
        ready = self._prepare(tile, finest, space)
        fallback = interpolation.Fallback(tile, self.layout, self.placements)
        for strip in tile.window.strips():
            with space.scope():
                wide = strip.around(self._fine_margin, available)
                for index, bands in self._inject(ready, finest, wide, space).items():
                    for position, row in enumerate(ready[index].rows):
                        band = self.layout.groups[index].bands[row]
                        if band in self.wanted:
                            with space.scope():
                                found = self._finish(
                                    index, position, ready[index], bands, strip, space, errors
                                )
                                yield fallback.apply(Estimate(band, strip, *found), space)

    def _prepare(self, tile: Tile, finest: Guides, space: Workspace) -> dict[int, _Ready]:
        """All the work on the coarse grids."""
        fine = tile.window.around(self._fine_margin, finest.patch.window)
        windows, ready = self._coarse_windows(tile, fine), dict[int, _Ready]()
        for index, stage in self.stages.items():
            rows = [row for row, band in enumerate(self.layout.groups[index].bands) if band in self.inputs]
            if rows:
                guides = ready[stage.parent].aligned.stack if stage.parent else finest
                bands = Patch(tile.patches[index].at(windows[index]), windows[index])
                aligned = stage.alignment.apply(
                    guides, bands, tile.valid_at(index, bands.window), rows, space
                )
                prepared = stage.injection.prepare(stage.alignment, aligned, rows, fine, space)
                place = stage.injection.placement
                floors = [
                    own.on(tile.window, tile.patches[index].band(row), place)
                    if (own := stage.floors[row])
                    else None
                    for row in rows
                ]
                ready[index] = _Ready(rows, floors, aligned, prepared)
        return ready

    def _coarse_windows(self, tile: Tile, fine: Window) -> dict[int, Window]:
        """The pixels of each group to align. They do not depend on the wanted bands, nor does rounding."""
        has_holes = any(valid is not None for valid in tile.valid)
        grids = [group.placement.window for group in self.layout.groups]
        windows = {i: stage.injection.windows(fine, grids[i])[2] for i, stage in self.stages.items()}
        for index, stage in reversed(self.stages.items()):
            windows[index] = windows[index].around(stage.alignment.margin(has_holes), grids[index])
            if stage.parent:
                needed = stage.alignment.guide_window(windows[index], grids[stage.parent])
                windows[stage.parent] = windows[stage.parent].union(needed)
        return windows

    def _inject(
        self, ready: dict[int, _Ready], finest: Guides, window: Window, space: Workspace
    ) -> dict[int, Patch]:
        """Each group's bands on a fine window, as sharp as the finest bands are."""
        guides: dict[int, np.ndarray] = {}
        results: dict[int, Patch] = {}
        for index, own in ready.items():
            stage = self.stages[index]
            if stage.parent and stage.alignment.mixing is not None:
                sources = guides[stage.parent], results[stage.parent].values
                guides[index] = _mixed(stage.alignment.mixing, sources, space)
            else:
                guides[index] = stage.alignment.mixed(finest.patch.at(window), space)
            bands = stage.injection.inject(
                own.prepared, guides[index], finest.valid_at(window), window, space
            )
            results[index] = Patch(bands, window)
        return results

    def _finish(
        self,
        index: int,
        position: int,
        ready: _Ready,
        bands: Patch,
        window: Window,
        space: Workspace,
        errors: bool,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Steps 9 and 10 for one of a group's `bands`: its values and errors on a fine window."""
        stage, row, band = self.stages[index], ready.rows[position], bands.band(position)
        smooth, floor = stage.filters[row], ready.floors[position]
        residual = ready.prepared.residuals.band(position)
        expected = stage.error_model.errors(row, residual, band, window, space) if errors else None
        values = (smooth(band, window, space).values if smooth else band.at(window))[0]
        if floor:
            floor.enforce(values, window, space)
        return values, expected


def finest_guides(tile: Tile, drift: Drift | None, space: Workspace) -> Guides:
    """A tile's finest bands, valid where all of them are, and moved by a `drift` unless that is None."""
    patch, masks = tile.patches[0], tile.valid[0]
    shared = masks is not None and all(np.array_equal(mask, masks[0]) for mask in masks[1:])
    valid = None if masks is None else masks[0] if shared else masks.all(axis=0)
    if drift is None:
        return Guides(patch, valid, shared)
    if valid is None:
        return Guides(drifted(patch, drift, space), None)
    bridged = Patch(patch.values.copy(), patch.window)
    holes.fill(bridged, valid, drift.reach, space)
    return Guides(drifted(bridged, drift, space), valid)


def _mixed(mixing: np.ndarray, sources: Sequence[np.ndarray], space: Workspace) -> np.ndarray:
    """`mix` of two stacks of planes, as if they were one."""
    first, second = sources
    guides = mix(mixing[:, : len(first)], first, space.take(len(mixing), *first.shape[1:]))
    # The mixtures before this one have no weight on the second stack, and can skip it.
    start = int(mixing[:, len(first) :].any(axis=1).argmax())
    with space.scope():
        guides[start:] += mix(mixing[start:, len(first) :], second, space.take(*guides[start:].shape))
    return guides


def _reach(smoothing: Resampler | None) -> int:
    """How many pixels away a filter on the fine grid looks."""
    return math.ceil(smoothing.radius) - 1 if smoothing else 0


def _side(grid: Placement) -> float:
    return max(axis.factor for axis in grid.axes)


def _footprint(alignment: Alignment) -> int:
    """How many of its guides' pixels beyond a coarse pixel any band of a group may see."""
    far, pixel = 10**6, Window(0, 0, 1, 1)
    seen = alignment.guide_window(pixel, Window(-far, -far, far, far))
    return max(seen.shape) // 2 + 1
