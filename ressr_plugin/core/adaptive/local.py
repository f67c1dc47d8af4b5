"""Detail weights that follow the land cover: a regression around each node of a sparse grid (step 6)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Axis, Placement, Window
from ..kernels import Gaussian
from ..resample import AxisFilter, Patch, Resampler, bilinear
from ..workspace import Workspace
from .elimination import solve_in_place

_WINDOW_SIGMA = 1.3  # coarse pixels
_WINDOW_RADII = (2.6, 4)  # coarse pixels; large factors take the first, since every tile pays for its halo
_NODE_SPACING = 8  # fine pixels; closer nodes cost time and gain almost nothing
_LOCAL_RIDGE = 1e-3  # of the window's own variance: keeps float32 solves sound at bright edges
# The share of a window's residual that one guide is taken to explain by chance. Without it, open water gets
# the guides' noise.
_CHANCE_LEVEL = 0.025


@dataclass(frozen=True)
class Nodes:
    """The sparse grid of one resolution group."""

    pool: Resampler
    """From coarse pixels to nodes."""
    to_coarse: Resampler
    to_fine: Resampler
    window: Window
    reach: float
    """How many coarse pixels away a pixel's weights can be affected."""

    @classmethod
    def over(cls, grid: Placement) -> Nodes:
        """For a group that lies on `grid`."""
        stride = min(max(round(_NODE_SPACING / grid.factor), 2), 4)
        kernel = Gaussian(_WINDOW_SIGMA, _WINDOW_RADII[stride > 2])
        pool = AxisFilter.onto(Axis(0, stride), kernel)
        axes = [Axis(math.ceil(axis.size / stride), stride * axis.factor, axis.offset) for axis in grid.axes]
        nodes = Placement(*axes)
        to_coarse = bilinear(Placement.aligned(nodes.window.shape, stride))
        return cls(Resampler(pool, pool), to_coarse, bilinear(nodes), nodes.window, stride + kernel.radius)


class LocalFit(NamedTuple):
    """The regressions at a window of nodes."""

    changes: np.ndarray
    """Bands × guides × rows × columns: what to add to the scene-wide weights."""
    energy: np.ndarray
    """Bands × rows × columns: the mean square of the detail that is left unexplained."""


def local_fit(
    guides: Patch,
    residuals: np.ndarray,
    shrinkage: np.ndarray,
    nodes: Nodes,
    window: Window,
    space: Workspace,
) -> LocalFit:
    """Regress the high-passed `residuals` of the scene-wide fit on the high-passed `guides`.

    Both are planes on the same coarse window. `shrinkage` is guides × guides, and holds the changes
    near 0.
    """
    count, bands = len(guides.values), len(residuals)
    system = space.take(count, count + bands, *window.shape)
    energy = space.take(bands, *window.shape)

    def pool(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
        with space.scope():
            products = np.multiply(first, second, out=space.take(*second.shape))
            nodes.pool(Patch(products, guides.window), window, space, out)

    for guide, plane in enumerate(guides.values):
        pool(plane, guides.values[guide:], system[guide, guide:count])
        system[guide + 1 :, guide] = system[guide, guide + 1 : count]
        pool(plane, residuals, system[guide, count:])
    pool(residuals, residuals, energy)

    gram, cross = system[:, :count], system[:, count:].copy()
    ridge = sum(gram[guide, guide] for guide in range(count)) * np.float32(_LOCAL_RIDGE / count)
    gram += shrinkage[:, :, None, None]
    for guide in range(count):
        gram[guide, guide] += ridge
    changes = solve_in_place(system)

    cross *= changes
    explained = np.maximum(cross.sum(axis=0), 1e-30)
    energy -= explained
    np.maximum(energy, 0, out=energy)
    changes *= np.maximum(explained - _CHANCE_LEVEL * count * energy, 0) / explained
    return LocalFit(changes.transpose(1, 0, 2, 3), energy)
