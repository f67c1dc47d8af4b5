"""Pansharpening beside GDAL's and the classical methods, by error and by look.

    RESSR_DATA=FOLDER .venv/bin/python -m benchmarks.pansharpening [FOLDER_FOR_PICTURES]

The classical methods are in their textbook form, and are told the blur that the coarse bands were given.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from scipy import ndimage

import ressr_plugin as ressr
from scripts.generated_scene import record, write_raster

from . import wald
from .measuring import print_table

PAIRS = ("city1", "city2", "city3", "landsat8")
PAN_MTFS = {"sharp": 0.45, "soft": 0.15}
_BAND_MTF = 0.3
_CELL = 16  # fine pixels
_VISIBLE = slice(0, 3)


class Pair(NamedTuple):
    """A pan band, and bands × rows × columns that are coarser by a whole factor. Three visible ones lead."""

    pan: np.ndarray
    bands: np.ndarray

    @classmethod
    def read(cls, folder: Path) -> Pair:
        """From pan.tif and ms.tif. The pan band is moved onto the others, so no shift counts as error."""
        with rasterio.open(folder / "ms.tif") as file:
            pair = cls(wald.read(folder / "pan.tif"), file.read().astype(float))
        centres = (np.indices(pair.bands.shape[1:]) + 0.5) * pair.factor - 0.5
        smooth = ndimage.gaussian_filter(pair.pan, pair.factor / 2)
        shift = wald.registering_shift(smooth, centres, pair.bands[_VISIBLE].sum(axis=0))
        return pair._replace(pan=wald.displaced(pair.pan, *shift))

    @property
    def factor(self) -> int:
        """By which the bands are coarser."""
        return len(self.pan) // self.bands.shape[1]

    def reduced(self, pan_mtf: float) -> Pair:
        """One scale coarser, where this pair's bands are the truth."""
        bands = [self.degraded(band) for band in self.bands]
        return Pair(self.degraded(self.pan, pan_mtf), np.array(bands))

    def degraded(self, image: np.ndarray, mtf: float = _BAND_MTF) -> np.ndarray:
        """Coarser by the factor, with this MTF at Nyquist."""
        return record(image, self.factor, wald.blur_for(mtf))

    def upsampled(self, image: np.ndarray) -> np.ndarray:
        """A coarse image on the pan band's grid, by splines."""
        return enlarged(image, self.factor, order=5)


def adaptive(pair: Pair) -> np.ndarray:
    """Our default method."""
    return np.array(ressr.superresolve_arrays([pair.pan, *pair.bands], monitor=ressr.Monitor())[1:])


def gdal_pansharpen(pair: Pair) -> np.ndarray:
    """GDAL's weighted Brovey, with its default weights."""
    with tempfile.TemporaryDirectory() as scratch:
        pan, bands, output = (Path(scratch, name) for name in ("pan.tif", "bands.tif", "out.tif"))
        write_raster(pan, np.nan_to_num(pair.pan), 1, nodata=0)
        write_raster(bands, np.nan_to_num(pair.bands), pair.factor, nodata=0)
        call = [sys.executable, "-m", "osgeo_utils.gdal_pansharpen", "-q", pan, bands, output]
        subprocess.run(list(map(str, call)), check=True)
        with rasterio.open(output) as file:
            return file.read()


def gram_schmidt(pair: Pair) -> np.ndarray:
    """The adaptive form: the pan band takes the place of the bands' best mixture."""
    samples = np.column_stack([*(band.ravel() for band in pair.bands), np.ones(pair.bands[0].size)])
    weights = np.linalg.lstsq(samples, pair.degraded(pair.pan).ravel(), rcond=None)[0]
    intensity = pair.upsampled((samples @ weights).reshape(pair.bands[0].shape))
    smooth = map(pair.upsampled, pair.bands)
    gains = ((band, _covariance(band, intensity) / intensity.var()) for band in smooth)
    return np.array([band + gain * (pair.pan - intensity) for band, gain in gains])


def mtf_glp(pair: Pair, multiply: bool = False) -> np.ndarray:
    """Each band gets what the coarse sensor would lose of the pan band: added, or as a factor."""
    low, results = pair.upsampled(pair.degraded(pair.pan)), []
    for band in map(pair.upsampled, pair.bands):
        if multiply:
            offset = band.mean() * low.var() / _covariance(band, low) - pair.pan.mean()
            results.append(band * np.clip((pair.pan + offset) / (low + offset), 0, 10))
        else:
            results.append(band + (pair.pan - low) * _covariance(band, pair.pan) / _covariance(low, pair.pan))
    return np.array(results)


METHODS: dict[str, Callable[[Pair], np.ndarray]] = {
    "adaptive": adaptive,
    "gdal_pansharpen": gdal_pansharpen,
    "Gram-Schmidt": gram_schmidt,
    "MTF-GLP": mtf_glp,
    "MTF-GLP-HPM": lambda pair: mtf_glp(pair, multiply=True),
}


def ergas(pair: Pair, pan_mtf: float) -> dict[str, float]:
    """By method, under Wald's protocol."""
    given, means, scores = pair.reduced(pan_mtf), pair.bands.mean(axis=(1, 2)), {}
    for name, method in METHODS.items():
        squares = np.square(method(given) - pair.bands)[:, 8:-8, 8:-8].mean(axis=(1, 2))
        scores[name] = 100 / pair.factor * float(np.sqrt(np.mean(squares / means**2)))
    return scores


class Look(NamedTuple):
    """Of the visible bands' brightness at full resolution.

    Crispness is the finest detail over the coarser detail, as a share of the pan band's. A cell keeps its
    detail if it has at least half of Gram-Schmidt's. Ripple is the variation on ground that is flat in the
    pan band and near an edge, over Gram-Schmidt's. For each, 1 is best.
    """

    crispness: float
    kept: float
    ripple: float

    @classmethod
    def of(cls, result: np.ndarray, pair: Pair) -> Look:
        """`result` has the pair's bands on the pan band's grid."""
        own, usual = (bands[_VISIBLE].mean(axis=0) for bands in (result, gram_schmidt(pair)))
        sharpness = [_detail(image, 0, 0.7) / _detail(image, 1.5, 3) for image in (own, pair.pan)]
        finest, usual_finest = _detail(own, 0, 0.7), _detail(usual, 0, 0.7)
        is_textured = usual_finest > np.quantile(usual_finest, 0.15)
        unrest = _local_variance(pair.pan)
        flat, edge = np.quantile(unrest, (0.3, 0.8))
        is_flat_near_edge = (unrest < flat) & ndimage.maximum_filter(unrest > edge, 17)
        ripples = [_local_variance(image)[is_flat_near_edge].mean() for image in (own, usual)]
        return cls(
            float(np.median(sharpness[0] / sharpness[1])),
            float(np.mean(finest[is_textured] > usual_finest[is_textured] / 2)),
            float(np.sqrt(ripples[0] / ripples[1])),
        )


def _covariance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.cov(first.ravel(), second.ravel(), bias=True)[0, 1])


def _detail(image: np.ndarray, finest: float, coarsest: float) -> np.ndarray:
    """For each cell: the RMS of what lies between two Gaussian blurs."""
    between = ndimage.gaussian_filter(image, finest) - ndimage.gaussian_filter(image, coarsest)
    return np.sqrt(record(between**2, _CELL, blur=0))


def _local_variance(image: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter(image**2, 5) - ndimage.uniform_filter(image, 5) ** 2


def _save_side_by_side(results: list[np.ndarray], path: Path) -> None:
    """The visible bands, the first as blue, with one stretch for all."""
    colours = np.concatenate(results, axis=2)[_VISIBLE][::-1]
    dark, bright = np.quantile(colours, (0.01, 0.99), axis=(1, 2), keepdims=True)
    shown = 255 * np.sqrt(np.clip((colours - dark) / (bright - dark), 0, 1))
    write_raster(path, shown.astype("uint8"), 1, driver="PNG")


def enlarged(image: np.ndarray, factor: int, order: int = 3) -> np.ndarray:
    """By splines, onto a grid with the same outer edges. SciPy's `zoom` can do that only from 1.6 on."""
    shape, step = [side * factor for side in image.shape], 1 / factor
    return ndimage.affine_transform(
        image, np.eye(2) * step, (step - 1) / 2, shape, order=order, mode="reflect"
    )


def main() -> None:
    """Needs the pairs that benchmarks/README.md lists, under RESSR_DATA."""
    if not os.environ.get("RESSR_DATA"):
        sys.exit("Set RESSR_DATA to the folder of scenes. benchmarks/README.md says how to lay it out.")
    pairs = {name: Pair.read(Path(os.environ["RESSR_DATA"], "pan", name)) for name in PAIRS}
    errors = {
        f"{name}, {kind} pan": ergas(pair, mtf).values()
        for name, pair in pairs.items()
        for kind, mtf in PAN_MTFS.items()
    }
    print_table("ERGAS", METHODS, errors)
    looks: dict[str, Look] = {}
    for name, pair in pairs.items():
        results = {method: METHODS[method](pair) for method in list(METHODS)[:3]}
        looks |= {f"{name}, {method}": Look.of(result, pair) for method, result in results.items()}
        for folder in sys.argv[1:]:
            _save_side_by_side(list(results.values()), Path(folder, f"{name}.png"))
    print_table("Look", ("Crispness", "Cells that keep their detail", "Ripple"), looks)


if __name__ == "__main__":
    main()
