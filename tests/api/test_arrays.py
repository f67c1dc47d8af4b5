import numpy as np
import pytest
import rasterio

import ressr_plugin as ressr
from scripts.generated_scene import write_raster
from tests.helpers import Log, run

FACTORS = {"B01": 6, "B04": 1, "B08": 1, "B8A": 2, "B11": 2}


@pytest.fixture
def masked(small):
    return {name: np.ma.masked_equal(band, 0) for name, band in small.items()}


def same(first, second):
    return np.array_equal(first, second, equal_nan=True)


def test_factors_by_name_in_any_order_or_in_part(masked):
    expected = ressr.superresolve_arrays(list(masked.values()), list(FACTORS.values()))
    assert same(ressr.superresolve_arrays(masked, dict(reversed(FACTORS.items()))), expected)
    assert same(ressr.superresolve_arrays(masked, {"B11": 2, "B12": 2}), expected)
    with pytest.raises(ressr.RessrError, match=r"B11 has shape .* divided by 6"):
        ressr.superresolve_arrays(masked, {"B11": 6})


def test_bands_as_rasterio_reads_and_opens_them(masked, small_files):
    expected = ressr.superresolve_arrays(masked)
    assert np.isnan(expected[4]).sum() == 6 * 8
    assert same(ressr.superresolve_arrays(band[None] for band in masked.values()), expected)
    assert same(ressr.superresolve_arrays([rasterio.open(path) for path in small_files]), expected)


def test_the_nodata_setting_marks_holes_and_leaves_the_arrays_alone(small, masked):
    small["B04"] = np.ma.masked_array(small["B04"], False)
    small["B04"][3, 3] = 0
    masked["B04"][3, 3] = np.ma.masked
    assert same(ressr.superresolve_arrays(small, None, {"nodata": 0}), ressr.superresolve_arrays(masked))
    assert not small["B04"].mask.any()


def test_the_method_by_its_name(masked):
    plain = ressr.superresolve_arrays(masked, settings=ressr.Settings(method="published"))
    options = ressr.Settings(ressr.MethodOptions("published"))
    assert same(plain, ressr.superresolve_arrays(masked, settings=options))
    assert not same(plain, ressr.superresolve_arrays(masked))


def test_settings_that_arrays_cannot_follow_are_not_ignored_in_silence(masked):
    with pytest.warns(ressr.RessrWarning, match="ignores write and reflectance") as caught:
        result = ressr.superresolve_arrays(masked, settings=ressr.Settings(write="B11", reflectance=True))
    assert (len(result), caught[0].filename) == (len(masked), __file__)


def test_error_map_is_that_of_the_files(masked, small_files, tmp_path):
    result, errors = ressr.superresolve_arrays(masked, None, {"tile_size": 32}, Log(), error_map=True)
    assert np.allclose(result, ressr.superresolve_arrays(masked), rtol=1e-4, equal_nan=True)
    assert (errors.shape, errors.dtype) == (result.shape, np.float32)
    assert same(np.isnan(errors), np.isnan(result))
    assert not errors[1:3].any()
    written = ressr.superresolve(small_files, tmp_path / "o.tif", error_map=str(tmp_path / "errors.tif"))
    with rasterio.open(written.error_map) as file:
        assert file.descriptions == ("B01", "B8A", "B11")
        assert np.allclose(file.read(), errors[[0, 3, 4]], rtol=0.01, equal_nan=True)
    assert np.nanmin(errors[[0, 3, 4]]) > 0
    assert run(small_files, tmp_path / "plain.tif").names == list(written.bands)


FINE, COARSE = np.ones((8, 8)), np.ones((4, 4))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["B04.tif"], "the path B04.tif.*list or dict of arrays.*use superresolve"),
        ([["B04.tif", "B11.tif"]], "band 1 is the path B04.tif.*use superresolve"),
        ([None], "are None. Give a list or dict"),
        ([[]], "no bands"),
        ([FINE], "a single band"),
        ([[np.ones((3, 8, 8)), COARSE]], r"\(3, 8, 8\).*one by one"),
        ([{"red": FINE, "swir": COARSE > 0}], "swir is an array .* bool.*arrays of numbers"),
        ([[FINE, COARSE + 1j]], "complex"),
        ([[FINE, [[1, 2], [3]]]], "band 2 is an object of type list"),
        ([[FINE, COARSE], 2], "factors are 2. Give one factor for each band"),
        ([[FINE, COARSE], "12"], "one factor for each band"),
        ([[FINE, COARSE], [1, "2"]], "one factor for each band"),
        ([[FINE, COARSE], [10, 20]], "the finest have 1"),
        ([[FINE, COARSE], {"B04": 1, "B11": 2}], "name none of the bands"),
        ([[FINE, COARSE], None, "published"], r"Settings\(method='published'\)"),
        ([[FINE, COARSE], None, ressr.MethodOptions()], "MethodOptions. Give Settings"),
        ([[FINE, COARSE], None, None, print], "subclass of Monitor"),
    ],
)
def test_wrong_kinds_are_told_what_was_expected(arguments, expected):
    with pytest.raises(ressr.RessrError, match=expected):
        ressr.superresolve_arrays(*arguments)


def enlarged(bands):
    return {name: band.repeat(FACTORS[name], 0).repeat(FACTORS[name], 1) for name, band in bands.items()}


@pytest.mark.parametrize("factors", [None, FACTORS])
def test_repeated_pixels_give_the_result_of_the_native_bands(masked, factors):
    log = Log()
    assert same(
        ressr.superresolve_arrays(enlarged(masked), factors, monitor=log), ressr.superresolve_arrays(masked)
    )
    assert (log.notes[0].partition(":")[0], log.warnings) == ("B01, B8A, B11", [])


def test_repeated_pixels_that_were_clipped_anywhere_give_what_the_command_gives(masked, tmp_path):
    stack = np.ma.stack(list(enlarged(masked).values()))[:, 1:, 5:]
    written = run(write_raster(tmp_path / "a.tif", stack.filled(0), 10, FACTORS), tmp_path / "b.tif")
    result = ressr.superresolve_arrays(list(stack))
    assert np.array_equal(np.isfinite(result), written.valid)
    assert np.nanmax(np.abs(result - written.pixels)) < 0.55


def test_one_band_of_repeated_pixels_is_no_guide(masked):
    mixed = {**masked, "B8A": enlarged(masked)["B8A"], "B01": masked["B01"].repeat(3, 0).repeat(3, 1)}
    assert same(ressr.superresolve_arrays(mixed), ressr.superresolve_arrays(masked))


def test_interpolated_band_with_a_stated_factor_is_averaged_down_with_a_warning(masked):
    smooth, log = ressr.superresolve_arrays(masked, settings=ressr.Settings(method="bicubic")), Log()
    ressr.superresolve_arrays(dict(zip(masked, smooth)), FACTORS, monitor=log)
    assert log.warnings[0].startswith("B01, B8A, B11: already resampled")


def test_empty_band_comes_back_as_nan_in_its_place(masked):
    blank, log = {name: np.full(masked[name].shape, np.nan, "float32") for name in ("B01", "B8A")}, Log()
    result, errors = ressr.superresolve_arrays({**masked, **blank}, monitor=log, error_map=True)
    assert same(
        result[[1, 2, 4]], ressr.superresolve_arrays([masked[name] for name in ("B04", "B08", "B11")])
    )
    assert np.isnan([result[[0, 3]], errors[[0, 3]]]).all()
    assert [warning.split()[0] for warning in log.warnings] == ["B01", "B8A"]
