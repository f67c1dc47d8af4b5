import shutil

import numpy as np
import pytest
from osgeo import gdal

from scripts.generated_scene import FACTORS, write_raster
from tests.files.products import LANDSAT, add_images, archived, landsat_mtl, small_landsat, small_safe
from tests.files.scenes import holds, opened, said
from tests.helpers import nrmse, run, skip_without_driver

LANDSAT_ORDER = ["B1", "B2", "B3", "B8", "B4", "B5", "B6", "B7"]


@pytest.mark.parametrize(
    "given",
    [
        lambda safe: safe,
        lambda safe: safe / "MTD_MSIL1C.xml",
        lambda safe: archived(safe, "zip"),
        lambda safe: safe.parent,
    ],
    ids=["folder", "MTD", "zip", "parent"],
)
def test_safe_product_equals_its_bands(backend, tmp_path, bands, given):
    scene = opened(given(small_safe(tmp_path / "download", bands)))
    assert holds(scene, bands)
    assert "Left out TCI: a preview" in said(scene)
    assert "Left out B10: a cirrus band" in said(scene)


@pytest.mark.parametrize(
    ("pattern", "offset"),
    [("L1C-baseline-05.10", 1000), ("*L1C*N0301*", 0), ("*L2A*N0212*", 0), ("*L2A*N0509*", 1000)],
)
def test_real_metadata_gives_native_bands_and_reflectance(
    real_data, tmp_path, bands, band_files, pattern, offset
):
    source = next((real_data / "products/safe-metadata-only").glob(pattern))
    safe = tmp_path / "product.SAFE"
    safe.mkdir()
    shutil.copyfile(*(folder / next(source.glob("MTD*")).name for folder in (source, safe)))
    add_images(safe, {name: image + np.uint16(offset) for name, image in bands.items()})
    result = run(archived(safe, "zip"), tmp_path / "a.tif", reflectance=True)
    assert result.names == list(FACTORS)
    np.testing.assert_allclose(result.pixels, run(band_files, tmp_path / "b.tif").pixels / 10000, atol=1e-4)
    assert f"stored value × 0.0001 {-offset / 10000 + 0:+g}" in result.log.text


def test_band_files_inside_a_product_find_its_metadata(tmp_path, bands):
    images = sorted(small_safe(tmp_path, bands).rglob("*.jp2"))
    np.testing.assert_allclose(
        run(images, tmp_path / "out.tif", reflectance=True)["B02"], bands["B02"] / 10000, rtol=1e-6
    )


def test_subdatasets_of_gdals_sentinel2_driver(backend, real_data, tmp_path, bands):
    skip_without_driver("SENTINEL2", "gdal")
    source = next((real_data / "products/safe-metadata-only").glob("*L2A*N0509*"))
    safe = add_images(shutil.copytree(source, tmp_path / source.name, copy_function=shutil.copyfile), bands)
    names = [name for name, _ in gdal.Open(str(safe / "MTD_MSIL2A.xml")).GetSubDatasets()]
    west, _, _, north, _, _ = gdal.Open(names[0]).GetGeoTransform()
    result = run(
        names, tmp_path / "out.tif", bounds=(west, north - 1500, west + 1500, north), reflectance=True
    )
    assert result.names == list(FACTORS)
    np.testing.assert_allclose(result["B04"], (bands["B04"][:150, :150] - 1000.0) / 10000, atol=1e-6)


@pytest.mark.parametrize(("driver", "suffix"), [("netCDF", "nc"), ("HDF4Image", "hdf")])
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_file_of_subdatasets(backend, tmp_path, bands, driver, suffix):
    skip_without_driver(driver, "gdal")
    path = str(tmp_path / f"scene.{suffix}")
    if driver == "netCDF":
        file = gdal.GetDriverByName(driver).CreateMultiDimensional(path)
        for name in ("B08", "B8A", "B09"):
            group = file.GetRootGroup()
            sides = [
                group.CreateDimension(f"{name}{axis}", None, None, side)
                for axis, side in zip("yx", bands[name].shape)
            ]
            group.CreateMDArray(name, sides, gdal.ExtendedDataType.Create(gdal.GDT_UInt16)).Write(
                bands[name].tobytes()
            )
        del file, group, sides
        inputs, expected = path, ["B08", "B8A", "B09"]
    else:
        gdal.Translate(path, str(write_raster(tmp_path / "x.tif", bands["B8A"], 20)), format=driver)
        inputs, expected = (
            [
                write_raster(tmp_path / "fine.tif", bands["B08"], 10, transform=None, crs=None),
                f'HDF4_SDS:UNKNOWN:"{path}":0',
            ],
            ["fine", "scene_0"],
        )
    result = run(inputs, tmp_path / "out.tif", method="bicubic")
    assert result.names == expected
    assert result.pixels[1].mean() == pytest.approx(bands["B8A"].mean(), rel=0.01)


@pytest.mark.parametrize(
    "given",
    [
        lambda folder: folder,
        lambda folder: folder / f"{LANDSAT}_MTL.txt",
        lambda folder: archived(folder, "tar", False),
        lambda folder: archived(folder, "gztar"),
    ],
    ids=["folder", "MTL", "tar", "tar.gz"],
)
def test_landsat_product(tmp_path, truth, given):
    result = run(given(small_landsat(tmp_path / "landsat", truth)), tmp_path / "out.tif", reflectance=True)
    assert (result.names, result.log.warnings) == (LANDSAT_ORDER, [])
    reflectance = truth["B04"] * 2e-5 / 0.5
    plain = run(tmp_path / "landsat", tmp_path / "plain.tif", reflectance=True, method="bicubic")
    assert result["B4"].mean() == pytest.approx(reflectance.mean(), rel=0.002)
    assert nrmse(result["B4"], reflectance) < 0.5 * nrmse(plain["B4"], reflectance)
    assert "thermal band" in result.log.text


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: ('ORIGIN = "Café"\r' + text.replace("\n", "\r")).encode("cp1252"),
        lambda text: text.lower().replace(" = ", "=").encode(),
    ],
    ids=["BOM", "UTF-16 CRLF", "UTF-16 without BOM", "cp1252 CR", "lower case"],
)
def test_mtl_as_editors_save_it(tmp_path, truth, saved):
    mtl = small_landsat(tmp_path / "landsat", truth) / f"{LANDSAT}_MTL.txt"
    mtl.write_bytes(saved(landsat_mtl()))
    assert [band.reflectance for band in opened(mtl).bands] == [pytest.approx((4e-5, -0.2))] * 8


def test_one_of_two_scenes_is_chosen_by_name_or_by_its_mtl(tmp_path, truth):
    other = LANDSAT.replace("20150604", "20160101")
    small_landsat(tmp_path / "both", truth)
    small_landsat(tmp_path / "both", {name: image + 1000 for name, image in truth.items()}, other)
    by_name = run(tmp_path / "both", tmp_path / "a.tif", scene="201601")
    assert np.array_equal(
        by_name.pixels, run(tmp_path / "both" / f"{other}_MTL.txt", tmp_path / "b.tif").pixels
    )
    assert by_name["B4"].mean() == pytest.approx(truth["B04"].mean() + 6000, abs=5)


def test_landsat_band_that_was_not_downloaded_is_reported(tmp_path, truth):
    (small_landsat(tmp_path / "landsat", truth) / f"{LANDSAT}_B1.TIF").unlink()
    result = run(tmp_path / "landsat", tmp_path / "out.tif")
    assert result.names == LANDSAT_ORDER[1:]
    assert result.log.warnings[0].startswith("B1 is not in the result")


def test_folder_may_hold_the_result_and_other_rasters(band_files, bands):
    folder = band_files[0].parent
    write_raster(folder / "elevation.tif", bands["B02"], 5)
    first = run(folder, folder / "out.tif")
    again = run(folder, folder / "out.tif")
    assert first.names == again.names == list(FACTORS)
    assert "out: an earlier ResSR result" in again.log.text
    assert "elevation: not a band of Sentinel-2" in again.log.text
