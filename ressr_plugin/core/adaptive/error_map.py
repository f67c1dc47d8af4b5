"""The expected error of each sharpened pixel (step 10)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Placement, Window
from ..resample import Patch, bilinear, high_pass, low_pass
from ..workspace import Workspace
from .injection import Injection

REACH = 2
"""In fine pixels: how far around a pixel its contrast is taken."""
# The error's variance is a sum of these shares of four energies. Each has its value at a factor of 2, and
# the power of the factor by which it grows. They were fitted where the truth is known (docs/accuracy.md).
_OF_RESIDUAL, _OF_NOISE = (2.4, 1.05), (1.0, 1.3)
_OF_CONTRAST, _OF_MISFIT_CONTRAST = (0.012, 2.55), (2.3, 1.35)
_MOST_FACTOR = 6  # nothing is known beyond this, so the powers are not followed further


@dataclass(frozen=True)
class ErrorModel:
    """One group's shares. Detail that the guides miss on the coarse grid, they miss on the fine grid too."""

    placement: Placement
    of_residual: float
    noise: np.ndarray
    """For each band: the variance that its noise adds."""
    of_contrast: float
    of_misfit_contrast: float
    misfits: np.ndarray
    """For each band: the share of its detail that the guides do not predict."""

    @classmethod
    def of(cls, injection: Injection, gains: tuple[float, float], misfits: np.ndarray) -> ErrorModel:
        """`gains` undo the group's blur."""
        step = min(injection.placement.factor, _MOST_FACTOR) / 2
        residual, noise, contrast, misfit = (
            share * step**power
            for share, power in (_OF_RESIDUAL, _OF_NOISE, _OF_CONTRAST, _OF_MISFIT_CONTRAST)
        )
        unblurred = (1 + gains[0] / 2 + gains[1] / 4) ** 2  # where the high-pass lets half through
        return cls(
            injection.placement, residual * unblurred, noise * injection.noise, contrast, misfit, misfits
        )

    def errors(
        self, row: int, residual: Patch, result: Patch, window: Window, space: Workspace
    ) -> np.ndarray:
        """The RMS error of band `row` on a fine window, from its local `residual` and its `result`."""
        upsample = bilinear(self.placement)
        coarse = upsample.support(window, residual.window).around(2, residual.window)
        fine = window.around(REACH, result.window)
        variance = space.take(1, *window.shape)
        with space.scope():
            energy = low_pass(low_pass(np.square(residual.at(coarse)), space), space)
            energy *= np.float32(self.of_residual)
            energy += np.float32(self.noise[row])
            upsample(Patch(energy, coarse), window, space, variance)
            contrast = high_pass(result.at(fine), space)
            contrast = low_pass(np.square(contrast, out=contrast), space)
            contrast *= np.float32(self.of_contrast + self.of_misfit_contrast * self.misfits[row])
            variance += Patch(contrast, fine).at(window)
        return np.sqrt(variance, out=variance)[0]
