"""Decide which sensor the bands come from, and give them its names."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ...raster.crs import metres_per_pixel
from ..layers import Opened, stem_of
from ..pixel_evidence.band_pixels import Coarseness, sample_of
from .names import band_key, candidate_keys
from .rows import BY_WAVELENGTH, Row
from .sensors import GENERIC, Sensor, SensorBand, sensor_named, sensors

Match = tuple[Row, SensorBand]

_TOLERANCE = 1.15
_SENSOR_TAGS = ("SATELLITEID", "SPACECRAFT_ID", "DATATAKE_1_SPACECRAFT_NAME", "SHORTNAME", "ShortName")
_SEVERAL = 4  # bands, whose sizes count however many other layers came with them
_MANY = 9  # bands, whose wavelengths or proportions cannot all fit by chance
_A_POSITION = re.compile(r"(?i)(?<![a-z])band[ _]?\d+(?![a-z\d])")


def infer_sensor(opened: Opened, rows: Sequence[Row]) -> tuple[Sensor | None, list[Sensor]]:
    """The sensor or None, and those that fit equally well where that is why there is none.

    Names such as B4 exist on many sensors, so they count only together with other evidence.
    """
    used = [row for row in rows if not row.left_out]
    stated = Counter(row.acquisition.sensor for row in used if row.acquisition.sensor)
    others = [row for row in used if not row.acquisition.sensor]
    scores = {sensor: _evidence(opened, sensor, others) for sensor in sensors()}
    best = [sensor for sensor, score in scores.items() if score[0] and score == max(scores.values())]
    if stated:
        key, count = stated.most_common(1)[0]
        outnumbered = len(best) == 1 and scores[best[0]][0] > 1 and scores[best[0]][1] > count
        return best[0] if outnumbered else sensor_named(key), []
    if len(best) == 1:
        return best[0], []
    return sensor_named(GENERIC) if scores[sensor_named(GENERIC)][0] else None, best


def own_sensor(row: Row) -> Sensor | None:
    """The sensor that a band's own file tells of, whatever the other bands are."""
    if row.acquisition.sensor:
        return sensor_named(row.acquisition.sensor)
    hinted = [sensor for sensor in sensors() if sensor.is_hinted(stem_of(row.source.file.path))]
    return hinted[0] if len(hinted) == 1 else None


def is_hinted(sensor: Sensor, rows: Sequence[Row]) -> bool:
    """Whether a name or a tag of any of their files or folders names the sensor."""
    return any(map(sensor.is_hinted, {text for row in rows for text in _hints(row)}))


def name_bands(opened: Opened, rows: Sequence[Row], sensor: Sensor, is_chosen: bool) -> None:
    """By their clues, unless those are positions or another sensor's names."""
    for row, (band, source) in zip(rows, _recognise_all(sensor, rows)):
        other = None if is_chosen or sensor.key == GENERIC else own_sensor(row)
        if band and other and other.key not in (sensor.key, GENERIC):
            theirs = _recognise(other, row, {})[0]
            is_the_same = theirs and theirs.name == band.name and set(theirs.aliases) & set(band.aliases)
            band = band if is_the_same else None
        if not row.left_out:
            row.adopt(band, source)
    matched = [(row, row.known) for row in rows if row.known]
    counted = [(row, band) for row, band in matched if _may_be_a_position(row)]
    others = [row for row, _ in matched if not _may_be_a_position(row)]
    if counted and (_are_positions(sensor, counted, others) or _pixels_contradict(opened, matched)):
        for row, _ in counted:
            row.adopt(None, "")


def _evidence(opened: Opened, sensor: Sensor, rows: Sequence[Row]) -> tuple[int, int]:
    """How much speaks for the sensor, then how many bands it explains."""
    found = [(row, *each) for row, each in zip(rows, _recognise_all(sensor, rows))]
    matched = [(row, band) for row, band, _ in found if band]
    if sensor.key == GENERIC:
        return int(any(band.name == "PAN" for _, band in matched)), len(matched)
    hinted = (bool(matched) or sensor.fixed_order) and is_hinted(sensor, rows) and _order_fits(matched)
    # A colour can be an alias of a unique band, but is no proof of the sensor.
    keys = {key for row in rows for clue in row.clues for key in candidate_keys(clue.text)}
    unique = any(band_key(name) in keys for name in sensor.unique)
    tuned = {band.name for _, band, source in found if band and source == BY_WAVELENGTH}
    strong = hinted + (unique or (len(tuned) >= _MANY and len(matched) == len(rows)))
    # Any satellite with a pan band has pixels in the ratio of those whose files have a fixed order.
    fits = (
        len(matched) > min(len(rows) / 2, _SEVERAL - 1)
        and not (sensor.fixed_order and not hinted)
        and _sizes_fit(sensor, matched)
    )
    if fits and not strong and _is_one_grid(matched):
        fits = _pixels_agree(opened, matched)
    return 3 * strong + 2 * fits, len(matched)


def _recognise_all(sensor: Sensor, rows: Sequence[Row]) -> list[tuple[SensorBand | None, str]]:
    dialect = sensor.dialect_of(clue.text for row in rows for clue in row.clues)
    return [_recognise(sensor, row, dialect) for row in rows]


def _recognise(sensor: Sensor, row: Row, dialect: Mapping[str, str]) -> tuple[SensorBand | None, str]:
    """Which of the sensor's bands it is, and the source that says so."""
    named = next(
        ((band, clue.source) for clue in row.clues if (band := sensor.mentioned(clue.text, dialect))), None
    )
    wavelength = None if sensor.key == GENERIC else row.wavelength
    tuned = sensor.at(wavelength) if wavelength else None
    # Words such as NIR, and numbers that may be positions, mean less than a wavelength.
    is_overruled = named and tuned and tuned.wavelength != named[0].wavelength and not row.source.stated.name
    return named if named and not is_overruled else (tuned, BY_WAVELENGTH)


def _naming_text(row: Row) -> str:
    return next((clue.text for clue in row.clues if clue.source == row.named_by), "")


def _may_be_a_position(row: Row) -> bool:
    text = _naming_text(row)
    is_own_place = len(row.layer.bands) > 1 and band_key(text) == f"b{row.source.number}"
    return not row.source.stated.name and (is_own_place or bool(_A_POSITION.search(text)))


def _are_positions(sensor: Sensor, counted: Sequence[Match], others: Sequence[Row]) -> bool:
    """Whether `Band 1` to `Band n` run on past the place where the sensor's numbers stop counting places."""
    if not all(_A_POSITION.search(_naming_text(row)) for row, _ in counted):
        return False
    keys = {band_key(band.name) for _, band in counted}
    is_unbroken = keys == {f"b{number}" for number in range(1, len(keys) + 1)}
    numbered = {band_key(band.name) for band in sensor.bands[: len(keys)]}
    return (
        is_unbroken and keys != numbered and not any(row.known in sensor.bands[: len(keys)] for row in others)
    )


def _claims(opened: Opened, matched: Sequence[Match]) -> tuple[Coarseness, list[float]]:
    """What the pixels show of bands that share a grid, and what their names say of them."""
    samples = [sample_of(opened, row) for row, _ in matched]
    floor = matched[0][0].pixel_size if metres_per_pixel(matched[0][0].grid) else 0
    return Coarseness.of(samples), [max(band.resolution or 1, floor) for _, band in matched]


def _pixels_contradict(opened: Opened, matched: Sequence[Match]) -> bool:
    if len(matched) < 2 or not _is_one_grid(matched):
        return False
    coarseness, claimed = _claims(opened, matched)
    return coarseness.misfit(claimed) == math.inf


def _pixels_agree(opened: Opened, matched: Sequence[Match]) -> bool:
    """Whether bands on one grid are as unequally sharp as the sensor's would be."""
    native = [band.resolution or 1 for _, band in matched if not band.optional]
    if not any(row.is_oversampled(band.resolution) for row, band in matched if band.resolution) or max(
        native
    ) == min(native):
        return False
    coarseness, claimed = _claims(opened, matched)
    logs = [(size, log) for size, log in zip(claimed, coarseness.logs) if log is not None]
    guides, others = ([log for size, log in logs if (size == min(claimed)) == kind] for kind in (True, False))
    return (
        bool(guides and others) and min(others) > max(guides) + 0.2 and coarseness.misfit(claimed) < math.inf
    )


def _hints(row: Row) -> list[str]:
    info = row.source.file
    folder, name = os.path.split(info.path)
    texts = [name, os.path.basename(folder), row.layer.title, row.band.description, row.source.source]
    return [*texts, *(info.tags.get(tag, "") for tag in _SENSOR_TAGS), info.driver]


def _near(first: float, second: float) -> bool:
    return 1 / _TOLERANCE < first / second < _TOLERANCE


def _is_one_grid(matched: Sequence[Match]) -> bool:
    return all(_near(row.pixel_size, matched[0][0].pixel_size) for row, _ in matched)


def _sizes_fit(sensor: Sensor, matched: Sequence[Match]) -> bool:
    """Whether the pixels are the table's, all resampled to one size, or in proportion to it in many bands."""
    sized = [(row, band.resolution) for row, band in matched if band.resolution and not band.optional]
    if not sized:
        return False
    tabled = {band.resolution for band in sensor.bands if band.resolution}
    if _is_one_grid(matched) and not metres_per_pixel(sized[0][0].grid):
        return False
    if all(any(_near(row.pixel_size, size) for size in tabled) for row, _ in sized):
        return _is_one_grid(matched) or _order_fits(matched)
    shares = [row.pixel_size / resolution for row, resolution in sized]
    return (
        len(sized) >= _MANY and not _is_one_grid(matched) and all(_near(each, shares[0]) for each in shares)
    )


def _order_fits(matched: Sequence[Match]) -> bool:
    """No band that the sensor records finer than another has only coarser pixels than that one."""
    finest: dict[str, tuple[float, float]] = {}
    for row, band in matched:
        finest[band.name] = min(finest.get(band.name, (math.inf, 0)), (row.pixel_size, band.resolution or 0))
    return not any(
        native < other_native and size > other_size * _TOLERANCE
        for size, native in finest.values()
        for other_size, other_native in finest.values()
    )
