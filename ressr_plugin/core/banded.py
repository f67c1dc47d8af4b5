"""Filters along one axis, at any offset and ratio, as batches of matrix products, which release the GIL."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .kernels import Kernel

# OpenBLAS starts threads of its own above this many multiplications. Staying below it avoids
# oversubscription without touching a setting that the whole process shares.
SINGLE_THREAD_PRODUCT = 250_000
# Outputs in one product. These are fastest by measurement.
_ROWS_PER_BLOCK, _COLUMNS_PER_BLOCK, _UPSAMPLED_COLUMNS_PER_BLOCK = 4, 8, 24
_SLACK = 1e-7


class Run(NamedTuple):
    """Consecutive blocks of outputs whose inputs start `stride` apart."""

    first_output: int
    first_input: int
    stride: int
    matrices: np.ndarray
    """Blocks × outputs × inputs for rows, and blocks × inputs × outputs for columns."""


def reached(kernel: Kernel, first: float, last: float) -> tuple[int, int]:
    """The range of inputs with weight in outputs that lie from `first` to `last`."""
    return math.ceil(first - kernel.radius + _SLACK), math.floor(last + kernel.radius - _SLACK) + 1


@lru_cache(maxsize=512)
def plan(
    kernel: Kernel, edge: str, first: float, step: float, outputs: int, inputs: int, axis: int
) -> tuple[Run, ...]:
    """The banded matrix for outputs at `first + i * step`, where input pixel centres are whole numbers."""
    index, weights = _taps(kernel, edge, first + step * np.arange(outputs), inputs)
    # Whole input pixels per block keep the stride even, and so the runs long.
    per_input = max(round(1 / step), 1)
    uneven = abs(step * per_input - round(step * per_input)) > _SLACK
    columns = _UPSAMPLED_COLUMNS_PER_BLOCK if step < 1 else _COLUMNS_PER_BLOCK
    block = per_input * math.ceil((columns if axis or uneven else _ROWS_PER_BLOCK) / per_input)
    block_starts = np.arange(0, outputs, block)
    lowest = np.minimum.reduceat(index.min(axis=1), block_starts)
    width = int((np.maximum.reduceat(index.max(axis=1), block_starts) - lowest).max()) + 1
    lowest = np.minimum(lowest, inputs - width)

    row = np.arange(outputs)[:, None]
    cell = row * width + index - lowest[row // block]
    dense = np.bincount(cell.ravel(), weights.ravel(), outputs * width).astype(np.float32).reshape(-1, width)

    starts, whole_blocks = lowest.tolist(), outputs // block
    runs, begin = [], 0
    while begin < len(starts):
        end = begin + 1
        stride = starts[end] - starts[begin] if end < whole_blocks else 0
        while end < whole_blocks and starts[end] - starts[end - 1] == stride:
            end += 1
        matrices = dense[begin * block : end * block].reshape(end - begin, -1, width)
        if axis:
            matrices = np.ascontiguousarray(matrices.transpose(0, 2, 1))
        runs.append(Run(begin * block, starts[begin], stride, matrices))
        begin = end
    return tuple(runs)


def filter_down_columns(runs: tuple[Run, ...], source: np.ndarray, out: np.ndarray) -> None:
    """Combine rows: bands × inputs × width to bands × outputs × width."""
    bands, _, width = source.shape
    band_step, row_step, column_step = source.strides
    for run in runs:
        blocks, outputs, inputs = run.matrices.shape
        strides = (band_step, run.stride * row_step, row_step, column_step)
        windows = _view(source, run.first_input * row_step, (bands, blocks, inputs, width), strides)
        target = out[:, run.first_output : run.first_output + blocks * outputs]
        target = target.reshape(bands, blocks, outputs, width)
        for part in _parts(width, inputs * outputs):
            np.matmul(run.matrices, windows[..., part], out=target[..., part])


def filter_along_rows(runs: tuple[Run, ...], source: np.ndarray, out: np.ndarray) -> None:
    """Combine columns: bands × height × inputs to bands × height × outputs."""
    bands, height, _ = source.shape
    band_step, row_step, column_step = source.strides
    for run in runs:
        blocks, inputs, outputs = run.matrices.shape
        strides = (band_step, run.stride * column_step, row_step, column_step)
        windows = _view(source, run.first_input * column_step, (bands, blocks, height, inputs), strides)
        target = out[:, :, run.first_output : run.first_output + blocks * outputs]
        target = target.reshape(bands, height, blocks, outputs).transpose(0, 2, 1, 3)
        for part in _parts(height, inputs * outputs):
            np.matmul(windows[:, :, part], run.matrices, out=target[:, :, part])


def mix(matrix: np.ndarray, source: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Combine bands: `out[i] = Σ matrix[i, j] * source[j]`."""
    matrix = np.ascontiguousarray(matrix, np.float32)
    if len(source) == 1:  # NumPy has no fast product for this shape
        return np.multiply(matrix[:, :, None], source, out=out)
    for part in _parts(source.shape[2], matrix.size):
        np.matmul(matrix, source[..., part].transpose(1, 0, 2), out=out[..., part].transpose(1, 0, 2))
    return out


def _view(source: np.ndarray, skipped: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
    """Overlapping windows that start `skipped` bytes into `source`.

    Unlike `as_strided`, this checks the bounds, and holds the GIL for a fraction of the time.
    """
    owner = source if source.base is None else source.base
    if not (isinstance(owner, np.ndarray) and owner.flags.forc and source.dtype == np.float32):
        raise TypeError("A patch must be a view of an ordinary float32 array.")
    start = source.__array_interface__["data"][0] - owner.__array_interface__["data"][0]
    return np.ndarray(shape, np.float32, owner, start + skipped, strides)


def _parts(length: int, multiplications_each: int) -> list[slice]:
    """Cut an axis so that no product is large enough for BLAS to start threads."""
    if length * multiplications_each <= SINGLE_THREAD_PRODUCT:
        return [slice(None)]
    count = math.ceil(length * multiplications_each / SINGLE_THREAD_PRODUCT)
    size = math.ceil(length / count)
    return [slice(start, start + size) for start in range(0, length, size)]


def _taps(kernel: Kernel, edge: str, positions: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """Outputs × taps: which inputs each output takes, and with what weights, which sum to 1."""
    start = np.ceil(positions - kernel.radius + _SLACK).astype(int)
    count = int((np.floor(positions + kernel.radius - _SLACK) - start).max()) + 1
    # Whole factors have few distinct phases, so the kernel is evaluated only a few times.
    phases, which = np.unique(np.round(start - positions, 9), return_inverse=True)
    weights = kernel(phases[:, None] + np.arange(count))[which]
    index = start[:, None] + np.arange(count)
    if edge == "mirror":
        index %= 2 * inputs
        index = np.minimum(index, 2 * inputs - 1 - index)
    else:
        inside = (index >= 0) & (index < inputs)
        if edge == "drop":
            weights = np.where(inside | ~(inside & (weights > 0)).any(axis=1, keepdims=True), weights, 0)
        index = np.clip(index, 0, inputs - 1)
    return index, weights / weights.sum(axis=1, keepdims=True)
