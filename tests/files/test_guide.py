"""What a guide image from another source does to the result."""

import json

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import ressr_plugin as ressr
from benchmarks.pansharpening import enlarged
from ressr_plugin.core.geometry import Placement, Window
from ressr_plugin.core.registration import best_match, edge_correlation
from ressr_plugin.core.tile import StoredBand
from scripts.generated_scene import record
from tests.core.scenes import rmse
from tests.files.guides import BANDS, INSIDE, SIDE, colours, ground, write_photo, write_scene
from tests.helpers import Log, Written, run, settings


@pytest.fixture(scope="module")
def truth():
    return ground()


@pytest.fixture(scope="module")
def scene(tmp_path_factory, truth):
    return write_scene(tmp_path_factory.mktemp("guided") / "scene", truth)


@pytest.fixture(scope="module")
def photo(scene, truth):
    return write_photo(scene.parent / "ortho_20200815.tif", colours(truth), compress="jpeg", jpeg_quality=95)


@pytest.fixture(scope="module")
def guided(scene, photo):
    return run(scene, scene.parent / "guided.tif", guide=photo)


@pytest.fixture(scope="module")
def unguided(scene):
    """Enlarged to the guide's pixels."""
    result = run(scene, scene.parent / "unguided.tif")
    return {name: enlarged(result[name] * 1.0, 3) for name in BANDS}


def error_over(result, other, truth, name, where=INSIDE):
    return rmse(result[name], truth[name], where) / rmse(other[name], truth[name], where)


def test_the_result_has_the_scenes_bands_on_the_guides_grid_and_its_detail(guided, unguided, truth, photo):
    with rasterio.open(photo) as file:
        assert (guided.profile["transform"], guided.pixels.shape[1:]) == (file.transform, file.shape)
    assert (guided.names, guided.profile["dtype"], guided.log.warnings) == (list(BANDS), "uint16", [])
    assert guided.band_tags["B11"]["RESSR_FACTOR"] == "6"
    assert error_over(guided, unguided, truth, "B04") < 0.4
    assert error_over(guided, unguided, truth, "B11") < 0.8
    assert guided["B08"].mean() == pytest.approx(truth["B08"].mean(), rel=0.003)


def test_the_published_method_takes_a_guide(scene, photo, unguided, truth, tmp_path):
    result = run(scene, tmp_path / "out.tif", guide=photo, method="published")
    assert error_over(result, unguided, truth, "B04") < 0.8


def test_the_guide_and_its_date_are_tagged_and_a_year_apart_is_warned_of(guided, photo, truth, tmp_path):
    assert (guided.tags["RESSR_GUIDE"], guided.tags["RESSR_GUIDE_ACQUIRED"]) == (
        "ortho_20200815",
        "2020-08-15",
    )
    assert guided.tags["RESSR_ACQUIRED"].startswith("2020-06-01")
    later = run(write_scene(tmp_path / "later", truth, "20210901"), tmp_path / "out.tif", guide=photo)
    assert "more than a year apart" in later.log.warnings[0]


@pytest.mark.parametrize("method", ["adaptive", "published"])
@pytest.mark.parametrize("corrected", [True, False])
def test_a_guide_that_lies_far_off_is_found(scene, truth, unguided, tmp_path, corrected, method):
    """By eleven of the scene's pixels down, and seven to the left."""
    moved = {name: np.roll(image, (33, -20), (0, 1)) for name, image in truth.items()}
    photo = write_photo(tmp_path / "photo.tif", colours(moved))
    result = run(scene, tmp_path / "out.tif", guide=photo, shift_correction=corrected, method=method)
    assert json.loads(result.tags["RESSR_GUIDE_SHIFT"]) == [33, -20]
    (warning,) = result.log.warnings
    assert "330 m further down and 200 m further left" in warning
    error = rmse(result["B04"], (moved if corrected else truth)["B04"], INSIDE)
    assert error < {"adaptive": 0.4, "published": 0.8}[method] * rmse(unguided["B04"], truth["B04"], INSIDE)
    # A scene that was moved has no pixels for a strip of the guide.
    assert result.valid_in("B04")[33:, :-21].all()
    assert result.valid_in("B04")[:30].any() != corrected


def test_without_shift_correction_the_guide_is_moved_by_parts_of_a_pixel_too(
    scene, truth, unguided, tmp_path
):
    moved = {name: ndimage.shift(image, (0.4, -0.4), mode="reflect") for name, image in truth.items()}
    photo = write_photo(tmp_path / "photo.tif", colours(moved))
    result = run(scene, tmp_path / "out.tif", guide=photo, shift_correction=False)
    assert error_over(result, unguided, truth, "B04") < 0.3


@pytest.mark.parametrize("mark", ["alpha", "nodata"])
def test_in_a_hole_of_the_guide_the_scenes_own_bands_guide(scene, truth, guided, unguided, tmp_path, mark):
    image, profile = (
        np.concatenate([colours(truth), np.full((1, SIDE, SIDE), 255, "uint8")]),
        {"alpha": "YES"},
    )
    image[:, 100:260, 130:] = 0
    image, profile = (image, profile) if mark == "alpha" else (image[:3], {"nodata": 0})
    photo = write_photo(tmp_path / "photo.tif", image, **profile)
    ressr.superresolve(
        scene, tmp_path / "out.tif", settings(guide=photo), Log(), error_map=tmp_path / "e.tif"
    )
    result, errors = Written(tmp_path / "out.tif"), Written(tmp_path / "e.tif")
    hole, rim, outside = np.s_[112:248, 142:-24], np.s_[94:106, 142:-24], np.s_[24:80, 24:-24]
    assert result.valid.all()
    for name in BANDS:
        assert error_over(result, unguided, truth, name, hole) < 1.05, name
        assert error_over(result, unguided, truth, name, rim) < 1.05, name
    assert error_over(result, guided, truth, "B04", outside) < 1.15
    missed = np.sqrt(np.mean(errors["B04"][hole] ** 2)) / rmse(result["B04"], truth["B04"], hole)
    assert 0.6 < missed < 1.7
    tiled = run(scene, tmp_path / "tiled.tif", guide=photo, tile_size=100, write="B04")
    assert np.abs(tiled["B04"] - result["B04"].astype(int)).max() <= 1


def test_changed_ground_does_no_harm_and_shows_in_the_error_map(scene, truth, unguided, tmp_path):
    image, changed = colours(truth), np.s_[120:220, 120:220]
    image[(..., *changed)] = image[:, 250:350, 10:110].transpose(0, 2, 1)
    guide = write_photo(tmp_path / "photo.tif", image)
    ressr.superresolve(
        scene, tmp_path / "out.tif", settings(guide=guide), Log(), error_map=tmp_path / "e.tif"
    )
    errors = Written(tmp_path / "e.tif")["B04"]
    assert error_over(Written(tmp_path / "out.tif"), unguided, truth, "B04", changed) < 1.1
    assert errors[changed].mean() > 1.5 * errors[:, 240:].mean()


def test_a_guide_of_other_ground_is_warned_of_and_adds_nothing_false(scene, truth, unguided, tmp_path):
    photo = write_photo(tmp_path / "photo.tif", colours(truth)[:, ::-1, ::-1])
    result = run(scene, tmp_path / "out.tif", guide=photo)
    assert "The guide shows nothing" in result.log.warnings[0]
    assert error_over(result, unguided, truth, "B04") < 1.1


def test_assess_scores_the_guided_bands_once_the_guide_is_in_place(scene, truth, tmp_path):
    photo = write_photo(tmp_path / "photo.tif", np.roll(colours(truth), (18, -15), (1, 2)))
    assessment = ressr.assess(scene, settings=settings(guide=photo), monitor=Log())
    assert [band.name for band in assessment.bands] == list(BANDS)
    assert assessment.bands[2].nrmse["adaptive"] < 0.4 * assessment.bands[2].nrmse["bicubic"]


def test_the_rim_of_a_hole_is_no_edge_where_the_photo_is_brighter(scene, truth, unguided, tmp_path):
    image = colours(truth) // 2
    image[:, :, :180] += 100
    image[:, 100:260, 60:300] = 0
    result = run(scene, tmp_path / "out.tif", guide=write_photo(tmp_path / "photo.tif", image, nodata=0))
    assert error_over(result, unguided, truth, "B04", np.s_[94:100, 70:170]) < 0.47


def test_a_photos_tone_curve_is_mostly_undone(scene, truth, tmp_path):
    errors = []
    for name, photometric in (("photo", "rgb"), ("bytes", "minisblack")):
        guide = write_photo(tmp_path / f"{name}.tif", colours(truth), photometric=photometric)
        errors.append(rmse(run(scene, tmp_path / "out.tif", guide=guide)["B04"], truth["B04"], INSIDE))
    assert errors[0] < 0.7 * errors[1]


def test_small_guides_are_matched_where_they_show_the_scene_and_nowhere_else(truth):
    photo, grid = colours(truth), Placement.aligned((40, 40), 2)
    for top, left in np.ndindex(4, 4):
        part = np.s_[80 * top + 10 : 80 * top + 90, 80 * left + 10 : 80 * left + 90]
        scene = [StoredBand(record(truth["B04"][part], 2), None, grid.window)]
        for image, expected in ((np.roll(photo, (8, -6), (1, 2)), (4, -3)), (photo[:, ::-1, ::-1], None)):
            guide = [StoredBand(band[part], None, Window(0, 0, 80, 80)) for band in image]
            match = best_match([edge_correlation(guide, scene, grid)])
            assert match == ((pytest.approx(expected, abs=0.3), False) if expected else (None, True))


def test_real_ground_of_another_place_is_seldom_matched(real_data):
    """Shores and fields beside calm sea have strong edges in few places, which meet by chance."""
    with rasterio.open(real_data / "water" / "coast" / "B03.tif") as file:
        image = file.read(1).astype(float)
    grid, matched = Placement.aligned((34, 34), 2), 0
    for top, left in np.ndindex(6, 6):
        clip = image[68 * top :, 68 * left :][:68, :68]
        guide, scene = StoredBand(np.rot90(clip), None, Window(0, 0, 68, 68)), record(clip, 2)
        matched += not best_match(
            [edge_correlation([guide], [StoredBand(scene, None, grid.window)], grid)]
        ).is_unrelated
    assert matched <= 1
