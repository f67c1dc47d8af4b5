import json
import subprocess
import sys

import numpy as np
import pytest

from ressr_plugin.raster.backend import bundles_gdal
from scripts.generated_scene import FACTORS, write_bands
from scripts.qgis_commands import PROJECT
from tests.helpers import Written, run


def inputs(files):
    return [f"INPUT={path}" for path in files]


def test_real_scene_comes_back_as_one_layer_at_10_m(qgis_process, real_data, tmp_path):
    files = sorted((real_data / "accuracy" / "T33UUB").glob("*.tif"))
    done = qgis_process(
        "run", "ressr:superresolve", "--json", "--", *inputs(files), f"OUTPUT={tmp_path / 'out.tif'}"
    )
    assert done.returncode == 0, done.stderr
    result = Written(json.loads(done.stdout)["results"]["OUTPUT"])
    assert (result.names, result.pixels.shape, result.profile["transform"].a) == (
        list(FACTORS),
        (12, 600, 600),
        10,
    )


def test_typed_mapping_and_method_give_one_file_and_its_style(qgis_process, small_files, tmp_path):
    given = (f"PRODUCT={tmp_path / 'scene'}", "BANDS=B01=off,B09=off", "METHOD=1", "BEFORE_LAYER=true")
    done = qgis_process("run", "ressr:superresolveproduct", "--", *given, f"OUTPUT={tmp_path / 'out.tif'}")
    result = Written(tmp_path / "out.tif")
    assert (done.returncode, len(result.names), result.tags["RESSR_METHOD"]) == (0, 10, "published")
    assert {path.name for path in tmp_path.iterdir()} == {"scene", "out.tif", "out.qml"}


def test_failed_run_has_an_exit_code_and_no_traceback(qgis_process, small_bands, tmp_path):
    files = write_bands(tmp_path, {name: 0 * image for name, image in small_bands.items()})
    done = qgis_process("run", "ressr:superresolve", "--", *inputs(files), f"OUTPUT={tmp_path / 'out.tif'}")
    assert (done.returncode, "Every pixel in this area is nodata" in done.stderr) == (1, True)
    assert "Traceback" not in done.stdout + done.stderr


def test_help_explains_the_mapping_and_the_methods(qgis_process):
    text = qgis_process("help", "ressr:superresolve").stdout
    assert all(part in text for part in ("B09=off", "0: Adaptive", "1: ResSR as published", "SIGMA"))


@pytest.mark.parametrize("kind", ["missing", "wheel"])
def test_plugin_runs_without_a_usable_rasterio(qgis_process, band_files, tmp_path, kind, monkeypatch):
    site = tmp_path / "site"
    (site / "rasterio").mkdir(parents=True)
    if kind == "missing":
        (site / "rasterio" / "__init__.py").write_text("raise ModuleNotFoundError('rasterio')")
    else:  # like pip's, which may crash QGIS as soon as it is imported
        (site / "rasterio" / "__init__.py").write_text("import os; os.abort()")
        (site / "rasterio.libs").mkdir()
        (site / "rasterio.libs" / "libgdal-1a2b.so").touch()
    assert bundles_gdal(site / "rasterio") == (kind == "wheel")
    monkeypatch.setitem(qgis_process.environment, "PYTHONPATH", str(site))
    done = qgis_process(
        "run", "ressr:superresolve", "--", *inputs(band_files), f"OUTPUT={tmp_path / 'out.tif'}"
    )
    assert (done.returncode, "I/O: gdal" in done.stdout) == (0, True), done.stderr
    # QGIS may bring its own BLAS, which rounds differently.
    assert (
        np.abs(
            Written(tmp_path / "out.tif").pixels - run(band_files, tmp_path / "api.tif").pixels.astype(int)
        ).max()
        <= 1
    )


def test_loading_the_plugin_imports_nothing_heavy(qgis_process):
    script = (
        "import sys; from qgis.core import QgsApplication; app = QgsApplication([], False); "
        "before = set(sys.modules); import ressr; plugin = ressr.classFactory(None); "
        "plugin.initProcessing(); print(*{name.split('.')[0] for name in set(sys.modules) - before}); "
        "plugin.unload()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=qgis_process.home / "plugins", capture_output=True, text=True
    )
    assert "ressr" in done.stdout.split(), done.stderr
    assert not {"numpy", "scipy", "rasterio", "osgeo", "distributed"} & set(done.stdout.split())


def test_demo_leaves_a_geotiff_and_a_picture(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "scripts.demo", "-o", tmp_path], cwd=PROJECT, check=True, capture_output=True
    )
    assert Written(tmp_path / "superresolved.tif").names == list(FACTORS)
    with pytest.warns(UserWarning, match="no geotransform"):
        picture = Written(tmp_path / "before_after.png").pixels.astype(int)
    before, after = (np.count_nonzero(np.diff(half)) for half in (picture[..., :450], picture[..., -450:]))
    assert after > 1.5 * before
