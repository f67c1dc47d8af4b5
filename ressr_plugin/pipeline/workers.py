"""Run jobs on threads, in order, while the calling thread reports progress and watches for Cancel."""

from __future__ import annotations

import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any

import numpy as np

from ..core.model import Job, Result
from ..core.workspace import Workspace
from ..monitor import Monitor, cancellable, result_of, stop_if_cancelled
from ..threads import THREAD_NAME
from .memory import roomy_threads

_MOST_DEFAULT_THREADS = 4  # each needs its own tile memory, and more mostly wait for the GIL
_UFUNC_BUFFER = 1520  # less than a wide tile's width: NumPy first copies any rows that fit its buffer
_RESERVED_BYTES = 160 << 20  # enough for a usual tile; only the pages that are used cost anything


def default_threads() -> int:
    """One for each core that this process may use, up to four."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_THREADS)


class _Abandonment(Monitor):
    """Tells a job that nobody waits for its result any more."""

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping

    def cancelled(self) -> bool:
        return self._stopping.is_set()


class Workers:
    """Leaving the `with` block stops the jobs and waits for them, so that their files can be closed.

    A long job calls `stop_if_cancelled()` between its steps, which raises once the block is being left.
    """

    def __init__(
        self,
        threads: int,
        monitor: Monitor,
        setting: Callable[[], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        """Each thread spends its life inside a `setting()`, which a standard pool has no way to do."""
        wanted = threads or default_threads()
        roomy = roomy_threads(wanted)
        self.threads, self._reserved = max(roomy, 1), _RESERVED_BYTES * bool(roomy)
        if self.threads < wanted:
            monitor.info(f"Memory is short, so the run uses {self.threads} of {wanted} threads.")
        self._monitor, self._setting = monitor, setting
        self._jobs: queue.SimpleQueue[tuple[Future, Callable, Any] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._stopping = threading.Event()
        self._own = threading.local()

    def __enter__(self) -> Workers:
        try:
            for _ in range(self.threads):
                thread = threading.Thread(
                    target=self._work, args=[Workspace(self._reserved)], name=THREAD_NAME
                )
                thread.start()
                self._threads.append(thread)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping.set()
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()

    @property
    def space(self) -> Workspace:
        """The calling worker's scratch memory."""
        return self._own.space

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Results in the jobs' order. Few jobs run ahead of the consumer, which bounds memory.

        With one thread none does, so that the run as a whole keeps to one core.
        """
        pending: deque[Future[Result]] = deque()
        for job in jobs:
            pending.append(Future())
            self._jobs.put((pending[-1], function, job))
            if len(pending) > self.threads + 1 or self.threads == 1:
                yield result_of(pending.popleft(), self._monitor)
        while pending:
            yield result_of(pending.popleft(), self._monitor)

    def _work(self, space: Workspace) -> None:
        self._own.space = space
        np.setbufsize(_UFUNC_BUFFER)  # for this thread alone
        with ExitStack() as stack, cancellable(_Abandonment(self._stopping)):
            ready = False
            while entry := self._jobs.get():
                future, function, job = entry
                try:
                    stop_if_cancelled()
                    if not ready:  # here, so that a failure reaches the consumer
                        stack.enter_context(self._setting())
                        ready = True
                    future.set_result(function(job))
                except BaseException as error:  # the consumer raises it
                    future.set_exception(error)
                del entry, future
