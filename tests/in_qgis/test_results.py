"""What a run leaves on the map and on disk."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import Qt
from rasterio.warp import calculate_default_transform, reproject

from scripts.generated_scene import CRS, FACTORS, NORTH, WEST, write_raster
from tests.helpers import Written
from tests.in_qgis.panel import TITLE, in_panel, named, sharpen, shown, stretch
from tests.in_qgis.running import (
    PRODUCT_ID,
    Feedback,
    dropped_layers,
    level_2a_product,
    loading,
    run_as_toolbox,
    superresolve,
)


def test_result_is_named_dated_and_described(processing, safe):
    sharpen(safe, loading())
    (layer,) = in_panel()
    day = layer.temporalProperties().fixedTemporalRange()
    assert (layer.name(), layer.temporalProperties().isActive()) == (TITLE, True)
    assert [end.toString("yyyy-MM-dd HH") for end in (day.begin(), day.end())] == [
        "2022-05-27 00",
        "2022-05-27 23",
    ]
    assert layer.metadata().parentIdentifier() == PRODUCT_ID
    assert layer.metadata().extent().temporalExtents()[0].begin() == day.begin()
    sharpen(safe, loading(), METHOD=2)
    sharpen(safe, loading(), METHOD=2)
    assert {each.name() for each in in_panel()} == {TITLE, f"{TITLE}, bicubic", f"{TITLE}, bicubic (2)"}


def test_file_opens_tomorrow_as_it_did_today(processing, safe, tmp_path):
    sharpen(safe, loading(tmp_path / "out.tif"))
    today = stretch(named(TITLE))
    QgsProject.instance().clear()
    tomorrow = QgsProject.instance().addMapLayer(QgsRasterLayer(str(tmp_path / "out.tif")))
    assert stretch(tomorrow) == pytest.approx(today)
    assert today[:3] == [12, 9, 5]
    assert tomorrow.temporalProperties().fixedTemporalRange().begin().date().year() == 2022
    assert tomorrow.temporalProperties().isActive()


def test_style_follows_the_file_unless_the_user_saved_one(processing, small_files, tmp_path):
    output = str(tmp_path / "out.tif")
    superresolve(processing, small_files, OUTPUT=output, METHOD=2)
    superresolve(processing, small_files, OUTPUT=output, METHOD=2, WRITE="B11")
    assert {path.name for path in tmp_path.iterdir()} == {"scene", "out.tif", "out.qml"}
    layer = QgsRasterLayer(output)
    assert layer.renderer().usesBands() == [1]
    layer.renderer().setOpacity(0.5)
    layer.saveNamedStyle(str(tmp_path / "out.qml"))
    del layer
    run_as_toolbox("superresolve", {"INPUT": small_files, "OUTPUT": loading(output), "METHOD": 2})
    tomorrow = QgsRasterLayer(output)
    assert in_panel()[0].renderer().opacity() == tomorrow.renderer().opacity() == 0.5


@pytest.fixture
def locking(monkeypatch):
    """Files behave as on Windows, where one that is open cannot be renamed or replaced."""

    def guarded(move):
        def guarded_move(source, target):
            held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
            if str(target) in held:
                raise PermissionError(13, "It is being used by another process")
            move(source, target)

        return guarded_move

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


@pytest.mark.parametrize("load_again", [True, False])
def test_running_again_refreshes_the_layer(processing, safe, tmp_path, locking, load_again):
    output = tmp_path / "out.tif"
    sharpen(safe, loading(output), METHOD=2)
    (layer,) = in_panel()
    stored_top = layer.dataProvider().bandStatistics(1).maximumValue
    assert sharpen(
        safe, loading(output) if load_again else str(output), WRITE="B05,B11,B12", REFLECTANCE=True
    )
    assert (in_panel(), layer.bandCount()) == ([layer], 3)
    assert shown(layer, 2) == Written(output)["B11"][40].tolist()
    assert layer.dataProvider().bandStatistics(1).maximumValue < 2 < stored_top
    assert max(stretch(layer)[3:]) < 2
    assert {path.name for path in tmp_path.iterdir()} <= {"out.tif", "out.qml", "out.tif.aux.xml"}


def test_cancelled_run_leaves_the_loaded_result(processing, safe, tmp_path):
    output, feedback = tmp_path / "out.tif", Feedback()
    sharpen(safe, loading(output), METHOD=2)
    earlier = output.read_bytes()
    feedback.progressChanged.connect(feedback.cancel, Qt.ConnectionType.DirectConnection)
    assert sharpen(safe, loading(output), feedback) is None
    assert (output.read_bytes(), [each.name() for each in in_panel()]) == (earlier, [f"{TITLE}, bicubic"])
    assert [path.name for path in tmp_path.glob("*.tif")] == ["out.tif"]


def test_model_refreshes_its_loaded_output_and_adds_no_layer(processing, safe, tmp_path):
    model, step = (
        QgsProcessingModelAlgorithm("m"),
        QgsProcessingModelChildAlgorithm("ressr:superresolveproduct"),
    )
    for name, value in {"PRODUCT": str(safe), "BEFORE_LAYER": True, "WRITE": "B11"}.items():
        step.addParameterSources(name, [QgsProcessingModelChildParameterSource.fromStaticValue(value)])
    output = QgsProcessingModelOutput("Sharp", "Sharp")
    output.setChildOutputName("OUTPUT")
    step.setChildId("step")
    step.setModelOutputs({"Sharp": output})
    model.addChildAlgorithm(step)
    (destination,) = (each.name() for each in model.destinationParameterDefinitions())
    sharpen(safe, loading(tmp_path / "out.tif"), METHOD=2)
    assert run_as_toolbox(model, {destination: loading(tmp_path / "out.tif")})
    assert [layer.bandCount() for layer in in_panel()] == [1]
    processing.runAndLoadResults(model, {destination: str(tmp_path / "other.tif")})
    assert [layer.bandCount() for layer in in_panel()] == [1, 1]


def test_before_layer_lies_beneath_with_the_inputs_pixels(processing, safe, small_bands, tmp_path):
    area = f"{WEST + 120},{WEST + 1080},{NORTH - 900},{NORTH - 60} [{CRS}]"
    sharpen(safe, loading(tmp_path / "out.tif"), BEFORE_LAYER=True, METHOD=2)
    sharpen(safe, loading(tmp_path / "out.tif"), REFLECTANCE=True, EXTENT=area, ORDER=2)
    result, before = in_panel()
    assert (before.name(), before.extent(), before.crs()) == (
        f"Before: {TITLE}",
        result.extent(),
        result.crs(),
    )
    assert stretch(before) == stretch(result)
    assert os.path.getsize(before.source()) < 12_000
    pixels = Written(before.source())
    assert pixels.names == Written(result.source()).names
    for name, factor in FACTORS.items():
        expected = small_bands[name].repeat(factor, 0).repeat(factor, 1)[6:90, 12:108] / 10000
        np.testing.assert_allclose(pixels[name], expected, atol=1e-6)
    assert shown(before, 1) == pixels.pixels[0, 40].tolist()

    changed = result.renderer().clone()
    changed.setRedBand(1)
    result.setRenderer(changed)
    assert before.renderer().redBand() == 1


def test_before_layer_of_a_band_in_another_crs(processing, small_files, small_bands, tmp_path):
    with rasterio.open(tmp_path / "scene/B11.tif") as file:
        place, *size = calculate_default_transform(CRS, "EPSG:32632", *file.shape[::-1], *file.bounds)
        moved = np.zeros(size[::-1], "uint16")
        reproject(rasterio.band(file, 1), moved, dst_transform=place, dst_crs="EPSG:32632")
    write_raster(tmp_path / "scene/B11.tif", moved, 20, crs="EPSG:32632", transform=place, nodata=0)
    run_as_toolbox("superresolve", {"INPUT": small_files, "OUTPUT": loading(), "BEFORE_LAYER": True})
    result, before = (Written(layer.source())["B11"][9:-9, 9:-9].ravel() for layer in in_panel())
    assert np.corrcoef(result, before)[0, 1] > 0.9


def test_error_map_is_styled_and_named(processing, safe, tmp_path):
    results = sharpen(safe, loading(), ERROR_MAP=loading(tmp_path / "errors.tif"))
    errors, layer = Written(results["ERROR_MAP"]), named(f"Error of B12: {TITLE}")
    assert errors.names == [name for name, factor in FACTORS.items() if factor > 1]
    tomorrow = QgsRasterLayer(results["ERROR_MAP"])
    for renderer in (layer.renderer(), tomorrow.renderer()):
        assert (renderer.type(), renderer.usesBands()) == ("singlebandpseudocolor", [8])
        assert renderer.classificationMax() == pytest.approx(np.percentile(errors["B12"], 98), rel=0.1)
        top = renderer.classificationMax()
        legend = renderer.shader().rasterShaderFunction().legendSettings()
        assert (top, legend.suffix()) == (float(f"{top:.2g}"), " DN")
    assert "ERROR_MAP" not in sharpen(safe, loading(), METHOD=2)


def test_select_all_leaves_out_what_is_no_part_of_the_scene(processing, safe, tmp_path):
    output, feedback = tmp_path / "out.tif", Feedback()
    given = {"OUTPUT": loading(output), "ERROR_MAP": loading(), "BEFORE_LAYER": True, "METHOD": 2}
    run_as_toolbox("superresolve", {"INPUT": [layer.id() for layer in dropped_layers(safe)], **given})
    first = Written(output)
    far = rasterio.Affine(30, 0, 700_000, 0, -30, 4_000_000)
    others = [
        QgsRasterLayer(f"type=xyz&url=file://{tmp_path}/%7Bz%7D/%7Bx%7D/%7By%7D.png", "Basemap", "wms"),
        QgsRasterLayer(
            str(write_raster(tmp_path / "a.tif", np.ones((9, 9), "int16"), 30, transform=far)), "Alps"
        ),
        QgsRasterLayer(str(write_raster(tmp_path / "dem.tif", np.ones((40, 40), "float32"), 30)), "DEM"),
    ]
    QgsProject.instance().addMapLayers(others)
    assert run_as_toolbox("superresolve", {"INPUT": [each.id() for each in in_panel()], **given}, feedback)
    assert np.array_equal(Written(output).pixels, first.pixels)
    said = " ".join(line for line in feedback.lines if "left out" in line.lower())
    assert all(name in said for name in ("Basemap", "Alps", "DEM", "before", "Error of B12")), said


def test_layers_of_a_run_that_left_out_an_empty_band_show_the_right_bands(
    processing, small_files, small_bands, tmp_path
):
    write_raster(Path(small_files[2]), 0 * small_bands["B03"], 10)
    outputs = {"OUTPUT": loading(tmp_path / "out.tif"), "ERROR_MAP": loading(tmp_path / "errors.tif")}
    run_as_toolbox("superresolve", {"INPUT": small_files, "BEFORE_LAYER": True, "METHOD": 2, **outputs})
    result, before = named("scene 10 m, bicubic"), named("Before: scene 10 m, bicubic")
    names = Written(tmp_path / "out.tif").names
    assert [names[number - 1] for number in result.renderer().usesBands()] == ["B12", "B8A", "B05"]
    assert (before.bandCount(), shown(before, 3)) == (11, small_bands["B04"][40].tolist())
    assert named("Error of B12: scene 10 m, bicubic").renderer().usesBands() == [8]


def test_log_of_level_2a_is_short_and_names_what_is_left_out(processing, small_bands, tmp_path):
    product = level_2a_product(tmp_path, small_bands)
    layers = dropped_layers(product)
    for layer in layers:
        layer.setName(f"{product.name}, {layer.name()}")
    for name, given in {
        "": {"INPUT": [each.id() for each in layers]},
        "product": {"PRODUCT": str(product)},
    }.items():
        feedback = Feedback()
        run_as_toolbox(f"superresolve{name}", {**given, "OUTPUT": loading()}, feedback)
        assert len(feedback.lines) <= 10
        assert max(map(len, feedback.lines)) < 200
        assert any("Left out" in line and "SCL" in line for line in feedback.lines)
        assert [line.partition(",")[0] for line in feedback.warnings] == [
            "The output's values hold an offset"
        ]


def test_batch_row_without_an_error_map_reports_nothing(processing, safe):
    feedback = Feedback()
    assert sharpen(safe, loading(), feedback, METHOD=2, ERROR_MAP=loading(""), REFLECTANCE=True)
    assert (len(in_panel()), feedback.warnings) == (1, [])
