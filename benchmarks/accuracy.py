"""Print the measured tables of docs/accuracy.md, but for those of benchmarks/pansharpening.py.

RESSR_DATA=FOLDER .venv/bin/python -m benchmarks.accuracy
"""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage

import ressr_plugin as ressr
from ressr_plugin.options import METHODS

from . import wald
from .measuring import print_table
from .pansharpening import Pair, gdal_pansharpen
from .wald import Bands, Case

INDICES = {"NDRE": ("B8A", "B05"), "NDMI": ("B8A", "B11"), "NBR": ("B8A", "B12"), "NBR2": ("B11", "B12")}
_VISIBLE = ("B2", "B3", "B4")


def restore(bands: Bands, method: str, move: bool = True) -> Bands:
    """Every band on the finest grid. `move` is the shift correction."""
    settings = ressr.Settings(ressr.MethodOptions(method, shift_correction=move))
    return dict(zip(bands, ressr.superresolve_arrays(bands, None, settings, ressr.Monitor())))


def errors(case: Case, result: Bands) -> np.ndarray:
    """Each scored band's NRMSE; NaN for one that the result lacks."""
    pairs = (
        (result.get(name, truth * np.nan)[case.where], truth[case.where])
        for name, truth in case.truth.items()
    )
    return np.array([np.sqrt(np.mean((found - truth) ** 2) / np.mean(truth**2)) for found, truth in pairs])


def by_method(case: Case) -> dict[str, np.ndarray]:
    """Each method's `errors`."""
    return {method: errors(case, restore(case.measured, method)) for method in METHODS}


def geometric_mean(values: Iterable[float]) -> float:
    """The mean for ratios."""
    return float(np.exp(np.mean(np.log(list(values)))))


def problems(data: Path, folders: Sequence[str]) -> Iterator[tuple[str, Bands, int | None]]:
    """Each scene with each factor that it is large enough for: a title, and the arguments of `reduced`."""
    for folder in folders:
        scene, name = wald.sentinel2(data / folder), Path(folder).name
        if scene["B01"].shape == scene["B02"].shape:
            yield name, scene, None
        else:
            yield from ((f"{name} ×{f}", scene, f) for f in (2, 6) if len(scene["B02"]) >= 15 * f * f)


def error_map_scores(case: Case, method: str) -> np.ndarray:
    """Bands × 3: how well the error map ranks pixels, how well local contrast does, and the map's level.

    A ranking's score is the true RMSE of its top tenth over that of its lower half.
    """
    settings = ressr.Settings(ressr.MethodOptions(method))
    results = ressr.superresolve_arrays(case.measured, None, settings, ressr.Monitor(), error_map=True)
    scores = []
    for name, result, expected in zip(case.measured, *results):
        if name in case.truth:
            squares, image = (
                np.square(result - case.truth[name])[case.where],
                np.nan_to_num(result).astype(float),
            )
            contrast = ndimage.uniform_filter(image**2, 3) - ndimage.uniform_filter(image, 3) ** 2
            ranked = [squares[np.argsort(each[case.where])] for each in (expected, contrast)]
            ratios = [each[-len(each) // 10 :].mean() / each[: len(each) // 2].mean() for each in ranked]
            scores.append(np.sqrt([*ratios, np.mean(expected[case.where] ** 2) / squares.mean()]))
    return np.array(scores)


def hard_ground(data: Path) -> dict[str, list[float]]:
    """By condition: the adaptive method's error over bicubic's, for each scene and band or index."""
    ratios: dict[str, list[float]] = defaultdict(list)
    for folder in (*wald.TUNING_SCENES[1:], wald.COAST):
        for condition, case in wald.hard_cases(wald.sentinel2(data / folder)):
            ours, plain = (restore(case.measured, method) for method in ("adaptive", "bicubic"))
            ratios[condition] += list(errors(case, ours) / errors(case, plain))
            if condition == "None":
                indexed = case._replace(truth=_indices(case.truth))
                ratios[", ".join(INDICES)] += list(
                    errors(indexed, _indices(ours)) / errors(indexed, _indices(plain))
                )
    return ratios


def open_water(folder: Path) -> tuple[float, float]:
    """Over bicubic's error: that of the worst index, and of the worst band on the darkest tenth."""
    cases = dict(wald.hard_cases(wald.sentinel2(folder)))
    whole, dark = cases["None"], cases["The darkest tenth"]
    ours, plain = (restore(whole.measured, method) for method in ("adaptive", "bicubic"))
    indexed = whole._replace(truth=_indices(whole.truth))
    of_indices = errors(indexed, _indices(ours)) / errors(indexed, _indices(plain))
    # Where a band is clamped, both errors are far below one stored unit.
    counts = [np.std((ours[name] - truth)[dark.where]) > 0.1 for name, truth in dark.truth.items()]
    return of_indices.max(), (errors(dark, ours) / errors(dark, plain))[counts].max()


def landsat_errors(folder: Path, register: bool = False) -> dict[str, np.ndarray]:
    """By method, the NRMSE of B1 to B7 when sharpened by the pan band."""
    case = wald.with_pan(folder, register)
    visible = Pair(case.measured["B8"], np.array([case.measured[name] for name in _VISIBLE]))
    by_gdal = dict(zip(_VISIBLE, gdal_pansharpen(visible)))
    return {**by_method(case), "gdal_pansharpen": errors(case, by_gdal)}


def _indices(bands: Bands) -> Bands:
    return {
        name: (bands[a] - bands[b]) / np.maximum(bands[a] + bands[b], 1) for name, (a, b) in INDICES.items()
    }


def _sentinel2_tables(data: Path) -> None:
    cells, summary, maps = {}, {}, {}
    for title, folders in (("Tuning scenes", wald.TUNING_SCENES), ("Further scenes", wald.FURTHER_SCENES)):
        scores = []
        ranks: dict[str, list[np.ndarray]] = defaultdict(list)
        for name, scene, factor in problems(data, folders):
            cases = [wald.reduced(scene, factor, degradation) for degradation in wald.DEGRADATIONS]
            scores += [by_method(case) for case in cases]
            cells[name] = [geometric_mean(s["adaptive"] / s["published"]) for s in scores[-len(cases) :]]
            for method in METHODS:
                ranks[method] += [row for case in cases[:4] for row in error_map_scores(case, method)]
        for method in ("adaptive", "published"):
            over = [
                geometric_mean(geometric_mean(s[method] / s[other]) for s in scores)
                for other in ("published", "bicubic")
            ]
            summary[f"{title}, {method}"] = [*over, max((s[method] / s["bicubic"]).max() for s in scores)]
        for method, rows in ranks.items():
            levels = np.array(rows)[:, 2]
            maps[f"{title}, {method}"] = [*map(geometric_mean, zip(*rows)), levels.min(), levels.max()]
    print_table("Error", ("Over published", "Over bicubic", "Worst band over bicubic"), summary)
    print_table("Adaptive over published", wald.DEGRADATIONS, cells)
    apex = wald.reduced(wald.sentinel2(data / wald.TUNING_SCENES[0]), None, "The paper's")
    unmoved = errors(apex, restore(apex.measured, "adaptive", move=False))
    print_table("APEX, NRMSE", apex.truth, {**by_method(apex), "adaptive, no shift correction": unmoved}, 3)
    columns = (
        "Ranking by the map",
        "Ranking by contrast",
        "Level",
        "Lowest band's level",
        "Highest band's level",
    )
    print_table("Error map", columns, maps)


def main() -> None:
    """Needs the scenes that benchmarks/README.md lists, under RESSR_DATA."""
    if not os.environ.get("RESSR_DATA"):
        sys.exit("Set RESSR_DATA to the folder of scenes. benchmarks/README.md says how to lay it out.")
    data = Path(os.environ["RESSR_DATA"])
    _sentinel2_tables(data)
    hard = {
        condition: (geometric_mean(ratios), max(ratios)) for condition, ratios in hard_ground(data).items()
    }
    print_table("Condition", ("Mean over bicubic", "Worst over bicubic"), hard)
    water = {Path(folder).name: open_water(data / folder) for folder in wald.OPEN_WATER}
    print_table("Over bicubic", ("Worst index", "Worst band on the darkest tenth"), water)
    montana, elkton = (data / "products" / name for name in ("landsat8-montana", "landsat8-elkton"))
    print_table("Montana, NRMSE", wald.LANDSAT_BANDS, landsat_errors(montana), 4)
    print_table("Elkton, NRMSE", wald.LANDSAT_BANDS, landsat_errors(elkton, register=True), 4)
    heat = {}
    for name, folder in (("Montana", montana), ("Elkton", elkton)):
        case = wald.thermal(folder)
        found = by_method(case)
        heat[name] = [found[method][0] / found["bicubic"][0] for method in ("adaptive", "published")]
        heat[name].append(error_map_scores(case, "adaptive")[0, 2])
    print_table("B10", ("Adaptive over bicubic", "Published over bicubic", "The error map's level"), heat)


if __name__ == "__main__":
    main()
