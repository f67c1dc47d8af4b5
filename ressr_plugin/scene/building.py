"""From the user's layers and options to a scene that is ready to run."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from ..core.layout import MAX_BANDS
from ..errors import RessrError
from ..options import SceneOptions
from .acquisition import acquisition_of_scene
from .bands import messages
from .bands.decision import build_table
from .bands.evidence import BY_POSITION, RGB
from .bands.names import band_key
from .bands.refusals import check_table
from .bands.table import BandTable, Row
from .grids.common_grid import extent_window
from .grids.native_grids import place_bands
from .guide import messages as guide_messages
from .guide.image import open_guide
from .guide.joining import guide_for, laid_on
from .layers import Layer
from .nodata.fill import find_holes
from .opening import open_layers
from .radiometry import radiometry_of
from .reasons import Reason
from .scene import Band, Scene, layout_of
from .title import scene_name


def open_scene(layers: Sequence[Layer], options: SceneOptions) -> Scene:
    """The one way from an input to a scene, for every front end. The dialog takes its three steps singly."""
    return build_scene(build_table(open_layers(layers, options.scene), options), options)


def build_scene(table: BandTable, options: SceneOptions) -> Scene:
    """Raises `RessrError` where the table's bands cannot be sharpened."""
    if options.resolution and not options.guide:
        raise RessrError(
            "A resolution needs a guide, since nothing else is finer than the finest band. Give one."
        )
    check_table(table)
    rows = _ordered(table, options.order)
    if len(rows) > MAX_BANDS:
        raise RessrError(f"There are {len(rows)} bands, and the limit is {MAX_BANDS}. Give fewer.")
    holes = find_holes(table, options.nodata)
    common, notes = place_bands(table, rows, holes, has_guide=bool(options.guide))

    written, colours = _written(table, options.write), _colours(rows)
    bands = tuple(
        Band(row, view, row in written, radiometry, colours.get(row, ""))
        for row, view, radiometry in zip(rows, common.views, radiometry_of(rows))
    )
    acquisition = acquisition_of_scene([row.given.acquisition for row in table.used_tiles], table.opened.name)
    grid, placements, guide = common.grid, common.placements, None
    notes = [*messages.notes(table), *holes.notes, *notes]
    warnings = [*messages.warnings(table), *common.warnings]
    if options.guide:
        guide = guide_for(open_guide(options.guide), bands, grid, options.resolution)
        grid, (bands, placements) = guide.grid, laid_on(guide)
        notes += guide_messages.notes(guide, is_size_given=bool(options.resolution))
        warnings += guide_messages.warnings(guide, acquisition)
    window = extent_window(grid, options.bounds, options.bounds_crs) if options.bounds else grid.window
    return Scene(
        scene_name(table, acquisition, grid),
        table,
        grid,
        window,
        bands,
        layout_of(bands, placements, has_guide_image=bool(guide)),
        tuple(notes),
        tuple(warnings),
        acquisition.acquired,
        acquisition.product_id,
        acquisition.named_time,
        guide,
    )


def without_empty(scene: Scene, names: Collection[str], options: SceneOptions) -> Scene:
    """The scene once a run has found these bands to hold no data. Refuses one that was asked for by name."""
    table = scene.table
    empty = [row for row in table.used if row.name in names]
    asked = {row for name in (*options.write, *options.include) for row in table.in_use(name)}
    switched_on = {band for band, entry in table.changes.items() if entry.use}
    if wanted := [row.name for row in empty if row in asked or row.given in switched_on]:
        raise RessrError(
            f"Every pixel of {', '.join(wanted)} in this area is nodata, and it was asked for by name. Do "
            "not ask for it, or check the extent and the nodata value."
        )
    tiles = [tile for row in empty for tile in table.tiles[row]]
    sources = {row.given.source for row in (*tiles, *table.left_out_as(Reason.EMPTY))}
    return build_scene(build_table(table.opened, options, sources), options)


def _ordered(table: BandTable, order: str) -> list[Row]:
    """Bands that the sensor does not know come last, in the input's order."""
    rows, sensor = table.used, table.sensor
    if order == "input" or not sensor:
        return rows

    def rank(row: Row) -> float:
        if row.known is None or (order != "sensor" and _keeps_its_place(row)):
            return math.inf
        return sensor.bands.index(row.known) if order == "sensor" else row.known.wavelength

    # A guess at a stack's order moves only the bands that it names.
    stay = [row for row in rows if row.named_by == BY_POSITION and row.makers] if table.stacks else []
    moved = iter(sorted((row for row in rows if row not in stay), key=rank))
    return [row if row in stay else next(moved) for row in rows]


def _keeps_its_place(row: Row) -> bool:
    """Earlier releases left such a band unnamed, and programs rely on the place that it had then."""
    metadata = row.given.source.metadata
    if not metadata.keeps_order or row.named_by != metadata.source:
        return False
    own_keys = {key for clue in row.given.clues if clue.source != metadata.source for key in clue.keys}
    return band_key(row.name) not in own_keys


def _written(table: BandTable, names: Sequence[str]) -> list[Row]:
    for name in names:
        if not table.in_use(name):
            raise RessrError(
                f"{name} cannot be written, since it is not among the bands in use: "
                f"{', '.join(row.name for row in table.used)}. Check its name, or include it first."
                + messages.all_left_out(table)
            )
    return [row for name in names for row in table.in_use(name)] or table.used


def _colours(rows: Sequence[Row]) -> dict[Row, str]:
    """The input's tags, where just one band has each."""
    tagged = {row: row.given.info.colour for row in rows if row.given.info.colour in RGB}
    return tagged if sorted(tagged.values()) == sorted(RGB) else {}
