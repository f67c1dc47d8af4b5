"""The figures of an assessment."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.metrics import similarity_map, spectral_angles
from ...methods import BASELINE
from ...options import METHODS
from .pictures import Preview, busiest

LEAST_GAIN = 0.01
"""A band has gained if its error is at least this share below bicubic's."""
_CLEAR_GAIN = 0.1
_CROP = 96


class Trial(NamedTuple):
    """One group's bands in one patch, as light above zero; NaN where any of the images has no value."""

    truth: np.ndarray
    coarse: np.ndarray
    """What the methods were given, repeated onto the truth's grid."""
    estimates: Mapping[str, np.ndarray]
    """By method. Each array here is bands × rows × columns."""


@dataclass(frozen=True)
class BandScore:
    """One band's figures, over the `pixels` of its own grid that were compared."""

    name: str
    layer: str
    factor: float
    pixels: int
    nrmse: Mapping[str, float]
    """By method, as are `ssim` and `relative_error`. NaN where a figure is undefined."""
    ssim: Mapping[str, float]
    relative_error: Mapping[str, float]
    """RMSE over the band's mean, for ERGAS."""
    crops: Mapping[str, np.ndarray]
    """Rows × columns of one small area: `input`, each method's estimate, and `measured`."""

    def gained(self, method: str) -> bool:
        """Whether the method's error is at least `LEAST_GAIN` below bicubic's."""
        return self.nrmse[method] < (1 - LEAST_GAIN) * self.nrmse[BASELINE]


@dataclass(frozen=True)
class Assessment:
    """How well each method restores a scene that was degraded by its own factors."""

    scene: str
    summary: str
    method: str
    """The one that `gain` and `without_gain` speak of."""
    bands: Sequence[BandScore]
    sam: Mapping[str, float]
    """By method: the mean spectral angle, in degrees."""
    notes: Sequence[str]
    previews: Sequence[Preview] = ()
    """Before and after at the real resolution, where there is no truth to score against."""

    def overall(self, method: str) -> dict[str, float]:
        """`nrmse` (the bands' geometric mean), `ssim`, `sam` and `ergas`; NaN where one is undefined."""
        logs = [math.log(max(band.nrmse[method], 1e-12)) for band in self.bands]
        return {
            "nrmse": math.exp(mean_of(logs)),
            "ssim": mean_of([band.ssim[method] for band in self.bands]),
            "sam": self.sam[method],
            "ergas": 100
            * math.sqrt(mean_of([(b.relative_error[method] / b.factor) ** 2 for b in self.bands])),
        }

    @property
    def gain(self) -> float:
        """The share by which the method's NRMSE is below bicubic's."""
        return 1 - self.overall(self.method)["nrmse"] / self.overall(BASELINE)["nrmse"]

    @property
    def without_gain(self) -> list[BandScore]:
        """The bands on which the method did no better than bicubic."""
        return [band for band in self.bands if not band.gained(self.method)]

    @property
    def best_method(self) -> str:
        """The one with the lowest overall NRMSE."""
        return min(METHODS, key=lambda method: self.overall(method)["nrmse"])

    @property
    def headline(self) -> str:
        """The verdict in one plain sentence."""
        failed = [band.name for band in self.without_gain]
        if self.method == BASELINE:
            return "Bicubic only interpolates: choose another method to see what sharpening gains."
        if len(failed) == len(self.bands):
            return "Sharpening does not help on this scene: plain interpolation does as well."
        if failed:
            return f"Sharpening helps on this scene, but not for {', '.join(failed)}."
        return f"Sharpening helps {'clearly' if self.gain >= _CLEAR_GAIN else 'only a little'} on this scene."

    @property
    def caveat(self) -> str:
        """What the verdict cannot say."""
        factors = " or ".join(dict.fromkeys(f"{f:.2g}" for f in sorted(band.factor for band in self.bands)))
        return (
            f"This was measured one scale coarser than the real job, on pixels {factors} times as large, "
            "since nothing records the true fine detail. The real gain may be smaller, and no score proves "
            "that a single sharpened pixel is right."
        )

    def verdicts(self) -> list[str]:
        """The figures behind the headline: a line for the overall gain, then the bands that did not gain."""
        direction = "lower" if self.gain >= 0 else "higher"
        lines = [
            f"Overall, the {self.method} method's error is {abs(self.gain):.0%} {direction} than bicubic's."
        ]
        lines += [
            f"{band.name} did not gain: its error is {band.nrmse[self.method]:.4f} with the {self.method} "
            f"method and {band.nrmse['bicubic']:.4f} with bicubic. Do not rely on its fine detail."
            for band in self.without_gain
        ]
        return lines if self.without_gain else [*lines, "Every band gained."]


def mean_of(values: Sequence[float] | np.ndarray) -> float:
    """Of the finite values; NaN if there are none."""
    finite = np.asarray(values)[np.isfinite(values)]
    return float(finite.mean(dtype=float)) if finite.size else math.nan


def score_band(trials: Sequence[Trial], row: int, name: str, layer: str, factor: float) -> BandScore | None:
    """The figures of the band at `row` of its group's trials; None if it has no valid pixel there."""
    truth = np.concatenate([trial.truth[row].ravel() for trial in trials], dtype=float)
    if not np.isfinite(truth).any():
        return None
    data_range = float(np.nanmax(truth) - np.nanmin(truth)) or 1.0
    size, level = math.sqrt(mean_of(truth**2)) or math.nan, abs(mean_of(truth)) or math.nan
    errors, similarities = {}, {}
    for method in METHODS:
        estimate = np.concatenate([trial.estimates[method][row].ravel() for trial in trials])
        errors[method] = math.sqrt(mean_of((estimate - truth) ** 2))
        maps = [
            similarity_map(trial.truth[row], trial.estimates[method][row], data_range) for trial in trials
        ]
        similarities[method] = mean_of(np.concatenate([each.ravel() for each in maps]))
    return BandScore(
        name,
        layer,
        factor,
        int(np.isfinite(truth).sum()),
        {method: error / size for method, error in errors.items()},
        similarities,
        {method: error / level for method, error in errors.items()},
        _busiest_crop(trials, row),
    )


def mean_angle(trials: Sequence[Trial], method: str) -> float:
    """Between a group's true and restored spectra, in degrees; NaN for a group of one band."""
    if len(trials[0].truth) < 2:
        return math.nan
    return mean_of(np.concatenate([spectral_angles(t.truth, t.estimates[method]).ravel() for t in trials]))


def _busiest_crop(trials: Sequence[Trial], row: int) -> dict[str, np.ndarray]:
    """Chosen by the truth's detail alone, so that it favours no method."""
    crops = [busiest(trial.truth[row], _CROP) for trial in trials]
    trial, (_, crop) = max(zip(trials, crops), key=lambda each: each[1])
    part = np.s_[row, crop.top : crop.bottom, crop.left : crop.right]
    images = {"input": trial.coarse, **trial.estimates, "measured": trial.truth}
    return {title: image[part].copy() for title, image in images.items()}
