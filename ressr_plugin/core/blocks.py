"""Sums and means over square blocks of pixels. For any other ratio or offset, see `resample.block_mean`."""

from __future__ import annotations

import numpy as np


def block_sums(image: np.ndarray, side: int, dtype: type = np.float64) -> np.ndarray:
    """Over the last two axes. Rows and columns beyond the last whole block are dropped."""
    height, width = (size - size % side for size in image.shape[-2:])
    rows = _total([image[..., first:height:side, :width] for first in range(side)], dtype)
    return _total([rows[..., first::side] for first in range(side)], dtype)


def block_means(image: np.ndarray, side: int, dtype: type = np.float64) -> np.ndarray:
    """As `block_sums`. A block with a NaN is NaN."""
    return block_sums(image, side, dtype) / side**2


def _total(parts: list[np.ndarray], dtype: type) -> np.ndarray:
    """Adding slices is several times faster than NumPy's sum along a short axis."""
    total = np.add(parts[0], parts[1], dtype=dtype) if len(parts) > 1 else parts[0].astype(dtype)
    for part in parts[2:]:
        total += part
    return total
