"""Pictures of bands for the report: their choice, their stretch, and the pair at the real resolution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.encoding import Encoding
from ...core.geometry import Window
from ..sampling import BandReader, Fit
from ..tiles import OutputBand, TileMaker
from ..workers import Workers


class Preview(NamedTuple):
    """One or three bands on a small part of the finest grid, as a real run gives them."""

    names: tuple[str, ...]
    """For grey, or for red, green and blue."""
    before: np.ndarray
    """Bands × rows × columns of the stored pixels, repeated. NaN where they are missing."""
    after: np.ndarray
    """The same, sharpened."""


def stretch(image: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """An image as uint8 between the reference's 1st and 99th percentiles; NaN is black."""
    finite = reference[np.isfinite(reference)]
    low, high = np.percentile(finite, (1, 99)) if finite.size else (0, 1)
    return np.nan_to_num(np.clip((image - low) / (high - low or 1), 0, 1) * 255).round().astype(np.uint8)


def busiest(image: np.ndarray, side: int) -> tuple[float, Window]:
    """The square of rows × columns with the most detail, after a measure of that. NaN has none."""
    height, width = image.shape
    # The square root keeps one bright cloud edge from outweighing an area full of ordinary detail.
    detail = np.nan_to_num(np.abs(np.diff(image, prepend=image[:, :1])) ** 0.5)
    squares = [
        Window(top, left, min(top + side, height), min(left + side, width))
        for top in range(0, max(height - side, 0) + 1, side // 2)
        for left in range(0, max(width - side, 0) + 1, side // 2)
    ]
    return max((float(detail[s.top : s.bottom, s.left : s.right].sum()), s) for s in squares)


def previews(
    fit: Fit, read: BandReader, workers: Workers, window: Window, pictures: Sequence[Sequence[int]]
) -> list[Preview]:
    """Sharpen a window of the finest grid. Each of `pictures` lists the band indices of one preview."""
    layout, bands = fit.binning.stored, sorted({band for picture in pictures for band in picture})
    maker = TileMaker(fit, read, [OutputBand(band) for band in bands], Encoding(np.dtype(float), np.nan))
    after, before = np.empty((2, len(bands), *window.shape))

    def make(window: Window) -> None:
        maker.make(window, after, workers.space)
        stored = read([grid.covering(window) for grid in layout.placements])
        for band, image in zip(bands, before):
            image[...] = layout.placements[band].on_fine_grid(
                stored[band].values, stored[band].window, window
            )

    next(workers.map(make, [window]))
    before[np.isnan(after)] = np.nan
    rows = [[bands.index(band) for band in picture] for picture in pictures]
    return [Preview(tuple(layout.names[bands[row]] for row in own), before[own], after[own]) for own in rows]
