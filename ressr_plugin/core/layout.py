"""A scene's bands, sorted into resolution groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import RessrError
from .geometry import Placement, Window

MAX_BANDS = 256
MAX_FACTOR = 64
_LEAST_BIN = 2


class Group(NamedTuple):
    """The bands that share one grid, as indices into the layout."""

    placement: Placement
    bands: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """What the methods know of a scene besides its pixels. Each tuple but `groups` has one entry a band."""

    names: tuple[str, ...]
    placements: tuple[Placement, ...]
    groups: tuple[Group, ...]
    """From fine to coarse. The first holds the guides."""
    zeros: tuple[float, ...]
    """Each band's stored value for no light at all."""
    saturated: tuple[float | None, ...]
    """Each band's stored value that flags a saturated detector; None where it has no such flag."""
    resolutions: tuple[float, ...]
    """The side of what each band measured, in its own pixels: above 1 where it was resampled finer."""
    has_guide_image: bool = False
    """Whether the finest bands are an image of another source, and the second group is the scene's finest."""

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        placements: Sequence[Placement],
        zeros: Sequence[float] | None = None,
        saturated: Sequence[float | None] | None = None,
        resolutions: Sequence[float] | None = None,
        has_guide_image: bool = False,
    ) -> Layout:
        """Sort bands into groups, or refuse them. None means zeros of 0, no flags, and no resampling."""
        resolutions = tuple(resolutions or [1.0] * len(names))
        if len(names) > MAX_BANDS:
            raise RessrError(f"There are {len(names)} bands, and the limit is {MAX_BANDS}. Give fewer.")
        for name, placement in zip(names, placements):
            factor = max(axis.factor for axis in placement.axes)
            if factor > MAX_FACTOR:
                raise RessrError(
                    f"{name} is {factor:.4g} times coarser than the finest bands, and the limit is "
                    f"{MAX_FACTOR}. Leave it out, or check its pixel size."
                )
        distinct = sorted(dict.fromkeys(placements), key=lambda grid: (not grid.is_finest, grid.factor))
        guides = [grid.is_finest and side < _LEAST_BIN for grid, side in zip(placements, resolutions)]
        if all(guides) or not any(guides):
            raise RessrError("There is nothing to sharpen. Give both bands of factor 1 and coarser ones.")
        groups = (
            Group(grid, tuple(i for i, own in enumerate(placements) if own == grid)) for grid in distinct
        )
        return cls(
            tuple(names),
            tuple(placements),
            tuple(groups),
            tuple(zeros or [0.0] * len(names)),
            tuple(saturated or [None] * len(names)),
            resolutions,
            has_guide_image,
        )

    def place_of(self, band: int) -> tuple[int, int]:
        """The index of a band's group, and its row in that group."""
        index = next(index for index, group in enumerate(self.groups) if band in group.bands)
        return index, self.groups[index].bands.index(band)

    def factor_of(self, band: int) -> float:
        """How many fine pixels make the side of what the band measured."""
        return self.placements[band].factor * self.resolutions[band]

    @property
    def bins(self) -> tuple[int, ...]:
        """How many of each band's pixels, down and across, make one pixel of what it measured."""
        return tuple(int(side) if side >= _LEAST_BIN else 1 for side in self.resolutions)

    @property
    def sharpened(self) -> tuple[int, ...]:
        """The bands that are not guides."""
        pairs = enumerate(zip(self.placements, self.bins))
        return tuple(band for band, (grid, side) in pairs if side > 1 or not grid.is_finest)

    @property
    def window(self) -> Window:
        """The whole of the finest grid."""
        return self.groups[0].placement.window

    @property
    def coarse(self) -> tuple[Group, ...]:
        """Every group but the guides'."""
        return self.groups[1:]

    @property
    def coarsest(self) -> int:
        """The longest side of any band's pixel, in whole fine pixels."""
        return math.ceil(max(axis.factor for group in self.groups for axis in group.placement.axes))
