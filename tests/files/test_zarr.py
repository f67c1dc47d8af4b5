import json
import re
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

import ressr_plugin as ressr
from ressr_plugin.core.geometry import Placement
from ressr_plugin.raster.averaging import averaged
from ressr_plugin.raster.backend import BACKEND_VARIABLE
from ressr_plugin.raster.reading import Reader, describe
from ressr_plugin.raster.zarr_chunks import RemoteChunks
from scripts.generated_scene import recorded_bands, write_bands, write_raster
from tests.files.stac_items import item_of
from tests.files.zarr_products import NAME, eopf_product
from tests.helpers import Written, command, run, skip_without_driver
from tests.servers import serving

NAMES = ["B01", "B04", "B08", "B8A", "B11"]


@pytest.fixture(scope="module", autouse=True)
def _with_the_driver():
    skip_without_driver("Zarr")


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
    skip_without_driver("Zarr", "gdal")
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


def run_on_a_bucket(store, output, is_refused=lambda request: False):
    """From a server that answers 403 for absent files, as a bucket does that may not be listed."""

    def fault(request):
        return 403 if is_refused(request) or not (store.parent / request.name).is_file() else None

    with serving(store.parent, fault) as server:
        return command("run", f"{server.address}/{store.name}", "--method", "bicubic", "-q", "-o", output)


@pytest.mark.parametrize("consolidated", [True, False])
def test_403_is_absence_where_a_server_says_so_of_any_absent_file(backend, bands, tmp_path, consolidated):
    beyond_the_swath = {**bands, "B8A": np.where(bands["B11"], bands["B8A"], 0)}
    store = eopf_product(tmp_path / "served", beyond_the_swath, consolidated=consolidated)
    done = run_on_a_bucket(store, tmp_path / "o.tif")
    local = run(store, tmp_path / "local.tif", method="bicubic")
    assert (done.returncode, done.stderr.count("Warning")) == (0, len(local.log.warnings))
    assert np.array_equal(Written(tmp_path / "o.tif").pixels, local.pixels)


def test_403_for_a_chunk_that_only_one_band_lacks_is_warned_of(bands, tmp_path):
    store = eopf_product(tmp_path / "served", {**bands, "B11": bands["B8A"]})
    done = run_on_a_bucket(store, tmp_path / "o.tif", lambda request: request.name.endswith("b08/1.1"))
    assert done.returncode == 0
    assert re.search(r"status 403 for the chunk \S+/b08/1\.1, ", done.stderr)


@pytest.mark.parametrize("refusal", ["one band", "expiry"])
def test_403_is_a_refusal_where_no_chunk_of_the_band_is_given(backend, bands, tmp_path, refusal):
    store, expired = eopf_product(tmp_path / "served", bands), []

    def is_refused(request):
        if refusal == "expiry" and request.name.endswith("b08/1.1"):
            expired.append(request)
        return bool(expired or (refusal == "one band" and re.search(r"b08/\d", request.name)))

    done = run_on_a_bucket(store, tmp_path / "o.tif", is_refused)
    assert done.returncode == 1
    assert "status 403. If the address is signed" in done.stderr


def test_403_is_named_for_a_chunk_that_the_server_gave_before(bands, tmp_path, monkeypatch):
    skip_without_driver("Zarr", "gdal")
    monkeypatch.setenv(BACKEND_VARIABLE, "gdal")  # rasterio would hold up a server in this process
    store, refusal = eopf_product(tmp_path / "served", bands), []
    with serving(store.parent, lambda request: 403 if refusal else None) as server:
        info = describe(f'ZARR:"/vsicurl/{server.address}/{store.name}/measurements/reflectance/r10m/b08"')
        with closing(Reader(info)) as first, closing(Reader(info)) as second:
            first.read([1], info.grid.window)
            refusal.append(True)
            with pytest.raises(ressr.RessrError, match=r"status 403\. If the address is signed"):
                second.read([1], info.grid.window)


@pytest.mark.parametrize("factor", [1, 2.5])
@pytest.mark.parametrize("count", [1, 3])
def test_lost_chunk_of_any_array_is_read_again_averaged_or_not(bands, tmp_path, monkeypatch, count, factor):
    skip_without_driver("Zarr", "gdal")
    monkeypatch.setenv(BACKEND_VARIABLE, "gdal")  # rasterio would hold up a server in this process
    image = write_raster(tmp_path / "a.tif", np.stack([bands["B04"] + n for n in range(count)]), 10)
    array = gdal.GetDriverByName("Zarr").CreateMultiDimensional(str(tmp_path / "a.zarr"))
    root, values = array.GetRootGroup(), Written(image).pixels
    dimensions = [root.CreateDimension(name, "", "", size) for name, size in zip("byx", values.shape)]
    kind = gdal.ExtendedDataType.Create(gdal.GDT_UInt16)
    root.CreateMDArray("image", dimensions, kind, ["BLOCKSIZE=1,32,32"]).Write(values)
    del array, root, dimensions
    failures = [503]

    def fault(request):
        return failures.pop() if failures and request.name.endswith(f"image/{count - 1}.1.1") else None

    def last_band(name):
        info = describe(name)
        if factor > 1:
            info = averaged(
                replace(info, grid=describe(str(image)).grid), Placement.aligned((28, 33), factor)
            )
        with closing(Reader(info)) as reader:
            return reader.read_plane(len(info.bands), info.grid.window.grown(-3, -3))

    with serving(tmp_path, fault) as server:
        found = last_band(f'ZARR:"/vsicurl/{server.address}/a.zarr":/image:{count - 1}')
    assert failures == []
    assert np.array_equal(found, last_band(str(image)))


@pytest.mark.parametrize(
    ("shape", "chunks", "key"), [([3, 72, 84], [1, 32, 32], "2.1.0"), ([72, 84, 3], [32, 32, 1], "1.0.2")]
)
def test_a_lost_chunk_is_found_wherever_the_bands_dimension_is(tmp_path, shape, chunks, key):
    """Older GDAL cannot open the second kind as an image, so a GeoTIFF stands in for the description."""
    values = np.ones((3, 72, 84), "uint16")
    info = describe(str(write_raster(tmp_path / "a.tif", values, 10)))
    (tmp_path / "image").mkdir()
    (tmp_path / "image" / key).write_bytes(b"chunk")
    members = {"image/.zarray": {"shape": shape, "chunks": chunks}}
    (tmp_path / ".zmetadata").write_text(json.dumps({"metadata": members}))
    values[2, 32:64, :64] = 0  # the second of these chunks is absent
    with serving(tmp_path) as server:
        array = RemoteChunks(replace(info, path=f'ZARR:"/vsicurl/{server.address}"'))
        array.mend(3, info.grid.window, values[2], lambda chunk, _: np.full(chunk.shape, 7))
    assert (values[2, 32:64, :64] == np.repeat([7, 0], 32)).all()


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
