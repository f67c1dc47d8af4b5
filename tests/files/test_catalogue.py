"""What a folder holds, and how much of it is opened to find out."""

import shutil
from pathlib import Path

import pytest

from ressr_plugin.raster import openings
from ressr_plugin.scene.discovery.folders import products_in, scenes_in
from ressr_plugin.scene.discovery.siblings import is_band_of
from scripts.generated_scene import write_bands, write_raster
from tests.files.products import LANDSAT, archived, small_landsat, small_safe
from tests.files.scenes import SIX, holds, opened, placed, stacked
from tests.helpers import needs_byte_names, run


@pytest.fixture
def six(even):
    return {name: even[name] for name in SIX}


def test_every_product_of_a_folder_is_listed_and_opens(tmp_path, bands, truth, even, six):
    folder, other = tmp_path / "all", LANDSAT.replace("20150604", "20160101")
    archived(small_safe(folder / "2020", bands), "zip")
    for name in (LANDSAT, other):
        small_landsat(folder / "landsat", truth, name)
    run(write_bands(folder / "field", six), folder / "field_ressr.tif", method="bicubic")
    for name in ("north", "south"):
        stacked(folder / "stacks" / f"{name}.tif", even, SIX)
        for band, pixel in (("B08", 10), ("B8A", 20)):
            write_raster(folder / "loose" / f"{name}_{band}.tif", even[band], pixel)
            write_raster(folder / "by_size" / f"R{pixel}m" / f"{band}.tif", even[band], pixel)
    (folder / "landsat" / f"{LANDSAT}_GM_B1.TIF.gz").touch()
    (tmp_path / "area").mkdir()
    shutil.make_archive(str(folder / "area"), "zip", tmp_path / "area")
    found = products_in(str(folder))
    assert [(Path(path).relative_to(folder).as_posix(), scene) for path, scene in found] == [
        ("2020/S2A_MSIL1C_20200101T100000.SAFE", ""),
        ("2020/S2A_MSIL1C_20200101T100000.SAFE [é].zip", ""),
        ("by_size", ""),
        ("field", ""),
        (f"landsat/{LANDSAT}_MTL.txt", ""),
        (f"landsat/{other}_MTL.txt", ""),
        ("loose", "north"),
        ("loose", "south"),
        ("stacks/north.tif", ""),
        ("stacks/south.tif", ""),
    ]
    assert [len(opened(path, scene=scene).bands) for path, scene in found] == [12, 12, 2, 6, 8, 8, 2, 2, 6, 6]
    assert scenes_in(str(folder / "landsat")) == [LANDSAT, other]
    assert scenes_in(found[-1].path) == []


def test_a_band_of_the_scene_is_known_though_it_was_not_given(tmp_path, even, six):
    first, *rest = write_bands(tmp_path / "scene", six)
    scene = opened(rest)
    assert is_band_of(first, scene)
    others = [
        run(rest, first.with_name("B11_sharp.tif"), method="bicubic").path,
        write_raster(first.with_name("old.tif"), even["B02"], 10),
        placed(first.with_name("B05.tif"), even["B05"], 20, 9000),
        shutil.copy(first, tmp_path),
        first.with_name("absent.tif"),
    ]
    assert not any(is_band_of(path, scene) for path in others)
    numbered = [
        write_raster(tmp_path / f"layer{n}.tif", even[name], pixel)
        for n, (name, pixel) in enumerate((("B02", 1), ("B03", 1), ("B11", 2)))
    ]
    assert is_band_of(numbered[0], opened(numbered[1:]))


def test_only_the_chosen_scenes_files_are_opened(tmp_path, even, six, monkeypatch):
    write_bands(tmp_path / "one", six)
    for number in range(2000):
        (tmp_path / "one" / f"photo_{number}.tif").touch()
        (
            tmp_path / f"T33UUB_{2000 + number // 100}{number % 10 + 1:02}{number // 10 % 10 + 1:02}_B04.tif"
        ).touch()
    for name in ("B08", "B11"):
        shutil.copy(tmp_path / "one" / f"{name}.tif", tmp_path / f"T33UUB_20300101_{name}.tif")
    paths, original = set(), openings.open_raster
    monkeypatch.setattr(
        openings, "open_raster", lambda path, *rest, **more: paths.add(path) or original(path, *rest, **more)
    )
    assert holds(opened(tmp_path / "one"), six)
    assert holds(opened(tmp_path, scene="20300101"), even, ["B08", "B11"])
    assert len(paths) == 8


def test_no_pixel_is_read_where_names_and_sizes_settle_everything(tmp_path, bands, band_files, truth):
    for given in (small_safe(tmp_path, bands), small_landsat(tmp_path / "landsat", truth), band_files):
        assert not any(layer.samples for layer in opened(given).table.opened.layers)


@pytest.mark.parametrize(
    ("folder", "pattern", "name"),
    [
        ("x", "T33UUB_20170527T102031_{}", "T33UUB 2017-05-27 10 m"),
        ("valley", "{}", "valley 10 m"),
        ("x", "valley_2021-03-04_{}", "valley_2021-03-04 10 m"),
        ("downloads", "{} Clipped (mask)", "Sentinel-2 10 m"),
        pytest.param("Z\udcfcrich", "{}", "Zürich 10 m", marks=needs_byte_names, id="latin-1"),
    ],
)
def test_scenes_name(tmp_path, even, folder, pattern, name):
    for band, pixel in (("B08", 10), ("B8A", 20)):
        write_raster(tmp_path / "made" / f"{pattern.format(band)}.tif", even[band], pixel)
    scene = opened((tmp_path / "made").rename(tmp_path / folder))
    assert scene.name == name
    assert holds(scene, even, ["B08", "B8A"])
