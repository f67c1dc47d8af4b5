"""Make overviews from the pieces of an image as they pass, so that the output is never decoded again."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.blocks import block_sums
from ...core.encoding import Encoding
from ...core.geometry import Window
from .spool import Spool, Spooled


class Overview:
    """An image at half its size, which waits in a temporary file until the level before it is written."""

    def __init__(self, folder: Path, bands: int, encoding: Encoding) -> None:
        self._bands, self._encoding = bands, encoding
        # Beside the output, since the system's temporary folder may be small, or lie in memory.
        self._spool = Spool(folder)
        self._parts: dict[Window, Spooled] = {}

    def add(self, values: np.ndarray, piece: Window) -> None:
        """Take bands × rows × columns of the finer level, from any thread. `piece` starts on even pixels."""
        window = Window(*(-(-side // 2) for side in piece))
        halved = np.empty((self._bands, *window.shape), self._encoding.dtype)
        for image, out in zip(values, halved):
            halve(image, self._encoding, out)
        self._parts[window] = self._spool.put(halved)

    def read(self, piece: Window) -> np.ndarray:
        """Bands × rows × columns of this level, once all of the finer one has been added."""
        result = np.empty((self._bands, *piece.shape), self._encoding.dtype)
        for window, part in self._parts.items():
            shared = window.intersection(piece)
            if shared.area:
                result[(..., *shared.within(piece))] = self._spool.get(part)[(..., *shared.within(window))]
        return result

    def close(self) -> None:
        """Deletes the temporary file."""
        self._spool.close()


def halve(image: np.ndarray, encoding: Encoding, out: np.ndarray) -> None:
    """The mean of the valid pixels in each 2 × 2 block."""
    if image.shape[0] % 2 or image.shape[1] % 2:
        image = np.pad(image, [(0, side % 2) for side in image.shape], "edge")
    precision = np.float32 if image.itemsize <= 2 else np.float64
    valid = encoding.valid(image)
    if valid is None:
        encoding.encode(block_sums(image, 2, precision), 0.25, 0, out)
        return
    counts = block_sums(valid.view(np.uint8), 2, np.uint8)
    if counts.any():
        # Zeros add nothing to a sum, and most products mark their holes with them.
        sums = block_sums(image if encoding.nodata == 0 else np.where(valid, image, 0), 2, precision)
        sums /= np.maximum(counts, 1)
        encoding.encode(sums, 1, 0, out)
    encoding.blank(out, counts > 0)
