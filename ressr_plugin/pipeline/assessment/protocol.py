"""Make the same problem at a coarser scale, where the answer is known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.adaptive.sensor import degradation
from ...core.geometry import Axis, Placement, Window
from ...core.layout import Layout
from ...core.resample import Patch
from ...core.tile import StoredBand
from ...core.workspace import Workspace

MTF_AT_NYQUIST = 0.3
_VARIANCE = -2 * math.log(MTF_AT_NYQUIST) / math.pi**2 - 1 / 12  # in coarse pixels; the block mean adds 1/12
_LEAST_COVERAGE = 0.9
LEAST_PIXELS = 4
"""Along each side of a degraded band."""


class Reduced(NamedTuple):
    """A scene whose finest grid is that of the tested group."""

    bands: list[np.ndarray]
    """Every band, degraded; NaN where it is missing."""
    layout: Layout
    truth: np.ndarray
    """The tested group's bands × rows × columns, as measured."""


def reduce_scene(
    layout: Layout, placements: Sequence[Placement], stored: Sequence[StoredBand], group: int, window: Window
) -> Reduced | None:
    """Degrade all by one group's factor. `placements` are where the bands really lie. None if too small."""
    tested = layout.groups[group].bands
    grid = placements[tested[0]]
    own = _inside(grid, window).intersection(stored[tested[0]].window)
    if min(side / axis.factor for side, axis in zip(own.shape, grid.axes)) < LEAST_PIXELS:
        return None
    corner = [axis.offset + start * axis.factor for axis, start in zip(grid.axes, own[:2])]

    bands, reduced = [], []
    for placement, band in zip(placements, stored):
        new = [
            Axis(math.ceil(side / axis.factor - 1e-6), axis.factor)
            for side, axis in zip(own.shape, placement.axes)
        ]
        # The new grid, in the band's own pixels.
        onto = [
            Axis(target.size, step.factor, (start - axis.offset) / axis.factor)
            for target, step, start, axis in zip(new, grid.axes, corner, placement.axes)
        ]
        bands.append(_degrade(band, Placement(*onto)))
        reduced.append(Placement(*new))
    truth = np.stack([with_nan(stored[band])[own.within(stored[band].window)] for band in tested])
    smaller = Layout.of(layout.names, reduced, layout.zeros, has_guide_image=layout.has_guide_image)
    return Reduced(bands, smaller, truth)


def _inside(grid: Placement, fine: Window) -> Window:
    """The coarse pixels that lie wholly in a fine window."""
    top, left = (
        math.ceil((start - axis.offset) / axis.factor - 0.1) for axis, start in zip(grid.axes, fine[:2])
    )
    bottom, right = (
        math.floor((stop - axis.offset) / axis.factor + 0.1) for axis, stop in zip(grid.axes, fine[2:])
    )
    return Window(top, left, bottom, right)


def with_nan(band: StoredBand) -> np.ndarray:
    """A band's rows × columns as float64, with NaN where they are missing."""
    values = band.values.astype(np.float64)
    return values if band.valid is None else np.where(band.valid, values, np.nan)


def _degrade(band: StoredBand, onto: Placement) -> np.ndarray:
    """Blur a band and average it onto a coarser grid, which is given in the band's own pixels."""
    values = with_nan(band)
    valid = np.isfinite(values)
    scale = float(np.abs(values[valid]).max(initial=0)) or 1.0  # any magnitude must fit float32
    pair = Patch(np.array([np.where(valid, values / scale, 0), valid], np.float32), band.window)
    total, coverage = degradation(onto, [_VARIANCE * axis.factor**2 for axis in onto.axes])(
        pair, onto.window, Workspace()
    ).values
    return (
        np.where(coverage >= _LEAST_COVERAGE, total / np.maximum(coverage, 0.5), np.nan).astype(float) * scale
    )
