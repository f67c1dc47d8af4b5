"""The methods. A new one is a module in `core` with a function `fit`, and one line at the end of this table.

The choice in every front end, Assess's columns and the docs follow from it.
"""

from __future__ import annotations

from typing import NamedTuple

from .labels import QT_TR_NOOP


class Method(NamedTuple):
    """A method's label in the dialog, and the module under `core` that has its `fit(sample, options)`.

    That module may also have `check(layout, options)`, which refuses options before any pixel is read.
    """

    label: str
    module: str
    """Only named here, so that QGIS can list the methods without loading NumPy."""
    takes_measured_grids: bool = False
    """Whether a band that its producer resampled finer, as thermal ones are, is first averaged back."""


# Saved models store positions in this table: add at the end, never reorder.
REGISTRY = {
    "adaptive": Method(
        QT_TR_NOOP("Adaptive ResSR (most accurate)"), "adaptive.fitting", takes_measured_grids=True
    ),
    "published": Method(QT_TR_NOOP("ResSR as published"), "published"),
    "bicubic": Method(QT_TR_NOOP("Bicubic (no sharpening)"), "interpolation"),
}
BASELINE = "bicubic"
"""The method that Assess measures the others against."""
DEFAULT = "adaptive"
"""Assess also takes from its fit where each band really lies."""
