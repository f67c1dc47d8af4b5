import math

import numpy as np
import pytest

from ressr_plugin import CancelledError, RessrError
from ressr_plugin.pipeline.batch.jobs import Job
from ressr_plugin.qgis_ui import helper_process
from ressr_plugin.qgis_ui.helper_process import run_in_helper
from ressr_plugin.scene.layers import Layer
from scripts.generated_scene import FACTORS, NORTH, WEST, write_bands
from tests.helpers import Log, Written, run, settings


@pytest.fixture
def large(tmp_path, bands):
    return write_bands(
        tmp_path / "large", {n: np.tile(bands[n][: 198 // f, : 246 // f], (5, 5)) for n, f in FACTORS.items()}
    )[0].parent


def test_helper_gives_what_the_pipeline_gives(backend, band_files, tmp_path):
    options = {"bounds": (WEST, NORTH - 900, WEST + 700, NORTH), "write": ("B11",), "nodata": math.nan}
    options.update(method="published", rank=3, data_type="float32", compress="zstd")
    log, layers = Log(), [Layer(str(path)) for path in band_files]
    assert run_in_helper(layers, tmp_path / "a.tif", settings(**options), log, tmp_path / "errors.tif")
    found, expected = Written(tmp_path / "a.tif"), run(band_files, tmp_path / "b.tif", **options)
    assert np.array_equal(found.pixels, expected.pixels)
    assert (found.tags, found.profile["compress"], found.pixels.dtype) == (expected.tags, "zstd", "float32")
    assert Written(tmp_path / "errors.tif").names == ["B11"]
    assert (set(log.notes) >= set(expected.log.notes), log.steps[-1]) == (True, 1)


def test_helper_does_a_job_of_a_folder(small_files, tmp_path, monkeypatch):
    monkeypatch.setattr(helper_process, "_helps", lambda: True)
    monkeypatch.setattr(helper_process, "run_job", None)
    job = Job(str(tmp_path / "scene"), tmp_path / "out.tif", settings(write="B11"))
    outcome = helper_process.run_job_anywhere(job, Log())
    assert (outcome.job, outcome.status, outcome.messages) == (job, "done", ())
    assert "Output bands: 1 = B11." in outcome.notes
    assert Written(job.destination).names == ["B11"]


def test_helper_hears_a_layers_nodata_and_reports_a_refusal(band_files, tmp_path):
    layers = [
        Layer(str(band_files[1])),
        Layer(str(band_files[4]), "b5", {1: ((-math.inf, math.inf),)}, frozenset([1])),
    ]
    with pytest.raises(RessrError, match="Left out b5: every pixel in this area is nodata"):
        run_in_helper(layers, tmp_path / "out.tif", settings(), Log())


def test_helper_can_be_cancelled(large, tmp_path):
    class Cancelling(Log):
        def cancelled(self):
            return bool(self.steps)

    with pytest.raises(CancelledError):
        run_in_helper([Layer(str(large))], tmp_path / "out.tif", settings(), Cancelling())
    assert list(tmp_path.iterdir()) == [large]


def test_helper_that_cannot_start_leaves_the_work_to_qgis(band_files, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "none that exists")
    assert not run_in_helper([Layer(str(band_files[0].parent))], tmp_path / "out.tif", settings(), Log())


def test_large_scene_through_qgis_process(qgis_process, large, tmp_path):
    done = qgis_process(
        "run", "ressr:superresolveproduct", "--", f"PRODUCT={large}", f"OUTPUT={tmp_path / 'a.tif'}"
    )
    assert (done.returncode, "100 - done" in done.stdout) == (0, True)
    # Equal to the bit only with the same BLAS, so this also shows that GSL's was avoided.
    assert np.array_equal(Written(tmp_path / "a.tif").pixels, run(large, tmp_path / "b.tif").pixels)
