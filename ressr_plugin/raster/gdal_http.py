"""Call GDAL's HTTP client, CPLHTTPFetch, in the library that the back end has loaded.

Neither rasterio nor osgeo has a function for it. GDAL's network paths are no substitute: /vsicurl/ needs a
length, which catalogues often do not send, and /vsicurl_streaming/ hides the status of a failure.
"""

from __future__ import annotations

import ctypes
import os
import re
from functools import lru_cache
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from ..errors import RessrError
from .backend import backend
from .interface import RasterError

_STATUS = re.compile(r"HTTP error code : (\d+)")
_CURL_SIZE_ERRORS = (23, 63)  # the limit was passed during the transfer, or by the announced length
_ERROR_PAGE = 256 << 10  # bytes; GDAL gives no status for an answer that it has cut short
_GDAL_DLL = re.compile(rb"(?i)[\w.-]*gdal[\w.-]*\.dll")


class Answer(NamedTuple):
    """What a server gave."""

    status: int
    """HTTP's."""
    content: bytes | None = None
    """None after a failure, and for a file that is larger than the limit."""


class _Result(ctypes.Structure):
    """The first fields of CPLHTTPResult, in GDAL's cpl_http.h."""

    _fields_ = (
        ("curl_code", ctypes.c_int),
        ("content_type", ctypes.c_char_p),
        ("error", ctypes.c_char_p),
        ("length", ctypes.c_int),
        ("allocated", ctypes.c_int),
        ("data", ctypes.c_void_p),
    )


def get(address: str, limit: int) -> Answer:
    """At most `limit` bytes, by this thread's GDAL settings. Raises `RasterError` where no answer came."""
    gdal = _library(backend().library_file())
    options = (ctypes.c_char_p * 2)(f"MAX_FILE_SIZE={max(limit, _ERROR_PAGE) + 1}".encode(), None)
    gdal.CPLPushErrorHandler(gdal.CPLQuietErrorHandler)  # GDAL would print the address with its signature
    try:
        result = gdal.CPLHTTPFetch(os.fsencode(address), options)
    finally:
        gdal.CPLPopErrorHandler()
    if not result:
        raise RasterError("this GDAL was built without curl")
    try:
        return _answer(result.contents, limit)
    finally:
        gdal.CPLHTTPDestroyResult(result)


def _answer(result: _Result, limit: int) -> Answer:
    error = (result.error or b"").decode(errors="replace")
    if failed := _STATUS.fullmatch(error):
        return Answer(int(failed[1]))
    if result.curl_code in _CURL_SIZE_ERRORS or result.length > limit:
        return Answer(HTTPStatus.OK)
    if error or result.curl_code:
        raise RasterError(f"curl error {result.curl_code}: {error}")
    return Answer(HTTPStatus.OK, ctypes.string_at(result.data, result.length) if result.length else b"")


@lru_cache(maxsize=2)
def _library(extension: str) -> ctypes.CDLL:
    """The GDAL that an extension module links to. A process may hold two, each with its own settings."""
    name = extension
    # Windows looks for a function in the named file alone. The module holds the name of its GDAL. A wheel's
    # GDAL is renamed with a hash, and its first name stays in the module too, so the longest is right.
    if os.name == "nt" and (linked := _GDAL_DLL.findall(Path(extension).read_bytes())):
        name = max(linked, key=len).decode()
    try:
        gdal = ctypes.CDLL(name)
        gdal.CPLHTTPFetch.restype = ctypes.POINTER(_Result)
    except (OSError, AttributeError) as error:
        raise RessrError(
            f"This GDAL's HTTP client cannot be called ({error}), so no STAC item or other document can be "
            "fetched. Download the document, and give its path."
        ) from error
    return gdal
