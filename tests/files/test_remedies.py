"""A refusal says what was left out, and doing what it says mends it."""

import re

import numpy as np
import pytest

from ressr_plugin import RessrError
from ressr_plugin.qgis_ui.band_edits import Edits
from scripts.generated_scene import FACTORS, write_bands, write_raster
from tests.files.products import archived
from tests.files.scenes import SIX, TWELVE, holds, native, opened, placed, stacked


def refusal(given, **options):
    with pytest.raises(RessrError) as raised:
        opened(given, **options)
    return str(raised.value)


def remedy(message):
    return re.search(r"(\S+=o(?:n|ff)) in the band mapping", message)[1]


@pytest.mark.parametrize("name", ["ndvi", "moisture"], ids=["passed over", "opened"])
@pytest.mark.parametrize("pack", [str, lambda folder: archived(folder, "zip")], ids=["folder", "zip"])
def test_file_of_a_folder_is_switched_on_as_the_refusal_says(tmp_path, even, name, pack):
    write_bands(tmp_path / "in", {band: even[band] for band in ("B02", "B03", "B08", "B04")})
    write_raster(tmp_path / "in" / f"{name}.tif", even["B11"], 20)
    given = pack(tmp_path / "in")
    message = refusal(given, sensor="sentinel2")
    assert f"Left out {name}: " in message
    for mapping in (remedy(message), f"{name}=on"):
        assert np.array_equal(native(opened(given, sensor="sentinel2", bands=mapping))[name], even["B11"])


def test_folder_of_nothing_but_masks_names_them(tmp_path, even):
    for name, band in (("qa", "B08"), ("scl", "B11")):
        write_raster(tmp_path / f"{name}.tif", even[band], 10 * FACTORS[band])
    message = refusal(tmp_path)
    assert "Left out qa, scl: a quality or mask layer" in message
    assert holds(opened(tmp_path, bands=remedy(message)), {"qa": even["B08"], "scl": even["B11"]})


def test_band_of_a_stack_is_switched_on_as_the_refusal_says(tmp_path, even):
    path = stacked(tmp_path / "a.tif", even, ["B03", "B04", "B11"], ["B3", "B4", "NDVI"])
    assert np.array_equal(native(opened(path, bands=remedy(refusal(path))))["NDVI"], even["B11"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "names",
    [
        ("T33UUB_20200101_{}", "T33UUB_20200601_{}"),
        ("spring/{}", "autumn/{}"),
        ("{}", "copy/{}"),
        ("{}_a", "{}_b", "{}_c"),
    ],
)
def test_one_remedy_switches_off_a_whole_second_scene(tmp_path, even, names, seed):
    scenes = [{band: even[band] + number for band in TWELVE[number:]} for number in range(len(names))]
    files = [
        write_raster(tmp_path / f"{name.format(band)}.tif", image, 10 * FACTORS[band])
        for name, bands in zip(names, scenes)
        for band, image in bands.items()
    ]
    files = list(np.random.default_rng(seed).permutation(files))
    found = native(opened(files, bands=remedy(refusal(files))))
    (kept,) = (bands for bands in scenes if bands.keys() == found.keys())
    assert all(np.array_equal(found[band], kept[band]) for band in kept)


def test_one_remedy_switches_off_a_second_scene_on_other_ground(tmp_path, even):
    files = [
        placed(tmp_path / f"{place}_{band}.tif", even[band], 10 * FACTORS[band], top // FACTORS[band])
        for place, top in (("north", 0), ("south", 6000))
        for band in SIX
    ]
    assert holds(opened(files, bands=remedy(refusal(files))), even, SIX)


def test_file_that_the_mapping_switched_on_keeps_its_number_in_the_dialogs_edits(tmp_path, even):
    write_bands(tmp_path, {band: even[band] for band in ("B04", "B08", "B8A")})
    for name in ("aot", "ndvi"):
        write_raster(tmp_path / f"{name}.tif", even["B11"], 20)
    table = opened(tmp_path, bands="5=on").table
    edits = Edits(table)
    edits.switch(table.rows[0], False)
    assert list(native(opened(tmp_path, bands=edits.as_mapping(table.rows)))) == ["B08", "B8A", "ndvi"]
