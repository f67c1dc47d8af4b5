"""Talk to servers: GDAL's settings for them, retries, and refusals that name the status."""

from __future__ import annotations

import atexit
import queue
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from ..addresses import redact
from ..errors import RessrError
from ..monitor import Monitor, cancellable, stop_if_cancelled
from ..threads import THREAD_NAME
from .backend import backend
from .interface import RasterError

Value = TypeVar("Value")

_DEFAULTS = {
    "GDAL_HTTP_CONNECTTIMEOUT": "10",
    "GDAL_HTTP_LOW_SPEED_TIME": "15",  # seconds without a byte, after which a request fails
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
    "GDAL_HTTP_MAX_RETRY": "4",
    "GDAL_HTTP_RETRY_DELAY": "0.3",  # seconds; GDAL doubles it each time
    "GDAL_HTTP_MERGE_CONSECUTIVE_RANGES": "YES",
    "GDAL_HTTP_MULTIPLEX": "YES",
}
_HAS_HEADER_FILE = re.compile(r"(?i)\.(img|dat|bil|bsq|bip|zarr)\b|^ZARR:")
_STATUS = re.compile(r"(?i)(?:response[ _]code\b[^\n]{0,300}?[:=] ?|HTTP error(?: code)? ?:? )([45]\d\d)\b")
_STALLED = re.compile(r"(?i)timed? ?out|too slow")
_UNREACHABLE = re.compile(r"(?i)\bcurl|connect|resolve|ssl|certificate|proxy|empty reply|response[ _]code")
_THREAD_NAME = f"{THREAD_NAME} connection"
_EXIT_SECONDS = 1.5
_PAUSES = (0.5, 2.0)  # seconds before each further attempt
_REMEDIES = {
    401: "It wants credentials: give them by GDAL's settings, or use a signed address.",
    403: "If the address is signed, its signature may have expired: sign it again. Otherwise check your "
    "credentials.",
    404: "It has no such file: check the address.",
    407: "The proxy wants credentials: check your proxy settings.",
    409: "It gives this file only to a signed address: sign it first.",
    429: "It has had too many requests: wait, and run again.",
}


class UnexplainedError(RessrError):
    """A remote read has failed, and GDAL has named neither a status nor a fault of the connection."""


def settings_for(path: str) -> dict[str, str]:
    """GDAL's settings for reading this remote raster on another thread. The user's own win over ours."""
    library = backend()
    # EMPTY_DIR spares a dozen requests for sidecars that hardly ever exist.
    defaults = {
        **_DEFAULTS,
        "GDAL_DISABLE_READDIR_ON_OPEN": "YES" if _HAS_HEADER_FILE.search(redact(path)) else "EMPTY_DIR",
    }
    chosen = {name: library.setting(name) or value for name, value in defaults.items()}
    return {**library.thread_settings(), **chosen}


class Connection(Monitor):
    """A thread of its own for one remote file, so that files load side by side and Cancel need not wait."""

    def __init__(self, settings: dict[str, str]) -> None:
        """`settings` are those of `settings_for`."""
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._closed = False
        threading.Thread(target=self._serve, args=(settings,), name=_THREAD_NAME, daemon=True).start()

    @staticmethod
    def is_serving() -> bool:
        """Whether the caller is such a thread."""
        return threading.current_thread().name == _THREAD_NAME

    def submit(self, job: Callable[[], Value]) -> Future[Value]:
        """Jobs run in order."""
        future: Future[Value] = Future()
        self._jobs.put((future, job))
        return future

    def close(self, last: Callable[[], object] = lambda: None) -> None:
        """Drop the jobs that have not begun, and end the thread after `last`. Returns at once."""
        self._closed, self._last = True, last
        self._jobs.put(None)

    def cancelled(self) -> bool:
        """Tells its jobs that it has been closed."""
        return self._closed

    def _serve(self, settings: dict[str, str]) -> None:
        with backend().session(**settings), cancellable(self):
            while entry := self._jobs.get():
                future, job = entry
                try:
                    stop_if_cancelled()
                    future.set_result(job())
                except BaseException as error:  # whoever waits raises it
                    future.set_exception(error)
                del entry, future, job
            self._last()


@atexit.register
def _let_connections_end() -> None:
    """A thread that comes back from GDAL while Python shuts down aborts the process."""
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in threading.enumerate():
        if thread.name == _THREAD_NAME:
            thread.join(max(deadline - time.monotonic(), 0))


def with_retries(path: str, attempt: Callable[[], Value], is_cached: bool = True) -> Value:
    """Try again what GDAL's own retries leave out: broken connections, and several ranges at once.

    `attempt` opens the file anew after a failure, which also reveals the status that a failed read hides.
    `is_cached` says whether GDAL remembers the file, and a failure with it.
    """
    pauses, stalls = list(_PAUSES), 0
    while True:
        start = time.monotonic()
        try:
            return attempt()
        except RasterError as error:
            account = str(error)
        if is_cached:
            backend().forget(path)
        found = _STATUS.search(account)
        # A read that timed out reports only a block that it could not get.
        waited = time.monotonic() - start > 2 * float(_DEFAULTS["GDAL_HTTP_LOW_SPEED_TIME"])
        stalls += waited or bool(_STALLED.search(account))
        if not pauses or stalls > 1 or (found and account.startswith("HTTP response code")):
            raise refusal(path, int(found[1]) if found else None, account)
        time.sleep(pauses.pop(0))
        stop_if_cancelled()


def refusal(address: str, status: int | None, account: str) -> RessrError:
    """Why a server gave nothing. `status` is HTTP's, or None where there was no answer to tell it."""
    address = redact(address).replace("/vsicurl/", "")
    if status:
        remedy = _REMEDIES.get(status) or (
            "The server is in trouble, and retries did not help: run again later."
            if status >= 500
            else "Check the address; if it is signed, sign it again."
        )
        return RessrError(f"{address}: the server answered with HTTP status {status}. {remedy}")
    if re.search(r"(?i)\.(zip|tar|gz|tgz)$", address) and "supported file format" in account:
        return RessrError(f"{address} is an archive, which cannot be read from a server. Download it first.")
    cause = account.replace(address, "")  # an address may hold any word
    if _STALLED.search(cause):
        return RessrError(
            f"{address}: the server stopped answering, and the request timed out. Check your connection "
            "and proxy settings, or run again later."
        )
    if _UNREACHABLE.search(cause):
        return RessrError(
            f"{address}: the server cannot be reached ({account}). Check the address, your connection and "
            "your proxy settings."
        )
    return UnexplainedError(
        f"{address} cannot be read from its server ({account}). Check that the address is a raster's own, "
        "and your credentials; or run again later."
    )
