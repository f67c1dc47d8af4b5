"""Short ways to run the product and to look at what it made."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from osgeo import gdal

import ressr_plugin as ressr
from ressr_plugin.raster.backend import backend_name
from scripts.generated_scene import FACTORS
from scripts.qgis_commands import PROJECT

needs_byte_names = pytest.mark.skipif(
    sys.platform != "linux", reason="only Linux has names that are not Unicode"
)


def skip_without_driver(name, library=None):
    """For formats that some builds of GDAL leave out. `library` of None is the back end in use."""
    library = library or backend_name()
    with rasterio.Env() as environment:
        if not (gdal.GetDriverByName(name) if library == "gdal" else name in environment.drivers()):
            pytest.skip(f"{library} lacks the {name} driver")


class Log(ressr.Monitor):
    def __init__(self):
        self.notes, self.warnings, self.steps = [], [], []

    def info(self, message):
        self.notes.append(message)

    def warn(self, message):
        self.warnings.append(message)

    def progress(self, fraction):
        self.steps.append(fraction)

    @property
    def text(self):
        return "\n".join(self.notes + self.warnings)


def settings(**options):
    return ressr.Settings(**options)


def sharpen(bands, factors=None, log=None, **options):
    result = ressr.superresolve_arrays(bands, factors, settings(**options), log or Log())
    return dict(zip(bands, result)) if isinstance(bands, dict) else result


class Written:
    """A result, read back."""

    def __init__(self, path, log=None):
        self.path, self.log = Path(path), log
        with rasterio.open(path) as file:
            self.pixels, self.valid = file.read(), file.read_masks() > 0
            self.names, self.profile, self.tags = list(file.descriptions), file.profile, file.tags()
            self.scales, self.offsets, self.overviews = file.scales, file.offsets, file.overviews(1)
            self.band_tags = {name: file.tags(number) for number, name in enumerate(self.names, 1)}

    def __getitem__(self, name):
        return self.pixels[self.names.index(name)]

    def valid_in(self, name):
        return self.valid[self.names.index(name)]


def run(inputs, output, log=None, **options):
    log = log or Log()
    ressr.superresolve(inputs, output, settings(**options), log)
    return Written(output, log)


def command(*arguments, **options):
    call = [sys.executable, "-m", "ressr_plugin", *map(str, arguments)]
    return subprocess.run(call, cwd=PROJECT, capture_output=True, text=True, **options)


def interrupted(signal_name, folder, *arguments):
    """The exit code of `ressr`, when it gets this signal while it writes into `folder`."""
    call = [sys.executable, "-m", "tests.interrupting", signal_name, folder, *arguments]
    return subprocess.run(call, cwd=PROJECT, capture_output=True, timeout=300).returncode


def repeated(bands, down, across, names=("B01", "B04", "B08", "B11")):
    """A larger scene of few bands, from the `bands` fixture."""
    return {n: np.tile(bands[n][: 198 // FACTORS[n], : 246 // FACTORS[n]], (down, across)) for n in names}


def nrmse(estimate, truth):
    estimate, truth = np.asarray(estimate, float), np.asarray(truth, float)
    return np.sqrt(np.mean((estimate - truth) ** 2) / np.mean(truth**2))
