"""Where a run's layers go, what they are called, and how the "before" layer stays with its result."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from scripts.generated_scene import write_raster
from tests.helpers import Written
from tests.in_qgis.panel import TITLE, in_panel, named, sharpen, shown
from tests.in_qgis.running import loading, run_as_toolbox

RESULT = "scene 10 m, bicubic"


def run_on(layers, output, **parameters):
    given = {"INPUT": layers, "OUTPUT": loading(output), "METHOD": 2, "BEFORE_LAYER": True, **parameters}
    assert run_as_toolbox("superresolve", given)


def load(files, group):
    layers = QgsProject.instance().addMapLayers(
        [QgsRasterLayer(each, Path(each).stem) for each in files], False
    )
    return [group.addLayer(layer).layerId() for layer in layers]


def names(layers):
    return [layer.name() for layer in layers]


@pytest.mark.parametrize("is_grouped", [False, True])
@pytest.mark.parametrize("has_own_order", [False, True])
def test_result_lies_above_its_inputs_and_beneath_outlines(
    processing, small_files, tmp_path, is_grouped, has_own_order
):
    project = QgsProject.instance()
    root = project.layerTreeRoot()
    root.addLayer(project.addMapLayer(QgsVectorLayer("Polygon", "fields", "memory"), False))
    layers = load(small_files, root.addGroup("bands") if is_grouped else root)
    root.setCustomLayerOrder(in_panel())
    root.setHasCustomLayerOrder(has_own_order)
    run_on(layers, tmp_path / "out.tif", ERROR_MAP=loading(tmp_path / "errors.tif"))
    own = [f"Error of B12: {RESULT}", RESULT, f"Before: {RESULT}"]
    drawn = [name for name in names(root.layerOrder()) if name != "fields"]
    assert drawn[:4] == [*own, "B01"]
    assert [root.findLayer(named(name)).isVisible() for name in own] == [False, True, True]
    root.setHasCustomLayerOrder(False)


def test_second_run_keeps_the_users_names_and_order(processing, small_files, tmp_path):
    root = QgsProject.instance().layerTreeRoot()
    layers = load(small_files, root)
    run_on(layers, tmp_path / "out.tif")
    named(RESULT).setName("Burn scar")
    named(f"Before: {RESULT}").setName("As delivered")
    hillshade = str(write_raster(tmp_path / "shade.tif", np.ones((9, 9), "uint8"), 30))
    load([hillshade], root.insertGroup(0, "relief"))
    run_on(layers, tmp_path / "out.tif", METHOD=1)
    assert names(in_panel())[:4] == ["shade", "Burn scar", "As delivered", "B01"]


def test_before_layer_hides_the_fill_that_the_result_hides(processing, small_files, small_bands, tmp_path):
    image = small_bands["B11"].astype("float32")
    image[:, :5], image[:, 5:10] = -9999, np.nan
    write_raster(tmp_path / "scene/B11.tif", image, 20)
    run_on(small_files, tmp_path / "out.tif")
    result, before = (Written(layer.source()) for layer in in_panel())
    assert not result.valid_in("B11")[:, :20].any()
    assert np.array_equal(before.valid_in("B11"), result.valid_in("B11"))


@pytest.mark.parametrize("moved", ["everything", "results alone"])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_before_layer_draws_and_follows_in_a_moved_project(processing, safe, tmp_path, moved, is_zipped):
    project, first, second = QgsProject.instance(), tmp_path / "first", tmp_path / "far/second"
    (first / "out").mkdir(parents=True)
    second.parent.mkdir()
    product = shutil.copytree(safe, first / safe.name)
    if is_zipped:
        product = shutil.make_archive(str(first / safe.stem), "zip", safe.parent, safe.name)
    sharpen(product, loading(first / "out/sharp.tif"), BEFORE_LAYER=True)
    pixels = shown(named(f"Before: {TITLE}"), 12)
    assert project.write(str(first / "out/map.qgz"))
    project.clear()
    folder = first.rename(second) / "out" if moved == "everything" else (first / "out").rename(second)
    assert project.read(str(folder / "map.qgz"))
    result, before = in_panel()
    assert shown(before, 12) == pixels
    changed = result.renderer().clone()
    changed.setRedBand(1)
    result.setRenderer(changed)
    result.brightnessFilter().setBrightness(30)
    result.emitStyleChanged()
    assert (before.renderer().redBand(), before.brightnessFilter().brightness()) == (1, 30)


def test_before_file_that_moved_with_its_inputs_opens_without_the_plugin(processing, small_files, tmp_path):
    run_on(small_files, tmp_path / "scene/out.tif")
    QgsProject.instance().clear()
    pixels = Written(tmp_path / "scene/out_before.vrt").pixels
    assert np.array_equal(
        Written((tmp_path / "scene").rename(tmp_path / "moved") / "out_before.vrt").pixels, pixels
    )
