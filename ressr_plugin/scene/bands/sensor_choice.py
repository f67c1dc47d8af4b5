"""Decide which sensor the bands come from, where the user has not chosen one."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ..grids.blocks import OVERSAMPLED
from .evidence import InputBand
from .names import band_key, is_numbered
from .recognition import NEAR, Match, is_near, is_one_grid, is_unbroken_run, recognise, seen_and_claimed
from .sensors import GENERIC, Sensor, sensor_named, sensors

_SENSOR_TAGS = ("SATELLITEID", "SPACECRAFT_ID", "DATATAKE_1_SPACECRAFT_NAME", "SHORTNAME", "ShortName")
_SEVERAL = 4  # bands, which count however many other layers came with them
_MOST_ENLARGED = 10  # nobody stores a sensor's bands on pixels that are this many times finer
_MOST_STRETCHED = 3  # map units to a metre on the ground, as in Web Mercator at a latitude of 70°


class _Support(NamedTuple):
    """What speaks for a sensor. Two of these compare field by field, so the weightiest comes first."""

    explained: int
    """How many of its bands are there."""
    is_unmistakable: bool
    has_native_sizes: bool
    is_hinted: bool
    fits_sizes: bool


def choose_sensor(bands: Sequence[InputBand]) -> tuple[Sensor | None, tuple[Sensor, ...]]:
    """The sensor or None, and those that fit equally well where that is why none of them was taken."""
    others = [band for band in bands if not band.acquisition.sensor]
    supports = _supports(others)
    best = tuple(sensor for sensor in supports if supports[sensor] == max(supports.values()))
    stated = Counter(filter(None, (band.acquisition.sensor for band in bands)))
    for key, count in stated.most_common(1):
        # One product's stray file does not decide for a larger scene of loose files.
        if len(best) != 1 or supports[best[0]].explained <= count:
            return sensor_named(key), ()
    if len(best) == 1:
        return best[0], ()
    generic = sensor_named(GENERIC)
    has_pan = any(match.known.name == "PAN" for match in recognise(generic, others))
    return generic if has_pan else None, best


def is_hinted(sensor: Sensor, bands: Sequence[InputBand]) -> bool:
    """Whether a name or a tag of any of their files or folders names the sensor."""
    texts = set()
    for band in bands:
        file = band.source.file
        folder, name = os.path.split(file.path)
        texts |= {name, os.path.basename(folder), file.driver, band.layer.title}
        texts |= {
            band.info.description,
            band.source.source,
            *(file.tags.get(tag, "") for tag in _SENSOR_TAGS),
        }
    return any(map(sensor.is_hinted, texts))


def _supports(bands: Sequence[InputBand]) -> dict[Sensor, _Support]:
    """B4 exists on many sensors, so how many names a sensor has counts only with other evidence for it."""
    matches = {sensor: recognise(sensor, bands) for sensor in sensors() if not sensor.is_generic}
    counts = {sensor: _count(own) for sensor, own in matches.items() if _is_conceivable(sensor, own)}
    leaders = [sensor for sensor in counts if counts[sensor] == max(counts.values())]
    supports = {sensor: _support(sensor, own, bands, leaders == [sensor]) for sensor, own in matches.items()}
    return {sensor: support for sensor, support in supports.items() if any(support[1:])}


def _support(sensor: Sensor, matches: Sequence[Match], bands: Sequence[InputBand], leads: bool) -> _Support:
    """`leads` says whether no other sensor has as many of the names."""
    count, is_ranked = _count(matches), _keeps_the_ranking(matches)
    is_named = is_ranked and is_hinted(sensor, bands)
    if sensor.fixed_order:  # every satellite with a pan band has such names and sizes, so only a hint tells
        return _Support(count, False, False, is_named, False)
    is_plausible = is_ranked and (len(matches) >= _SEVERAL or len(matches) > len(bands) / 2)
    is_native = count > 0 and all(match.is_at_native_size for match in matches)
    fits = is_plausible and _fits_sizes(sensor, matches, bands)
    return _Support(
        count,
        _has_a_unique_name(sensor, bands) or (is_plausible and leads and _are_its_own_names(matches, bands)),
        fits and is_native and not is_one_grid(matches),
        # A project may be named after any sensor, so one word such as `pan` on other pixels is too little.
        is_named and (is_native or (count > 1 and _is_conceivable(sensor, matches))),
        fits,
    )


def _count(matches: Sequence[Match]) -> int:
    """Of the sensor's bands. Beside numbered ones, words such as `blue` do not count: all have them."""
    return len({match.known for match in matches if match.is_numbered} or {match.known for match in matches})


def _is_conceivable(sensor: Sensor, matches: Sequence[Match]) -> bool:
    """Whether the pixels are large enough to be the sensor's. Without a size in metres, they may be."""
    sizes = filter(None, (metres_per_pixel(match.band.grid) for match in matches))
    return min(sizes, default=sensor.finest) * _MOST_ENLARGED > sensor.finest


def _has_a_unique_name(sensor: Sensor, bands: Sequence[InputBand]) -> bool:
    keys = {key for band in bands for clue in band.clues for key in clue.keys}
    return not keys.isdisjoint(map(band_key, sensor.unique))


def _are_its_own_names(matches: Sequence[Match], bands: Sequence[InputBand]) -> bool:
    """Whether it has every band that goes by a number or a wavelength. B1, B2, B3… could be any camera."""
    others = set(bands).difference(match.band for match in matches)
    keys = [key for band in others for clue in band.clues[:1] for key in clue.keys]
    is_short_of_bands = any(map(is_numbered, keys)) or any(band.wavelength for band in others)
    return not (is_short_of_bands or is_unbroken_run(matches))


def _fits_sizes(sensor: Sensor, matches: Sequence[Match], bands: Sequence[InputBand]) -> bool:
    """Whether the pixels have the table's sizes. On one grid, bands that it calls coarser must look so."""
    sized = [match.band.pixel_size for match in matches if not match.known.optional]
    tabled = {band.resolution or 0 for band in sensor.bands}
    if not sized:
        return False
    is_tabled = all(any(is_near(each, size) for each in tabled) for size in sized)
    if not is_one_grid(matches):
        return is_tabled
    if all(match.is_at_native_size for match in matches):
        return is_tabled and len(matches) == len(bands)
    # A reprojected cube has all its bands on one grid, of about the sensor's finest size.
    is_cube = all(is_near(band.pixel_size, sized[0]) for band in bands)
    may_be_reprojected = is_cube and 1 / OVERSAMPLED < sensor.finest / sized[0] < _MOST_STRETCHED
    if not (is_tabled or may_be_reprojected):
        return False
    seen, claimed = seen_and_claimed(matches)
    return bool(metres_per_pixel(matches[0].band.grid)) and seen.confirms(claimed)


def _keeps_the_ranking(matches: Sequence[Match]) -> bool:
    """Whether no band has coarser pixels than one that the sensor records coarser. Copies do not count."""
    coarsest_first = sorted(matches, key=lambda match: -match.band.pixel_size)
    finest = {match.known: (match.known.resolution or 0, match.band.pixel_size) for match in coarsest_first}
    pairs = permutations(finest.values(), 2)
    return not any(native < other and size > NEAR * theirs for (native, size), (other, theirs) in pairs)
