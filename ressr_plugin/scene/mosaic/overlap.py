"""Whether rasters lie on the same ground, on neighbouring ground or apart."""

from __future__ import annotations

from functools import lru_cache

from ...raster import crs
from ...raster.grid import Grid
from ...raster.interface import RasterError

NEARLY_ALL = 0.95
"""Tiles of neighbouring UTM zones can share most of their ground, but never more than this."""


def is_same_ground(first: Grid, second: Grid, share: float = NEARLY_ALL) -> bool:
    """Whether more than this share of the smaller lies in the larger."""
    return first == second or (shared_share(first, second) or 0) > share


@lru_cache(maxsize=1 << 15)  # every band asks it of every pair of tiles
def shared_share(first: Grid, second: Grid) -> float | None:
    """How much of the smaller lies in the larger, from 0 to 1; None where they do not even touch."""
    if not (first.transform and second.transform):
        return 1.0 if first.transform == second.transform else None
    try:
        place = crs.window_under(first, second)
    except RasterError:
        return None
    if not place.area or not place.grown(1, 1).intersection(first.window).area:
        return None
    return place.intersection(first.window).area / min(place.area, first.window.area)


@lru_cache(maxsize=64)
def connected(start: frozenset[Grid], others: frozenset[Grid]) -> frozenset[Grid]:
    """`start`, and those of `others` that touch it, at first hand or by way of one another."""
    reached = list(start)
    apart = set(others) - set(reached)
    for grid in reached:
        near = {other for other in apart if shared_share(grid, other) is not None}
        reached += near
        apart -= near
    return frozenset(reached)
