"""Find how far a guide image lies off a scene, by correlating the strength of their edges.

Colours and brightness differ between sensors and dates, but edges stay where they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .geometry import Placement
from .resample import Patch, block_mean, low_pass
from .tile import StoredBand
from .workspace import Workspace

REACH = 24
"""The largest shift that is found, in the scene's pixels."""
_NEAR = 2  # pixels; there are few such shifts, so it takes less to believe one
_SURE_NEAR, _SURE_FAR = 4, 6  # times the spread that chance gives the correlation
_LEAST_PIXELS = 900  # with fewer, a guide that does show the scene may fail to prove it
_CALM = 0.1  # of the usual energy of edges; what is far calmer is mostly noise
_STRONGEST = 95  # percentile; clouds and glints count no more than other strong edges


class Match(NamedTuple):
    """What the edges show."""

    shift: tuple[float, float] | None
    """In the scene's pixels: how much further down and right the guide shows its ground. None if unknown."""
    is_unrelated: bool
    """Whether there were enough pixels to find a likeness, and none was found."""


def edge_correlation(guide: Sequence[StoredBand], scene: Sequence[StoredBand], grid: Placement) -> np.ndarray:
    """2 × shifts down × shifts right, for one patch: the products of both images' edges, and their number.

    The `scene`'s bands lie on `grid`, and the `guide`'s on the finest grid.
    """
    planes, known = _planes(guide)
    both = Patch(np.concatenate([planes, known[None].astype(np.float32)]), guide[0].window)
    *means, coverage = block_mean(grid)(both, scene[0].window, Workspace()).values
    ours, theirs = _edges(*_planes(scene)), _edges(np.array(means), coverage > 0.999)
    shape = [side + REACH for side in np.maximum(ours.shape[1:], REACH + 1)]
    spectra = np.fft.rfft2(theirs, shape) * np.fft.rfft2(ours, shape).conj()
    return np.roll(np.fft.irfft2(spectra, shape), REACH, (1, 2))[:, : 2 * REACH + 1, : 2 * REACH + 1]


def best_match(correlations: Sequence[np.ndarray]) -> Match:
    """From the `edge_correlation` of each patch."""
    products, counts = np.sum(correlations, axis=0)
    pixels = counts[REACH, REACH]
    is_tried = counts > max(pixels / 3, 1)
    scores = np.where(is_tried, products / np.sqrt(np.maximum(counts, 1)), 0)
    if not scores.any():
        return Match(None, False)
    scores /= 1.48 * np.median(np.abs(scores[is_tried])) + 1e-12
    distance = np.abs(np.indices(scores.shape) - REACH).max(axis=0)
    sureness = scores / np.where(distance <= _NEAR, _SURE_NEAR, _SURE_FAR) * (distance < REACH)
    if sureness.max() < 1:
        return Match(None, pixels >= _LEAST_PIXELS)
    row, column = np.unravel_index(np.where(sureness >= 1, scores, 0).argmax(), scores.shape)
    down, across = scores[row - 1 : row + 2, column], scores[row, column - 1 : column + 2]
    return Match((int(row) - REACH + _summit(down), int(column) - REACH + _summit(across)), False)


def _planes(bands: Sequence[StoredBand]) -> tuple[np.ndarray, np.ndarray]:
    """Each band from about 0 to 1, and 0 in the holes; and where all are valid."""
    known = np.all(
        [np.ones(band.values.shape, bool) if band.valid is None else band.valid for band in bands], 0
    )
    planes = np.zeros((len(bands), *known.shape), np.float32)
    for plane, band in zip(planes, bands if known.any() else ()):
        values = band.values[known].astype(np.float64)
        low, high = np.percentile(values[:: max(len(values) // 20_000, 1)], (2, 98))
        plane[known] = np.clip((values - low) / (high - low or 1), -3, 4)
    return planes, known


def _edges(planes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """2 × rows × columns: how much stronger each pixel's edges are than those around it, and its mask."""
    if min(known.shape) < 5:
        return np.zeros((2, *known.shape))
    counted = low_pass((~known)[None].astype(np.float32), Workspace())[0] == 0
    if not counted.any():
        return np.zeros((2, *known.shape))
    strength = np.sqrt(np.square(np.gradient(planes, axis=(1, 2))).sum(axis=(0, 1)))
    strength = np.minimum(strength, np.percentile(strength[counted], _STRONGEST)) * counted
    edges = (strength - _mean_around(strength, counted)) * counted
    # Edges are divided by their local strength. Otherwise any two towns would correlate, just for being busy.
    energy = _mean_around(np.square(edges), counted)
    return np.array([edges / np.sqrt(energy + _CALM * energy[counted].mean() + 1e-20), counted])


def _mean_around(image: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Of the counted pixels within about three of each. `image` is 0 at the others."""
    sums = np.array([image, counted], np.float32)
    for _ in range(8):
        sums = low_pass(sums, Workspace())
    return sums[0] / np.maximum(sums[1], 1e-6)


def _summit(three: np.ndarray) -> float:
    """Where a parabola through three scores peaks, counted from the middle one."""
    before, at, after = three
    return float(np.clip((after - before) / max(2 * (2 * at - before - after), 1e-12), -0.5, 0.5))
