"""Damage that GDAL reads past in silence: a raw file that is too short, and one that changes under a run."""

from __future__ import annotations

import os
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import RessrError
from .interface import RasterInfo

_REWRITTEN_BY_VIEWERS = (".aux.xml", ".ovr", ".aux")


def local_file(name: str) -> str:
    """The file on disk behind a GDAL name: itself, or the archive that holds it. Empty if there is none."""
    if not name.startswith("/vsi"):
        return name if os.path.isfile(name) else ""
    inner = Path(re.sub(r"^(/vsi(zip|tar|gzip|7z|rar)/\{?)+", "", name).replace("}", ""))
    return next((str(each) for each in (inner, *inner.parents) if os.path.isfile(each)), "")


def stamps_of(names: Iterable[str]) -> dict[str, tuple[int, ...]]:
    """For `RasterInfo.stamps`."""
    files = (local_file(name) for name in names if not name.lower().endswith(_REWRITTEN_BY_VIEWERS))
    return {os.path.abspath(file): _stamp(file) for file in files if file}


def refuse_changed(infos: Iterable[RasterInfo]) -> None:
    """Call this after reading: pixels from before and after a change must not end up in one result."""
    for file, stamp in {file: stamp for info in infos for file, stamp in info.stamps.items()}.items():
        if _stamp(file) != stamp:
            raise RessrError(
                f"{file} was replaced, changed or removed during the run. Wait until it is whole, and run "
                "again."
            )


def refuse_truncated(info: RasterInfo) -> None:
    """Refuse a short file of the two formats whose missing rows GDAL reads as zeros."""
    if info.is_remote:
        return
    if info.driver == "ENVI":
        _refuse_short_envi(info)
    elif info.driver == "netCDF" and info.files and _is_short_netcdf(info.files[0]):
        raise RessrError(
            f"{info.files[0]} is truncated: it ends before its variables do. Download or copy it again."
        )


def _is_short_netcdf(path: str) -> bool:
    """Only the classic format needs this: netCDF-4 notices by itself."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return False
        from scipy.io import netcdf_file  # slow to import

        file.seek(0)
        try:
            netcdf_file(file, mmap=True).close()  # maps each variable, and reads none
        except ValueError as error:
            return "size" in str(error)
    return False


def _refuse_short_envi(info: RasterInfo) -> None:
    header = next((file for file in info.files if file.lower().endswith(".hdr")), None)
    if not header:
        return
    fields = dict(re.findall(r"(?m)^\s*([a-z ]+?)\s*=\s*(\d+)\s*$", _text(header).lower()))
    if fields.get("file compression", "0") != "0":
        return
    pixel = sum(np.dtype(band.dtype).itemsize for band in info.bands)
    size, needed = _size(info.path), int(fields.get("header offset", 0)) + pixel * info.grid.window.area
    if size is not None and size < needed:
        raise RessrError(
            f"{info.path} is truncated: it has {size:,} bytes, and its header describes {needed:,}. "
            "Download or copy it again."
        )


def _stamp(file: str) -> tuple[int, ...]:
    try:
        status = os.stat(file)
    except OSError:
        return ()
    # Some network shares on Windows make up a new inode number each time.
    return status.st_size, status.st_mtime_ns, status.st_ino if os.name == "posix" else 0


def _member(name: str) -> tuple[str, str]:
    archive = local_file(name)
    return archive, name.replace("}", "").partition(f"{Path(archive).name}/")[2]


def _size(name: str) -> int | None:
    """None where it cannot be told."""
    archive, member = _member(name)
    with suppress(OSError, KeyError, zipfile.BadZipFile, tarfile.TarError):
        if name.startswith("/vsizip/"):
            with zipfile.ZipFile(archive) as packed:
                return packed.getinfo(member).file_size
        if name.startswith("/vsitar/"):
            with tarfile.open(archive) as tar:
                return next((each.size for each in tar if posixpath.normpath(each.name) == member), None)
        return os.path.getsize(name)
    return None


def _text(name: str) -> str:
    """Empty where it cannot be read, as in a tar; the header is then taken to have no offset."""
    archive, member = _member(name)
    with suppress(OSError, KeyError, NotImplementedError, zipfile.BadZipFile):
        if name.startswith("/vsizip/"):
            with zipfile.ZipFile(archive) as packed:
                return packed.read(member).decode("latin-1")
        return Path(name).read_text("latin-1")
    return ""
