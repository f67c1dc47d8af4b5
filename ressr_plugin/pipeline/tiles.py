"""Turn the stored pixels around a window into finished output pixels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..core.encoding import Encoding
from ..core.geometry import Window
from ..core.layout import Layout
from ..core.model import Estimate
from ..core.tile import NOWHERE, StoredBand, Tile, surroundings
from ..core.workspace import Workspace
from ..options import Resources
from .sampling import BandReader, Fit

_TOP_VALUES = (255.0, 32767.0, 65535.0)  # flags above which a band has no values
_PART_STEP = 96  # columns
_USUAL_BANDS = 20
_TILE_SHAPE, _WIDE_SHAPE = (512, 1024), (512, 1536)  # larger tiles waste less on halos, and need more memory
_LEAST_WIDE_TILES = 12  # fewer would leave threads idle, and make the progress jump
_MOST_WIDE_COLUMNS = 8192  # beyond this, the input's rows of decoded blocks need the memory


def tile_shape(resources: Resources, layout: Layout) -> tuple[int, int]:
    """The height and width, in fine pixels, of a tile. It is the same on any threads, and so is rounding."""
    if resources.tile_size:
        return resources.tile_size, resources.tile_size
    wide = layout.window.area >= _LEAST_WIDE_TILES * math.prod(_WIDE_SHAPE)
    # A guide image makes the halo several times wider, and that needs the memory too.
    has_room = layout.window.shape[1] <= _MOST_WIDE_COLUMNS and not layout.has_guide_image
    height, width = _WIDE_SHAPE if wide and has_room else _TILE_SHAPE
    # Many bands get smaller tiles, which keeps the memory about the same.
    shrink = 2 ** math.ceil(math.log2(max(len(layout.names) / _USUAL_BANDS, 1)) / 2)
    return height // shrink, width // shrink


class OutputBand(NamedTuple):
    """Band `band` of the scene, written as stored value × `gain` + `bias`."""

    band: int
    gain: float = 1.0
    bias: float = 0.0


class _Target(NamedTuple):
    """Where a sharpened band goes: planes that cover `window`. `errors` is None without an error map."""

    output: OutputBand
    window: Window
    values: np.ndarray
    errors: np.ndarray | None


@dataclass(frozen=True)
class TileMaker:
    """Reads, sharpens and encodes one tile at a time. Threads may share it."""

    fit: Fit
    read: BandReader
    outputs: Sequence[OutputBand]
    encoding: Encoding

    @property
    def sharpened(self) -> list[OutputBand]:
        """The outputs that are not guides, in their order: one for each plane of the error map."""
        sharpened = self.fit.binning.stored.sharpened
        return [output for output in self.outputs if output.band in sharpened]

    def needs(self, window: Window) -> list[Window]:
        """What `make` reads of each band for a fine window. A band not needed gets an empty one."""
        binning, model = self.fit.binning, self.fit.model
        bands = {output.band for output in self.outputs}.union(model.inputs if self.sharpened else ())
        return binning.stored_windows(surroundings(binning.measured, window, model.halo, bands))

    def make(
        self, window: Window, out: np.ndarray, space: Workspace, errors: np.ndarray | None = None
    ) -> int:
        """Fill `out`, which is outputs × rows × columns of the encoding's type, for a fine window.

        `errors`, if given, is float32 with a plane for each of `sharpened`. It gets each pixel's expected
        RMS error in the output's units, and NaN where the output is nodata or a flag.
        Returns how many pixels of the finest bands had to be moved off the nodata value.
        """
        stored, sharpened = self.read(self.needs(window)), self.sharpened
        valid = self._valid(stored, window)
        targets, moved = {}, 0
        for output, plane in zip(self.outputs, out):
            pixels = stored[output.band]
            if output in sharpened:
                expected = None if errors is None else errors[sharpened.index(output)]
                targets[output.band] = _Target(output, window, plane, expected)
            else:
                values = pixels.values[window.within(pixels.window)]
                moved += self.encoding.copy(values, valid[output.band], output.gain, output.bias, plane)
        self._sharpen(stored, _measured_part(window, [valid[band] for band in targets]), targets, space)
        for output, plane in zip(self.outputs, out):
            self.encoding.blank(plane, valid[output.band])
        for band, target in targets.items():
            if target.errors is not None and (mask := valid[band]) is not None:
                target.errors[~mask] = np.nan
        return moved

    def _valid(self, stored: Sequence[StoredBand], window: Window) -> dict[int, np.ndarray | None]:
        """Each output band's valid pixels on a fine window; None where all are. Bands mostly share theirs."""
        masks: dict[int, np.ndarray | None] = {}
        grids = self.fit.binning.stored.placements
        for band in (output.band for output in self.outputs):
            own, masks[band] = stored[band].valid, None
            if own is not None:
                alike = (other for other in masks if other != band and grids[other] == grids[band])
                twin = next((other for other in alike if _same(stored[other].valid, own)), None)
                masks[band] = (
                    grids[band].on_fine_grid(own, stored[band].window, window)
                    if twin is None
                    else masks[twin]
                )
        return masks

    def _sharpen(
        self, stored: Sequence[StoredBand], window: Window, targets: dict[int, _Target], space: Workspace
    ) -> None:
        """Write the sharpened bands on `window`, which may be a part of their targets, or empty."""
        if not window.area:
            return
        binning, scaling = self.fit.binning, self.fit.scaling
        stored = [pixels.part(needed) for pixels, needed in zip(stored, self.needs(window))]
        flags = [scaling.flagged(band, pixels.values) for band, pixels in enumerate(stored)]
        measured = binning.apply([pixels.without(own) for pixels, own in zip(stored, flags)])
        errors = any(target.errors is not None for target in targets.values())
        with space.scope():
            tile = Tile.of(window, measured, binning.measured, scaling, space)
            # If encoding fails, the model must give its memory back before this scope ends.
            with closing(self.fit.model.apply(tile, space, errors)) as estimates:
                for estimate in estimates:
                    if estimate.band in targets:
                        self._encode(estimate, targets[estimate.band])
        for band, target in targets.items():
            if (own := flags[band]) is not None:
                self._keep_flags(stored[band], own, window, target)

    def _encode(self, estimate: Estimate, target: _Target) -> None:
        """Undo the scaling, into the output's units."""
        scaling, output, part = self.fit.scaling, target.output, estimate.window.within(target.window)
        spread, flag = scaling.spreads[output.band], scaling.saturated[output.band]
        gain, bias = output.gain * spread.range, output.bias + output.gain * spread.centre
        # Estimates stay below the value that marks saturation, or they would be read as saturated.
        below_flag = flag and flag in _TOP_VALUES and spread.centre + spread.range / 2 < flag and gain > 0
        most = output.gain * (flag - 1) + output.bias if flag and below_flag else np.inf
        self.encoding.encode(estimate.values, gain, bias, target.values[part], most)
        if target.errors is not None and estimate.errors is not None:
            with np.errstate(over="ignore"):  # float64 input may exceed the map's range
                np.multiply(estimate.errors, abs(gain), out=target.errors[part], casting="same_kind")

    def _keep_flags(self, pixels: StoredBand, flags: np.ndarray, window: Window, target: _Target) -> None:
        """Saturated and wild pixels come out as they were stored, over the ground that they cover."""
        flags = flags if pixels.valid is None else flags & pixels.valid
        if not flags.any():
            return
        output, part = target.output, window.within(target.window)
        grid = self.fit.binning.stored.placements[output.band]
        where = grid.on_fine_grid(flags, pixels.window, window)
        values = grid.on_fine_grid(pixels.values, pixels.window, window)[where]
        kept = np.empty(values.shape, target.values.dtype)
        self.encoding.copy(values, None, output.gain, output.bias, kept)
        target.values[part][where] = kept
        if target.errors is not None:
            target.errors[part][where] = np.nan


def _same(first: np.ndarray | None, second: np.ndarray) -> bool:
    return first is not None and np.array_equal(first, second)


def _measured_part(window: Window, masks: Sequence[np.ndarray | None]) -> Window:
    """The part of a window outside which no mask has a valid pixel. None stands for all valid."""
    if any(mask is None for mask in masks):
        return window
    boxes = [
        window.bounding(mask) for mask in {id(mask): mask for mask in masks if mask is not None}.values()
    ]
    box = reduce(Window.union, [box for box in boxes if box.area] or [NOWHERE])
    # Few distinct shapes need few distinct filters.
    return (
        box._replace(
            left=window.left + (box.left - window.left) // _PART_STEP * _PART_STEP,
            right=window.right - (window.right - box.right) // _PART_STEP * _PART_STEP,
        )
        if box.area
        else NOWHERE
    )
