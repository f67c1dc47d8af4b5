"""Place every band on the finest bands' grid, by georeferencing where there is any."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.geometry import Axis, Placement, Window
from ...errors import RessrError
from ...raster import crs
from ...raster.grid import Grid
from ...raster.interface import RasterError
from ..mosaic.warping import WarpedView
from .blocks import NEARLY
from .unrectified import image_points
from .views import CroppedView, View

_SNAP = 0.01  # fine pixels: less than this across a whole raster is rounding in its header


class Member(NamedTuple):
    """A band that is to be aligned."""

    name: str
    origin: str
    """Where it comes from, for messages."""
    view: View
    footprint: Grid | None = None
    """The ground to keep; None keeps all."""


@dataclass(frozen=True)
class CommonGrid:
    """The bands in their order, cut to the area that all share."""

    grid: Grid
    """The finest bands', over that area."""
    placements: list[Placement]
    views: list[View]
    warnings: list[str]


def is_one_resolution(views: Sequence[View]) -> bool:
    """Whether no band is coarse enough to be sharpened by another."""
    sizes = _pixel_sizes([view.grid for view in views])
    return max(sizes) < NEARLY * min(sizes)


def align(members: Sequence[Member]) -> CommonGrid:
    """Every member's grid must have a transform."""
    views = [member.view for member in members]
    grids = [view.grid for view in views]
    sizes = _pixel_sizes(grids)
    finest = [grid for grid, size in zip(grids, sizes) if size < 1.001 * min(sizes)]
    reference = Counter(finest).most_common(1)[0][0]
    guide = members[grids.index(reference)].name

    placements, warped = [], []
    for index, (member, grid) in enumerate(zip(members, grids)):
        placement = placement_on(reference, grid)
        if placement is None:
            target = _warp_target(member, grid, reference, sizes[index] / min(sizes), guide)
            views[index], placement = WarpedView(views[index], target), placement_on(reference, target)
            warped.append(member.name)
        placements.append(placement or Placement.aligned((0, 0)))

    common = _common_window(members, placements, reference, guide)
    for index, placement in enumerate(placements):
        kept = placement.covering(common)
        views[index] = CroppedView(views[index], kept)
        placements[index] = placement.cropped(kept, common[:2])
    warnings = _warnings(members, grids, placements, warped, reference, common)
    return CommonGrid(reference.cropped(common), placements, views, warnings)


def extent_window(grid: Grid, bounds: crs.Box, bounds_crs: str) -> Window:
    """The pixels of `grid` that `SceneOptions.bounds` touch. An empty `bounds_crs` means the grid's."""
    west, south, east, north = bounds
    if not (all(map(math.isfinite, bounds)) and west < east and south < north):
        raise RessrError(f"The extent {bounds} is empty. Give west, south, east and north, in that order.")
    try:
        if grid.transform is None and bounds_crs and (grid.rpcs or grid.gcps):
            return _window_of_unrectified(grid, bounds, bounds_crs)
        window = crs.window_around(grid, bounds, bounds_crs).intersection(grid.window)
        if crs.differ(bounds_crs, grid.crs):
            # A box much larger than the scene may not survive its projection, so cut it down first.
            window = _window_of_clipped(grid, bounds, bounds_crs) or window
    except RasterError as error:
        raise RessrError(
            f"The extent's CRS {crs.crs_name(bounds_crs)} cannot be used ({error}). Give one such as "
            "EPSG:4326."
        ) from error
    if not window.area:
        corners = grid.to_map(np.array([[0, 0], [grid.width, grid.height]], float))
        covered = ", ".join(f"{value:.9g}" for value in (*corners.min(axis=0), *corners.max(axis=0)))
        raise RessrError(
            f"The extent lies outside the scene, which covers {covered} (west, south, east, north) in "
            f"{crs.crs_name(grid.crs)}. Check the extent and its CRS."
        )
    return window


def _window_of_unrectified(grid: Grid, bounds: crs.Box, bounds_crs: str) -> Window:
    west, south, east, north = bounds
    corners = np.array([(x, y) for x in (west, east) for y in (south, north)], float)
    pixels = image_points(grid, corners, bounds_crs)
    (left, top), (right, bottom) = np.floor(pixels.min(axis=0)), np.ceil(pixels.max(axis=0))
    is_placed = np.isfinite(pixels).all()
    window = Window(*map(int, (top, left, bottom, right))).intersection(grid.window) if is_placed else None
    if not (window and window.area):
        raise RessrError("The extent lies outside the scene. Check the extent and its CRS.")
    return window


def _window_of_clipped(grid: Grid, bounds: crs.Box, bounds_crs: str) -> Window | None:
    unit = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / 1e6
    height, width = math.ceil((bounds[3] - bounds[1]) / unit), math.ceil((bounds[2] - bounds[0]) / unit)
    box = Grid(height, width, (bounds[0], unit, 0, bounds[3], 0, -unit), bounds_crs)
    around = crs.window_under(box, grid)
    shared = around.grown(*(side // 20 for side in around.shape)).intersection(box.window)
    return crs.window_under(grid, box.cropped(shared)).intersection(grid.window) if shared.area else None


def _pixel_sizes(grids: Sequence[Grid]) -> list[float]:
    on_ground = list(filter(None, map(crs.ground_sides, grids)))
    mixed = len(on_ground) == len(grids) and any(crs.differ(grid.crs, grids[0].crs) for grid in grids)
    return [
        math.sqrt(math.prod(sides)) for sides in (on_ground if mixed else [grid.pixel_size for grid in grids])
    ]


def placement_on(reference: Grid, grid: Grid) -> Placement | None:
    """None where `grid` has another CRS, or is turned or flipped against the reference."""
    if crs.differ(grid.crs, reference.crs):
        return None
    (across, shear_x), (shear_y, down) = (reference.inverse @ grid.matrix[:2, :2]).tolist()
    if min(across, down) <= 0 or max(abs(shear_x) * grid.height, abs(shear_y) * grid.width) > _SNAP:
        return None
    left, top = reference.to_pixels(grid.matrix[:2, 2]).tolist()
    return Placement(_axis(grid.height, down, top), _axis(grid.width, across, left))


def _axis(size: int, factor: float, offset: float) -> Axis:
    factor = round(factor) if abs(factor - round(factor)) * size < _SNAP else round(factor, 10)
    half = round(2 * offset) / 2
    return Axis(size, float(factor), half if abs(offset - half) < _SNAP else round(offset, 6))


def _warp_target(member: Member, grid: Grid, reference: Grid, ratio: float, guide: str) -> Grid:
    factor = round(ratio) if abs(ratio / round(ratio) - 1) < 0.1 else ratio
    height, width = (math.ceil(side / factor) for side in reference.window.shape)
    whole = reference.regridded((height, width), (0, 0), factor)
    try:
        covered = crs.window_under(whole, grid).intersection(whole.window)
    except RasterError as error:
        raise RessrError(
            f"{member.origin} cannot be warped to the CRS of {guide} ({error}). Assign it its right CRS."
        ) from error
    if not covered.area:
        raise _no_overlap(member, guide)
    return whole.cropped(covered)


def _common_window(
    members: Sequence[Member], placements: Sequence[Placement], reference: Grid, guide: str
) -> Window:
    """The fine pixels whose centres every band covers."""
    window = reference.window
    for member, placement in zip(members, placements):
        window = window.intersection(placement.centres_within)
        if member.footprint:
            window = window.intersection(crs.window_under(reference, member.footprint))
        if not window.area:
            raise _no_overlap(member, guide)
    return window


def _no_overlap(member: Member, guide: str) -> RessrError:
    return RessrError(
        f"{member.origin} does not overlap the area that {guide} and the bands before it share. Give bands "
        "of one scene, and check their georeferencing."
    )


def _warnings(
    members: Sequence[Member],
    grids: Sequence[Grid],
    placements: Sequence[Placement],
    warped: Sequence[str],
    reference: Grid,
    common: Window,
) -> list[str]:
    astray = [
        member.name
        for member, placement in zip(members, placements)
        if placement.factor < NEARLY and not placement.is_finest
    ]
    unknown = [member.name for member, grid in zip(members, grids) if bool(grid.crs) != bool(reference.crs)]
    messages = [
        (
            warped,
            "in another CRS or orientation than the finest bands, so warped to "
            f"{crs.crs_name(reference.crs)}",
        ),
        (astray, "as fine as the finest bands but on another grid, so resampled onto theirs"),
        (unknown, "taken to share the finest bands' CRS, since one of the two has none"),
    ]
    warnings = [f"{', '.join(names)}: {message}." for names, message in messages if names]
    if common.area < 0.9 * reference.window.area:
        share = common.area / reference.window.area
        warnings.append(
            f"The bands share only {share:.0%} of the finest bands' area, and only that is written."
        )
    return warnings
