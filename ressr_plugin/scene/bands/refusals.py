"""Refuse a band table that would give a wrong or partial result, and say what would mend it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ...errors import RessrError
from ...raster.crs import metres_per_pixel
from ..grids.blocks import OVERSAMPLED
from ..mosaic.joining import seam_between
from ..mosaic.overlap import is_same_ground
from .messages import all_left_out, lacking_band, some
from .sensors import Sensor
from .several_scenes import scenes_among, split, twins
from .table import BandTable, Row


def check_table(table: BandTable) -> None:
    """Raises `RessrError`."""
    if not table.used:
        raise RessrError(f"No band is left to use. Give image bands.{all_left_out(table)}")
    for row in table.used:
        if row.given.info.dtype.startswith("complex"):
            raise RessrError(
                f"{row.given.origin} holds complex numbers. Leave it out, or take its amplitude first."
            )
    if pair := twins(table.used):
        raise _given_twice(table, *pair)
    for row, tiles in table.tiles.items():
        if seam := seam_between(row.name, [tile.given for tile in tiles]):
            apart = [each for each in table.used_tiles if is_same_ground(each.given.grid, seam.tile.grid)]
            raise RessrError(f"{seam.cause} Sharpen each on its own, or {_switch_off(table, apart)}.")
    for absent in table.opened.absent:
        if absent.is_damage and (name := lacking_band(table, absent)):
            raise RessrError(
                f"{absent.path} is missing, though the product's metadata lists it. Download the product "
                f"again, or go on without the band with {name}=off in the band mapping."
            )


def nothing_to_sharpen(table: BandTable) -> RessrError:
    """The refusal of bands that are all at one resolution, with the remedy for these very bands."""
    return RessrError(_why_nothing(table) + all_left_out(table))


def _why_nothing(table: BandTable) -> str:
    rows, sensor = table.used, table.sensor
    if all(row.given.is_result for row in rows):
        return (
            f"{rows[0].given.layer.title} is an earlier ResSR result, whose bands are at one resolution "
            "already. Give the original bands."
        )
    size = f"{rows[0].resolution.native:.5g}{' m' if metres_per_pixel(rows[0].given.grid) else ''}"
    unknown = {row.given for row in rows if not row.known}
    remedy = (
        "Add finer or coarser bands. If these were resampled to one grid, {}give each band's native "
        "resolution in the band mapping, as in 5=B05@20."
    )
    if sensor is None or sensor.is_generic:
        remedy = remedy.format("choose the sensor, or ")
    elif len(unknown) == len(rows) or any(map(unknown.intersection, table.stacks)):
        return (
            f"The bands have no names, and their pixels bear out no known order of {sensor.title}'s, so it "
            "is unknown which to sharpen. List them in the band mapping, as in B02,B03,B04,B08,B11,B12."
        )
    else:
        remedy = remedy.format("") if unknown else _bands_to_add(sensor, rows)
    return f"All bands are at one resolution ({size}), so there is nothing to sharpen. {remedy}"


def _bands_to_add(sensor: Sensor, rows: Sequence[Row]) -> str:
    size, present = rows[0].resolution.native, {row.name for row in rows}
    tabled = {band.name: band.resolution or size for band in sensor.bands if not band.optional}
    finer = [name for name in tabled if tabled[name] * OVERSAMPLED <= size]
    if present <= set(finer):
        return f"They were resampled to this size. Give {sensor.title}'s bands at their native sizes."
    if not finer:
        coarser = [name for name in tabled if tabled[name] >= size * OVERSAMPLED and name not in present]
        return f"Add finer or coarser bands; {sensor.title}'s coarser ones are {', '.join(coarser)}."
    native = " at their native size" if present & set(finer) else ""
    where = sensor.finest_elsewhere if rows[0].given.acquisition.level == "L2" else ""
    return f"Add {sensor.title}'s finer bands{native}: {', '.join(finer)}. {where}".strip()


def _given_twice(table: BandTable, first: Row, second: Row) -> RessrError:
    one, other = first.given, second.given
    dates = {one.acquisition.date, other.acquisition.date} - {""}
    cause = f" They are of different dates, {' and '.join(sorted(dates))}." if len(dates) > 1 else ""
    kept = split(table.used)[0]
    off = [tile for row, tiles in table.tiles.items() if row not in kept for tile in tiles]
    if len(table.used) - len(kept) > 1:
        cause += " So the input holds more than one scene."
    if scenes := scenes_among(table):
        cause += f" Choose one with Scene (--scene): {some(list(scenes))}."
    return RessrError(
        f"{first.name} is given twice: by {one.origin} (layer {one.layer.number}) and by {other.origin} "
        f"(layer {other.layer.number}).{cause} Remove one, or {_switch_off(table, off)}."
    )


def _switch_off(table: BandTable, rows: Collection[Row]) -> str:
    """A remedy, with one entry for each layer that goes whole."""
    staying = {row.given.layer.number for row in table.used_tiles if row not in rows}
    bands = [row.given for row in table.rows if row in rows]
    selectors = (band.position if band.layer.number in staying else band.layer.number for band in bands)
    mapping = ",".join(f"{selector}=off" for selector in dict.fromkeys(selectors))
    return f"switch the other off with {mapping} in the band mapping"
