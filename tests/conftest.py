import os
from pathlib import Path

import numpy as np
import pytest

from ressr_plugin.raster.backend import BACKEND_VARIABLE, BACKENDS, _available_backend
from scripts.generated_scene import FACTORS, record, true_bands, write_bands

DATA_VARIABLE = "RESSR_DATA"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real imagery, which holds `accuracy` and `products`."""
    if not os.environ.get(DATA_VARIABLE):
        pytest.skip(f"needs real imagery: set {DATA_VARIABLE} to its folder")
    return Path(os.environ[DATA_VARIABLE]).resolve()


@pytest.fixture(params=os.environ.get(BACKEND_VARIABLE, "").split() or BACKENDS)
def backend(request, monkeypatch):
    """Run the test once on each I/O library, or on the one that RESSR_IO names."""
    if request.param == "rasterio" and _available_backend(False) != "rasterio":
        pytest.skip("this rasterio is too old to be used")
    monkeypatch.setenv(BACKEND_VARIABLE, request.param)
    return request.param


@pytest.fixture(scope="session")
def truth():
    """Twelve bands at 10 m, on a grid that is no multiple of the factors."""
    return true_bands(203, 251)


@pytest.fixture
def bands(truth):
    return {name: np.rint(record(truth[name], factor)).astype(np.uint16) for name, factor in FACTORS.items()}


@pytest.fixture
def band_files(tmp_path, bands):
    return write_bands(tmp_path / "scene", bands)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as failed")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"{report.longrepr[2]}, which --no-skips forbids"
