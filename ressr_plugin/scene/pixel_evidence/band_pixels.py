"""What a small sample of one band's pixels shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core.tile import StoredBand
from ..grids.blocks import OVERSAMPLED, Edges, find_edges
from ..layers import LayerBand, OpenLayer
from .probes import measured, probes_of, with_nan

_ENOUGH = 200  # pairs of neighbours that differ
_SPAN = 5  # lines at which the values change
_FAR = 3  # pixels
_LEAST_UNDONE = 0.005


class BandPixels:
    """Each figure is worked out when first asked for."""

    def __init__(self, probes: Sequence[StoredBand]) -> None:
        self.probes = probes

    @cached_property
    def measured(self) -> list[StoredBand]:
        """The probes, with anything that may be fill missing."""
        return list(map(measured, self.probes))

    @cached_property
    def values(self) -> np.ndarray:
        """The measured pixels, on one axis."""
        return np.concatenate([probe.valid_values(probe.window) for probe in self.measured])

    @cached_property
    def levels(self) -> np.ndarray:
        """Its distinct values, sorted, but for what is tagged as missing."""
        return np.unique(np.concatenate([probe.valid_values(probe.window) for probe in self.probes]))

    @property
    def is_mask(self) -> bool:
        """Whether it holds nothing but 0 and the one value that says that there is data."""
        return set(self.levels[:3].tolist()) - {0} in ({1}, {255}, {65535})

    @cached_property
    def edges(self) -> Edges:
        """The rows and columns at which its values change."""
        return find_edges(self.measured)

    @cached_property
    def repetition(self) -> float | None:
        """How many times its rows and columns were copied, which need not be whole; None if they were not."""
        if self.edges.period != 1:
            return self.edges.period or None
        ratio = 1 / self.edges.share
        # Copies are spread evenly. The unchanged lines of a band that is clamped over water come in clumps.
        spans = np.concatenate([each[_SPAN:] - each[:-_SPAN] for each in self.edges.lines])
        is_regular = np.mean(np.abs(spans - _SPAN * ratio) < 1.25) > 0.8
        return ratio if ratio >= OVERSAMPLED and is_regular else None

    @cached_property
    def smoothness(self) -> float:
        """Minus the logarithm of the share of its changes that the next pixels undo; NaN if it is flat.

        Enlarging a band spreads its changes out and adds none, so this ranks bands by their native
        resolution, whichever way they were interpolated or reprojected.
        """
        near, far = self._changes(1), self._changes(_FAR)
        if min(np.count_nonzero(near), np.count_nonzero(far)) < _ENOUGH:
            return math.nan
        return -math.log(max(1 - far.mean() / (_FAR * near.mean()), _LEAST_UNDONE))

    def _changes(self, lag: int) -> np.ndarray:
        """The absolute differences of measured pixels that lie this far apart, down and across."""
        images = [each for image in map(with_nan, self.measured) for each in (image, image.T)]
        changes = np.concatenate([(image[lag:] - image[:-lag]).ravel() for image in images])
        return np.abs(changes[np.isfinite(changes)])


def pixels_of(layer: OpenLayer, band: LayerBand) -> BandPixels:
    """Reads the sample on first use."""
    key = BandPixels, band
    if key not in layer.samples:
        layer.samples[key] = BandPixels(probes_of(layer, band))
    return layer.samples[key]
