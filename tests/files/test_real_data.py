import json

import numpy as np
import pytest
import rasterio

from benchmarks import accuracy, pansharpening, wald
from ressr_plugin import RessrError
from scripts.generated_scene import FACTORS, record, write_raster
from tests.helpers import nrmse, run

LANDSAT8 = ["B1", "B2", "B3", "B8", "B4", "B5", "B6", "B7"]
LANDSAT7 = ["B1", "B2", "B3", "B8", "B4", "B5", "B7"]


def product(real_data, pattern):
    return next((real_data / "products").glob(pattern))


@pytest.mark.parametrize(
    ("pattern", "scene", "names", "shape"),
    [
        ("s2-misregistered", "", list(FACTORS), (1068, 1068)),
        ("s2-degrees-cloudy", "", list(FACTORS), (262, 262)),
        ("S2B_MSIL2A_2017*", "", list(FACTORS), (120, 120)),
        ("S2B_MSIL2A_2018*", "", list(FACTORS), (120, 120)),
        ("S2A_MSIL1C_*.zip", "", list(FACTORS), (439, 439)),
        ("landsat8-montana", "", LANDSAT8, (1246, 1246)),
        ("landsat8-elkton", "", LANDSAT8, (337, 371)),
        ("landsat7-gaps", "", LANDSAT7, (1454, 1453)),
        ("landsat7-gaps/*MTL.txt", "", LANDSAT7, (1454, 1453)),
        ("landsat-two-scenes", "LC08", LANDSAT8, (82, 82)),
        ("landsat-two-scenes/LE07*MTL.txt", "", LANDSAT7, (82, 82)),
    ],
)
def test_products_need_no_mapping(backend, real_data, tmp_path, pattern, scene, names, shape):
    given, options = product(real_data, pattern), {"scene": scene, "overviews": False, "compress": "none"}
    result = run(given, tmp_path / "a.tif", **options)
    plain = run(given, tmp_path / "b.tif", method="bicubic", **options)
    assert (result.names, result.pixels.shape[1:]) == (names, shape)
    assert np.array_equal(result.valid, plain.valid)
    for image, other, valid in zip(result.pixels, plain.pixels, result.valid):
        assert image[valid].mean() == pytest.approx(other[valid].mean(), rel=0.025)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("LC09_*.tar", "All bands are at one resolution"),
        ("landsat-two-scenes", "2 scenes: LC08_L1TP_195025.*, LE07_L1TP_195025"),
        ("safe-metadata-only/*N0509*", "product without pixels"),
        ("safe-metadata-only/L1C*/MTD*", "product without pixels"),
    ],
)
def test_products_that_cannot_run_say_why(backend, real_data, tmp_path, pattern, message):
    with pytest.raises(RessrError, match=message):
        run(product(real_data, pattern), tmp_path / "out.tif")


def test_misregistration_is_measured_and_undone(real_data, tmp_path):
    result = run(product(real_data, "s2-misregistered"), tmp_path / "out.tif")
    shifts = [group["shift"] for group in json.loads(result.tags["RESSR_FIT"])]
    np.testing.assert_allclose(shifts, [(1, 1), (1, 3)], atol=0.15)
    assert (
        np.corrcoef(
            np.diff(result["B8A"].astype(float)).ravel(), np.diff(result["B08"].astype(float)).ravel()
        )[0, 1]
        > 0.95
    )


@pytest.mark.parametrize(("pattern", "band"), [("landsat8-montana", "B4"), ("landsat7-gaps", "B3")])
def test_collar_and_gaps_leave_no_rim(real_data, tmp_path, pattern, band):
    result = run(product(real_data, pattern), tmp_path / "out.tif")
    valid = result.valid_in(band)
    with rasterio.open(product(real_data, f"{pattern}/*{band}.TIF")) as file:
        assert valid.mean() == pytest.approx((file.read(1) > 0).mean(), abs=0.002)
    edge = valid[3:] & valid[:-3] & valid[1:-2] & ~np.roll(valid, 1, 0)[:-3]
    assert result[band][:-3][edge].mean() == pytest.approx(result[band][3:][edge].mean(), rel=0.02)


def apex_errors(real_data, method, move=True):
    case = wald.reduced(wald.sentinel2(real_data / "accuracy/apex"), None, "The paper's")
    return accuracy.errors(case, accuracy.restore(case.measured, method, move))


def test_published_method_matches_the_authors_code(real_data):
    expected = [0.195, 0.057, 0.034, 0.031, 0.029, 0.081, 0.079, 0.097]
    np.testing.assert_allclose(apex_errors(real_data, "published"), expected, rtol=0.05)


def test_adaptive_method_beats_the_paper_without_shift_correction_and_bicubic_with_it(real_data):
    """APEX's B11 lies a third of a pixel off its guides, and so does its truth: moving it counts as error."""
    best = [0.098, 0.051, 0.036, 0.031, 0.029, 0.082, 0.043, 0.060]
    assert (apex_errors(real_data, "adaptive", move=False) < best).all()
    assert (apex_errors(real_data, "adaptive") < apex_errors(real_data, "bicubic")).all()


@pytest.mark.parametrize(
    ("degradation", "most", "usual_level"), [("Block mean", 0.48, 1.3), ("Sensor, shifted", 0.225, 1.0)]
)
def test_adaptive_method_and_its_error_map_keep_their_scores(real_data, degradation, most, usual_level):
    cases = [
        wald.reduced(*rest, degradation) for _, *rest in accuracy.problems(real_data, wald.TUNING_SCENES)
    ]
    scores = [accuracy.by_method(case) for case in cases]
    ratios = [accuracy.geometric_mean(score["adaptive"] / score["published"]) for score in scores]
    assert accuracy.geometric_mean(ratios) < most
    assert all((score["adaptive"] < score["bicubic"]).all() for score in scores)
    maps = np.concatenate([accuracy.error_map_scores(case, "adaptive") for case in cases])
    ranking, by_contrast, level = map(accuracy.geometric_mean, maps.T)
    assert ranking > max(2, 1.15 * by_contrast)
    assert level == pytest.approx(usual_level, rel=0.15)


def test_no_ground_is_notably_worse_than_interpolation(real_data):
    for condition, ratios in accuracy.hard_ground(real_data).items():
        assert (accuracy.geometric_mean(ratios) < 0.55, max(ratios) < 1.05) == (True, True), condition


@pytest.mark.parametrize(("name", "register"), [("landsat8-montana", False), ("landsat8-elkton", True)])
def test_landsat_beats_bicubic_and_gdal_pansharpen(real_data, name, register):
    errors = accuracy.landsat_errors(product(real_data, name), register)
    assert (errors["adaptive"] < errors["bicubic"]).all()
    assert (errors["adaptive"][1:4] < errors["gdal_pansharpen"][1:4]).all()
    thermal = accuracy.by_method(wald.thermal(product(real_data, name)))
    assert thermal["adaptive"] < 0.9 * thermal["bicubic"]


@pytest.mark.parametrize("folder", wald.OPEN_WATER)
def test_open_water_is_not_notably_worse_than_interpolation_and_is_not_moved(real_data, tmp_path, folder):
    assert max(accuracy.open_water(real_data / folder)) < 1.05
    assert run(real_data / folder, tmp_path / "out.tif").log.warnings == []


@pytest.mark.parametrize("name", pansharpening.PAIRS)
def test_pansharpening_scores_and_looks_like_the_best_classical_method(real_data, name):
    pair = pansharpening.Pair.read(real_data / "pan" / name)
    for mtf in pansharpening.PAN_MTFS.values():
        errors = pansharpening.ergas(pair, mtf)
        assert errors.pop("adaptive") < 1.05 * min(errors.values())
    look = pansharpening.Look.of(pansharpening.adaptive(pair), pair)
    assert 0.8 < look.crispness < 1.25
    assert look.kept > 0.85
    assert look.ripple < 1.4


def test_hole_in_real_pixels_changes_its_neighbours_little(real_data):
    scene = wald.sentinel2(real_data / "accuracy/T33UUB")
    whole, plain = (accuracy.restore(scene, method) for method in ("adaptive", "bicubic"))
    for name, factor in FACTORS.items():
        scene[name][240 // factor : 360 // factor] = np.nan
    holed = accuracy.restore(scene, "adaptive")
    for name in FACTORS:
        change, sharpening = (nrmse(each[name][237:240], whole[name][237:240]) for each in (holed, plain))
        assert change <= 0.5 * sharpening


@pytest.mark.parametrize("name", ["sentinel2-rgb.tif", "aerial.tif"])
def test_a_real_guide_of_another_date_shows_landsats_ground(real_data, tmp_path, name):
    """Landsat is made three times coarser, so that its own pixels are the truth."""
    with rasterio.open(real_data / "pairs" / "landsat8-earth-engine.tif") as file:
        truth, corner = file.read(range(2, 8))[:, :453], file.transform
        place = {"crs": file.crs, "transform": corner * corner.scale(3)}
    coarse = np.array([record(band.astype("float32"), 3) for band in truth])
    scene, errors = write_raster(tmp_path / "landsat.tif", coarse, 90, **place), []
    for method in ("adaptive", "bicubic"):
        options = {"guide": real_data / "pairs" / name, "resolution": 30, "shift_correction": False}
        result = run(scene, tmp_path / f"{method}.tif", method=method, **options)
        left, top = map(round, ~corner * (result.profile["transform"] * (0, 0)))
        height, width = result.pixels.shape[1:]
        difference = result.pixels - truth[:, top : top + height, left : left + width]
        errors.append(difference[:, 24:-24, 24:-24].std(axis=(1, 2)))
        assert result.log.warnings == []
    assert (errors[0] < 0.65 * errors[1]).all()
