"""Call the method that the options name."""

from __future__ import annotations

from importlib import import_module

from ..methods import REGISTRY
from ..options import MethodOptions
from .layout import Layout
from .model import Model, Sample

_MODULES = {name: import_module(f".{method.module}", __package__) for name, method in REGISTRY.items()}


def fit(sample: Sample, options: MethodOptions) -> Model:
    """The fitted model."""
    return _MODULES[options.method].fit(sample, options)


def check(layout: Layout, options: MethodOptions) -> None:
    """Raises `RessrError` if the method can tell that its options do not suit these bands."""
    if own_check := getattr(_MODULES[options.method], "check", None):
        own_check(layout, options)
