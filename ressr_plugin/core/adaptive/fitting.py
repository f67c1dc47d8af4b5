"""Learn the adaptive model from a sample, group by group from fine to coarse (steps 1 to 3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...options import MethodOptions, parameters_of
from ..banded import mix
from ..geometry import Axis, Placement
from ..layout import Layout
from ..model import FitReport, Sample
from ..resample import Patch
from ..tile import Tile
from ..workspace import Workspace
from .alignment import Aligned, Alignment, Guides
from .cascade import AdaptiveModel, Stage, finest_guides
from .drift import Drift
from .error_map import ErrorModel
from .floor import Floor
from .injection import Injection
from .local import Nodes
from .mixture import fit_mixture
from .noise import WHITE_NOISE_ENERGY, noise_variances
from .patches import SamplePatch, finest_detail, middle, patches_of
from .psf_choice import PsfFit
from .psf_fit import PsfFitter
from .report import GroupFit, add_guide_drift, add_motion, add_to_report
from .sensor import correction_gains, degradation
from .softening import fine_filters, guide_roughness, lone_guide_filter

_LEAST_STEP = 1.9  # a group guides those that are at least this many times coarser
_ROUGH_PENALTY = 0.8
_MOST_GUIDES, _MOST_FITTED_GUIDES = 4, 12
_SHRINKAGE_SHAPE, _SHRINKAGE_RIDGE = 0.02, 0.001  # of the scene's mean detail
# A lone guide's weight sets how much texture shows, which must not vary by chance. The larger the factor, the
# less the coarse grid says about that texture. This is the shrinkage from a factor of 4.
_LONE_SHRINKAGE = 0.4
_SHARED_TRUST = 2.5  # a band gets the residual correction by this many times its trust
_GUIDE_SIGNAL = 7  # fine detail with less energy than this many times its noise's is injected only in part
_NOISE_SIDE = 100  # pixels of each sample tile that noise is estimated from
_FLOOR_SHARES = (0.1, 0.98)


class _Level(NamedTuple):
    """A grid whose images can guide coarser groups: the finest one, or that of a fitted group."""

    placement: Placement
    variances: np.ndarray
    """Of its blur, down and across, in square fine pixels."""
    guides: list[Guides]
    """One for each sample tile."""
    finest: int
    """How many of its planes are made of the finest bands alone."""
    noise: np.ndarray
    """Planes × planes: the covariance of the finest bands' noise in those planes, on the finest grid."""
    motion: np.ndarray | None = None
    """How far features lie apart in the finest bands, in fine pixels; None until a group has measured it."""


def fit(sample: Sample, options: MethodOptions) -> AdaptiveModel:
    """The adaptive method's entry point."""
    layout, report, correct = sample.layout, FitReport(parameters_of(options)), options.residual_correction
    stages, groups = _fit_stages(sample, None, True, correct)
    guide_drift = (
        _lone_guide_drift(layout, stages) if options.shift_correction and not layout.has_guide_image else None
    )
    if guide_drift:
        stages, groups = _fit_stages(sample, guide_drift, True, correct)
        add_guide_drift(report, layout.names[layout.groups[0].bands[0]], guide_drift.rms())
    if options.shift_correction and groups[0].motion.any():
        add_motion(report, groups[0].motion)
    scene_pixel = groups[0].factor if layout.has_guide_image else 1
    for group in groups:
        add_to_report(report, group, options.shift_correction, scene_pixel)
    if not options.shift_correction:  # the shifts are still reported
        guide_drift = _onto_scene(layout, groups[0].shift) if layout.has_guide_image else None
        stages, _ = _fit_stages(sample, guide_drift, False, correct)
    sample.progress(1)
    return AdaptiveModel(layout, stages, guide_drift, sample.wanted, report)


def _lone_guide_drift(layout: Layout, stages: dict[int, Stage]) -> Drift | None:
    """The drift that several bands share against a single guide, as against a pan band; or None.

    The one band that disagrees with all the others is then the distorted one, and they should not follow it.
    """
    drifts = [psf.drift for psf in stages[1].alignment.psfs]
    return drifts[0] if len(layout.groups[0].bands) == 1 < len(drifts) == drifts.count(drifts[0]) else None


def _onto_scene(layout: Layout, shift: np.ndarray) -> Drift | None:
    """Moves a guide image by the part of a pixel that it still lies off the scene; None where it does not."""
    whole = Placement(*(Axis(1, side) for side in layout.window.shape))
    return Drift(shift.astype(np.float32).reshape(2, 1, 1), whole) if shift.any() else None


def _fit_stages(
    sample: Sample, guide_drift: Drift | None, shifted: bool, correct: bool
) -> tuple[dict[int, Stage], list[GroupFit]]:
    """With `shifted` shifts are fitted, and with `correct` residuals are corrected."""
    layout = sample.layout
    jobs = (partial(_finest_level, sample, guide_drift), partial(guide_roughness, sample))
    finest, roughness = _side_by_side(sample, *jobs)
    levels, stages, groups = {0: finest}, {}, []
    for index, group in enumerate(layout.coarse, 1):
        finer = [
            i for i, level in levels.items() if level.placement.factor * _LEAST_STEP <= group.placement.factor
        ]
        parent = max(finer[1:], key=lambda i: len(layout.groups[i].bands), default=0)
        stages[index], level, figures = _fit_stage(
            sample, index, parent, levels[parent], roughness, shifted, correct
        )
        if not parent:
            levels[index] = level
        groups.append(figures)
    return stages, groups


def _side_by_side(sample: Sample, *jobs: Callable[[], Any]) -> list[Any]:
    return list(sample.executor.map(lambda job: job(), jobs))


def _finest_level(sample: Sample, drift: Drift | None) -> _Level:
    guides = [finest_guides(tile, drift, Workspace()) for tile in sample.tiles]
    count = len(sample.layout.groups[0].bands)
    windows = (
        middle(each.patch.window, 2 * _NOISE_SIDE if len(guides) < 8 else _NOISE_SIDE) for each in guides
    )
    noise = noise_variances(((g.patch.at(w), g.valid_at(w)) for g, w in zip(guides, windows)), count)
    # What moved in a guide image says nothing of the scene's own exposures.
    motion = np.zeros(2) if sample.layout.has_guide_image else None
    return _Level(sample.layout.groups[0].placement, np.zeros(2), guides, count, np.diag(noise), motion)


def _fit_stage(
    sample: Sample, index: int, parent: int, base: _Level, roughness: float, shifted: bool, correct: bool
) -> tuple[Stage, _Level, GroupFit]:
    """Group `index`, guided by `base`: its stage, itself as a level, and its figures."""
    group, unit = sample.layout.groups[index], np.array([axis.factor for axis in base.placement.axes])
    declared = group.placement.relative_to(base.placement)
    patches, components = _condensed(patches_of(sample, index, base.guides, declared))
    fitter = PsfFitter(patches, declared, group.placement.factor, sample.executor)
    motion = fitter.motion() if base.motion is None else base.motion
    # A grey picture of another date is no mixture of the scene's bands, as a pan band is.
    is_lone = len(patches[0].guides.values) == 1 and not sample.layout.has_guide_image
    psfs = fitter.fit(shifted, motion / unit, is_lone)
    alignment, gram = _alignment(
        psfs, fitter.moments(psfs.common).gram, patches, declared, base.finest if components is None else 1
    )
    if components is not None and alignment.mixing is not None:
        alignment = replace(alignment, mixing=alignment.mixing @ components)

    def align(job: tuple[Tile, Guides]) -> Aligned:
        (tile, guides), rows = job, range(len(group.bands))
        return alignment.apply(guides, tile.patches[index], tile.valid[index], rows, Workspace())

    aligned = list(sample.executor.map(align, zip(sample.tiles, base.guides)))

    # From here on, all is in fine pixels.
    shift, blur = psfs.common.shift * unit, psfs.common.variances * unit**2 + base.variances
    variances = psfs.variances * unit**2 + base.variances
    placement = group.placement.shifted(*shift.tolist())
    jobs = (partial(_band_noise, alignment, aligned), partial(_floors, sample, index, placement, blur))
    noise, floors = _side_by_side(sample, *jobs)
    guide_noise = (
        base.noise if alignment.mixing is None else alignment.mixing @ base.noise @ alignment.mixing.T
    )
    gains = correction_gains(placement, blur.tolist())
    misfits = np.array([moments.unexplained[0] for moments in psfs.moments])
    # The coarse grid cannot tell crop rows in a pan band or a photo from noise, so all of it is injected.
    may_fade = not (is_lone or sample.layout.has_guide_image)
    injection = Injection(
        placement,
        Nodes.over(placement),
        _shrinkage(gram, placement.factor, is_lone),
        _correction_shares(psfs.trust, is_lone),
        float(np.trace(gram)) + 1e-12,
        _faint_energies(guide_noise, placement.factor, blur) * may_fade,
        misfits * [moments.energy[0] for moments in psfs.moments],
        noise * WHITE_NOISE_ENERGY,
        gains if correct else None,
        fit_mixture(aligned) if is_lone else None,
        lone_guide_filter(blur.mean(), placement.factor, roughness) if is_lone else None,
    )
    used = np.array([psf.variances for psf in psfs.psfs]) * unit**2 + base.variances
    filters = (
        (None,) * len(used)
        if is_lone
        else fine_filters(used.mean(axis=1), psfs.trust, placement.factor, roughness)
    )
    stage = Stage(
        parent,
        alignment,
        injection,
        filters,
        floors,
        ErrorModel.of(injection, gains, misfits),
    )
    stacks = [each.stack for each in aligned]
    level = _Level(placement, blur, stacks, len(gram), np.pad(guide_noise, (0, len(group.bands))), motion)
    figures = GroupFit(
        [sample.layout.names[band] for band in group.bands],
        group.placement.factor,
        shift,
        motion,
        np.array([psf.shift for psf in psfs.psfs]) * unit,
        np.array([p.drift.rms() * base.placement.factor if p.drift else 0 for p in psfs.psfs]),
        variances,
        psfs.trust,
        np.sqrt(noise) * [sample.scaling.spreads[band].range for band in group.bands],
    )
    return stage, level, figures


def _shrinkage(gram: np.ndarray, factor: float, has_lone_guide: bool) -> np.ndarray:
    """See `Injection.shrinkage`. `gram` is of the guides' detail."""
    shape = _LONE_SHRINKAGE * min(factor / 4, 1) ** 2 if has_lone_guide else _SHRINKAGE_SHAPE
    return (shape * gram + np.diag(_SHRINKAGE_RIDGE * np.diag(gram) + 1e-9)).astype(np.float32)


def _correction_shares(trust: np.ndarray, has_lone_guide: bool) -> np.ndarray:
    """The blur is mostly the group's, and with a lone guide wholly, so a band needs little trust itself."""
    own = np.ones_like(trust) if has_lone_guide else _SHARED_TRUST * trust
    return np.minimum(own, trust.max()).astype(np.float32)


def _faint_energies(guide_noise: np.ndarray, factor: float, blur: np.ndarray) -> np.ndarray:
    """See `Injection.guide_noise`. `guide_noise` is a covariance on the finest grid."""
    # Natural ground has about this many times more energy in its fine detail than in its coarse high-pass.
    finer_detail = 1.5 * factor * (1 + 3 * blur.mean() / factor**2)
    return (_GUIDE_SIGNAL * np.diag(guide_noise) / finer_detail).astype(np.float32)


def _condensed(patches: list[SamplePatch]) -> tuple[list[SamplePatch], np.ndarray | None]:
    """Patches whose guides are the main components of very many, and the matrix that makes those; or None.

    Each band's fit costs time for every guide.
    """
    if len(patches[0].guides.values) <= _MOST_FITTED_GUIDES:
        return patches, None
    components = np.linalg.eigh(finest_detail(patches))[1].T[::-1][:_MOST_FITTED_GUIDES]
    mixed = (
        mix(components, p.guides.values, Workspace().take(len(components), *p.guides.window.shape))
        for p in patches
    )
    return [p._replace(guides=Patch(own, p.guides.window)) for p, own in zip(patches, mixed)], components


def _alignment(
    psfs: PsfFit, gram: np.ndarray, patches: Sequence[SamplePatch], declared: Placement, finest: int
) -> tuple[Alignment, np.ndarray]:
    """The scene-wide weights on a few guides, and those guides' Gram matrix, from that of all of them."""
    penalty = _roughness_penalty(gram, finest_detail(patches))
    weights = np.array([moments.weights(penalty)[:, 0] for moments in psfs.moments])
    mixing = _guide_mixing(gram, weights, finest)
    if mixing is not None:
        across, gram = mixing @ gram, mixing @ gram @ mixing.T
        weights = np.linalg.solve(gram + np.diag(1e-6 * np.diag(gram) + 1e-14), across @ weights.T).T
    trusted = (weights * psfs.trust[:, None]).astype(np.float32)
    misfit = float(np.median([moments.unexplained for moments in psfs.moments]))
    return Alignment(declared, psfs.common, tuple(psfs.psfs), mixing, trusted, misfit), gram


def _roughness_penalty(gram: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """Guides × guides, from the products of their detail on the coarse grid and on their own.

    Guides can cancel on the coarse grid and still differ between fine pixels. Over dark water, such weights
    add so much noise that the result is worse than interpolation. The smoothest mixture is not penalised.
    """
    rough = rough * np.trace(gram) / max(np.trace(rough), 1e-12)
    ridged = gram + np.diag(1e-6 * np.diag(gram) + 1e-14)
    least = np.linalg.eigvals(np.linalg.solve(ridged, rough)).real.min()
    return _ROUGH_PENALTY * (rough - least * gram)


def _guide_mixing(gram: np.ndarray, weights: np.ndarray, finest: int) -> np.ndarray | None:
    """The finest bands' main component, then the main components of the scene-wide predictions.

    Local weights cost time for each guide, and these few carry nearly all that the many do.
    None where the finest bands are the only guides, and are few enough.
    """
    count = len(gram)
    if count == finest <= _MOST_GUIDES:
        return None
    brightness = _main_components(np.eye(count)[:finest], gram, 1)
    return np.vstack([brightness, _main_components(weights, gram, _MOST_GUIDES - 1)])


def _main_components(mixtures: np.ndarray, gram: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rows that span as much of the `mixtures` of guides as so few can."""
    if len(mixtures) <= most:
        return mixtures
    return np.linalg.eigh(mixtures @ gram @ mixtures.T)[1][:, -most:].T @ mixtures


def _band_noise(alignment: Alignment, aligned: Sequence[Aligned]) -> np.ndarray:
    """Each band's noise variance, from its residuals, in which the ground is faintest."""
    parts, count = [], alignment.weights.shape[1]
    for each in aligned:
        stack = each.stack.patch
        window = middle(stack.window.grown(-2, -2), _NOISE_SIDE)
        if window.area:
            guides, bands = np.split(stack.at(window), [count])
            residuals = bands - np.einsum("bj,jrc->brc", alignment.weights, guides)
            valid = None if each.usable is None else each.usable.all(axis=0)[window.within(stack.window)]
            parts.append((np.concatenate([residuals, guides]), valid))
    return noise_variances(parts, len(alignment.weights))


def _floors(sample: Sample, index: int, placement: Placement, blur: np.ndarray) -> tuple[Floor | None, ...]:
    """The guides show how much darker than its darkest coarse pixels this scene gets on the fine grid."""
    scaling, layout, degrade = sample.scaling, sample.layout, degradation(placement, blur.tolist())

    def levels(band: int) -> tuple[float, float]:
        return scaling.scaled(band, layout.zeros[band]), scaling.scaled(band, scaling.spreads[band].darkest)

    def degraded(tile: Tile) -> np.ndarray:
        guides, window = (
            finest_guides(tile, None, Workspace()),
            layout.groups[index].placement.covering(tile.window),
        )
        values = degrade(guides.patch, window, Workspace()).values
        if guides.valid is None:
            return values.reshape(len(values), -1)
        missing = Patch((~guides.valid).astype(np.float32)[None], guides.patch.window)
        return values[:, degrade(missing, window, Workspace()).values[0] == 0]

    coarse = np.concatenate([degraded(tile) for tile in sample.tiles], axis=1)
    zeros, fine = np.array([levels(band) for band in layout.groups[0].bands]).T
    darkest = np.percentile(coarse, 0.1, axis=1) if coarse.size else zeros
    shares = np.where(darkest > zeros, (fine - zeros) / np.maximum(darkest - zeros, 1e-12), 0)
    share = float(np.clip(shares.min(), *_FLOOR_SHARES))
    return tuple(Floor.of(*levels(band), share) for band in layout.groups[index].bands)
