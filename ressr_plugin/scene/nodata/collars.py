"""Tell a collar of fill around the image from the ground within it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.geometry import Placement, Window
from ...core.tile import StoredBand
from ..grids.views import PlaneReader, View, Wrapper

Corner = tuple[int, int]
"""By the directions, down and across, that lead from it into the raster."""

_CLEAR = 0.05  # of the other values' range, or of their highest
_RUN = 3  # pixels along an edge
# A sensor's bands do not end on the same line; Landsat's are up to 20 pixels apart.
_STAGGER = 24


def _corners(probes: Sequence[StoredBand], whole: Window) -> Iterator[tuple[Corner, np.ndarray, np.ndarray]]:
    """Each corner of the raster that the probes hold, with values and validity that start from it."""
    for values, valid, window in probes:
        valid = np.ones(values.shape, bool) if valid is None else valid
        for down in [1] * (window.top == whole.top) + [-1] * (window.bottom == whole.bottom):
            for across in [1] * (window.left == whole.left) + [-1] * (window.right == whole.right):
                yield (
                    (down, across),
                    values[::down, ::across][:_RUN, :_RUN],
                    valid[::down, ::across][:_RUN, :_RUN],
                )


def empty_corners(probes: Sequence[StoredBand], whole: Window) -> frozenset[Corner]:
    """The corners of a raster at which zeros or missing pixels run along an edge."""
    return frozenset(
        corner
        for corner, values, valid in _corners(probes, whole)
        for empty in [(values == 0) | ~valid]
        if empty[0].all() or empty[:, 0].all()
    )


def filled_corners(probes: Sequence[StoredBand], whole: Window) -> frozenset[tuple[Corner, float]]:
    """The corners that one value fills, with that value, where it stands clear of all the band's others."""
    found = set()
    for corner, values, valid in _corners(probes, whole):
        fill = float(values[0, 0])
        if fill and valid.all() and (values == values[0, 0]).all():
            rest = np.concatenate([probe.valid_values(probe.window) for probe in probes])
            rest = rest[(rest != values[0, 0]) & (rest != 0)]
            low, high = (float(rest.min()), float(rest.max())) if len(rest) else (fill, fill)
            # Fill is separated from the real values by a gap, while a saturated cloud is not. A low value
            # above 0 is never fill, since dark water may be clamped to it.
            gap = _CLEAR * max(high - low, abs(high))
            if fill > high + gap or fill < min(low - gap, 0) or fill < 0 < low:
                found.add((corner, fill))
    return frozenset(found)


@dataclass(frozen=True, eq=False)
class CollaredView(Wrapper):
    """A view whose rule takes every zero for fill. Gives back those far from any hole in a brighter band."""

    placement: Placement
    witness: View
    """The brighter band."""
    witness_placement: Placement

    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        yield from self.inner.stored_windows(window)
        yield from self.witness.stored_windows(self._around(window)[0])

    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        band = self.inner.read(planes, window)
        if band.valid is None:
            return band
        around, (rows, columns) = self._around(window)
        measured = self.witness.read(planes, around).valid
        is_ground = band.values == 0
        if measured is not None:
            holes = _any_within(_any_within(~measured, rows - around.top).T, columns - around.left).T
            is_ground &= ~holes
        valid = band.valid | is_ground
        return band._replace(valid=None if valid.all() else valid)

    def _around(self, window: Window) -> tuple[Window, list[np.ndarray]]:
        """The witness's pixels that matter, and by axis the first and last of them for each own pixel."""
        spans = []
        for own, theirs, start, stop in zip(
            self.placement.axes, self.witness_placement.axes, window, window[2:]
        ):
            centres = own.offset + (np.arange(start, stop) + 0.5) * own.factor - 0.5
            reach = _STAGGER * max(own.factor, theirs.factor)
            spans.append(np.stack([theirs.pixel_at(centres - reach), theirs.pixel_at(centres + reach)]))
        (top, bottom), (left, right) = ((int(span.min()), int(span.max()) + 1) for span in spans)
        return Window(top, left, bottom, right), spans


def _any_within(flags: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """For each span of rows, given by its first and its last, whether a column has a flag in it."""
    counts = np.zeros((len(flags) + 1, flags.shape[1]), np.int32)
    np.cumsum(flags, axis=0, out=counts[1:])
    return counts[spans[1] + 1] > counts[spans[0]]
