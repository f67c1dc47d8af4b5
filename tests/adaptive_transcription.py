"""The adaptive method, plainly: whole arrays without holes, float64, and none of the product's code.

The steps are those of `core.adaptive`. Images are scaled as in the published method, and stacks are
planes × rows × columns. Try an idea here first; tests/core/test_transcription.py keeps the fast path in step.
"""

import numpy as np
from scipy import ndimage, optimize


def sample(image, rows, columns, a=-0.75):
    """Keys' interpolation at these places, down and then across. None for `a` is linear."""
    for places in (rows, np.transpose(columns)):
        places = np.broadcast_to(places, (len(places), image.shape[1]))
        total = 0
        for tap in (-1, 0, 1, 2):
            index = np.floor(places).astype(int) + tap
            x = np.abs(places - index)
            if a is None:
                weight = np.maximum(1 - x, 0)
            else:
                weight = np.where(x <= 1, (a + 2) * x**3 - (a + 3) * x**2 + 1, a * (x - 1) * (x - 2) ** 2)
            total = total + weight * np.take_along_axis(image, index.clip(0, len(image) - 1), 0)
        image = total.T
    return image


def moved(image, down, right, a=-0.75):
    """Each pixel shows what lay this far from it: by numbers, or by fields in the image's shape."""
    rows, columns = np.indices(image.shape)
    return sample(image, rows + down, columns + right, a)


def up(image, factor, shape, shift=(0, 0), a=-0.75):
    """B, from a grid that lies `shift` fine pixels off."""
    rows, columns = ((np.arange(size) + 0.5 - own) / factor - 0.5 for size, own in zip(shape, shift))
    return sample(image, rows[:, None], columns[None, :], a)


def blurred(image, variances):
    """By sampled Gaussians with exactly these variances down and across. A negative one sharpens."""
    for axis, variance in enumerate(variances):
        taps, x = np.array([variance / 2, 1 - variance, variance / 2]), np.arange(-15, 16)
        if variance >= 0.05:
            rate = optimize.brentq(lambda r, x=x, v=variance: np.exp(-r * x**2) @ (x**2 - v), 1e-3, 20)
            taps = np.exp(-rate * x**2)
        image = ndimage.correlate1d(image, taps / taps.sum(), axis)
    return image


def down(image, factor, shift, variances):
    """A: shift, blur, and take block means."""
    image = blurred(moved(image, *shift, a=-0.5), variances)
    return image.reshape(len(image) // factor, factor, -1, factor).mean(axis=(1, 3))


def low(images):
    return ndimage.correlate1d(ndimage.correlate1d(images, [1, 4, 1], -1), [1, 4, 1], -2) / 36


def high(images):
    return images - low(images)


def each(function, stack, *arguments, **options):
    return np.array([function(image, *arguments, **options) for image in stack])


def fit_band(guides, bands, band, factor):
    """Steps 1 and 3 for one of a group's `bands`: its shift, its blur's variances, and its weights."""
    energy = low(sum(np.mean(high(x) ** 2, 0) for x in (bands, each(down, guides, factor, (0, 0), (0, 0)))))
    limit = np.percentile(energy, 45)
    weight = np.sqrt(limit / np.maximum(energy, limit))[2:-2, 2:-2]
    target = (high(bands[band])[2:-2, 2:-2] * weight).ravel()

    def regression(point):
        design = high(each(down, guides, factor, point[:2], point[2:]))[:, 2:-2, 2:-2] * weight
        design = design.reshape(len(guides), -1)
        gram = design @ design.T
        weights = np.linalg.solve(gram + 2e-3 * np.diag(np.diag(gram)), design @ target)
        return weights, target - weights @ design

    start = [0, 0, *[(0.35 * factor) ** 2] * 2]
    point = optimize.least_squares(lambda point: regression(point)[1], start, ftol=1e-3).x
    return point[:2], point[2:], regression(point)[0]


def fit_mixture(degraded, aligned):
    """Step 3 for a lone guide: the bands' mixture, the aliased share of its misfit, and that misfit."""
    stack = np.concatenate([degraded, aligned])[:, 2:-2, 2:-2]
    whole = stack[:, : stack.shape[1] // 3 * 3, : stack.shape[2] // 3 * 3]
    means = whole.reshape(len(stack), whole.shape[1] // 3, 3, -1, 3).mean(axis=(2, 4))
    coarser, finer = (high(x)[:, 1:-1, 1:-1].reshape(len(stack), -1) for x in (means, stack))
    weights = optimize.nnls(coarser[1:].T, coarser[0])[0]
    ground, misfit = (np.sum((weights @ x[1:] - x[0]) ** 2) / np.sum(x[0] ** 2) for x in (coarser, finer))
    return weights, 1 - (2 * ground + 0.015) / misfit, misfit


def held(residual, usual, activity):
    """The share of a residual that is kept: little where it is far beyond what the guides give reason for."""
    limit = 3.5**2 * usual * activity + 0.03**2
    return limit / np.maximum(residual**2, limit)


def filtered(image, taps):
    return ndimage.correlate1d(ndimage.correlate1d(image, taps, -2), taps, -1)


def align(guides, bands, factor, fit):
    """Step 4: the degraded guides, and the bands as the group's PSF would have measured them."""
    degraded, aligned = each(down, guides, factor, fit.shift, fit.variances), []
    for band, weights, (shift, variances, drift, coarse_drift) in zip(bands, fit.weights, fit.psfs):
        deblur = np.clip(1.2 * (fit.variances - variances) / factor**2, -0.25, 0.25)
        slight = np.abs(variances - fit.variances).mean() < 0.13 * factor**2
        if slight and not (np.any(shift != fit.shift) or drift.any()):
            aligned.append(blurred(band, deblur))
            continue
        prediction = moved(np.tensordot(weights, guides, 1), *drift, a=-0.6)
        residual = blurred(band - down(prediction, factor, shift, variances), deblur)
        residual = moved(moved(residual, *(fit.shift - shift) / factor), *-coarse_drift, a=-0.6)
        aligned.append(residual + np.tensordot(weights, degraded, 1))
    return degraded, np.array(aligned)


def inject(guides, degraded, aligned, factor, shift, fit):
    """Steps 5 to 8: the group's bands on the grid of `guides`, from which it lies `shift` off.

    Also returns what the local weights leave of each band's high-pass.
    """
    stride, radius = (4, 4) if factor < 3 else (2, 2.6)

    def pool(images):
        """Gaussian means around the nodes."""
        for axis in (-2, -1):
            x = np.arange(-6, 6) + 0.5
            taps = np.exp(-0.5 * (x / 1.3) ** 2) * (np.abs(x) < radius)
            images = ndimage.correlate1d(images, taps / taps.sum(), axis)
        return images[..., stride // 2 :: stride, stride // 2 :: stride]

    # Step 5. Guides count only as far as their detail rises above their noise.
    energy = low(high(degraded) ** 2)
    signal = np.minimum(energy / (fit.guide_noise[:, None, None] + 1e-30), 1)
    g, activity = signal * high(degraded), 1 + energy.sum(0) / fit.guide_energy
    # What the bands' mixture has and a lone guide lacks is aliasing, which the degraded guide must have too.
    aliasing = np.zeros(degraded.shape[1:])
    if fit.mixture:
        aliasing = high(np.tensordot(fit.mixture.weights, aligned, 1) - degraded[0])
        aliasing *= fit.mixture.aliased_share * held(
            aliasing, fit.mixture.usual_energy * fit.guide_energy, activity
        )
        degraded, g = degraded + 1.3 * aliasing, g + 0.75 * aliasing
    detail = filtered(guides - each(up, degraded, factor, guides.shape[1:], shift), fit.detail_taps)
    detail *= each(up, signal, factor, guides.shape[1:], shift, a=None)
    gram = pool(g[:, None] * g).transpose(2, 3, 0, 1)
    ridge = 1e-3 * np.trace(gram, axis1=2, axis2=3)[..., None, None] * np.eye(len(g)) / len(g)

    results, residuals = [], []
    for y, weights, share, usual, noise in zip(
        aligned, fit.weights, fit.correction_shares, fit.residual_energy, fit.noise
    ):
        # Step 6. Regress what the scene's weights leave, with outliers held back.
        residual = high(y) - np.tensordot(weights, g, 1)
        kept = held(residual, usual, activity)
        cross = pool(g * residual * kept).transpose(1, 2, 0)
        change = np.linalg.solve(gram + fit.shrinkage + ridge, cross[..., None])[..., 0]
        explained = np.maximum((change * cross).sum(-1), 1e-30)
        left = np.maximum(pool((residual * kept) ** 2) - explained, 0)
        chance = 0.025 * len(g) * left
        local = (weights + change * np.maximum(1 - chance / explained, 0)[..., None]).transpose(2, 0, 1)

        # Step 7. Undo the blur of what is still unexplained, as far as that rises above noise and aliasing.
        unreliable = 2 * (noise + pool(aliasing**2))
        gain = share * (1 - 1.3 * unreliable / np.maximum(left, unreliable + 1e-30))
        residual = high(y) - (each(up, local, stride, y.shape, a=None) * g).sum(0)
        residuals.append(residual)
        residual = residual * kept * up(gain, stride, y.shape, a=None)
        corrected = y + fit.gains[0] * residual + fit.gains[1] * high(residual)

        # Step 8.
        shares = each(up, local, stride * factor, guides.shape[1:], shift, a=None)
        results.append(up(corrected, factor, guides.shape[1:], shift) + (shares * detail).sum(0))
    return np.array(results), residuals


def finish(result, band, factor, shift, taps, zero, darkest, share):
    """Step 9 for one band: soften it, and keep it above a share of the darkest ground around."""
    result = filtered(result, taps)
    rows, columns = (
        ((np.arange(n) + 0.5 - own) // factor).astype(int) for n, own in zip(result.shape, shift)
    )
    lowest = np.minimum(ndimage.minimum_filter(band, 6), darkest)  # of each 4 × 4 block and its rim
    lowest = lowest.take(rows // 4 * 4 + 2, 0, mode="clip").take(columns // 4 * 4 + 2, 1, mode="clip")
    return np.maximum(result, np.minimum(zero + share * (lowest - zero), lowest))


def expected_error(result, residual, factor, shift, gains, noise, misfit):
    """Step 10 for one band."""
    step, unblurred = factor / 2, (1 + gains[0] / 2 + gains[1] / 4) ** 2
    coarse = 2.4 * step**1.05 * unblurred * low(low(residual**2)) + step**1.3 * noise
    contrast = (0.012 * step**2.55 + 2.3 * step**1.35 * misfit) * low(high(result) ** 2)
    return np.sqrt(up(coarse, factor, result.shape, shift, a=None) + contrast)


def adaptive(finest, groups, fits):
    """Steps 4 to 10: results and error maps for `groups`, a stack for each factor. Each guides the next."""
    fine = seen = finest
    base, shift, results, errors = 1, 0, {}, {}
    for (factor, bands), fit in zip(groups.items(), fits):
        fine, seen = (np.tensordot(fit.mixing, stack, 1) for stack in (fine, seen))
        degraded, aligned = align(seen, bands, factor // base, fit)
        shift = shift + fit.shift * base  # a fit's shifts count from its guides' grid
        sharp, residuals = inject(fine, degraded, aligned, factor, shift, fit)
        errors[factor] = [
            expected_error(x, r, factor, shift, fit.gains, noise, misfit)
            for x, r, noise, misfit in zip(sharp, residuals, fit.noise, fit.misfits)
        ]
        results[factor] = [finish(x, y, factor, shift, *own) for x, y, own in zip(sharp, bands, fit.finishes)]
        fine, seen, base = np.concatenate([fine, sharp]), np.concatenate([degraded, aligned]), factor
    return results, errors
