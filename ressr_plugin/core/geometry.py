"""Where pixels lie: windows on a grid, and a band's grid relative to the finest one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-6  # of a pixel
_STRIP_PIXELS = 270_000
_STRIP_ROWS = 24  # strips of a multiple of this share their filters


class Window(NamedTuple):
    """Rows `top` to `bottom` and columns `left` to `right` of some grid; the ends are excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns; 0 where the window is empty."""
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def area(self) -> int:
        """In pixels."""
        return self.shape[0] * self.shape[1]

    def around(self, margin: int, limits: Window) -> Window:
        """With `margin` more pixels on every side, as far as they lie within `limits`."""
        return self.grown(margin, margin).intersection(limits)

    def bounding(self, mask: np.ndarray) -> Window:
        """The smallest part that holds every set pixel of a mask of this window; empty if none is set."""
        rows, columns = (np.flatnonzero(mask.any(axis=axis)).tolist() for axis in (1, 0))
        box = Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1) if rows else Window(0, 0, 0, 0)
        return box.moved(self.top, self.left)

    def grown(self, rows: int, columns: int) -> Window:
        """Larger by this much on each side, or smaller for negative numbers."""
        return Window(self.top - rows, self.left - columns, self.bottom + rows, self.right + columns)

    def moved(self, rows: int, columns: int) -> Window:
        """This far down and right."""
        return Window(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def intersection(self, other: Window) -> Window:
        """The pixels in both; of area 0 if there are none."""
        return Window(
            max(self.top, other.top),
            max(self.left, other.left),
            min(self.bottom, other.bottom),
            min(self.right, other.right),
        )

    def union(self, other: Window) -> Window:
        """The smallest window that holds both."""
        return Window(
            min(self.top, other.top),
            min(self.left, other.left),
            max(self.bottom, other.bottom),
            max(self.right, other.right),
        )

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Index of this window in an array that covers `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def strips(self) -> Iterator[Window]:
        """Whole rows, few enough to stay in the processor's cache from one step to the next."""
        height, width = self.shape
        count = max(round(self.area / _STRIP_PIXELS), 1)
        return self.tiles(math.ceil(height / count / _STRIP_ROWS) * _STRIP_ROWS, width)

    def tiles(self, height: int, width: int) -> Iterator[Window]:
        """Cover this window row by row."""
        for top in range(self.top, self.bottom, height):
            for left in range(self.left, self.right, width):
                yield Window(top, left, min(top + height, self.bottom), min(left + width, self.right))

    def blocks(self, height: int, width: int, whole: Window) -> Iterator[Window]:
        """The blocks under this window, row by row, of a raster `whole` that is stored in such blocks."""
        for top in range(self.top // height * height, self.bottom, height):
            for left in range(self.left // width * width, self.right, width):
                yield Window(top, left, top + height, left + width).intersection(whole)


@dataclass(frozen=True)
class Axis:
    """One direction of a band's grid: pixel `i` of `size` starts at `offset + i * factor` fine pixels."""

    size: int
    factor: float = 1.0
    offset: float = 0.0

    def covering(self, start: int, stop: int) -> tuple[int, int]:
        """The pixels that overlap fine pixels `start` to `stop`, or the nearest one where none does."""
        first = math.floor((start - self.offset) / self.factor + _ROUNDING)
        last = math.ceil((stop - self.offset) / self.factor - _ROUNDING)
        first = min(max(first, 0), self.size - 1)
        return first, min(max(last, first + 1), self.size)

    def starting_in(self, start: int, stop: int) -> tuple[int, int]:
        """Shares the pixels out among ranges of fine pixels that begin at 0, each pixel to one range."""
        first, last = (math.ceil((end - self.offset) / self.factor - _ROUNDING) for end in (start, stop))
        return (min(max(first, 0), self.size) if start else 0), min(max(last, 0), self.size)

    def pixel_at(self, fine: np.ndarray) -> np.ndarray:
        """The pixel under the centre of each of these fine pixels."""
        index = np.floor((fine + 0.5 - self.offset) / self.factor + _ROUNDING).astype(int)
        return np.minimum(np.maximum(index, 0), self.size - 1)  # `clip` is slow to call


@dataclass(frozen=True)
class Placement:
    """A band's grid relative to the finest. Bands with equal placements form one resolution group."""

    rows: Axis
    columns: Axis

    @classmethod
    def aligned(cls, shape: Sequence[int], factor: float = 1.0) -> Placement:
        """A grid of `shape` pixels that starts at the finest grid's corner."""
        return cls(Axis(shape[0], factor), Axis(shape[1], factor))

    @property
    def axes(self) -> tuple[Axis, Axis]:
        """Down, then across."""
        return self.rows, self.columns

    @property
    def window(self) -> Window:
        """All of this grid's pixels."""
        return Window(0, 0, self.rows.size, self.columns.size)

    @property
    def factor(self) -> float:
        """The side of a pixel in fine pixels; the geometric mean where it is not square."""
        return math.sqrt(self.rows.factor * self.columns.factor)

    @property
    def is_finest(self) -> bool:
        """Whether this is the finest grid itself."""
        return all(axis.factor == 1 and axis.offset == 0 for axis in self.axes)

    @property
    def is_on_whole_pixels(self) -> bool:
        """Whether its pixels are those of the finest grid, continued beyond that grid's edges."""
        return all(axis.factor == 1 and axis.offset % 1 == 0 for axis in self.axes)

    @property
    def centres_within(self) -> Window:
        """The fine pixels whose centres this grid covers, also beyond the finest grid's edges."""
        top, left = (math.ceil(axis.offset - 0.5 - 1e-6) for axis in self.axes)
        bottom, right = (math.floor(a.offset + a.size * a.factor + 0.5 + 1e-6) for a in self.axes)
        return Window(top, left, bottom, right)

    def covering(self, fine: Window) -> Window:
        """This grid's pixels that overlap a window of the finest grid."""
        top, bottom = self.rows.covering(fine.top, fine.bottom)
        left, right = self.columns.covering(fine.left, fine.right)
        return Window(top, left, bottom, right)

    def starting_in(self, fine: Window) -> Window:
        """This grid's pixels that start in a window of the finest grid, so that each has one window."""
        top, bottom = self.rows.starting_in(fine.top, fine.bottom)
        left, right = self.columns.starting_in(fine.left, fine.right)
        return Window(top, left, bottom, right)

    def on_fine_grid(self, image: np.ndarray, own: Window, fine: Window) -> np.ndarray:
        """What each fine pixel finds under its centre, in an image that covers `own` of this grid."""
        if self.is_finest:
            return image[fine.within(own)]
        rows = self.rows.pixel_at(np.arange(fine.top, fine.bottom)) - own.top
        columns = self.columns.pixel_at(np.arange(fine.left, fine.right)) - own.left
        return image.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip")

    def cropped(self, kept: Window, corner: Sequence[int] = (0, 0)) -> Placement:
        """The part `kept` of this grid, where the finest grid now starts at its row and column `corner`."""
        rows, columns = (
            Axis(size, axis.factor, round(axis.offset + start * axis.factor - first, 6) + 0.0)
            for axis, start, size, first in zip(self.axes, kept[:2], kept.shape, corner)
        )
        return Placement(rows, columns)

    def relative_to(self, base: Placement) -> Placement:
        """The same pixels, described as if `base` were the finest grid."""
        rows, columns = (
            Axis(axis.size, axis.factor / unit.factor, (axis.offset - unit.offset) / unit.factor)
            for axis, unit in zip(self.axes, base.axes)
        )
        return Placement(rows, columns)

    def shifted(self, rows: float, columns: float) -> Placement:
        """The same pixels, lying this many fine pixels further down and right."""
        return Placement(
            Axis(self.rows.size, self.rows.factor, self.rows.offset + rows),
            Axis(self.columns.size, self.columns.factor, self.columns.offset + columns),
        )


def fits_factor(fine: Sequence[int], coarse: Sequence[int], factor: float) -> bool:
    """Whether one shape is the other divided by `factor`, rounded either way."""
    return all(abs(side / factor - own) < 1 for side, own in zip(fine, coarse))


def factor_between(fine: Sequence[int], coarse: Sequence[int]) -> float | None:
    """The factor that two shapes imply, whole if it can be; None if they imply none."""
    ratio = sum(fine) / sum(coarse)
    return next(
        (f for f in (round(ratio), math.ceil(ratio), ratio) if f and fits_factor(fine, coarse, f)), None
    )
