"""Find the rows that are one band on neighbouring ground."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from ...errors import RessrError
from ..bands.names import band_key
from ..bands.rows import Row
from .mosaic_view import connected, shared_share

_OTHER_GROUND = 0.95  # tiles of neighbouring UTM zones can share most of their ground, but never all
_MOSTLY = 0.5
# Maxar's and Airbus's R1C2, Sentinel-2's and MODIS's tiles, and the offsets of an Earth Engine export.
_TILE_MARK = re.compile(
    r"(?i)(?<![a-z0-9])(r\d+c\d+|t?\d\d[c-x][a-z]{2}|h\d\dv\d\d|\d{10}-\d{10})(?![a-z0-9])"
)


def is_same_ground(first: Row, second: Row, share: float = _OTHER_GROUND) -> bool:
    """Whether more than this share of the smaller one's file lies in the other's."""
    return first.grid == second.grid or (shared_share(first.grid, second.grid) or 0) > share


def join_tiles(rows: Sequence[Row]) -> None:
    """Make one row of each band stand for its tiles. Bands of no known sensor go by their files' names."""
    _join([row for row in rows if row.known], lambda row: row.name, _OTHER_GROUND)
    for mark, share in ((_TILE_MARK, _OTHER_GROUND), (re.compile(r"\d+"), _MOSTLY)):
        single = [row for row in rows if not (row.known or row.tiles or row.tile_of)]
        _join(single, partial(_untiled, mark), share)


def check_tiles(row: Row) -> None:
    """Refuse tiles that would not make one seamless band."""
    tiles = [row, *row.tiles]
    for first, second in combinations(tiles, 2):
        if not first.acquisition.may_share_pass(second.acquisition):
            raise RessrError(
                f"{first.origin} ({_when(first)}) and {second.origin} ({_when(second)}) are {row.name} of "
                "different passes, which would leave a seam. Sharpen each on its own, and mosaic the results."
            )
    for tile in row.tiles:
        if _values(tile) != _values(row) or not _is_scaled_alike(tile, row):
            raise RessrError(
                f"{row.origin} and {tile.origin} store {row.name} in different types or units, so they "
                "cannot be joined. Give tiles of one processing level and baseline."
            )
    reached = connected([row.grid], (tile.grid for tile in row.tiles))
    if apart := [tile for tile in row.tiles if tile.grid not in reached]:
        raise RessrError(
            f"{row.origin} and {apart[0].origin} are both {row.name}, of places that do not touch, so they "
            "are different scenes. Give one of them, or choose it with Scene (--scene)."
        )


def _untiled(mark: re.Pattern[str], row: Row) -> object:
    """The same for an unnamed band's tiles."""
    is_titled = row.own.text.startswith(row.layer.title)
    name = mark.sub("", row.layer.title) if is_titled and row.name == row.own.text else band_key(row.name)
    return name, row.source.number, len(row.layer.bands), row.band.dtype, f"{row.pixel_size:.2g}"


def _join(rows: Sequence[Row], key: Callable[[Row], object], share: float) -> None:
    groups: dict[object, list[Row]] = {}
    for row in rows:
        if row.grid.transform:
            groups.setdefault(key(row), []).append(row)
    for group in groups.values():
        if len(group) > 1 and not any(is_same_ground(*pair, share) for pair in combinations(group, 2)):
            first = _leader(group)
            first.tiles = sorted((row for row in group if row is not first), key=lambda row: row.grid.placed)
            if not first.known and first.name == first.own.text:
                first.name = (
                    re.sub(r"([\W_])[\W_]+", r"\1", _TILE_MARK.sub("", first.name)).strip("_- ") or first.name
                )
            for row in first.tiles:
                row.tile_of, row.name = first, first.name


def _leader(group: Sequence[Row]) -> Row:
    """The tile whose grid the mosaic takes: the same for every band, however the files were ordered."""
    counts = Counter(row.grid.crs for row in group)
    crs = min(counts, key=lambda each: (-counts[each], each))
    # The direction is one that no rows or columns of tiles follow, so there are no near ties.
    return min(
        (row for row in group if row.grid.crs == crs),
        key=lambda row: float(row.grid.to_map(np.array([row.grid.width, row.grid.height]) / 2) @ (1, -np.pi)),
    )


def _when(row: Row) -> str:
    return f"{row.acquisition.platform} {row.acquisition.acquired}".strip()


def _values(row: Row) -> tuple[object, ...]:
    return row.band.dtype, row.band.scale, row.band.offset


def _is_scaled_alike(first: Row, second: Row) -> bool:
    """Landsat's factors follow the sun, which stands a little differently over each scene of a path."""
    one, other = first.source.stated.reflectance, second.source.stated.reflectance
    levels = {first.acquisition.level, second.acquisition.level} - {""}
    if not (one and other):
        return len(levels) < 2
    return (
        len(levels) < 2
        and abs(one[1] / one[0] - other[1] / other[0]) < 0.5
        and 0.8 < one[0] / other[0] < 1.25
    )
