"""Turn the arguments of the functions for files into layers and paths."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import RessrError
from ..scene.layers import Layer
from ..scene.products.stac.links import self_link
from .kinds import is_path, is_rasterio_dataset, is_stac_item, is_xarray, kind_of
from .rasterio_datasets import layer_of_dataset
from .staging import Staging

_EXPECTED = "Give a path or address, an open rasterio dataset, a STAC item, or a list of them."


def layers_of(inputs: Any, staging: Staging) -> list[Layer]:
    """Of one input, of several, or of a dict of them by band name."""
    if is_path(inputs) or is_xarray(inputs) or is_stac_item(inputs) or not _is_collection(inputs):
        inputs = [inputs]
    # A dict whose keys are the files is, as everywhere in Python, a collection of its keys.
    is_named = isinstance(inputs, Mapping) and not all(is_path(key) and os.path.isfile(key) for key in inputs)
    named = list(inputs.items()) if is_named else [("", each) for each in inputs]
    return [_layer(given, str(label), staging) for label, given in named]


def destination_of(path: Any, argument: str) -> Path:
    """`argument` is what the caller knows it as."""
    if not is_path(path):
        raise RessrError(f"{argument} is {kind_of(path)}. Give the path of the file to write.")
    return Path(_spelt_out(path))


def _is_collection(value: Any) -> bool:
    """An array of paths is one; an array of pixels and an open file are not."""
    pixels = getattr(getattr(value, "dtype", None), "kind", "O") not in "OUST"
    return isinstance(value, Iterable) and not (pixels or hasattr(value, "read"))


def _layer(given: Any, label: str, staging: Staging) -> Layer:
    if is_path(given):
        return Layer(_spelt_out(given), label)
    if is_stac_item(given):
        return _layer_of_item(given)
    if is_rasterio_dataset(given):
        return layer_of_dataset(given, label, staging)
    advice = ""
    if is_xarray(given):
        advice = " For xarray, use superresolve_xarray."
    elif hasattr(given, "shape"):
        advice = " For arrays, use superresolve_arrays."
    raise RessrError(f"An input is {kind_of(given)}. {_EXPECTED}{advice}")


def _layer_of_item(item: Any) -> Layer:
    """Its self link says what its relative links start from, and whether it is remote."""
    # Unless told otherwise, pystac fetches the item's catalogue in order to rewrite its links.
    document = item if isinstance(item, Mapping) else item.to_dict(transform_hrefs=False)
    return Layer(self_link(document) or str(document.get("id", "the search result")), document=document)


def _spelt_out(path: Any) -> str:
    """With the home folder in place of ~, as a shell would pass it."""
    text = os.fsdecode(path)
    if "\0" in text:
        raise RessrError("An input or output is a file's content, and not its path. Give the path.")
    return text if os.path.exists(text.replace("\\", "/").split("/")[0]) else os.path.expanduser(text)
