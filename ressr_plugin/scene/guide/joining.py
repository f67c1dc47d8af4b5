"""Lay a scene on its guide, whose bands become the finest ones and are not written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ...core.geometry import Placement, Window
from ...core.layout import MAX_FACTOR
from ...errors import RessrError
from ...raster.grid import Grid
from ...raster.interface import RasterError
from ..bands.table import Row
from ..grids.blocks import NEARLY
from ..grids.common_grid import placement_on
from ..grids.views import FileView, View
from ..mosaic.mosaic_view import part_of
from ..mosaic.overlap import shared_share
from ..radiometry import radiometry_of
from ..scene import Band, Guide, Scene, layout_of
from .image import GuideImage
from .output_grid import on_grid, output_grid, pixel_size
from .tone import LinearView, is_photo

_LEAST_SIDE = 4  # of the scene's pixels


def guide_for(image: GuideImage, bands: Sequence[Band], grid: Grid, resolution: float) -> Guide:
    """The guide of a scene whose `bands` share the fine `grid`. A `resolution` of 0 chooses the size."""
    if grid.transform is None:
        raise RessrError("The scene has no georeferencing, so no guide can be laid on it. Rectify it first.")
    _refuse_shared_files(image, bands)
    near = ([tile for tile in tiles if shared_share(grid, tile.given.grid)] for tiles in image.bands)
    mosaics = list(filter(None, near))
    if not mosaics:
        raise _elsewhere(image)

    def native(tiles: Sequence[Row]) -> float:
        sizes = tiles[0].resolution
        return pixel_size(tiles[0].given.grid, grid) * sizes.measured / sizes.pixel

    finest = min(mosaics, key=native)
    target = output_grid(grid, finest[0].given.grid, native(finest), resolution)
    size = pixel_size(target, grid)
    _refuse_too_fine(bands, size, grid)
    # A band of the guide that is coarser than the output would pass its own blur on.
    used = [tiles for tiles in mosaics if native(tiles) <= NEARLY * max(size, native(finest))]
    try:
        views, reached = zip(*(on_grid([_view(image, tile) for tile in tiles], target) for tiles in used))
    except RasterError as error:
        raise RessrError(
            f"The guide cannot be warped to the scene's CRS ({error}). Check its CRS."
        ) from error
    window = reduce(Window.intersection, reached, target.window)
    if min(window.shape) * size < _LEAST_SIDE * pixel_size(grid, grid):
        raise _elsewhere(image)

    rows = [tiles[0] for tiles in used]
    own = (
        Band(
            _as_guide(row, number),
            part_of(LinearView(view) if is_photo(row.given) else view, window),
            False,
            radiometry,
        )
        for number, (row, view, radiometry) in enumerate(zip(rows, views, radiometry_of(rows)), 1)
    )
    return Guide(image, target.cropped(window), native(finest), tuple(own), tuple(bands))


def laid_on(guide: Guide, shift: tuple[int, int] = (0, 0)) -> tuple[tuple[Band, ...], list[Placement]]:
    """The scene's bands, moved down and right by `shift` fine pixels, then the guide's; and their grids."""
    views, placements = zip(*(_under(guide.grid, band.view, shift) for band in guide.scene_bands))
    bands = (replace(band, view=view) for band, view in zip(guide.scene_bands, views))
    return (*bands, *guide.bands), [
        *placements,
        *[Placement.aligned(guide.grid.window.shape)] * len(guide.bands),
    ]


def aligned(scene: Scene, guide: Guide, shift: tuple[int, int], move_scene: bool) -> Scene:
    """Move one onto the other, where the guide shows the ground `shift` pixels further down and right."""
    if not move_scene:
        moved = (
            replace(band, view=part_of(band.view, guide.grid.window.moved(*shift))) for band in guide.bands
        )
        guide = replace(guide, bands=tuple(moved))
    bands, placements = laid_on(guide, shift if move_scene else (0, 0))
    layout = layout_of(bands, placements, has_guide_image=True)
    return replace(scene, bands=bands, layout=layout, guide=replace(guide, shift=shift))


def _under(fine: Grid, view: View, shift: tuple[int, int]) -> tuple[View, Placement]:
    """The pixels of a band that lie under a fine grid, with missing ones where the band ends too soon."""
    whole = placement_on(fine, view.grid)
    if whole is None:
        raise RessrError("The scene's bands are turned against each other. Warp them to one grid first.")
    whole, starts, stops = whole.shifted(*shift), [], []
    for axis, side in zip(whole.axes, fine.window.shape):
        start, stop = axis.covering(0, side)
        # A strip of less than half a pixel takes the last pixel's value, so that it is not lost.
        starts.append(min(start, round(-axis.offset / axis.factor)))
        stops.append(max(stop, round((side - axis.offset) / axis.factor)))
    kept = Window(*starts, *stops)
    return part_of(view, kept), whole.cropped(kept)


def _as_guide(row: Row, number: int) -> Row:
    """Its name cannot be one of the scene's, and its pixels are by now the output's."""
    sizes = row.resolution._replace(measured=row.resolution.native)
    return replace(row, name=f"the guide's band {number}", resolution=sizes)


def _view(image: GuideImage, tile: Row) -> FileView:
    return FileView(tile.given.source.file, tile.given.info.number, image.holes.rules[tile])


def _elsewhere(image: GuideImage) -> RessrError:
    return RessrError(
        f"The guide {image.name} covers none of the scene, or only a few of its pixels. Give a guide of the "
        "same ground, and check its CRS."
    )


def _refuse_shared_files(image: GuideImage, bands: Sequence[Band]) -> None:
    own = {view.file.path for band in bands for view in band.view.files}
    for row in image.table.used_tiles:
        if row.given.source.file.path in own:
            raise RessrError(
                f"{row.given.layer.title} is both the guide and a band of the scene. Give it only once."
            )


def _refuse_too_fine(bands: Sequence[Band], size: float, grid: Grid) -> None:
    def measured(band: Band) -> float:
        return pixel_size(band.view.grid, grid) * band.row.resolution.measured / band.row.resolution.native

    coarsest = max(bands, key=measured)
    if measured(coarsest) > MAX_FACTOR * size:
        raise RessrError(
            f"Pixels of {size:.3g} are over {MAX_FACTOR} times finer than those of {coarsest.name}. Give a "
            f"resolution of at least {measured(coarsest) / MAX_FACTOR * 1.005:.3g}, or leave that band out."
        )
