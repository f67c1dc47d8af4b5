"""Find the shift and blur under which the degraded guides best predict each band's high-pass (step 1)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Placement
from ..model import Executor
from ..workspace import Workspace
from .batch_details import degraded_details, derivatives, summed_products
from .drift import Drift, drifted
from .drift_fit import Cells
from .mixture import mixture_weights
from .moments import Moments
from .motion import guide_motion, is_like_motion
from .patches import SamplePatch, batched
from .psf_choice import BandFit, PsfFit, best_predicted, choose_psfs
from .sensor import Psf

MAX_SHIFT = 2.5
MAX_BLUR = 1.0
"""Both in coarse pixels."""
_TYPICAL_BLUR = 0.35
_MOST_STEPS, _MOST_DRIFT_ROUNDS = 10, 4
_SETTLED = np.array([0.01, 0.01, 0.012, 0.012])  # shifts in coarse pixels, then variances in their squares
_LONGEST_STEP = np.array([0.3, 0.3, 0.15, 0.15])
_OWN_LAG = 1.6  # a band starts from a whole-pixel shift of its own where that explains this many times more
_DRIFT_GAIN = 0.25


class PsfFitter:
    """Gauss-Newton steps for each band, between which the regression on the guides is solved anew."""

    def __init__(
        self, patches: Sequence[SamplePatch], grid: Placement, factor: float, executor: Executor
    ) -> None:
        """`grid` is where the group is declared to lie, relative to its guides; `factor` is to the finest."""
        self._patches, self._grid, self._factor, self._executor = patches, grid, factor, executor
        # What a fit is for, as weights of the bands: each band alone, and later perhaps their mixture.
        self._targets = list(np.eye(len(patches[0].details), dtype=np.float32))
        self._batches: dict[Drift | None, list[tuple[list[int], SamplePatch]]] = {
            None: batched(patches, grid)
        }
        self._cells = Cells(patches, grid)
        factors = np.array([axis.factor for axis in grid.axes])
        self._units = np.array([*factors, *factors**2])
        self._typical = Psf(np.zeros(2), _TYPICAL_BLUR**2 * self._units[2:])
        self._count = max(sum(float(np.square(patch.weight).sum()) for patch in patches), 1)
        self._pixels = sum(int(np.count_nonzero(patch.weight)) for patch in patches)

    def motion(self) -> np.ndarray:
        """See `guide_motion`."""
        return guide_motion(
            [batch for _, batch in self._batches[None]], self._typical.degradation(self._grid)
        )

    def fit(self, shifted: bool, motion: np.ndarray, has_lone_guide: bool) -> PsfFit:
        """Without `shifted`, the bands are taken to lie as declared, and only their blur is fitted.

        `motion` is that of the finest bands, in pixels of the guides' grid.
        """
        shifts = self._whole_pixel_shifts(self._typical) if shifted else np.zeros((len(self._targets), 2))
        starts = [self._typical._replace(shift=shift) for shift in shifts]
        fits = self._descend_all(dict(enumerate(starts)), shifted)
        fits.update(self._descend_all(self._moving(fits, motion), False))
        trusted = [band for band, fit in fits.items() if fit.moments.trust()[0] > 0.5]
        if shifted and trusted and not motion.any():  # patches of cloud or sea would pass for a drift
            # A drift is first sought for the group, since bands of one focal plane share theirs.
            for bands in [trusted, *([band] for band in trusted if len(trusted) > 1)]:
                fits.update(self._with_drift({band: fits[band] for band in bands}))
        own = list(fits.values())
        mixture = self._mixture_fit(own, shifted) if has_lone_guide and trusted else None
        return choose_psfs(own, mixture, self._units, self._factor)

    def moments(self, psf: Psf) -> Moments:
        """Of all the bands, as if they had one PSF."""
        return self._lagged(psf, [(0, 0)])[0]

    def _moving(self, fits: dict[int, BandFit], motion: np.ndarray) -> dict[int, Psf]:
        """The bands whose shift may be that of waves or clouds, each with a PSF that lacks that shift."""
        best = best_predicted(list(fits.values()))
        shared = np.zeros(2) if is_like_motion(best.psf.shift, best.curvature, motion) else best.psf.shift
        return {
            band: fit.psf._replace(shift=shared)
            for band, fit in fits.items()
            if is_like_motion(fit.psf.shift - shared, fit.curvature, motion)
        }

    def _mixture_fit(self, fits: Sequence[BandFit], shifted: bool) -> BandFit | None:
        """For the mixture of bands that is most like a lone guide; None where none is like it.

        A lone guide predicts no single band well enough to tell its blur, but it does predict their mixture.
        """
        start = best_predicted(fits).psf
        gram = sum(summed_products(p.details.reshape(1, len(fits), -1)) for p in self._patches) / self._count
        weights = mixture_weights(np.asarray(gram), self.moments(start).cross[0])
        if not weights.any():
            return None
        self._targets[len(fits) :] = [weights.astype(np.float32)]
        return self._descend_all({len(fits): start}, shifted)[len(fits)]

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
        batches, rows = self._batches[psf.drift], np.flatnonzero(self._targets[band])
        # Patches × planes × pixels: the guides, the band, and the prediction's four derivatives.
        tables = []
        for _, batch in batches:
            guides = degraded_details(batch.guides, batch, degrade, space)
            tables.append(space.take(len(guides), guides.shape[1] + 5, guides.shape[2]))
            target = np.einsum("b,pbrc->prc", self._targets[band][rows], batch.details[:, rows])
            tables[-1][:, :-5], tables[-1][:, -5] = guides, target.reshape(len(guides), -1)
        count = tables[0].shape[1] - 5
        products = np.sum([summed_products(table[:, : count + 1]) for table in tables], axis=0) / self._count
        moments = Moments(products[:-1, :-1], products[:-1, -1:], products[-1, -1:], self._pixels)
        weights = moments.weights(np.zeros((count, count)))[:, 0].astype(np.float32)

        for table, (_, batch) in zip(tables, batches):
            with space.scope():
                table[:, -4:] = degraded_details(
                    derivatives(batch.guides, weights, space), batch, degrade, space
                )
            table *= batch.clear.reshape(len(table), 1, -1)
        products = np.sum([summed_products(table) for table in tables], axis=0)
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
        # High-passed images also correlate one pixel off, with the sign reversed, and crop rows correlate at
        # every period. So a larger shift must explain more to win.
        gains = np.array([1 - each.unexplained for each in lagged]) / (1 + 0.1 * np.hypot(*lags.T))[:, None]
        common = int(gains.mean(axis=1).argmax())
        own = gains.max(axis=0) > np.maximum(_OWN_LAG * gains[common], 0.1)
        return self._units[:2] * lags[np.where(own, gains.argmax(axis=0), common)]

    def _lagged(self, psf: Psf, lags: Sequence[Sequence[int]], clear: bool = False) -> list[Moments]:
        """With the bands moved by each of some whole coarse pixels, and with `clear` off the clouds."""
        degrade, space = psf.degradation(self._grid), Workspace()
        grams, crosses, energies = [], [], []
        for _, batch in self._batches[psf.drift]:
            factor = batch.clear[:, None] if clear else 1
            guides, details = degraded_details(batch.guides, batch, degrade, space), batch.details * factor
            guides *= np.reshape(factor, (len(guides), 1, -1)) if clear else 1
            grams.append(summed_products(guides))
            energies.append(np.square(details).sum(axis=(0, 2, 3), dtype=float))
            moved = (np.roll(details, lag, (2, 3)).reshape(*details.shape[:2], -1) for lag in lags)
            crosses.append([summed_products(guides, each) for each in moved])
        gram, energy = (np.sum(each, axis=0) / self._count for each in (grams, energies))
        return [Moments(gram, cross / self._count, energy, self._pixels) for cross in np.sum(crosses, axis=0)]
