"""Bridge missing pixels, so that filters can run across them without leaving a rim."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .geometry import Window
from .kernels import Tent
from .resample import Patch, Resampler, smoothing
from .workspace import Workspace

FILL_RADIUS = 4
"""In coarse pixels: as far as any filter here gives noticeable weight."""
_NEAREST_FIRST = 8  # the power of the weights' fall with distance
_FADE = 1e-6
_BLOCK = 32  # columns; rims are cut at multiples of this, so that few distinct filters are needed


def fill(patch: Patch, certainty: np.ndarray, radius: int, space: Workspace) -> None:
    """Overwrite invalid pixels with the valid ones nearest to them, fading to 0 within `radius` pixels.

    `certainty` is a mask, or runs from 0 to 1 for pixels that are to be replaced only in part. It is
    rows × columns, or has a plane for each band. All of the patch's values must be finite.
    """
    if certainty.ndim == 2:
        _fill_alike(patch, certainty, radius, space)
        return
    first = 0
    for stop in range(1, len(certainty) + 1):
        if stop == len(certainty) or not np.array_equal(certainty[stop], certainty[first]):
            _fill_alike(Patch(patch.values[first:stop], patch.window), certainty[first], radius, space)
            first = stop


def _fill_alike(patch: Patch, certainty: np.ndarray, radius: int, space: Workspace) -> None:
    """For bands that share their holes, and so the weights of their neighbours."""
    if certainty.min() == 1:
        return
    spread = _spread(radius)
    with space.scope():
        known = Patch(space.take(1, *certainty.shape), patch.window)
        known.values[0] = certainty
        np.multiply(patch.values, known.values, out=patch.values)
        shares = []
        for rim in _rims(certainty, patch.window, radius):
            share = spread(known, rim, space).values
            share += _FADE
            shares.append((rim, np.divide(1 - known.at(rim), share, out=share)))
        for row in range(len(patch.values)):
            band = patch.band(row)
            with space.scope():
                # All rims are spread before any is written, so that none reads pixels that another has
                # filled.
                totals = [spread(band, rim, space).values for rim, _ in shares]
                for total, (rim, share) in zip(totals, shares):
                    total *= share
                    band.at(rim)[...] += total


def _rims(certainty: np.ndarray, window: Window, radius: int) -> Iterator[Window]:
    """Parts of strips that hold every uncertain pixel within `radius` of a known one."""
    for strip in window.strips():
        uncertain = np.flatnonzero(certainty[strip.within(window)].min(axis=0) < 1)
        known = np.flatnonzero(certainty[strip.around(radius, window).within(window)].max(axis=0) > 0)
        if uncertain.size and known.size:
            left = int(max(uncertain[0], known[0] - radius)) // _BLOCK * _BLOCK
            right = -(-int(min(uncertain[-1], known[-1] + radius) + 1) // _BLOCK) * _BLOCK
            if left < right:
                yield strip._replace(left=window.left + left, right=min(window.left + right, window.right))


@lru_cache(maxsize=8)
def _spread(radius: int) -> Resampler:
    return smoothing(Tent(radius + 1, _NEAREST_FIRST))
