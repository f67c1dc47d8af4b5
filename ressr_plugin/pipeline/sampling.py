"""Choose and read a bounded sample of the scene, and fit a method on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core import methods
from ..core.binning import Binning
from ..core.geometry import Window
from ..core.guide_holes import HoleFillingModel
from ..core.layout import Layout
from ..core.model import SAMPLE_HALO, Model, Sample
from ..core.scaling import Scaling, Spread
from ..core.tile import StoredBand, Tile
from ..core.workspace import Workspace
from ..errors import RessrError
from ..methods import REGISTRY
from ..monitor import Monitor, ProgressSpan
from ..options import MethodOptions
from .workers import Workers

BandReader = Callable[[Sequence[Window]], list[StoredBand]]
"""Takes one window per band, each on that band's own grid."""

PATCH = 240
"""The side of a sample patch: a multiple of the usual factors, so all patches share their filters."""
SAMPLE_PIXELS = 16 * PATCH**2
ALL_NODATA = "Every pixel in this area is nodata. Check the extent and the nodata value."
_MOST_PATCHES = 32
_LEAST_NEIGHBOURHOOD = 3 * PATCH
_USUAL_BLOCK = 1024
_SPREAD = (0.7548776662, 0.5698402910)  # steps of the R2 sequence, which covers a square evenly at any length


class EmptyBandsError(RessrError):
    """Some bands, but not all, hold no data in the area."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(f"Every pixel of {', '.join(names)} in this area is nodata.")
        self.names = tuple(names)


@dataclass(frozen=True)
class Fit:
    """All that is needed to turn stored pixels into sharpened ones."""

    binning: Binning
    scaling: Scaling
    model: Model
    """Works on the binning's measured layout."""


class _StoredPatch(NamedTuple):
    """One piece of the sample, as read."""

    window: Window
    bands: list[StoredBand]
    valid_values: list[np.ndarray]
    """Each band's, without the halo."""


def as_measured(layout: Layout, read: BandReader) -> tuple[Layout, BandReader]:
    """A scene in which bands that were resampled finer, as thermal ones are, lie on their own coarse grid."""
    binning = Binning.of(layout)
    return binning.measured, _binned(binning, read)


def fit_scene(
    layout: Layout,
    window: Window,
    read: BandReader,
    options: MethodOptions,
    workers: Workers,
    monitor: Monitor,
    wanted: Collection[int] | None = None,
) -> Fit:
    """Fit a method for `window` of the finest grid. `wanted` are the bands to produce; None means all."""
    binning = Binning.of(layout, everywhere=REGISTRY[options.method].takes_measured_grids)
    layout, read = binning.measured, _binned(binning, read)
    area = neighbourhood(window, layout.window)
    if area != window and not _has_data(layout, window, read, workers):
        _refuse_empty(layout.names, layout)
    patches = _read_patches(layout, area, read, workers, ProgressSpan(monitor, 0, 0.6))
    scaling = _scaling(layout, patches, workers)

    def tile_of(patch: _StoredPatch) -> Tile:
        bands = [
            pixels.without(scaling.flagged(band, pixels.values, for_fit=True))
            for band, pixels in enumerate(patch.bands)
        ]
        return Tile.of(patch.window, bands, layout, scaling, Workspace())

    coarse = frozenset(band for band in layout.sharpened if wanted is None or band in wanted)
    progress = ProgressSpan(monitor, 0.6, 1).progress
    sample = Sample(layout, scaling, tuple(workers.map(tile_of, patches)), coarse, workers, progress)
    model = methods.fit(sample, options)
    reads_guide = layout.has_guide_image and layout.groups[0].bands[0] in model.inputs
    return Fit(binning, scaling, HoleFillingModel.around(model, sample) if reads_guide else model)


def _binned(binning: Binning, read: BandReader) -> BandReader:
    return lambda windows: binning.apply(read(binning.stored_windows(windows)))


def _scaling(layout: Layout, patches: Sequence[_StoredPatch], workers: Workers) -> Scaling:
    """From the sample's measurements. Refuses a band that has none."""
    empty = [not any(patch.valid_values[band].size for patch in patches) for band in range(len(layout.names))]
    _refuse_empty([name for name, is_empty in zip(layout.names, empty) if is_empty], layout)

    def spread(band: int) -> Spread:
        values, flag = np.concatenate([patch.valid_values[band] for patch in patches]), layout.saturated[band]
        if flag is not None and values.min() < flag <= values.max():
            values = values[values != flag]
        return Spread.of(values)

    return Scaling(tuple(workers.map(spread, range(len(layout.names)))), layout.saturated)


def neighbourhood(window: Window, scene: Window) -> Window:
    """A small extent is fitted together with its surroundings, which give a steadier fit."""

    def widened(start: int, stop: int, size: int) -> tuple[int, int]:
        length = min(max(stop - start, _LEAST_NEIGHBOURHOOD), size)
        start = min(max((start + stop - length) // 2, 0), size - length)
        return start, start + length

    top, bottom = widened(window.top, window.bottom, scene.bottom)
    left, right = widened(window.left, window.right, scene.right)
    return Window(top, left, bottom, right)


def _has_data(layout: Layout, window: Window, read: BandReader, workers: Workers) -> bool:
    reads = (
        [placement.covering(patch) for placement in layout.placements] for patch in spread_patches(window)
    )
    return any(band.valid is None or band.valid.any() for bands in workers.map(read, reads) for band in bands)


def _read_patches(
    layout: Layout, area: Window, read: BandReader, workers: Workers, monitor: Monitor
) -> list[_StoredPatch]:
    """Read on until each band has enough valid pixels, so that a sliver of data is found too."""
    halo, placements = SAMPLE_HALO * layout.coarsest, layout.placements

    def load(patch: Window) -> _StoredPatch:
        bands = read([placement.covering(patch.grown(halo, halo)) for placement in placements])
        return _StoredPatch(
            patch, bands, [band.valid_values(own.starting_in(patch)) for band, own in zip(bands, placements)]
        )

    candidates = spread_patches(area)
    pixel_areas = np.array([placement.factor**2 for placement in placements])
    found = np.zeros(len(placements))  # valid area, in fine pixels
    patches: list[_StoredPatch] = []
    visited = 0

    def wanted() -> float:
        """Once the sample is large, it grows only for a band that has next to nothing."""
        return SAMPLE_PIXELS - PATCH**2 / 2 if len(patches) < _MOST_PATCHES else PATCH**2 / 16

    while visited < len(candidates) and found.min() < wanted():
        # Ask for no more than may be needed: each patch can cost a decoded block in every band.
        count = max(math.ceil((wanted() - found.min()) / PATCH**2), 2)
        for patch in workers.map(load, candidates[visited : visited + count]):
            visited += 1
            valid = pixel_areas * [values.size for values in patch.valid_values]
            if valid[found < wanted()].any():
                patches.append(patch)
                found += valid
            monitor.progress(min(max(found.min() / SAMPLE_PIXELS, visited / len(candidates)), 1))
    return patches


def spread_patches(area: Window, side: int = PATCH) -> list[Window]:
    """Tiles that cover `area`, in an order whose every beginning is spread over all of it."""
    patches = list(area.tiles(side, side))
    if area.area <= SAMPLE_PIXELS and side == PATCH:
        return patches
    rows, columns = (_tidy_places(start, stop, side) for start, stop in (area[::2], area[1::2]))
    # Patches share rows, since a striped file is decoded in whole rows.
    lattice = [
        ((row + 0.5) / 4, (column + (0.3, 0.8)[row % 2]) / 4) for row in range(4) for column in range(4)
    ]
    count = [math.ceil(own / side) for own in area.shape]
    first = [rows[int(y * len(rows))] * count[1] + columns[int(x * len(columns))] for y, x in lattice]
    scattered = ((0.5 + np.arange(2 * len(patches))[:, None] * _SPREAD) % 1 * count).astype(int) @ (
        count[1],
        1,
    )
    return [patches[index] for index in dict.fromkeys([*first, *scattered.tolist(), *range(len(patches))])]


def _tidy_places(start: int, stop: int, side: int) -> list[int]:
    """Along one axis, the patches that need only one of Sentinel-2's blocks, if there are enough."""
    every = list(enumerate(range(start, stop, side)))
    tidy = [
        index
        for index, low in every
        if (low - side // 8) // _USUAL_BLOCK == (low + side * 9 // 8) // _USUAL_BLOCK
    ]
    return tidy if len(tidy) >= 8 else [index for index, _ in every]


def _refuse_empty(empty: Sequence[str], layout: Layout) -> None:
    if len(empty) == len(layout.names):
        raise RessrError(ALL_NODATA)
    guides = {layout.names[band] for band in layout.groups[0].bands if layout.has_guide_image}
    if guides.intersection(empty):
        raise RessrError("The guide has no data in this area. Check the extent, or give another guide.")
    if empty and len(empty) + len(guides) == len(layout.names):
        raise RessrError("Every pixel of the scene under the guide is nodata. Give a guide of other ground.")
    if empty:
        raise EmptyBandsError(empty)
