import json
import os
import re
import shutil

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.transform import from_origin

import ressr_plugin as ressr
from scripts.generated_scene import (
    FACTORS,
    NORTH,
    WEST,
    recorded_bands,
    true_bands,
    write_bands,
    write_raster,
)
from tests.files.products import LANDSAT, small_landsat
from tests.files.stac_items import COG, PRODUCT, item_of, saved, sentinel2_item
from tests.helpers import Log, Written, run
from tests.servers import STALL, serving

NAMES = ["B01", "B04", "B05", "B06", "B08", "B8A", "B11"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stac") / "bands"
    bands = recorded_bands(48, 60)
    write_bands(folder, {name: band + 1000 for name, band in bands.items()})
    return folder, run([folder / f"{name}.tif" for name in NAMES], folder.parent / "o.tif", method="bicubic")


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored[0], tmp_path / "bands")


@pytest.fixture
def expected(stored):
    return stored[1]


@pytest.fixture
def sharpen(tmp_path):
    return lambda given, **options: run(given, tmp_path / "o.tif", method="bicubic", **options)


def assert_same(found, expected):
    assert found.names == expected.names
    assert np.array_equal(found.pixels, expected.pixels)


def assert_scaled(found, expected, scale, offset):
    assert np.allclose(found.pixels, expected.pixels * scale + offset, rtol=0, atol=scale * 0.51)


def test_each_band_comes_from_its_native_asset(folder, expected, sharpen):
    result = sharpen(saved(sentinel2_item(NAMES), folder / "item.json"))
    assert_same(result, expected)
    assert {PRODUCT, "2024-06-11T10:08:31Z"} <= set(result.tags.values())
    assert not result.log.warnings


def test_an_item_and_its_assets_by_signed_addresses(backend, folder, expected, sharpen):
    (folder / "items").mkdir()
    saved(sentinel2_item(NAMES, "..", "?st=2024&sig=SECRET%3D"), folder / "items" / "S2B.v2")
    with serving(folder, lambda request: None if "SECRET" in request.target else 403) as server:
        result = sharpen(f"{server.address}/items/S2B.v2?token=SECRET")
    assert_same(result, expected)
    # Old versions of GDAL also ask for the folder's listing.
    assert {request.name for request in server.requests} - {""} == {
        "items/S2B.v2",
        *(f"{n}.tif" for n in NAMES),
    }
    assert "SECRET" not in result.log.text
    assert b"SECRET" not in result.path.read_bytes()


def test_no_signature_reaches_a_report_or_a_refusal(folder, tmp_path):
    with serving(folder) as server:
        item, log = sentinel2_item(NAMES, server.address, "?sig=SECRET"), Log()
        ressr.assess(item, tmp_path / "report.html", tmp_path / "table.json", monitor=log)
        item["assets"]["red"]["href"] = f"{server.address}/gone.tif?sig=SECRET"
        with pytest.raises(ressr.RessrError, match=r"gone\.tif: .* 404") as refusal:
            ressr.superresolve(item, tmp_path / "o.tif")
    texts = [(tmp_path / name).read_text() for name in ("report.html", "table.json")]
    assert [text for text in (*texts, log.text, str(refusal.value)) if "SECRET" in text] == []


def test_addresses_without_an_extension(folder, expected, sharpen):
    saved(sentinel2_item(NAMES), folder / "scene")
    shutil.copy(folder / "B11.tif", folder / "B11")
    with serving(folder) as server:
        assert_same(sharpen(f"{server.address}/scene"), expected)
        assert sharpen([f"{server.address}/B11", folder / "B04.tif"]).pixels.shape == (2, 48, 60)


def test_items_of_pystac_and_dicts(folder, expected, sharpen):
    pystac = pytest.importorskip("pystac")
    item = sentinel2_item(NAMES)
    assert_same(sharpen(pystac.Item.from_file(saved(item, folder / "item.json"))), expected)
    with serving(folder) as server:
        item["links"] = [{"rel": rel, "href": f"{server.address}/{rel}.json"} for rel in ("self", "root")]
        downloaded = saved(item, folder.parent / "item.json")
        for given in (item, [pystac.Item.from_dict(item)], pystac.ItemCollection([item]), downloaded):
            assert_same(sharpen(given), expected)
    assert not [request for request in server.requests if request.name.endswith("json")]


def as_stac_1_1(item):
    item["properties"].update({"nodata": 0, "raster:scale": 0.0001})
    for asset in item["assets"].values():
        spectral, raster = (asset.pop(key, [{}])[0] for key in ("eo:bands", "raster:bands"))
        if raster:
            asset["raster:offset"] = raster["offset"]
            asset["bands"] = [
                {
                    "eo:common_name": spectral["common_name"],
                    "raster:spatial_resolution": raster["spatial_resolution"],
                }
            ]
    return {**item, "stac_version": "1.1.0", "id": "reprocessed"}


def without_scales(item):
    for asset in item["assets"].values():
        asset["gsd"] = asset.pop("raster:bands", [{}])[0].get("spatial_resolution")
    return item


@pytest.mark.parametrize(
    ("change", "properties", "offset"),
    [
        (dict, {}, -0.1),
        (as_stac_1_1, {}, -0.1),
        (dict, {"earthsearch:boa_offset_applied": True}, 0),
        (dict, {"earthsearch:boa_offset_applied": False}, -0.1),
        (without_scales, {}, -0.1),
        (without_scales, {"s2:processing_baseline": "03.01"}, 0),
        (without_scales, {"sentinel:boa_offset_applied": True}, 0),
    ],
)
def test_the_offset_is_applied_once(folder, expected, sharpen, change, properties, offset):
    item = change(sentinel2_item(NAMES, folder, **properties))
    result = sharpen(item, reflectance=True)
    assert_scaled(result, expected, 1e-4, offset)
    assert bool(result.log.warnings) == (False in properties.values())


def test_earth_searchs_flag_does_not_speak_of_esas_files(folder, expected, sharpen):
    item = sentinel2_item(NAMES, folder, **{"earthsearch:boa_offset_applied": True})
    for asset in item["assets"].values():
        asset["type"] = "image/jp2"
    assert_scaled(sharpen(item, reflectance=True), expected, 1e-4, 0)
    item["assets"] = {key: asset for key, asset in item["assets"].items() if key.endswith("-jp2")}
    for name in NAMES:
        (folder / f"{name}.tif").rename(folder / f"{name}.jp2")
    assert_scaled(sharpen(item, reflectance=True), expected, 1e-4, -0.1)


def test_a_reprocessed_item_without_a_scale_gets_none(folder, sharpen):
    with pytest.raises(ressr.RessrError, match="cannot be written as reflectance"):
        sharpen({**without_scales(sentinel2_item(NAMES, folder)), "id": "ard"}, reflectance=True)


def test_numbers_beat_a_catalogues_own_words(folder, sharpen, expected):
    words = {"B04": "nbart_red", "B11": "nbart_swir_2", "B12": "nbart_swir_3"}
    assets = {
        word: {
            "href": str(shutil.copy(folder / f"{name}.tif", folder / f"x_band{name[1:]}.tif")),
            "type": COG,
        }
        for name, word in words.items()
    }
    result = sharpen(item_of(assets, "ard"))
    assert result.names == list(words)
    assert np.array_equal(result["B11"], expected["B11"])


def test_the_items_word_beats_a_files_name(folder, sharpen, expected):
    item = sentinel2_item(NAMES, folder)
    item["assets"]["swir16"]["href"] = str(shutil.copy(folder / "B11.tif", folder / "b2.tif"))
    assert_same(sharpen(item), expected)


def test_an_unknown_sensor_with_a_stack_and_a_fill_value(tmp_path, sharpen):
    bands = recorded_bands(48, 60)
    stack = np.stack([bands["B05"], bands["B11"]])
    stack[:, 3:5, 7:9] = 77
    stated = [{"name": name, "nodata": 77} for name in ("edge", "dry")]
    assets = {
        "image": {"href": str(write_raster(tmp_path / "a.tif", stack, 20)), "bands": stated},
        "guide": {"href": write_raster(tmp_path / "b c.tif", bands["B04"], 10).as_uri(), "type": COG},
        "clouds": {"href": "absent.tif", "roles": ["cloud"]},
    }
    result = sharpen(item_of(assets, "x", platform="balloon"))
    assert result.names == ["edge", "dry", "guide"]
    assert (~result.valid_in("dry")).sum() == 16


def test_landsat_level_1_is_corrected_for_the_sun_and_needs_no_thermal_band(tmp_path, sharpen):
    product = small_landsat(tmp_path / "product", true_bands(47, 59))
    expected = run(product, tmp_path / "expected.tif", method="bicubic", reflectance=True)
    with serving(product) as server:
        assets = {
            f"asset{n}": {
                "href": f"{server.address}/{LANDSAT}_B{n}.TIF",
                "eo:bands": [{"name": f"OLI_B{n}"}],
                "raster:bands": [
                    {"scale": 0.01, "offset": -60, "unit": "watt/steradian/square_meter/micrometer"}
                ],
            }
            for n in range(1, 12)
        }
        item = item_of(assets, LANDSAT, platform="LANDSAT_8", **{"view:sun_elevation": 30})
        assert "B10" in sharpen(item, include="thermal").names
        result = sharpen(item, reflectance=True)
    assert result.names == expected.names
    assert np.allclose(result.pixels, expected.pixels)


def test_a_search_result_is_chosen_from(folder, expected, sharpen):
    other = {
        **sentinel2_item(NAMES, "gone", datetime="2024-07-01T10:00:00Z"),
        "id": "S2B_33TVK_20240701_0_L2A",
    }
    path = saved(
        {"type": "FeatureCollection", "features": [other, sentinel2_item(NAMES)]}, folder / "found.json"
    )
    assert_same(sharpen(path, scene="2024-06-11"), expected)
    with pytest.raises(ressr.RessrError, match=r"holds 2 scenes.*20240701"):
        sharpen(path)


def test_items_of_one_pass_are_mosaicked(folder, expected, sharpen):
    items = []
    for tile, (left, right) in {"33TVK": (0, 36), "33TWK": (24, 60)}.items():
        for name in NAMES:
            factor, place = FACTORS[name], from_origin(WEST + 10 * left, NORTH, *[10 * FACTORS[name]] * 2)
            with rasterio.open(folder / f"{name}.tif") as file:
                part = file.read(1)[:, left // factor : right // factor]
            write_raster(folder / tile / f"{name}.tif", part, 10 * factor, transform=place)
        item = sentinel2_item(NAMES, folder / tile, **{"s2:product_uri": PRODUCT.replace("33TVK", tile)})
        items.append({**item, "id": f"S2B_{tile}_20240611_0_L2A"})
    assert_same(sharpen(items), expected)
    assert_same(sharpen({"features": items}), expected)


def datastrip(folder, rows, discriminator, baseline="N0510"):
    """An item of the tile in `folder` that has data only in these shares of the rows."""
    own = folder.with_name(discriminator)
    parts = {name: Written(folder / f"{name}.tif").pixels[0] for name in NAMES}
    for part in parts.values():
        part[: int(rows[0] * len(part))] = part[int(rows[1] * len(part)) :] = 0
    write_bands(own, parts)
    product = f"{PRODUCT[:-6]}{discriminator}.SAFE".replace("N0510", baseline)
    item = sentinel2_item(NAMES, str(own), **{"s2:product_uri": product})
    return {**item, "id": f"S2B_33TVK_20240611_{discriminator}_L2A"}


@pytest.mark.parametrize("upper_end", [0.75, 1])
def test_two_datastrips_of_one_tile_are_joined(folder, expected, sharpen, upper_end):
    items = [datastrip(folder, (0, upper_end), "120000"), datastrip(folder, (0.5, 1), "130000")]
    for given in (items, items[::-1], {"type": "FeatureCollection", "features": items}):
        found = sharpen(given)
        assert_same(found, expected)
        assert "2 tiles are joined" in found.log.text


def test_two_processings_of_one_datastrip_are_not_joined(folder, sharpen):
    items = [datastrip(folder, (0, 0.5), "120000"), datastrip(folder, (0, 0.5), "130000", "N0511")]
    with pytest.raises(ressr.RessrError, match="given twice"):
        sharpen(items)
    with pytest.raises(ressr.RessrError, match="holds 2 scenes"):
        sharpen({"type": "FeatureCollection", "features": items})


def test_another_date_does_not_fill_a_datastrips_gap(folder, sharpen):
    items = [datastrip(folder, (0, 0.5), "120000"), datastrip(folder, (0.5, 1), "130000")]
    items[1]["properties"]["datetime"] = "2024-06-21T10:08:31Z"
    with pytest.raises(ressr.RessrError, match="different dates"):
        sharpen(items)


def test_cancel_ends_the_wait_for_an_item(folder, tmp_path):
    with serving(folder, lambda request: STALL) as server:

        class Impatient(ressr.Monitor):
            def cancelled(self):
                return bool(server.requests)

        with pytest.raises(ressr.CancelledError):
            ressr.superresolve(f"{server.address}/item.json", tmp_path / "o.tif", monitor=Impatient())


def test_a_band_that_was_not_downloaded_is_warned_of(folder, sharpen):
    (folder / "B05.tif").unlink()
    result = sharpen(saved(sentinel2_item(NAMES), folder / "item.json"))
    assert result.names == [name for name in NAMES if name != "B05"]
    assert "B05" in result.log.warnings[0]


DRIVER_STRINGS = [
    "GTIFF_DIR:1:{}",
    "vrt://{}",
    "/vsisubfile/0,{}",
    "../../../../../../../../../../vsigzip/{}",
]


@pytest.mark.parametrize("href", ["file://{}", "C:\\bands\\B11.tif", " FILE:{}", *DRIVER_STRINGS[:3]])
def test_a_remote_item_cannot_name_a_local_file(folder, sharpen, href):
    item = sentinel2_item(NAMES)
    item["assets"]["swir16"]["href"] = href.format(folder / "B11.tif")
    saved(item, folder / "item.json")
    with serving(folder) as server:
        item["links"] = [{"rel": "self", "href": f"{server.address}/item.json"}]
        for given in (f"{server.address}/item.json", item, {"features": [item]}):
            with pytest.raises(ressr.RessrError, match="local file or a GDAL name"):
                sharpen(given)


def test_a_remote_items_absolute_path_is_the_servers(folder, sharpen):
    without_drive = folder.as_posix().removeprefix(folder.drive)
    saved(sentinel2_item(NAMES, without_drive), folder / "item.json")
    with serving(folder) as server, pytest.raises(ressr.RessrError, match=f"{server.address}/.*404"):
        sharpen(f"{server.address}/item.json")


@pytest.mark.parametrize("href", DRIVER_STRINGS)
def test_no_item_can_name_a_driver(folder, sharpen, href):
    if os.name == "nt" and href.startswith("../"):
        pytest.skip("on Windows the way up ends at a drive, and so at no GDAL name")
    item = sentinel2_item(NAMES)
    item["assets"]["swir16"]["href"] = href.format(folder / "B11.tif")
    with pytest.raises(ressr.RessrError, match="GDAL name"):
        sharpen(saved(item, folder / "item.json"))


def test_an_asset_cannot_be_a_virtual_raster_in_disguise(backend, folder, stored, sharpen):
    rasterio.shutil.copy(stored[0] / "B11.tif", folder / "B11.vrt", driver="VRT")
    (folder / "B11.vrt").replace(folder / "B11.tif")
    path = saved(sentinel2_item(NAMES), folder / "item.json")
    with serving(folder) as server:
        with pytest.raises(ressr.RessrError, match=r"B11\.tif is a virtual raster"):
            sharpen(path)
        with pytest.raises(ressr.RessrError, match=r"B11\.tif.*not recognized"):  # it is never even parsed
            sharpen(f"{server.address}/item.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"type": "Feature", "assets": {', "no valid JSON"),
        ("[" * 5000, "no valid JSON"),
        ("[1]", "no STAC item"),
        ('{"type": "Collection", "extent": {}, "assets": {}}', "STAC collection, and not an item"),
        ('{"type": "FeatureCollection", "features": []}', "lists no items"),
        ('{"id": 3, "properties": [], "assets": {"a": null, "b": {"href": 1}}}', r"no bands .* \(a, b\)"),
        (json.dumps(sentinel2_item(NAMES)), "None of the band files"),
    ],
    ids=range(7),
)
def test_what_is_no_usable_item_is_refused_with_the_cause(tmp_path, sharpen, content, message):
    (tmp_path / "item.json").write_text(content, encoding="utf-16")
    with pytest.raises(ressr.RessrError, match=message):
        sharpen(tmp_path / "item.json")


@pytest.mark.parametrize(
    ("name", "offset"), [("earth-search-v0", 0), ("planetary-computer", 0), ("stactools-baseline-05", -0.1)]
)
def test_real_items_of_sentinel_2(real_data, folder, sharpen, name, offset):
    item = json.loads((real_data / "products" / "stac-items" / f"{name}.json").read_text())
    item["links"] = []
    for asset in item["assets"].values():  # they name real servers
        band = re.search(r"[/_](B\d\w)(?:_(\d+)m)?\.\w+$", asset["href"])
        is_native = band and int(band[2] or 0) in (0, 10 * FACTORS[band[1]])
        asset["href"] = str(folder / f"{band[1] if is_native else 'absent'}.tif")
    result = sharpen(item, reflectance=True)
    assert (result.names, result.log.warnings) == (list(FACTORS), [])
    with rasterio.open(folder / "B04.tif") as file:
        assert np.allclose(result["B04"], file.read(1) * 1e-4 + offset, atol=1e-6)


def test_a_real_item_of_the_usgs(real_data, tmp_path, sharpen):
    product = small_landsat(tmp_path / "product", true_bands(47, 59), "x")
    item = json.loads((real_data / "products" / "stac-items" / "usgs-landsat-level1.json").read_text())
    item["links"] = []
    for asset in item["assets"].values():  # they name real servers
        asset["href"] = str(product / f"x_{asset['href'].rpartition('_')[2]}")
    result = sharpen(item, reflectance=True)
    assert result.names == ["B1", "B2", "B3", "B8", "B4", "B5", "B6", "B7"]
    sun = np.sin(np.radians(item["properties"]["view:sun_elevation"]))
    with rasterio.open(product / "x_B8.TIF") as file:
        assert np.allclose(result["B8"], (file.read(1) * 2e-5 - 0.1) / sun, atol=1e-6)
