"""From each band's best PSF, choose its group's, and what each band keeps of its own (step 1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .drift_fit import Evidence
from .moments import Moments
from .sensor import Psf

# Shading differs between bands, and passes for a small shift: the larger, the worse a band is predicted. So
# a band's own shift must lower its misfit by a share that grows with that misfit, and have a least size.
_SHIFT_GAIN_PER_MISFIT = 0.15
_LEAST_SHIFT = 0.035  # coarse pixels
# Even without a true shift, the best one lowers the misfit by about 100 pixels' share of it. It lowers it by
# far more where a band is predicted badly, since a few features then decide.
_CHANCE_PIXELS, _CHANCE_PIXELS_PER_MISFIT = 100, 1500
# A band keeps its own blur if that differs from the group's by this many square coarse and fine pixels.
_OWN_BLUR = (0.003, 0.055)


class BandFit(NamedTuple):
    """One band's best PSF, and how the regression fares with it."""

    psf: Psf
    moments: Moments
    """Of this band alone."""
    curvature: np.ndarray
    """2 × 2: a change d of the shift raises the misfit by the share d · curvature · d."""
    evidence: Evidence

    @property
    def precision(self) -> float:
        """How much its PSF counts toward its group's."""
        return float((self.moments.trust()[0] + 1e-6) / self.moments.unexplained[0])

    def prefers(self, shift: np.ndarray, other: np.ndarray) -> bool:
        """Whether `shift` fits this band better than `other` does, by more than chance."""
        misfit = float(self.moments.unexplained[0])

        def loss(given: np.ndarray) -> float:
            offset = given - self.psf.shift
            # The parabola is capped, since no shift can leave more than the whole band unexplained.
            return min(float(offset @ self.curvature @ offset), 1 / misfit - 1)

        chance = _CHANCE_PIXELS + _CHANCE_PIXELS_PER_MISFIT * misfit**2
        return bool((loss(other) - loss(shift)) * self.moments.count > chance)


class PsfFit(NamedTuple):
    """A group's PSFs, relative to its guides' grid."""

    common: Psf
    psfs: list[Psf]
    """For each band; `common` itself where that serves."""
    variances: np.ndarray
    """Bands × 2: each band's blur as it was found, even where `common` serves."""
    moments: list[Moments]
    """For each band, by its own PSF."""
    trust: np.ndarray


def best_predicted(fits: Sequence[BandFit]) -> BandFit:
    """The band whose PSF is known best."""
    return max(fits, key=lambda fit: fit.precision)


def choose_psfs(fits: Sequence[BandFit], mixture: BandFit | None, units: np.ndarray, factor: float) -> PsfFit:
    """The group takes the PSF of its best-predicted bands. Others keep their own only for good reason.

    All bands take the blur of a `mixture`, unless that is None. `units` are a coarse pixel's height and
    width, and their squares, in the guides' pixels. `factor` is to the finest grid.
    """
    if mixture:
        fits = [fit._replace(psf=fit.psf._replace(variances=mixture.psf.variances)) for fit in fits]
    voters = [*fits, mixture] if mixture else fits
    best, most_trust = best_predicted(voters), max(fit.moments.trust()[0] for fit in voters)

    alike = np.array([_own_parts(fit, _point(best), units, factor) == 0 for fit in voters])
    weights = np.array([[fit.precision**2] for fit in voters]) * alike
    centre = np.average([_point(fit) for fit in voters], axis=0, weights=weights)
    is_large = math.hypot(*(centre / units)[:2]) > _LEAST_SHIFT
    centre[:2] *= is_large and any(fit.prefers(centre[:2], np.zeros(2)) for fit in voters)
    common = Psf(centre[:2] * most_trust, centre[2:] * most_trust)

    psfs, trust = [], np.array([fit.moments.trust()[0] for fit in fits])
    for fit, is_trusted in zip(fits, trust > 0.5):
        offset = (_point(fit) - centre) * _own_parts(fit, centre, units, factor) * is_trusted
        drift = fit.psf.drift if is_trusted else best.psf.drift
        own = Psf(common.shift + offset[:2], common.variances + offset[2:], drift)
        psfs.append(own if offset.any() or drift else common)
    found = np.array([fit.psf.variances for fit in fits])
    variances = common.variances + trust[:, None] * (found - common.variances)
    return PsfFit(common, psfs, variances, [fit.moments for fit in fits], trust)


def _point(fit: BandFit) -> np.ndarray:
    """Its four parameters: two shifts and two variances."""
    return np.array([*fit.psf.shift, *fit.psf.variances])


def _own_parts(fit: BandFit, shared: np.ndarray, units: np.ndarray, factor: float) -> np.ndarray:
    """For the four parameters: how much of a band's offset from its group's to keep, from 0 to 1."""
    offset = _point(fit) - shared
    gain, relative = offset[:2] @ fit.curvature @ offset[:2], offset / units
    doubted = _SHIFT_GAIN_PER_MISFIT * fit.moments.unexplained[0]
    doubt = max(doubted / max(gain, 1e-9), _LEAST_SHIFT / max(math.hypot(*relative[:2]), 1e-9)) ** 2
    kept = max(1 - doubt, 0) * fit.prefers(fit.psf.shift, shared[:2])
    has_own_blur = abs(relative[2:].mean()) > _OWN_BLUR[0] + _OWN_BLUR[1] / factor**2
    return np.repeat([kept, has_own_blur], 2)
