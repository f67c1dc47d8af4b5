"""Give each band of the table its view: on its native grid, its tiles joined, aligned with the rest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...core.layout import MAX_FACTOR
from ...errors import RessrError
from ..bands.refusals import nothing_to_sharpen
from ..bands.table import BandTable, Row
from ..mosaic.mosaic_view import mosaic
from ..nodata.collars import CollaredView
from ..nodata.fill import Holes, brightest_first
from .blocks import NEARLY, Blocks, averaged_warning, block_sizes, copied_note
from .common_grid import CommonGrid, Member, align, is_one_resolution
from .unrectified import lost_georeferencing, with_transforms
from .views import FileView


def place_bands(
    table: BandTable, rows: Sequence[Row], holes: Holes, has_guide: bool
) -> tuple[CommonGrid, list[str]]:
    """The views and grids of `rows`, which are the table's used rows in the output's order, and notes."""
    blocks = _native_blocks(table)
    members = _members(table, rows, holes, blocks)
    delivered_finer = [row for row in rows if row.resolution.measured > row.resolution.native]
    if is_one_resolution([member.view for member in members]) and not (delivered_finer or has_guide):
        raise nothing_to_sharpen(table)
    common = _with_dark_ground(rows, align(members), holes)
    if rows[0].given.grid.transform is None:
        common = replace(common, grid=replace(common.grid, transform=None))

    reduced = {row.name: blocks[row] for row in rows if row in blocks}
    notes = copied_note(reduced)
    for row in delivered_finer:
        notes.append(
            f"{row.name} was measured at {row.resolution.measured:g} m and delivered on finer pixels, and is "
            "sharpened from there."
        )
    lost = lost_georeferencing([row.given for row in rows], common.grid)
    return replace(common, warnings=[*lost, *averaged_warning(reduced), *common.warnings]), notes


def _members(
    table: BandTable, rows: Sequence[Row], holes: Holes, blocks: Mapping[Row, Blocks]
) -> list[Member]:
    tiles = [tile for row in rows for tile in table.tiles[row]]
    grids = with_transforms([tile.given for tile in tiles])
    views = {}
    for tile, grid in zip(tiles, grids):
        file = replace(tile.given.source.file, grid=grid)
        views[tile] = FileView(file, tile.given.info.number, holes.rules[tile], blocks.get(tile))
    members = []
    for row in rows:
        own = [views[tile] for tile in table.tiles[row]]
        footprint = row.given.source.footprint if len(own) == 1 else None
        members.append(Member(row.name, row.given.origin, mosaic(own), footprint))
    return members


def _native_blocks(table: BandTable) -> dict[Row, Blocks]:
    """For the bands that are stored on finer pixels than their own."""
    finest = min(row.resolution.native for row in table.used_tiles)
    sizes: dict[Row, list[int]] = {}
    found: dict[Row, Blocks] = {}
    for row, tiles in table.tiles.items():
        native = row.resolution.native
        for tile in tiles if row.resolution.is_resampled else ():
            ratio = native / tile.resolution.pixel
            if max(native / finest, ratio) > MAX_FACTOR:
                raise RessrError(
                    f"{row.name} has a resolution of {native:g} on pixels of {tile.resolution.pixel:.4g}, "
                    f"and the limit is a factor of {MAX_FACTOR}. Check its resolution and the sensor."
                )
            sizes[tile] = block_sizes(ratio)
            if blocks := tile.given.pixels.edges.blocks(sizes[tile]):
                # The guides set the output's pixels, which must not end up coarser than the sensor's.
                is_averaged_guide = not blocks.copied and native < NEARLY * finest
                found[tile] = (
                    replace(blocks, size=math.floor(NEARLY * ratio)) if is_averaged_guide else blocks
                )
    settled = {tile: found.get(tile) or _as_its_like(tile, sizes, found) for tile in sizes}
    return {tile: blocks for tile, blocks in settled.items() if blocks.size > 1}


def _as_its_like(row: Row, sizes: Mapping[Row, list[int]], found: Mapping[Row, Blocks]) -> Blocks:
    """A flat band fits any blocks, so it takes those of a band of its grid and resolution."""
    alike = [each for each in found if sizes[each] == sizes[row] and each.given.grid == row.given.grid]
    return found[alike[0]] if alike else Blocks(sizes[row][0], (0, 0), copied=True)


def _with_dark_ground(rows: Sequence[Row], common: CommonGrid, holes: Holes) -> CommonGrid:
    """In a band with a collar, a zero is still a measurement where another band has data all around."""
    collared = [row for row in rows if row in holes.collared]
    if len(collared) < 2:
        return common
    first, second = map(rows.index, brightest_first(collared)[:2])
    views = list(common.views)
    for index in map(rows.index, collared):
        view, witness = common.views[index], second if index == first else first
        # Resampling leaves 0 under every missing pixel, whatever it was missing for.
        is_resampled = view.has_gaps or any(file.blocks for file in view.files)
        has_other_marks = any(file.rule.ranges or len(file.planes) > 1 for file in view.files)
        if not (is_resampled or has_other_marks):
            placements = common.placements
            views[index] = CollaredView(view, placements[index], common.views[witness], placements[witness])
    return replace(common, views=views)
