import gc

import numpy as np
import pytest

import ressr_plugin as ressr
from scripts.generated_scene import CRS, FACTORS, NORTH, WEST, write_bands, write_raster
from tests.helpers import Log, Written, run

xarray, rioxarray = pytest.importorskip("xarray"), pytest.importorskip("rioxarray")
pytestmark = pytest.mark.filterwarnings("error::ressr_plugin.RessrWarning")


@pytest.fixture(autouse=True, scope="module")
def _no_file_stays_open():
    """xarray keeps files open until the very end, and closing one after QGIS has shut GDAL down crashes."""
    yield
    xarray.backends.file_manager.FILE_CACHE.clear()
    gc.collect()


@pytest.fixture
def expected(small_files, tmp_path):
    return run(small_files, tmp_path / "expected.tif")


@pytest.fixture
def arrays(small_files):
    return {path.stem: rioxarray.open_rasterio(path) for path in small_files}


def flat(array):
    return array.squeeze("band", drop=True)


def assert_as_written(dataset, expected, names=None):
    assert list(dataset) == (names or expected.names)
    assert np.array_equal(dataset.to_dataarray().values, expected.pixels)
    assert (dataset.rio.crs, dataset.rio.transform()) == (
        expected.profile["crs"],
        expected.profile["transform"],
    )
    assert {band.rio.nodata for band in dataset.values()} == {expected.profile["nodata"]}


def test_arrays_as_rioxarray_opens_them(backend, arrays, expected, tmp_path):
    result = ressr.superresolve_xarray(list(arrays.values())[::-1])
    assert_as_written(result, expected)
    assert result.x.variable.equals(arrays["B04"].x.variable)
    assert result.attrs["RESSR_METHOD"] == "adaptive"
    result.rio.to_raster(tmp_path / "saved.tif")
    saved = Written(tmp_path / "saved.tif")
    assert (saved.names, saved.profile["transform"]) == (expected.names, expected.profile["transform"])
    assert np.array_equal(saved.valid, expected.valid)


def test_holes_of_nan_stay_nan(small_files, expected):
    result = ressr.superresolve_xarray([rioxarray.open_rasterio(path, masked=True) for path in small_files])
    assert np.array_equal(result.B11.notnull(), expected.valid_in("B11"))
    assert np.nanmax(np.abs(result.B11 - expected["B11"])) < 1


def test_a_dataset_with_dimensions_for_each_resolution_keeps_its_names(arrays, expected):
    names = ["coastal", "red", "nir", "nir08", "swir16"]
    variables = {
        new: flat(array).drop_vars("spatial_ref").rename(x=f"x_{FACTORS[old]}0m", y=f"y_{FACTORS[old]}0m")
        for new, (old, array) in zip(names, arrays.items())
    }
    result = ressr.superresolve_xarray(xarray.Dataset({**variables, "orbit": 3}, attrs={"crs": CRS}))
    assert_as_written(result.rename(x_10m="x", y_10m="y"), expected, names)


def test_a_time_series_on_one_grid_as_odc_stac_loads_it(cube, expected):
    scene = cube.assign(SCL=cube.B04 % 4)
    dates = np.array(["2024-05-01", "2024-05-11"], "datetime64[ns]")
    series = xarray.concat([scene, scene + scene], "time").assign_coords(time=dates)
    result = ressr.superresolve_xarray(series, monitor=Log())
    assert (result.B11.dims, list(result.time.values)) == (("time", "y", "x"), list(dates))
    assert_as_written(result.isel(time=0), expected)
    assert np.abs(result.B11[1] - 2.0 * expected["B11"]).max() <= 2


def test_a_tree_as_esa_lays_it_out_gives_each_band_from_its_native_group(arrays, expected):
    def group(like, names):
        bands = {name.lower(): flat(arrays[name].rio.reproject_match(arrays[like])) for name in names}
        bands = {
            name: band if FACTORS[name.upper()] == FACTORS[like] else band // 2
            for name, band in bands.items()
        }
        return xarray.Dataset(bands).drop_vars("spatial_ref")

    tree = xarray.DataTree.from_dict(
        {
            "/": xarray.Dataset(attrs={"stac_discovery": {"properties": {"proj:epsg": 32633}}}),
            "conditions/mask/detector_footprint/r10m": group("B04", ["B11"]),
            "measurements/reflectance/r10m": group("B04", ["B04", "B08"]),
            "measurements/reflectance/r20m": group("B11", ["B01", "B04", "B8A", "B11"]),
            "measurements/reflectance/r60m": group("B01", ["B01", "B04", "B8A", "B11"]),
        }
    )
    for given in (tree, tree["measurements/reflectance"]):
        assert_as_written(
            ressr.superresolve_xarray(given), expected, [name.lower() for name in expected.names]
        )


def test_stacks_are_named_by_their_labels_or_their_files_descriptions(small, expected, arrays, tmp_path):
    names = ["B11", "B05", "B8A"]
    path = write_raster(
        tmp_path / "s.tif", np.stack([small.get(n, small["B11"]) for n in names]), 20, names, nodata=0
    )
    fine = xarray.concat([arrays["B08"], arrays["B04"]], "band").assign_coords(band=["B08", "B04"])
    coarse = rioxarray.open_rasterio(path).sel(band=[3, 1])
    assert_as_written(ressr.superresolve_xarray([fine, coarse, arrays["B01"]]), expected)


def test_coordinates_place_bands_that_were_clipped_apart(arrays, tmp_path):
    arrays["B04"], arrays["B08"] = (arrays[name][:, 7:, 13:] for name in ("B04", "B08"))
    clipped = [tmp_path / f"{name}.tif" for name in arrays]
    for path, array in zip(clipped, arrays.values()):
        array.rio.to_raster(path)
    result = ressr.superresolve_xarray(arrays)
    assert_as_written(result, run(clipped, tmp_path / "o.tif"))
    assert (result.x[0], result.y[0]) == (WEST + 135, NORTH - 75)
    with pytest.warns(ressr.RessrWarning, match="B11 do not line up"):
        ressr.superresolve_arrays({"B04": arrays["B04"][:, :40, :40], "B11": arrays["B11"][:, :20, :20]})


def test_south_up_and_transposed_arrays_come_back_on_the_guides_coordinates(arrays, expected):
    given = {name: flat(array).sortby("y") for name, array in arrays.items()}
    given["B11"] = given["B11"].T
    result = ressr.superresolve_xarray(given)
    assert result.y.variable.equals(given["B04"].y.variable)
    assert result.rio.transform() == result.rio.transform(recalc=True)
    assert np.array_equal(result.B11.values[::-1], expected["B11"])


def test_arrays_without_coordinates_share_their_corner(small, expected):
    given = {name: xarray.DataArray(band, attrs={"nodata": 0}) for name, band in small.items()}
    result = ressr.superresolve_xarray(given, monitor=Log())
    assert not result.coords
    assert np.array_equal(result.B11, expected["B11"])
    assert result.B11.nodata == 0
    assert np.array_equal(np.isnan(ressr.superresolve_arrays(given)), ~expected.valid)


def test_settings_scale_and_error_map(arrays, small_files, tmp_path):
    for array in arrays.values():
        array.attrs.update(scale_factor=1e-4, add_offset=-0.01, STATISTICS_MEAN=3, source="ESA")
    bounds = WEST + 120, NORTH - 480, WEST + 600, NORTH - 60
    stored = ressr.superresolve_xarray(arrays, {"write": "B11", "bounds": bounds})
    settings = ressr.Settings(write="B04,B11", bounds=bounds, reflectance=True)
    result, errors = ressr.superresolve_xarray(arrays, settings, error_map=True)
    assert (list(result), list(errors), result.rio.bounds()) == (["B04", "B11"], ["B11"], bounds)
    assert np.allclose(xarray.decode_cf(stored).B11, result.B11, atol=1e-4, equal_nan=True)
    assert {"source", "scale_factor", "STATISTICS_MEAN"} & set(result.B11.attrs) == {"source"}
    assert errors.B11.notnull().equals(result.B11.notnull())
    assert 0 < errors.B11.mean() < 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: "B04.tif", "the path B04.tif. Give an xarray Dataset"),
        (lambda arrays: [arrays["B04"].values], "array of shape.*superresolve_arrays"),
        (lambda arrays: xarray.Dataset(), "no images"),
        (lambda arrays: [arrays["B04"][0, 0]], "y and x dimensions"),
        (lambda arrays: xarray.merge([arrays[n].rename(n) for n in arrays], join="outer"), "evenly spaced"),
        (lambda arrays: [each.expand_dims(run=2) for each in arrays.values()], "along 'run'"),
        (
            lambda arrays: [a.expand_dims(time=[n]) for n, a in enumerate(arrays.values())],
            "differ in their time",
        ),
    ],
)
def test_wrong_kinds_are_told_what_was_expected(arrays, change, message):
    with pytest.raises(ressr.RessrError, match=message):
        ressr.superresolve_xarray(change(arrays))


def test_the_function_for_files_points_to_this_one(arrays, tmp_path):
    for given in (arrays, arrays["B04"], arrays["B04"].to_dataset(name="B04")):
        with pytest.raises(ressr.RessrError, match="use superresolve_xarray"):
            ressr.superresolve(given, tmp_path / "o.tif")


def test_band_that_is_empty_on_one_date_is_nodata_there(cube, expected):
    series, log = xarray.concat([cube.assign(B8A=cube.B8A.copy(data=0 * cube.B8A)), cube], "time"), Log()
    result = ressr.superresolve_xarray(series, monitor=log)
    assert_as_written(result.isel(time=1), expected)
    assert (result.B8A[0] == result.B8A.attrs["_FillValue"]).all()
    assert log.warnings[0].startswith("Left out B8A")


def test_reflectance_is_scale_factor_times_the_value_plus_add_offset(arrays):
    for array in arrays.values():
        array.attrs = {"scale_factor": 2e-4, "add_offset": -0.1}
    result = ressr.superresolve_xarray(arrays, {"reflectance": True, "method": "bicubic"})
    stored = flat(arrays["B04"]).values
    assert np.allclose(result.B04.values[stored > 0], stored[stored > 0] * 2e-4 - 0.1, atol=1e-6)


def test_nodata_that_is_left_over_after_decoding_marks_nothing(arrays):
    decoded = {name: flat(array).astype("float32") for name, array in arrays.items()}
    for array in decoded.values():
        array.attrs, array.encoding = {"nodata": 500}, {"_FillValue": 500}
        array.values[4, 4] = 500
    band = ressr.superresolve_xarray(decoded, {"method": "bicubic"}).B04
    assert band.values[4, 4] == 500 != band.rio.nodata


@pytest.fixture
def cube(arrays):
    """One date on one grid, as odc-stac loads it."""
    return xarray.Dataset({n: flat(each.rio.reproject_match(arrays["B04"])) for n, each in arrays.items()})


def series_of(*scenes):
    dates = np.datetime64("2024-05-01", "ns") + np.timedelta64(1, "D") * np.arange(len(scenes))
    labels = {"time": dates, "orbit": ("time", 100 + np.arange(len(scenes)))}
    return xarray.concat(scenes, "time").assign_coords(labels)


def as_stackstac(cube):
    """Labelled by the pixels' upper left corners."""
    stack = cube.to_dataarray("band").drop_vars("spatial_ref")
    stack = stack.assign_coords(x=stack.x - 5, y=stack.y + 5, epsg=cube.rio.crs.to_epsg())
    return stack.assign_attrs(transform=cube.rio.transform(), crs=CRS, nodata=0)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.isel(x=slice(6, None), y=slice(12, None)),
        lambda data: data.sortby("y"),
        lambda data: data.drop_attrs(deep=False),
    ],
    ids=["whole", "sliced", "south up", "without attributes"],
)
def test_corner_coordinates_give_the_place_that_centres_give(cube, change):
    right, found = (
        ressr.superresolve_xarray(change(each), {"method": "bicubic"}, Log())
        for each in (cube, as_stackstac(cube))
    )
    assert (found.rio.transform(), found.rio.crs) == (right.rio.transform(), right.rio.crs)
    assert np.array_equal(found.x, right.x)
    assert np.array_equal(found.y, right.y)


@pytest.mark.parametrize(("shift", "step"), [(0, 1), (25, 1), (0, 2), (3, 1)])
def test_a_stale_transform_moves_nothing(arrays, shift, step):
    moved = {
        name: each.assign_coords(x=each.x + shift, y=each.y - shift)[:, 6 // FACTORS[name] :: step, ::step]
        for name, each in arrays.items()
    }
    result = ressr.superresolve_xarray(moved, {"method": "bicubic"}, Log())
    assert np.isin(result.x, moved["B04"].x).all()
    assert np.isin(result.y, moved["B04"].y).all()


@pytest.mark.parametrize("options", [{}, {"sensor": "sentinel2"}, {"data_type": "float32"}], ids=str)
@pytest.mark.parametrize("place", [0, 1])
def test_an_empty_date_stays_empty_and_is_named(cube, options, place):
    scenes = [cube.assign(SCL=cube.B04 % 4)] * 2
    scenes[place] = scenes[place].assign({name: xarray.zeros_like(band) for name, band in cube.items()})
    series, log = series_of(*scenes), Log()
    result, errors = ressr.superresolve_xarray(series, options, log, error_map=True)
    alone = ressr.superresolve_xarray(cube, options)
    assert np.array_equal(result.B11[1 - place], alone.B11)
    assert (result.B11[place] == result.B11.rio.nodata).all()
    assert errors.B11[place].isnull().all()
    assert (result.time.equals(series.time), list(result.orbit), result.rio.crs) == (True, [100, 101], CRS)
    assert [f"2024-05-0{place + 1}" in warning for warning in log.warnings] == [True]


def test_a_date_that_is_empty_within_the_extent_stays_empty(cube):
    clouded, log = cube.where(cube.x > WEST + 300), Log()
    bounds = WEST, NORTH - 240, WEST + 240, NORTH
    result = ressr.superresolve_xarray(series_of(cube.astype("f4"), clouded), {"bounds": bounds}, log)
    assert "2024-05-02" in log.warnings[-1]
    assert len(np.unique(result.B11[1])) == 1 < len(np.unique(result.B11[0]))
    with pytest.raises(ressr.RessrError, match="Every pixel in this area is nodata"):
        ressr.superresolve_xarray(series_of(clouded, clouded), {"bounds": bounds})


def test_a_date_with_a_few_clear_pixels_is_read_as_the_others_are(cube):
    cube = cube[["B04", "B08", "B11"]].rename(B04="red", B08="nir", B11="swir16").assign(green=cube.B04 // 2)
    gap = (abs(cube.x - WEST - 400) < 20) & (abs(cube.y - NORTH + 300) < 20)
    result = ressr.superresolve_xarray(series_of(cube.where(gap, 0), cube), monitor=Log())
    assert np.array_equal(result.swir16[0] > 0, gap.transpose("y", "x"))
    assert result.swir16.RESSR_FACTOR == "2"


@pytest.mark.parametrize(
    ("dtype", "nodata", "divisor"),
    [("int64", 0, 1), ("int64", 2**63 - 1, 1), ("uint64", None, 1), ("int8", -128, 100), ("float16", 0, 1)],
)
def test_the_result_has_the_inputs_type(arrays, expected, dtype, nodata, divisor):
    given = {name: (flat(array) // divisor).astype(dtype) for name, array in arrays.items()}
    for name, band in given.items():
        band.values[flat(arrays[name]).values == 0] = nodata or 0
        band.attrs = {} if nodata is None else {"nodata": nodata}
    result = ressr.superresolve_xarray(given, monitor=Log())
    assert {band.dtype.name for band in result.values()} == {dtype}
    valid = expected.valid_in("B11")
    assert np.array_equal(result.B04, given["B04"])
    if nodata is not None:
        assert np.array_equal(nodata != result.B11, valid)
        assert result.B11.attrs["_FillValue"] == nodata
    assert np.abs(result.B11.values[valid] - expected["B11"][valid] / divisor).mean() < 2


def test_a_cube_in_web_mercator_is_recognised_by_its_names_and_pixels(bands, tmp_path):
    names = {"B02": "blue", "B03": "green", "B04": "red", "B08": "nir", "B11": "swir16", "B12": "swir22"}
    files = write_bands(tmp_path, {name: bands[name] for name in names}, nodata=0)
    opened = {names[path.stem]: flat(rioxarray.open_rasterio(path)) for path in files}
    grid = opened["red"].rio.reproject("EPSG:3857", resolution=10)
    cube = xarray.Dataset({name: band.rio.reproject_match(grid) for name, band in opened.items()})
    result = ressr.superresolve_xarray(cube, {"method": "bicubic"}, Log())
    assert [band.RESSR_FACTOR != "1" for band in result.values()] == [False] * 4 + [True] * 2
