"""The mixture of bands that reproduces a lone guide, and the aliasing that it reveals (steps 3 and 5).

A pan band records nearly the same light as some mixture of the other bands. Where the two agree on larger
features and differ between neighbouring coarse pixels, the difference is aliasing and not ground.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..blocks import block_means
from ..resample import high_pass, low_pass
from ..workspace import Workspace
from .alignment import Aligned

_RIDGE = 1e-4  # of each band's variance
_BLOCK = 3  # coarse pixels, whose mean has little aliasing left
_PIXELS_PER_BAND = 12  # with fewer, a mixture would fit by chance
_GROUND_MARGIN = 2  # ground that the bands miss may be this many times more prominent in the finer detail
# A smaller misfit causes no visible ripple, and may be the guide's noise, so it is not taken for aliasing.
_SLIGHT_MISFIT = 0.015


@dataclass(frozen=True)
class Mixture:
    """Of one group's bands."""

    weights: np.ndarray
    """For each band; none is negative."""
    aliased_share: float
    """From 0 to 1: how much of the difference between the mixture's detail and the guide's is aliasing."""
    usual_energy: float
    """The mean square of that difference, over that of the guide's detail."""

    @property
    def rows(self) -> list[int]:
        """The bands that are part of it."""
        return np.flatnonzero(self.weights).tolist()

    def difference(self, details: np.ndarray, rows: Sequence[int], space: Workspace) -> np.ndarray:
        """The mixture less the guide. `details` are the high-passed guide, and then the bands `rows`."""
        difference = np.negative(details[0], out=space.take(*details.shape[1:]))
        with space.scope():
            part = space.take(*difference.shape)
            for row in self.rows:
                difference += np.multiply(details[1 + rows.index(row)], self.weights[row], out=part)
        return difference


def mixture_weights(gram: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Least squares without negative weights, from the bands' products with each other and with the guide."""
    ridged = gram + np.diag(_RIDGE * np.diag(gram) + 1e-20)
    weights, used = np.zeros(len(cross)), np.arange(len(cross))
    while len(used):
        solution = np.linalg.solve(ridged[np.ix_(used, used)], cross[used])
        if solution.min() >= 0:
            weights[used] = solution
            break
        used = np.delete(used, solution.argmin())
    return weights


def fit_mixture(aligned: Sequence[Aligned]) -> Mixture | None:
    """From the sample's tiles. None where no mixture reproduces the guide, or where it shows no aliasing."""
    coarser, finer = (np.hstack([_details(each, side) for each in aligned]) for side in (_BLOCK, 1))
    if coarser.shape[1] < _PIXELS_PER_BAND * len(coarser):
        return None
    products = np.einsum("in,jn->ij", coarser, coarser, dtype=float)
    weights = mixture_weights(products[1:, 1:], products[1:, 0])
    of_ground, in_detail = _misfit(weights, coarser), _misfit(weights, finer)
    aliased = in_detail - _GROUND_MARGIN * of_ground - _SLIGHT_MISFIT
    if not weights.any() or aliased <= 0:
        return None
    return Mixture(weights.astype(np.float32), aliased / in_detail, in_detail)


def _details(aligned: Aligned, side: int) -> np.ndarray:
    """Planes × pixels: the high-pass of the means of `side`² pixels, away from edges and holes."""
    stack, space = aligned.stack.patch, Workspace()
    inside = stack.window.grown(-2, -2)
    shape = inside.shape[0] // side, inside.shape[1] // side
    if min(shape) < 3:
        return np.empty((len(stack.values), 0), np.float32)
    details = high_pass(block_means(stack.at(inside), side, np.float32), space)[:, 1:-1, 1:-1]
    if aligned.usable is None:
        return details.reshape(len(details), -1)
    holes = ~aligned.usable.all(axis=0)[inside.within(stack.window)]
    near_hole = low_pass(block_means(holes[None], side, np.float32), space)[0, 1:-1, 1:-1] > 0
    return details[:, ~near_hole]


def _misfit(weights: np.ndarray, details: np.ndarray) -> float:
    """The share of the guide's detail that the mixture misses."""
    missed = details[0] - np.einsum("b,bn->n", weights, details[1:])
    return float(np.square(missed).sum() / max(np.square(details[0]).sum(dtype=float), 1e-20))
