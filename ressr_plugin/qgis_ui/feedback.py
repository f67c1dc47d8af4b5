"""Connect a run to Processing's log, progress bar and Cancel button."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from ..addresses import redact
from ..errors import CancelledError, RessrError
from ..labels import OFFSET_NOTE
from ..monitor import Monitor, cancellable


class FeedbackMonitor(Monitor):
    """Passes a run's messages on to Processing, without the signatures of any addresses in them."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(100 * fraction)

    def info(self, message: str) -> None:
        if OFFSET_NOTE in message:  # the log has no bold type before QGIS 3.36, but it colours warnings
            self.warn(message)
        else:
            self._feedback.pushInfo(redact(message))

    def warn(self, message: str) -> None:
        self._feedback.pushWarning(redact(message))

    def cancelled(self) -> bool:
        return self._feedback.isCanceled()


@contextmanager
def working(feedback: QgsProcessingFeedback | None) -> Iterator[Monitor]:
    """A step of an algorithm: Cancel ends its waits, and its errors become Processing's own kind."""
    from ..pipeline.memory import plain_memory_errors

    monitor = FeedbackMonitor(feedback) if feedback is not None else Monitor()
    try:
        with plain_memory_errors(), cancellable(monitor):
            yield monitor
    except Exception as error:
        # A fault of ours gets its traceback, which QGIS would log with any signature in it.
        expected = isinstance(error, (RessrError, CancelledError, QgsProcessingException))
        message = str(error) if expected else traceback.format_exc()
        traceback.clear_frames(error.__traceback__)  # QGIS keeps the error, and with it the run's pixels
        raise QgsProcessingException(redact(message)) from None
