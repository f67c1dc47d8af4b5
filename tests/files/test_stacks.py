import numpy as np
import pytest
from osgeo import gdal
from rasterio.transform import from_origin

from scripts.generated_scene import FACTORS, NORTH, WEST, record, write_raster
from tests.files.scenes import TEN, holds, native, opened, stacked
from tests.helpers import nrmse, run

EARTH_ENGINE = [name.replace("B0", "B") for name in FACTORS]


def repeated(bands):
    return np.stack([bands[name].repeat(f, 0).repeat(f, 1)[:203, :251] for name, f in FACTORS.items()])


def clipped(path, image, pixel, top, left, names=()):
    corner = from_origin(WEST + left * pixel, NORTH - top * pixel, pixel, pixel)
    return write_raster(path, image[..., top:, left:], pixel, names, transform=corner)


@pytest.mark.parametrize(("top", "left"), [(0, 0), (1, 4), (9, 17), (14, 5)])
def test_nearest_neighbour_stack_clipped_anywhere_equals_the_native_bands(tmp_path, bands, top, left):
    bands["B11"][20:30, 20:40] = 0
    stack = run(
        clipped(tmp_path / "export.tif", repeated(bands), 10, top, left, EARTH_ENGINE), tmp_path / "a.tif"
    )
    files = [
        clipped(tmp_path / f"{n}.tif", bands[n], 10 * f, top // f, left // f) for n, f in FACTORS.items()
    ]
    plain = run(files, tmp_path / "b.tif")
    assert (stack.names, stack.profile, stack.log.warnings) == (plain.names, plain.profile, [])
    assert np.array_equal(stack.pixels, plain.pixels)


def test_virtual_raster_is_named_by_its_sources(tmp_path, band_files):
    gdal.BuildVRT(
        str(tmp_path / "stack.vrt"), list(map(str, band_files)), separate=True, resolution="highest"
    )
    stack, plain = run(tmp_path / "stack.vrt", tmp_path / "a.tif"), run(band_files, tmp_path / "b.tif")
    assert stack.names == plain.names
    assert np.array_equal(stack.pixels, plain.pixels)


def test_virtual_raster_of_unknown_bands_goes_by_its_sources_pixels(tmp_path, bands, truth):
    files = [
        write_raster(tmp_path / "u.tif", bands["B08"], 10),
        write_raster(tmp_path / "v.tif", bands["B8A"], 20),
    ]
    gdal.BuildVRT(str(tmp_path / "stack.vrt"), list(map(str, files)), separate=True, resolution="highest")
    assert nrmse(run(tmp_path / "stack.vrt", tmp_path / "out.tif")["v"], truth["B8A"]) < 0.012


def test_smooth_stack_is_averaged_down_with_a_warning(tmp_path, band_files, truth):
    smooth = run(band_files, tmp_path / "smooth.tif", method="bicubic")
    result = run(smooth.path, tmp_path / "out.tif")
    assert "averaged back down" in result.log.warnings[1]
    assert "earlier ResSR result" in result.log.warnings[0]
    for name in ("B01", "B8A"):
        assert nrmse(result[name], truth[name]) < 0.3 * nrmse(smooth[name], truth[name])


@pytest.mark.parametrize(
    "options",
    [
        {"sensor": "Sentinel-2"},
        {"bands": ",".join(FACTORS)},
        {"bands": "1.1=@60,1.10=@60," + ",".join(f"1.{i}=@20" for i in (5, 6, 7, 9, 11, 12))},
    ],
)
@pytest.mark.parametrize(
    "names", [(), [f"b{number}" for number in range(1, 13)]], ids=["no names", "positions"]
)
def test_stack_without_names_takes_them_from_the_user(tmp_path, bands, options, names):
    found = native(opened(write_raster(tmp_path / "stack.tif", repeated(bands), 10, names), **options))
    assert len(found) == len(bands)
    assert all(map(np.array_equal, found.values(), bands.values()))


def test_bands_coarser_than_their_table_are_taken_at_their_pixel_size(tmp_path, bands):
    result = run(
        write_raster(tmp_path / "at20m.tif", repeated(bands)[:, ::2, ::2], 20, EARTH_ENGINE),
        tmp_path / "out.tif",
    )
    assert np.array_equal(result["B05"], bands["B05"])
    assert "The ×3 bands" in result.log.text


def test_slightly_oversampled_guides_keep_their_pixels(tmp_path, truth):
    image = np.stack([truth["B08"], record(truth["B8A"], 3).repeat(3, 0).repeat(3, 1)[:203, :251]])
    result = run(write_raster(tmp_path / "browser.tif", image, 6.5, ["B08", "B8A"]), tmp_path / "out.tif")
    assert np.array_equal(result["B08"], truth["B08"])
    assert nrmse(result["B8A"], truth["B8A"]) < 0.02


def test_flat_bands_do_not_tell_a_stacks_order(tmp_path, even):
    """In the usual order B8A is flat here. With B8A last it would resemble its neighbours."""
    for name in ("B02", "B03", "B04", "B06", "B8A", "B11"):
        even[name][:] = 9000
    even["B12"] = even["B07"]
    assert holds(opened(stacked(tmp_path / "stack.tif", even, TEN), sensor="sentinel2"), even, TEN)
