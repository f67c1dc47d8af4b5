import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

from scripts.generated_scene import FACTORS, write_bands, write_raster
from tests.files.scenes import SIX, native, opened, said
from tests.helpers import Log, run, sharpen

HOLE = np.s_[30:60, 40:90]


def tagged(path, image):
    image[HOLE] = 65535
    write_raster(path, image, 20, nodata=65535)


def not_a_number(path, image):
    image = image.astype("float32")
    image[HOLE] = np.nan
    image[30, 40] = np.inf
    write_raster(path, image, 20)


def lowest_float(path, image):
    image = image.astype("float32")
    image[HOLE] = np.finfo("float32").min
    write_raster(path, image, 20, nodata=float(np.finfo("float32").min))


def mask_of(image):
    image[HOLE] = 60000
    return np.where(image == 60000, 0, 255).astype("uint8")


def masked(path, image):
    mask = mask_of(image)
    with rasterio.open(write_raster(path, image, 20), "r+") as file:
        file.write_mask(mask)


def with_alpha(path, image):
    mask = mask_of(image)
    with rasterio.open(write_raster(path, np.stack([image, mask]), 20), "r+") as file:
        file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]


@pytest.mark.parametrize("write", [tagged, not_a_number, lowest_float, masked, with_alpha])
def test_every_way_to_mark_a_hole_gives_the_same_result(backend, tmp_path, bands, write):
    write(tmp_path / "coarse.tif", bands["B8A"].copy())
    result = run(
        [write_raster(tmp_path / "fine.tif", bands["B08"], 10), tmp_path / "coarse.tif"], tmp_path / "out.tif"
    )
    holed = bands["B8A"].astype(float)
    holed[HOLE] = np.nan
    expected = sharpen([bands["B08"], holed])
    assert result.names == ["fine", "coarse"]
    assert np.array_equal(result.valid, np.isfinite(expected))
    assert np.abs(result.pixels - expected)[result.valid].max() < 0.55


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
def test_untagged_zero_collar_of_a_known_sensor(tmp_path, bands, dtype):
    for name, factor in FACTORS.items():
        bands[name][:, : 96 // factor] = 0
    result = run(
        write_bands(tmp_path / "scene", {n: b.astype(dtype) for n, b in bands.items()}), tmp_path / "out.tif"
    )
    assert not result.valid[:, :, :96].any()
    assert result.valid[:, :, 96:].all()
    assert "0 is taken as nodata" in result.log.text


def test_zero_is_a_value_among_negative_ones(tmp_path, bands):
    signed = {name: image.astype("int16") - 1500 for name, image in bands.items()}
    assert (signed["B05"] == 0).any()
    assert run(write_bands(tmp_path / "scene", signed), tmp_path / "out.tif").valid.all()


def test_override_replaces_the_zero_fill(tmp_path, bands):
    bands["B05"][:5], bands["B06"][:5] = 0, 7
    files = write_bands(tmp_path / "scene", bands)
    result = run(files, tmp_path / "out.tif", nodata=7)
    assert result.profile["nodata"] == 7
    assert result.valid_in("B05").all()
    assert not result.valid_in("B06")[:10].any()
    assert run(files, tmp_path / "out.tif", nodata=np.nan).valid.all()


def test_finest_pixel_on_another_bands_nodata_is_moved_and_reported(tmp_path, bands):
    bands["B08"][0, :3] = 0
    files = [
        write_raster(tmp_path / "fine.tif", bands["B08"], 10),
        write_raster(tmp_path / "coarse.tif", bands["B8A"], 20, nodata=0),
    ]
    result = run(files, tmp_path / "out.tif")
    assert result["fine"][0, :3].tolist() == [1, 1, 1]
    assert result.log.warnings[0].startswith("3 valid pixels")
    assert np.array_equal(run(files, tmp_path / "out.tif", data_type="float32")["fine"], bands["B08"])


def with_holes(folder, even, dtype, value, **profile):
    """The hole is in no corner and not in the middle, where a sample would look."""
    images = {
        name: np.pad(even[name], (0, 600 // FACTORS[name]), "symmetric").astype(dtype)
        for name in ("B08", "B8A")
    }
    images["B8A"][105:115, 105:115] = value
    return write_bands(folder, images, **profile)


@pytest.mark.parametrize(
    ("dtype", "value", "tag", "option"),
    [
        ("float32", np.finfo("float32").min, -3.40282e38, None),
        ("float32", np.finfo("float32").min, None, -3.4e38),
        ("float64", np.finfo("float64").min, -1.79769e308, None),
        ("float32", -0.9999, -0.9999, None),
    ],
)
def test_rounded_nodata_value_matches(backend, tmp_path, even, dtype, value, tag, option):
    log = Log()
    found = native(opened(with_holes(tmp_path, even, dtype, value, nodata=tag), nodata=option), log)
    assert (np.isnan(found["B8A"]).sum(), log.warnings) == (100, [])


@pytest.mark.parametrize(
    ("dtype", "value"),
    [("float32", -9999), ("int16", -10000), ("int16", -32768), ("float64", np.finfo("float32").min)],
)
def test_untagged_fill_is_nodata_wherever_it_lies_and_the_log_says_so(tmp_path, even, dtype, value):
    files, log = with_holes(tmp_path, even, dtype, value), Log()
    assert np.isnan(native(opened(files), log)["B8A"]).sum() == 100
    assert log.warnings[0].startswith(f"{value:.6g} is taken as nodata in B8A")
    assert not np.isnan(native(opened(files, nodata=np.nan))["B8A"]).any()


def test_usual_fill_is_a_value_in_a_band_that_reaches_it(tmp_path, even):
    images = {name: (even[name].astype("int32") * 5 - 20000).astype("int16") for name in ("B08", "B8A")}
    images["B8A"][50, 50] = -9999
    assert not np.isnan(native(opened(write_bands(tmp_path, images)))["B8A"]).any()


def test_float_input_with_nan_holes_comes_out_with_nan(tmp_path, even):
    images = {name: even[name].astype("float32") / 1e4 for name in SIX}
    images["B11"][:9] = np.nan
    assert np.isnan(
        run(write_bands(tmp_path / "in", images), tmp_path / "out.tif", method="bicubic").profile["nodata"]
    )


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_collar_of_an_unknown_sensor_is_told_from_dark_ground(tmp_path, even, dtype):
    def scene():
        return opened(
            [
                write_raster(tmp_path / f"{n}.tif", images[n].astype(dtype), p)
                for n, p in zip(images, (1, 2, 2))
            ]
        )

    images = {"u": even["B04"], "v": even["B8A"], "w": even["B11"]}
    images["v"][:8, :8] = 0  # water in the corner, black in one band
    images["u"][100:120, 160:180] = images["v"][50:60, 80:90] = images["w"][50:60, 80:90] = 0  # a deep shadow
    assert not any(np.isnan(image).any() for image in native(scene()).values())

    images["u"][100:120, 160:180] = images["w"][50:60, 80:90] = 500
    images["u"][:, :20] = images["v"][:, :12] = images["w"][:, :10] = 0
    assert "lies around the image" in said(scene())
    for image, width in zip(native(scene()).values(), (20, 12, 10)):
        assert np.isnan(image[:, :width]).all()
        assert not np.isnan(image[:, width:]).any()


@pytest.mark.parametrize(
    ("dtype", "value", "is_fill"),
    [
        ("int16", 32767, True),
        ("int16", -1, True),
        ("float32", -0.1, True),
        ("float64", -1e30, True),
        ("int16", 2000, False),
    ],
)
def test_any_value_that_fills_a_corner_of_all_bands_and_stands_apart_is_fill(
    tmp_path, even, dtype, value, is_fill
):
    images, log = {name: even[name].astype(dtype) for name in ("B08", "B8A")}, Log()
    images["B08"][-20:, :20] = images["B8A"][-10:, :10] = value
    holes = np.isnan(native(opened(write_bands(tmp_path, images)), log)["B8A"])
    assert (holes.sum(), len(log.warnings)) == ((100, 1) if is_fill else (0, 0))


def test_bands_of_either_landsat_keep_the_fill_that_both_have(tmp_path, even):
    even["B05"][40:44, 20:90] = 0  # a scan-line gap, which touches no corner
    files = [write_raster(tmp_path / f"B{number}.tif", even["B05"], 30) for number in (2, 3, 4)]
    scene = opened([*files, write_raster(tmp_path / "B8.tif", even["B03"], 15)])
    assert (scene.table.sensor, np.isnan(native(scene)["B4"]).sum()) == (None, 4 * 70)


def test_water_that_is_clamped_in_a_corner_of_all_bands_is_no_fill(tmp_path, even):
    images = {name: np.maximum(even[name].astype("int16") // 900, 2) for name in ("B08", "B8A")}
    images["B08"][-20:, :20] = images["B8A"][-10:, :10] = 1
    assert not np.isnan(native(opened(write_bands(tmp_path, images)))["B8A"]).any()
