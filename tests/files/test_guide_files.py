"""Guide images as people have them, and the grid that each gives."""

import numpy as np
import pytest
import rasterio
from osgeo import gdal

import ressr_plugin as ressr
from ressr_plugin import RessrError
from ressr_plugin.pipeline.batch.jobs import plan_jobs, run_jobs
from scripts.generated_scene import NORTH, WEST, record, write_raster
from tests.files.guides import BANDS, INSIDE, colours, ground, write_photo, write_scene
from tests.files.scenes import opened
from tests.helpers import Log, command, nrmse, run, settings
from tests.servers import serving


@pytest.fixture(scope="module")
def truth():
    return ground()


@pytest.fixture(scope="module")
def scene(tmp_path_factory, truth):
    return write_scene(tmp_path_factory.mktemp("guide_files") / "scene", truth)


@pytest.fixture(scope="module")
def photo(scene, truth):
    return write_photo(scene.parent / "photo.tif", colours(truth))


@pytest.fixture(scope="module")
def guided(scene, photo):
    return run(scene, scene.parent / "guided.tif", guide=photo)


def enlarged(image, times):
    return image.repeat(times, 1).repeat(times, 2)


@pytest.mark.parametrize(
    ("pixel", "resolution", "corner", "size"),
    [(10, 0, 3, 10), (8, 0, 3, 8), (2, 0, 0, 7.5), (2, 2, 3, 2), (2, 5, 0, 5), (10, 20, 0, 20)],
)
def test_the_pixel_size_and_whose_grid_it_is(scene, truth, tmp_path, pixel, resolution, corner, size):
    photo = write_photo(tmp_path / "photo.tif", colours(truth)[:, :120, :120], pixel, 603, 303)
    found = opened(scene, guide=photo, resolution=resolution)
    west, width, _, north, _, height = found.grid.transform
    assert (width, height) == (size, -size)
    assert ((west - WEST - 300 - corner) % size, (NORTH - north - 600 - corner) % size) == (0, 0)
    assert found.grid.window.shape == pytest.approx((120 * pixel / size,) * 2, abs=1)
    assert any("at most 4 times finer" in note for note in found.notes) == (size == 7.5)


@pytest.mark.parametrize("overviews", [False, True])
def test_a_far_finer_guide_is_averaged_by_its_overviews(backend, scene, truth, guided, tmp_path, overviews):
    photo = write_photo(tmp_path / "photo.tif", enlarged(colours(truth), 4), 2.5, tiled=True)
    if overviews:
        with rasterio.open(photo, "r+") as file:
            file.build_overviews([4])
            file.write(np.full((3, *file.shape), 99, "uint8"))  # only the overview shows the ground now
    assert nrmse(run(scene, tmp_path / "out.tif", guide=photo, resolution=10).pixels, guided.pixels) < 1e-4


def test_averaging_leaves_out_what_a_mask_hides(backend, scene, truth, tmp_path):
    photo = write_photo(tmp_path / "photo.tif", enlarged(colours(truth), 4), 2.5)
    with rasterio.open(photo, "r+") as file:
        hidden = np.indices(file.shape)[1] < 402
        file.write(np.where(hidden, 255, file.read()).astype("uint8"))
        file.write_mask(~hidden)
    result = run(scene, tmp_path / "out.tif", guide=photo, resolution=10)
    at_rim, in_hole = (
        nrmse(result["B04"][:, part], truth["B04"][:, part]) for part in (np.s_[99:103], np.s_[:90])
    )
    assert at_rim < in_hole


@pytest.mark.parametrize(
    "names",
    [
        ("dop_401_5.tif", "dop_402_5.tif"),
        ("west.tif", "east.tif"),
        ("a_20190601.tif", "b_20200715.tif"),
        ("left.png", "right.png"),
    ],
)
@pytest.mark.parametrize(("times", "cut"), [(1, 150), (4, 601)])
def test_tiles_give_the_result_of_the_whole(scene, truth, guided, tmp_path, names, times, cut):
    image, pixel = enlarged(colours(truth), times), 10 / times
    profile = {"driver": "PNG"} if names[0].endswith("png") else {}
    write_photo(tmp_path / "tiles" / names[0], image[..., :cut], pixel, **profile)
    write_photo(tmp_path / "tiles" / names[1], image[..., cut:], pixel, left=cut * pixel, **profile)
    result = run(scene, tmp_path / "out.tif", guide=tmp_path / "tiles", resolution=10)
    assert nrmse(result.pixels, guided.pixels) < 1e-4


@pytest.mark.parametrize("pixel", [4, 14])
def test_a_guide_in_another_crs_leaves_the_scenes(scene, photo, guided, truth, tmp_path, pixel):
    options = {
        "dstSRS": "EPSG:3857",
        "xRes": pixel,
        "yRes": pixel,
        "resampleAlg": "lanczos",
        "dstAlpha": True,
    }
    gdal.Warp(str(tmp_path / "web.tif"), str(photo), **options)
    result = run(scene, tmp_path / "out.tif", guide=tmp_path / "web.tif", resolution=10)
    assert result.profile == guided.profile
    plain = run(scene, tmp_path / "plain.tif", guide=photo, method="bicubic")
    errors = [nrmse(each["B04"][INSIDE], truth["B04"][INSIDE]) for each in (result, plain)]
    assert errors[0] < 0.25 * errors[1]


def test_a_picture_that_is_named_like_a_preview_is_a_guide(scene, truth, guided, tmp_path):
    photo = write_photo(tmp_path / "T33UUB_20200601T101031_TCI.tif", colours(truth))
    assert np.array_equal(run(scene, tmp_path / "out.tif", guide=photo).pixels, guided.pixels)


def test_a_product_guides_one_band_by_those_of_its_own_that_are_fine_enough(scene, truth, tmp_path):
    """Both have a band called B04."""
    coarse = write_raster(tmp_path / "B04.tif", record(truth["B04"], 12).astype("float32"), 120)
    assert [len(opened(coarse, guide=scene, resolution=size).guide.bands) for size in (0, 60)] == [4, 5]
    result = run(coarse, tmp_path / "out.tif", guide=scene)
    assert result.names == ["B04"]
    assert nrmse(result["B04"], record(truth["B04"], 3)) < 0.03
    assert result.tags["RESSR_GUIDE_ACQUIRED"].startswith("2020-06-01")


def test_an_address_and_an_open_dataset_are_guides(scene, photo, guided, tmp_path):
    with serving(photo.parent) as server, rasterio.open(photo) as dataset:
        for guide in (f"{server.address}/photo.tif?sig=secret", dataset):
            result = run(scene, tmp_path / "out.tif", guide=guide)
            assert np.array_equal(result.pixels, guided.pixels)
            assert "secret" not in f"{result.tags} {result.log.text}"


def test_an_extent_is_a_part_of_the_whole(scene, photo, guided, tmp_path):
    part = run(
        scene, tmp_path / "out.tif", guide=photo, bounds=(WEST + 500, NORTH - 2000, WEST + 1500, NORTH - 1000)
    )
    assert np.abs(part.pixels - guided.pixels[:, 100:200, 50:150].astype(int)).max() <= 1


def test_refusals_say_what_to_do(scene, photo, truth, tmp_path):
    image = colours(truth)
    unplaced = write_raster(tmp_path / "scan.tif", image, 1, transform=None, crs=None)
    cases = [
        (
            {"guide": write_photo(tmp_path / "coarse.tif", image, 30)},
            "30 m are no finer than the scene's of 30 m",
        ),
        ({"guide": write_photo(tmp_path / "far.tif", image, left=90_000)}, "covers none of the scene"),
        ({"guide": write_photo(tmp_path / "empty.tif", image * 0, nodata=0)}, "guide has no data"),
        ({"guide": unplaced}, "The guide cannot be used: scan has no georeferencing"),
        ({"guide": tmp_path / "gone.tif"}, "The guide cannot be used: .*gone.tif does not exist"),
        ({"guide": next(scene.iterdir()), "bands": "1=on,2=on,3=on,4=on,5=on"}, "both the guide and a band"),
        ({"guide": photo, "resolution": 5}, "Give one from the guide's 10 m"),
        ({"guide": photo, "resolution": 30}, "Give one from the guide's 10 m"),
        ({"guide": write_photo(tmp_path / "drone.tif", image, 0.5), "resolution": 0.5}, "at least 0.94"),
        ({"resolution": 5}, "needs a guide"),
    ]
    for options, message in cases:
        with pytest.raises(RessrError, match=message):
            run(scene, tmp_path / "out.tif", **options)
    with pytest.raises(RessrError, match="input"):
        run(scene, photo, guide=photo)
    with pytest.raises(RessrError, match="files only"):
        ressr.superresolve_xarray(None, settings(guide=photo))


def test_a_finer_picture_among_the_inputs_points_to_the_guide(scene, photo, truth, tmp_path):
    assert "--guide" in " ".join(opened([*scene.iterdir(), photo]).warnings)
    as_coarse = write_photo(tmp_path / "picture.tif", colours(truth)[:, ::3, ::3], 30)
    assert "--guide" not in " ".join(opened([*scene.iterdir(), as_coarse]).warnings)


def test_the_guide_may_be_among_the_inputs_too(scene, truth, tmp_path):
    planet = np.stack([truth[name] for name in ("B02", "B03", "B04", "B08")]).astype("uint16")
    guide = write_raster(tmp_path / "planet.tif", planet, 10)
    found = opened([*scene.iterdir(), guide], guide=guide)
    assert ([band.name for band in found.bands if band.written], found.warnings) == (list(BANDS), ())


def test_inspect_shows_the_guide(scene, photo):
    shown = command("inspect", scene, "--guide", photo, "--resolution", 15)
    assert f"{len(BANDS)} bands, 240 × 240 pixels of 15 m" in shown.stdout
    assert "sharpened ×4" in shown.stdout
    assert "Guide: photo, 3 bands, 10 m, of unknown date" in shown.stderr


def test_a_batch_is_redone_for_another_guide_and_not_for_a_moved_one(scene, truth, tmp_path):
    def batch(guide):
        jobs = plan_jobs([str(scene)], tmp_path / "out", settings(guide=guide), False)
        return [outcome.status for outcome in run_jobs(jobs, Log())]

    first, moved = (write_photo(tmp_path / folder / "photo.tif", colours(truth)) for folder in "ab")
    other = write_photo(tmp_path / "c" / "photo.tif", colours(truth) // 2)
    assert [batch(guide) for guide in (first, moved, other, None)] == [
        ["done"],
        ["skipped"],
        ["failed"],
        ["failed"],
    ]
