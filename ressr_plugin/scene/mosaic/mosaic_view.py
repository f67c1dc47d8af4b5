"""Join the tiles of one band into one view, so that they are sharpened as one scene."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...core.geometry import Window
from ...core.tile import StoredBand
from ...raster import crs
from ...raster.grid import Grid
from ..grids.common_grid import placement_on
from ..grids.views import CroppedView, FileView, PlaneReader, View
from .warping import WarpedView


@dataclass(frozen=True, eq=False)
class MosaicView(View):
    """Each pixel comes from the first tile that has it."""

    whole: Grid
    tiles: tuple[tuple[View, Window], ...]
    """Each with its place in `whole`."""

    @property
    def grid(self) -> Grid:
        return self.whole

    @property
    def files(self) -> tuple[FileView, ...]:
        return tuple(file for view, _ in self.tiles for file in view.files)

    @property
    def dtype(self) -> np.dtype:
        return self.tiles[0][0].dtype

    @property
    def has_gaps(self) -> bool:
        if any(view.has_gaps or view.missing != self.missing for view, _ in self.tiles):
            return True
        places = np.array([place for _, place in self.tiles])
        edges = np.array([*places, self.whole.window])
        rows, columns = np.unique(edges[:, ::2])[:-1, None, None], np.unique(edges[:, 1::2])[:-1, None]
        top, left, bottom, right = places.T
        return not ((top <= rows) & (rows < bottom) & (left <= columns) & (columns < right)).any(axis=2).all()

    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        for view, _, own in self._under(window):
            yield from view.stored_windows(own)

    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        values, valid = np.zeros(window.shape, self.dtype), np.zeros(window.shape, bool)
        for view, shared, own in self._under(window):
            part = shared.within(window)
            wanted = ~valid[part]
            if wanted.any():
                tile = view.read(planes, own)
                if shared == window and tile.valid is None and wanted.all():
                    return tile._replace(window=window)
                np.copyto(values[part], tile.values, where=wanted)
                valid[part] |= True if tile.valid is None else tile.valid
        return StoredBand(values, None if valid.all() else valid, window)

    def _under(self, window: Window) -> Iterator[tuple[View, Window, Window]]:
        """Each tile that `window` touches, and what they share: on the mosaic's grid and on the tile's."""
        for view, place in self.tiles:
            if (shared := place.intersection(window)).area:
                yield view, shared, shared.moved(-place.top, -place.left)


def mosaic(tiles: Sequence[View]) -> View:
    """On the first tile's grid. Tiles that fit it are copied; the others are warped, and lie beneath."""
    if len(tiles) == 1:
        return tiles[0]
    first = tiles[0].grid
    copied, warped = [], []
    for view in tiles:
        own = view.grid
        placement = placement_on(first, own)
        if placement and placement.is_on_whole_pixels:
            copied.append((view, own.window.moved(*(int(axis.offset) for axis in placement.axes))))
        else:
            place = crs.window_under(first, own)
            warped.append((WarpedView(view, first.cropped(place)), place))
    placed: list[tuple[View, Window]] = [*copied, *warped]
    whole = reduce(Window.union, (place for _, place in placed))
    return MosaicView(
        first.cropped(whole), tuple((view, place.moved(-whole.top, -whole.left)) for view, place in placed)
    )


def part_of(view: View, window: Window) -> View:
    """A window of a view's grid. Pixels of it that lie beyond the view are missing."""
    own = view.grid.window
    if window.intersection(own) == window:
        return CroppedView(view, window)
    shared = window.intersection(own)
    place = shared.moved(-window.top, -window.left)
    return MosaicView(view.grid.cropped(window), ((CroppedView(view, shared), place),))
