import json
import os
import re
import threading

import numpy as np
import pytest
import rasterio
from osgeo import gdal

import ressr_plugin as ressr
from ressr_plugin.raster import geotiff
from ressr_plugin.raster.grid import Grid
from ressr_plugin.raster.interface import NewRaster
from ressr_plugin.threads import THREAD_NAME
from scripts.generated_scene import CRS, FACTORS, NORTH, WEST, write_bands, write_raster
from tests.helpers import Log, repeated, run, sharpen

pytestmark = pytest.mark.usefixtures("backend")
FINEST = [name for name, factor in FACTORS.items() if factor == 1]


@pytest.fixture
def large_files(tmp_path, bands):
    """Four bands of 1188 × 1722 pixels: several tiles, and more than one flush of the writer."""
    return write_bands(tmp_path / "large", repeated(bands, 6, 7))


def test_result_is_georeferenced_labelled_and_equals_the_arrays(band_files, bands, tmp_path):
    result = run(band_files[::-1], tmp_path / "out.tif")
    assert result.names == list(FACTORS)
    profile = result.profile
    assert (profile["crs"], profile["transform"]) == (CRS, rasterio.Affine(10, 0, WEST, 0, -10, NORTH))
    assert (profile["dtype"], profile["nodata"], profile["tiled"], profile["compress"]) == (
        "uint16",
        0,
        True,
        "deflate",
    )
    for name, image in sharpen(bands).items():
        assert np.abs(result[name] - image).max() <= (0 if name in FINEST else 0.501)
    assert (result.tags["RESSR_METHOD"], result.tags["RESSR_VERSION"]) == ("adaptive", ressr.__version__)
    assert json.loads(result.tags["RESSR_PARAMETERS"]) == {
        "residual_correction": True,
        "shift_correction": True,
    }
    assert [group["factor"] for group in json.loads(result.tags["RESSR_FIT"])] == [2, 6]
    assert sorted(os.listdir(tmp_path)) == ["out.tif", "scene"]


def test_published_parameters_are_tagged_and_logged(band_files, tmp_path):
    result = run(band_files, tmp_path / "out.tif", method="published", rank=3)
    assert json.loads(result.tags["RESSR_PARAMETERS"])["rank"] == 3
    assert re.search(r"Method: published \(.*sigma=0.02, .*rank=3", result.log.text)


@pytest.mark.parametrize("compress", ["none", "deflate", "zstd"])
def test_compression_is_lossless_and_overviews_are_means(large_files, tmp_path, compress):
    plain = run(large_files, tmp_path / "plain.tif", method="bicubic", compress="none", overviews=False)
    result = run(large_files, tmp_path / "out.tif", method="bicubic", compress=compress, tile_size=512)
    assert (plain.overviews, result.overviews) == ([], [2, 4, 8])
    assert result.profile.get("compress", "none") == compress
    assert np.abs(result.pixels.astype(int) - plain.pixels).max() <= 1  # other tiles round otherwise
    assert np.array_equal(result["B08"], plain["B08"])
    finer = result.pixels
    for level in range(3):
        finer = np.pad(finer, [(0, 0), (0, finer.shape[1] % 2), (0, finer.shape[2] % 2)], "edge")
        expected = finer.reshape(4, finer.shape[1] // 2, 2, -1, 2).mean(axis=(2, 4))
        with rasterio.open(result.path, overview_level=level) as overview:
            finer = overview.read()
        assert np.abs(finer - expected).max() <= 0.5


def test_overviews_leave_nodata_out(tmp_path, bands):
    bands["B02"][:, :101] = 0
    run(write_bands(tmp_path / "scene", bands), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif", overview_level=0) as overview:
        row = overview.read(2)[0]
    assert not row[:50].any()
    assert row[50] == pytest.approx(bands["B02"][:2, 101].mean(), abs=0.5)


def test_large_output_is_bigtiff_and_takes_overviews(tmp_path):
    def raster(side, overviews):
        return NewRaster(Grid(side, side), "uint16", 0, ["a", "b"], [1, 1], [0, 0], "deflate", overviews)

    assert geotiff.creation_options(raster(30_000, 0))["BIGTIFF"] == "NO"
    # Counting overviews that are not written makes a small file cross the limit.
    path, first = str(tmp_path / "big.tif"), raster(600, 4000)
    for level, each in enumerate([first, first.halved()]):
        with geotiff.Writer(path, each, level, 1) as writer:
            writer.write(np.full((2, *each.grid.window.shape), level + 1, np.uint16), each.grid.window)
    assert (tmp_path / "big.tif").read_bytes()[:4] == b"II+\0"
    assert gdal.Open(path).ReadAsArray(buf_xsize=300, buf_ysize=300).min() == 2


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32", "float64"])
def test_type_and_finest_bands_are_kept_bit_for_bit(tmp_path, bands, dtype):
    stored = {name: (image / np.pi / 8 + 1).astype(dtype) for name, image in bands.items()}
    result = run(write_bands(tmp_path / "scene", stored), tmp_path / "out.tif")
    assert result.profile["dtype"] == dtype
    assert all(result[name].tobytes() == stored[name].tobytes() for name in FINEST)
    assert result["B11"].mean() == pytest.approx(stored["B11"].mean(), rel=0.01)


def test_float32_is_not_rounded(band_files, bands, tmp_path):
    result = run(band_files, tmp_path / "out.tif", data_type="float32")
    np.testing.assert_allclose(result["B11"], sharpen(bands)["B11"], atol=1e-3)


def test_mixed_types_scales_and_offsets_are_carried(tmp_path, bands):
    fine = write_raster(tmp_path / "fine.tif", bands["B04"] * np.uint16(20), 10)
    coarse = write_raster(tmp_path / "coarse.tif", bands["B05"].astype("int16") - 2000, 20)
    with rasterio.open(coarse, "r+") as file:
        file.scales, file.offsets = [1e-4], [0.2]
    result = run([fine, coarse], tmp_path / "out.tif")
    assert (result.profile["dtype"], result.scales, result.offsets) == ("int32", (1, 1e-4), (0, 0.2))
    assert np.array_equal(result["fine"], bands["B04"] * np.uint16(20))
    assert result["coarse"].mean() == pytest.approx(bands["B05"].mean() - 2000, abs=3)


def test_unwritten_bands_still_guide(band_files, tmp_path):
    chosen = run(band_files, tmp_path / "chosen.tif", write=("swir22", "b1"))
    assert chosen.names == ["B01", "B12"]
    assert np.array_equal(chosen["B01"], run(band_files, tmp_path / "all.tif")["B01"])


def test_progress_only_rises_and_in_small_steps(large_files, tmp_path):
    steps = run(large_files, tmp_path / "out.tif").log.steps
    assert steps[-1] == 1
    assert 0 <= np.diff([0, *steps]).min() <= np.diff([0, *steps]).max() < 0.25


@pytest.mark.parametrize("moment", [0, 0.3, 0.92])
def test_cancel_keeps_the_earlier_output_and_leaves_nothing(large_files, tmp_path, moment):
    class Cancelling(Log):
        def cancelled(self):
            return bool(self.steps) and self.steps[-1] > moment

    (tmp_path / "out.tif").write_bytes(b"earlier")
    with pytest.raises(ressr.CancelledError):
        run(large_files, tmp_path / "out.tif", Cancelling(), method="bicubic")
    assert (tmp_path / "out.tif").read_bytes() == b"earlier"
    assert sorted(os.listdir(tmp_path)) == ["large", "out.tif"]
    assert not [thread for thread in threading.enumerate() if thread.name == THREAD_NAME]


@pytest.mark.parametrize(
    "options", [{"compress": "none"}, {}, {"compress": "none", "cog": True}], ids=["none", "deflate", "cog"]
)
@pytest.mark.parametrize("share", [0.001, 0.5, 0.9, 0.99999])
def test_full_disk_keeps_the_earlier_output_and_leaves_nothing(band_files, tmp_path, options, share):
    resource = pytest.importorskip("resource", reason="only Unix caps the size of a file")
    band_files = band_files[1:5]
    earlier = run(band_files, tmp_path / "out.tif", method="bicubic", **options).path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(len(earlier) * share), limits[1]))
    try:
        with pytest.raises(ressr.RessrError, match="cannot be written"):
            run(band_files, tmp_path / "out.tif", method="bicubic", **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / "out.tif").read_bytes() == earlier
    assert sorted(os.listdir(tmp_path)) == ["out.tif", "scene"]


def test_replacing_removes_stale_statistics(band_files, tmp_path):
    stale = tmp_path / "out.tif.aux.xml"
    stale.write_text("<PAMDataset/>")
    run(band_files, tmp_path / "out.tif")
    assert not stale.exists()


def test_awkward_paths(tmp_path, bands):
    folder = tmp_path / "données Москва [2024] (é) #1 & 50%!"
    output = folder / f"résultat 结果 [a]{';' if os.name == 'nt' else ':'} b.TIF"
    assert run(write_bands(folder, bands)[0].parent, output).names == list(FACTORS)


def test_process_wide_settings_are_left_as_they_were(band_files, tmp_path):
    def state():
        keys = ("GDAL_NUM_THREADS", "GTIFF_DIRECT_IO", "GDAL_CACHEMAX", "CPL_VSIL_GZIP_WRITE_PROPERTIES")
        return [
            *map(gdal.GetConfigOption, keys),
            gdal.GetCacheMax(),
            gdal.GetUseExceptions(),
            np.getbufsize(),
            dict(os.environ),
        ]

    gdal.SetConfigOption("GDAL_NUM_THREADS", "3")
    try:
        before = state()
        run(band_files, tmp_path / "out.tif")
        assert state() == before
    finally:
        gdal.SetConfigOption("GDAL_NUM_THREADS", None)
