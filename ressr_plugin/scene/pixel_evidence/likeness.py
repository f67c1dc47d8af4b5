"""How alike the bands of a stack look, which tells apart orders that have the same resolutions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.blocks import block_means
from .band_pixels import BandPixels
from .probes import with_nan

_ENOUGH_CELLS = 50
_FLOOR = 0.01  # correlations closer to 1 than this differ by noise


class Likeness:
    """Compares bands by their means over cells. Bands go by their places in the stack, from 0."""

    def __init__(self, bands: Sequence[BandPixels], cell: int) -> None:
        """`cell` is the side, in stored pixels, of the coarsest native pixel that any band may have."""
        cells = _cell_means(bands, cell)
        self.means, self.spreads = cells.mean(axis=1), cells.std(axis=1)
        scores = (cells - self.means[:, None]) / np.where(self.spreads, self.spreads, 1)[:, None]
        self._correlations = np.einsum("ik,jk->ij", scores, scores) / cells.shape[1]

    def distance(self, first: int, second: int) -> float:
        """The logarithm of 1 less their correlation: about 0 for unrelated bands, and -4.6 for equal ones.

        NaN where one of them is flat, which shows neither.
        """
        if not (self.spreads[first] and self.spreads[second]):
            return np.nan
        return float(np.log(1 - self._correlations[first, second] + _FLOOR))


def _cell_means(bands: Sequence[BandPixels], cell: int) -> np.ndarray:
    """Bands × cells, for the cells that are wholly measured in every band. All 0 where those are too few."""
    columns = [np.empty((len(bands), 0))]
    for probes in zip(*(band.measured for band in bands)):
        if len({probe.window for probe in probes}) == 1:
            images = np.stack(list(map(with_nan, probes)))
            columns.append(block_means(images, cell).reshape(len(probes), -1))
    cells = np.concatenate(columns, axis=1)
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    if cells.shape[1] < _ENOUGH_CELLS:
        return np.zeros((len(bands), 1))
    # A fire or a glint would otherwise decide every correlation.
    return np.clip(cells, *np.percentile(cells, (0.5, 99.5), axis=1)[..., None])
