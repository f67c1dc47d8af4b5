"""ResSR as published by Duba-Sullivan, Reid, Voisin, Bouman and Buzzard; docs/methods.md outlines it."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..errors import RessrError
from ..options import SQRT_OF_PIXELS, MethodOptions, parameters_of
from . import holes, interpolation, uncertainty
from .banded import mix
from .coupled import CoupledSolver, coupled_blocks
from .geometry import Placement, Window
from .layout import Layout
from .model import Estimate, FitReport, Sample
from .resample import Patch, bicubic, block_mean, repetition
from .tile import Tile
from .workspace import Workspace

_NOISE_FLOOR = 1e-6  # of a band's range: what float32 rounding leaves in a direction without signal


@dataclass(frozen=True)
class PublishedModel:
    """Steps 4 to 6 with the fitted basis. The members without a docstring are those of `Model`."""

    layout: Layout
    wanted: frozenset[int]
    basis: tuple[np.ndarray, ...]
    """Each group's rows of V."""
    means: tuple[np.ndarray, ...]
    """Each group's μ."""
    projections: tuple[np.ndarray, ...]
    """Each group's K × bands share of Z, or of the right-hand side where `solver` finishes the solve."""
    solver: CoupledSolver | None
    residual_correction: bool
    report: FitReport

    @property
    def placements(self) -> tuple[Placement, ...]:
        """As declared."""
        return tuple(group.placement for group in self.layout.coarse)

    @property
    def inputs(self) -> range:
        """Every band has its part in the coefficients."""
        return range(len(self.layout.names))

    @property
    def halo(self) -> int:
        """In fine pixels: holes are bridged first in the bands, then in their residuals."""
        reach = interpolation.REACH + holes.FILL_RADIUS + 1
        return reach * self.layout.coarsest + (self.solver.period if self.solver else 0)

    def apply(self, tile: Tile, space: Workspace, errors: bool) -> Generator[Estimate, None, None]:
        """See `Model`."""
        _bridge_holes(tile, self.layout, space)
        fallback = interpolation.Fallback(tile, self.layout, self.placements)
        coefficients, residuals = self._solved(tile, 0, space)
        # The error map looks further. It gets residuals of its own, so that it changes no rounding.
        wider = self._solved(tile, uncertainty.REACH, space)[1] if errors else {}
        for strip in tile.window.strips():
            for group, residual in residuals.items():
                for row, band in enumerate(self.layout.groups[group].bands):
                    if band in self.wanted:
                        with space.scope():
                            values = self._estimate(group, row, coefficients, residual, strip, space)
                            expected = (
                                self._errors(group, row, wider[group], strip, space) if errors else None
                            )
                            yield fallback.apply(Estimate(band, strip, values, expected), space)

    def _solved(self, tile: Tile, margin: int, space: Workspace) -> tuple[Patch, dict[int, Patch]]:
        """Z, and the residuals of each wanted group, up to `margin` coarse pixels beyond what B needs."""
        windows, needed = {}, tile.window
        for group, placement in enumerate(self.placements, 1):
            available = tile.patches[group].window
            window = bicubic(placement).support(tile.window, available)
            windows[group] = window.around(
                margin + (tile.valid[group] is not None) * holes.FILL_RADIUS, available
            )
            needed = needed.union(block_mean(placement).support(windows[group], tile.patches[0].window))
        coefficients = self._coefficients(tile, needed, space)
        return coefficients, {
            group: self._residuals(tile, group, window, coefficients, space)
            for group, window in windows.items()
            if not self.wanted.isdisjoint(self.layout.groups[group].bands)
        }

    def _estimate(
        self, group: int, row: int, coefficients: Patch, residuals: Patch, window: Window, space: Workspace
    ) -> np.ndarray:
        """Steps 5 and 6 for band `row` of a group, on a fine window."""
        values = mix(self.basis[group][row : row + 1], coefficients.at(window), space.take(1, *window.shape))
        if self.residual_correction:  # μ cancels here, since A and B both keep a constant
            values += bicubic(self.placements[group - 1])(residuals.band(row), window, space).values
        else:
            values += self.means[group][row]
        return values[0]

    def _errors(self, group: int, row: int, residuals: Patch, window: Window, space: Workspace) -> np.ndarray:
        """The detail that the residual lacks, and the residual itself where it is not corrected."""
        placement, residual = self.placements[group - 1], residuals.band(row)
        errors = uncertainty.missed_detail(residual, placement, window, space)[0]
        if not self.residual_correction:
            left = bicubic(placement)(residual, window, space).values[0] - self.means[group][row]
            np.hypot(errors, left, out=errors)
        return errors

    def _coefficients(self, tile: Tile, window: Window, space: Workspace) -> Patch:
        """Z, step 4."""
        if self.solver:
            window = self.solver.whole_blocks(window).intersection(tile.patches[0].window)
        rank = len(self.projections[0])
        total = mix(self.projections[0], tile.patches[0].at(window), space.take(rank, *window.shape))
        constant = sum(projection @ mean for projection, mean in zip(self.projections, self.means))
        for placement, patch, projection in zip(self.placements, tile.patches[1:], self.projections[1:]):
            with space.scope():
                repeat = repetition(placement)
                needed = repeat.support(window, patch.window)
                share = mix(projection, patch.at(needed), space.take(rank, *needed.shape))
                share -= np.float32(constant).reshape(-1, 1, 1)  # once, on a coarse grid, where it is cheap
                constant = 0
                for strip in window.strips():
                    with space.scope():
                        Patch(total, window).at(strip)[...] += repeat(
                            Patch(share, needed), strip, space
                        ).values
        if self.solver:
            self.solver.solve(total, window)
        return Patch(total, window)

    def _residuals(
        self, tile: Tile, group: int, window: Window, coefficients: Patch, space: Workspace
    ) -> Patch:
        """y - A s of step 6, without μ, on `window` of a group's grid."""
        placement, basis = self.placements[group - 1], self.basis[group]
        means = block_mean(placement)(coefficients, window, space).values
        predicted = mix(basis, means, space.take(len(basis), *window.shape))
        residual = Patch(np.subtract(tile.patches[group].at(window), predicted, out=predicted), window)
        valid = tile.valid_at(group, window)
        if valid is not None:
            holes.fill(residual, valid, holes.FILL_RADIUS, space)
        return residual


def check(layout: Layout, options: MethodOptions) -> None:
    """Refuse options that cannot work on these bands, before any pixel is read."""
    if options.rank > len(layout.names):
        raise RessrError(
            f"The rank K is {options.rank}, but there are only {len(layout.names)} bands. Lower it."
        )
    if options.exact:
        coupled_blocks(layout, options.rank)


def fit(sample: Sample, options: MethodOptions) -> PublishedModel:
    """Steps 2 to 4: the spectral basis, and the matrix that gives each pixel's coefficients."""
    layout = sample.layout
    check(layout, options)
    spectra = _draw_spectra(sample, options)
    mean = spectra.mean(axis=1)
    spectra -= mean[:, None]
    # BLAS would start threads for a matrix product here, and for eigh.
    vectors, energy, _ = np.linalg.svd(np.einsum("in,jn->ij", spectra, spectra))
    energy, basis = energy[: options.rank], vectors[:, : options.rank]

    report = FitReport(parameters_of(options))
    carries_signal = energy > max(_NOISE_FLOOR**2 * spectra.shape[1], 1e-14 * energy[0])
    if not carries_signal.all():
        report.notes.append(
            f"The data's rank is {carries_signal.sum()}, below K = {options.rank}; only that many "
            "components are used."
        )
    basis = basis * carries_signal
    penalty = options.regularization * options.sigma**2 / options.rank / np.where(carries_signal, energy, 1)

    splits = np.cumsum([len(group.bands) for group in layout.groups])[:-1]
    bases = np.split(basis, splits)
    weights = _group_weights(layout, options.gamma_hr)
    projections = [weight * rows.T for weight, rows in zip(weights, bases)]
    terms = [projection @ rows for projection, rows in zip(projections, bases)]
    solver = CoupledSolver(layout, terms, np.diag(penalty)) if options.exact else None
    if solver is None:
        inverse = np.linalg.pinv(sum(terms) + np.diag(penalty), 1e-12, hermitian=True)
        projections = [inverse @ projection for projection in projections]
    means = tuple(np.split(mean.astype(np.float32), splits))
    return PublishedModel(
        layout,
        sample.wanted,
        tuple(bases),
        means,
        tuple(projections),
        solver,
        options.residual_correction,
        report,
    )


def _bridge_holes(tile: Tile, layout: Layout, space: Workspace) -> None:
    """In place. Guides are bridged as far as the coarsest pixels reach."""
    for group, patch, valid in zip(layout.groups, tile.patches, tile.valid):
        if valid is not None:
            radius = holes.FILL_RADIUS * (layout.coarsest if group.placement.is_finest else 1)
            holes.fill(patch, valid, radius, space)


def _group_weights(layout: Layout, gamma_hr: float) -> list[float]:
    """γ, step 3."""
    factors = [group.placement.factor for group in layout.coarse]
    total = sum(1 / factor for factor in {round(factor, 6) for factor in factors})
    return [gamma_hr, *((1 - gamma_hr) / (factor * total) for factor in factors)]


def _draw_spectra(sample: Sample, options: MethodOptions) -> np.ndarray:
    """D of step 2, transposed, with the bands in the order of their groups."""
    layout = sample.layout
    candidates = [_complete_pixels(layout, tile) for tile in sample.tiles]
    if not any(map(len, candidates)):  # no pixel has every band, so the filled holes have to stand in
        candidates = [np.arange(tile.window.area) for tile in sample.tiles]
    ends = np.cumsum([len(pixels) for pixels in candidates])
    count = options.sample_size
    if count == SQRT_OF_PIXELS:
        count = math.isqrt(layout.window.area)
    chosen = np.zeros(ends[-1], bool)
    # RandomState's stream is the one that NumPy promises never to change.
    generator = np.random.RandomState(np.random.MT19937(options.seed))
    chosen[generator.permutation(len(chosen))[:count]] = True

    def spectra(job: tuple[Tile, np.ndarray, np.ndarray]) -> np.ndarray:
        tile, pixels, picks = job
        space, drawn = sample.executor.space, pixels[picks]
        with space.scope():
            _bridge_holes(tile, layout, space)
            images = [tile.patches[0].at(tile.window)]
            for group, patch in zip(layout.coarse, tile.patches[1:]):
                images.append(bicubic(group.placement)(patch, tile.window, space).values)
            return np.concatenate([image.reshape(len(image), -1).take(drawn, 1) for image in images])

    columns = sample.executor.map(spectra, zip(sample.tiles, candidates, np.split(chosen, ends[:-1])))
    return np.concatenate(list(columns), axis=1, dtype=np.float64)


def _complete_pixels(layout: Layout, tile: Tile) -> np.ndarray:
    """The flat indices of a tile's pixels that every band measured."""
    complete = np.ones(tile.window.shape, bool)
    for group, patch, valid in zip(layout.groups, tile.patches, tile.valid):
        if valid is not None:
            complete &= group.placement.on_fine_grid(valid.all(axis=0), patch.window, tile.window)
    return np.flatnonzero(complete)
