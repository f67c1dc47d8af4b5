"""What a small sample of a band's own pixels says: how coarse it truly is, and whether it is an image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.tile import StoredBand
from ..bands.rows import OVERSAMPLED, Row
from ..grids.blocks import Edges, find_edges
from ..layers import Opened
from .probes import measured, probes_of, with_nan

_ENOUGH = 200  # pixels or pairs of them
_FEW_CLASSES, _MANY_CLASSES = 12, 64
_ROUNDING = 0.56  # the mean curvature that rounding alone gives a band, in its smallest steps
# The usual `Sample.smoothness` of Sentinel-2 bands that were enlarged by these factors, bilinear or cubic.
_FACTORS, _SMOOTHNESS = (0.4, 1, 2, 6, 18), (0.0, 1.67, 2.9, 3.97, 5.0)
# Estimates for bands of one resolution lay within these logarithms: of guides, and of any others.
_SPREAD_OF_GUIDES, _SPREAD = 0.5, 0.75
_TOLERANCE = 0.25  # of the logarithm of a factor


class Sample:
    """Of one band. Each figure is worked out when first asked for."""

    def __init__(self, probes: Sequence[StoredBand]) -> None:
        self.probes = probes

    @cached_property
    def measured(self) -> list[StoredBand]:
        """The probes, with anything that may be fill missing."""
        return list(map(measured, self.probes))

    @cached_property
    def edges(self) -> Edges:
        """Where its values change."""
        return find_edges(self.measured)

    @cached_property
    def repetition(self) -> float | None:
        """How many times its rows and columns were copied, which need not be whole; None if they were not."""
        if self.edges.period != 1:
            return self.edges.period or None
        ratio = 1 / self.edges.share
        gaps = np.concatenate([np.diff(each) for each in self.edges.lines])
        return ratio if ratio >= OVERSAMPLED and np.mean(np.abs(gaps - ratio) < 1) > 0.9 else None

    @cached_property
    def steps(self) -> np.ndarray:
        """The differences between measured neighbours."""
        return np.abs(self._differences(1, 1))

    @cached_property
    def smoothness(self) -> float | None:
        """How much more it curves over several pixels than over few, as a logarithm; None if it is flat."""
        changes = self.steps[self.steps > 0]
        curvatures = [np.abs(self._differences(lag, 2)) for lag in (1, 2, 3, 6)]
        if min(len(changes), len(curvatures[-1])) < _ENOUGH:
            return None
        rounding = _ROUNDING * changes.min()  # all that a dark band, such as cirrus, shows at short range
        one, two, three, six = (max(each.mean() ** 2 - rounding**2, rounding**2 / 30) for each in curvatures)
        return math.log(three / one * six / two) / 2

    @cached_property
    def levels(self) -> np.ndarray:
        """Its distinct valid values, sorted."""
        return np.unique(np.concatenate([probe.valid_values(probe.window) for probe in self.probes]))

    @property
    def is_mask(self) -> bool:
        """Whether it holds nothing but 0 and the one value that says that there is data."""
        return len(self.levels) > 0 and set(self.levels[:3].tolist()) - {0} in ({1}, {255}, {65535})

    def has_codes(self, most: int) -> bool:
        """Whether its values are whole numbers, at least two and at most this many."""
        return 2 <= len(self.levels) <= most and bool((self.levels == np.round(self.levels)).all())

    @property
    def is_class_map(self) -> bool:
        """Whether it holds a few codes, as against a measurement that is coarsely rounded or dark."""
        levels = self.levels
        if not self.has_codes(_MANY_CLASSES):
            return False
        changes = self.steps[self.steps > 0]
        # A measurement mostly passes through the neighbouring level.
        is_gradual = len(levels) > 4 and len(changes) > 0 and np.mean(changes == changes.min()) > 0.7
        return not is_gradual and (len(levels) <= _FEW_CLASSES or len(changes) < 0.3 * len(self.steps))

    def _differences(self, lag: int, order: int) -> np.ndarray:
        found = []
        for image in map(with_nan, self.measured):
            for each in (image, image.T):
                for _ in range(order):
                    each = each[lag:] - each[:-lag]
                found.append(each[np.isfinite(each)])
        return np.concatenate(found)


def sample_of(opened: Opened, row: Row) -> Sample:
    """Reads it on first use."""
    key = Sample, row.source
    if key not in opened.samples:
        opened.samples[key] = Sample(probes_of(opened, row.layer, row.source))
    return opened.samples[key]


class Coarseness(NamedTuple):
    """How the native resolutions of bands on one grid compare."""

    logs: tuple[float | None, ...]
    """The logarithm of each band's factor, up to a constant; None for a band that shows nothing."""
    is_exact: bool
    """Whether that comes from whole copies of pixels, or else is estimated."""

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Coarseness:
        """By whole copies where there are any, else by equal neighbours, else by smoothness."""
        periods = [each.edges.period for each in samples]
        if max(periods) > 1:
            copies = (
                period if period != 1 else 1 / each.edges.share for period, each in zip(periods, samples)
            )
            return cls(tuple(math.log(each) if each else None for each in copies), True)
        changing = [float(np.mean(each.steps > 0)) if each.steps.any() else None for each in samples]
        told = list(filter(None, changing))
        if told and max(told) > 0.75 and sum(share < 0.6 for share in told) > len(told) / 4:
            return cls(tuple(share and -math.log(share) for share in changing), False)  # nearest, but warped
        seen, logs = (each.smoothness for each in samples), np.log(_FACTORS)
        return cls(tuple(each and float(np.interp(each, _SMOOTHNESS, logs)) for each in seen), False)

    @property
    def is_telling(self) -> bool:
        """Whether the bands surely differ in resolution."""
        logs = [log for log in self.logs if log is not None]
        return bool(logs) and max(logs) - min(logs) > (0 if self.is_exact else _SPREAD_OF_GUIDES)

    def misfit(self, resolutions: Sequence[float]) -> float:
        """Of a claim about each band's native resolution: 0 is perfect, and infinite is contradicted."""
        pairs = sorted((math.log(size), log) for size, log in zip(resolutions, self.logs) if log is not None)
        if not self.is_telling:
            return 0.0
        for (fine, seen_fine), (coarse, seen_coarse) in combinations(pairs, 2):
            claimed, seen = coarse - fine, seen_coarse - seen_fine
            if self.is_exact:
                fits = abs(claimed - seen) <= _TOLERANCE
            elif claimed > _TOLERANCE:
                fits = seen > 0.1
            else:
                fits = abs(seen) < (_SPREAD_OF_GUIDES if fine == pairs[0][0] else _SPREAD)
            if not fits:
                return math.inf
        errors = np.array([claimed - seen for claimed, seen in pairs])
        return float(np.sum((errors - np.median(errors)) ** 2))

    def confirms(self, resolutions: Sequence[float]) -> bool:
        """Whether the pixels show the very differences that are claimed."""
        differs = max(resolutions) >= OVERSAMPLED * min(resolutions)
        return differs and self.is_telling and self.misfit(resolutions) < math.inf
