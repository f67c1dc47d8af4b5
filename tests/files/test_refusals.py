"""Each names the file or band, the cause and the remedy, and writes nothing."""

import os
import shutil
import zipfile

import numpy as np
import pytest
from osgeo import gdal
from rasterio.transform import from_origin

from ressr_plugin import RessrError
from scripts.generated_scene import FACTORS, NORTH, WEST, write_bands, write_raster
from tests.files.products import LANDSAT, archived, landsat_mtl, safe_metadata, small_landsat, small_safe
from tests.helpers import Log, run

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture
def refused(tmp_path):
    def check(inputs, message, output="out.tif", **options):
        before, log = sorted(tmp_path.rglob("*")), Log()
        with pytest.raises(RessrError, match=message):
            run(inputs, tmp_path / output, log, **options)
        assert sorted(tmp_path.rglob("*")) == before
        assert max(log.steps, default=0) <= 0.1  # before the long work

    return check


def truncate(path):
    os.truncate(path, os.path.getsize(path) * 2 // 3)
    return path


def test_one_resolution(refused, band_files):
    refused(band_files[1:4], "All bands are at one resolution.*Add finer or coarser bands")


def test_no_overlap(refused, band_files, bands):
    write_raster(band_files[4], bands["B05"], 20, transform=from_origin(WEST + 90_000, NORTH, 20, 20))
    refused(band_files, "B05 does not overlap")


def test_band_given_twice(refused, band_files, tmp_path):
    refused([*band_files, band_files[4]], r"B05 is given twice.*13=off")
    refused(
        [*band_files, shutil.copy(band_files[4], tmp_path / "other_b5.tif")], "B05 is given twice.*other_b5"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, 0, 10, 10)}, "outside the scene, which covers 400000, 4997970"),
        ({"bounds": (-170, -50, -160, -40), "bounds_crs": "EPSG:4326"}, "outside the scene"),
        ({"bounds": (10, 10, 0, 0)}, "west, south, east and north"),
        ({"bounds": (0, 0, 1, 1), "bounds_crs": "nonsense"}, "CRS nonsense cannot be used"),
        ({"write": ("B13",)}, "B13 cannot be written"),
        ({"include": ("B10",)}, "B10 cannot be included"),
        ({"sensor": "spot"}, "sensor 'spot' is unknown"),
        ({"reflectance": True}, "B01 cannot be written as reflectance"),
    ],
)
def test_options_that_do_not_fit_the_scene(refused, band_files, options, message):
    refused(band_files, message, **options)


def test_all_nodata(refused, tmp_path, bands):
    refused(
        write_bands(tmp_path / "a", {name: 0 * image for name, image in bands.items()}),
        "Every pixel in this area is nodata",
    )


def test_extent_that_is_all_nodata(refused, tmp_path, bands):
    for name, factor in FACTORS.items():
        bands[name][: 96 // factor] = 0
    refused(
        write_bands(tmp_path / "a", bands),
        "Every pixel in this area is nodata",
        bounds=(WEST, NORTH - 500, WEST + 500, NORTH),
    )


@pytest.mark.parametrize("layout", [{}, {"compress": "deflate"}, {"tiled": True}])
def test_truncated_file(backend, refused, tmp_path, bands, layout):
    files = write_bands(tmp_path / "scene", bands, **layout)
    truncate(files[2])
    refused(files, "B03.tif cannot be .*truncated")


def test_missing_or_foreign_file(backend, refused, band_files, tmp_path):
    refused([*band_files, tmp_path / "gone.tif"], "gone.tif does not exist")
    (tmp_path / "notes.tif").write_text("no raster")
    refused([*band_files, tmp_path / "notes.tif"], "notes.tif cannot be opened as a raster")
    refused([], "There is no input")


def test_virtual_raster_with_a_missing_source(backend, refused, band_files, tmp_path):
    gdal.BuildVRT(
        str(tmp_path / "stack.vrt"), list(map(str, band_files)), separate=True, resolution="highest"
    )
    band_files[2].unlink()
    refused(tmp_path / "stack.vrt", "stack.vrt cannot be read.*B03.tif")


def test_damaged_products(backend, refused, tmp_path, bands, truth):
    safe = small_safe(tmp_path, bands)
    refused(truncate(archived(safe, "zip")), r"\.zip cannot be read.*truncated")
    refused(
        truncate(archived(small_landsat(tmp_path / "landsat", truth), "tar")),
        r"\.tar cannot be read.*truncated",
    )
    truncate(next(safe.rglob("*B03.jp2")))
    refused(safe, "B03.jp2 cannot be .*truncated")
    next(safe.rglob("*B03.jp2")).unlink()
    refused(safe, "B03.jp2 is missing.*B03=off")
    assert "B03" not in run(safe, tmp_path / "without.tif", bands="B03=off").names
    shutil.rmtree(safe / "GRANULE")
    refused(safe, "product without pixels")
    refused(truncate(safe / "MTD_MSIL1C.xml"), "MTD_MSIL1C.xml is damaged or truncated")


def test_empty_folder(refused, tmp_path):
    refused(tmp_path, "holds no rasters")


def test_two_scenes(refused, tmp_path, truth):
    other = LANDSAT.replace("20150604", "20160101")
    for name in (LANDSAT, other):
        small_landsat(tmp_path / "both", truth, name)
    refused(tmp_path / "both", f"holds 2 scenes: {LANDSAT}, {other}.*--scene")
    refused(tmp_path / "both", "no scene named like '1999'", scene="1999")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (safe_metadata(["&x;"], '<!DOCTYPE a [<!ENTITY x SYSTEM "secret.txt">]>'), "declares a DOCTYPE"),
        (safe_metadata(["../scene/B02"]), "points outside its product"),
        (safe_metadata(["/scene/B02"]), "points outside its product"),
        (safe_metadata(["C:\\scene\\B02"]), "points outside its product"),
        pytest.param(safe_metadata([" " * (17 << 20)]), "larger than the 16 MB", id="too large"),
    ],
)
def test_metadata_stays_inside_its_product(refused, tmp_path, text, message):
    (tmp_path / "a.SAFE").mkdir()
    (tmp_path / "a.SAFE" / "MTD_MSIL1C.xml").write_text(text)
    refused(tmp_path / "a.SAFE", message)
    refused(archived(tmp_path / "a.SAFE", "zip"), message)


def test_mtl_stays_inside_its_product(refused, tmp_path, truth):
    mtl = small_landsat(tmp_path / "landsat", truth) / f"{LANDSAT}_MTL.txt"
    mtl.write_text(landsat_mtl(f"../{LANDSAT}"))
    refused(mtl, "points outside its product")


def test_virtual_raster_disguised_as_a_band(backend, refused, tmp_path, bands, band_files):
    safe = small_safe(tmp_path, bands)
    gdal.BuildVRT(str(next(safe.rglob("*B02.jp2"))), [str(band_files[1])])
    refused(safe, "B02.jp2 is a virtual raster")


def test_limits(refused, tmp_path, bands):
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(20_001):
            archive.writestr(str(number), "")
    refused(tmp_path / "many.zip", "more than 20,000 files")
    fine = write_raster(tmp_path / "fine.tif", bands["B02"], 10)
    refused(
        [fine, write_raster(tmp_path / "cube.tif", np.ones((300, 4, 4), "uint8"), 20)],
        "301 bands.*limit is 256",
    )
    refused(
        [fine, write_raster(tmp_path / "far.tif", bands["B01"], 1000)],
        "far is 100 times coarser.*limit is 64",
    )


def test_unusable_rasters(backend, refused, tmp_path, bands):
    fine = write_raster(tmp_path / "fine.tif", bands["B02"], 10)
    refused(
        [fine, write_raster(tmp_path / "radar.tif", bands["B05"].astype("complex64"), 20)],
        "radar holds complex",
    )
    bare = write_raster(tmp_path / "bare.tif", bands["B05"][:30], 1, transform=None, crs=None)
    refused([fine, bare], "bare has no georeferencing, and other bands have")
    refused([write_raster(fine, bands["B02"], 1, transform=None, crs=None), bare], "in no one ratio")


def test_destination(refused, band_files):
    refused(band_files, "folder .*absent does not exist", "absent/out.tif")
    refused(band_files, "is a folder", "scene")
    refused(band_files, "ends in .tif", "out.png")
    refused(band_files, "cannot be written", "out?.tif" if os.name == "nt" else "/proc/out.tif")


def test_output_that_is_an_input(backend, refused, band_files, tmp_path, bands):
    refused(band_files, "also an input", "scene/../scene/B05.tif")
    os.link(band_files[0], tmp_path / "hard.tif")
    refused(band_files, "also an input", "hard.tif")
    if os.name == "nt":  # there, names have no case, and only administrators can make symbolic links
        refused(band_files, "also an input", "SCENE/b05.TIF")
    else:
        (tmp_path / "link.tif").symlink_to(band_files[0])
        refused(band_files, "also an input", "link.tif")
    gdal.BuildVRT(
        str(tmp_path / "stack.vrt"), list(map(str, band_files)), separate=True, resolution="highest"
    )
    refused(tmp_path / "stack.vrt", "also an input", "scene/B05.tif")
    write_raster(tmp_path / "scene" / "SCL.tif", bands["B05"], 20)
    refused(tmp_path / "scene", "also an input", "scene/SCL.tif")


def test_too_little_disk(refused, tmp_path):
    for name, side in (("fine", 20_000_000), ("coarse", 10_000_000)):
        band = '<VRTRasterBand dataType="UInt16" band="1"/>'
        (tmp_path / f"{name}.vrt").write_text(
            f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{band}</VRTDataset>'
        )
    refused(sorted(tmp_path.glob("*.vrt")), "needs about .* MB, and its disk has only")


def test_folder_of_nothing_but_results(refused, tmp_path, band_files):
    (tmp_path / "done").mkdir()
    run(band_files[:2], tmp_path / "done/sharp.tif", method="bicubic")
    refused(tmp_path / "done/sharp.tif", "sharp is an earlier ResSR result", bands="1.1=@10")
    refused(tmp_path / "done", "No band is left.*sharp: an earlier ResSR result")
