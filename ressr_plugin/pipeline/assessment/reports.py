"""Assess a scene and write the reports that were asked for."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

from ...errors import RessrError
from ...monitor import Monitor, stop_if_cancelled
from ...options import Settings
from ...raster.destination import check_destination, replacing
from ...scene.scene import Scene
from .page import as_html
from .running import assess_scene
from .scores import Assessment
from .tables import as_csv, as_json

_PAGES = {".html": as_html, ".htm": as_html}
_TABLES = {".json": as_json, ".csv": as_csv}


def write_assessment(
    scene: Scene, report: Path | None, table: Path | None, settings: Settings, monitor: Monitor
) -> Assessment:
    """`report` gets the HTML page and `table` the JSON or CSV; None writes no such file."""
    writers = {}
    for path, formats in ((report, _PAGES), (table, _TABLES)):
        if path:
            check_destination(path, scene.files)
            if path.suffix.lower() not in formats:
                raise RessrError(f"The name of {path} must end in {' or '.join(formats)}. Rename it.")
            writers[path] = formats[path.suffix.lower()]
    with ExitStack() as stack:
        partials = {path: stack.enter_context(replacing([path]))[0] for path in writers}
        assessment = assess_scene(scene, settings, monitor)
        for path, render in writers.items():
            # Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
            partials[path].write_bytes(
                render(assessment).encode("utf-8-sig" if render is as_csv else "utf-8", "replace")
            )
        stop_if_cancelled(monitor)
    monitor.progress(1)
    return assessment
