"""A run in a process of its own, which takes one line of JSON and reports in lines of JSON.

Closing its input cancels it, so it also stops and cleans up if its parent dies.
"""

from __future__ import annotations

import json
import os
import sys
import threading
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..errors import CancelledError, RessrError
from ..monitor import Monitor, cancellable
from ..options import Settings
from ..scene.building import open_scene
from ..scene.layers import Layer
from .batch.jobs import Job, run_job
from .files import superresolve_scene
from .memory import plain_memory_errors, tune_own_process


def scene_request(
    layers: Sequence[Layer], destination: Path, settings: Settings, error_map: Path | None
) -> bytes:
    """Asks for `superresolve_scene`. The answer is True, or None if the input is out of reach."""
    return _request(destination, settings, layers=list(map(asdict, layers)), error_map=str(error_map or ""))


def job_request(job: Job) -> bytes:
    """Asks for `run_job`. The answer is the outcome's destination, status, messages and notes."""
    return _request(job.destination, job.settings, job=asdict(job))


def _request(destination: Path, settings: Settings, **rest: Any) -> bytes:
    request = {"destination": str(destination), "settings": asdict(settings), **rest}
    return json.dumps(request, default=_plain).encode() + b"\n"


def _plain(value: Path | frozenset) -> str | list:
    return str(value) if isinstance(value, Path) else sorted(value)


def _answer(request: dict[str, Any], monitor: Monitor) -> Any:
    guide = [
        each if isinstance(each, str) else _layer(each) for each in request["settings"]["scene"]["guide"]
    ]
    destination, settings = Path(request["destination"]), Settings(**request["settings"], guide=guide)
    if job := request.get("job"):
        paths = {"destination": destination, "namesakes": frozenset(map(Path, job["namesakes"]))}
        outcome = run_job(Job(**{**job, **paths, "settings": settings}), monitor)
        return str(outcome.job.destination), outcome.status, outcome.messages, outcome.notes
    try:
        scene = open_scene(list(map(_layer, request["layers"])), settings.scene)
    except RessrError:  # the caller has opened it, so it has a login that this process lacks
        return None
    error_map = Path(request["error_map"]) if request["error_map"] else None
    superresolve_scene(scene, destination, settings, monitor, error_map=error_map)
    return True


def _layer(fields: dict[str, Any]) -> Layer:
    """JSON has no sets, and only text for keys."""
    ranges = {int(band): tuple(map(tuple, own)) for band, own in fields["nodata_ranges"].items()}
    return Layer(**{**fields, "nodata_ranges": ranges, "untagged": frozenset(fields["untagged"])})


class _Reporter(Monitor):
    """Prints what it hears, and takes the end of the input for Cancel."""

    def __init__(self) -> None:
        self._listener = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
        self._listener.start()

    def progress(self, fraction: float) -> None:
        _report("progress", fraction)

    def info(self, message: str) -> None:
        _report("info", message)

    def warn(self, message: str) -> None:
        _report("warn", message)

    def cancelled(self) -> bool:
        return not self._listener.is_alive()


def _report(kind: str, value: object = None) -> None:
    print(json.dumps([kind, value]), flush=True)


def main() -> None:
    """Serve one request. The last line that it prints is `done` with the answer, `error` or `cancelled`."""
    tune_own_process()
    request = json.loads(sys.stdin.readline())
    monitor = _Reporter()
    try:
        with plain_memory_errors(), cancellable(monitor):
            _report("done", _answer(request, monitor))
    except RessrError as error:
        _report("error", str(error))
    except CancelledError:
        _report("cancelled")
