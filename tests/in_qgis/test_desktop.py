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
from tests.in_qgis.running import level_2a_product

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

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
    level_2a_product(folder / "level_2a", small)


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
        ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", "timeout", "1200", *qgis],
        env=environment,
        cwd=folder,
        capture_output=True,
        text=True,
    )
    if screenshots := os.environ.get("RESSR_SCREENSHOTS"):
        os.makedirs(screenshots, exist_ok=True)
        for picture in folder.glob("*.png"):
            shutil.copy(picture, screenshots)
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
    assert observed["models"] == {
        "Burn ratio (NBR) at 10 m": 2,
        "Clip, then super-resolve": 3,
        "Super-resolve within a polygon": 2,
        "True-colour picture": 6,
    }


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
    for moment in ("first dialog", "edited", "clash", "product", "guided", "level 2a", "unfolded"):
        seen = observed[moment]
        assert (seen["status in sight"], seen["table in sight"], seen["cut"]) == (True, True, [])
        assert (moment, seen["scrolls"][0], seen["fits the screen"]) == (moment, False, True)
    assert observed["first dialog"]["scrolls"] == observed["level 2a"]["scrolls"] == [False, False]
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
        assert observed[moment]["fold"].endswith("1 left out: B09")
    assert roles(observed["edited"])["B09"] == "left out: switched off"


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


def screen(folder, name):
    """The map, without the rows in which the message bar and the swipe's words lie."""
    return Written(folder / f"{name}.png").pixels[:3, 80:-80].astype(int)


def test_first_run_ends_with_the_result_in_sight(observed, folder):
    assert observed["first panel"][:2] == [TITLE, f"Before: {TITLE}"]
    grey, coloured = (np.ptp(screen(folder, name), axis=0) for name in ("dropped", "first_run"))
    assert grey.max() == 0
    assert (coloured > 10).mean() > 0.3


def test_result_and_input_are_stretched_well_and_alike(folder):
    before, after = screen(folder, "before"), screen(folder, "after")
    assert (np.abs(after.mean(axis=(1, 2)) - 128) < 60).all()
    assert (after.std(axis=(1, 2)) > 35).all()
    assert np.abs(before.mean(axis=(1, 2)) - after.mean(axis=(1, 2))).max() < 3
    assert np.count_nonzero(np.diff(after)) > 1.5 * np.count_nonzero(np.diff(before))


@pytest.mark.parametrize(("name", "share"), [("swiped", 0.5), ("swiped_left", 0.25)])
def test_swipe_has_the_input_to_its_left_and_the_result_to_its_right(folder, name, share):
    swiped = screen(folder, name)
    line = round(share * swiped.shape[-1])
    assert np.array_equal(swiped[..., : line - 4], screen(folder, "before")[..., : line - 4])
    assert np.array_equal(swiped[..., line + 4 :], screen(folder, "after")[..., line + 4 :])


def test_swipe_leaves_the_map_tool_working_and_ends_with_its_result(observed):
    assert (observed["dragging the line pans"], observed["dragging elsewhere pans"]) == (False, True)
    assert not observed["swipe without a result"]


def test_dialog_starts_from_the_selected_bands(observed):
    assert (observed["one band selected"]["rows"], observed["all selected"]["fold"]) == ({}, "")
    assert observed["all selected"]["status"] == observed["first dialog"]["status"]


def test_preview_covers_the_view_and_replaces_the_last(observed):
    first, second = observed["preview"], observed["second preview"]
    assert first["names"] == [f"Preview: {TITLE}", f"Before: Preview: {TITLE}", *observed["first panel"]]
    assert (second["names"], first["bands"], second["bands"]) == (first["names"], 12, 3)
    assert all(1 <= each["share"] < 1.1 and not each["message"] for each in (first, second))


def test_preview_that_is_cancelled_or_off_the_scene_leaves_the_last(observed):
    assert observed["while previewing"] == "Cancel Preview"
    assert observed["cancelled preview"] == observed["second preview"]
    assert "shows nothing of the area" in observed["preview elsewhere"]["message"]
    assert re.search(r"\d+ × \d+ pixels, too many", observed["large preview"]["message"])


def test_level_2a_shows_its_bands_in_output_order_and_folds_the_rest(observed):
    folded, unfolded = observed["level 2a"], observed["unfolded"]
    assert list(folded["rows"]) == list(FACTORS)
    assert "SCL" in folded["fold"]
    assert "hold an offset" in folded["status"]
    assert "offset" not in observed["first dialog"]["status"]
    assert roles(unfolded)["SCL"].split() == ["left", "out:", "a", "quality", "or", "mask", "layer"]


def test_error_about_a_cell_speaks_of_the_cell(observed):
    assert "The resolution of B05 cannot be &#x27;fine&#x27;" in observed["bad cell"]["status"]
    assert observed["bad cell"]["rows"]["B05"]["Resolution"] == "20"


def test_only_the_chosen_methods_parameters_show(observed):
    assert observed["shown by method"] == [["SHIFT_CORRECTION"], ["RANK"], []]


def test_error_map_loads_from_a_typed_path(observed):
    assert observed["level 2a's panel"][0].startswith("Error of B12")


def test_help_button_leads_to_the_manual(observed):
    assert 'id="the-first-run"' in observed["help"]
    assert 'href="parameters.html"' in observed["help"]


def test_one_of_two_scenes_among_the_layers_is_chosen_from_a_list(observed):
    assert len(observed["two scenes"]["list"]) == 3
    assert "Choose one" in observed["two scenes"]["status"]
    assert (list(observed["chosen scene"]["rows"]), observed["chosen scene"]["value"]) == (list(FACTORS), "")
    assert observed["chosen scene's layer"] == "T33UUB 2018-06-12 10 m"


def test_docked_dialog_leaves_its_window_alone(observed):
    assert observed["docked in"] == [800, 600]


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
    assert observed["after reload"]["fold"].endswith("1 left out: B01")
