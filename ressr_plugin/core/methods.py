"""Call the method that the options name."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from ..methods import REGISTRY
from ..options import MethodOptions
from .layout import Layout
from .model import Model, Sample


def fit(sample: Sample, options: MethodOptions) -> Model:
    """The fitted model."""
    return _module(options).fit(sample, options)


def check(layout: Layout, options: MethodOptions) -> None:
    """Raises `RessrError` if the method can tell that its options do not suit these bands."""
    if own_check := getattr(_module(options), "check", None):
        own_check(layout, options)


def _module(options: MethodOptions) -> ModuleType:
    """Imported when it is asked for, so that a run does not wait for the other methods' code."""
    return import_module(f".{REGISTRY[options.method].module}", __package__)
