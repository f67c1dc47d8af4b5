"""Estimate the noise of bands and guides from the calmest parts of the sample (step 3)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..resample import high_pass
from ..workspace import Workspace

WHITE_NOISE_ENERGY = 13 / 36
"""The mean square of the high-pass of white noise whose variance is 1."""
_CELL = 8
_CALM_SHARE, _LEAST_CALM = 0.15, 4  # of the cells
# Ground detail puts this share as much of its energy into the highest frequencies as noise does.
_GROUND_IN_CORNER = 0.2


def noise_variances(parts: Iterable[tuple[np.ndarray, np.ndarray | None]], count: int) -> np.ndarray:
    """For the first `count` of some planes × rows × columns, each with a mask of valid pixels or None.

    Optics pass next to nothing in the corner of the spectrum, and what they do pass, other planes share.
    The rest is noise. Where there is too little to tell, it is taken to be 0.
    """
    corners, energies = [], []
    for planes, valid in parts:
        rows, columns = ((side - 2) // _CELL for side in planes.shape[1:])
        if min(rows, columns) < 1:
            continue
        planes = planes[:, : rows * _CELL + 2, : columns * _CELL + 2]
        corner = _cells(np.diff(np.diff(planes, 2, axis=1), 2, axis=2) / 6)
        energy = np.square(_cells(high_pass(planes[:count], Workspace())[:, 1:-1, 1:-1])).mean(axis=2)
        sound = energy.sum(axis=0) > 1e-12  # flat fill is not calm ground
        if valid is not None:
            holes = ~valid[None, : planes.shape[1], : planes.shape[2]]
            sound &= ~_cells(holes[:, :-2, :-2] | holes[:, 2:, 2:] | holes[:, 2:, :-2] | holes[:, :-2, 2:])[
                0
            ].any(axis=1)
        corners.append(corner[:, sound])
        energies.append(energy[:, sound])
    if sum(energy.shape[1] for energy in energies) < 2 * _LEAST_CALM:
        return np.zeros(count)
    corner, energy = np.concatenate(corners, axis=1), np.concatenate(energies, axis=1)
    unrest = (energy / (np.median(energy, axis=1, keepdims=True) + 1e-20)).sum(axis=0)
    calm = np.argsort(unrest, kind="stable")[: max(int(_CALM_SHARE * len(unrest)), _LEAST_CALM)]
    values = corner[:, calm].reshape(len(corner), -1).astype(float)
    covariance = np.einsum("in,jn->ij", values, values) / max(values.shape[1] - 3 * len(values), 1)
    unshared = 1 / np.diag(np.linalg.inv(covariance + np.diag(1e-7 * np.diag(covariance) + 1e-20)))[:count]
    most = energy[:, calm].mean(axis=1) / WHITE_NOISE_ENERGY
    return np.clip((unshared - _GROUND_IN_CORNER * most) / (1 - _GROUND_IN_CORNER), 0, most)


def _cells(planes: np.ndarray) -> np.ndarray:
    """Planes × cells × pixels, from planes whose sides are whole cells."""
    count, height, width = planes.shape
    blocks = planes.reshape(count, height // _CELL, _CELL, width // _CELL, _CELL)
    return blocks.swapaxes(2, 3).reshape(count, -1, _CELL**2)
