"""The parts of the sample on which one resolution group is fitted, and the weight of each pixel there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import holes
from ..geometry import Placement, Window
from ..model import SAMPLE_HALO, Sample
from ..resample import Patch, block_mean, high_pass, low_pass
from ..tile import Tile
from ..workspace import Workspace
from .alignment import Guides

# Coarse pixels; far more than the few unknowns need. The second is for a large scene, whose drift is
# known only patch by patch.
_FIT_PIXELS = (32_000, 16_000)
_FULL_WEIGHT = 45  # percentile of detail up to which a pixel counts fully
_FLAT_SCENE = 8  # or the guides' mean detail over this, if that is more
_CLOUD = 3  # a pixel this many times brighter than dark ground in most guides counts half toward the PSF
_CLOUD_EDGE = 3  # coarse pixels around a cloud that count as its thin edge
_LEAST_CLEAR = 0.01
# The side in pixels that is used of each patch, and the percentile of detail up to which a pixel counts
# fully.
_ROUGH_SIDE, _ROUGH_FULL_WEIGHT = 64, 90


class SamplePatch(NamedTuple):
    """A piece of the sample, with the pixels of one coarse group and those of its guides."""

    guides: Patch
    window: Window
    """On the coarse grid. Its outermost pixels only serve the high-pass."""
    weight: np.ndarray
    """Rows × columns, from 0 to 1: what each pixel's values are multiplied by."""
    clear: np.ndarray
    """Likewise: a further factor, which is small over clouds."""
    details: np.ndarray
    """The high-passed bands, times `weight`."""


def patches_of(sample: Sample, index: int, guides: Sequence[Guides], grid: Placement) -> list[SamplePatch]:
    """For group `index`, from each sample tile's `guides`, relative to which the group lies on `grid`."""
    declared = sample.layout.groups[index].placement
    # Coarse pixels at the scene's edge also saw ground that the guides do not cover.
    rim = 1 if min(declared.window.shape) >= 8 else 0
    inside = declared.window.grown(-rim, -rim)
    windows = [declared.starting_in(tile.window).intersection(inside) for tile in sample.tiles]
    usable = sum(
        window.area * min(1.0 if mask is None else float(mask.mean()) for mask in tile.valid)
        for window, tile in zip(windows, sample.tiles)
    )
    sparse = 2 * sum(window.area for window in windows) < declared.window.area
    share = min(math.sqrt(_FIT_PIXELS[sparse] / max(usable, 1)), 1)

    def cut(job: tuple[Tile, Guides, Window]) -> tuple[SamplePatch, np.ndarray, np.ndarray]:
        (tile, known, own), space = job, Workspace()
        own = own.grown(*(-int(side * (1 - share) / 2) for side in own.shape))
        window = own.around(1, tile.patches[index].window)
        patch = _patch(
            known, grid, tile.patches[index].at(window), tile.valid_at(index, window), own, window, space
        )
        return (
            patch,
            _energies(patch, grid, space),
            block_mean(declared)(tile.patches[0], window, space).values,
        )

    jobs = [job for job in zip(sample.tiles, guides, windows) if job[2].area]
    patches, energies, brightness = (list(each) for each in zip(*sample.executor.map(cut, jobs)))
    zeros = [sample.scaling.scaled(band, sample.layout.zeros[band]) for band in sample.layout.groups[0].bands]
    return _off_clouds(_off_strong_edges(patches, energies), brightness, np.array(zeros, np.float32))


def batched(patches: Sequence[SamplePatch], grid: Placement) -> list[tuple[list[int], SamplePatch]]:
    """Patches that lie alike on both grids, by index and stacked, so that one call filters them all."""
    alike: dict[tuple[float, ...], list[int]] = {}
    for index, patch in enumerate(patches):
        fine, coarse = patch.guides.window, patch.window
        phases = (round(coarse[i] * axis.factor - fine[i], 9) for i, axis in enumerate(grid.axes))
        alike.setdefault((*phases, *fine.shape, *coarse.shape), []).append(index)
    batches = []
    for indices in alike.values():
        group = [patches[index] for index in indices]
        guides = Patch(np.concatenate([patch.guides.values for patch in group]), group[0].guides.window)
        weight, clear, details = (np.stack(planes) for planes in zip(*(patch[2:] for patch in group)))
        batches.append((indices, SamplePatch(guides, group[0].window, weight, clear, details)))
    return batches


def finest_detail(patches: Sequence[SamplePatch]) -> np.ndarray:
    """Guides × guides: the products of what changes from one of the guides' pixels to the next."""
    parts = (patch.guides.at(middle(patch.guides.window, _ROUGH_SIDE)) for patch in patches)
    details = np.concatenate([high_pass(part, Workspace()).reshape(len(part), -1) for part in parts], axis=1)
    energy = np.square(details).sum(axis=0)
    limit = max(float(np.percentile(energy, _ROUGH_FULL_WEIGHT)), 1e-12)
    details *= np.sqrt(limit / np.maximum(energy, limit))
    return np.einsum("in,jn->ij", details, details).astype(float)


def middle(window: Window, side: int) -> Window:
    """The central part of a window, of about `side` pixels each way where it has as many."""
    return window.grown(*(-(max(own - side, 0) // 2) for own in window.shape))


def _patch(
    guides: Guides,
    grid: Placement,
    bands: np.ndarray,
    valid: np.ndarray | None,
    own: Window,
    window: Window,
    space: Workspace,
) -> SamplePatch:
    """With a weight of 1 in the pixels `own` of `window`, except near holes."""
    available = guides.patch.window
    fine = block_mean(grid).support(window, available)
    fine = fine.around(math.ceil((SAMPLE_HALO + 1) * grid.factor), available)
    source = Patch(guides.patch.at(fine).copy(), fine)
    sound = np.ones(window.shape, bool) if valid is None else valid.all(axis=0)
    if (mask := guides.valid_at(fine)) is not None:
        holes.fill(source, mask, math.ceil(2 * grid.factor), space)
        sound &= block_mean(grid)(Patch((~mask)[None].astype(np.float32), fine), window, space).values[0] == 0
    weight = np.zeros(window.shape, np.float32)
    weight[own.within(window)] = _eroded(sound)[own.within(window)]
    return SamplePatch(source, window, weight, np.ones_like(weight), high_pass(bands, space) * weight)


def _energies(patch: SamplePatch, grid: Placement, space: Workspace) -> np.ndarray:
    """2 × rows × columns: the local mean square of the guides' detail, and of the bands'."""
    guides = high_pass(block_mean(grid)(patch.guides, patch.window, space).values, space) * patch.weight
    return low_pass(np.array([np.square(each).mean(axis=0) for each in (guides, patch.details)]), space)


def _off_strong_edges(patches: list[SamplePatch], energies: list[np.ndarray]) -> list[SamplePatch]:
    """Limit any pixel's weight: the strongest detail is cloud edges and fires, which differ between bands."""
    if not any(patch.weight.any() for patch in patches):
        return patches
    counted = np.concatenate(
        [energy[:, patch.weight > 0] for energy, patch in zip(energies, patches)], axis=1
    )
    # Where nearly all is flat, the few features are all there is to fit.
    features = float(np.minimum(counted[0], np.percentile(counted[0], 99)).mean()) * 2 / _FLAT_SCENE
    limit = max(float(np.percentile(counted.sum(axis=0), _FULL_WEIGHT)), features, 1e-12)
    factors = [np.sqrt(limit / np.maximum(energy.sum(axis=0), limit)) for energy in energies]
    return [
        p._replace(weight=p.weight * factor, details=p.details * factor)
        for p, factor in zip(patches, factors)
    ]


def _off_clouds(
    patches: list[SamplePatch], brightness: list[np.ndarray], zeros: np.ndarray
) -> list[SamplePatch]:
    """Clouds lie elsewhere in each band, by parallax, and are bright in most of the finest bands."""
    light = [each - zeros[:, None, None] for each in brightness]
    counted = np.concatenate([own[:, patch.weight > 0] for own, patch in zip(light, patches)], axis=1)
    if not counted.size:
        return patches
    ground = np.percentile(counted[:, ::3], 15, axis=1).astype(np.float32)[:, None, None]
    if ground.min() <= 0:  # the guides are not reflectances
        return patches
    result = []
    for patch, own in zip(patches, light):
        ratio = np.clip(np.median(own / ground, axis=0, keepdims=True) / _CLOUD, 0, 10)
        cloud = ratio**4
        for _ in range(_CLOUD_EDGE):
            cloud = low_pass(cloud, Workspace())
        result.append(patch._replace(clear=np.maximum(1 / (1 + cloud[0]), _LEAST_CLEAR)))
    return result


def _eroded(masks: np.ndarray) -> np.ndarray:
    """The set pixels of … × rows × columns whose eight neighbours are set: where a high-pass is sound."""
    down = masks.copy()
    down[..., 1:, :] &= masks[..., :-1, :]
    down[..., :-1, :] &= masks[..., 1:, :]
    result = down.copy()
    result[..., 1:] &= down[..., :-1]
    result[..., :-1] &= down[..., 1:]
    return result
