"""From aligned coarse bands to sharp ones: local weights, residual correction, injection (steps 5 to 8)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Placement, Window
from ..resample import Patch, Resampler, bicubic, bilinear, high_pass, low_pass
from ..workspace import Workspace
from .alignment import Aligned, Alignment
from .local import Nodes, local_fit
from .mixture import Mixture

_OUTLIER = 3.5  # times the residual that the guides' local detail gives reason to expect
_LEAST_OUTLIER = 0.03  # band ranges
_NOISE_MARGIN = 2  # a residual's energy must be this many times the noise's before it is corrected at all
# Where a residual is all noise, this share of it is subtracted, which smooths the band.
_SMOOTHING = 0.3
# The high-pass keeps only a part of the aliasing, so the degraded guide gets more than was found. The second
# figure is what a further high-pass leaves of that.
_ALIASING_IN_GUIDE, _ALIASING_IN_DETAIL = np.float32(1.3), np.float32(0.75)
_TINY = np.float32(1e-30)


class Prepared(NamedTuple):
    """All that a tile needs from the coarse grid of one group."""

    stack: Patch
    """The degraded guides, followed by the corrected bands."""
    weights: Patch
    """On the nodes: each band's weights in turn, one plane for each guide."""
    signal: Patch
    """For each guide, from 0 to 1: how far its detail rises above its noise."""
    residuals: Patch
    """The high-passed bands less what the local weights explain."""


@dataclass(frozen=True)
class Injection:
    """What the fit found about one group's detail. Energies are mean squares of the coarse high-pass."""

    placement: Placement
    """Relative to the finest grid, with the group's shift."""
    nodes: Nodes
    shrinkage: np.ndarray
    """Guides × guides: how strongly local weights are held to the scene's."""
    correction_shares: np.ndarray
    """For each band, from 0 to 1: how much of the residual correction it gets at most."""
    guide_energy: float
    """The scene's usual energy, summed over the guides."""
    guide_noise: np.ndarray
    """For each guide: the energy below which its fine detail is mostly noise."""
    residual_energy: np.ndarray
    """For each band: what the scene-wide weights usually leave."""
    noise: np.ndarray
    """For each band: the energy of its noise alone."""
    gains: tuple[float, float] | None
    """Of the residual correction's filter; None turns that off."""
    mixture: Mixture | None
    """Of the bands, for a lone guide; None where there is no aliasing to take out."""
    detail_filter: Resampler | None
    """Softens or sharpens a lone guide's detail, once for all the bands; None keeps it."""

    @property
    def reach(self) -> float:
        """In coarse pixels: bicubic, the correction's filter, the local weights and their high-pass."""
        return 2 + 1 + self.nodes.reach + 2

    def windows(self, fine: Window, available: Window) -> tuple[Window, Window, Window]:
        """For a fine window: the coarse pixels to correct, the nodes, and the coarse pixels to analyse."""
        corrected = bicubic(self.placement).support(fine, available).around(1, available)
        nodes = self.nodes.to_coarse.support(corrected, self.nodes.window)
        nodes = nodes.union(self.nodes.to_fine.support(fine, self.nodes.window))
        return (
            corrected,
            nodes,
            self.nodes.pool.support(nodes, available).union(corrected).around(2, available),
        )

    def prepare(
        self, alignment: Alignment, aligned: Aligned, rows: Sequence[int], fine: Window, space: Workspace
    ) -> Prepared:
        """Steps 5 to 7 for the group's bands `rows`, which are those in `aligned`."""
        whole, count = aligned.stack.patch, alignment.weights.shape[1]
        corrected, nodes, analysed = self.windows(fine, whole.window)
        prepared = Prepared(
            Patch(space.take(count + len(rows), *corrected.shape), corrected),
            Patch(space.take(count * len(rows), *nodes.shape), nodes),
            Patch(space.take(count, *corrected.shape), corrected),
            Patch(space.take(len(rows), *corrected.shape), corrected),
        )
        prepared.stack.values[...] = whole.at(corrected)
        inner = (slice(None), *corrected.within(analysed))
        with space.scope():
            details = high_pass(whole.at(analysed), space)
            guides, residuals = details[:count], details[count:]
            activity = self._drop_noise(guides, inner, prepared.signal.values, space)
            aliasing_energy = np.zeros((1, *nodes.shape), np.float32)
            if self.mixture:
                # The degraded guide gets the bands' aliasing, which then cancels in the injection.
                aliasing = self._aliasing(self.mixture, details, rows, activity, space)
                prepared.stack.values[:1] += _ALIASING_IN_GUIDE * aliasing[inner]
                guides += _ALIASING_IN_DETAIL * aliasing
                self.nodes.pool(Patch(np.square(aliasing), analysed), nodes, space, aliasing_energy)
            prepared.residuals.values[...] = residuals[inner]
            for residual, row in zip(residuals, rows):
                with space.scope():
                    residual -= alignment.predicted(row, guides, space)
            counted = guides
            if aligned.usable is not None:  # bridged pixels must not teach the local weights
                usable = aligned.usable[(slice(None), *analysed.within(whole.window))]
                counted = np.multiply(guides, usable[0], out=space.take(*guides.shape))
                residuals *= usable[1:] & usable[0]
            kept = _hold_outliers(residuals, self.residual_energy[list(rows)], activity, space)[inner]

            local = local_fit(Patch(counted, analysed), residuals, self.shrinkage, self.nodes, nodes, space)
            weights = prepared.weights.values.reshape(local.changes.shape)
            np.add(local.changes, alignment.weights[list(rows)][:, :, None, None], out=weights)
            for index, row in enumerate(rows):
                with space.scope():
                    # The gain is interpolated along with the weights.
                    gain = self._gain(row, local.energy[index], aliasing_energy)
                    at_nodes = np.concatenate([weights[index], gain])
                    planes = self.nodes.to_coarse(Patch(at_nodes, nodes), corrected, space).values
                    residual = prepared.residuals.values[index]
                    residual -= _weighted_sum(planes[:count], guides[inner], space.take(*corrected.shape))
                    if self.gains:
                        planes[count] *= residual
                        planes[count] *= kept[index]
                        self._correct(prepared.stack.values[count + index], planes[count:], self.gains, space)
        return prepared

    def inject(
        self,
        prepared: Prepared,
        guides: np.ndarray,
        valid: np.ndarray | None,
        window: Window,
        space: Workspace,
    ) -> np.ndarray:
        """Step 8: bands × rows × columns on a fine window, which `guides` and their mask cover."""
        count = len(guides)
        planes = bicubic(self.placement)(prepared.stack, window, space).values
        details, bands = np.subtract(guides, planes[:count], out=planes[:count]), planes[count:]
        if valid is not None:
            details *= valid
        if self.detail_filter:
            details = self.detail_filter(Patch(details, window), window, space).values
        upsample = bilinear(self.placement)
        signal = prepared.signal.at(upsample.support(window, prepared.signal.window))
        for guide in np.flatnonzero(signal.min(axis=(1, 2)) < 1).tolist():
            with space.scope():
                details[guide] *= upsample(prepared.signal.band(guide), window, space).values[0]
        with space.scope():
            detail = space.take(*window.shape)
            for band, weights in zip(
                bands, self.nodes.to_fine.in_turn(prepared.weights, count, window, space)
            ):
                band += _weighted_sum(weights, details, detail)
        return bands

    def _drop_noise(
        self, guides: np.ndarray, inner: tuple, signal: np.ndarray, space: Workspace
    ) -> np.ndarray:
        """Fade the high-passed guides where they are mostly noise, and write by how much on the part `inner`.

        Returns their activity: 1 + their local energy over the scene's.
        """
        activity = space.take(*guides.shape[1:])
        activity[...] = self.guide_energy
        for guide, out, noise in zip(guides, signal, self.guide_noise):
            with space.scope():
                energy = low_pass(np.square(guide, out=space.take(*guide.shape))[None], space)
                activity += energy[0]
                if energy.min() >= noise:
                    out[...] = 1
                    continue
                np.minimum(energy, np.full(energy.shape[2], noise), out=energy)  # faster than with a scalar
                energy /= noise
                guide *= energy[0]
                out[...] = energy[inner][0]
        activity /= np.float32(self.guide_energy)
        return activity

    def _aliasing(
        self,
        mixture: Mixture,
        details: np.ndarray,
        rows: Sequence[int],
        activity: np.ndarray,
        space: Workspace,
    ) -> np.ndarray:
        """1 × rows × columns: the detail that the bands' mixture has, and the lone guide lacks."""
        aliasing = mixture.difference(details, rows, space)[None]
        with space.scope():  # a fire in one band must not reach the others
            _hold_outliers(aliasing, np.array([mixture.usual_energy * self.guide_energy]), activity, space)
        aliasing *= np.float32(mixture.aliased_share)
        return aliasing

    def _gain(self, row: int, energy: np.ndarray, aliasing_energy: np.ndarray) -> np.ndarray:
        """How much of the correction a band gets where its residual has this energy."""
        noise = _NOISE_MARGIN * (np.float32(self.noise[row]) + aliasing_energy)
        return self.correction_shares[row] * (
            1 - (1 + _SMOOTHING) * noise / np.maximum(energy, noise + _TINY)
        )

    @staticmethod
    def _correct(
        band: np.ndarray, residual: np.ndarray, gains: tuple[float, float], space: Workspace
    ) -> None:
        """Add (a + b H) of a high-passed residual, which is 1 × rows × columns and is overwritten."""
        first, second = gains
        smooth = low_pass(residual, space)[0]
        smooth *= np.float32(second)
        residual *= np.float32(first + second)
        band += residual[0]
        band -= smooth


def _hold_outliers(
    residuals: np.ndarray, usual_energies: np.ndarray, activity: np.ndarray, space: Workspace
) -> np.ndarray:
    """Shrink residuals that no guide accounts for, as at a fire. Returns the kept share of each."""
    kept = np.square(residuals, out=space.take(*residuals.shape))
    limit = space.take(*activity.shape)
    for residual, share, usual in zip(residuals, kept, usual_energies):
        np.multiply(activity, np.float32(_OUTLIER**2 * usual), out=limit)
        limit += np.float32(_LEAST_OUTLIER**2)
        np.maximum(share, limit, out=share)
        np.divide(limit, share, out=share)
        residual *= share
    return kept


def _weighted_sum(weights: np.ndarray, images: np.ndarray, out: np.ndarray) -> np.ndarray:
    return np.einsum("jrc,jrc->rc", weights, images, out=out)
