"""Put what was fitted for a group into figures and words."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model import FitReport

NOTABLE_SHIFT = 0.5
"""In the scene's own finest pixels."""
_WEAK = 0.3  # trust


class GroupFit(NamedTuple):
    """One group's figures. Arrays have a row for each band, and pairs are down and across, in fine pixels."""

    names: list[str]
    factor: float
    shift: np.ndarray
    """The group's pair."""
    motion: np.ndarray
    """The pair by which features lie apart in the finest bands; 0 where they do not."""
    shifts: np.ndarray
    drifts: np.ndarray
    """The RMS by which the shift varies across the scene."""
    variances: np.ndarray
    trust: np.ndarray
    noise: np.ndarray
    """The standard deviation, in stored units."""


def add_to_report(report: FitReport, fit: GroupFit, corrected: bool, scene_pixel: float) -> None:
    """Add a group's entry and sentences. `corrected` says whether its shifts are undone.

    `scene_pixel` is the size of the scene's own finest pixels, which is above 1 with a guide image.
    """
    names, label = fit.names, f"The ×{fit.factor:.3g} bands"
    blurs = dict(zip(names, _rounded(np.sqrt(fit.variances.mean(axis=1)) / fit.factor, 3)))
    report.fitted.append(
        {
            "bands": names,
            "factor": round(fit.factor, 4),
            "shift": _rounded(fit.shift, 2),
            "blur": blurs,
            "blur_down_and_across": _rounded(np.sqrt(fit.variances.mean(axis=0)) / fit.factor, 3),
            "trust": dict(zip(names, _rounded(fit.trust, 2))),
            "band_shifts": dict(zip(names, _rounded(fit.shifts, 2))),
            "drift": dict(zip(names, _rounded(fit.drifts, 2))),
            "noise": {name: float(f"{noise:.3g}") for name, noise in zip(names, fit.noise)},
        }
    )
    report.notes.append(
        f"{label}: fitted shift {_pair(fit.shift, ', ')} (fine pixels); fitted blur "
        f"{', '.join(f'{name} {blur:.2f}' for name, blur in blurs.items())} (σ in coarse pixels)."
    )
    own = {name: shift for name, shift in zip(names, fit.shifts) if not np.array_equal(shift, fit.shift)}
    if own:
        listed = "; ".join(f"{name} {_pair(shift, ', ')}" for name, shift in own.items())
        report.notes.append(f"Bands with a shift of their own (fine pixels): {listed}.")
    if drifting := [name for name, drift in zip(names, fit.drifts) if drift]:
        report.notes.append(
            f"The shift of {', '.join(drifting)} varies across the scene, by {fit.drifts.max():.2f} fine "
            f"pixels (RMS). {'That is' if corrected else 'That is not'} corrected."
        )
    outcome = (
        "They were moved onto the finest bands."
        if corrected
        else "Shift correction is off, so expect doubled edges."
    )
    shared = f"{label} ({', '.join(name for name in names if name not in own)})"
    for subject, shift in {shared: fit.shift, **{f"The pixels of {n}": s for n, s in own.items()}}.items():
        if math.hypot(*shift) >= NOTABLE_SHIFT * scene_pixel and not subject.endswith("()"):
            report.warnings.append(
                f"{subject} show ground that lies {_pair(shift, ' and ')} (fine pixels) from where their "
                f"georeferencing puts it, unless waves or clouds moved between the exposures. {outcome}"
            )
    if weak := [name for name, trust in zip(names, fit.trust) if trust < _WEAK]:
        report.notes.append(
            f"The finer bands say little about {', '.join(weak)} here, so the result stays near bicubic."
        )


def add_motion(report: FitReport, motion: np.ndarray) -> None:
    """Say that features lie apart in the finest bands, by a pair of fine pixels."""
    report.notes.append(
        f"Features lie {math.hypot(*motion):.1f} pixels apart among the finest bands, as when waves or "
        "clouds move between the exposures. Shifts that such motion can explain are not corrected."
    )


def add_guide_drift(report: FitReport, name: str, rms: float) -> None:
    """Say that the lone guide `name` is distorted against the other bands, by `rms` fine pixels."""
    report.notes.append(
        f"The place of {name} among the other bands varies across the scene, by {rms:.2f} fine pixels (RMS). "
        f"Its detail was moved to match them; {name} itself is written as it is."
    )


def _rounded(values: np.ndarray, digits: int) -> list:
    return (np.round(values.astype(float), digits) + 0.0).tolist()  # adding 0 drops the sign of -0


def _pair(shift: np.ndarray, joint: str) -> str:
    rows, columns = _rounded(shift, 2)
    return f"{rows:+.2f} rows{joint}{columns:+.2f} columns"
