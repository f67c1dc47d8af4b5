"""Tell a remote Zarr array's empty chunks from those that its server failed to give.

The format lets a chunk of nothing but fill be absent. GDAL takes any failed request for such a chunk, and
reports nothing.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from http import HTTPStatus
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..addresses import gdal_name
from ..core.geometry import Window
from .documents import fetch, presence
from .interface import RasterInfo

_NAME = re.compile(r'(?:ZARR:"?)?/vsicurl/(http[^"]+?)/?(?:"(?::(/[^:]+))?((?::\d+)*))?')
_ROOT_DOCUMENTS = (".zarray", "zarr.json", ".zmetadata", ".zgroup")
_LARGEST_DOCUMENT = 16 << 20
_FURTHER_READS = 3  # after which a chunk that the server has is believed to hold fill
_NEIGHBOURS_PER_SIDE = 8


class _Array(NamedTuple):
    """How an array is cut into files. Rows and columns come last here, however they are stored."""

    shape: Sequence[int]
    chunk_shape: Sequence[int]
    prefix: str
    """Of each chunk's address."""
    separator: str
    has_bands_last: bool = False
    """Whether it is stored as rows × columns × bands, as GDAL writes an image of several bands."""

    def chunk_address(self, *pixel: int) -> str:
        """Of the chunk that holds a pixel, which has an index for each dimension."""
        index = [str(at // size) for at, size in zip(pixel, self.chunk_shape)]
        return self.prefix + self.separator.join(index[1:] + index[:1] if self.has_bands_last else index)

    def as_image(self, shape: tuple[int, int]) -> _Array | None:
        """Of an array as it is stored; None where it holds no image of this shape."""
        if tuple(self.shape[-2:]) == shape:
            return self
        if tuple(self.shape[:-1]) != shape:
            return None
        turned, chunk_shape = ([sides[2], *sides[:2]] for sides in (self.shape, self.chunk_shape))
        return self._replace(shape=turned, chunk_shape=chunk_shape, has_bands_last=True)


class RemoteChunks:
    """The chunks of one array. Only those at an http or https address can be asked for."""

    def __init__(self, info: RasterInfo) -> None:
        self.info = info
        self.forbidden: dict[Window, str] = {}
        """The addresses of the chunks that were taken for absent on the status 403, by their place."""
        self._name = _NAME.fullmatch(gdal_name(info.path))
        self._absent: set[str] = set()
        self._last_served: list[str] = []

    def mend(
        self, band: int, window: Window, values: np.ndarray, read_anew: Callable[[Window, str], np.ndarray]
    ) -> None:
        """Read again into `values`, which are a window of a band, what wrongly came out as fill.

        `read_anew` gets a chunk's place and its address. Raises `RessrError` where the server goes on
        refusing a chunk.
        """
        fill = self.info.bands[band - 1].nodata or 0

        def is_fill(pixels: np.ndarray) -> np.ndarray:
            return np.isnan(pixels) if np.isnan(fill) else pixels == fill

        if not is_fill(values).any() or not (array := self._array):
            return
        (height, width), whole = array.chunk_shape[-2:], Window(0, 0, *array.shape[-2:])
        outer = self._outer_index(array, band)
        for chunk in window.blocks(height, width, whole):
            part, address = chunk.intersection(window), array.chunk_address(*outer, chunk.top, chunk.left)
            pixels = values[part.within(window)]
            for _ in range(_FURTHER_READS):
                if not is_fill(pixels).all():
                    self._last_served = [address]
                    break
                if self._is_absent(chunk, address, _spread_addresses(array, outer)):
                    break
                again = read_anew(chunk, address)
                pixels[...] = again[part.within(chunk)]
                if not is_fill(again).all():  # the chunk has arrived, even if this part of it is fill
                    break

    def raise_any_refusal(self, band: int, window: Window) -> None:
        """After a failed read, raise the server's status for it. GDAL's error for a chunk has none."""
        if array := self._array:
            outer = self._outer_index(array, band)
            presence(array.chunk_address(*outer, window.top, window.left), _spread_addresses(array, outer))

    def _is_absent(self, chunk: Window, address: str, others: Iterator[str]) -> bool:
        if address not in self._absent:
            status = presence(address, [*self._last_served, *others])
            if status != HTTPStatus.OK:
                self._absent.add(address)
            if status == HTTPStatus.FORBIDDEN:
                self.forbidden[chunk] = address
        return address in self._absent

    @cached_property
    def _array(self) -> _Array | None:
        stored = self.info.averaging.stored_shape if self.info.averaging else self.info.grid.window.shape
        return _array_at(self._name[1] + (self._name[2] or ""), stored) if self._name else None

    def _outer_index(self, array: _Array, band: int) -> list[int]:
        """A band's place in the dimensions before the rows: as the name states it, and then by its number."""
        stated = [int(each) for each in re.findall(r"\d+", (self._name and self._name[3]) or "")]
        rest = array.shape[len(stated) : -2]
        return stated + (list(map(int, np.unravel_index(band - 1, rest))) if rest else [])


def forbidden_warnings(arrays: Sequence[RemoteChunks]) -> list[str]:
    """Of chunks that may have been refused. Beyond a swath's edge, the bands of a grid lack the same ones."""
    lacking = Counter((each.info.grid, chunk) for each in arrays for chunk in each.forbidden)
    alone = [
        address
        for each in arrays
        for chunk, address in each.forbidden.items()
        if lacking[each.info.grid, chunk] == 1
    ]
    if not alone:
        return []
    others = f" and {len(alone) - 1} more" if len(alone) > 1 else ""
    return [
        f"The server answered with HTTP status 403 for the chunk {min(alone)}{others}, as it does for files "
        "that it does not have. Those pixels are nodata. If there should be imagery, check your access to it."
    ]


def _spread_addresses(array: _Array, outer: Sequence[int]) -> Iterator[str]:
    """Of some chunks from all over a band. They include its corners, where a sliver of data lies."""
    rows, columns = (np.linspace(0, side - 1, _NEIGHBOURS_PER_SIDE).astype(int) for side in array.shape[-2:])
    yield from dict.fromkeys(array.chunk_address(*outer, *pixel) for pixel in product(rows, columns))


@lru_cache(maxsize=64)
def _array_at(address: str, shape: tuple[int, int]) -> _Array | None:
    """The array at an address, or the one image of this shape in the group there; None if there is none."""
    addresses = [f"{address}/{name}" for name in _ROOT_DOCUMENTS]
    found = next((each for each in addresses if presence(each, addresses) == HTTPStatus.OK), None)
    document = json.loads(fetch(found, _LARGEST_DOCUMENT)) if found else {}
    if "shape" in document:
        return _described(address, document).as_image(shape)
    members = (document.get("consolidated_metadata") or document).get("metadata", {})
    images = [
        image
        for key, member in members.items()
        if "shape" in member
        if (image := _described(f"{address}/{key.removesuffix('/.zarray')}", member).as_image(shape))
    ]
    return images[0] if len(images) == 1 else None


def _described(address: str, array: dict[str, Any]) -> _Array:
    """From an array's metadata, of format 2 or 3."""
    if "chunks" in array:
        return _Array(array["shape"], array["chunks"], f"{address}/", array.get("dimension_separator") or ".")
    naming = array["chunk_key_encoding"]
    is_default = naming["name"] == "default"
    separator = naming.get("configuration", {}).get("separator", "/" if is_default else ".")
    prefix = f"{address}/c{separator}" if is_default else f"{address}/"
    return _Array(array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"], prefix, separator)
