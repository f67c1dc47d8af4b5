"""Speed and memory, as ratios between alternating runs. Run it while the machine does nothing else.

    .venv/bin/python -m benchmarks.speed FOLDER --quick        # under five minutes and 3 GB
    .venv/bin/python -m benchmarks.speed FOLDER [SECTION...]   # about an hour and 35 GB

FOLDER keeps the scenes between runs. They grow from real pixels where RESSR_DATA names them.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from benchmarks import scenes
from benchmarks.measuring import Cost, compare, measure
from ressr_plugin.pipeline.blas import blas_kernel
from scripts.generated_scene import NORTH, WEST
from scripts.qgis_commands import PROJECT, QgisProcess

SIDE, TILE, SMALL, TENFOLD = 5490, 10980, 4380, 13860
PAN_SIDE, GUIDED_SIDES = 10240, (7200, 22800)
PLAIN = ("--compress", "none", "--no-overviews")
RELEASE = "d19dc94"  # version 0.2.0
DECODE = """
import sys, rasterio
from concurrent.futures import ThreadPoolExecutor
def decode(path):
    with rasterio.open(path) as file:
        for _, window in file.block_windows():
            file.read(1, window=window)
list(ThreadPoolExecutor(2).map(decode, sys.argv[1:]))
"""
Run = Callable[[], Cost]


class Bench:
    """Each section is a method that prints its tables."""

    def __init__(self, folder: Path, quick: bool) -> None:
        self._folder, self._quick, self._outputs = folder, quick, folder / "outputs"
        shutil.rmtree(self._outputs, ignore_errors=True)
        self._outputs.mkdir(parents=True)
        self._output = self._outputs / "output.tif"

    def cubic(self) -> None:
        """Against GDAL at its fastest, with the kernel in use and with OpenBLAS's fallback."""
        files = scenes.band_files(self._folder, SIDE)
        runs = {"GDAL's cubic": self._gdal(files)}
        for method in ("adaptive", "published"):
            runs[method] = self._ressr(files, *PLAIN, "--method", method)
            runs[f"{method}, Prescott kernel"] = self._ressr(
                files, *PLAIN, "--method", method, kernel="Prescott"
            )
        self._compare(f"{SIDE}², uncompressed", 11, runs)

    def pan(self) -> None:
        """Against `gdal_pansharpen`, by the faster of two runs: in its usual layout, and in ours."""
        files = scenes.pan_pair(self._folder, PAN_SIDE)
        call = sys.executable, "-m", "osgeo_utils.gdal_pansharpen", "-q", "-threads", 2, *files, self._output
        layouts = (), ("-co", "TILED=YES", "-co", "INTERLEAVE=BAND")

        def faster_layout() -> Cost:
            costs = []
            for layout in layouts:
                self._output.unlink(missing_ok=True)
                costs.append(measure([*call, *layout]))
            return min(costs)

        runs = {"gdal_pansharpen": faster_layout, "adaptive": self._ressr(files, *PLAIN)}
        self._compare(f"{PAN_SIDE}², uncompressed", 7, runs)

    def guide(self) -> None:
        """With a photo that is four times finer, against as many pixels without one; then ten times more."""

        def guided(side: int) -> Run:
            files = scenes.band_files(self._folder, side // 4)
            return self._ressr(files, *PLAIN, "--guide", scenes.photo(self._folder, side))

        side, tenfold = GUIDED_SIDES
        runs = {
            "no guide": self._ressr(scenes.band_files(self._folder, side), *PLAIN),
            "a guide": guided(side),
        }
        self._compare(f"{side}², uncompressed", 5, runs)
        self._compare(f"{tenfold}², uncompressed", 1, {"a guide": guided(tenfold)})

    def parts(self) -> None:
        """Runs that have less to do, or more."""
        files = scenes.band_files(self._folder, SIDE)
        runs = {
            "all bands": self._ressr(files, *PLAIN),
            "--write B11": self._ressr(files, *PLAIN, "--write", "B11"),
            **{
                kind: self._ressr(scenes.holed_files(self._folder, SIDE, kind), *PLAIN)
                for kind in scenes.HOLES
            },
            "--error-map": self._ressr(files, *PLAIN, "--error-map", self._outputs / "errors.tif"),
            "--threads 1": self._ressr(files, *PLAIN, "--threads", 1),
        }
        self._compare(f"{SIDE}², uncompressed", 5, runs)

    def defaults(self) -> None:
        """The default output, against version 0.2.0 where the clone has its commit."""
        files, runs = scenes.band_files(self._folder, SIDE), {}
        with tempfile.TemporaryDirectory() as earlier:
            packed = subprocess.run(["git", "archive", RELEASE], cwd=PROJECT, capture_output=True)
            if not packed.returncode:
                subprocess.run(["tar", "-x", "-C", earlier], input=packed.stdout, check=True)
                subprocess.run([sys.executable, "-m", "compileall", "-q", earlier], check=True)
                runs["0.2.0"] = self._ressr(files, project=Path(earlier))
            runs["the defaults"] = self._ressr(files)
            if not self._quick:
                runs.update(
                    {flag: self._ressr(files, *flag.split()) for flag in ("--compress zstd", "--cog")}
                )
            self._compare(f"{SIDE}², with overviews", 3, runs)

    def jpeg2000(self) -> None:
        """A product as it is downloaded, against only decoding it."""
        archive, bands = scenes.safe_zip(self._folder, SIDE)
        alone = {**os.environ, "GDAL_NUM_THREADS": "1", "GDAL_CACHEMAX": "48"}
        decode = partial(measure, [sys.executable, "-c", DECODE, *bands], environment=alone)
        self._compare(f"SAFE zip, {SIDE}²", 3, {"decoding": decode, "the defaults": self._ressr([archive])})

    def memory(self) -> None:
        """A whole Sentinel-2 tile."""
        archive, _ = scenes.safe_zip(self._folder, TILE)
        runs = {f"--threads {count}": self._ressr([archive], "--threads", count) for count in (2, 4)}
        self._compare(f"SAFE zip, {TILE}²", 1, runs)

    def size(self) -> None:
        """Ten times the pixels, in one set of files and as a mosaic."""
        sides = SMALL, TENFOLD
        runs = {f"{side}²": self._ressr(scenes.band_files(self._folder, side), *PLAIN) for side in sides}
        self._compare("Per pixel", 3, runs, [side**2 for side in sides])
        runs = {
            f"{side}² in 2 × 2 tiles": self._ressr(scenes.mosaic_folders(self._folder, side), *PLAIN)
            for side in sides
        }
        self._compare("Per pixel", 3, runs, [side**2 for side in sides])

    def layouts(self) -> None:
        """How the input is stored."""
        inputs = {layout: scenes.band_files(self._folder, SMALL, layout) for layout in scenes.LAYOUTS}
        for layout in ("striped", "tiled-deflate"):
            inputs[f"pixel-interleaved, {layout}"] = scenes.interleaved_files(self._folder, SMALL, layout)
        self._compare(f"{SMALL}²", 3, {name: self._ressr(files, *PLAIN) for name, files in inputs.items()})

    def extent(self) -> None:
        """A small area of a large scene."""
        bounds = "--bounds", WEST + 50_000, NORTH - 57_200, WEST + 57_200, NORTH - 50_000
        runs = {
            "a whole scene": self._ressr(scenes.band_files(self._folder, 720)),
            f"an extent of {TILE}²": self._ressr(scenes.band_files(self._folder, TILE), *bounds),
            "an extent of the SAFE zip": self._ressr([scenes.safe_zip(self._folder, TILE)[0]], *bounds),
        }
        self._compare("720² pixels", 3, runs)

    def qgis(self) -> None:
        """`qgis_process` against the command."""
        files = scenes.band_files(self._folder, SIDE)
        job = (
            "run",
            "ressr:superresolve",
            "--",
            *(f"INPUT={file}" for file in files),
            f"OUTPUT={self._output}",
        )
        with tempfile.TemporaryDirectory() as home:
            qgis = QgisProcess(Path(home))
            runs = {"ressr run": self._ressr(files)}
            for backend in ("rasterio", "gdal"):
                environment = {**qgis.environment, "RESSR_IO": backend}
                runs[f"qgis_process, {backend}"] = partial(
                    measure, [qgis.program, *job], environment=environment
                )
            self._compare(f"{SIDE}², the defaults", 3, runs)

    def _compare(self, title: str, rounds: int, runs: Mapping[str, Run], areas: Sequence[int] = ()) -> None:
        compare(title, min(rounds, 3) if self._quick else rounds, runs, self._outputs, areas)

    def _ressr(
        self, inputs: Sequence[object], *flags: object, project: Path = PROJECT, kernel: str = ""
    ) -> Run:
        call = [sys.executable, "-m", "ressr_plugin", "run", *inputs, "-o", self._output, *flags]
        environment = {**os.environ, "OPENBLAS_CORETYPE": kernel} if kernel else None
        return partial(measure, call, environment=environment, folder=project)

    def _gdal(self, files: Sequence[Path]) -> Run:
        call = "gdal_translate", "-q", "-tr", 10, 10, "-r", "cubic", "-co", "TILED=YES"
        return partial(measure, *([*call, file, self._outputs / file.name] for file in files), at_once=2)


QUICK_SECTIONS = ("cubic", "parts", "defaults")
SECTIONS = (*QUICK_SECTIONS, "pan", "guide", "jpeg2000", "memory", "size", "layouts", "extent", "qgis")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help=f"three rounds of {', '.join(QUICK_SECTIONS)}")
    arguments = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # as installed
    print(f"OpenBLAS kernel: {blas_kernel() or 'none found'}")
    for section in arguments.sections or (QUICK_SECTIONS if arguments.quick else SECTIONS):
        getattr(Bench(arguments.folder.resolve(), arguments.quick), section)()
