"""From the user's layers and options to a scene that is ready to run."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.layout import MAX_BANDS, Layout
from ..errors import RessrError
from ..options import SceneOptions
from .bands import review
from .bands.rows import Row
from .bands.table import BandTable, build_table
from .grids.common_grid import extent_window
from .grids.native_grids import place_bands
from .grids.views import View
from .layers import Layer
from .nodata.missing import representable
from .opening import open_layers
from .producer_metadata import Conversion
from .scene import Band, Scene
from .title import acquisition_of, scene_name

_COLOURS = ["blue", "green", "red"]


def open_scene(layers: Sequence[Layer], options: SceneOptions) -> Scene:
    """The one way from an input to a scene, for every front end. The dialog takes its three steps singly."""
    return build_scene(build_table(open_layers(layers, options.scene), options), options)


def build_scene(table: BandTable, options: SceneOptions) -> Scene:
    """Raises `RessrError` where the table's bands cannot be sharpened."""
    review.check_table(table)
    rows = _ordered(table, options.order)
    if len(rows) > MAX_BANDS:
        raise RessrError(f"There are {len(rows)} bands, and the limit is {MAX_BANDS}. Give fewer.")
    alignment, notes = place_bands(table, rows, options.nodata)

    written, colours = _written(table, options.write), _colours(rows)
    bands = tuple(
        Band(row, view, row in written, *_reflectance(row), colours.get(row, ""))
        for row, view in zip(rows, alignment.views)
    )
    layout = Layout.of(
        [row.name for row in rows],
        alignment.placements,
        [-band.reflectance[1] / band.reflectance[0] if band.reflectance else 0.0 for band in bands],
        [_saturated(table, band.row, band.view) for band in bands],
        [row.measured_resolution / row.resolution for row in rows],
    )
    grid = alignment.grid
    window = extent_window(grid, options.bounds, options.bounds_crs) if options.bounds else grid.window
    acquisition = acquisition_of(table)
    return Scene(
        scene_name(table, acquisition, grid),
        table,
        grid,
        window,
        bands,
        layout,
        (*review.notes(table), *notes),
        (*review.warnings(table), *alignment.warnings),
        acquisition.acquired,
        acquisition.product_id,
    )


def _ordered(table: BandTable, order: str) -> list[Row]:
    """Bands that the sensor does not know come last, in the input's order."""
    rows, sensor = table.used, table.sensor
    if order == "input" or not sensor:
        return rows
    if order == "sensor":
        return sorted(rows, key=lambda row: sensor.bands.index(row.known) if row.known else math.inf)
    return sorted(rows, key=lambda row: row.known.wavelength if row.known else math.inf)


def _written(table: BandTable, names: Sequence[str]) -> list[Row]:
    rows = [] if names else table.used
    for name in names:
        matches = [row for row in table.named(name) if not row.left_out]
        if not matches:
            raise RessrError(
                f"{name} cannot be written, since it is not among the bands in use: "
                f"{', '.join(row.name for row in table.used)}. Check its name, or include it first."
            )
        rows += matches
    return rows


def _colours(rows: Sequence[Row]) -> dict[Row, str]:
    """The input's tags, where just one band has each."""
    tagged = {row: row.band.colour for row in rows if row.band.colour in _COLOURS}
    return tagged if sorted(tagged.values()) == _COLOURS else {}


def _reflectance(row: Row) -> tuple[Conversion | None, str]:
    stated, band = row.source.stated, row.band
    if stated.reflectance and stated.reflectance[0] > 0:
        return stated.reflectance, stated.reflectance_source
    if (band.scale, band.offset) != (1, 0) and band.scale > 0:
        return (band.scale, band.offset), "by the file's own scale"
    return None, ""


def _saturated(table: BandTable, row: Row, view: View) -> float | None:
    flag = table.sensor.saturated if table.sensor and row.known else None
    is_flag = flag and representable(flag, view.dtype) and flag not in view.missing.values
    return flag if is_flag else None
