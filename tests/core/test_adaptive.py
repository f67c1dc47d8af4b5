import re

import numpy as np
import pytest
from scipy import ndimage

from scripts.generated_scene import FACTORS, record
from tests.core.scenes import COARSE, INSIDE
from tests.helpers import Log, nrmse, sharpen


def fitted(log, factor):
    line = next(note for note in log.notes if note.startswith(f"The ×{factor} bands"))
    rows, columns, *blurs = map(float, re.findall(r"[+-]?\d+\.\d+", line))
    return (rows, columns), blurs


def shifted_bands(truth, shifts):
    return {
        name: record(ndimage.shift(truth[name], np.negative(shifts[factor]), mode="reflect"), factor)
        for name, factor in FACTORS.items()
    }


def test_beats_published_and_bicubic_in_every_band(truth, bands):
    adaptive, published, bicubic = (
        sharpen(bands, method=method) for method in ("adaptive", "published", "bicubic")
    )
    for name in COARSE:
        others = min(nrmse(published[name], truth[name]), nrmse(bicubic[name], truth[name]))
        assert nrmse(adaptive[name], truth[name]) < 0.5 * others


@pytest.mark.parametrize("shifts", [{2: (0.4, -0.7), 6: (1.3, 2.6)}, {2: (-3.2, 1.5), 6: (-7.4, 9.8)}])
def test_fractional_shifts_are_found_reported_and_undone(truth, shifts):
    log = Log()
    result = sharpen(shifted_bands(truth, {1: (0, 0), **shifts}), log=log)
    for factor in (2, 6):
        shift, blurs = fitted(log, factor)
        assert shift == pytest.approx(shifts[factor], abs=0.06)
        assert blurs == pytest.approx([0.4] * len(blurs), abs=0.03)
    assert len(log.warnings) == 2
    assert max(nrmse(result[name][INSIDE], truth[name][INSIDE]) for name in COARSE) < 0.025


def test_shift_correction_can_be_turned_off(truth):
    measured, log = shifted_bands(truth, {1: (0, 0), 2: (0, 0), 6: (0, 3)}), Log()
    result = sharpen(measured, log=log, shift_correction=False)
    assert "Shift correction is off" in log.warnings[0]
    moved = sharpen(measured)["B09"]
    assert nrmse(record(result["B09"], 6), measured["B09"]) < 0.5 * nrmse(record(moved, 6), measured["B09"])


def test_aligned_bands_give_no_warning(bands):
    log = Log()
    sharpen(bands, log=log)
    assert log.warnings == []


@pytest.mark.parametrize(
    "blur",
    [
        lambda image, f: ndimage.uniform_filter(image, f + 1),
        lambda image, f: ndimage.gaussian_filter(image, (0.1 * f, 0.6 * f)),
    ],
    ids=["box", "smear"],
)
def test_blur_of_another_shape(truth, blur):
    result = sharpen(
        {n: record(blur(truth[n], f), f, blur=0) if f > 1 else truth[n] for n, f in FACTORS.items()}
    )
    assert max(nrmse(result[name], truth[name]) for name in COARSE) < 0.03


@pytest.mark.parametrize(
    "factors", [[4, 1, 4, 4], [16, 1], [6, 1, 1, 1, 2, 3, 2, 1, 3, 6, 2, 3], [3, 1, 1, 1, 1, 1, 1, 1, 3, 12]]
)
def test_any_factors_and_number_of_guides(truth, factors):
    images = list(truth.values())
    measured = [record(image, factor) for image, factor in zip(images, factors)]
    adaptive, bicubic = (sharpen(measured, factors, method=method) for method in ("adaptive", "bicubic"))
    for index in np.flatnonzero(np.array(factors) > 1):
        assert nrmse(adaptive[index], images[index]) < 0.6 * nrmse(bicubic[index], images[index])


def test_many_guides_are_condensed_without_loss(truth):
    random = np.random.default_rng(0)
    guides = np.tensordot(random.random((20, 12)), list(truth.values()), 1)[:, :120, :120]
    result = sharpen([*guides, record(truth["B11"][:120, :120], 2)])[-1]
    assert nrmse(result, truth["B11"][:120, :120]) < 0.005


def test_residual_correction_brings_the_result_nearer_the_measurements(bands):
    with_it, without = (record(sharpen(bands, residual_correction=on)["B11"], 2) for on in (True, False))
    assert nrmse(with_it, bands["B11"]) < 0.7 * nrmse(without, bands["B11"])


def test_unrelated_band_stays_bicubic_and_spoils_no_other(truth, bands):
    unrelated = 1000 + 900 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(203, 251)), 1.5)
    measured, log = {**bands, "B07": record(unrelated, 2)}, Log()
    adaptive, bicubic = sharpen(measured, log=log), sharpen(measured, method="bicubic")
    assert nrmse(adaptive["B07"], unrelated) < 1.03 * nrmse(bicubic["B07"], unrelated)
    assert "say little about B07" in log.text
    assert nrmse(adaptive["B06"], truth["B06"]) < 1.2 * nrmse(sharpen(bands)["B06"], truth["B06"])


def test_open_water_gets_no_shift_and_no_guide_noise():
    random, log = np.random.default_rng(0), Log()
    water = {name: random.normal(300, 8, (240 // factor,) * 2) for name, factor in FACTORS.items()}
    adaptive, bicubic = sharpen(water, log=log), sharpen(water, method="bicubic")
    assert fitted(log, 2)[0] == fitted(log, 6)[0] == (0, 0)
    assert max(np.std(adaptive[name] - bicubic[name]) for name in COARSE) < 0.15 * 8


def test_dark_water_does_not_ring_below_zero(bands):
    assert sharpen(bands, method="published")["B12"].min() < 0
    assert min(image.min() for image in sharpen(bands).values()) > 0


def test_negative_values_are_not_cut_off(truth, bands):
    result = sharpen({name: image - 2500.0 for name, image in bands.items()})
    assert nrmse(result["B8A"] + 2500, truth["B8A"]) < 0.015


def test_cloud_that_moves_between_bands_leaves_no_halo_and_no_shift(truth):
    rows, columns = np.mgrid[:203, :251]
    cloudy, log = {}, Log()
    for drift, name in enumerate(FACTORS):
        cover = 1 / (1 + np.exp(np.minimum(np.hypot(rows - 70 - 0.3 * drift, columns - 150) - 30, 50)))
        cloudy[name] = truth[name] * (1 - cover) + 8000 * cover
    measured = {name: record(cloudy[name], factor) for name, factor in FACTORS.items()}
    adaptive, bicubic = sharpen(measured, log=log), sharpen(measured, method="bicubic")
    assert fitted(log, 2)[0] == pytest.approx((0, 0), abs=0.1)
    around = np.abs(np.hypot(rows - 71, columns - 150) - 40) < 4
    for name in COARSE:
        assert nrmse(adaptive[name][around], cloudy[name][around]) < nrmse(
            bicubic[name][around], cloudy[name][around]
        )
        assert adaptive[name].max() < 1.06 * 8000


def test_small_noisy_clips_get_no_shift_by_chance_and_keep_a_real_one(truth):
    random, aligned, shifted = np.random.default_rng(0), Log(), Log()
    for top, left in np.ndindex(3, 4):
        clip = {name: image[60 * top :, 60 * left :][:60, :60] for name, image in truth.items()}
        for log, shift in ((aligned, (0, 0)), (shifted, (1.5, 0))):
            bands = shifted_bands(clip, {1: (0, 0), 2: shift, 6: (0, 0)})
            bands |= {name: random.normal(bands[name], 0.12 * bands[name].std()) for name in ("B01", "B09")}
            sharpen(bands, log=log)
    assert aligned.warnings == []
    assert sum("The ×2 bands" in warning for warning in shifted.warnings) == 12
