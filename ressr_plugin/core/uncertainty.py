"""The expected error of methods that fit no sensor model."""

from __future__ import annotations

import numpy as np

from .geometry import Placement, Window
from .resample import Patch, bilinear, high_pass, low_pass
from .workspace import Workspace

REACH = 4
"""In coarse pixels: how far `missed_detail` looks."""
# Natural ground has about this many times more detail within a pixel than between neighbouring pixels.
_MISSED_PER_SEEN = 2.0


def missed_detail(coarse: Patch, grid: Placement, window: Window, space: Workspace) -> np.ndarray:
    """Bands × `window`: the RMS of the detail that interpolating `coarse` from `grid` leaves out."""
    needed = bilinear(grid).support(window, coarse.window).around(REACH - 1, coarse.window)
    errors = space.take(len(coarse.values), *window.shape)
    with space.scope():
        energy = np.square(_MISSED_PER_SEEN * high_pass(coarse.at(needed), space))
        bilinear(grid)(Patch(low_pass(low_pass(energy, space), space), needed), window, space, errors)
    return np.sqrt(errors, out=errors)
