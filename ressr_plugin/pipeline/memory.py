"""The process's memory: live within a cap, or say plainly that it is too low. Light to import."""

from __future__ import annotations

import ctypes
import gc
import mmap
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from ..errors import RessrError

# Address space, of which a run touches less than half. Caps such as `ulimit -v` count all of it.
_THREAD_BYTES = 480 << 20  # the workspace, OpenBLAS's buffer, and two threads' stacks and heaps
_BLAS_BYTES = 136 << 20
_IMPORT_BYTES = 450 << 20  # with less, OpenBLAS can hang and GDAL can abort while they are loaded
_OBJECTS_PER_COLLECTION = 50_000
_MALLOC_SETTINGS = {-1: 48 << 20, -3: 16 << 20}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes
_OUT_OF_MEMORY = re.compile(
    r"(?i)out of memory|cannot allocate|not enough memory|bad_alloc|failed to map segment"
    r"|can't (start new thread|allocate)|cannot map zero-fill"
)
_MESSAGE = (
    "There is not enough memory for this run. Close other programs or raise the limit on memory, or use "
    "fewer threads (--threads) and smaller tiles (--tile-size)."
)


def tune_own_process() -> None:
    """Spend less time on managing memory. Only for a process that does nothing but run ResSR."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if sys.platform == "linux":
        # glibc gives each freed array back to the system, whose fresh pages cost more than most sums.
        with suppress(AttributeError):  # another C library
            for setting, value in _MALLOC_SETTINGS.items():
                ctypes.CDLL(None).mallopt(setting, value)


def roomy_threads(wanted: int) -> int:
    """How many of the wanted threads have ample memory. With 0, one thread may still get by."""
    return _fitting(_THREAD_BYTES, wanted)


@cache
def _claim_blas_buffer() -> None:
    """OpenBLAS asks for its buffer for ever when it gets none, so make it ask while there is room."""
    import numpy as np

    if not _fitting(_BLAS_BYTES, 1):
        raise RessrError(_MESSAGE)
    np.linalg.solve(np.eye(2), np.ones(2))


@contextmanager
def plain_memory_errors() -> Iterator[None]:
    """Raise `RessrError` for the many ways in which Python, the loader and GDAL say that memory ran out."""
    if "numpy" not in sys.modules and not _fitting(_IMPORT_BYTES, 1):
        raise RessrError(_MESSAGE)
    try:
        _claim_blas_buffer()  # opening a scene already calls BLAS
        yield
    except Exception as error:
        if is_out_of_memory(error):
            raise RessrError(_MESSAGE) from error
        raise


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, came from a lack of memory."""
    while error is not None:
        # Our own messages quote the names of users' files, which may hold any words.
        if isinstance(error, MemoryError) or (
            not isinstance(error, RessrError) and _OUT_OF_MEMORY.search(str(error))
        ):
            return True
        error = error.__cause__ or error.__context__
    return False


def _fitting(size: int, most: int) -> int:
    private = {"flags": mmap.MAP_PRIVATE} if os.name == "posix" else {}  # `ulimit -d` counts only these
    count = 0
    with ExitStack() as held, suppress(OSError, MemoryError):
        while count < most:
            held.enter_context(mmap.mmap(-1, size, **private))
            count += 1
    return count
