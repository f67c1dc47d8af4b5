"""Turn a finished GeoTIFF into a cloud-optimized one, by GDAL's COG driver."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..monitor import Monitor, stop_if_cancelled
from . import geotiff
from .backend import backend
from .destination import discard
from .interface import BLOCK, NewRaster
from .spelling import for_gdal

_POLL_SECONDS = 0.1
_USUAL_COMPRESSION = 0.6


def draft_of(raster: NewRaster) -> NewRaster:
    """The plain GeoTIFF to write first. It is not compressed, since the driver would only decode it."""
    return replace(raster, compress="none")


@contextmanager
def draft_beside(path: Path) -> Iterator[Path]:
    """Names the draft of the new file `path`, and removes it afterwards."""
    draft = path.with_name(f"{path.stem}.draft{path.suffix}")
    try:
        yield draft
    finally:
        discard(draft)


def convert(draft: Path, path: Path, raster: NewRaster, threads: int, monitor: Monitor) -> None:
    """Copy the draft with its overviews to `path`. After Cancel the draft is of no more use."""
    plain = geotiff.creation_options(raster)
    options = {
        "BLOCKSIZE": str(BLOCK),
        "BIGTIFF": plain["BIGTIFF"],
        "COMPRESS": raster.compress.upper(),
        "OVERVIEWS": "FORCE_USE_EXISTING" if raster.overviews else "NONE",
        "NUM_THREADS": str(threads),
    }
    if "PREDICTOR" in plain:
        options.update(LEVEL="1", PREDICTOR="NO" if plain["PREDICTOR"] == "1" else "YES")
    expected = raster.raw_bytes * (1 if raster.compress == "none" else _USUAL_COMPRESSION)
    with ThreadPoolExecutor(1) as pool:
        copy = pool.submit(backend().copy_raster, for_gdal(str(draft)), for_gdal(str(path)), "COG", options)
        try:
            while not wait([copy], _POLL_SECONDS).done:
                stop_if_cancelled(monitor)
                with suppress(FileNotFoundError):
                    monitor.progress(min(path.stat().st_size / expected, 1))
        except BaseException:
            os.truncate(draft, 0)  # rasterio cannot stop a copy, but it ends at the first read that fails
            raise
        copy.result()
    geotiff.verify_with_overviews(str(path), raster.overviews)
