"""The adaptive method's fast path against its plain form."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from ressr_plugin.core.workspace import Workspace
from scripts.generated_scene import FACTORS, true_bands
from tests import adaptive_transcription as plain
from tests.core.scenes import PAN_FACTORS, TWENTY, Run, displaced, measured, pan_pair

SHAPE = (192, 240)


def flawed_scene(drift):
    """Every step has work to do: shifts, a smoother band, a fire, and noisy water."""
    truth = true_bands(*SHAPE)
    rows, columns = np.indices(SHAPE) / 200 - 0.5
    for name in truth:
        truth[name][120:, :80] = truth[name].min()
    truth["B12"] = ndimage.gaussian_filter(truth["B12"], 0.6)
    truth["B12"][80:82, 150:152] = 20_000
    seen = {name: displaced(truth[name], 0.3 + drift * rows, drift * columns) for name in TWENTY}
    seen["B11"] = displaced(seen["B11"], -0.6, 0.5)
    return measured(truth, noise=6, B09=displaced(truth["B09"], 1, -1), **seen)


def scaled_groups(run, bands, factors=FACTORS):
    spreads = dict(zip(run.names, run.fit.scaling.spreads))
    scaled = {name: (image - spreads[name].centre) / spreads[name].range for name, image in bands.items()}
    return {
        f: np.array([scaled[name] for name in bands if factors[name] == f])
        for f in sorted(set(factors.values()))
    }


def taps(smoothing):
    return smoothing.rows.kernel.taps if smoothing else [1]


def plain_parameters(run, index):
    """What the product fitted for a group, as plain numbers."""
    stage, groups = run.fit.model.stages[index], run.layout.groups
    alignment, psfs = stage.alignment, []
    corner = np.array([axis.offset for axis in alignment.declared.axes])
    for psf in alignment.psfs:
        drifts = [np.zeros(2)] * 2
        if psf.drift:
            fine = psf.drift.at(groups[stage.parent].placement.window, Workspace())
            drifts = fine, psf.drift.at(groups[index].placement.window, Workspace(), alignment.placement)
        psfs.append((corner + psf.shift, psf.variances, *drifts))
    finishes = [
        (taps(smooth), floor.zero, floor.darkest, floor.share)
        for smooth, floor in zip(stage.filters, stage.floors)
    ]
    return SimpleNamespace(
        **vars(stage.injection),
        mixing=np.eye(len(groups[0].bands)) if alignment.mixing is None else alignment.mixing,
        detail_taps=taps(stage.injection.detail_filter),
        weights=alignment.weights,
        shift=corner + alignment.common.shift,
        variances=alignment.common.variances,
        psfs=psfs,
        finishes=finishes,
        misfits=stage.error_model.misfits,
    )


@pytest.mark.parametrize("drift", [0, 1.5])
def test_fast_path_equals_the_transcription(drift):
    bands = flawed_scene(drift)
    run = Run(bands)
    assert (run.report.fitted[0]["drift"]["B05"] > 0) == (drift > 0)
    groups, result = scaled_groups(run, bands), scaled_groups(run, run.make(tile=100))
    expected, expected_errors = plain.adaptive(
        groups.pop(1), groups, [plain_parameters(run, index) for index in (1, 2)]
    )
    for factor, margin in ((2, 16), (6, 54)):  # the two treat what lies beyond the edge differently
        difference = np.abs(result[factor] - expected[factor])[:, margin:-margin, margin:-margin]
        assert difference.mean() < 1e-4
        assert difference.max() < 1e-3
    spreads, inside = dict(zip(run.names, run.fit.scaling.spreads)), np.s_[54:-54, 54:-54]
    maps = run.make(errors=True, tile=100)[1]
    for name, own in zip([*TWENTY, "B01", "B09"], [*expected_errors[2], *expected_errors[6]]):
        np.testing.assert_allclose(maps[name][inside] / spreads[name].range, own[inside], rtol=0.03)


def test_fast_path_equals_the_transcription_with_a_lone_guide():
    bands = pan_pair(true_bands(*SHAPE), jitter=1.2)
    bands["pan"] = ndimage.gaussian_filter(bands["pan"], 0.7)
    bands["B08"][20, 30] = 40_000
    run = Run(bands, factors=PAN_FACTORS)
    groups, fit = scaled_groups(run, bands, PAN_FACTORS), plain_parameters(run, 1)
    assert fit.mixture
    assert fit.detail_filter
    result = scaled_groups(run, run.make(tile=100), PAN_FACTORS)[4]
    difference = np.abs(result - plain.adaptive(groups.pop(1), groups, [fit])[0][4])[:, 36:-36, 36:-36]
    assert difference.mean() < 1e-4
    assert difference.max() < 1e-3


def test_mixture_equals_the_plain_least_squares():
    bands = pan_pair(true_bands(*SHAPE), jitter=1.2)
    run = Run(bands, factors=PAN_FACTORS)
    groups, fit = scaled_groups(run, bands, PAN_FACTORS), plain_parameters(run, 1)
    weights, share, misfit = plain.fit_mixture(*plain.align(groups[1], groups[4], 4, fit))
    assert fit.mixture.weights == pytest.approx(weights, abs=0.02)
    assert (fit.mixture.aliased_share, fit.mixture.usual_energy) == pytest.approx((share, misfit), rel=0.03)


def test_fit_equals_the_plain_least_squares():
    bands = flawed_scene(0)
    run = Run(bands)
    groups, alignment = scaled_groups(run, bands), run.fit.model.stages[1].alignment
    for row in (TWENTY.index("B06"), TWENTY.index("B11")):
        shift, variances, weights = plain.fit_band(groups[1], groups[2], row, 2)
        assert alignment.psfs[row].shift == pytest.approx(shift, abs=0.04)
        assert alignment.psfs[row].variances.mean() == pytest.approx(variances.mean(), abs=0.06)
        ours, theirs = (
            np.tensordot(each, plain.high(groups[1]), 1) for each in (alignment.weights[row], weights)
        )
        assert np.std(ours - theirs) < 0.1 * np.std(theirs)
