"""Bring a band that was resampled onto a finer grid back to its own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.blocks import block_sums
from ...core.geometry import Window
from ...core.tile import StoredBand

OVERSAMPLED = 1.45
"""From here a ratio of pixel sizes rounds to 2; below it, nominal sizes merely differ from real ones."""
NEARLY = 1.1
"""Pixel sizes whose ratio is below this count as one resolution."""
_ENOUGH_LINES = 6


@dataclass(frozen=True)
class Blocks:
    """Native pixels as squares of `size` stored pixels; the first starts at `corner`, at or before 0."""

    size: int
    corner: tuple[int, int]
    copied: bool
    """Whether each is one value repeated, so that the native band can be recovered exactly."""

    def shape(self, stored: tuple[int, int]) -> tuple[int, int]:
        """In native pixels, of a file of this shape."""
        height, width = (-((start - side) // self.size) for start, side in zip(self.corner, stored))
        return height, width

    def stored_window(self, window: Window) -> Window:
        """Uncut by the file's edges."""
        return Window(*(side * self.size for side in window)).moved(*self.corner)

    def reduce(self, stored: StoredBand, window: Window) -> StoredBand:
        """The native pixels of `window`, from the stored ones under it."""
        whole = self.stored_window(window)
        values, valid = stored.values, stored.valid
        if self.copied and valid is None and stored.window == whole:
            return StoredBand(values[:: self.size, :: self.size], None, window)
        known = np.zeros(whole.shape, bool)
        known[stored.window.within(whole)] = True if valid is None else valid
        padded = np.zeros(whole.shape, values.dtype)
        np.copyto(padded[stored.window.within(whole)], values, where=True if valid is None else valid)
        counts = block_sums(known, self.size, np.int32)
        if self.copied:
            result = padded[:: self.size, :: self.size].copy()
            for row, column in np.ndindex(self.size, self.size):
                part = np.s_[row :: self.size, column :: self.size]
                np.copyto(result, padded[part], where=known[part])
        else:
            result = as_stored(block_sums(padded, self.size) / np.maximum(counts, 1), values.dtype)
        return StoredBand(result, None if counts.all() else counts > 0, window)


def block_sizes(ratio: float) -> list[int]:
    """For native pixels that are `ratio` stored ones wide. Nominal sizes are rounded, so several may fit."""
    return [max(size, 2) for size in (round(ratio), math.ceil(ratio), math.floor(ratio))]


def copied_note(reduced: Mapping[str, Blocks]) -> list[str]:
    """For the log, if any of these bands, which go by their names, was stored as copies."""
    names = ", ".join(name for name, blocks in reduced.items() if blocks.copied)
    return [f"{names}: stored as repeated pixels, and taken back to the native grid."] if names else []


def averaged_warning(reduced: Mapping[str, Blocks]) -> list[str]:
    """For the log, if any of these bands, which go by their names, was interpolated."""
    names = ", ".join(name for name, blocks in reduced.items() if not blocks.copied)
    advice = "The original bands would give a sharper result."
    return [f"{names}: already resampled to finer pixels, and averaged back down. {advice}"] if names else []


def as_stored(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Rounded and clamped to the type."""
    if dtype.kind != "f":
        values = np.clip(np.rint(values), np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)


class Edges(NamedTuple):
    """Where a band's sample changes from one pixel to the next."""

    lines: tuple[np.ndarray, np.ndarray]
    """The rows that differ anywhere from the row above, and the columns that differ from that to the left."""
    share: float
    """Of the lines in the sample's valid parts, how many do. Whole copies of lines lower it."""

    @property
    def period(self) -> int:
        """The side of the squares of repeated pixels: 1 where there are none, 0 where it cannot be told."""
        if min(map(len, self.lines)) < _ENOUGH_LINES:
            return 0
        period = int(np.gcd.reduce(np.concatenate([np.diff(each) for each in self.lines])))
        # A few changes of value can be evenly spaced by chance. Repeated pixels are assumed only if the value
        # changes at most of the lines with that spacing.
        return period if period == 1 or self.share * period > 0.5 else 0

    def blocks(self, sizes: Sequence[int]) -> Blocks | None:
        """The likeliest of `sizes` comes first. None for a band that shows no edges at all."""
        if not any(map(len, self.lines)):
            return None
        for size in sizes:
            phases = [np.unique(each % size) for each in self.lines]
            if all(len(phase) <= 1 for phase in phases):
                top, left = (-(-int(phase[0]) % size) if len(phase) else 0 for phase in phases)
                return Blocks(size, (top, left), copied=True)
        return Blocks(sizes[0], (0, 0), copied=False)


def find_edges(probes: Iterable[StoredBand]) -> Edges:
    """From windows of one band of one file."""
    changed: tuple[set[int], set[int]] = set(), set()
    compared: tuple[set[int], set[int]] = set(), set()
    for probe in probes:
        for axis in (0, 1):
            values = np.moveaxis(probe.values, axis, 0)
            valid = np.ones(values.shape, bool) if probe.valid is None else np.moveaxis(probe.valid, axis, 0)
            pairs = valid[1:] & valid[:-1]
            changes = (values[1:] != values[:-1]) & pairs
            if changes.any():  # a flat probe says nothing
                for found, flags in ((changed, changes), (compared, pairs)):
                    found[axis].update((np.flatnonzero(flags.any(axis=1)) + 1 + probe.window[axis]).tolist())
    rows, columns = (np.array(sorted(each), int) for each in changed)
    return Edges((rows, columns), sum(map(len, changed)) / max(sum(map(len, compared)), 1))
