"""Find the tiles of each band, and tell whether they would join without a seam."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..bands.evidence import InputBand
from ..bands.identification import Identification, Name
from ..bands.names import band_key
from ..radiometry import is_scaled_alike
from .datastrips import ProductKey, datastrip_pairs, product_of
from .overlap import NEARLY_ALL, connected, is_same_ground

_MOSTLY = 0.5
# Maxar's and Airbus's R1C2, Sentinel-2's and MODIS's tiles, and the offsets of an Earth Engine export.
_TILE_MARK = re.compile(
    r"(?i)(?<![a-z0-9])(r\d+c\d+|t?\d\d[c-x][a-z]{2}|h\d\dv\d\d|\d{10}-\d{10})(?![a-z0-9])"
)


class Seam(NamedTuple):
    """Why tiles cannot be joined."""

    tile: InputBand
    """One that does not go with the first."""
    cause: str


def join_tiles(found: Identification) -> tuple[dict[InputBand, str], dict[InputBand, InputBand]]:
    """The name of each band of the scene by its leading tile, and the leader of each tile of a mosaic.

    A sensor's bands go by their names. Others go by their files' names, less a tile's mark or numbers.
    """
    names = found.names
    versions = _grouped(list(found.known), lambda band: names[band].text)
    datastrips = datastrip_pairs(versions)
    mosaics = [group for group in versions if _is_mosaic(group, NEARLY_ALL, datastrips)]
    for mark, share in ((_TILE_MARK, NEARLY_ALL), (re.compile(r"\d+"), _MOSTLY)):
        taken = set(found.known).union(*mosaics)
        single = [band for band in found.used if band not in taken]
        groups = _grouped(single, partial(_untiled, names, mark))
        mosaics += [group for group in groups if _is_mosaic(group, share)]

    leaders = {}
    for tiles in mosaics:
        leaders.update(dict.fromkeys(tiles, _leader(tiles)))
    titles = {band: names[band].text for band in found.used if leaders.get(band, band) is band}
    for leader in set(leaders.values()):
        if names[leader].text == leader.own_name.text:
            unmarked = re.sub(r"([\W_])[\W_]+", r"\1", _TILE_MARK.sub("", titles[leader]))
            titles[leader] = unmarked.strip("_- ") or titles[leader]
    return titles, leaders


def seam_between(name: str, tiles: Sequence[InputBand]) -> Seam | None:
    """None where the tiles of the band `name` make one seamless band."""
    first, *others = tiles
    for one, other in combinations(tiles, 2):
        if not one.acquisition.may_share_pass(other.acquisition):
            return Seam(
                other,
                f"{one.origin} ({_when(one)}) and {other.origin} ({_when(other)}) are {name} of different "
                "passes, which would leave a seam.",
            )
    reached = connected(frozenset([first.grid]), frozenset(tile.grid for tile in others))
    for tile in others:
        both = f"{first.origin} and {tile.origin}"
        if not is_scaled_alike(first.source, tile.source):
            return Seam(
                tile,
                f"{both} store {name} in different types or units, as products of different processing "
                "levels or baselines do.",
            )
        if tile.grid not in reached:
            return Seam(tile, f"{both} are both {name}, of places that do not touch.")
    return None


def _untiled(names: Mapping[InputBand, Name], mark: re.Pattern[str], band: InputBand) -> object:
    """The same for an unnamed band's tiles."""
    text, title = names[band].text, band.layer.title
    is_named_after_its_layer = text == band.own_name.text and text.startswith(title)
    name = mark.sub("", title) if is_named_after_its_layer else band_key(text)
    return name, band.source.number, band.kind


def _grouped(bands: Sequence[InputBand], key: Callable[[InputBand], object]) -> list[list[InputBand]]:
    """The georeferenced bands that share their `key` with another."""
    groups: dict[object, list[InputBand]] = {}
    for band in bands:
        if band.grid.transform:
            groups.setdefault(key(band), []).append(band)
    return [group for group in groups.values() if len(group) > 1]


def _is_mosaic(
    group: Sequence[InputBand], share: float, datastrips: Collection[frozenset[ProductKey]] = ()
) -> bool:
    """Whether no two share more than `share` of their ground, but for the datastrips of one tile."""
    return not any(
        is_same_ground(one.grid, other.grid, share)
        and frozenset((product_of(one), product_of(other))) not in datastrips
        for one, other in combinations(group, 2)
    )


def _leader(tiles: Sequence[InputBand]) -> InputBand:
    """The tile whose grid the mosaic takes: the same for every band, however the files were ordered."""

    def distance_from_north_west(tile: InputBand) -> float:
        centre = tile.grid.to_map(np.array([tile.grid.width, tile.grid.height]) / 2)
        # No rows or columns of tiles follow this direction, so there are no near ties.
        return float(centre @ (1, -np.pi))

    counts = Counter(tile.grid.crs for tile in tiles)
    crs = min(counts, key=lambda each: (-counts[each], each))
    in_that_crs = (tile for tile in tiles if tile.grid.crs == crs)
    return min(in_that_crs, key=lambda tile: (distance_from_north_west(tile), product_of(tile)))


def _when(tile: InputBand) -> str:
    return f"{tile.acquisition.platform} {tile.acquisition.time}".strip()
