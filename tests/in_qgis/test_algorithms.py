import json
import threading

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeedback,
    QgsLocatorContext,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QTranslator
from rasterio.warp import transform_bounds

from scripts.generated_scene import CRS, FACTORS, NORTH, WEST, write_raster
from tests.helpers import Written, run
from tests.in_qgis.running import TEMPORARY, algorithm, dropped_layers, run_as_toolbox, superresolve


class Marking(QTranslator):
    def isEmpty(self):
        return False

    def translate(self, context, text, *_):
        return f"»{text}" if context == "@default" else None


@pytest.mark.parametrize("name", ["superresolve", "superresolveproduct", "superresolvefolder", "assess"])
def test_labels_and_help_can_be_translated(processing, name):
    translator = Marking()
    QCoreApplication.installTranslator(translator)
    try:
        made = algorithm(name)
        texts = [made.displayName(), made.shortHelpString()]
        texts += [text for each in made.parameterDefinitions() for text in (each.description(), each.help())]
    finally:
        QCoreApplication.removeTranslator(translator)
    assert [text for text in texts if "»" not in text] == []


@pytest.mark.parametrize("name", ["superresolve", "superresolveproduct"])
def test_first_run_needs_few_parameters(processing, name):
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    own = algorithm(name)
    shown = [each.name() for each in own.parameterDefinitions() if not each.flags() & advanced]
    assert shown[1:] == ["BANDS", "GUIDE", "RESOLUTION", "METHOD", "EXTENT", "OUTPUT"]


@pytest.mark.parametrize("typed", ["super resolution", "Sharpen", "pansharpen", "downscale", "resample"])
def test_locator_finds_the_algorithm(processing, typed):
    from processing.gui.AlgorithmLocatorFilter import AlgorithmLocatorFilter

    locator, found = AlgorithmLocatorFilter(), []
    locator.resultFetched.connect(lambda result: found.append(result.displayString))
    locator.fetchResults(typed, QgsLocatorContext(), QgsFeedback())
    assert "ResSR Super-Resolve" in found


@pytest.mark.parametrize("threads", [0, 4], ids=["default threads", "four threads"])
def test_layers_of_a_dropped_safe_product(processing, backend, safe, tmp_path, threads):
    given = {"INPUT": [layer.id() for layer in dropped_layers(safe)], "THREADS": threads, "TILE_SIZE": 36}
    result = Written(run_as_toolbox("superresolve", {**given, "OUTPUT": TEMPORARY})["OUTPUT"])
    expected = run(safe, tmp_path / "api.tif", threads=1)
    assert result.names == expected.names == list(FACTORS)
    assert np.abs(result.pixels - expected.pixels.astype(int)).max() <= 1


def test_virtual_rasters_that_share_their_sources(processing, backend, small_bands, tmp_path):
    layers = []
    for factor in (1, 2):
        names = [name for name in FACTORS if FACTORS[name] == factor]
        stack = write_raster(
            tmp_path / f"{factor}.tif", np.stack([small_bands[n] for n in names]), 10 * factor, names
        )
        for number, name in enumerate(names, 1):
            gdal.Translate(str(tmp_path / f"{name}.vrt"), str(stack), bandList=[number])
            layers.append(QgsRasterLayer(str(tmp_path / f"{name}.vrt"), name))
    given = {"INPUT": [layer.id() for layer in QgsProject.instance().addMapLayers(layers)], "TILE_SIZE": 36}
    result = Written(run_as_toolbox("superresolve", {**given, "THREADS": 4, "OUTPUT": TEMPORARY})["OUTPUT"])
    expected = run([tmp_path / "1.tif", tmp_path / "2.tif"], tmp_path / "api.tif", threads=1)
    assert np.abs(result.pixels - expected.pixels.astype(int)).max() <= 1


def test_defaults_equal_the_python_api(processing, backend, band_files, tmp_path):
    assert np.array_equal(
        superresolve(processing, band_files).pixels, run(band_files, tmp_path / "api.tif").pixels
    )


def test_extent_in_another_crs(processing, band_files):
    west, south, east, north = transform_bounds(
        CRS, "EPSG:4326", WEST + 600, NORTH - 1400, WEST + 1300, NORTH - 700
    )
    result = superresolve(processing, band_files, EXTENT=f"{west},{east},{south},{north} [EPSG:4326]")
    assert result.pixels.shape[1:] == pytest.approx((70, 70), abs=5)
    assert result.profile["transform"].c == pytest.approx(WEST + 600, abs=25)


def test_what_is_set_on_a_layer_counts(processing, bands, tmp_path):
    bands["B8A"][:10], bands["B8A"][10:20] = 7, 60000
    bands["B08"][0, 0] = 1234
    fine = QgsRasterLayer(
        str(write_raster(tmp_path / "x.tif", bands["B08"], 10, crs=None, nodata=1234)), "b8"
    )
    coarse = QgsRasterLayer(str(write_raster(tmp_path / "y.tif", bands["B8A"], 20, crs=None)), "b8a")
    coarse.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7, 7), QgsRasterRange(50000, float("nan"))])
    fine.dataProvider().setUseSourceNoDataValue(1, False)
    for layer in (fine, coarse):
        layer.setCrs(QgsCoordinateReferenceSystem(CRS))
    QgsProject.instance().addMapLayers([fine, coarse])
    result = superresolve(processing, [fine.id(), coarse])
    assert (result.names, result.profile["crs"]) == (["B08", "B8A"], CRS)
    assert result.valid_in("B08").all()
    assert result.valid_in("B8A").all(axis=1).tolist() == [False] * 40 + [True] * 163


def test_problems_are_caught_before_the_run(processing, band_files, tmp_path):
    def problem(**parameters):
        given = {"INPUT": list(map(str, band_files)), "OUTPUT": TEMPORARY, **parameters}
        acceptable, message = algorithm("superresolve").checkParameterValues(given, QgsProcessingContext())
        assert not acceptable
        return message

    tiles = QgsRasterLayer(f"type=xyz&url=file://{tmp_path}/%7Bz%7D/%7Bx%7D/%7By%7D.png", "Basemap", "wms")
    assert "Basemap is a web map layer" in problem(INPUT=[tiles])
    assert "gone.tif does not exist" in problem(INPUT=[*map(str, band_files), str(tmp_path / "gone.tif")])
    assert "one resolution" in problem(INPUT=str(band_files[1]))
    assert "matches no band" in problem(BANDS="13=B10")
    assert "outside the scene" in problem(EXTENT="0,1,0,1 [EPSG:4326]")
    assert "also an input" in problem(OUTPUT=str(band_files[0]))
    assert "valid value for METHOD" in problem(METHOD=7)
    assert "There is no input" in problem(INPUT=None)
    assert "only 12 bands" in problem(METHOD=1, RANK=13)
    assert "is no number" in problem(NODATA="abc")


def test_cancel_leaves_nothing(processing, band_files, tmp_path):
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda done: done > 8 and feedback.cancel())
    with pytest.raises(QgsProcessingException):
        processing.run(
            "ressr:superresolve",
            {"INPUT": list(map(str, band_files)), "OUTPUT": str(tmp_path / "out.tif")},
            feedback=feedback,
        )
    assert [path.name for path in tmp_path.iterdir()] == ["scene"]


def test_run_is_off_the_gui_thread(processing, band_files, tmp_path):
    class Feedback(QgsProcessingFeedback):
        def pushInfo(self, message):
            threads.add(threading.get_ident())

    threads, loop, context, feedback = set(), QEventLoop(), QgsProcessingContext(), Feedback()
    own = algorithm("superresolveproduct")
    task = QgsProcessingAlgRunnerTask(
        own, {"PRODUCT": str(band_files[0].parent), "OUTPUT": str(tmp_path / "out.tif")}, context, feedback
    )
    task.executed.connect(lambda *_: loop.quit())
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert Written(tmp_path / "out.tif").names == list(FACTORS)
    assert threads
    assert threading.get_ident() not in threads


def test_assess_gives_numbers_to_branch_on(processing, band_files, tmp_path):
    given = {
        "INPUT": list(map(str, band_files)),
        "OUTPUT": TEMPORARY,
        "TABLE": str(tmp_path / "figures.json"),
    }
    results, figures = (
        processing.run("ressr:assess", given),
        json.loads((tmp_path / "figures.json").read_text()),
    )
    own = algorithm("assess")
    assert set(results) == {output.name() for output in own.outputDefinitions()}
    assert (results["GAIN"], results["BANDS_WITHOUT_GAIN"], results["BEST_METHOD"]) == (
        figures["gain"],
        0,
        "adaptive",
    )
    assert results["ERGAS_PUBLISHED"] == figures["overall"]["published"]["ergas"]
