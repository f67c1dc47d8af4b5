"""Find whether and how a shift varies across the scene: kriging of the shifts of cells (step 2)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..geometry import Axis, Placement, Window
from .drift import Drift
from .patches import SamplePatch

# The most cells along one side, and the fewest in all.
_MOST_CELLS, _LEAST_CELLS = 11, 9
_LEAST_CELL_SIDE = 10  # coarse pixels
_DEPENDENCE = 4  # high-passed pixels that are worth one independent one
_LOCAL_SCATTER = 0.015  # coarse pixels by which shading moves a cell, however many pixels it has
_LENGTHS = (0.16, 0.3, 0.6)  # of the sample's extent: how far the field may stay alike
_CONVINCING = (
    0.55  # a field must leave at most this share of the error in predicting cells that it has not seen
)
_LEAST_CHANGE = 0.03  # RMS, in coarse pixels
_NODES = 48


class Evidence(NamedTuple):
    """What one band says about the shift that is left in each cell. Both are down and right × cells."""

    precision: np.ndarray
    weighted: np.ndarray
    """The shift times `precision`."""


class Cells:
    """Squares of the sampled area. Shifts and places are in pixels of the guides' grid."""

    def __init__(self, patches: Sequence[SamplePatch], grid: Placement) -> None:
        """`grid` is the coarse group's, relative to its guides."""
        area = reduce(Window.union, (patch.window for patch in patches))
        self._grid, self._area = grid, area
        counts = [min(max(side // _LEAST_CELL_SIDE, 1), _MOST_CELLS) for side in area.shape]
        self._count, self._cells, sums = math.prod(counts), [], np.zeros((3, math.prod(counts)))
        for patch in patches:
            places = np.mgrid[patch.window.within(area)].reshape(2, -1) + 0.5
            # The patches of a large scene are far apart, so each becomes one cell. Two cells of one patch
            # would predict each other well, and make any field look trustworthy.
            whole = all(
                side * 2 > own * count for side, own, count in zip(area.shape, patch.window.shape, counts)
            )
            cells = places.mean(axis=1, keepdims=True) + 0 * places if whole else places
            rows, columns = (cells * np.divide(counts, area.shape)[:, None]).astype(int)
            self._cells.append(rows * counts[1] + columns)
            weight = patch.weight.ravel()
            sums += [np.bincount(self._cells[-1], weight * each, self._count) for each in (1, *places)]
        self._centres = sums[1:] / np.maximum(sums[0], 1e-9)

    def evidence(self, parts: Iterable[tuple[int, np.ndarray, np.ndarray]], variance: float) -> Evidence:
        """From each patch's index, slopes (2 × pixels) and residuals, whose mean square is `variance`."""
        sums = np.zeros((4, self._count))
        for index, slopes, residual in parts:
            sums += [
                np.bincount(self._cells[index], each, self._count)
                for each in (*slopes**2, *slopes * residual)
            ]
        precision, weighted = np.split(sums / (_DEPENDENCE * variance), 2)
        return Evidence(precision, weighted)

    def drift(self, bands: Sequence[Evidence], present: Drift | None) -> Drift | None:
        """The drift of some bands, which were fitted with `present`. None if they show no other."""
        precision, weighted = np.sum(bands, axis=0)
        used = precision.min(axis=0) * self._grid.factor**2 > 1
        if used.sum() < _LEAST_CELLS:
            return None
        left = weighted[:, used] / precision[:, used]
        noise = 1 / precision[:, used] + (_LOCAL_SCATTER * self._grid.factor) ** 2
        centred = left - np.average(left, 1, 1 / noise)[:, None]
        if np.average(centred**2, 1, 1 / noise).sum() < (_LEAST_CHANGE * self._grid.factor) ** 2:
            # The cells' shifts differ too little for a drift to be worth correcting.
            return None
        places = self._centres[:, used] / max(self._area.shape)
        nodes = self._nodes()
        fields, errors, plain = [], 0.0, 0.0
        for shifts, variances in zip(left, noise):
            best = min(
                (_Kriging(places, shifts, variances, length) for length in _LENGTHS), key=lambda k: k.error
            )
            fields.append(best)
            errors, plain = errors + best.error, plain + best.plain_error
        change = math.sqrt(sum(field.power for field in fields))
        if errors > _CONVINCING * plain or change < _LEAST_CHANGE * self._grid.factor:
            return None
        steps = [
            (np.arange(_NODES) + 0.5) / _NODES * side / max(self._area.shape) for side in self._area.shape
        ]
        shifts = np.array([field.on_grid(*steps) for field in fields]) + (present.shifts if present else 0)
        return Drift(np.clip(shifts, -self._grid.factor, self._grid.factor).astype(np.float32), nodes)

    def _nodes(self) -> Placement:
        """The grid that a drift is stored on."""
        rows, columns = (
            Axis(_NODES, side * axis.factor / _NODES, axis.offset + start * axis.factor)
            for axis, start, side in zip(self._grid.axes, self._area, self._area.shape)
        )
        return Placement(rows, columns)


class _Kriging:
    """A Gaussian process through noisy `values` at 2 × n `places`: a plane, and bumps `length` wide."""

    def __init__(self, places: np.ndarray, values: np.ndarray, variances: np.ndarray, length: float) -> None:
        self._places, self._length = places, length
        weights = 1 / (variances + np.median(variances))
        values = values - np.average(values, weights=weights)
        self._power = float(np.average(values**2, weights=weights))
        offsets = places - 0.5
        prior = self._power * (
            self._bumps(0, places[0]) * self._bumps(1, places[1]) + 4 * offsets.T @ offsets
        )
        for _ in range(2):
            inverse = np.linalg.inv(prior + np.diag(variances))
            self._coefficients = inverse @ values
            # How far each value lies from what the others predict. One far off, as under a cloud, is muted.
            missed = self._coefficients / np.diag(inverse)
            spread = max(float(np.median(missed**2 * weights)), 1e-12) * 9 / weights
            variances = variances + np.maximum(missed**2 - spread, 0)
        # Errors are capped, so that a few cells can neither make a field nor hide one.
        cap = 4 * float(np.median(values**2 * weights)) / 0.45
        self.error = float(np.minimum(missed**2 * weights, cap).sum())
        self.plain_error = float(np.minimum(values**2 * weights, cap).sum())
        self.power = float(np.average((prior @ self._coefficients) ** 2, weights=weights))

    def on_grid(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The field at every pair of these places."""
        bumps = np.einsum("rn,cn,n->rc", self._bumps(0, rows), self._bumps(1, columns), self._coefficients)
        down, across = 4 * (self._places - 0.5) @ self._coefficients
        return self._power * (bumps + down * (rows[:, None] - 0.5) + across * (columns - 0.5))

    def _bumps(self, axis: int, places: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((places[:, None] - self._places[axis]) / self._length) ** 2)
