"""QGIS Desktop itself, under Xvfb. RESSR_SCREENSHOTS names a folder that gets the screenshots."""

import json
import os
import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from scripts.build_zip import build_zip
from scripts.generated_scene import FACTORS, record, recorded_bands, write_bands, write_raster
from scripts.qgis_commands import QgisProcess
from tests.files import guides
from tests.helpers import Written

DAYS = ("20170527", "20180612")
TITLE = "T33UUB 2017-05-27 10 m"
SETTINGS = """[PythonPlugins]
processing=true
[qgis]
checkVersion=false
askToSaveProjectChanges=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
"""


def write_inputs(folder):
    """Screenshots show real ground where there is some."""
    if os.environ.get("RESSR_SCREENSHOTS") and os.environ.get("RESSR_DATA"):
        files = sorted(Path(os.environ["RESSR_DATA"], "accuracy", "T33UUB").glob("*.tif"))
    else:
        files = write_bands(folder / "generated", recorded_bands(240, 300))
    small = recorded_bands(60, 60)
    copies = {"scene": (files, ["20170527"]), "scenes": (write_bands(folder / "small", small), DAYS)}
    for name, (sources, days) in copies.items():
        (folder / name).mkdir()
        for file, day in product(sources, days):
            shutil.copyfile(file, folder / name / f"T33UUB_{day}T102031_{file.name}")
    stack = np.stack([small[name].repeat(f, 0).repeat(f, 1) for name, f in FACTORS.items()])
    for name in ("north", "south"):
        write_raster(folder / "stacks" / f"{name}.tif", stack, 10, list(FACTORS))
    write_guided_pair(folder / "guided")


def write_guided_pair(folder):
    """Real Sentinel-2 and a real aerial photo where they are at hand."""
    folder.mkdir()
    pairs = Path(os.environ.get("RESSR_DATA", ""), "pairs")
    if pairs.is_dir():
        shutil.copyfile(pairs / "sentinel2-rgb.tif", folder / "scene.tif")
        shutil.copyfile(pairs / "aerial.tif", folder / "photo.tif")
        return
    truth, names = guides.ground(), ["B04", "B03", "B02"]
    write_raster(folder / "scene.tif", np.stack([record(truth[name], 2) for name in names]), 10, names)
    guides.write_photo(folder / "photo.tif", guides.colours(truth), 5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    write_inputs(folder)
    environment = {
        **QgisProcess(folder / "home").environment,
        "QT_QPA_PLATFORM": "xcb",
        "RESSR_SESSION": str(folder),
        "PYTHONPATH": str(Path(__file__).parent),
    }
    del environment["QGIS_PLUGINPATH"]  # the session installs the ZIP
    build_zip(folder)
    settings = folder / "home/profiles/default/QGIS/QGIS3.ini"
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text(SETTINGS)
    qgis = ["qgis", "--nologo", "--noversioncheck", "--code", Path(__file__).with_name("desktop_session.py")]
    done = subprocess.run(
        ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "timeout", "1200", *qgis],
        env=environment,
        cwd=folder,
        capture_output=True,
        text=True,
    )
    if os.environ.get("RESSR_SCREENSHOTS"):
        for picture in folder.glob("*.png"):
            shutil.copy(picture, os.environ["RESSR_SCREENSHOTS"])
    assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
    return folder


@pytest.fixture(scope="module")
def observed(folder):
    observed = json.loads((folder / "observed.json").read_text())
    assert "errors" not in observed, "\n".join(observed["errors"])
    return observed


def test_session_runs_the_plugin_from_its_zip(observed, folder):
    assert Path(observed["installed in"]).parent == folder / "home/profiles/default/python/plugins/ressr"


def roles(state):
    return {name: row["Role"] for name, row in state["rows"].items()}


def test_plugin_can_be_found(observed):
    assert observed["button opens"] == "ressr:superresolve"
    assert observed["models"] == {"Burn ratio (NBR) at 10 m": 2, "Clip, then super-resolve": 3}


def test_table_fills_itself_as_layers_are_ticked(observed):
    filled = observed["filled"]
    assert (observed["empty"]["rows"], filled["value"]) == ({}, "")
    assert [roles(filled)[name] for name in ("B02", "B05", "B09")] == [
        "guide",
        "sharpened ×2",
        "sharpened ×6",
    ]
    assert re.fullmatch(
        r"Sentinel-2: 11 bands, \d+ × \d+ pixels of 10 m in .* zone 33N\. Up to \d.* MB on disk\.",
        filled["status"],
    )
    assert "name" in filled["rows"]["B05"]["Named by"]


def test_everything_is_in_sight_at_the_default_size(observed):
    for moment in ("edited", "clash", "product"):
        seen = observed[moment]
        assert (seen["status in sight"], seen["table in sight"], seen["cut"]) == (True, True, [])
    assert not observed["error map in sight"]


def test_a_photo_sharpens_a_scene_from_the_toolbox(observed, folder):
    status = observed["guided"]["status"]
    assert re.search(r"3 bands, \d+ × \d+ pixels of 5 m .* on disk.<br>Guide: .*, 3 bands, 5 m", status)
    assert set(roles(observed["guided"]).values()) == {"sharpened ×2"}
    assert "pixels of 8 m" in observed["guided at 8 m"]["status"]
    result = Written(folder / "guided.tif")
    assert (result.names, result.profile["transform"].a) == (["B02", "B03", "B04"], 5)
    assert [name.endswith("5 m") or "Before" in name for name in observed["guided layers"]].count(True) == 2


def test_problem_is_shown_in_words_before_run(observed):
    assert observed["clash"]["value"] == "B07=B06"
    assert "B06 is given twice" in observed["clash"]["status"]


def test_edit_survives_another_layer_and_history(observed):
    for moment in ("edited", "restored"):
        assert observed[moment]["value"] == "B09=off"
        assert roles(observed[moment])["B01"] == "sharpened ×6"
        assert roles(observed[moment])["B09"].startswith("left out")


def test_result_is_named_and_shows_the_sharpened_bands(observed):
    place = observed["first run"].index(TITLE)
    assert observed["first run"][place + 1] == f"Before: {TITLE}"
    assert [name.split(": ")[1].split()[0] for name in observed["layer"]["bands"]] == ["B12", "B8A", "B05"]
    assert "Method: adaptive" in observed["log"]


def test_second_run_with_all_layers_ticked_replaces_the_first(observed):
    status = observed["all ticked"]["status"]
    assert status.startswith("Sentinel-2: 12 bands")
    assert status.count(TITLE) == 2
    assert (observed["second run"], observed["layer"]["count"]) == (observed["first run"], 12)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_one_click_compares_two_well_stretched_pictures(folder):
    before, after = (Written(folder / f"{name}.png").pixels[:3].astype(int) for name in ("before", "after"))
    assert (np.abs(after.mean(axis=(1, 2)) - 128) < 60).all()
    assert (after.std(axis=(1, 2)) > 35).all()
    assert np.abs(before.mean(axis=(1, 2)) - after.mean(axis=(1, 2))).max() < 3
    assert np.count_nonzero(np.diff(after)) > 1.5 * np.count_nonzero(np.diff(before))


def test_folder_is_chosen_by_browsing_and_its_scene_from_a_list(observed):
    several = observed["several"]
    assert (len(several["list"]), observed["list in sight"], "Choose one" in several["status"]) == (
        3,
        True,
        True,
    )
    assert roles(observed["product"])["B05"] == "sharpened ×2, not written"
    assert "2 bands" in observed["product"]["status"]
    assert "T33UUB 2018-06-12 10 m" in observed["product's layers"]
    assert len(observed["next product"]["rows"]) == 12


def test_dialog_works_on_while_a_server_stalls(observed):
    assert len(observed["after the stall"]["rows"]) == 12


@pytest.mark.parametrize("column", ["INPUT", "PRODUCT"])
def test_batch_rows_and_output_names_fill_themselves(observed, folder, column):
    assert observed[f"rows for {column}"] == 2
    (saved,) = folder.glob(f"{column}_rows.*")
    assert "sharp_south.tif" in saved.read_text()
    assert {path.name for path in (folder / column).glob("*.tif")} == {"sharp_north.tif", "sharp_south.tif"}


def test_each_batch_row_keeps_its_own_mapping(observed, folder):
    for name, missing in (("north", "B01"), ("south", "B11")):
        assert set(FACTORS) - set(Written(folder / f"PRODUCT/sharp_{name}.tif").names) == {missing}


def test_mapping_survives_the_modeler_and_each_edit_is_announced(observed):
    assert (observed["modeler"], observed["announced"]) == ("B01=off", ["1", "1="])


def test_widget_keeps_its_python_half(observed):
    assert observed["container outlives C++"]


def test_unloading_leaves_nothing_and_reloading_works(observed):
    assert (observed["loaded"], observed["unloaded"], observed["reloaded"]) == (
        [True] * 4,
        [False] * 4,
        [True] * 4,
    )
    assert roles(observed["after reload"])["B01"].startswith("left out")
