"""The dialog's Preview of 1000² pixels, against only decoding them: python -m benchmarks.preview FOLDER"""

from __future__ import annotations

import importlib
import os
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import rasterio
from qgis.core import QgsApplication, QgsProcessingContext, QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer

from benchmarks import scenes
from benchmarks.speed import SIDE
from scripts.generated_scene import NORTH, WEST
from scripts.parameter_docs import load_algorithms
from scripts.qgis_commands import PLUGIN

View = tuple[float, float, float, float]
# The cost depends on how a view falls on a file's blocks, so each round has another.
VIEWS = [
    (WEST + right, NORTH - down - 10_000, WEST + right + 10_000, NORTH - down)
    for right, down in np.random.default_rng(0).integers(0, SIDE * 10 - 10_000, (7, 2)).tolist()
]


def decode(files: Sequence[Any], view: View) -> float:
    """Seconds to read the view of each file, two at a time."""

    def read(path: Any) -> None:
        with rasterio.Env(GDAL_NUM_THREADS="1"), rasterio.open(path) as file:
            file.read(1, window=file.window(*view))

    start = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(read, files))
    return time.perf_counter() - start


def preview(algorithm: Any, given: dict[str, Any], view: View) -> tuple[float, float]:
    """Seconds until the layer is in the project, and the longest time for which QGIS did not respond."""
    run = importlib.import_module(f"{PLUGIN}.ressr_plugin.qgis_ui.preview_run").PreviewRun
    context, loop, timer, ticks = QgsProcessingContext(), QEventLoop(), QTimer(), [time.perf_counter()]
    context.setProject(QgsProject.instance())
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start(10)
    west, south, east, north = view
    started = run(algorithm, {**given, "EXTENT": f"{west},{east},{south},{north}"}, context)
    started.start(loop.quit)
    loop.exec()
    ticks.append(time.perf_counter())
    if not QgsProject.instance().count():
        sys.exit(" ".join(started.problems))
    return ticks[-1] - ticks[0], float(np.diff(ticks).max())


def main(folder: Path) -> None:
    """Prints a line for band files, and one for a SAFE zip."""
    layers, product = load_algorithms()[:2]
    files, (archive, members) = scenes.band_files(folder, SIDE), scenes.safe_zip(folder, SIDE)
    for title, algorithm, given, bands in (
        ("Band files", layers, {"INPUT": list(map(str, files))}, files),
        ("SAFE zip", product, {"PRODUCT": str(archive)}, members),
    ):
        rounds = [(decode(bands, view), *preview(algorithm, given, view)) for view in VIEWS]
        decoding, seconds, stalls = np.transpose(rounds)
        ratios = seconds / decoding
        print(
            f"{title}: {median(seconds):.2f} s, {median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f}) "
            f"of decoding ({median(decoding):.2f} s); QGIS stood still for at most {max(stalls):.2f} s"
        )
    QgsProject.instance().clear()


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    application.initQgis()
    main(Path(sys.argv[1]).resolve())
