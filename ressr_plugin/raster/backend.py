"""Choose the library that does the I/O.

QGIS for Windows has no rasterio, pip's brings a second GDAL that can crash QGIS, and that of QGIS for macOS
is too old. In all three cases `osgeo.gdal` is used.
"""

from __future__ import annotations

import importlib.util
import os
import re
import sys
from functools import lru_cache
from pathlib import Path
from typing import cast

from ..errors import RessrError
from .interface import Backend

BACKENDS = ("rasterio", "gdal")
BACKEND_VARIABLE = "RESSR_IO"
_OLDEST_RASTERIO = (1, 3)  # QGIS for macOS ships 1.1, which lacks calls that the back end makes


def backend() -> Backend:
    """The library that `backend_name` names."""
    return cast("Backend", importlib.import_module(f".with_{backend_name()}", __package__))


def backend_name() -> str:
    """`rasterio`, unless it is missing, too old or unsafe here, or the variable RESSR_IO says `gdal`."""
    chosen = os.environ.get(BACKEND_VARIABLE, "").strip().lower()
    if chosen and chosen not in BACKENDS:
        raise RessrError(f"{BACKEND_VARIABLE} is {chosen!r}. Set it to rasterio or gdal, or unset it.")
    return chosen or _available_backend(inside_qgis="qgis.core" in sys.modules)


@lru_cache(maxsize=2)
def _available_backend(inside_qgis: bool) -> str:
    spec = importlib.util.find_spec("rasterio")
    # A second GDAL in QGIS's process can crash it, so decide before importing rasterio.
    if spec and spec.origin and not (inside_qgis and bundles_gdal(Path(spec.origin).parent)):
        try:
            version = importlib.import_module("rasterio").__version__
        except (ImportError, ValueError):  # ValueError: built for another NumPy
            pass
        else:
            if tuple(map(int, re.findall(r"\d+", version)[:2])) >= _OLDEST_RASTERIO:
                return "rasterio"
    if importlib.util.find_spec("osgeo"):
        return "gdal"
    raise RessrError(
        "Neither rasterio (1.3 or later) nor GDAL's Python bindings can be loaded. "
        "Run: pip install -U rasterio"
    )


def bundles_gdal(package: Path) -> bool:
    """Whether the rasterio in this folder is a wheel with a GDAL of its own."""
    folders = (package.with_name("rasterio.libs"), package / ".libs", package / ".dylibs")
    return any(any(folder.glob("*gdal*")) for folder in folders)
