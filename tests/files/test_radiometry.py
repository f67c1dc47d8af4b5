"""What stored values mean. Expected values follow the producers' formulas."""

import numpy as np
import pytest
import rasterio

from ressr_plugin import RessrError
from scripts.generated_scene import FACTORS, write_raster
from tests.files.products import LANDSAT, landsat_mtl
from tests.files.scenes import opened, placed
from tests.files.stac_items import COG, item_of, saved, sentinel2_item
from tests.helpers import run

FEW = ["B04", "B08", "B11"]
LEVEL_1 = pytest.approx((2e-5 / 0.5, -0.1 / 0.5))  # with the sun 30° high


def scaled(path, scale, offset=0, unit=""):
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = (scale,), (offset,), (unit,)
    return path


def band_files(folder, even, name="{}.tif", **profile):
    return [write_raster(folder / name.format(b), even[b] + 1000, 10 * FACTORS[b], **profile) for b in FEW]


def factors(given, **options):
    return [band.reflectance for band in opened(given, **options).bands]


def refusal(given, folder, **options):
    with pytest.raises(RessrError, match="cannot be written as reflectance") as error:
        run(given, folder / "out.tif", reflectance=True, **options)
    return str(error.value)


def landsat(folder, even, name, change=np.uint16):
    """`change` gets the product's counts."""
    folder.mkdir(exist_ok=True)
    (folder / f"{LANDSAT}_MTL.txt").write_text(landsat_mtl())
    own = ((3, "B05", 30), (4, "B06", 30), (8, "B03", 15))
    return [write_raster(folder / name.format(n), change(even[b] + 5000), pixel) for n, b, pixel in own]


@pytest.mark.parametrize("name", ["clip_B{}.tif", LANDSAT + "_B{}.TIF"])
@pytest.mark.parametrize("change", [np.uint16, np.int32, np.float32, lambda counts: np.float32(counts + 0.4)])
def test_products_factors_hold_for_its_counts_in_any_wide_type(tmp_path, even, name, change):
    landsat(tmp_path, even, name, change)
    assert factors(tmp_path) == [LEVEL_1] * 3


@pytest.mark.parametrize(
    "change",
    [
        lambda counts: np.float32(counts * 4e-5 - 0.2),
        lambda counts: np.uint16(counts * 0.4 - 2000),
        lambda counts: np.float32(counts * 0.1 - 500),
        lambda counts: np.uint8(counts // 60),
    ],
    ids=["reflectance", "reflectance times 10000", "radiance", "bytes"],
)
def test_products_factors_do_not_hold_for_converted_values(tmp_path, even, change):
    landsat(tmp_path / "in", even, "toa_B{}.tif", change)
    message = refusal(tmp_path / "in", tmp_path)
    assert "converted already" in message
    assert "MTL" not in message
    assert "offset" not in run(tmp_path / "in", tmp_path / "out.tif", method="bicubic").log.text


def test_a_converted_file_goes_by_its_own_scale(tmp_path, even):
    for path in landsat(tmp_path / "own", even, "toa_B{}.tif"):
        scaled(path, 1e-4)
    assert factors(tmp_path / "own") == [(1e-4, 0)] * 3
    # Radiance is zero at the same count, so these files still hold counts.
    for path in landsat(tmp_path / "counts", even, "clip_B{}.tif"):
        scaled(path, 0.012, -60, "W/m2/sr/um")
    assert factors(tmp_path / "counts") == [LEVEL_1] * 3


def test_a_scale_that_is_left_over_on_decoded_values_is_not_applied(tmp_path, even):
    name = "SENTINEL2B_20220611-104734-621_L2A_T32ULU_C_V3-0_FRE_{}.tif"
    files = [write_raster(tmp_path / name.format(b), np.float32(even[b] / 1e4), 10 * FACTORS[b]) for b in FEW]
    assert factors([scaled(path, 1e-4) for path in files]) == [None] * 3


@pytest.mark.parametrize(
    ("scale", "unit", "expected"),
    [(1e-4, "", 1e-4), (1e-4, "1", 1e-4), (1e-4, "Reflectance", 1e-4), (0.01, "%", 1e-4), (0.01, "", None)],
)
def test_a_scale_gives_what_its_unit_says(tmp_path, even, scale, unit, expected):
    files = [scaled(path, scale, unit=unit) for path in band_files(tmp_path, even)]
    assert factors(files) == [expected and pytest.approx((expected, 0))] * 3


def test_radiance_is_refused_as_reflectance_and_keeps_its_unit(backend, tmp_path, even):
    files = [scaled(path, 1e-4, -0.02, "W m-2 sr-1 nm-1") for path in band_files(tmp_path, even)]
    assert "is in W m-2 sr-1 nm-1" in refusal(files, tmp_path)
    result = run(files, tmp_path / "out.tif", method="bicubic")
    assert "RESSR_REFLECTANCE_SCALE" not in result.band_tags["B11"]
    with rasterio.open(result.path) as file:
        assert (file.scales[0], file.offsets[0], file.units) == (1e-4, -0.02, ("W m-2 sr-1 nm-1",) * 3)


def test_a_thermal_band_has_no_reflectance_and_is_tagged_with_its_true_factor(tmp_path, even):
    files = landsat(tmp_path, even, LANDSAT + "_B{}.TIF")
    files.append(scaled(write_raster(tmp_path / f"{LANDSAT}_B10.TIF", even["B12"], 30), 3e-4, 0.1))
    assert "B10 cannot be written as reflectance: it is a thermal" in refusal(
        files, tmp_path, include="thermal"
    )
    tags = run(files, tmp_path / "out.tif", include="thermal", method="bicubic").band_tags
    assert (float(tags["B10"]["RESSR_FACTOR"]), tags["B4"]["RESSR_FACTOR"]) == (
        pytest.approx(100 / 15, 1e-5),
        "2",
    )


def test_a_refusal_says_what_is_missing(tmp_path, even):
    assert "MTD file" in refusal(band_files(tmp_path / "loose", even), tmp_path)
    folder = landsat(tmp_path / "landsat", even, LANDSAT + "_B{}.TIF")[0].parent
    mtl = next(folder.glob("*MTL.txt"))
    mtl.write_text(landsat_mtl().replace("= 30.0", "= -12.0"))
    assert f"neither its file nor {mtl} has" in refusal(folder, tmp_path)
    mtl.unlink()
    assert "MTL file beside" in refusal(folder, tmp_path)


PRODUCT = (
    "<n1:Level-2A_User_Product xmlns:n1='x'><PRODUCT_START_TIME>2023-06-10T10:10:31Z</PRODUCT_START_TIME>"
    "<PRODUCT_URI>S2B_MSIL2A_20230610T101031_N0509_R022_T33UUB_20230611T131501.SAFE</PRODUCT_URI>"
    "<IMAGE_FILE>GRANULE/L2A/IMG_DATA/R10m/T33UUB_20230610T101031_B04_10m</IMAGE_FILE>"
    "<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE>"
    + "".join(f"<BOA_ADD_OFFSET band_id='{number}'>-1000</BOA_ADD_OFFSET>" for number in range(13))
    + "</n1:Level-2A_User_Product>"
)
TILE = (
    "<n1:Level-2A_Tile_ID xmlns:n1='x'><TILE_ID>S2B_OPER_MSI_L2A_TL_2BPS_20230611T131501_A032700_T33UUB_N{}"
    "</TILE_ID><SENSING_TIME>2023-06-10T10:16:02.5Z</SENSING_TIME></n1:Level-2A_Tile_ID>"
)


@pytest.mark.parametrize(
    ("name", "text", "offset"),
    [
        ("product_metadata.xml", PRODUCT, -0.1),
        ("MTD_MSIL2A.xml", PRODUCT, -0.1),
        ("metadata.xml", TILE.format("04.00"), -0.1),
        ("metadata.xml", TILE.format("03.01"), 0),
    ],
    ids=["product", "MTD", "tile", "older tile"],
)
def test_level_2a_as_aws_lays_it_out(tmp_path, even, name, text, offset):
    for band in FEW:
        path = tmp_path / f"R{10 * FACTORS[band]}m" / f"{band}.jp2"
        write_raster(path, even[band], 10 * FACTORS[band], driver="JP2OpenJPEG")
    (tmp_path / name).write_text(text)
    for given in (tmp_path, sorted(tmp_path.rglob("*.jp2"))):
        scene = opened(given)
        assert [band.reflectance for band in scene.bands] == [pytest.approx((1e-4, offset))] * 3
        assert scene.acquired.startswith("2023-06-10T10:1")
        assert scene.bands[0].radiometry.source.startswith("surface")


def test_geotiffs_beside_sentinel_2s_metadata_take_its_offset_only_under_esas_names(tmp_path, even):
    names = {
        "own": "T33UUB_20230610T101031_{}.tif",
        "other": "T33UUB_20210610T101031_{}.tif",
        "bare": "{}.tif",
    }
    for folder, name in names.items():
        band_files(tmp_path / folder, even, name)
        (tmp_path / folder / "MTD_MSIL2A.xml").write_text(PRODUCT)
    assert factors(tmp_path / "own" / "MTD_MSIL2A.xml") == [pytest.approx((1e-4, -0.1))] * 3
    assert factors(tmp_path / "other") == [None] * 3
    assert "take that out" in refusal(tmp_path / "bare", tmp_path)


def item_with(folder, even, properties=(), **band):
    """Of Sentinel-2 as delivered, with these fields in place of each band's scale and offset."""
    band_files(folder, even)
    item = sentinel2_item(FEW, **dict(properties))
    for asset in item["assets"].values():
        for own in asset.get("raster:bands", ()):
            del own["scale"], own["offset"]
            own.update(band)
    return item


@pytest.mark.parametrize(("baseline", "offset"), [("03.01", 0), ("04.00", -0.1), ("05.10", -0.1)])
def test_an_items_baseline_tells_the_offset(tmp_path, even, baseline, offset):
    item = item_with(tmp_path, even, {"s2:processing_baseline": baseline})
    assert factors(saved(item, tmp_path / "item.json")) == [pytest.approx((1e-4, offset))] * 3


def test_an_items_own_scale_outranks_the_usual_one_and_gives_what_its_unit_says(tmp_path, even):
    item = item_with(tmp_path, even, scale=2e-4, offset=-0.3)
    assert factors(saved(item, tmp_path / "item.json")) == [(2e-4, -0.3)] * 3
    item = {**item_with(tmp_path, even, scale=1e-4, unit="W/m2/sr/nm"), "id": "radiance"}
    assert "is in W/m2/sr/nm" in refusal(saved(item, tmp_path / "item.json"), tmp_path)


def landsat_item(folder, even, name, file, dtype):
    assets = {}
    for number, word, band, pixel in ((4, "red", "B05", 30), (6, "swir16", "B11", 30), (8, "pan", "B03", 15)):
        path = write_raster(folder / file.format(number), (even[band] + 8000).astype(dtype), pixel)
        assets[word] = {"href": path.name, "type": COG, "eo:bands": [{"common_name": word}]}
    return saved(item_of(assets, name, platform="landsat-8"), folder / "item.json")


def test_an_item_without_a_scale_takes_that_of_its_files_producer(tmp_path, even):
    file = "ga_ls8c_nbart_3-1-0_088080_2020-05-25_final_band0{}.tif"
    assert factors(landsat_item(tmp_path, even, "5d1f", file, "int16")) == [(1e-4, 0)] * 3


def test_an_item_of_landsat_level_2_has_collection_2s_factors(tmp_path, even):
    item = landsat_item(tmp_path, even, "LC08_L2SP_041027_20150604_02_T1", "band{}.tif", "uint16")
    assert factors(item)[1:] == [(2.75e-5, -0.2)] * 2


@pytest.mark.parametrize(
    ("names", "offsets", "message"),
    [
        (("S2A_20230610_T33UUB", "S2A_20230610_T33UVB"), (0, -0.1), "different types or units"),
        (("S2A_20230610_T33UUB", "S2B_20230610_T33UVB"), (0, 0), "different passes"),
    ],
)
def test_tiles_of_different_offsets_or_satellites_are_not_joined(tmp_path, even, names, offsets, message):
    """Their items state the offsets, which their files do not have."""
    items = []
    for column, (name, offset) in enumerate(zip(names, offsets)):
        item = item_with(tmp_path / name, even, {"platform": name[:3]}, scale=1e-4, offset=offset)
        for band in FEW:
            placed(
                tmp_path / name / f"{band}.tif",
                even[band],
                10 * FACTORS[band],
                0,
                column * 180 // FACTORS[band],
            )
        items.append(saved(item, tmp_path / name / "item.json"))
    with pytest.raises(RessrError, match=message):
        opened(items)


def test_tiles_of_radiance_with_different_scales_are_not_joined(tmp_path, even):
    files = []
    for column, scale in enumerate((0.01, 0.02)):
        for band in FEW:
            left = column * 180 // FACTORS[band]
            path = placed(tmp_path / f"part{column}_{band}.tif", even[band], 10 * FACTORS[band], 0, left)
            files.append(scaled(path, scale, unit="W/m2/sr/um"))
    with pytest.raises(RessrError, match="different types or units"):
        opened(files)


def test_a_producers_scale_does_not_hold_for_bytes(tmp_path, even):
    name = "SENTINEL2B_20220611-104734-621_L2A_T32ULU_C_V3-0_FRE_{}.tif"
    for dtype, expected in (("int16", (1e-4, 0)), ("uint8", None)):
        files = [
            write_raster(tmp_path / dtype / name.format(b), (even[b] // 40).astype(dtype), 10 * FACTORS[b])
            for b in FEW
        ]
        assert factors(files) == [expected] * 3


def test_fractions_are_not_the_counts_of_a_product_of_bytes(tmp_path, even):
    """Landsat 7's radiance has the same range as its counts."""
    scene = "LE07_L1TP_041027_20020604_20200916_02_T1"
    for folder, fraction in (("counts", 0), ("radiance", 0.4)):
        for number, band, pixel in ((3, "B05", 30), (4, "B06", 30), (8, "B03", 15)):
            image = np.float32(even[band] % 100 + 150 + fraction)
            write_raster(tmp_path / folder / f"{scene}_B{number}.TIF", image, pixel)
        mtl = (
            landsat_mtl().replace(LANDSAT, scene).replace("LANDSAT_8", "LANDSAT_7").replace("-0.1", "-0.001")
        )
        (tmp_path / folder / f"{scene}_MTL.txt").write_text(mtl)
    assert None not in factors(tmp_path / "counts")
    assert factors(tmp_path / "radiance") == [None] * 3
