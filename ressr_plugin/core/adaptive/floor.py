"""Keep dark ground beside bright from ringing toward zero, where ratios of bands would go wild (step 9)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Placement, Window
from ..resample import Patch
from ..workspace import Workspace

_BLOCK = 4  # coarse pixels down and across that share a floor, which makes it cheap
_SIGNED_ZERO = -0.4  # scaled; where zero lies above this, negative values are normal for the band
_CLAMPED = -0.502  # scaled; the darkest 2% of a band are alike if its 0.1th percentile lies above this


@dataclass(frozen=True)
class Floor:
    """A share of a band's darkest usual value, or of the darkest one nearby where that is darker still."""

    zero: float
    """The scaled value of no light."""
    darkest: float
    """Scaled."""
    share: float

    @classmethod
    def of(cls, zero: float, darkest: float, share: float) -> Floor | None:
        """None for a band that is negative by nature. One that its producer clamps gets no darker."""
        is_clamped = darkest > _CLAMPED
        return None if zero > _SIGNED_ZERO else cls(zero, darkest, 1.0 if is_clamped else share)

    def on(self, window: Window, measured: Patch, placement: Placement) -> FloorPlane:
        """For a fine window. `measured` is the one band around it, and lies on `placement`."""
        lowest, blocks = measured.values[0], []
        for index, axis in enumerate(placement.axes):
            own = axis.pixel_at(np.arange(window[index], window[index + 2])) // _BLOCK
            # Each block, with one pixel around it.
            pixels = np.arange(own[0], own[-1] + 1) * _BLOCK + np.arange(-1, _BLOCK + 1)[:, None]
            lowest = lowest.take(pixels - measured.window[index], index, mode="clip").min(axis=index)
            blocks.append(own - own[0])
        lowest = np.minimum(lowest, self.darkest)
        lowest = np.minimum(self.zero + self.share * (lowest - self.zero), lowest)
        return FloorPlane(lowest.take(blocks[1], axis=1), blocks[0], window)


class FloorPlane(NamedTuple):
    """A floor over a fine window, in which all the rows of a block share one line."""

    lines: np.ndarray
    line_of_row: np.ndarray
    window: Window

    def enforce(self, result: np.ndarray, strip: Window, space: Workspace) -> None:
        """Raise `result`, which covers some whole rows of the window."""
        rows = self.line_of_row[strip.within(self.window)[0]]
        with space.scope():
            np.maximum(result, self.lines.take(rows, 0, space.take(*strip.shape), "clip"), out=result)
