"""Read rasters from any thread, with errors in the user's terms."""

from __future__ import annotations

import math
import os
import re
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..addresses import gdal_name, is_remote
from ..core.geometry import Window
from ..errors import RessrError
from ..monitor import result_of
from . import geotiff, openings
from .attributes import with_plain_attributes
from .averaging import read_averaged
from .backend import backend
from .grid import Grid
from .integrity import refuse_changed, refuse_truncated, stamps_of
from .interface import BLOCK, READ_SETTINGS, Averaging, NewRaster, Raster, RasterError, RasterInfo
from .remote import Connection, UnexplainedError, settings_for, with_retries
from .spelling import for_gdal, from_gdal
from .zarr_chunks import RemoteChunks

Value = TypeVar("Value")

_CONNECTIONS = 16  # that open files at the same time
_VRT_DEPTH = 4
_MAY_HIDE_DAMAGE = (".vrt", ".img", ".dat", ".bsq", ".bil", ".bip")  # as a virtual raster's sources
_PACKED_HDF = re.compile(r"(?i)/vsi(zip|tar|gzip)/.*\.(hdf4?|nc4?)(\.gz)?")


def reading() -> AbstractContextManager[object]:
    """Makes the reads within it quicker to start."""
    return backend().session(**READ_SETTINGS)


def describe(path: str) -> RasterInfo:
    """What a file, an address or a GDAL name holds. Raises `RessrError` if that is no sound raster."""
    return describe_all([path])[0]


def describe_all(paths: Sequence[str], drivers: Sequence[str] = ()) -> list[RasterInfo]:
    """As `describe`, with the remote ones opened side by side.

    `drivers` are the GDAL drivers that may open the remote ones; empty allows all.
    """
    with ExitStack() as stack:
        remote = list(dict.fromkeys(filter(is_remote, paths)))
        lines = [
            stack.enter_context(closing(Connection(settings_for(path)))) for path in remote[:_CONNECTIONS]
        ]
        asked = {
            path: lines[number % len(lines)].submit(
                partial(with_retries, gdal_name(path), partial(_describe, path, drivers))
            )
            for number, path in enumerate(remote)
        }
        return [result_of(asked[path]) if path in asked else _describe_local(path) for path in paths]


def _describe(path: str, drivers: Sequence[str] = ()) -> RasterInfo:
    if threading.current_thread() is not threading.main_thread():
        openings.quieten_hdf5()
    with closing(openings.open_raster(path, drivers=drivers)) as raster:
        info = with_plain_attributes(raster.describe())
    bands = (
        replace(band, sources=tuple(replace(each, path=from_gdal(each.path)) for each in band.sources))
        for band in info.bands
    )
    return replace(
        info,
        path=path,
        bands=tuple(bands),
        subdatasets=tuple(map(from_gdal, info.subdatasets)),
        files=tuple(map(from_gdal, info.files)),
    )


def _describe_local(path: str, depth: int = _VRT_DEPTH) -> RasterInfo:
    before = stamps_of([path])
    try:
        info = _describe(path)
    except RasterError as error:
        if not os.path.exists(path) and ":" not in path[2:] and not path.startswith("/vsi"):
            raise RessrError(f"{path} does not exist. Check the path.") from error
        if _PACKED_HDF.fullmatch(path):
            raise RessrError(
                f"{path} is an HDF or netCDF file inside an archive, where GDAL cannot read it. Unpack "
                "(unzip) the archive, and give the file."
            ) from error
        raise RessrError(
            f"{path} cannot be opened as a raster ({from_gdal(str(error))}). If it is one, it is damaged or "
            "truncated: download or copy it again."
        ) from error
    refuse_truncated(info)
    stamps = {**stamps_of(info.files), **before}
    for source in {each.path for band in info.bands for each in band.sources} if depth else ():
        if source.lower().endswith(_MAY_HIDE_DAMAGE) and not is_remote(source):
            stamps.update(_describe_local(source, depth - 1).stamps)
    return replace(info, stamps=stamps)


def is_plain(info: RasterInfo) -> bool:
    """Whether reading its pixels twice costs next to nothing."""
    is_local_file = not (info.path.startswith("/vsi") or info.is_remote)
    return info.driver == "GTiff" and is_local_file and not (info.compressed or info.averaging)


def is_direct(info: RasterInfo) -> bool:
    """Whether any window costs only its own bytes. In strips, rasterio would miss a truncation."""
    return is_plain(info) and info.bands[0].block[1] != info.grid.width


class Reader:
    """One file's pixels, for any number of threads."""

    def __init__(self, info: RasterInfo) -> None:
        self._info, self._direct = info, is_direct(info)
        self._settings = settings_for(info.path) if info.is_remote else None
        self._connection: Connection | None = None
        self._lock = threading.Lock()
        self.remote_chunks = RemoteChunks(info) if info.driver == "Zarr" and info.is_remote else None

    def read(self, bands: Sequence[int], window: Window) -> np.ndarray:
        """Bands × rows × columns, for bands of one data type, by number."""
        if not (averaging := self._info.averaging):
            return self._read_stored(bands, window)
        if self.remote_chunks and bands[0] > 0:
            return self._average_a_copy(averaging, bands, window)
        return self._read(lambda raster: read_averaged(raster, averaging, bands, window))

    def read_plane(self, plane: int, window: Window) -> np.ndarray:
        """A band by its number, or its mask by the negative number."""
        if plane > 0 or self._info.averaging:
            return self.read([plane], window)[0]
        return self._read(lambda raster: raster.read_mask(-plane, window))

    def in_background(self, job: Callable[[], Value]) -> Future[Value]:
        """For a remote file: run a job that reads it, on the thread that talks to its server."""
        with self._lock:
            self._connection = self._connection or Connection(self._settings or {})
            return self._connection.submit(job)

    def close(self) -> None:
        """Only after all reads of a local file have ended. Those of a remote one are abandoned."""
        with self._lock:
            connection, self._connection = self._connection, None
        if connection:
            connection.close(partial(openings.close_all, self))
        else:
            openings.close_all(self)

    def _read_stored(self, bands: Sequence[int], window: Window) -> np.ndarray:
        read = partial(self._read, lambda raster: raster.read(bands, window))
        if not (chunks := self.remote_chunks):
            return read()
        try:
            values = np.require(read(), requirements="W")
            for band, own in zip(bands, values):
                chunks.mend(band, window, own, partial(self._read_anew, band))
        except UnexplainedError:
            chunks.raise_any_refusal(bands[0], window)
            raise
        return values

    def _average_a_copy(self, averaging: Averaging, bands: Sequence[int], window: Window) -> np.ndarray:
        """A lost chunk cannot be seen in averages, so the pixels are first mended, into a temporary file."""
        whole, count = Window(0, 0, *averaging.stored_shape), len(bands)
        (top, bottom), (left, right) = (
            (math.floor(axis.offset + start * axis.factor), math.ceil(axis.offset + stop * axis.factor))
            for axis, start, stop in zip(averaging.placement.axes, window[:2], window[2:])
        )
        first = self._info.bands[bands[0] - 1]
        labels = [""] * count, [1.0] * count, [0.0] * count
        new = NewRaster(Grid(*whole.shape), first.dtype, first.nodata, *labels, "none")
        with tempfile.TemporaryDirectory(prefix="ressr") as folder:
            path = for_gdal(os.path.join(folder, "stored.tif"))
            with closing(backend().create_raster(path, new, geotiff.creation_options(new))) as copy:
                for part in Window(top, left, bottom, right).around(1, whole).tiles(4 * BLOCK, 4 * BLOCK):
                    copy.write(self._read_stored(bands, part), part)
                return read_averaged(copy, averaging, range(1, count + 1), window)

    def _read_anew(self, band: int, window: Window, address: str) -> np.ndarray:
        """Past all that GDAL remembers of the dataset, and of its file at `address`."""

        def read(_: Raster) -> np.ndarray:
            backend().forget(gdal_name(address))
            with closing(openings.open_raster(self._info.path, drivers=[self._info.driver])) as raster:
                return raster.read([band], window)[0]

        return self._read(read)

    def _read(self, read: Callable[[Raster], np.ndarray]) -> np.ndarray:
        def attempt() -> np.ndarray:
            with openings.opened(self, self._info, self._direct) as opening:
                values = read(opening.raster)
                opening.bytes_read += 0 if self._direct else values.nbytes
            return values

        if self._settings is not None:
            job = partial(with_retries, gdal_name(self._info.path), attempt)
            return job() if Connection.is_serving() else result_of(self.in_background(job))
        try:
            return attempt()
        except RasterError as error:
            refuse_changed([self._info])
            raise RessrError(
                f"{self._info.path} cannot be read ({from_gdal(str(error))}). It, or a file that it refers "
                "to, is missing, damaged or truncated: download or copy it again."
            ) from error
