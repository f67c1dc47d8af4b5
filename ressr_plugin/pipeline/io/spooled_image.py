"""A decoded block that is too large to keep in memory, such as a Zarr chunk of 5490 × 5490 pixels."""

from __future__ import annotations

import weakref

import numpy as np

from ...core.geometry import Window
from .spool import Spool

_PIECE = 256


class SpooledImage:
    """Rows × columns in a temporary file, which goes when this does. Failures are `OSError`."""

    def __init__(self, values: np.ndarray) -> None:
        self.dtype = values.dtype
        self._spool, whole = Spool(), Window(0, 0, *values.shape)
        weakref.finalize(self, self._spool.close)
        self._pieces = {
            piece: self._spool.put(values[piece.within(whole)]) for piece in whole.tiles(_PIECE, _PIECE)
        }

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        rows, columns = index
        window = Window(rows.start, columns.start, rows.stop, columns.stop)
        values = np.empty(window.shape, self.dtype)
        for piece, entry in self._pieces.items():
            if (shared := piece.intersection(window)).area:
                values[shared.within(window)] = self._spool.get(entry)[shared.within(piece)]
        return values
