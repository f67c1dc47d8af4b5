"""Find the shift and blur under which the degraded guides best predict each band's high-pass (step 1)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..banded import SINGLE_THREAD_PRODUCT
from ..geometry import Placement
from ..model import Executor
from ..resample import Patch, Resampler, high_pass
from ..workspace import Workspace
from .drift import Drift, drifted
from .drift_fit import Cells, Evidence
from .moments import Moments
from .patches import SamplePatch, batched
from .sensor import Psf

MAX_SHIFT = 2.5
MAX_BLUR = 1.0
"""Both in coarse pixels."""
_TYPICAL_BLUR = 0.35
_MOST_STEPS, _MOST_DRIFT_ROUNDS = 10, 4
_SETTLED = np.array([0.01, 0.01, 0.012, 0.012])  # shifts in coarse pixels, then variances in their squares
_LONGEST_STEP = np.array([0.3, 0.3, 0.15, 0.15])
_OWN_LAG = 1.6  # a band starts from a whole-pixel shift of its own where that explains this many times more
# Shading differs between bands, and passes for a small shift: the larger, the worse a band is predicted. So
# a band's own shift must lower its misfit by a share that grows with that misfit, and have a least size.
_SHIFT_GAIN_PER_MISFIT = 0.15
_LEAST_SHIFT = 0.035  # coarse pixels
# On a small clip, chance alone finds a shift that lowers the misfit by as much as 40 pixels hold of it.
_CHANCE_PIXELS = 60
_DRIFT_GAIN = 0.25
_OWN_BLUR = (0.003, 0.055)  # a band's differs from the group's by this many square coarse and fine pixels


class BandFit(NamedTuple):
    """One band's best PSF, and how the regression fares with it."""

    psf: Psf
    moments: Moments
    """Of this band alone."""
    curvature: np.ndarray
    """2 × 2: a change d of the shift raises the misfit by the share d · curvature · d."""
    evidence: Evidence


class PsfFit(NamedTuple):
    """A group's PSFs, relative to its guides' grid."""

    common: Psf
    psfs: list[Psf]
    """For each band; `common` itself where that serves."""
    variances: np.ndarray
    """Bands × 2: each band's blur as it was found, even where `common` serves."""
    moments: list[Moments]
    """For each band, by its own PSF."""
    trust: np.ndarray


class PsfFitter:
    """Gauss-Newton steps for each band, between which the regression on the guides is solved anew."""

    def __init__(
        self, patches: Sequence[SamplePatch], grid: Placement, factor: float, executor: Executor
    ) -> None:
        """`grid` is where the group is declared to lie, relative to its guides; `factor` is to the finest."""
        self._own_blur = _OWN_BLUR[0] + _OWN_BLUR[1] / factor**2
        self._patches, self._grid, self._executor = patches, grid, executor
        self._batches: dict[Drift | None, list[tuple[list[int], SamplePatch]]] = {
            None: batched(patches, grid)
        }
        self._cells = Cells(patches, grid)
        factors = np.array([axis.factor for axis in grid.axes])
        self._units = np.array([*factors, *factors**2])
        self._count = max(sum(float(np.square(patch.weight).sum()) for patch in patches), 1)
        self._pixels = sum(int(np.count_nonzero(patch.weight)) for patch in patches)

    def fit(self, shifted: bool) -> PsfFit:
        """Without `shifted`, the bands are taken to lie as declared, and only their blur is fitted."""
        typical = Psf(np.zeros(2), _TYPICAL_BLUR**2 * self._units[2:])
        shifts = (
            self._whole_pixel_shifts(typical) if shifted else np.zeros((len(self._patches[0].details), 2))
        )
        starts = [typical._replace(shift=shift) for shift in shifts]
        fits = self._descend_all(dict(enumerate(starts)), shifted)
        trusted = [band for band, fit in fits.items() if fit.moments.trust()[0] > 0.5]
        if shifted and trusted:
            # A drift is first sought for the group, since bands of one focal plane share theirs.
            for bands in [trusted, *([band] for band in trusted if len(trusted) > 1)]:
                fits.update(self._with_drift({band: fits[band] for band in bands}))
        return self._pooled(list(fits.values()))

    def moments(self, psf: Psf) -> Moments:
        """Of all the bands, as if they had one PSF, which has no drift."""
        return self._lagged(psf, [(0, 0)])[0]

    def _pooled(self, fits: Sequence[BandFit]) -> PsfFit:
        """The group takes the PSF of its best-predicted bands. Others keep their own only for good reason."""
        trust = np.array([fit.moments.trust()[0] for fit in fits])
        points = np.array([[*fit.psf.shift, *fit.psf.variances] for fit in fits])
        precision = (trust + 1e-6) / [fit.moments.unexplained[0] for fit in fits]
        best = int(precision.argmax())
        alike = (
            np.array([self._own_parts(fit, point - points[best]) for fit, point in zip(fits, points)]) == 0
        )
        weights = precision[:, None] ** 2 * alike
        centre = (weights * points).sum(axis=0) / weights.sum(axis=0)
        is_large = math.hypot(*(centre / self._units)[:2]) > _LEAST_SHIFT
        centre[:2] *= is_large and any(self._is_beyond_chance(fit, centre[:2]) for fit in fits)
        common = Psf(centre[:2] * trust.max(), centre[2:] * trust.max())
        psfs = []
        for fit, point, own_trust in zip(fits, points, trust):
            offset = (point - centre) * self._own_parts(fit, point - centre) * (own_trust > 0.5)
            drift = fit.psf.drift if own_trust > 0.5 else fits[best].psf.drift
            own = Psf(common.shift + offset[:2], common.variances + offset[2:], drift)
            psfs.append(own if offset.any() or drift else common)
        variances = common.variances + trust[:, None] * (points[:, 2:] - common.variances)
        return PsfFit(common, psfs, variances, [fit.moments for fit in fits], trust)

    def _own_parts(self, fit: BandFit, offset: np.ndarray) -> np.ndarray:
        """For the four parameters: how much of a band's `offset` from its group's to keep, from 0 to 1."""
        gain, relative = offset[:2] @ fit.curvature @ offset[:2], offset / self._units
        doubted = _SHIFT_GAIN_PER_MISFIT * fit.moments.unexplained[0]
        doubt = max(doubted / max(gain, 1e-9), _LEAST_SHIFT / max(math.hypot(*relative[:2]), 1e-9)) ** 2
        kept = max(1 - doubt, 0) * self._is_beyond_chance(fit, offset[:2])
        return np.repeat([kept, abs(relative[2:].mean()) > self._own_blur], 2)

    def _is_beyond_chance(self, fit: BandFit, shift: np.ndarray) -> bool:
        """Whether there are enough pixels to tell this shift from none."""
        return bool(shift @ fit.curvature @ shift * self._pixels > _CHANCE_PIXELS)

    def _with_drift(self, fits: dict[int, BandFit]) -> dict[int, BandFit]:
        """Give these bands one drift, if they show one beyond what they have."""
        before = fits
        for _ in range(_MOST_DRIFT_ROUNDS):
            present = next(iter(fits.values())).psf.drift
            drift = self._cells.drift([fit.evidence for fit in fits.values()], present)
            if drift is None:
                break
            moved = [p._replace(guides=drifted(p.guides, drift, Workspace())) for p in self._patches]
            self._batches[drift] = batched(moved, self._grid)
            fits = self._descend_all(
                {band: fit.psf._replace(drift=drift) for band, fit in fits.items()}, True
            )
        gain = max(1 - fits[b].moments.unexplained[0] / before[b].moments.unexplained[0] for b in fits)
        return fits if gain > _DRIFT_GAIN else before

    def _descend_all(self, starts: dict[int, Psf], shifted: bool) -> dict[int, BandFit]:
        return dict(zip(starts, self._executor.map(lambda b: self._descend(b, starts[b], shifted), starts)))

    def _descend(self, band: int, psf: Psf, shifted: bool) -> BandFit:
        for left in reversed(range(_MOST_STEPS)):
            with self._executor.space.scope():
                fit, settled = self._step(band, psf, shifted, not left)
            if settled:
                break
            psf = fit.psf
        return fit

    def _step(self, band: int, psf: Psf, shifted: bool, last: bool) -> tuple[BandFit, bool]:
        """The fit one step on from `psf`, and whether it has settled. Only a last fit has evidence."""
        degrade, space = psf.degradation(self._grid), self._executor.space
        batches = self._batches[psf.drift]
        # Patches × planes × pixels: the guides, the band, and the prediction's four derivatives.
        tables = []
        for _, batch in batches:
            guides = _degraded_details(batch.guides, batch, degrade, space)
            tables.append(space.take(len(guides), guides.shape[1] + 5, guides.shape[2]))
            tables[-1][:, :-5], tables[-1][:, -5] = guides, batch.details[:, band].reshape(len(guides), -1)
        count = tables[0].shape[1] - 5
        products = np.sum([_products(table[:, : count + 1]) for table in tables], axis=0) / self._count
        moments = Moments(products[:-1, :-1], products[:-1, -1:], products[-1, -1:], self._pixels)
        weights = moments.weights(np.zeros((count, count)))[:, 0].astype(np.float32)

        for table, (_, batch) in zip(tables, batches):
            with space.scope():
                table[:, -4:] = _degraded_details(
                    _derivatives(batch.guides, weights, space), batch, degrade, space
                )
            table *= batch.clear.reshape(len(table), 1, -1)
        products = np.sum([_products(table) for table in tables], axis=0)
        free = [*range(count), *range(count + (1 if shifted else 3), count + 5)]
        normal = products[np.ix_(free, free)]
        inverse = np.linalg.inv(normal + np.diag(1e-6 * np.diag(normal) + 1e-12))
        solution = inverse @ products[free, count]
        misfit = max(
            products[count, count] - solution @ products[free, count], 1e-6 * products[count, count], 1e-20
        )
        step = np.concatenate([[] if shifted else [0, 0], solution[count:]])
        curvature = np.linalg.inv(inverse[count : count + 2, count : count + 2]) / misfit * shifted

        combination = np.array([*-solution[:count], 1, *-step], np.float32)
        parts = (
            (index, own[-4:-2], np.einsum("j,jn->n", combination, own))
            for table, (indices, _) in zip(tables, batches)
            for index, own in zip(indices, table)
        )
        low = self._units * (-MAX_SHIFT, -MAX_SHIFT, 0, 0)
        high = self._units * (MAX_SHIFT, MAX_SHIFT, MAX_BLUR**2, MAX_BLUR**2)
        point, longest = np.array([*psf.shift, *psf.variances]), _LONGEST_STEP * self._units
        moved = np.clip(point + np.clip(step, -longest, longest), low, high)
        settled = bool((np.abs(moved - point) < _SETTLED * self._units).all())
        evidence = self._cells.evidence(parts if settled or last else (), misfit / self._count)
        return BandFit(Psf(moved[:2], moved[2:], psf.drift), moments, curvature, evidence), settled

    def _whole_pixel_shifts(self, typical: Psf) -> np.ndarray:
        """Bands × 2: starts for the descent, which finds only what lies within about half a coarse pixel."""
        span = range(-math.floor(MAX_SHIFT), math.floor(MAX_SHIFT) + 1)
        lags = np.array(list(itertools.product(span, span)))
        lagged = next(self._executor.map(lambda psf: self._lagged(psf, lags.tolist(), True), [typical]))
        # A high-pass turns up inverted one pixel off, and a regular pattern again and again: prefer no shift.
        gains = np.array([1 - each.unexplained for each in lagged]) / (1 + 0.1 * np.hypot(*lags.T))[:, None]
        common = int(gains.mean(axis=1).argmax())
        own = gains.max(axis=0) > np.maximum(_OWN_LAG * gains[common], 0.1)
        return self._units[:2] * lags[np.where(own, gains.argmax(axis=0), common)]

    def _lagged(self, psf: Psf, lags: Sequence[Sequence[int]], clear: bool = False) -> list[Moments]:
        """With the bands moved by each of some whole coarse pixels, and with `clear` off the clouds."""
        degrade, space = psf.degradation(self._grid), Workspace()
        grams, crosses, energies = [], [], []
        for _, batch in self._batches[None]:
            factor = batch.clear[:, None] if clear else 1
            guides, details = _degraded_details(batch.guides, batch, degrade, space), batch.details * factor
            guides *= np.reshape(factor, (len(guides), 1, -1)) if clear else 1
            grams.append(_products(guides))
            energies.append(np.square(details).sum(axis=(0, 2, 3), dtype=float))
            moved = (np.roll(details, lag, (2, 3)).reshape(*details.shape[:2], -1) for lag in lags)
            crosses.append([_products(guides, each) for each in moved])
        gram, energy = (np.sum(each, axis=0) / self._count for each in (grams, energies))
        return [Moments(gram, cross / self._count, energy, self._pixels) for cross in np.sum(crosses, axis=0)]


def _degraded_details(images: Patch, batch: SamplePatch, degrade: Resampler, space: Workspace) -> np.ndarray:
    """Patches × planes × pixels: the weighted high-pass of A of a batch's planes."""
    degraded = degrade(images, batch.window, space).values
    # One tall image is filtered sooner than many small ones. Their outermost rows have no weight.
    details = high_pass(degraded.reshape(1, -1, degraded.shape[2]), space)
    details = details.reshape(len(batch.weight), -1, batch.window.area)
    details *= batch.weight.reshape(len(details), 1, -1)
    return details


def _derivatives(guides: Patch, weights: np.ndarray, space: Workspace) -> Patch:
    """For each patch of a batch: how its prediction changes with the two shifts and the two variances."""
    height, width = guides.window.shape
    planes = guides.values.reshape(-1, len(weights), height * width)
    image = np.einsum("j,pjn->pn", weights, planes, out=space.take(len(planes), height * width))
    result = space.take(len(planes), 4, height * width)
    for axis, step in enumerate((width if height > 4 else 0, 1 if width > 4 else 0)):
        slope, bend = result[:, axis], result[:, 2 + axis]
        slope[...] = bend[...] = 0
        if step:
            far_before, before, here, after, far_after = (
                image[:, i * step : (i - 4) * step or None] for i in range(5)
            )
            slope[:, 2 * step : -2 * step] = (after - before) * 0.75 - (far_after - far_before) * 0.125
            bend[:, 2 * step : -2 * step] = (after + before) * 0.5 - here
    return Patch(result.reshape(-1, height, width), guides.window)


def _products(first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
    """Planes × planes, summed over the patches and pixels of two tables, or of one with itself."""
    second = first if second is None else second
    return np.sum(
        [(a @ b.swapaxes(1, 2)).sum(axis=0, dtype=float) for a, b in _chunks(first, second)], axis=0
    )


def _chunks(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Few enough pixels at a time that BLAS starts no threads."""
    size = max(SINGLE_THREAD_PRODUCT // (first.shape[1] * second.shape[1]), 64)
    for start in range(0, first.shape[2], size):
        yield first[:, :, start : start + size], second[:, :, start : start + size]
