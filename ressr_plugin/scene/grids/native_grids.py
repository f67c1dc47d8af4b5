"""Give each band of the table its view: on its native grid, its tiles joined, aligned with the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ...core.layout import MAX_FACTOR
from ...errors import RessrError
from ..bands.review import nothing_to_sharpen
from ..bands.rows import Row
from ..bands.table import BandTable
from ..mosaic.mosaic_view import mosaic
from ..nodata.collars import CollaredView
from ..nodata.fill import Holes, brightest_first, find_holes
from ..pixel_evidence.band_pixels import sample_of
from .blocks import Blocks
from .common_grid import CommonGrid, Member, align, is_one_resolution
from .unrectified import with_transforms
from .views import FileView

_NEARLY = 1.1


def place_bands(table: BandTable, rows: Sequence[Row], nodata: float | None) -> tuple[CommonGrid, list[str]]:
    """The rows' views and grids, and notes for the log. `nodata` is `SceneOptions.nodata`."""
    tiles = [each for row in rows for each in (row, *row.tiles)]
    grids = dict(zip(tiles, with_transforms([row.grid for row in tiles], [row.origin for row in tiles])))
    holes, blocks = find_holes(table, nodata), _native_blocks(table, tiles)

    def view(row: Row) -> FileView:
        file = replace(row.source.file, grid=grids[row])
        return FileView(file, row.band.number, holes.rules[row], blocks.get(row))

    members = [
        Member(
            row.name,
            row.origin,
            mosaic([view(each) for each in (row, *row.tiles)]),
            None if row.tiles else row.source.footprint,
        )
        for row in rows
    ]
    is_resampled = any(row.measured_resolution > row.resolution for row in rows)
    if is_one_resolution([member.view for member in members]) and not is_resampled:
        raise nothing_to_sharpen(table)
    alignment = _with_dark_ground(table, rows, align(members), holes)
    if rows[0].grid.transform is None:
        alignment = replace(alignment, grid=replace(alignment.grid, transform=None))

    copied, smooth = (
        ", ".join(row.name for row in rows if row in blocks and blocks[row].copied == kind)
        for kind in (True, False)
    )
    notes = list(holes.notes)
    if copied:
        notes.append(f"{copied}: stored as repeated pixels, and taken back to the native grid.")
    if smooth:
        alignment.warnings.insert(
            0,
            f"{smooth}: already resampled to finer pixels, and averaged back down. The original bands would "
            "give a sharper result.",
        )
    notes += [
        f"{row.name} was measured at {row.measured_resolution:g} m and delivered on finer pixels, and is "
        "sharpened from there."
        for row in rows
        if row.measured_resolution > row.resolution
    ]
    return alignment, notes


def _native_blocks(table: BandTable, rows: Sequence[Row]) -> dict[Row, Blocks]:
    """For the bands that are stored on finer pixels than their own."""
    finest = min(row.resolution for row in rows)
    found: dict[Row, Blocks | None] = {}
    sizes = {}
    for row in rows:
        resolution = (row.tile_of or row).resolution
        if row.is_oversampled(resolution):
            ratio = resolution / row.pixel_size
            if resolution / finest > MAX_FACTOR or ratio > MAX_FACTOR:
                raise RessrError(
                    f"{row.name} has a resolution of {resolution:g} on pixels of {row.pixel_size:.4g}, "
                    f"and the limit is a factor of {MAX_FACTOR}. Check its resolution and the sensor."
                )
            # Nominal sizes are rounded, so the neighbouring whole numbers are tried too.
            sizes[row] = [max(size, 2) for size in (round(ratio), math.ceil(ratio), math.floor(ratio))]
            blocks = found[row] = sample_of(table.opened, row).edges.blocks(sizes[row])
            if blocks and not blocks.copied and resolution < _NEARLY * finest:
                # The guides set the output's pixels, which must not end up coarser than the sensor's.
                found[row] = replace(blocks, size=math.floor(_NEARLY * ratio))
    for row, blocks in found.items():
        if blocks is None:  # a flat band fits any blocks, so it takes those of its like
            alike = (
                b for other, b in found.items() if b and sizes[other] == sizes[row] and other.grid == row.grid
            )
            found[row] = next(alike, Blocks(sizes[row][0], (0, 0), copied=True))
    return {row: blocks for row, blocks in found.items() if blocks and blocks.size > 1}


def _with_dark_ground(
    table: BandTable, rows: Sequence[Row], alignment: CommonGrid, holes: Holes
) -> CommonGrid:
    """In a band with a collar, a zero is still a measurement where another band has data all around."""
    collared = [row for row in rows if row in holes.collared]
    if len(collared) < 2:
        return alignment
    witnesses = [rows.index(row) for row in brightest_first(table, collared)[:2]]
    views = list(alignment.views)
    for index, (row, view) in enumerate(zip(rows, views)):
        # Resampling leaves 0 under every missing pixel, whatever it was missing for.
        is_as_stored = not view.has_gaps and not any(
            file.blocks or file.rule.ranges or len(file.planes) > 1 for file in view.files
        )
        if row in collared and is_as_stored:
            witness = next(each for each in witnesses if each != index)
            views[index] = CollaredView(
                view, alignment.placements[index], alignment.views[witness], alignment.placements[witness]
            )
    return replace(alignment, views=views)
