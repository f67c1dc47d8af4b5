"""Tiles of one pass, and rasters that are not rectified."""

import numpy as np
import pytest
import rasterio
from osgeo import gdal
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

from ressr_plugin import RessrError
from scripts.generated_scene import FACTORS, write_bands, write_raster
from tests.files.scenes import holds, native, opened, placed
from tests.helpers import nrmse, run

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
FEW = ("B01", "B04", "B08", "B8A", "B11")


def tile(folder, even, name, rows=(0, 198), columns=(0, 240), **profile):
    return [
        placed(
            folder / f"{name}_{band}.tif",
            even[band][rows[0] // f : rows[1] // f, columns[0] // f : columns[1] // f],
            10 * f, rows[0] // f, columns[0] // f, **profile,
        )
        for band in FEW
        for f in [FACTORS[band]]
    ]  # fmt: skip


def test_tiles_of_one_pass_give_the_result_of_the_whole(backend, tmp_path, even):
    files = tile(tmp_path / "in", even, "T33UUB_20200101T101031", columns=(0, 138))
    files += tile(tmp_path / "in", even, "T33UVB_20200101T101031", columns=(102, 240), compress="deflate")
    whole = run(write_bands(tmp_path / "whole", {name: even[name] for name in FEW}), tmp_path / "a.tif")
    joined = run(files[::-1], tmp_path / "b.tif")
    assert (joined.names, joined.profile, joined.log.warnings) == (whole.names, whole.profile, [])
    assert np.array_equal(joined.pixels, whole.pixels)
    assert opened(tmp_path / "in").name == "T33UUB+T33UVB 2020-01-01 10 m"
    assert opened(tmp_path / "in", scene="T33UVB").grid.width == 138
    assert holds(opened(files, bands="B11=off,B01=haze"), {**even, "haze": even["B01"]}, [*FEW[1:4], "haze"])


def test_one_tile_fills_anothers_hole_and_uncovered_ground_is_nodata(tmp_path, even):
    holed = {name: image.copy() for name, image in even.items()}
    for name in FEW:
        holed[name][:, 120 // FACTORS[name] :] = 0
    files = tile(tmp_path, holed, "west", columns=(0, 138)) + tile(
        tmp_path, even, "east", (0, 120), (102, 240)
    )
    expected = even["B04"].astype(float)
    expected[120:, 120:] = np.nan
    assert np.array_equal(native(opened(files))["B04"], expected, equal_nan=True)


def test_tiles_in_two_utm_zones(backend, tmp_path, even, truth):
    files = tile(tmp_path, even, "T32UQG_20200101", columns=(0, 138))
    for path, band in zip(tile(tmp_path / "source", even, "T34UCB_20200101", columns=(90, 240)), FEW):
        size = 10 * FACTORS[band]
        grid = {"dstSRS": "EPSG:32634", "xRes": size, "yRes": size, "targetAlignedPixels": True}
        gdal.Warp(str(tmp_path / path.name), str(path), resampleAlg="lanczos", dstNodata=0, **grid)
        files.append(tmp_path / path.name)
    result = run(files, tmp_path / "out.tif")
    top, left = (round(each) for each in (~result.profile["transform"] * (400_000, 5_000_000))[::-1])
    ground = np.s_[top + 12 : top + 186, left + 12 : left + 228]
    assert result.valid_in("B8A")[ground].all()
    assert np.array_equal(result["B04"][top : top + 198, left : left + 138], even["B04"][:, :138])
    errors = (result["B8A"][ground] - truth["B8A"][12:186, 12:228]).std(axis=0)
    assert nrmse(result["B8A"][ground], truth["B8A"][12:186, 12:228]) < 0.025
    assert errors[120:132].max() < 1.5 * errors[140:].mean()
    assert (
        np.abs(run(files, tmp_path / "tiled.tif", tile_size=100).pixels - result.pixels.astype(int)).max()
        <= 1
    )


def test_unnamed_tiles_go_by_their_files_names(tmp_path, even):
    files = [
        placed(tmp_path / f"{kind}_{number}.tif", np.stack([part] * pixel), pixel, number * len(part))
        for kind, band, pixel in (("sharp", "B08", 1), ("soft", "B8A", 2))
        for number, part in enumerate(np.split(even[band], 3))
    ]
    assert holds(opened(files), {"sharp_0": even["B08"], "soft_0_1": even["B8A"], "soft_0_2": even["B8A"]})


@pytest.mark.parametrize(
    ("name", "columns", "dtype", "message"),
    [
        ("T33UVB_20200104", (102, 240), "uint16", r"2020-01-01.*2020-01-04.*different passes"),
        ("T33UVB_20200101", (180, 240), "uint16", "places that do not touch"),
        ("T33UVB_20200101", (102, 240), "float32", "different types or units"),
        ("T33UUB_20200104", (0, 138), "uint16", "given twice.*different dates, 2020-01-01 and 2020-01-04"),
    ],
)
def test_tiles_that_make_no_seamless_scene_are_refused(tmp_path, even, name, columns, dtype, message):
    files = tile(tmp_path, even, "T33UUB_20200101", columns=(0, 138))
    files += tile(
        tmp_path, {band: image.astype(dtype) for band, image in even.items()}, name, columns=columns
    )
    with pytest.raises(RessrError, match=message):
        opened(files)


def rpcs(factor, top=0, left=0):
    """Of a raster whose pixels are `factor` fine ones large, and start at this fine row and column."""
    one, longitude, latitude = np.eye(20)[:3].tolist()
    line, sample = (100 - top) / factor - 0.5, (120 - left) / factor - 0.5
    south = [-each for each in latitude]
    return RPC(
        0, 500, 45, 0.01, one, south, line, 100 / factor, 13, 0.01, one, longitude, sample, 120 / factor
    )


def unrectified(path, image, **model):
    return write_raster(path, image, 1, **{"transform": None, "crs": None, **model})


def test_rpcs_align_the_bands_and_follow_the_crop(backend, tmp_path, even, truth):
    files = [
        unrectified(tmp_path / "pan.tif", even["B08"], rpcs=rpcs(1)),
        unrectified(tmp_path / "ms.tif", even["B8A"][10:, 4:], rpcs=rpcs(2, 20, 8)),
    ]
    result = run(files, tmp_path / "out.tif")
    assert np.array_equal(result["PAN"], even["B08"][20:, 8:])
    assert nrmse(result["ms"], truth["B8A"][20:198, 8:240]) < 0.012
    with rasterio.open(result.path) as file:
        assert (file.rpcs.line_off, file.rpcs.samp_off, file.transform.is_identity) == (79.5, 111.5, True)
    part = opened(files, bounds=(13.0, 44.995, 13.005, 45.0), bounds_crs="EPSG:4326")
    assert np.abs(np.subtract(part.window, (80, 112, 130, 172))).max() <= 1


def test_control_points_follow_the_crop(backend, tmp_path, even):
    def points(factor):
        return [
            GroundControlPoint(r / factor, c / factor, 13 + c / 1e4, 45 - r / 1e4)
            for r in (0, 198)
            for c in (0, 240)
        ]

    files = [
        unrectified(tmp_path / f"{name}.tif", even[band], gcps=points(FACTORS[band]), crs="EPSG:4326")
        for name, band in (("pan", "B08"), ("ms", "B8A"))
    ]
    with rasterio.open(
        run(files, tmp_path / "out.tif", bounds=(30, -150, 130, -50), method="bicubic").path
    ) as file:
        assert [(point.row, point.col, point.x) for point in file.gcps[0][:2]] == [
            (-50, -30, 13),
            (-50, 210, 13.024),
        ]


def test_warped_tile_keeps_its_values_holes_and_saturation(tmp_path, even):
    """A tile that is stored upside down must be warped, and its pixels land exactly on the mosaic's."""
    even["B11"][40:44, 90:94], even["B11"][60, 100] = 0, 65535
    files = tile(tmp_path, even, "a", columns=(0, 138))
    for band in FEW:
        size, part = 10 * FACTORS[band], even[band][::-1, 120 // FACTORS[band] :]
        upward = rasterio.Affine(size, 0, 401_200, 0, size, 5_000_000 - 1980)
        files.append(write_raster(tmp_path / f"b_{band}.tif", part, size, transform=upward))
    assert holds(opened(files), {band: np.where(even[band], even[band], np.nan) for band in FEW})


def test_folder_of_tiles_that_are_named_by_row_and_column(tmp_path, even):
    tile(tmp_path, even, "S2A_20200101_R1C1", columns=(0, 120))
    tile(tmp_path, even, "S2A_20200101_R1C2", columns=(120, 240))
    scene = opened(tmp_path)
    assert (holds(scene, even, FEW), scene.name) == (True, "Sentinel-2A 2020-01-01 10 m")


def test_only_georeferencing_that_is_lost_is_warned_of(backend, tmp_path, even):
    bare = {"transform": None, "crs": None}
    files = [write_raster(tmp_path / f"{name}.tif", even[name], 1, **bare) for name in ("B04", "B11")]
    assert opened(files).warnings == ()
    with rasterio.open(files[1], "r+") as file:
        file.update_tags(ns="GEOLOCATION", X_DATASET="longitude.tif", Y_DATASET="latitude.tif")
    assert opened(files).warnings[0].startswith("The result has no georeferencing: B11 is placed by arrays")
