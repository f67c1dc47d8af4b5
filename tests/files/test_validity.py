"""Values and layers that a file's attributes declare to be flags."""

import numpy as np
import pytest
import rasterio

from scripts.generated_scene import write_raster
from tests.files.scenes import native, opened, said


def tagged(path, image, pixel, scale=1, **tags):
    with rasterio.open(write_raster(path, image, pixel), "r+") as file:
        file.update_tags(1, **tags)
        file.scales = (scale,)
    return path


def pair(folder, even, image, **tags):
    return [write_raster(folder / "pan.tif", even["B04"], 1), tagged(folder / "x.tif", image, 2, **tags)]


@pytest.mark.parametrize(
    ("dtype", "tags", "kept", "flags"),
    [
        ("uint16", {"valid_range": "1, 32767"}, [1, 32767], [32768, 65531]),
        ("int16", {"valid_range": "{-100,16000}"}, [-100, 16000], [-101, 16001]),
        ("int16", {"valid_max": "16000"}, [-101, 16000], [16001]),
        ("int16", {"valid_range": "0 1.6", "scale": 1e-4}, [1, 16000], [-1, 16001]),
        ("uint16", {"flag_values": "65533 65534", "scale": 1e-4}, [65532], [65533, 65534]),
        ("float32", {"valid_range": "-0.01 1.6"}, [-0.01, 1.6], [-0.02, 1.7]),
        # These ranges are left over from before a conversion.
        ("float32", {"valid_range": "7273 43636"}, [-0.1, 0.3], [-999]),
        ("uint16", {"valid_range": "0 1"}, [1, 9000], []),
        ("int16", {"valid_range": "0, -6"}, [-7, 9000], []),
        ("int16", {"valid_range": "unknown"}, [-7, 9000], []),
    ],
)
def test_values_outside_the_valid_range_are_missing(tmp_path, even, dtype, tags, kept, flags):
    image = (even["B11"] / (1e4 if dtype == "float32" else 1)).astype(dtype)
    image[40, 40 : 40 + len(kept + flags)] = kept + flags
    found = native(opened(pair(tmp_path, even, image, **tags)))["x"]
    assert np.array_equal(image[np.isnan(found)], np.array(flags, dtype))


@pytest.mark.parametrize(("nodata", "missing"), [(None, 1), (7, 1), ("none", 0)])
def test_only_nodata_none_makes_flags_valid(tmp_path, even, nodata, missing):
    even["B11"][40, 40] = 65531
    scene = opened(pair(tmp_path, even, even["B11"], valid_range="0, 32767"), nodata=nodata)
    assert np.isnan(native(scene)["x"]).sum() == said(scene).count("valid range") == missing


@pytest.mark.parametrize(
    ("tags", "is_band"),
    [
        ({"flag_masks": "1 2 4", "flag_meanings": "cloud shadow snow"}, False),
        ({"flag_values": "0 1 2", "valid_range": "0 4000"}, False),
        ({"flag_values": "65533", "flag_meanings": "deleted", "valid_max": "65527"}, True),
        ({"flag_values": "65533", "scale": 1e-4}, True),
    ],
)
def test_a_layer_of_flags_is_no_band(tmp_path, even, tags, is_band):
    files = [*pair(tmp_path, even, even["B11"]), tagged(tmp_path / "y.tif", even["B12"], 2, **tags)]
    assert ("y" in native(opened(files))) == is_band
    assert "y" in native(opened(files, bands="y=on"))


def test_flag_attributes_of_a_whole_stack_drop_none_of_its_bands(tmp_path, even):
    stack = write_raster(tmp_path / "stack.tif", np.stack([even["B11"], even["B12"]]), 2, ["x", "y"])
    with rasterio.open(stack, "r+") as file:
        file.update_tags(flag_masks="1 2 4", flag_meanings="cloud shadow snow")
    assert set(native(opened([write_raster(tmp_path / "pan.tif", even["B04"], 1), stack]))) > {"x", "y"}
