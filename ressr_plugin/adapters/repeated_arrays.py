"""Take arrays that were resampled to finer pixels back to their own grids, as is done for files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Axis, Placement, Window
from ..pipeline.arrays import cut
from ..scene.grids.blocks import OVERSAMPLED, Blocks, block_sizes
from ..scene.pixel_evidence.band_pixels import BandPixels
from ..scene.pixel_evidence.probes import sample


class NativeBand(NamedTuple):
    """A band on its own grid."""

    values: np.ndarray
    placement: Placement
    blocks: Blocks | None
    """How its pixels were stored; None where it came on its own grid."""


def on_native_grids(
    arrays: Sequence[np.ndarray], placements: Sequence[Placement], factors: Sequence[float | None]
) -> list[NativeBand]:
    """`placements` are those of the arrays as given. A factor that is None is left to the pixels."""
    pixels = list(map(_pixels, arrays))
    ratios = [
        factor / placement.factor if factor else own.repetition or 1.0
        for own, placement, factor in zip(pixels, placements, factors)
    ]
    # The result has the finest arrays' shape, so the least repeated of those stay as they are.
    least = min(ratio for ratio, placement in zip(ratios, placements) if placement.is_finest)
    bands = []
    for array, placement, own, ratio in zip(arrays, placements, pixels, ratios):
        if ratio < OVERSAMPLED * (least if placement.is_finest else 1):
            bands.append(NativeBand(array, placement, None))
            continue
        sizes = block_sizes(ratio)
        bands.append(_reduced(array, placement, own.edges.blocks(sizes) or Blocks(sizes[0], (0, 0), True)))
    return bands


def _pixels(array: np.ndarray) -> BandPixels:
    return BandPixels(sample(lambda window: [cut(array, window)], Window(0, 0, *array.shape))[0])


def _reduced(array: np.ndarray, placement: Placement, blocks: Blocks) -> NativeBand:
    whole = Window(0, 0, *array.shape)
    native = Window(0, 0, *blocks.shape(whole.shape))
    values, valid, _ = blocks.reduce(cut(array, whole), native)
    axes = (
        Axis(size, axis.factor * blocks.size, axis.factor * start + 0.0)
        for size, axis, start in zip(native.shape, placement.axes, blocks.corner)
    )
    return NativeBand(values if valid is None else np.ma.array(values, mask=~valid), Placement(*axes), blocks)
