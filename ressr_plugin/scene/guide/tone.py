"""Undo most of a photo's tone curve, since the method takes a pixel for the mean of the light on it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.geometry import Window
from ...core.tile import StoredBand
from ..bands.evidence import RGB, InputBand
from ..grids.views import PlaneReader, Wrapper

_POWER = 1.5  # photos have from 1.4 to 2.6, and too much would deepen the seams between exposures
_LIGHT = np.rint(60_000 * (np.arange(256) / 255) ** _POWER).astype(np.uint16)


def is_photo(band: InputBand) -> bool:
    """Whether it is a colour of an 8-bit picture."""
    return band.info.dtype == "uint8" and band.info.colour in RGB


@dataclass(frozen=True, eq=False)
class LinearView(Wrapper):
    """A view of bytes, as numbers that are nearly proportional to light."""

    @property
    def dtype(self) -> np.dtype:
        return _LIGHT.dtype

    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        return self.inner.stored_windows(window)

    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        stored = self.inner.read(planes, window)
        return stored._replace(values=_LIGHT.take(stored.values))
