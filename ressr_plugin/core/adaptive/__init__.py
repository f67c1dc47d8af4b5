"""The adaptive method. `tests/adaptive_transcription.py` has steps 1 and 3 to 10 in plain form.

`y` is a coarse band and `g` a guide. `A` takes the fine grid to the band's, and `B` is bicubic upsampling
with a = -0.75. `H` is a high-pass: an image less its smoothing by (1, 4, 1) / 6.

Once, on the sample:

1. PSF. For each band, `A` is the shift, Gaussian blur and block mean with which the degraded guides best
   predict `H y`. A group shares the PSF of its best-predicted bands. Shading passes for a small shift, so a
   band keeps its own only where that lowers its misfit by more than chance would. Waves and clouds move
   between the exposures, so no shift is applied that their motion among the finest bands can explain.
2. Drift. The shift that is left is measured in cells, and kriged into a smooth field. The field is used only
   if it predicts cells that it was not fitted on.
3. Scene weights and noise. Ridge regression of `H y` on `H A g`. Where the fit is poor, mixtures of guides
   that are rough on the fine grid are penalised, since they add noise over dark water.

For each tile:

4. Alignment. A band with a PSF of its own is brought to its group's.
5. Faint guides. A guide's detail fades where it is not well above that guide's noise.
6. Local weights `w`. The same regression in a Gaussian window. A change from the scene's weights counts only
   as far as it explains more than chance would. Huge residuals, as at a fire, are limited here and in step 7.
7. Residual correction. `r = H y - sum(w H A g)` is added to `y` through a filter that undoes the blur, as far
   as it rises above the band's noise.
8. Injection. `x = B y + sum(w (g - B A g))`.
9. Softening and floor. A band that fits more blur than the sharpest of its group is smoothed by the
   difference. The result then stays above a share of the band's darkest values.
10. Error map. A weighted sum of the local energy of `r`, the band's noise and the result's local contrast.

A group is also guided by one that is at least twice as fine. Guides are reduced to at most four mixtures.

A lone guide, such as a pan band, records nearly the same light as some mixture of the bands, and predicts no
single band well. So all bands take the blur of that mixture. What the mixture misses between single coarse
pixels, but not between their means, is aliasing; it is added to `A g`, so that it cancels in step 8. The
guide never fades, since crop rows leave no trace on the coarse grid, and local weights stay closer to the
scene's, since texture would come out in blotches. A guide image never fades either.
"""
