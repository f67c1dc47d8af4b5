"""Look the finished band table over: refuse what would give a wrong result, and say what was assumed."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

from ...errors import RessrError
from ...raster.crs import metres_per_pixel
from ..layers import Absent, stem_of
from ..mosaic.joining import check_tiles
from .identify import own_sensor
from .inference import BandTable
from .names import band_key
from .rows import BY_PIXELS, BY_USER, OVERSAMPLED, Row
from .screening import is_result
from .sensors import Sensor

_MOST_NAMED = 12


def check_table(table: BandTable) -> None:
    """Refuse what would give a wrong or partial result."""
    seen: dict[object, Row] = {}
    for row in table.used:
        if row.band.dtype.startswith("complex"):
            raise RessrError(
                f"{row.origin} holds complex numbers. Leave it out, or take its amplitude first."
            )
        for identity in ((os.path.realpath(row.source.file.path), row.band.number), table.key(row.name)):
            if identity in seen:
                raise _given_twice(seen[identity], row)
            seen[identity] = row
        check_tiles(row)
    for absent in table.opened.absent:
        if absent.is_damage and (name := _lacking(table, absent)):
            raise RessrError(
                f"{absent.path} is missing, though the product's metadata lists it. Download the product "
                f"again, or go on without the band with {name}=off in the band mapping."
            )
    if not table.used:
        causes = " ".join(dict.fromkeys([*_left_out(table), *(row.doubt for row in table.rows if row.doubt)]))
        raise RessrError(f"No band is left to use. {causes} Give image bands.")


def nothing_to_sharpen(table: BandTable) -> RessrError:
    """The refusal of bands that are all at one resolution, with the remedy for these very bands."""
    rows, sensor = table.used, table.sensor
    size, unit = rows[0].resolution, " m" if metres_per_pixel(rows[0].grid) else ""
    if all(map(is_result, rows)):
        return RessrError(
            f"{rows[0].layer.title} is an earlier ResSR result, whose bands are at one resolution already. "
            "Give the original bands."
        )
    has_lost_names = any(not row.known for own, _ in table.stacks for row in own)
    if sensor and sensor.hint and (has_lost_names or not any(row.known for row in rows)):
        return RessrError(
            f"The bands have no names, and their pixels bear out no known order of {sensor.title}'s, so it "
            "is unknown which to sharpen. List them in the band mapping, as in B02,B03,B04,B08,B11,B12."
        )
    remedy = (
        "Add finer or coarser bands. If these were resampled to one grid, "
        f"{'' if sensor and sensor.hint else 'choose the sensor, or '}give each band's native resolution in "
        "the band mapping, as in 5=B05@20."
    )
    if sensor and sensor.hint and all(row.known for row in rows):
        remedy = _lacking_bands(sensor, rows)
    return RessrError(
        f"All bands are at one resolution ({size:.5g}{unit}), so there is nothing to sharpen. {remedy}"
    )


def _lacking_bands(sensor: Sensor, rows: Sequence[Row]) -> str:
    size, present = rows[0].resolution, {row.name for row in rows}
    tabled = {band.name: band.resolution for band in sensor.bands if band.resolution and not band.optional}
    finer = [name for name, native in tabled.items() if native * OVERSAMPLED <= size]
    coarser = [
        name for name, native in tabled.items() if native >= size * OVERSAMPLED and name not in present
    ]
    if present <= set(finer):
        return f"They were resampled to this size. Give {sensor.title}'s bands at their native sizes."
    if finer:
        is_surface = any(row.acquisition.level == "L2" for row in rows)
        native = " at their native size" if present & set(finer) else ""
        where = f" {sensor.finest_elsewhere}" if is_surface and sensor.finest_elsewhere else ""
        return f"Add {sensor.title}'s finer bands{native}: {', '.join(finer)}.{where}"
    return f"Add finer or coarser bands; {sensor.title}'s coarser ones are {', '.join(coarser)}."


def _left_out(table: BandTable) -> list[str]:
    """One line for each reason, but for those that are due a warning."""
    reasons: dict[str, list[str]] = {}
    rows = [(row.origin, row.left_out) for row in table.rows if row.left_out and not row.doubt]
    for title, reason in (*table.opened.skipped, *rows):
        reasons.setdefault(reason, []).append(title)
    return [f"Left out {_some(titles)}: {reason}." for reason, titles in reasons.items()]


def notes(table: BandTable) -> Iterator[str]:
    """What was left out, assumed or joined."""
    yield from _left_out(table)
    yield from (*table.opened.notes, *table.notes)
    for rows, reading in table.stacks:
        if any(row.is_guessed for row in rows):
            how = "by its pixels it holds" if reading.source == BY_PIXELS else "it is taken to hold"
            yield f"{rows[0].layer.title} has no band names, so {how} {', '.join(row.name for row in rows)}."
    if tiles := max(len(row.tiles) for row in table.used):
        yield f"{tiles + 1} tiles are joined, and sharpened as one scene."


def warnings(table: BandTable) -> Iterator[str]:
    """What deserves a second look."""
    rows = table.used
    yield from (*table.opened.warnings, *table.warnings)
    yield from dict.fromkeys(row.doubt for row in table.rows if row.left_out and row.doubt)
    for absent in table.opened.absent:
        if not absent.is_damage and (name := _lacking(table, absent)):
            yield f"{name} is not in the result: its file {absent.path} is missing."
    for own, _ in table.stacks:
        if unnamed := [row.name for row in own if not (row.known or row.left_out or row.named_by == BY_USER)]:
            yield (
                f"{_some(unnamed)}: the pixels do not bear out one order of {own[0].layer.title}'s bands, so "
                "these keep neutral names. To name them, list all its bands in the band mapping."
            )
    yield from _mixed(rows, "dates", lambda row: row.acquisition.date)
    has_platforms = len({row.acquisition.platform for row in rows} - {""}) > 1
    yield from _mixed(
        rows, "satellites", lambda row: row.acquisition.platform if has_platforms else _sensor(row)
    )
    yield from _misnamed(table)
    if coarsened := [row.name for row in rows if _is_coarser_than_its_sources(row)]:
        yield (
            f"{_some(coarsened)}: the virtual raster has coarser pixels than its sources, and so has the "
            "result. For their full detail, give the sources, or build it at the highest resolution."
        )
    if results := list(dict.fromkeys(row.layer.title for row in rows if is_result(row))):
        yield (
            f"{_some(results)} is an earlier ResSR result, so its bands are sharpened already, and doing it "
            "again adds nothing. Give the original bands."
        )


def _given_twice(first: Row, second: Row) -> RessrError:
    dates = [row.acquisition.date for row in (first, second)]
    cause = (
        f" They are of different dates, {dates[0]} and {dates[1]}."
        if all(dates) and len(set(dates)) > 1
        else ""
    )
    return RessrError(
        f"{first.name} is given twice: by {first.origin} (layer {first.layer_number}) and by {second.origin} "
        f"(layer {second.layer_number}).{cause} Remove one, or switch it off with {second.position}=off in "
        "the band mapping."
    )


def _lacking(table: BandTable, absent: Absent) -> str:
    """The name of the band that the result lacks, or has only a resampled copy of, for want of this file."""
    band = table.sensor.mentioned(stem_of(absent.path)) if table.sensor else None
    if not band or band.optional or band_key(band.name) in table.excused:
        return ""
    present = table.named(band.name)
    is_native = absent.is_damage and (
        f"_{band.resolution:g}m." in absent.path or stem_of(absent.path)[-1] != "m"
    )
    return "" if present and (present[0].left_out or not is_native) else band.name


def _is_coarser_than_its_sources(row: Row) -> bool:
    return any(
        each.source and each.target and each.source.width > 1.1 * each.target.width
        for each in row.band.sources
    )


def _sensor(row: Row) -> str:
    sensor = own_sensor(row)
    return sensor.title if sensor and sensor.hint else ""


def _mixed(rows: Sequence[Row], kind: str, value: Callable[[Row], str]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for row in filter(value, rows):
        groups.setdefault(value(row), []).append(row.name)
    if len(groups) > 1:
        listed = " and ".join(f"{each} ({_some(names)})" for each, names in groups.items())
        yield f"The bands are from different {kind}: {listed}. What differs comes out as false detail."


def _misnamed(table: BandTable) -> Iterator[str]:
    """Stated names stand, but the pixels can show a band to be coarser than one that it should guide."""
    tabled = {row: row.known.resolution for row in table.used if row.known and row.known.resolution}
    for fine, coarse in permutations(tabled, 2):
        sizes = [row.seen_resolution or row.pixel_size for row in (fine, coarse)]
        if tabled[fine] < tabled[coarse] and sizes[0] >= OVERSAMPLED * max(sizes[1], tabled[fine]):
            yield (
                f"The names may be wrong: by its pixels {fine.name} ({fine.origin}) is coarser than "
                f"{coarse.name} ({coarse.origin}), though the sensor records it finer. Check the bands' "
                "order."
            )
            return


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names) if more < 2 else f"{', '.join(names[:_MOST_NAMED])} and {more} more"
