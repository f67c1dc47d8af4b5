"""The algorithms and saved models of each release. tests/promises has the rest, and the records."""

import numpy as np
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from tests.helpers import Written
from tests.in_qgis.running import faults_of
from tests.promises import observe
from tests.promises.comparing import assert_begins_alike, assert_same_output, copy_of_scenes, each_release

TEMPORARY = "TEMPORARY_OUTPUT"


def saved_model(release, name):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(release / "models" / f"{name}.model3"))
    return model


def band_files(scenes):
    return [str(path) for path in sorted((scenes / "field").iterdir())]


@each_release("algorithms")
def test_parameters_and_outputs(processing, release, key, then):
    now = observe.algorithms(QgsApplication.processingRegistry().providerById("ressr"))[key]
    assert then["outputs"].items() <= now["outputs"].items()
    for name, earlier in then["parameters"].items():
        own = now["parameters"][name]
        assert (name, own["type"], own["default"]) == (name, earlier["type"], earlier["default"])
        assert own["optional"] >= earlier["optional"]
        assert_begins_alike(own["options"], earlier["options"])
        if earlier["range"]:
            assert own["range"][0] <= earlier["range"][0] <= earlier["range"][1] <= own["range"][1]
    added = {name: own for name, own in now["parameters"].items() if name not in then["parameters"]}
    assert [name for name, own in added.items() if not own["optional"]] == []


@each_release()
def test_modeler_calls_our_steps_of_every_stored_model_valid(processing, release):
    models = [saved_model(release, path.stem) for path in (release / "models").glob("*.model3")]
    assert len(models) > 2
    for model in models:
        faulty = [model.childAlgorithm(step).algorithmId() for step in faults_of(model)]
        assert [each for each in faulty if each.startswith("ressr:")] == []


@each_release("models")
def test_a_model_with_every_parameter_set(processing, release, key, then, tmp_path):
    scenes = copy_of_scenes(release, tmp_path)
    given = {"INPUT": band_files(scenes), "PRODUCT": str(scenes / "product.zip")}
    results = processing.run(saved_model(release, key), {**given, "sharpen:Sharpened": TEMPORARY})
    assert_same_output(results["sharpen:Sharpened"], then)


@each_release()
def test_the_example_model_for_nbr(processing, release, tmp_path):
    scenes, model = copy_of_scenes(release, tmp_path), saved_model(release, "nbr")
    given = {model.parameterDefinitions()[0].name(): band_files(scenes), "ratio:NBR": TEMPORARY}
    given["REFLECTANCE"] = False  # the band files have no metadata
    ratio = Written(processing.run(model, given)["ratio:NBR"]).pixels[0]
    then = Written(release / "batches/defaults/field_ressr.tif")
    near, far = then["B8A"].astype(float), then["B12"].astype(float)
    assert np.median(np.abs(ratio - (near - far) / (near + far))) < 0.005


@each_release()
def test_the_example_model_that_clips(processing, release, tmp_path):
    stacks = copy_of_scenes(release, tmp_path) / "stacks"
    given = {
        "FINE": str(stacks / "fine.tif"),
        "COARSE": str(stacks / "coarse.tif"),
        "AREA": "400040,400440,4999560,4999960 [EPSG:32633]",
        "MAPPING": "B02,B03,B04,B08,B05,B06,B07,B8A,B11,B12",
        "sharpen:Sharpened": TEMPORARY,
    }
    result = Written(
        processing.run(saved_model(release, "clip_then_superresolve"), given)["sharpen:Sharpened"]
    )
    then = Written(release / "batches/defaults/field_ressr.tif")
    assert result.names == [name for name in then.names if name not in ("B01", "B09")]
    assert np.allclose(result["B11"], then["B11"][4:44, 4:44], rtol=0.03)
