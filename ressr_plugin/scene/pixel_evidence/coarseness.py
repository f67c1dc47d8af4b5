"""Compare the native resolutions that a stack's pixels show with those that sets of names claim."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..grids.blocks import OVERSAMPLED
from .band_pixels import BandPixels

Claim = Sequence[float]
"""A native resolution for each band."""

_SAME = np.log(OVERSAMPLED)
# On Sentinel-2 clips of land, water, snow and cloud, a 20 m band was smoother than a 10 m one by 0.1 to 1.6.
_PLAIN = 0.2
# How steeply smoothness must rise with the logarithm of the resolution to confirm an order of bands.
_CLEAR_SLOPE = 0.4


@dataclass(frozen=True)
class Coarseness:
    """How the native resolutions of some bands compare."""

    figures: np.ndarray
    """One for each band, which grows with its native pixel's size; NaN for a band that shows nothing."""
    is_exact: bool
    """Whether the figures are logarithms of the sizes. Otherwise they are smoothness, which only ranks."""

    @classmethod
    def of(cls, bands: Sequence[BandPixels]) -> Coarseness:
        """For bands on one grid."""
        if any(band.edges.period > 1 for band in bands):
            return cls.from_sizes([band.repetition or band.edges.period for band in bands])
        return cls(np.array([band.smoothness for band in bands]), is_exact=False)

    @classmethod
    def from_sizes(cls, sizes: Sequence[float]) -> Coarseness:
        """From resolutions that are known; 0 for one that is not."""
        return cls(np.log([size or np.nan for size in sizes]), is_exact=True)

    def choose(self, claims: Sequence[Claim]) -> Claim | None:
        """The first claim, unless the pixels plainly show another. None where they contradict them all."""
        if self.is_exact:
            return next((claim for claim in claims if not self._contradicts(claim)), None)
        best = max(claims, key=self._least_gap)
        # Rounding roughens a dark band such as cirrus, so one band alone need not look as coarse as it is.
        is_shown = self._least_gap(best) > 0 or self.confirms(best)
        if is_shown and self._least_gap(best) > self._least_gap(claims[0]) + _PLAIN:
            return best
        return None if self._contradicts(claims[0]) else claims[0]

    def confirms(self, claim: Claim) -> bool:
        """Whether the claim has bands of different resolutions, and the pixels clearly show them so."""
        claimed, seen = self._differences(claim)
        coarser = claimed >= _SAME
        is_clear = seen[coarser].sum() > _CLEAR_SLOPE * claimed[coarser].sum()
        return bool(is_clear) and not self._contradicts(claim)

    def _contradicts(self, claim: Claim) -> bool:
        if not self.is_exact:
            return self._least_gap(claim) < -_PLAIN
        claimed, seen = self._differences(claim)
        return bool((np.abs(claimed - seen) >= _SAME).any())

    def _least_gap(self, claim: Claim) -> float:
        """The least margin by which a band that is claimed to be coarser looks so; 0 if none is."""
        claimed, seen = self._differences(claim)
        return float(min(seen[claimed >= _SAME], default=0))

    def _differences(self, claim: Claim) -> tuple[np.ndarray, np.ndarray]:
        """How much coarser each band is than each other one: by the claim, and by the pixels."""
        shown = np.isfinite(self.figures)
        claimed, seen = np.log(claim)[shown], self.figures[shown]
        return np.subtract.outer(claimed, claimed), np.subtract.outer(seen, seen)
