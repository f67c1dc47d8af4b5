"""Waves move between a sensor's exposures, and dark water is clamped."""

import numpy as np
import pytest
from scipy import ndimage

from scripts.generated_scene import FACTORS, record, true_bands
from tests.core.scenes import COARSE, Run, displaced, measured

pytestmark = pytest.mark.filterwarnings("error")
# Roughly when Sentinel-2 exposes each band, in seconds.
EXPOSED = {
    "B02": 0, "B08": 0.3, "B03": 0.5, "B04": 1.0, "B05": 1.3, "B11": 1.5,
    "B06": 1.5, "B07": 1.8, "B8A": 2.1, "B12": 2.1, "B01": 2.3, "B09": 2.6,
}  # fmt: skip


def open_sea(wavelength, seed):
    """Waves of about this many metres, which run to the right at the speed that deep water gives them."""
    random = np.random.default_rng(seed)
    down, right = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(240, 10)] * 2, indexing="ij")
    peak = 2 * np.pi / wavelength
    spectrum = np.fft.fft2(random.normal(size=down.shape)) * np.exp(
        -(down**2 + (right - peak) ** 2) / (0.3 * peak) ** 2
    )
    turning = np.sqrt(9.81 * np.hypot(down, right))
    waves = {name: np.fft.ifft2(spectrum * np.exp(-1j * turning * EXPOSED[name])).real for name in FACTORS}
    return {name: 300 + 40 * image / image.std() for name, image in waves.items()}


@pytest.mark.parametrize("wavelength", [50, 130, 250])
@pytest.mark.parametrize("seed", [0, 1])
def test_waves_are_no_shift(wavelength, seed):
    report = Run(measured(open_sea(wavelength, seed), noise=3)).report
    assert not any(np.any(list(group["band_shifts"].values())) for group in report.fitted)
    assert report.warnings == []
    assert "waves or clouds" in report.notes[0]


def test_a_shift_that_the_waves_cannot_explain_is_corrected():
    sea = open_sea(130, 0)
    report = Run(measured(sea, noise=3, **{name: displaced(sea[name], 3, 0) for name in COARSE})).report
    assert report.fitted[0]["shift"][0] == pytest.approx(3, abs=0.3)
    assert "unless waves or clouds moved" in report.warnings[0]


def test_land_shows_no_motion(truth):
    assert not any("waves" in note for note in Run(measured(truth, noise=10)).report.notes)


def test_a_few_glints_on_a_small_clip_are_no_shift():
    """Each band has its own glints, of which some happen to lie near the guides'."""
    for seed in range(12):
        random = np.random.default_rng(seed)
        shared = random.random((72, 72)) < 0.002
        glints = {
            name: np.roll(shared, random.integers(-3, 4, 2) * (factor > 1), (0, 1))
            | (random.random((72, 72)) < 0.003)
            for name, factor in FACTORS.items()
        }
        truth = {name: 20 + ndimage.gaussian_filter(300.0 * own, 0.8) for name, own in glints.items()}
        assert Run(measured(truth, noise=1)).report.warnings == [], seed


def test_a_band_that_its_producer_clamps_gets_no_darker():
    truth = true_bands(240, 240)
    truth["B8A"] = np.maximum(truth["B8A"], np.quantile(truth["B8A"], 0.3))
    result = Run({name: record(image, FACTORS[name]) for name, image in truth.items()}).make()["B8A"]
    assert result.min() == pytest.approx(truth["B8A"].min(), rel=1e-4)
