"""The adaptive method with a lone guide."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.pansharpening import Look, Pair
from ressr_plugin.core.adaptive.softening import lone_guide_filter
from scripts.generated_scene import record, true_bands
from tests.core.scenes import PAN_FACTORS, PAN_MIXTURE, Run, displaced, pan_pair, rmse

pytestmark = pytest.mark.filterwarnings("error")
ROWS, COLUMNS = np.indices((240, 240))


@pytest.fixture(scope="module")
def truth():
    return true_bands(240, 240)


def sharpened(bands, **options):
    return Run(bands, factors=PAN_FACTORS, **options).make()


def test_every_band_gets_the_sensors_blur_though_the_guide_predicts_none_well(truth):
    bands = pan_pair(truth) | {name: record(truth[name], 4, blur=0.4) for name in PAN_MIXTURE}
    blurs = Run(bands, factors=PAN_FACTORS).report.fitted[0]["blur"]
    assert list(blurs.values()) == pytest.approx([0.4] * 4, abs=0.005)


def test_a_band_that_lies_elsewhere_keeps_its_own_shift(truth):
    truth = {**truth, "B08": truth["B03"] + truth["B02"]}
    bands = pan_pair(truth)
    bands["B04"] = pan_pair({**truth, "B04": displaced(truth["B04"], 3, -2)})["B04"]
    shifts = Run(bands, factors=PAN_FACTORS).report.fitted[0]["band_shifts"]
    assert shifts["B04"] == pytest.approx([3, -2], abs=0.3)
    assert shifts["B03"] == pytest.approx([0, 0], abs=0.1)


def test_crop_rows_that_leave_no_trace_on_the_coarse_grid_come_through(truth):
    field = np.s_[100:220, 100:220]
    rows = 30 * np.sin(2 * np.pi * (ROWS + 0.3 * COLUMNS) / 3.3)
    truth = {name: truth[name].copy() for name in PAN_MIXTURE}
    for image in truth.values():
        image[field] = image.mean() + rows[field]
    bands = pan_pair(truth)
    bands["pan"] = bands["pan"] + np.random.default_rng(0).normal(0, 25, ROWS.shape)
    inner = np.s_[120:200, 120:200]
    found = sharpened(bands)["B03"][inner]
    assert np.polyfit(rows[inner].ravel(), found.ravel(), 1)[0] > 0.6


def test_texture_on_calm_water_is_not_blotchy(truth):
    """Noise alone would give each node another weight."""
    random, truth = np.random.default_rng(0), {name: truth[name].copy() for name in PAN_MIXTURE}
    for image in truth.values():
        image[:, 120:] = 300
    bands = {name: image + random.normal(0, 12, image.shape) for name, image in pan_pair(truth).items()}
    water = sharpened(bands)["B03"][16:-16, 144:-16]
    texture = np.sqrt(record(np.square(water - ndimage.gaussian_filter(water, 0.7)), 16, blur=0))
    assert texture.std() < 0.08 * texture.mean()


def test_aliased_bands_leave_no_ripple(truth):
    bands = pan_pair(truth, jitter=1.5)
    result = sharpened(bands)
    pair = Pair(bands.pop("pan"), np.array(list(bands.values())))
    assert Look.of(np.array([result[name] for name in bands]), pair).ripple < 1.15
    brightness = sum(share * result[name] for name, share in PAN_MIXTURE.items())
    jitter = rmse(sum(share * bands[name] for name, share in PAN_MIXTURE.items()), record(pair.pan, 4))
    assert rmse(brightness, pair.pan) < 0.7 * jitter


def aliased_share(truth, names, jitter):
    bands = pan_pair(truth, jitter)
    run = Run({name: bands[name] for name in ["pan", *names]}, factors=PAN_FACTORS)
    mixture = run.fit.model.stages[1].injection.mixture
    return mixture.aliased_share if mixture else 0


def test_ground_that_the_bands_do_not_share_with_the_guide_is_no_aliasing(truth):
    assert aliased_share(truth, PAN_MIXTURE, jitter=1.5) > 0.7
    assert aliased_share(truth, PAN_MIXTURE, jitter=0) == 0
    assert aliased_share(truth, ["B04"], jitter=0) == aliased_share(truth, ["B08"], jitter=0) == 0


def test_a_fire_in_one_band_reaches_no_other(truth):
    bands = pan_pair(truth, jitter=1.5)
    calm = sharpened(bands)
    bands["B08"][30, 30] += 20_000
    assert np.abs(sharpened(bands)["B04"] - calm["B04"])[108:136, 108:136].max() < 0.015 * 20_000


def test_a_band_that_the_guide_says_nothing_about_is_still_deblurred(truth):
    own = 1000 + 3000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=ROWS.shape), 3)
    bands, factors = {**pan_pair(truth), "own": record(own, 4)}, {**PAN_FACTORS, "own": 4}
    adaptive, plain = (
        Run(bands, method, factors=factors).make()["own"] for method in ("adaptive", "bicubic")
    )
    assert rmse(adaptive, own) < 0.7 * rmse(plain, own)


@pytest.mark.parametrize("hole", [False, True], ids=["whole", "holes"])
def test_neither_tiles_nor_the_choice_of_bands_change_a_result(truth, hole):
    bands = pan_pair(truth, jitter=1.5)
    bands["pan"] = ndimage.gaussian_filter(bands["pan"], 0.7)
    if hole:
        bands["pan"][60:90, 130:] = bands["B03"][40:44, 10:20] = np.nan
    run = Run(bands, factors=PAN_FACTORS)
    assert run.fit.model.stages[1].injection.detail_filter
    (whole, errors), (tiled, tiled_errors) = run.make(True), run.make(True, tile=70)
    np.testing.assert_allclose(tiled["B04"], whole["B04"], atol=0.02)
    np.testing.assert_allclose(tiled_errors["B04"], errors["B04"], rtol=2e-3)
    np.testing.assert_array_equal(sharpened(bands, write=["B04"])["B04"], whole["B04"])


@pytest.mark.parametrize(
    ("roughness", "mtf_variance", "low", "high"),
    [(5, 0.17, 1.05, 1.15), (6.8, 0.17, 1, 1), (8.5, 0.17, 0.65, 0.75), (8.5, 0.12, 1, 1)],
    ids=["blurred", "well sampled", "aliased", "aliased like its bands"],
)
def test_how_much_of_the_guides_finest_detail_is_passed_on(roughness, mtf_variance, low, high):
    smooth = lone_guide_filter(mtf_variance * 4**2, 4, roughness)
    taps = np.array(smooth.rows.kernel.taps if smooth else [1])
    assert low <= abs(taps @ (-1) ** np.arange(len(taps))) <= high
