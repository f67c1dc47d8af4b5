"""The degraded, high-passed planes of a batch of sample patches, and the sums that regressions need."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..banded import SINGLE_THREAD_PRODUCT
from ..resample import Patch, Resampler, high_pass
from ..workspace import Workspace
from .patches import SamplePatch


def degraded_details(images: Patch, batch: SamplePatch, degrade: Resampler, space: Workspace) -> np.ndarray:
    """Patches × planes × pixels: the weighted high-pass of A of a batch's planes."""
    degraded = degrade(images, batch.window, space).values
    # One tall image is filtered sooner than many small ones. Their outermost rows have no weight.
    details = high_pass(degraded.reshape(1, -1, degraded.shape[2]), space)
    details = details.reshape(len(batch.weight), -1, batch.window.area)
    details *= batch.weight.reshape(len(details), 1, -1)
    return details


def derivatives(guides: Patch, weights: np.ndarray, space: Workspace) -> Patch:
    """For each patch of a batch: how its prediction changes with the two shifts and the two variances."""
    height, width = guides.window.shape
    planes = guides.values.reshape(-1, len(weights), height * width)
    image = np.einsum("j,pjn->pn", weights, planes, out=space.take(len(planes), height * width))
    result = space.take(len(planes), 4, height * width)
    for axis, step in enumerate((width if height > 4 else 0, 1 if width > 4 else 0)):
        slope, bend = result[:, axis], result[:, 2 + axis]
        slope[...] = bend[...] = 0
        if step:
            far_before, before, here, after, far_after = (
                image[:, i * step : (i - 4) * step or None] for i in range(5)
            )
            slope[:, 2 * step : -2 * step] = (after - before) * 0.75 - (far_after - far_before) * 0.125
            bend[:, 2 * step : -2 * step] = (after + before) * 0.5 - here
    return Patch(result.reshape(-1, height, width), guides.window)


def summed_products(first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """Planes × planes, summed over the patches and pixels of two tables, or of one with itself."""
    second = first if second is None else second
    return np.sum(
        [(a @ b.swapaxes(1, 2)).sum(axis=0, dtype=float) for a, b in _chunks(first, second)], axis=0
    )


def _chunks(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Few enough pixels at a time that BLAS starts no threads."""
    size = max(SINGLE_THREAD_PRODUCT // (first.shape[1] * second.shape[1]), 64)
    for start in range(0, first.shape[2], size):
        yield first[:, :, start : start + size], second[:, :, start : start + size]
