"""Bring the guides and a group's bands to one PSF on the coarse grid, and bridge their holes (step 4)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import holes
from ..banded import mix
from ..geometry import Placement, Window
from ..kernels import Cubic, Filtered, Tent, blur_taps
from ..resample import AxisFilter, Patch, Resampler
from ..workspace import Workspace
from .drift import Drift, drifted, warped
from .sensor import Psf

# A three-tap filter undoes less blur than it is set to, so it is set this many times higher.
_DEBLUR = 1.2
_SLIGHT_BLUR = 0.13  # square coarse pixels up to which that filter is accurate
_SOUND_COVERAGE = 0.4  # of a coarse pixel's footprint, from which the guides' mean over it is taken as it is
_USABLE = 0.6  # the coverage from which a pixel counts toward local weights


class Guides(NamedTuple):
    """The images that guide a group, on a grid finer than its own."""

    patch: Patch
    valid: np.ndarray | None
    """Rows × columns: where every guide was measured. None where that is everywhere."""
    is_blank: bool = False
    """Whether every guide is known to be 0 wherever `valid` is not set."""

    def valid_at(self, window: Window) -> np.ndarray | None:
        """A view of `valid` for a part of the patch."""
        return None if self.valid is None else self.valid[window.within(self.patch.window)]


class Aligned(NamedTuple):
    """A group's coarse grid, with everything on it seen through the group's PSF."""

    stack: Guides
    """The degraded guides, followed by the bands. As a whole, they can guide a coarser group."""
    usable: np.ndarray | None
    """Bands + 1 × rows × columns: the pixels that the guides mostly cover, and those valid in each band."""


class OwnPsf(NamedTuple):
    """For a band that lies elsewhere than its group, or is blurred more or less."""

    degrade: Resampler | None
    """None where only the blur differs, and little. The coarse grid mends that at a fraction of the cost."""
    onto_group: Resampler
    """Moves an image to the group's place, and gives it the group's blur."""
    drift: Drift | None

    @classmethod
    def of(cls, own: Psf, common: Psf, declared: Placement) -> OwnPsf:
        """From the band's PSF and its group's."""
        filters = []
        for axis, shift, excess in zip(
            declared.axes, own.shift - common.shift, own.variances - common.variances
        ):
            taps = blur_taps(float(np.clip(-_DEBLUR * excess / axis.factor**2, -0.25, 0.25)))
            filters.append(
                AxisFilter(Filtered(Cubic() if shift else Tent(), taps), 1, -float(shift) / axis.factor)
            )
        slight = np.abs(own.variances - common.variances).mean() < _SLIGHT_BLUR * declared.factor**2
        exact = own.drift or (own.shift != common.shift).any() or not slight
        return cls(
            own.degradation(declared) if exact else None,
            Resampler(filters[0], filters[1], "repeat"),
            own.drift,
        )

    @property
    def reach(self) -> int:
        """In coarse pixels, at most."""
        shift = max(abs(self.onto_group.rows.origin), abs(self.onto_group.columns.origin))
        return math.ceil(self.onto_group.radius + shift) - 1 + (self.drift.reach if self.drift else 0)


@dataclass(frozen=True)
class Alignment:
    """What the fit found about one group. Grids and PSFs are relative to the guides' grid."""

    declared: Placement
    common: Psf
    psfs: tuple[Psf, ...]
    """For each band; `common` itself where that serves."""
    mixing: np.ndarray | None
    """Few × many: reduces the guides. None takes them as they are."""
    weights: np.ndarray
    """Bands × guides: the scene-wide regression."""
    misfit: float
    """The share of a typical band's detail that `weights` leave unexplained."""

    @cached_property
    def placement(self) -> Placement:
        """With the group's shift."""
        return self.declared.shifted(*self.common.shift.tolist())

    @cached_property
    def degrade(self) -> Resampler:
        """The group's A."""
        return self.common.degradation(self.declared)

    @cached_property
    def own(self) -> tuple[OwnPsf | None, ...]:
        """For each band; None where the group's PSF is the band's."""
        common = self.common
        return tuple(None if psf is common else OwnPsf.of(psf, common, self.declared) for psf in self.psfs)

    def margin(self, has_holes: bool) -> int:
        """How many coarse pixels beyond a window are needed to align it."""
        return max((own.reach for own in self.own if own), default=0) + has_holes * holes.FILL_RADIUS

    def guide_window(self, window: Window, available: Window) -> Window:
        """The guides' pixels that are seen from a coarse window."""
        needed = self.degrade.support(window, available)
        for own in self.own:
            if own and own.degrade:
                reach = own.drift.reach if own.drift else 0
                needed = needed.union(own.degrade.support(window, available).around(reach, available))
        return needed

    def mixed(self, guides: np.ndarray, space: Workspace) -> np.ndarray:
        """The few guides that the weights refer to, from many × rows × columns."""
        if self.mixing is None:
            return guides
        return mix(self.mixing, guides, space.take(len(self.mixing), *guides.shape[1:]))

    def apply(
        self, guides: Guides, bands: Patch, valid: np.ndarray | None, rows: Sequence[int], space: Workspace
    ) -> Aligned:
        """Align the `rows` of the group's `bands`, over their whole window, which includes the `margin`.

        `valid` is a mask in the bands' shape, or None. Unmixed guides are set to 0 in their holes.
        """
        window, count = bands.window, self.weights.shape[1]
        stack = space.take(count + len(rows), *window.shape)
        degraded, aligned = stack[:count], stack[count:]
        with space.scope():
            needed = self.guide_window(window, guides.patch.window)
            source, known = Patch(self.mixed(guides.patch.at(needed), space), needed), None
            if (mask := guides.valid_at(needed)) is not None:
                known = Patch(space.take(1, *needed.shape), needed)
                known.values[0] = mask
                if self.mixing is not None or not guides.is_blank:
                    np.multiply(source.values, known.values, out=source.values)
            coverage = _mean_of_known(self.degrade, source, known, window, space, degraded)
            if coverage is not None:
                sound = np.clip((coverage - 0.1) / (_SOUND_COVERAGE - 0.1), 0, 1)
                holes.fill(Patch(degraded, window), sound, holes.FILL_RADIUS, space)

            certainty = self._certainty(coverage, None if valid is None else valid[list(rows)])
            owns = [(index, own) for index, row in enumerate(rows) if (own := self.own[row])]
            changed = [i for i, own in owns if own.degrade] if certainty is None else list(range(len(rows)))
            for out, row in zip(aligned, rows):
                out[...] = bands.values[row]
            self._subtract_predictions(source, known, Patch(stack, window), rows, changed, space)
            if certainty is not None:
                holes.fill(Patch(aligned, window), certainty, holes.FILL_RADIUS, space)
            # Only the residual is resampled if the prediction can be made anew at the group's place, since
            # resampling the whole band would smear its aliasing.
            self._onto_group(Patch(aligned, window), [each for each in owns if each[1].degrade], space)
            for index in changed:
                with space.scope():
                    aligned[index] += self.predicted(rows[index], degraded, space)
            self._onto_group(Patch(aligned, window), [each for each in owns if not each[1].degrade], space)
        guided = None if coverage is None else coverage > 0.5
        return Aligned(Guides(Patch(stack, window), guided), _usable(coverage, valid, rows, window))

    def predicted(self, row: int, guides: np.ndarray, space: Workspace) -> np.ndarray:
        """One band by the scene-wide weights, from guides × rows × columns on any grid."""
        return mix(self.weights[row : row + 1], guides, space.take(1, *guides.shape[1:]))[0]

    def _certainty(self, coverage: np.ndarray | None, valid: np.ndarray | None) -> np.ndarray | None:
        """How far each coarse pixel can be compared with the guides; None where all can.

        One that also saw ground in a hole of the guides differs from them for that reason alone, and would
        leave a rim. The better the guides predict the bands, the sooner their prediction takes its place.
        """
        if coverage is None:
            return valid
        guided = self.misfit / (self.misfit + np.square(1 - coverage))
        guided *= np.clip(coverage / _SOUND_COVERAGE, 0, 1)
        if valid is None:
            return guided
        return guided * (valid[0] if (valid == valid[0]).all() else valid)

    def _subtract_predictions(
        self,
        source: Patch,
        known: Patch | None,
        stack: Patch,
        rows: Sequence[int],
        changed: list[int],
        space: Workspace,
    ) -> None:
        """Turn the `changed` bands of the stack into residuals, each by its own PSF."""
        count = len(source.values)
        seen: dict[Drift | None, tuple[Patch, Patch | None]] = {None: (source, known)}
        for index in changed:
            own, band = self.own[rows[index]], stack.values[count + index]
            if own and own.drift and own.drift not in seen:
                seen[own.drift] = (
                    drifted(source, own.drift, space),
                    known and drifted(known, own.drift, space),
                )
            with space.scope():
                if own is None or own.degrade is None:
                    band -= self.predicted(rows[index], stack.values[:count], space)
                    continue
                guides, mask = seen[own.drift]
                fine = Patch(self.predicted(rows[index], guides.values, space)[None], source.window)
                prediction = space.take(1, *band.shape)
                _mean_of_known(own.degrade, fine, mask, stack.window, space, prediction)
                band -= prediction[0]

    def _onto_group(self, images: Patch, owns: Sequence[tuple[int, OwnPsf]], space: Workspace) -> None:
        """Resample some planes in place, each given by its index and its PSF."""
        for index, own in owns:
            with space.scope():
                moved = own.onto_group(images.band(index), images.window, space).values
                if own.drift:
                    moved = warped(moved, -own.drift.at(images.window, space, self.placement), space)
                images.values[index] = moved[0]


def _mean_of_known(
    degrade: Resampler, images: Patch, known: Patch | None, window: Window, space: Workspace, out: np.ndarray
) -> np.ndarray | None:
    """Degrade images that are 0 wherever `known` is. Returns each coarse pixel's known share, or None."""
    degrade(images, window, space, out)
    if known is None:
        return None
    with space.scope():
        coverage = degrade(known, window, space).values[0].copy()
    # Coverage that misses 1 only by rounding must not count as a hole.
    coverage[np.abs(coverage - 1) < 1e-4] = 1
    out /= np.maximum(coverage, 0.1)
    return coverage


def _usable(
    coverage: np.ndarray | None, valid: np.ndarray | None, rows: Sequence[int], window: Window
) -> np.ndarray | None:
    if coverage is None and valid is None:
        return None
    usable = np.ones((len(rows) + 1, *window.shape), bool)
    if coverage is not None:
        usable[0] = coverage >= _USABLE
    if valid is not None:
        usable[1:] = valid[list(rows)]
    return usable
