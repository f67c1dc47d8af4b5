"""Fill a guide image's holes with what the scene's finest bands predict of it, so that those guide there."""

from __future__ import annotations

import math
from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import holes
from .adaptive.sensor import correction_gains
from .banded import mix
from .geometry import Placement
from .interpolation import interpolated
from .layout import Layout
from .model import Estimate, FitReport, Model, Sample
from .resample import Patch, bicubic, block_mean, high_pass, low_pass
from .tile import Tile
from .workspace import Workspace

_BLENDING_PASSES = 4  # each carries the guide's own colour one coarse pixel further into a hole
_FADED = 0.02  # the share of guide pixels nearby at which half of that colour is left
_USUAL_BLUR = 0.4  # σ in coarse pixels
_RIDGE = 1e-3


@dataclass(frozen=True)
class HoleFillingModel:
    """Another model, which is given a guide without holes. The members are those of `Model`."""

    inner: Model
    layout: Layout
    weights: np.ndarray
    """Guides × the scene's finest bands, and a last column that is added."""

    @classmethod
    def around(cls, inner: Model, sample: Sample) -> HoleFillingModel:
        """Regress the guide on the scene's finest bands, where the sample has both."""
        grid, pixels = inner.placements[0], []
        for tile in sample.tiles:
            window = grid.covering(tile.window).intersection(tile.patches[1].window)
            sums, coverage = _known_guide(tile, grid, Workspace())
            is_whole = coverage[0] > 0.999
            if tile.valid[1] is not None:
                is_whole &= tile.valid[1].all(axis=0)
            planes = np.concatenate([sums, tile.patches[1].values, np.ones_like(coverage)])
            part = window.within(tile.patches[1].window)
            pixels.append(planes[(..., *part)][:, is_whole[part]])
        count, samples = len(sample.layout.groups[0].bands), np.hstack(pixels)
        products = np.einsum("in,jn->ij", samples, samples, dtype=float)
        gram = products[count:, count:]
        weights = np.linalg.solve(gram + np.diag(_RIDGE * np.diag(gram) + 1e-9), products[count:, :count])
        return cls(inner, sample.layout, weights.T.astype(np.float32))

    @property
    def halo(self) -> int:
        """In fine pixels. The inner model's allows for bridging holes on the coarsest grid, which serves."""
        reach = math.ceil((holes.FILL_RADIUS + _BLENDING_PASSES + 2) * self.placements[0].factor)
        return self.inner.halo + max(reach - holes.FILL_RADIUS * self.layout.coarsest, 0)

    @property
    def inputs(self) -> Collection[int]:
        """With all of the scene's finest bands."""
        return {*self.inner.inputs, *self.layout.groups[1].bands}

    @property
    def placements(self) -> tuple[Placement, ...]:
        """The inner model's."""
        return self.inner.placements

    @property
    def report(self) -> FitReport:
        """The inner model's."""
        return self.inner.report

    def apply(self, tile: Tile, space: Workspace, errors: bool) -> Generator[Estimate, None, None]:
        """See `Model`."""
        in_hole = None if tile.valid[0] is None else ~tile.valid[0].all(axis=0)
        filled = tile if in_hole is None else self._filled(tile, in_hole, space)
        with closing(self.inner.apply(filled, space, errors)) as estimates:
            for estimate in estimates:
                if in_hole is not None and estimate.errors is not None:
                    where = in_hole[estimate.window.within(tile.patches[0].window)]
                    self._raise_errors(estimate, estimate.errors, tile, where, space)
                yield estimate

    @cached_property
    def _gains(self) -> tuple[float, float]:
        grid = self.placements[0]
        return correction_gains(grid, [(_USUAL_BLUR * axis.factor) ** 2 for axis in grid.axes])

    def _filled(self, tile: Tile, in_hole: np.ndarray, space: Workspace) -> Tile:
        """Overwrites the holes of the tile's guide."""
        guide, own, grid = tile.patches[0], tile.patches[1], self.placements[0]
        with space.scope():
            bands = Patch(own.values.copy(), own.window)
            if tile.valid[1] is not None:
                holes.fill(bands, tile.valid[1], holes.FILL_RADIUS, space)
            predicted = mix(
                self.weights[:, :-1], bands.values, space.take(len(guide.values), *own.window.shape)
            )
            predicted += self.weights[:, -1, None, None]
            # Sharpened, so that the sensor's blur turns the filled guide back into the prediction.
            first, second = self._gains
            detail = high_pass(predicted, space)
            sharp = predicted + np.float32(first) * detail + np.float32(second) * high_pass(detail, space)
            # The prediction takes the guide's colour at the rim, or the step there would pass for an edge.
            sums, coverage = _known_guide(tile, grid, space)
            nearby = np.concatenate([sums - coverage * predicted, coverage])
            for _ in range(_BLENDING_PASSES):
                nearby = low_pass(nearby, space)
            sharp += nearby[:-1] / (nearby[-1] + np.float32(_FADED))
            smooth = bicubic(grid)(Patch(sharp, own.window), guide.window, space).values
            np.copyto(guide.values, smooth, where=in_hole)
        valid = None
        if tile.valid[1] is not None:
            is_known = ~in_hole | grid.on_fine_grid(tile.valid[1].all(axis=0), own.window, guide.window)
            guide.values[...] *= is_known
            valid = np.broadcast_to(is_known, guide.values.shape)
        return replace(tile, valid=(valid, *tile.valid[1:]))

    def _raise_errors(
        self, estimate: Estimate, errors: np.ndarray, tile: Tile, where: np.ndarray, space: Workspace
    ) -> None:
        """The filled guide agrees with the bands, but has no detail: the error is that of interpolation."""
        if not where.any():
            return
        index, row = self.layout.place_of(estimate.band)
        with space.scope():
            grid = self.placements[index - 1]
            if (missed := interpolated(tile, index, row, grid, estimate.window, space, True)[1]) is not None:
                np.maximum(errors, missed, out=errors, where=where)


def _known_guide(tile: Tile, grid: Placement, space: Workspace) -> tuple[np.ndarray, np.ndarray]:
    """On the scene's finest grid: the block means of the guide with 0 in its holes, and of its mask."""
    guide, window = tile.patches[0], tile.patches[1].window
    known = np.ones((1, *guide.window.shape), np.float32)
    if tile.valid[0] is not None:
        known[0] = tile.valid[0].all(axis=0)
    means = block_mean(grid)(Patch(guide.values * known, guide.window), window, space).values
    return means, block_mean(grid)(Patch(known, guide.window), window, space).values
