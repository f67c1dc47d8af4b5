"""ressr:superresolvefolder"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer

from ressr_plugin.cli.main import main
from scripts.qgis_commands import PLUGIN
from tests.files import guides
from tests.helpers import Written, nrmse
from tests.in_qgis.running import PRODUCT_ID, Feedback, run_as_toolbox, superresolve


@pytest.fixture
def run_folder(processing, safe, small_files, tmp_path, monkeypatch):
    """Runs on a folder that holds a zip, a broken zip and a folder of band files."""
    monkeypatch.setattr(f"{PLUGIN}.ressr_plugin.qgis_ui.helper_process._helps", lambda: False)
    products = tmp_path / "products"
    shutil.copytree(tmp_path / "scene", products / "field")
    shutil.make_archive(str(products / PRODUCT_ID), "zip", safe.parent, safe.name)
    (products / "broken.zip").write_bytes(b"PK\3\4 and no more")
    (products / "notes.txt").write_text("no product")

    def run(feedback=None, **parameters):
        given = {"INPUT": str(products), "OUTPUT": str(tmp_path / "out"), "METHOD": 2, **parameters}
        return processing.run("ressr:superresolvefolder", given, feedback=feedback)

    return run


def test_carries_on_past_a_bad_product_and_skips_what_is_done(processing, run_folder, small_files):
    feedback, steps = Feedback(), []
    feedback.progressChanged.connect(steps.append)
    results = run_folder(feedback)
    assert [results[name] for name in ("DONE", "SKIPPED", "FAILED")] == [2, 0, 1]
    assert feedback.lines[-3:-1] == ["2 done, 0 skipped, 1 failed", "failed: broken.zip"]
    assert any(line.startswith("field: Output bands: 1 = B01") for line in feedback.lines)
    assert (steps == sorted(steps), steps[-1], len(steps) > 4) == (True, 100, True)
    written = {Path(path).name: path for path in results["OUTPUT_LAYERS"]}
    assert set(written) == {f"{PRODUCT_ID}_ressr.tif", "field_ressr.tif"}
    expected = superresolve(processing, small_files, METHOD=2).pixels
    assert np.array_equal(Written(written["field_ressr.tif"]).pixels, expected)
    assert QgsRasterLayer(written["field_ressr.tif"]).renderer().usesBands() == [12, 9, 5]

    assert run_folder()["SUMMARY"] == "0 done, 2 skipped, 1 failed"
    assert run_folder(OVERWRITE=True, WRITE="B11")["SUMMARY"] == "2 done, 0 skipped, 1 failed"


def test_cancel_keeps_what_is_done_for_the_command_to_skip(run_folder, tmp_path, capsys):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda done: done > 70 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run_folder(feedback)
    assert "1 done, 0 skipped, 1 failed" in feedback.lines
    assert sorted(path.suffix for path in (tmp_path / "out").iterdir()) == [".qml", ".tif"]
    products = [str(tmp_path / "products" / name) for name in (f"{PRODUCT_ID}.zip", "field")]
    assert main(["batch", *products, "-o", str(tmp_path / "out"), "--method", "bicubic"]) == 0
    assert "1 done, 1 skipped" in capsys.readouterr().out


def test_from_the_toolbox_styles_and_refreshes_too(run_folder, tmp_path):
    run_folder(WRITE="B11")
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(str(tmp_path / "out/field_ressr.tif")))
    given = {"INPUT": str(tmp_path / "products"), "OUTPUT": str(tmp_path / "out"), "METHOD": 2}
    assert run_as_toolbox("superresolvefolder", {**given, "OVERWRITE": True})["DONE"] == 2
    assert layer.renderer().usesBands() == [12, 9, 5]


def test_nothing_to_show_is_an_error(run_folder, tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(QgsProcessingException, match="holds no products"):
        run_folder(INPUT=str(tmp_path / "empty"))
    with pytest.raises(QgsProcessingException, match="No product could be"):
        run_folder(WRITE="B99")


def test_loose_band_files_of_two_dates_are_two_products(processing, small_files, tmp_path):
    (tmp_path / "loose").mkdir()
    for day in ("20170527", "20180612"):
        for name in ("B04", "B08", "B11"):
            shutil.copy(tmp_path / f"scene/{name}.tif", tmp_path / f"loose/T33UUB_{day}T102031_{name}.tif")
    given = {"INPUT": str(tmp_path / "loose"), "OUTPUT": str(tmp_path / "loose"), "METHOD": 2}
    results = processing.run("ressr:superresolvefolder", given)
    days = [Written(path).tags["RESSR_ACQUIRED"][:10] for path in results["OUTPUT_LAYERS"]]
    assert days == ["2017-05-27", "2018-06-12"]
    assert processing.run("ressr:superresolvefolder", given)["SUMMARY"] == "0 done, 2 skipped, 0 failed"


def test_a_folder_of_tiles_guides_every_product(processing, tmp_path):
    truth = guides.ground()
    (tmp_path / "in").mkdir()
    guides.write_scene(tmp_path / "in" / "june", truth)
    for name, left in (("west", 0), ("east", 180)):
        tile = guides.colours(truth)[..., left : left + 180]
        guides.write_photo(tmp_path / "tiles" / f"{name}.tif", tile, left=10 * left)
    given = {"INPUT": str(tmp_path / "in"), "GUIDE": str(tmp_path / "tiles"), "OUTPUT": str(tmp_path / "out")}
    (path,) = processing.run("ressr:superresolvefolder", given)["OUTPUT_LAYERS"]
    assert nrmse(Written(path)["B04"], truth["B04"]) < 0.02


def test_results_are_loaded_in_a_group_once_and_only_on_request(run_folder, tmp_path):
    root = QgsProject.instance().layerTreeRoot()
    run_folder()
    assert root.children() == []
    given = {"INPUT": str(tmp_path / "products"), "OUTPUT": str(tmp_path / "dates"), "METHOD": 2}
    for _ in range(2):
        run_as_toolbox("superresolvefolder", {**given, "LOAD_RESULTS": True})
    (group,) = root.children()
    layers = [node.layer() for node in group.children()]
    assert (group.name(), {each.name() for each in layers}) == (
        "dates",
        {f"{PRODUCT_ID}_ressr", "field_ressr"},
    )
    assert [layer.renderer().usesBands() for layer in layers] == [[12, 9, 5]] * 2
