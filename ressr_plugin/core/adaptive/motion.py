"""Tell a band that is misplaced from one whose waves or clouds moved before it was exposed (step 1).

A sensor exposes its bands one after another. Whatever moves meanwhile lies apart in the finest bands too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..resample import Resampler
from ..workspace import Workspace
from .batch_details import degraded_details, derivatives, summed_products
from .patches import SamplePatch

_LEAST_MOTION = 0.2  # fine pixels; on land, shading alone puts bands nearly this far apart
_MOST_MISFIT = 0.5  # two guides that are less alike than this say nothing of each other's place
_REACH = 2.6  # times the guides' motion: Sentinel-2 takes 1.0 s for its finest bands, and 2.6 s for all
# A shift is not put down to motion if the nearest one that motion can make raises the misfit by more than
# both of these: a share of the misfit, and a share of what no shift at all adds to it.
_LEFT_OF_MISFIT, _LEFT_OF_GAIN = 0.1, 0.15


def guide_motion(batches: Sequence[SamplePatch], degrade: Resampler) -> np.ndarray:
    """Down and right: the widest gap between the features of two guides, in their pixels; 0 if slight."""
    count = len(batches[0].guides.values) // len(batches[0].weight)
    if count == 1:
        return np.zeros(2)
    products = np.sum([_details_and_slopes(batch, count, degrade) for batch in batches], axis=0)
    gaps = [_gap(products, first, second) for first, second in itertools.combinations(range(count), 2)]
    widest = max(gaps, key=lambda gap: math.hypot(*gap))
    return widest * (math.hypot(*widest) >= _LEAST_MOTION)


def is_like_motion(shift: np.ndarray, curvature: np.ndarray, motion: np.ndarray) -> bool:
    """Whether what moved the guides' features apart by `motion` could have made a band's shift too.

    `curvature` is the band's, as in `BandFit`.
    """
    if not (motion.any() and shift.any()):
        return False
    times = shift @ curvature @ motion / max(motion @ curvature @ motion, 1e-20)
    left = shift - np.clip(times, -_REACH, _REACH) * motion
    return bool(left @ curvature @ left < max(_LEFT_OF_MISFIT, _LEFT_OF_GAIN * shift @ curvature @ shift))


def _details_and_slopes(batch: SamplePatch, count: int, degrade: Resampler) -> np.ndarray:
    """The products of three planes for each guide in turn: its detail, and that of its two slopes."""
    space, planes = Workspace(), []
    details = degraded_details(batch.guides, batch, degrade, space)
    for guide, alone in enumerate(np.eye(count, dtype=np.float32)):
        changes = degraded_details(derivatives(batch.guides, alone, space), batch, degrade, space)
        planes += [details[:, guide : guide + 1], changes[:, :2]]
    return summed_products(np.concatenate(planes, axis=1) * batch.clear.reshape(len(details), 1, -1))


def _gap(products: np.ndarray, first: int, second: int) -> np.ndarray:
    """The shift between two guides, by regressing the first on the second and its slopes."""
    own, others = 3 * first, slice(3 * second, 3 * second + 3)
    gram, cross = products[others, others], products[others, own]
    weights = np.linalg.solve(gram + np.diag(1e-6 * np.diag(gram) + 1e-12), cross)
    is_alike = weights @ cross > (1 - _MOST_MISFIT) * products[own, own] and weights[0] > 0
    return weights[1:] / weights[0] if is_alike else np.zeros(2)
