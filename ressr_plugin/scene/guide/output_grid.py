"""Choose the pixels of a guided result, and bring the guide's bands onto them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...core.geometry import Window
from ...errors import RessrError
from ...raster import crs
from ...raster.averaging import averaged
from ...raster.grid import Grid
from ..grids.blocks import NEARLY
from ..grids.common_grid import placement_on
from ..grids.views import FileView, View
from ..mosaic.mosaic_view import mosaic, part_of
from ..mosaic.warping import WarpedView

USUAL_FACTOR = 4
"""By default, the result is at most this many times finer than the scene."""
_SAME_SIZE = 1e-3


def pixel_size(grid: Grid, scene: Grid) -> float:
    """In metres where the scene's pixels can be told in them, and otherwise in the units of its CRS."""
    own, theirs = crs.ground_sides(grid), crs.ground_sides(scene)
    if not (own and theirs):
        return max(grid.pixel_size)
    if crs.unit_suffix(scene.crs) != " m":
        return max(own)
    if not crs.differ(grid.crs, scene.crs):
        return max(grid.pixel_size)
    # The metres of some projections are not those on the ground, and people give sizes in the projection's.
    return max(own) * max(scene.pixel_size) / max(theirs)


def size_text(size: float, scene: Grid) -> str:
    """A size as `pixel_size` gives it, with its unit where that is known."""
    return f"{float(f'{size:.3g}'):g}{' m' if crs.ground_sides(scene) else ''}"


def output_grid(scene: Grid, guide: Grid, native: float, resolution: float) -> Grid:
    """Pixels that cover the scene. `native` is the size of what the guide resolves, as `pixel_size` gives it.

    A `resolution` of 0 chooses the size.
    """
    coarse, stored = pixel_size(scene, scene), pixel_size(guide, scene)
    if native * NEARLY > coarse:
        raise RessrError(
            f"The guide's pixels of {size_text(native, scene)} are no finer than the scene's of "
            f"{size_text(coarse, scene)}, so it has no detail to add. Give a finer guide, or none."
        )
    if resolution and not native / NEARLY <= resolution <= coarse / NEARLY:
        raise RessrError(
            f"The resolution {resolution:g} is out of reach. Give one from the guide's "
            f"{size_text(native, scene)} to a little below the scene's {size_text(coarse, scene)}."
        )
    is_upright = placement_on(scene, guide) is not None
    # A size that comes from another CRS is no round number.
    size = resolution or max(native if is_upright else float(f"{native:.2g}"), coarse / USUAL_FACTOR)
    if is_upright and abs(size / stored - 1) < _SAME_SIZE:
        lattice = replace(guide, crs=scene.crs)
    else:
        is_square = crs.unit_suffix(scene.crs) == " m"
        down, across = (size / (side if is_square else coarse) for side in scene.pixel_size)
        x, x_column, x_row, y, y_column, y_row = scene.placed
        steps = x_column * across, x_row * down, y_column * across, y_row * down
        # Rounded, so that a size of 60 is written as exactly 60.
        x_column, x_row, y_column, y_row = (float(f"{step:.13g}") for step in steps)
        lattice = Grid(1, 1, (x, x_column, x_row, y, y_column, y_row), scene.crs)
    return lattice.cropped(covered(lattice, scene))


def covered(lattice: Grid, other: Grid) -> Window:
    """The pixels of `lattice`, continued beyond its edges, whose centres lie in `other`."""
    placement = placement_on(lattice, other)
    return placement.centres_within if placement else crs.window_under(lattice, other)


def on_grid(tiles: Sequence[FileView], target: Grid) -> tuple[View, Window]:
    """One band's tiles as a view of all of `target`, and the part of that which they reach."""
    lattices: dict[str, Grid] = {}
    views: list[FileView | None] = []
    for tile in tiles:
        ratio = pixel_size(target, target) / pixel_size(tile.grid, target)
        is_upright = placement_on(target, tile.grid) is not None
        if ratio > (1 + _SAME_SIZE if is_upright else NEARLY):
            own = lattices.setdefault(tile.grid.crs, tile.grid.regridded((1, 1), (0, 0), ratio))
            views.append(_averaged(tile, target if is_upright else own))
        else:
            views.append(tile)
    whole = mosaic(list(filter(None, views)) or tiles)
    reached = covered(target, whole.grid)
    placement = placement_on(target, whole.grid)
    if not (placement and placement.is_on_whole_pixels):
        reached = reached.intersection(target.window)
        whole = WarpedView(whole, target.cropped(reached))
    return part_of(whole, target.window.moved(-reached.top, -reached.left)), reached


def _averaged(tile: FileView, lattice: Grid) -> FileView | None:
    """Onto those pixels of a coarser lattice whose centres it covers; None for a sliver that covers none."""
    window = covered(lattice, tile.grid)
    placement = placement_on(tile.grid, lattice.cropped(window))
    return replace(tile, file=averaged(tile.file, placement)) if placement and window.area else None
