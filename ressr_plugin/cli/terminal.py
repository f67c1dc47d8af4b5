"""Progress and messages on standard error, and Ctrl-C as Cancel."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..monitor import Monitor

_BAR = 40
# SIGBREAK is Ctrl-Break, and the way in which a program on Windows asks another to stop.
_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


class Terminal(Monitor):
    """The command's monitor. A quiet one shows only warnings and errors."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._shown = ""
        self._interrupted = False

    def progress(self, fraction: float) -> None:
        bar = f"[{'#' * int(fraction * _BAR):<{_BAR}}] {fraction:4.0%}"
        if bar != self._shown and not self._quiet and sys.stderr.isatty():
            self._shown = bar
            print(f"\r{bar}", end="", file=sys.stderr, flush=True)

    def info(self, message: str) -> None:
        if not self._quiet:
            self.say(message)

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}")

    def cancelled(self) -> bool:
        return self._interrupted

    def say(self, message: str) -> None:
        """Print a line, even when quiet."""
        self.clear()
        print(message, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Erase the progress bar."""
        if self._shown:
            print(f"\r{' ' * len(self._shown)}\r", end="", file=sys.stderr, flush=True)
            self._shown = ""

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Let a signal stop the run where it can clean up. A second one stops it at once."""

        def interrupt(*_: object) -> None:
            if self._interrupted:
                raise KeyboardInterrupt
            self._interrupted = True

        heard = _STOPS if threading.current_thread() is threading.main_thread() else []
        earlier = {number: signal.signal(number, interrupt) for number in heard}
        try:
            yield
        finally:
            self.clear()
            for number, handler in earlier.items():
                signal.signal(number, handler)
