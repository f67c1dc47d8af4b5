"""Local files that GDAL alone would read wrongly, or not at all."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
import rasterio
from osgeo import gdal

import ressr_plugin as ressr
from ressr_plugin.core.geometry import Window
from ressr_plugin.raster import backend as backends
from ressr_plugin.raster import openings
from ressr_plugin.raster.backend import BACKEND_VARIABLE
from ressr_plugin.raster.reading import Reader, describe
from scripts.generated_scene import write_bands, write_raster
from scripts.qgis_commands import PROJECT
from tests.helpers import Log, command, needs_byte_names, run, skip_without_driver


@pytest.fixture
def few(bands):
    return {name: bands[name] for name in ("B08", "B11")}


def test_an_opening_stays_with_its_thread(backend, band_files):
    info, owner, used = describe(str(band_files[0])), object(), []

    def use():
        with openings.opened(owner, info, False) as opening:
            used.append(opening)

    use()
    other = threading.Thread(target=use)
    other.start()
    other.join()
    use()
    openings.close_all(owner)
    assert used[0] is used[2]
    assert used[0] is not used[1]


def test_virtual_rasters_that_share_a_source_are_read_from_many_threads(backend, tmp_path, bands):
    image = np.tile(bands["B08"], (4, 4))
    source = write_raster(tmp_path / "source.tif", image, 10, compress="lzw", tiled=True)
    paths = [str(tmp_path / f"{number}.vrt") for number in range(3)]
    for path in paths:
        gdal.BuildVRT(path, [str(source)]).FlushCache()
    readers = [Reader(describe(path)) for path in paths]
    jobs = [(reader, tile) for tile in Window(0, 0, *image.shape).tiles(200, 200) for reader in readers]
    with closing(readers[0]), closing(readers[1]), closing(readers[2]), ThreadPoolExecutor(6) as pool:
        for (_, tile), found in zip(jobs, pool.map(lambda job: job[0].read_plane(1, job[1]), jobs)):
            assert np.array_equal(found, image[tile.top : tile.bottom, tile.left : tile.right])


def test_gdal_back_end_does_without_thread_local_settings(few, tmp_path, monkeypatch):
    files = write_bands(tmp_path / "scene", few)
    expected = run(files, tmp_path / "a.tif").pixels
    monkeypatch.setenv(BACKEND_VARIABLE, "gdal")
    for name in ("SetThreadLocalConfigOption", "GetThreadLocalConfigOption"):
        monkeypatch.delattr(gdal, name, raising=False)
    assert np.array_equal(run(files, tmp_path / "b.tif").pixels, expected)
    assert gdal.GetConfigOption("CPL_VSIL_GZIP_WRITE_PROPERTIES") is None


@pytest.mark.parametrize(
    ("version", "chosen"), [("1.1.5", "gdal"), ("1.3a4", "rasterio"), ("1.10", "rasterio")]
)
def test_old_rasterio_is_passed_over(monkeypatch, version, chosen):
    monkeypatch.setattr(rasterio, "__version__", version)
    assert backends._available_backend.__wrapped__(False) == chosen


@pytest.mark.parametrize("packing", ["", "zip", "tar"])
def test_truncated_envi_file_is_refused(backend, few, tmp_path, packing):
    skip_without_driver("ENVI")
    folder = tmp_path / "scene"
    for name, image in few.items():
        write_raster(folder / f"{name}.dat", image, 10 if name == "B08" else 20, driver="ENVI")
    os.truncate(folder / "B11.dat", few["B11"].nbytes - 2)
    given = shutil.make_archive(str(folder), packing, tmp_path, "scene") if packing else folder
    with pytest.raises(ressr.RessrError, match=r"B11\.dat is truncated"):
        run(given, tmp_path / "out.tif")


@pytest.mark.parametrize("form", ["NC", "NC2", "NC4"])
def test_truncated_netcdf_file_is_refused(backend, few, tmp_path, form):
    source, path = write_raster(tmp_path / "B11.tif", few["B11"].astype("int16"), 20), tmp_path / "B11.nc"
    gdal.Translate(str(path), str(source), creationOptions=[f"FORMAT={form}"])
    assert describe(str(path)).driver == "netCDF"
    os.truncate(path, path.stat().st_size - 40)
    with pytest.raises(ressr.RessrError, match=r"B11\.nc.*truncated"):
        describe(str(path))


@pytest.mark.parametrize("in_place", [False, True])
def test_file_replaced_during_the_run_is_refused(backend, few, tmp_path, in_place):
    if os.name == "nt" and not in_place:
        pytest.skip("Windows lets no file take the place of one that is open")
    files = write_bands(tmp_path / "scene", few)
    other = write_bands(tmp_path / "other", {"B11": few["B11"] // 2})[0]

    class Replacing(Log):
        def progress(self, fraction):
            if other.exists() and in_place:
                files[1].write_bytes(other.read_bytes())
            elif other.exists():
                other.replace(files[1])

    with pytest.raises(ressr.RessrError, match=r"B11\.tif was replaced"):
        run(files, tmp_path / "out.tif", Replacing())
    assert not (tmp_path / "out.tif").exists()


@needs_byte_names
@pytest.mark.parametrize("cog", [False, True])
def test_names_in_latin_1(backend, few, tmp_path, cog):
    expected = run(write_bands(tmp_path / "scene", few), tmp_path / "plain.tif").pixels
    folder = (tmp_path / "scene").rename(tmp_path / os.fsdecode("données".encode("latin-1")))
    output = folder / os.fsdecode("résultat.tif".encode("latin-1"))
    ressr.superresolve(folder, output, ressr.Settings(cog=cog), Log())
    assert len(os.listdir(folder)) == 3
    with rasterio.open(output.rename(tmp_path / "out.tif")) as file:
        assert np.array_equal(file.read(), expected)


def test_file_addresses(backend, few, tmp_path):
    files = write_bands(tmp_path / "a scene", few)
    assert run([file.as_uri() for file in files], tmp_path / "out.tif").names == ["B08", "B11"]


def test_netcdf_is_read_without_noise(backend, few, tmp_path):
    for file in write_bands(tmp_path / "tiffs", few):
        gdal.Translate(str(tmp_path / f"{file.stem}.nc"), str(file), creationOptions=["FORMAT=NC4"])
    done = command("run", *tmp_path.glob("*.nc"), "-o", tmp_path / "out.tif", "--quiet", "--threads", 2)
    assert (done.returncode, done.stderr) == (0, "")


def test_python_caller_on_the_gdal_back_end_is_not_asked_to_choose_exceptions(few, tmp_path):
    """The bindings of GDAL 3.7 and later ask once in each process."""
    program = "import sys, ressr_plugin; ressr_plugin.superresolve(*sys.argv[1:])"
    call = [
        sys.executable,
        "-c",
        program,
        write_bands(tmp_path / "scene", few)[0].parent,
        tmp_path / "out.tif",
    ]
    done = subprocess.run(
        call, cwd=PROJECT, env={**os.environ, BACKEND_VARIABLE: "gdal"}, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
