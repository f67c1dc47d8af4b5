import shutil

import numpy as np
import pytest
from osgeo import gdal

import ressr_plugin as ressr
from ressr_plugin.raster.backend import BACKEND_VARIABLE
from scripts.generated_scene import recorded_bands, write_bands
from tests.files.stac_items import item_of
from tests.files.zarr_products import NAME, eopf_product
from tests.helpers import Written, command, run
from tests.servers import serving

pytestmark = pytest.mark.skipif(not gdal.GetDriverByName("Zarr"), reason="needs GDAL 3.4")
NAMES = ["B01", "B04", "B08", "B8A", "B11"]


@pytest.fixture(scope="module")
def bands():
    """B11's second row of chunks is all fill, so it is not stored."""
    bands = {name: band + 1000 for name, band in recorded_bands(72, 84).items() if name in NAMES}
    bands["B11"][32:] = 0
    return bands


@pytest.fixture(scope="module")
def expected(bands, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zarr")
    return run(write_bands(folder, bands, nodata=0), folder / "o.tif", method="bicubic")


@pytest.fixture
def check(expected, tmp_path):
    def check(given, **options):
        result = run(given, tmp_path / "o.tif", method="bicubic", **options)
        assert (result.names, result.profile) == (NAMES, expected.profile)
        assert np.array_equal(result.pixels, expected.pixels)
        assert "pixels of 10 m" in result.log.text
        assert (result.scales[0], result.offsets[0]) == (1e-4, -0.1)
        return result

    return check


def test_a_store_gives_its_native_bands_where_they_lie(backend, bands, check, expected, tmp_path):
    store = eopf_product(tmp_path, bands)
    assert {NAME, "2025-05-22T12:50:39Z"} <= set(check(store).tags.values())
    result = run(store, tmp_path / "r.tif", method="bicubic", reflectance=True)
    assert np.array_equal(result.valid, expected.valid)
    assert np.allclose(result["B04"], bands["B04"] * 1e-4 - 0.1, atol=1e-6)


def test_every_way_to_give_it(bands, check, tmp_path):
    store = eopf_product(tmp_path / "downloads", bands, consolidated=False)
    groups = {"B01": 60, "B04": 10, "B08": 10, "B8A": 20, "B11": 20}
    for given in (
        store.parent,
        f"{store}/",
        store / "measurements/reflectance",
        store / ".zattrs",
        [
            f'ZARR:"{store}":/measurements/reflectance/r{size}m/{name.lower()}'
            for name, size in groups.items()
        ],
        shutil.make_archive(str(tmp_path / store.name), "zip", store),
        shutil.make_archive(str(tmp_path / "outer"), "zip", store.parent),
        shutil.copytree(store, tmp_path / "renamed"),
    ):
        check(given)


@pytest.mark.parametrize(
    "change",
    [
        lambda attributes: {"_eopf_attrs": attributes["_eopf_attrs"]},
        lambda attributes: {**attributes, "proj:shape": [10980] * 2, "proj:transform": [10, 0, 0, 0, -10, 0]},
    ],
    ids=["bare", "cropped"],
)
def test_coordinates_and_the_roots_crs_serve_where_attributes_do_not(bands, check, tmp_path, change):
    check(eopf_product(tmp_path, bands, change))


def test_the_stated_transform_serves_without_coordinates(bands, check, tmp_path):
    store = eopf_product(tmp_path, bands, consolidated=False)
    for axis in list(store.glob("measurements/reflectance/*/[xy]")):
        shutil.rmtree(axis)
    check(store)


def test_by_address_and_through_an_item(bands, check, tmp_path, monkeypatch):
    monkeypatch.setenv(BACKEND_VARIABLE, "gdal")  # rasterio would hold up a server in this process
    store = eopf_product(tmp_path / "served", bands)
    with serving(store.parent) as server:
        address = f"{server.address}/{store.name}"
        check(address)
        assets = {
            "B04_10m": {
                "href": f"{address}/measurements/reflectance/r10m/b04",
                "type": "application/vnd+zarr",
            }
        }
        check(item_of(assets))


@pytest.mark.parametrize(("status", "times"), [(503, 1), (403, 99)])
def test_a_chunk_that_the_server_fails_to_give_is_no_hole(backend, bands, expected, tmp_path, status, times):
    store, failures = eopf_product(tmp_path / "served", bands), [status] * times

    def fault(request):
        return failures.pop() if failures and request.name.endswith("r20m/b8a/0.1") else None

    with serving(store.parent, fault) as server:
        done = command(
            "run", f"{server.address}/{store.name}", "--method", "bicubic", "-o", tmp_path / "o.tif"
        )
    if status == 503:
        assert (done.returncode, failures) == (0, [])
        assert np.array_equal(Written(tmp_path / "o.tif").pixels, expected.pixels)
    else:
        assert (done.returncode, "b8a/0.1: the server answered with HTTP status 403" in done.stderr) == (
            1,
            True,
        )


def test_a_damaged_chunk_is_refused(backend, bands, check, tmp_path):
    store = eopf_product(tmp_path, bands)
    chunk = store / "measurements/reflectance/r10m/b04/1.1"
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.raises(ressr.RessrError, match=r"b04.*damaged"):
        check(store)


def test_decoded_floats_are_not_scaled_again(bands, tmp_path):
    """They keep EOPF's record of how they were once stored."""
    decoded = {name: np.float32(band * 1e-4 - 0.1) for name, band in bands.items()}
    dropped = ("scale_factor", "add_offset")
    store = eopf_product(tmp_path, decoded, lambda own: {key: own[key] for key in own if key not in dropped})
    result = run(store, tmp_path / "r.tif", method="bicubic", reflectance=True)
    assert np.array_equal(result["B04"], decoded["B04"])
