"""A seeded sweep of inputs that leave no doubt. A rule for a rare input must not harm any of these.

RESSR_SWEEP=5000 draws that many in place of the usual few hundred.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest
from osgeo import gdal

from scripts.generated_scene import FACTORS, record, true_bands, write_raster
from tests.files.scenes import SIX, TEN, TWELVE, native, opened

COUNT = int(os.environ.get("RESSR_SWEEP", 350))
PROJECTS = [
    *("site", "field_7", "Zürich 2020-06-01", "my project (1)", "T33UUB_20200101", "R1C1", "10m"),
    *("qa_test", "cloud_mask", "S2_2020_GM", "MSK_2021", "Thumb", "SCL", "ndvi_study", "quality"),
    *("class_project", "landcover_2020", "dem_congo", "north_slope", "Clipped (mask)"),
    *("green_valley", "pan_american", "red_river", "B2_site", "M1_motorway", "Band 3 plot", "laser_443nm"),
    *("landsat8_study", "modis_validation", "aster_field", "LE07_gaps"),
]


def land(image, random):
    return image


def dark(image, random):
    """Open water: a few levels of noise, which no other band shares."""
    return random.normal(random.uniform(5, 200), random.uniform(0.3, 3), image.shape)


def flat(image, random):
    """Snow or thick cloud: faint detail, and in some bands none at all."""
    return 9000 + image * random.choice([0, 0.001, 0.01])


def clamped(image, random):
    """Level-2A over water, where negative reflectance is cut off at 1."""
    noisy = dark(image, random)
    return noisy - np.percentile(noisy, random.choice([0, 50, 90, 98, 100]))


GROUNDS = [land, dark, flat, clamped]


class Ordinary(NamedTuple):
    """An input, and what it must turn out to be."""

    given: list
    bands: dict
    """By name, in the output's order; 0 in holes."""
    factors: list
    sensor: str = ""


def enlarged(bands):
    return np.stack(
        [np.kron(image, np.ones((FACTORS[name],) * 2, image.dtype)) for name, image in bands.items()]
    )


def sentinel2(given, bands, sensor=""):
    return Ordinary(given, bands, [FACTORS[name] for name in bands], sensor)


def files(folder, project, bands, spelt, random):
    name = random.choice(["{project}_{band}.tif", "{band}_{project}.tif"])
    paths = [
        write_raster(folder / name.format(project=project, band=own), image, 10 * FACTORS[band])
        for own, (band, image) in zip(spelt, bands.items())
    ]
    return sentinel2(list(random.permutation(paths)), bands)


def folder_of_files(folder, project, bands, spelt, random):
    return files(folder, project, bands, spelt, random)._replace(given=[folder])


def stack_for_each_resolution(folder, project, bands, spelt, random):
    paths = []
    for factor in {FACTORS[band] for band in bands}:
        own = {name: bands[band] for name, band in zip(spelt, bands) if FACTORS[band] == factor}
        path = folder / f"{project}_{10 * factor}m.tif"
        paths.append(write_raster(path, np.stack(list(own.values())), 10 * factor, list(own)))
    return sentinel2(paths if random.random() < 0.5 else [folder], bands)


def named_stack(folder, project, bands, spelt, random):
    return sentinel2([write_raster(folder / f"{project}.tif", enlarged(bands), 10, spelt)], bands)


def stack_and_sensor(folder, project, bands, spelt, random):
    return sentinel2(
        [write_raster(folder / f"{project}.tif", enlarged(bands), 10)], bands, sensor="sentinel2"
    )


def reprojected_stack(folder, project, bands, spelt, random):
    source, path = (
        write_raster(folder.parent / "a.tif", enlarged(bands), 10, spelt),
        folder / f"{project}.tif",
    )
    folder.mkdir()
    kind = random.choice(["near", "bilinear"])
    gdal.Warp(str(path), str(source), dstSRS="EPSG:3035", xRes=10, yRes=10, dstNodata=0, resampleAlg=kind)
    return sentinel2([path], bands)._replace(bands=dict.fromkeys(bands))


def pan_pair(folder, project, bands, spelt, random):
    pan, colours = bands["B03"], np.stack([bands[name][::4, ::4] for name in SIX[:4]])
    if random.random() < 0.5:
        pan, colours = (
            (1 + 254.0 * each / colours.max()).clip(1, 255).astype("uint8") for each in (pan, colours)
        )
    paths = [
        write_raster(folder / f"{project}_pan.tif", pan, 1),
        write_raster(folder / f"{project}_ms.tif", colours, 4, photometric="minisblack"),
    ]
    expected = {"PAN": pan, **{f"{project}_ms_{number}": each for number, each in enumerate(colours, 1)}}
    return Ordinary(paths if random.random() < 0.5 else [folder], expected, [1, 4, 4, 4, 4])


FORMS = [
    files,
    folder_of_files,
    stack_for_each_resolution,
    named_stack,
    stack_and_sensor,
    reprojected_stack,
    pan_pair,
]


@pytest.fixture(scope="module")
def landscape():
    truth = true_bands(300, 300, seed=4)
    return {name: record(truth[name], factor) for name, factor in FACTORS.items()}


def draw_bands(landscape, ground, has_edge, random):
    names = [TWELVE, TEN, SIX][random.integers(3)]
    side, dtype = random.choice([60, 120, 240]), random.choice(["uint16", "int16", "float32"])
    top, left = 6 * random.integers(0, (300 - side) // 6 + 1, 2)
    beyond_the_swath = has_edge & (np.add.outer(np.arange(side // 6), 3 * np.arange(side // 6)) < side // 5)
    bands = {}
    for name in names:
        factor = FACTORS[name]
        clip = landscape[name][top // factor :, left // factor :][: side // factor, : side // factor]
        image = np.maximum(np.rint(ground(clip, random)), 1)
        image[np.kron(beyond_the_swath, np.ones((6 // factor,) * 2, bool))] = 0
        bands[name] = (image / 1e4 if dtype == "float32" else image).astype(dtype)
    return bands


@pytest.mark.parametrize("seed", range(COUNT))
def test_ordinary_input_is_read_rightly_and_quietly(tmp_path, landscape, seed):
    random = np.random.default_rng(seed)
    form, ground = FORMS[seed % len(FORMS)], GROUNDS[seed % len(GROUNDS)]
    has_edge = form not in (reprojected_stack, pan_pair) and random.random() < 0.3
    project, bands = str(random.choice(PROJECTS)), draw_bands(landscape, ground, has_edge, random)
    spelt = [name.replace("B0", "B") for name in bands] if random.random() < 0.5 else list(bands)
    given, expected, factors, sensor = form(tmp_path / project, project, bands, spelt, random)
    about = f"{form.__name__} of {ground.__name__} ground, named {project}"

    scene = opened(given, sensor=sensor)
    assert [band.name for band in scene.bands] == list(expected), about
    assert [placement.factor for placement in scene.layout.placements] == factors, about
    if form is reprojected_stack:
        assert all("already resampled" in warning for warning in scene.warnings), about
        return
    assert scene.warnings == (), about
    for name, image in native(scene).items():
        assert np.array_equal(image, np.where(expected[name], expected[name], np.nan), equal_nan=True), about
