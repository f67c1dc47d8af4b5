"""Real scenes made coarser, so that the truth is known: the cases of the accuracy benchmark.

The degradations are made with SciPy, and share no code with the method's sensor model.
benchmarks/README.md says where the scenes are published, and how they are laid out under RESSR_DATA.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from scipy import ndimage, optimize

from scripts.generated_scene import FACTORS, record

Bands = dict[str, np.ndarray]
Degradation = Callable[[np.ndarray, int], np.ndarray]

TUNING_SCENES = ("accuracy/apex", "accuracy/T33UUB", "accuracy/T48QUE")
COAST = "water/coast"
OPEN_WATER = ("grounds/hydro-0", "grounds/hydro-10", "grounds/hydro-10000", "grounds/hydro-100000")
FURTHER_SCENES = (
    "products/S2B_MSIL2A_20170924T93020_69_24",
    "products/S2B_MSIL2A_20180204T94161_57_38",
    "products/s2-degrees-cloudy",
)
LANDSAT_BANDS = ("B1", "B2", "B3", "B4", "B5", "B6", "B7")
TWENTY = [name for name, factor in FACTORS.items() if factor == 2]
_SENSOR_NOISE = 0.002  # of a band's mean
_THERMAL_BLUR = 0.7  # 90 m pixels: what the method fits on Landsat 8's real thermal band


class Case(NamedTuple):
    """What a method gets, what it should return, and on which pixels that is compared."""

    measured: Bands
    truth: Bands
    where: np.ndarray


def as_in_the_paper(image: np.ndarray, factor: int) -> np.ndarray:
    """A Gaussian of σ = (factor - 1) / 2, then linear interpolation at the coarse pixels' centres."""
    smooth = ndimage.gaussian_filter(image, (factor - 1) / 2, mode="mirror")
    centres = np.mgrid[: len(image) // factor, : image.shape[1] // factor] * factor + (factor - 1) / 2
    return ndimage.map_coordinates(smooth, centres, order=1)


def blur_for(mtf: float) -> float:
    """The σ, in coarse pixels, that with the block mean gives this MTF at Nyquist."""
    return math.sqrt(-2 * math.log(mtf) / math.pi**2 - 1 / 12)


def like_a_sensor(image: np.ndarray, factor: int, noise: float = _SENSOR_NOISE) -> np.ndarray:
    """Sentinel-2's blur, and white noise as a share of the band's mean."""
    coarse = record(image, factor, blur_for(0.3))
    random = np.random.RandomState(int(image.flat[0] + image.flat[-1]) % 2**31)
    return coarse + noise * coarse.mean() * random.normal(size=coarse.shape)


def _defocused(image: np.ndarray, factor: int) -> np.ndarray:
    disc = np.clip(0.7 * factor + 0.5 - np.hypot(*np.mgrid[-factor : factor + 1, -factor : factor + 1]), 0, 1)
    return record(ndimage.convolve(image, disc / disc.sum()), factor, blur=0)


# The blur, and by how many of their own pixels the scored bands lie down and right.
DEGRADATIONS: dict[str, tuple[Degradation, tuple[float, float]]] = {
    "The paper's": (as_in_the_paper, (0, 0)),
    "Block mean": (lambda image, factor: record(image, factor, blur=0), (0, 0)),
    "Sensor": (like_a_sensor, (0, 0)),
    "Sensor, shifted": (like_a_sensor, (0.23, -0.37)),
    "Defocus": (_defocused, (0, 0)),
    "Smear": (lambda image, f: record(ndimage.gaussian_filter(image, (0.2 * f, 0.55 * f)), f, 0), (0, 0)),
}


def read(path: Path) -> np.ndarray:
    """A file's first band, as float64."""
    with rasterio.open(path) as file:
        return file.read(1).astype(float)


def sentinel2(folder: Path) -> Bands:
    """The twelve bands, from files whose names end in B01.tif or B1.tif and so on."""
    endings = {name: (f"{name}.tif", f"{name.replace('B0', 'B')}.tif") for name in FACTORS}
    return {
        name: read(next(p for p in folder.iterdir() if p.name.endswith(own))) for name, own in endings.items()
    }


def displaced(image: np.ndarray, down: float | np.ndarray, right: float | np.ndarray) -> np.ndarray:
    """Each pixel shows the ground that lay this many pixels from it."""
    rows, columns = np.indices(image.shape)
    return ndimage.map_coordinates(image, [rows + down, columns + right], order=5, mode="reflect")


def reduced(scene: Bands, factor: int | None, degradation: str) -> Case:
    """Every band `factor` times coarser, with the bands of that factor as the truth.

    None is for a scene that has all its bands on the finest grid: each is then degraded by its own factor.
    """
    degrade, shift = DEGRADATIONS[degradation]
    truth = {name: scene[name] for name, own in FACTORS.items() if own > 1}
    if factor:
        scene = _cropped(scene, factor)
        truth = {name: scene[name] for name, own in FACTORS.items() if own == factor}
    measured = {}
    for name, image in scene.items():
        step = factor or FACTORS[name]
        seen = displaced(image, *np.multiply(shift, step)) if name in truth and any(shift) else image
        measured[name] = degrade(seen, step) if step > 1 else image
    return Case(measured, truth, np.ones(next(iter(truth.values())).shape, bool))


def hard_cases(scene: Bands) -> Iterator[tuple[str, Case]]:
    """The 20 m bands from 40 m, under conditions that a scene-wide mean hides."""
    clean = reduced(scene, 2, "Sensor")
    truth, random = clean.truth, np.random.RandomState(0)
    rows, columns = np.indices(clean.where.shape) / len(clean.where)
    inside = ndimage.binary_erosion(clean.where, iterations=4)

    def seen_as(bands: Bands, noise: float = _SENSOR_NOISE) -> Bands:
        return {**clean.measured, **{name: like_a_sensor(image, 2, noise) for name, image in bands.items()}}

    yield "None", clean._replace(where=inside)
    own = {name: displaced(image, *random.uniform(-0.5, 0.5, 2)) for name, image in truth.items()}
    yield "Each band up to half a pixel off", Case(seen_as(own), truth, inside)
    swir = {name: displaced(truth[name], 1.1, -0.9) for name in ("B11", "B12")}
    yield "B11 and B12 1.4 pixels off", Case(seen_as(swir), truth, inside)
    field = columns - 0.5 + 0.3 * np.sin(7 * rows), 0.5 - rows + 0.3 * np.cos(5 * columns)
    drifting = {name: displaced(image, *field) for name, image in truth.items()}
    yield "A shift that drifts by up to a pixel", Case(seen_as(drifting), truth, inside)
    yield "Noise of 2% of the mean", Case(seen_as(truth, 0.02), truth, inside)

    fires = np.zeros(inside.shape)
    fires[20:-15:70, 25:-15:60] = 45_000
    burning = {name: truth[name] + ndimage.gaussian_filter(fires, 0.6) for name in ("B11", "B12")}
    distance = ndimage.distance_transform_edt(fires == 0)
    yield "5 to 12 pixels from a fire", Case(seen_as(burning), burning, (distance > 5) & (distance <= 12))
    brightest = ndimage.maximum_filter(truth["B8A"], 7)
    yield "The darkest tenth", clean._replace(where=inside & (brightest <= np.quantile(brightest, 0.1)))


def with_pan(folder: Path, register: bool) -> Case:
    """Landsat at half resolution. The pan band is laid on the truth by georeferencing, or by pixels."""
    images = _landsat(folder, (*LANDSAT_BANDS, "B8"))
    with (
        rasterio.open(_landsat_file(folder, "B8")) as fine,
        rasterio.open(_landsat_file(folder, "B1")) as coarse,
    ):
        onto_pan = ~fine.transform * coarse.transform
    height, width = (side // 2 * 2 - 2 for side in images["B1"].shape)
    rows, columns = np.mgrid[:height, :width] + 0.5
    column, row = onto_pan * (columns, rows)
    truth = {name: images[name][:height, :width] for name in LANDSAT_BANDS}
    blurred, places = ndimage.gaussian_filter(images["B8"], 0.8), np.array([row, column]) - 0.5
    if register:
        places += registering_shift(blurred, places, truth["B3"] + truth["B4"])[:, None, None]
    pan = ndimage.map_coordinates(blurred, places, order=1, mode="nearest")
    return _clear_of_the_collar(
        {"B8": pan, **{name: record(image, 2) for name, image in truth.items()}}, truth, 2
    )


def thermal(folder: Path) -> Case:
    """B10 from 270 m to its own 90 m, guided by the reflective bands. All get the thermal sensor's blur."""
    images = _landsat(folder, (*LANDSAT_BANDS, "B10"))
    height, width = (side // 9 * 9 for side in images["B10"].shape)
    truth = record(images.pop("B10")[:height, :width], 3, blur=0)
    guides = {name: record(image[:height, :width], 3, _THERMAL_BLUR) for name, image in images.items()}
    return _clear_of_the_collar({**guides, "B10": record(truth, 3, _THERMAL_BLUR)}, {"B10": truth}, 3)


def _cropped(scene: Bands, factor: int) -> Bands:
    """To whole blocks of the coarsest degraded pixels."""
    side = len(scene["B02"]) // (6 * factor) * 6 * factor
    return {name: scene[name][: side // own, : side // own] for name, own in FACTORS.items()}


def _landsat_file(folder: Path, name: str) -> Path:
    return next(folder.glob(f"*[_-]{name}[.-]*"))


def _landsat(folder: Path, names: tuple[str, ...]) -> Bands:
    """With NaN in the collar."""
    images = {name: read(_landsat_file(folder, name)) for name in names}
    return {name: np.where(image > 0, image, np.nan) for name, image in images.items()}


def _clear_of_the_collar(measured: Bands, truth: Bands, factor: int) -> Case:
    valid = [
        np.isfinite(image).repeat(factor if name in truth else 1, 0).repeat(factor if name in truth else 1, 1)
        for name, image in measured.items()
    ]
    return Case(measured, truth, ndimage.binary_erosion(np.all(valid, axis=0), iterations=4))


def registering_shift(pan: np.ndarray, places: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """What to add to `places`, so that the pan band's edges there correlate best with those of `visible`."""

    def mismatch(shift: np.ndarray) -> float:
        moved = ndimage.map_coordinates(pan, places + shift[:, None, None], order=1, mode="nearest")
        edges = np.array([ndimage.laplace(image).ravel() for image in (moved, visible)])
        return -float(np.corrcoef(edges[:, np.isfinite(edges).all(axis=0)])[0, 1])

    return optimize.fmin(mismatch, (0.5, 0.5), xtol=0.01, disp=False)
