"""How much smoother or sharper than the guides each sharpened band should be (step 9)."""

from __future__ import annotations

import numpy as np

from ..kernels import Filtered, Tent, blur_taps
from ..model import Sample
from ..resample import Resampler, smoothing

_OPTICAL_ROUGHNESS = (6.6, 7.0)  # what well-sampled cameras give; white noise has 70 / 6
_VARIANCE_PER_ROUGHNESS = (0.16, 0.1)  # square fine pixels of blur for a unit below that range, and above it
_MOST_SHARPENING, _MOST_SOFTENING = 0.11, 0.25  # square fine pixels
_MOST_LONE_SOFTENING = 0.1  # more would take crop rows and thin lines out of a pan band
_SHARP_SENSOR = 0.15  # square coarse pixels of blur, which with the block mean give an MTF of 0.32 at Nyquist
_FIT_SCATTER = 0.005  # square coarse pixels by which equally sharp bands' fitted blurs differ
_MOST_EXCESS = 0.45  # square fine pixels; any more is the coarse sensor's blur, not the band's nature
_EXCESS_SHARE = 0.95
_LEAST_WORTHWHILE = 0.03
_GLINT = 15  # times the 99th percentile of the squared differences
_PIXELS = 120_000  # the lines that are looked at, each way, hold about this many


def guide_roughness(sample: Sample) -> float:
    """The guides' fourth differences against their second: high where they are noisy or aliased."""
    squares, step = [], max(round(sum(tile.window.area for tile in sample.tiles) / _PIXELS), 1)
    for tile in sample.tiles:
        guides, valid = tile.patches[0].at(tile.window), tile.valid_at(0, tile.window)
        if valid is not None:
            guides = np.where(valid, guides, np.nan)
        for lines in (guides[:, ::step], guides[:, :, ::step].swapaxes(1, 2)):
            second = np.diff(lines, 2)
            pair = np.square([second[..., 1:-1], np.diff(second, 2)])
            squares.append(pair.reshape(2, len(guides), -1))
    both = np.concatenate(squares, axis=2)
    both[:, np.isnan(both[1])] = 0
    if both.size:  # glints are far rougher than ground, and a few would outweigh it
        size = _OPTICAL_ROUGHNESS[1] * both[0] + both[1]
        both *= size <= _GLINT * np.percentile(size[:, ::5], 99, axis=1, keepdims=True)
    energy = both.sum(axis=2, dtype=float)
    textured = energy[0] > 1e-9
    return (
        float(np.mean(energy[1, textured] / energy[0, textured])) if textured.any() else _OPTICAL_ROUGHNESS[1]
    )


def fine_filters(
    variances: np.ndarray, trust: np.ndarray, factor: float, roughness: float
) -> tuple[Resampler | None, ...]:
    """For each band of a group, from its blur in square fine pixels; None where it stays as it is.

    A band that fits more blur than the sharpest of its group is smoother by nature, and should stay so.
    Guides that are rougher than optics give are aliased, and smoother ones are blurred. No band should
    inherit either.
    """
    sharpest = variances[trust >= trust.max() / 2].min()
    excess = np.maximum(variances - sharpest, 1e-9)
    excess = np.clip(excess - (_FIT_SCATTER * factor**2) ** 2 / excess, 0, _MOST_EXCESS) * _EXCESS_SHARE
    aliasing = np.minimum(min(_softening(roughness), _MOST_SOFTENING), variances + 0.1)
    blur = excess - _sharpening(roughness, factor)
    return tuple(_filter(*pair) for pair in zip((blur * trust).tolist(), (aliasing * trust).tolist()))


def lone_guide_filter(variance: float, factor: float, roughness: float) -> Resampler | None:
    """For the detail of a lone guide, whose bands all have one blur of this `variance`; None keeps it.

    Bands that are sharper than a usual sensor's are aliased themselves, so they keep the guide's roughness.
    """
    beyond_sharp = max(variance - _SHARP_SENSOR * factor**2, 0)
    aliasing = min(2 * _softening(roughness), _MOST_LONE_SOFTENING, beyond_sharp)
    return _filter(-_sharpening(roughness, factor), aliasing)


def _softening(roughness: float) -> float:
    """In square fine pixels, for guides that are rougher than optics give."""
    return max(roughness - _OPTICAL_ROUGHNESS[1], 0) * _VARIANCE_PER_ROUGHNESS[1]


def _sharpening(roughness: float, factor: float) -> float:
    """In square fine pixels, for guides that are smoother than optics give."""
    blur = max(_OPTICAL_ROUGHNESS[0] - roughness, 0) * _VARIANCE_PER_ROUGHNESS[0]
    # The coarser a band, the less its weights say about the very finest detail.
    return min(blur, _MOST_SHARPENING) * min(2 / factor, 1)


def _filter(blur: float, aliasing: float) -> Resampler | None:
    """A Gaussian of variance `blur`, then what a blur of `aliasing` takes off the finest detail alone."""
    taps = np.array(blur_taps(blur) if abs(blur) >= _LEAST_WORTHWHILE else [1.0])
    if aliasing >= _LEAST_WORTHWHILE:
        taps = np.convolve(taps, np.array([0, 0, 1, 0, 0]) - aliasing / 5 * np.array([1, -4, 6, -4, 1]))
    while len(taps) > 1 and abs(taps[0]) < 1e-3:
        taps = taps[1:-1]
    return smoothing(Filtered(Tent(), tuple(taps.tolist()))) if len(taps) > 1 else None
