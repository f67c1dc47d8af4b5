"""Run large scenes outside QGIS's process where matrix products are slow inside it.

Debian's and Ubuntu's QGIS load GSL's unoptimised BLAS first, so NumPy's products go there and a run takes
several times longer. Nothing can change that for one plugin alone.
"""

from __future__ import annotations

import ctypes
import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QProcess, QProcessEnvironment

from ..addresses import gdal_name, is_remote
from ..errors import CancelledError, RessrError
from ..monitor import Monitor
from ..options import OWN_PROCESS_ENVIRONMENT, Settings
from ..pipeline.batch.jobs import Job, Outcome, run_job
from ..pipeline.detached import job_request, scene_request
from ..pipeline.files import superresolve_scene
from ..raster.backend import BACKEND_VARIABLE, backend, backend_name
from ..scene.layers import Layer
from ..scene.scene import Scene

_WORTH_A_PROCESS = 1_000_000  # fine pixels
_POLL_MS = 100
_PYTHON = Path(sys.base_prefix, "bin", f"python{sys.version_info.major}.{sys.version_info.minor}")


def superresolve_anywhere(
    scene: Scene, destination: Path, settings: Settings, monitor: Monitor, error_map: Path | None
) -> None:
    """`superresolve_scene`, in the helper process where that is faster."""
    paths = [*scene.files, *(own.file.path for band in scene.bands for own in band.view.files)]
    worth_it = scene.window.area > _WORTH_A_PROCESS and all(map(_is_in_reach, paths)) and _helps()
    if not (worth_it and run_in_helper(scene.layers, destination, settings, monitor, error_map)):
        superresolve_scene(scene, destination, settings, monitor, error_map=error_map)


def run_job_anywhere(job: Job, monitor: Monitor) -> Outcome:
    """`run_job`, in the helper process where that is faster."""
    # A job that is likely to be skipped is not worth a process, and a STAC item may name a bucket.
    if (job.overwrite or not job.destination.exists()) and not job.product.endswith("json") and _helps():
        try:
            answer = _ask(job_request(job), job.destination, monitor)
        except RessrError as error:
            return Outcome(job, "failed", (str(error),))
        if answer:
            destination, status, messages, notes = answer
            return Outcome(replace(job, destination=Path(destination)), status, tuple(messages), tuple(notes))
    return run_job(job, monitor)


def run_in_helper(
    layers: Sequence[Layer],
    destination: Path,
    settings: Settings,
    monitor: Monitor,
    error_map: Path | None = None,
) -> bool:
    """False if the helper could not start its work, which is then still to be done."""
    return bool(_ask(scene_request(layers, destination, settings, error_map), destination, monitor))


def _helps() -> bool:
    return _PYTHON.is_file() and _products_go_to_gsl()


def _is_in_reach(path: str) -> bool:
    """Not QGIS's memory, nor a bucket: a layer's keys and endpoint for one cannot be read back from GDAL."""
    return "/vsimem/" not in path and (not is_remote(path) or "/vsicurl" in gdal_name(path))


def _ask(request: bytes, destination: Path, monitor: Monitor) -> Any:
    """The helper's answer; None if it did not start its work."""
    process = _start()
    process.write(request)
    listeners: dict[str, Callable] = {
        "progress": monitor.progress,
        "info": monitor.info,
        "warn": monitor.warn,
    }
    last, running = ("", ""), True
    while running:
        if monitor.cancelled():
            process.closeWriteChannel()
        process.waitForReadyRead(_POLL_MS)
        running = process.state() != QProcess.ProcessState.NotRunning
        while process.canReadLine():
            line = bytes(process.readLine())
            if line.startswith(b'["'):  # libraries may print too
                last = json.loads(line)
                if last[0] in listeners:
                    listeners[last[0]](last[1])
    if last[0] == "cancelled" or (monitor.cancelled() and last[0] != "done"):
        raise CancelledError("Cancelled.")
    if last[0] == "error":
        raise RessrError(last[1])
    if last[0] not in ("", "done"):
        said = bytes(process.readAllStandardError()).decode(errors="replace").strip().splitlines()
        raise RessrError(
            f"The run ended before {destination} was whole ({said[-1] if said else 'it was killed'}). If "
            "memory ran out, try fewer threads."
        )
    return last[1] if last[0] == "done" else None


def _start() -> QProcess:
    environment = QProcessEnvironment.systemEnvironment()
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    for name, value in {
        **_gdal_settings(),
        **OWN_PROCESS_ENVIRONMENT,
        BACKEND_VARIABLE: backend_name(),
        "PYTHONPATH": path,
    }.items():
        environment.insert(name, value)
    process = QProcess()
    process.setProcessEnvironment(environment)
    # Not -m, which would let files in the working directory stand in for modules.
    code = "import sys; del sys.path[0]; from ressr_plugin.pipeline.detached import main; main()"
    process.start(str(_PYTHON), ["-c", code])
    process.waitForStarted()
    return process


def _gdal_settings() -> dict[str, str]:
    """What QGIS, its plugins and the user have set in GDAL: the proxy and credentials among it."""
    listing = ctypes.CDLL(backend().library_file())
    listing.CPLGetConfigOptions.restype = ctypes.POINTER(ctypes.c_char_p)
    entries = listing.CPLGetConfigOptions()  # Python's bindings have this call only from GDAL 3.8 on
    found = list(takewhile(bool, (entries[index] for index in count()))) if entries else []
    listing.CSLDestroy(entries)
    return dict(os.fsdecode(entry).split("=", 1) for entry in found)


def _products_go_to_gsl() -> bool:
    """Whether NumPy's matrix products end up in GSL's library."""
    if sys.platform != "linux":
        return False
    try:
        libraries = ctypes.CDLL(None), ctypes.CDLL("libgslcblas.so.0", os.RTLD_NOLOAD)
        first, gsl = (ctypes.cast(library.cblas_sgemm, ctypes.c_void_p).value for library in libraries)
    except (OSError, AttributeError):
        return False
    return first == gsl
