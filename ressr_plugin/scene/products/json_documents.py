"""Read JSON metadata from a file or a server, and pick values from it that may be missing or of any kind."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timezone
from typing import Any

from ...addresses import is_remote
from ...errors import RessrError
from ...raster.documents import fetch
from ...raster.metadata_text import MAX_METADATA_BYTES, decode, refuse_sprawl
from .acquisition_names import time_in

Document = Mapping[str, Any]


def load(path: str) -> Document:
    """Of a path or an address."""
    if is_remote(path):
        return parse(decode(fetch(path, MAX_METADATA_BYTES)), path)
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_METADATA_BYTES + 1)
    except OSError as error:
        raise RessrError(f"{path} cannot be read ({error.strerror}). Check the path.") from error
    if len(content) > MAX_METADATA_BYTES:
        raise RessrError(
            f"{path} is larger than the {MAX_METADATA_BYTES >> 20} MB that metadata may be. Give a "
            "smaller file."
        )
    return parse(decode(content), path)


def parse(text: str, origin: str) -> Document:
    """Empty where the JSON is no object. `origin` names it in messages."""
    refuse_sprawl(text.count("{") + text.count("["), origin)
    try:
        return mapping(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise RessrError(
            f"{origin} is no valid JSON ({error}). It is damaged or truncated, or a server's page for "
            "logging in: download it again."
        ) from error


def mapping(value: Any) -> Document:
    """Empty for anything but an object."""
    return value if isinstance(value, Mapping) else {}


def sequence(value: Any) -> list[Any]:
    """Empty for anything but an array."""
    return list(value) if isinstance(value, (list, tuple)) else []


def text(document: Document, *keys: str) -> str:
    """Under the first of the keys that has text; empty if none has."""
    return next((value for value in map(document.get, keys) if isinstance(value, str) and value), "")


def number(document: Document, *keys: str) -> float | None:
    """Under the first of the keys that has a finite number, quoted or not; None if none has."""
    for value in map(document.get, keys):
        with suppress(TypeError, ValueError, OverflowError):
            if value is not None and not isinstance(value, bool) and math.isfinite(float(value)):
                return float(value)
    return None


def time_of(properties: Document) -> str:
    """STAC's time of acquisition, as `Acquisition.acquired`."""
    stated = next(filter(time_in, (text(properties, key) for key in ("datetime", "start_datetime"))), "")
    if re.search(r"T.*[+-]\d\d:\d\d$", stated):
        with suppress(ValueError, OverflowError):
            stated = datetime.fromisoformat(re.sub(r"\.\d+", "", stated)).astimezone(timezone.utc).isoformat()
    return time_in(stated)
