"""A band as the methods see it: on its native grid, in the scene's CRS, with its missing pixels known.

A `FileView` reads one band of one file. The other views each wrap views and change one thing about them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.geometry import Window
from ...core.tile import StoredBand
from ...raster.grid import Grid
from ...raster.interface import RasterInfo
from ..nodata.missing import Missing
from .blocks import Blocks

PlaneReader = Callable[[str, int, Window], np.ndarray]
"""Gives a window of a file's band by the path and its number, or of its mask by the negative number."""


class View(ABC):
    """One band's pixels."""

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """The grid that its windows refer to."""

    @property
    @abstractmethod
    def files(self) -> tuple[FileView, ...]:
        """The bands of files that hold its pixels; where they overlap, the earlier one is seen."""

    @abstractmethod
    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        """By path, the files' pixels that `read` may ask for."""

    @abstractmethod
    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        """In the stored type. `window` lies within `grid`."""

    @property
    def has_gaps(self) -> bool:
        """Whether it may have pixels that no file covers."""
        return False

    @property
    def missing(self) -> Missing:
        """The rule of its first file."""
        return self.files[0].rule

    @property
    def dtype(self) -> np.dtype:
        """As stored."""
        return np.dtype(self.files[0].file.bands[self.files[0].number - 1].dtype)


@dataclass(frozen=True, eq=False)
class FileView(View):
    """One band of one file, taken back to its native grid where `blocks` says how."""

    file: RasterInfo
    number: int
    rule: Missing
    blocks: Blocks | None = None

    @property
    def planes(self) -> list[int]:
        """What it asks a `PlaneReader` for: its band, then its masks."""
        masks = [self.rule.alpha_band, -self.number if self.rule.has_mask else None]
        return [self.number, *filter(None, masks)]

    @property
    def grid(self) -> Grid:
        grid = self.file.grid
        if self.blocks is None:
            return grid
        return grid.regridded(self.blocks.shape(grid.window.shape), self.blocks.corner, self.blocks.size)

    @property
    def files(self) -> tuple[FileView, ...]:
        return (self,)

    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        yield self.file.path, self._under(window)

    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        under = self._under(window)
        values, *masks = (planes(self.file.path, plane, under) for plane in self.planes)
        stored = StoredBand(values, self.rule.valid(values, masks), under)
        return self.blocks.reduce(stored, window) if self.blocks else stored

    def _under(self, window: Window) -> Window:
        if self.blocks is None:
            return window
        return self.blocks.stored_window(window).intersection(self.file.grid.window)


@dataclass(frozen=True, eq=False)
class Wrapper(View):
    """Passes everything on to `inner`; subclasses say what they change."""

    inner: View

    @property
    def grid(self) -> Grid:
        return self.inner.grid

    @property
    def files(self) -> tuple[FileView, ...]:
        return self.inner.files

    @property
    def has_gaps(self) -> bool:
        return self.inner.has_gaps

    @property
    def dtype(self) -> np.dtype:
        return self.inner.dtype


@dataclass(frozen=True, eq=False)
class CroppedView(Wrapper):
    """The part `kept` of another view."""

    kept: Window

    @property
    def grid(self) -> Grid:
        return self.inner.grid.cropped(self.kept)

    def stored_windows(self, window: Window) -> Iterator[tuple[str, Window]]:
        return self.inner.stored_windows(window.moved(self.kept.top, self.kept.left))

    def read(self, planes: PlaneReader, window: Window) -> StoredBand:
        return self.inner.read(planes, window.moved(self.kept.top, self.kept.left))._replace(window=window)
