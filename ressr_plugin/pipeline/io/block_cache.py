"""Decode each block of a file once, and keep it exactly as long as some tile still needs it."""

from __future__ import annotations

import math
import threading
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Union

import numpy as np

from ...core.geometry import Window
from ...monitor import result_of, stop_if_cancelled
from ...raster.interface import RasterInfo
from ...raster.reading import Reader, is_direct, is_plain
from .spool import Spool, Spooled
from .spooled_image import SpooledImage

Planes = dict[int, np.ndarray]
Chunk = Mapping[int, Union[np.ndarray, SpooledImage]]

_LEAST_CHUNK = 512
_STRIP_ROWS = 64
_VRT_CHUNK = 1024
_LARGE_BLOCK = 2048**2  # pixels; larger blocks wait in temporary files
_POLL_SECONDS = 0.1
_MOST_SPOOLED = 1 << 30  # bytes; a Sentinel-2 tile's sample decodes about 250 MB


class BlockCache:
    """The needed planes of one file. Safe to use from several threads."""

    def __init__(
        self, info: RasterInfo, planes: Iterable[int], spool: Spool, turns: threading.Semaphore
    ) -> None:
        """`planes` are as in `Reader.read_plane`. `spool` takes the chunks that `set_aside` keeps.

        `turns` limits how many large blocks are decoded at a time, over all the files of a run.
        """
        self._spool, self._spooled = spool, dict[Window, dict[int, Spooled]]()
        self._info, self._planes = info, sorted(set(planes))
        self._reader = Reader(info)
        self._shape = None if is_direct(info) else _chunk_shape(info)
        self._turns = turns
        self._is_large = math.prod(info.bands[0].block) > _LARGE_BLOCK
        self._chunks: dict[Window, Future[Chunk]] = {}
        self._claims: Counter[Window] = Counter()
        self._lock = threading.Lock()
        self._is_remote = info.is_remote
        self.is_costly = not is_plain(info)
        self.decoded_pixels = 0
        self.remote_chunks = self._reader.remote_chunks

    def chunks(self, window: Window) -> list[Window]:
        """The units of decoding under a window, row by row. There are none where pixels are read directly."""
        if self._shape is None:
            return []
        return list(window.blocks(*self._shape, self._info.grid.window))

    def claim(self, window: Window) -> None:
        """Announce a later `read`, which must be followed by `release`."""
        with self._lock:
            self._claims.update(self.chunks(window))

    def set_aside(self, window: Window) -> None:
        """Keep the chunks of a window that was just read, and is still claimed, in the temporary file."""
        for chunk in self.chunks(window):
            with self._lock:
                if chunk in self._spooled or self._spool.size > _MOST_SPOOLED:
                    continue
                self._spooled[chunk] = {}
            with suppress(OSError):  # with no room there, the chunk is decoded again
                planes = self._chunks[chunk].result()
                self._spooled[chunk] = {
                    plane: self._spool.put(values)
                    for plane, values in planes.items()
                    if isinstance(values, np.ndarray)
                }

    def release(self, window: Window) -> None:
        """End a claim, and drop the chunks that have no other."""
        with self._lock:
            for chunk in self.chunks(window):
                self._claims[chunk] -= 1
                if self._claims[chunk] <= 0:
                    self._chunks.pop(chunk, None)

    def bytes_of(self, window: Window) -> int:
        """What a claim would add to the memory that is held."""
        if self._is_large:
            return 0
        size = sum(
            np.dtype(self._info.bands[plane - 1].dtype).itemsize if plane > 0 else 1 for plane in self._planes
        )
        return size * sum(chunk.area for chunk in self.chunks(window) if self._claims[chunk] <= 0)

    def load(self, window: Window) -> None:
        """Decode the chunks under a claimed window that no other thread has taken on.

        A remote file's are only asked for, all in one go, so that the next file can be asked meanwhile.
        """
        if self._is_remote:
            taken = [chunk for chunk in self.chunks(window) if self._take(chunk)]
            for part in taken if self._is_large else _rectangles(taken):
                futures = {chunk: self._chunks[chunk] for chunk in self.chunks(part)}
                self._reader.in_background(partial(self._decode, part, futures))
            return
        for chunk in self.chunks(window):
            stop_if_cancelled()
            if self._take(chunk):
                self._decode(chunk, {chunk: self._chunks[chunk]})

    def read(self, window: Window) -> Planes:
        """Its chunks must be claimed, and have been given to `load`."""
        if self._shape is None:
            return self._planes_in(window)
        result: Planes = {}
        for chunk in self.chunks(window):
            shared = chunk.intersection(window)
            for plane, values in result_of(self._chunks[chunk]).items():
                if plane not in result:
                    result[plane] = np.empty(window.shape, values.dtype)
                result[plane][shared.within(window)] = values[shared.within(chunk)]
        return result

    def close(self) -> None:
        """Only after all reads have ended."""
        self._chunks.clear()
        self._reader.close()

    def _take(self, chunk: Window) -> bool:
        """Whether the caller must decode the chunk."""
        with self._lock:
            if chunk in self._chunks:
                return False
            future = self._chunks[chunk] = Future()
            spooled = self._spooled.get(chunk)
            self.decoded_pixels += 0 if spooled else chunk.area
        if spooled:
            try:
                future.set_result({plane: self._spool.get(entry) for plane, entry in spooled.items()})
            except BaseException as error:  # whoever waits for the chunk raises it
                future.set_exception(error)
        return not spooled

    def _decode(self, window: Window, futures: dict[Window, Future[Chunk]]) -> None:
        try:
            planes = self._large_block(window) if self._is_large else self._planes_in(window)
            parts = [
                planes
                if chunk == window
                # Copied, so that each chunk's memory is freed on its own.
                else {plane: values[chunk.within(window)].copy() for plane, values in planes.items()}
                for chunk in futures
            ]
        except BaseException as error:  # whoever waits for a chunk must hear of it
            for future in futures.values():
                future.set_exception(error)
            raise
        for future, part in zip(futures.values(), parts):
            future.set_result(part)

    def _large_block(self, window: Window) -> Chunk:
        while not self._turns.acquire(timeout=_POLL_SECONDS):
            stop_if_cancelled()
        try:
            planes = self._planes_in(window)
            with suppress(OSError):  # with no room there, the block stays in memory
                return {plane: SpooledImage(values) for plane, values in planes.items()}
            return planes
        finally:
            self._turns.release()

    def _planes_in(self, window: Window) -> Planes:
        planes = {plane: self._reader.read_plane(plane, window) for plane in self._planes if plane < 0}
        by_type: dict[str, list[int]] = {}
        for plane in self._planes:
            if plane > 0:
                by_type.setdefault(self._info.bands[plane - 1].dtype, []).append(plane)
        for numbers in by_type.values():  # together, since they may be interleaved by pixel
            planes.update(zip(numbers, self._reader.read(numbers, window)))
        return planes


def _rectangles(chunks: Sequence[Window]) -> list[Window]:
    """Join chunks, given row by row, into few windows that cover just them."""
    for _ in range(2):  # along the rows, and then down
        joined: list[Window] = []
        for chunk in chunks:
            if joined and joined[-1].union(chunk).area == joined[-1].area + chunk.area:
                joined[-1] = joined[-1].union(chunk)
            else:
                joined.append(chunk)
        chunks = joined
    return joined


def _chunk_shape(info: RasterInfo) -> tuple[int, int]:
    height, width = info.bands[0].block
    if sources := info.bands[0].sources:
        return (_STRIP_ROWS * 3, info.grid.width) if sources[0].is_striped else (_VRT_CHUNK, _VRT_CHUNK)
    if width >= info.grid.width:
        return height * -(-_STRIP_ROWS // height), width
    return height * -(-_LEAST_CHUNK // height), width * -(-_LEAST_CHUNK // width)
