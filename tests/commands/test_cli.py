import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import ressr_plugin as ressr
from ressr_plugin.cli.arguments import build_parser, settings_of
from ressr_plugin.pipeline.blas import _numpy_extension
from scripts.generated_scene import NORTH, WEST, write_bands, write_raster
from scripts.qgis_commands import PROJECT
from tests.helpers import Written, command, interrupted, repeated, run, settings


def test_run_equals_the_python_api(band_files, tmp_path):
    done = command("run", *band_files, "-o", tmp_path / "a.tif", "--method", "published", "--no-overviews")
    assert (done.returncode, done.stdout) == (0, "")
    assert "Method: published" in done.stderr
    assert "%" not in done.stderr
    assert np.array_equal(
        Written(tmp_path / "a.tif").pixels, run(band_files, tmp_path / "b.tif", method="published").pixels
    )


def test_every_flag_reaches_its_setting():
    flags = (
        "run x -o y --bands 1=B02 --sensor modis --scene s --include B10,b9 --write B11 --nodata -9999 "
        "--bounds -1 -2 3 4 --bounds-crs EPSG:4326 --method Published --no-residual-correction "
        "--no-shift-correction --sigma 0.1 --sample-size 0 --rank 3 --gamma-hr 0.5 --lambda 2 --seed 7 "
        "--exact --threads 3 --tile-size 64 --data-type float32 --reflectance --compress zstd "
        "--no-overviews"
    )
    assert settings_of(build_parser().parse_args(flags.split())) == ressr.Settings(
        ressr.MethodOptions("published", False, False, 0.1, 0, 3, 0.5, 2, 7, True),
        ressr.SceneOptions(
            "1=B02", "modis", "s", ("B10", "b9"), ("B11",), -9999, (-1, -2, 3, 4), "EPSG:4326"
        ),
        ressr.OutputOptions("float32", "zstd", False, True),
        ressr.Resources(3, 64),
    )
    assert settings_of(build_parser().parse_args(["run", "x", "-o", "y"])) == settings()


def test_refusal_is_one_line_and_exit_code_1(band_files, tmp_path):
    done = command(
        "run", *band_files, "-o", tmp_path / "a.tif", "--bounds", WEST - 20, NORTH, WEST - 10, NORTH + 10
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert done.stderr.startswith("Error: The extent lies outside")


def test_forgotten_output_name_costs_no_band(band_files, tmp_path):
    before = band_files[0].read_bytes()
    done = command("run", "-o", *band_files)
    assert (done.returncode, "is a band of the input's scene" in done.stderr) == (1, True)
    assert band_files[0].read_bytes() == before
    for _ in range(2):  # an earlier result may be replaced, whatever its name
        assert run(band_files[1:], band_files[0].with_name("B10.tif"), method="bicubic").names[0] == "B02"


def test_inspect_prints_the_table_even_with_a_problem(band_files):
    done = command("inspect", band_files[0].parent, "--bands", "B09=off")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert rows[0] == ["Use", "Layer", "Band", "Name", "Resolution", "Role", "Named", "by"]
    assert rows[5][:8] == ["yes", "5:", "B05", "1", "B05", "20", "sharpened", "×2"]
    assert "left out: switched off" in done.stdout
    assert "Sentinel-2: 11 bands, 251 × 203 pixels" in done.stdout
    failed = command("inspect", *band_files[1:3])
    assert (failed.returncode, len(failed.stdout.splitlines())) == (1, 3)


@pytest.mark.skipif(os.name == "nt", reason="needs a Unix terminal")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_terminal_gets_a_bar_and_a_signal_cancels(tmp_path, bands, stop):
    write_bands(tmp_path / "scene", repeated(bands, 12, 12))
    ours, theirs = os.openpty()
    call = [sys.executable, "-m", "ressr_plugin", "run", tmp_path / "scene", "-o", tmp_path / "a.tif"]
    with subprocess.Popen(call, cwd=PROJECT, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"[#####" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(stop)
    os.close(ours)
    assert process.returncode == 130
    assert os.listdir(tmp_path) == ["scene"]


@pytest.mark.parametrize("stop", ["SIGINT", "SIGBREAK" if os.name == "nt" else "SIGTERM"])
def test_signal_during_the_writing_leaves_no_file(tmp_path, bands, stop):
    write_bands(tmp_path / "scene", repeated(bands, 12, 12))
    assert interrupted(stop, tmp_path, "run", tmp_path / "scene", "-o", tmp_path / "a.tif") == 130
    assert os.listdir(tmp_path) == ["scene"]


def test_python_api_warns_by_default(tmp_path, bands):
    files = [
        write_raster(tmp_path / "fine.tif", bands["B08"], 10),
        write_raster(tmp_path / "coarse.tif", bands["B8A"][2:], 20),
    ]
    with pytest.warns(ressr.RessrWarning, match=r"\+4\.\d\d rows|\+3\.9\d rows"):
        result = ressr.superresolve(files, tmp_path / "out.tif")
    assert (result.bands, result.method, result.fitted[0]["factor"]) == (("fine", "coarse"), "adaptive", 2)


@pytest.mark.parametrize(("kernel", "told"), [("Prescott", True), ("Haswell", False)])
def test_log_tells_of_a_slow_blas_kernel(band_files, tmp_path, kernel, told):
    told &= _numpy_extension().__cpu_features__.get("AVX2", False)
    environment = {**os.environ, "OPENBLAS_CORETYPE": kernel}
    done = command("run", *band_files, "-o", tmp_path / "a.tif", "--method", "bicubic", env=environment)
    assert (done.returncode, "OpenBLAS does not know this processor" in done.stderr) == (0, told)
