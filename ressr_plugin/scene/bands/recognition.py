"""Which of one sensor's bands the input's names and wavelengths mean."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...raster.crs import metres_per_pixel
from ..grids.blocks import OVERSAMPLED
from ..layers import stem_of
from ..pixel_evidence.coarseness import Coarseness
from .evidence import BY_WAVELENGTH, InputBand
from .names import band_key, is_numbered, keys_in
from .sensors import Sensor, SensorBand, sensor_named, sensors

NEAR = 1.15
"""Nominal and real pixel sizes differ by less than this ratio."""
_A_POSITION = re.compile(r"(?i)(?<![a-z])band[ _]?\d+(?![a-z\d])")


class Match(NamedTuple):
    """A band of the input, and the sensor's band that one of its clues names."""

    band: InputBand
    known: SensorBand
    source: str
    text: str = ""
    """The clue; empty where the match is by wavelength."""

    @property
    def is_numbered(self) -> bool:
        """Whether it goes by the sensor's number for it, and not by a word such as `blue`."""
        key = band_key(self.known.name)
        return is_numbered(key) and key in keys_in(self.text)

    @property
    def is_at_native_size(self) -> bool:
        """Whether its pixels have the size that the sensor's table gives."""
        return is_near(self.band.pixel_size, self.known.resolution or self.band.pixel_size)


def is_near(first: float, second: float) -> bool:
    """Whether two pixel sizes are nominally the same."""
    return 1 / NEAR < first / second < NEAR


def is_one_grid(matches: Sequence[Match]) -> bool:
    """Whether all have pixels of one size."""
    return all(is_near(match.band.pixel_size, matches[0].band.pixel_size) for match in matches)


def is_unbroken_run(matches: Sequence[Match]) -> bool:
    """Whether the bands are numbered from 1, with none missing."""
    keys = {band_key(match.known.name) for match in matches}
    return keys == {f"b{number}" for number in range(1, len(keys) + 1)}


def claimed_resolutions(band: InputBand, known: Sequence[SensorBand]) -> list[float]:
    """What the sensor's bands would show on this band's grid, where nothing is finer than the pixels."""
    floor = band.pixel_size if metres_per_pixel(band.grid) else 0
    return [max(each.resolution or 1, floor) for each in known]


def seen_and_claimed(matches: Sequence[Match]) -> tuple[Coarseness, list[float]]:
    """For bands on one grid: the resolutions that their pixels show, and those that their names claim."""
    seen = Coarseness.of([match.band.pixels for match in matches])
    return seen, claimed_resolutions(matches[0].band, [match.known for match in matches])


def own_sensor(band: InputBand) -> Sensor | None:
    """The sensor that a band's own metadata or file name tells of, whatever the other bands are."""
    if band.acquisition.sensor:
        return sensor_named(band.acquisition.sensor)
    hinted = [sensor for sensor in sensors() if sensor.is_hinted(stem_of(band.source.file.path))]
    return hinted[0] if len(hinted) == 1 else None


def recognise(sensor: Sensor, bands: Sequence[InputBand]) -> list[Match]:
    """The bands that are named as the sensor's, less those of a finer image from another sensor."""
    dialect = sensor.dialect_of(clue.text for band in bands for clue in band.clues)
    matches = list(filter(None, (_match(sensor, band, dialect) for band in bands)))
    foreign = set()
    for size in {match.band.pixel_size for match in matches}:
        own = [match for match in matches if match.band.pixel_size == size]
        coarser = [match for match in matches if match.band.pixel_size >= OVERSAMPLED * size]
        foreign |= {match.band.layer for match in own if _is_of_a_finer_image(sensor, match, coarser)}
    return [match for match in matches if match.band.layer not in foreign]


def without_other_sensors(sensor: Sensor, matches: Sequence[Match]) -> list[Match]:
    """Less the bands whose own files tell of another sensor, on which their names mean other bands."""
    others = {match.band: own_sensor(match.band) for match in matches}
    if sensor.is_generic or not {None, sensor} & set(others.values()):
        return list(matches)  # a sensor's name that every file has is the project's name
    return [match for match in matches if _means_the_same(match, sensor, others[match.band])]


def positions_among(sensor: Sensor, matches: Sequence[Match]) -> list[Match]:
    """Those whose numbers count places and are not the sensor's, as "Band 9" may be Sentinel-2's B8A."""
    counted = list(filter(_may_be_a_position, matches))
    if not counted:
        return []
    if _run_past_the_numbering(sensor, counted, matches):
        return counted
    if len(counted) < len(matches) or not is_one_grid(matches):
        return []
    seen, claimed = seen_and_claimed(matches)
    usual = [sensor.all_named(order) for order in sensor.orders if len(order) == len(matches)]
    as_places = [claimed_resolutions(matches[0].band, order) for order in usual]
    return [] if seen.choose([claimed, *as_places]) == claimed else counted


def _match(sensor: Sensor, band: InputBand, dialect: Mapping[str, str]) -> Match | None:
    tuned = sensor.at(band.wavelength) if band.wavelength and not sensor.is_generic else None
    for clue in band.clues:
        if known := sensor.among(clue.keys, dialect):
            # Words such as NIR, and numbers that may be positions, mean less than a wavelength.
            if tuned and tuned.wavelength != known.wavelength and not band.source.stated.name:
                break
            return Match(band, known, clue.source, clue.text)
    return Match(band, tuned, BY_WAVELENGTH) if tuned else None


def _is_of_a_finer_image(sensor: Sensor, match: Match, coarser: Sequence[Match]) -> bool:
    """Whether a band is another sensor's, and no resampled copy of one of the `coarser` bands."""
    twins = [other for other in coarser if other.known is match.known]
    if match.band.pixel_size * OVERSAMPLED > sensor.finest:
        return not match.is_numbered and any(twin.is_numbered for twin in twins)
    # Nobody resamples a few of a scene's bands to finer pixels than the sensor has.
    if match.is_numbered:
        return any(twin.band.pixel_size * OVERSAMPLED > sensor.finest for twin in twins)
    return any(other.is_numbered or other.is_at_native_size for other in coarser)


def _means_the_same(match: Match, sensor: Sensor, other: Sensor | None) -> bool:
    if other is None or other is sensor or other.is_generic:
        return True
    theirs = _match(other, match.band, {})
    if theirs is None:
        return False
    shared_aliases = set(theirs.known.aliases) & set(match.known.aliases)
    return theirs.known.name == match.known.name and bool(shared_aliases)


def _may_be_a_position(match: Match) -> bool:
    band = match.band
    is_own_place = len(band.layer.bands) > 1 and band_key(match.text) == f"b{band.source.number}"
    return not band.source.stated.name and (is_own_place or bool(_A_POSITION.search(match.text)))


def _run_past_the_numbering(sensor: Sensor, counted: Sequence[Match], matches: Sequence[Match]) -> bool:
    """Whether `Band 1` to `Band n` go on beyond the place where the sensor's numbers stop counting places."""
    is_spelt_out = all(_A_POSITION.search(match.text) for match in counted)
    first_bands = sensor.bands[: len({match.known for match in counted})]
    skips_a_band = not {match.known for match in matches}.issuperset(first_bands)
    return is_spelt_out and is_unbroken_run(counted) and skips_a_band
