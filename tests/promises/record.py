"""Store what a release wrote and named, for the tests beside this file. Run it once, when releasing:

    .venv/bin/python tests/promises/record.py CHECKOUT_OF_THE_RELEASE

It writes a new folder, release_VERSION. Never change the folder of an earlier release: users hold such files.
"""

import importlib.util
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(sys.argv[1]).resolve()
sys.path.insert(0, str(CHECKOUT))  # so that all of the imports below are the release's
os.environ.update(QT_QPA_PLATFORM="offscreen", GDAL_PAM_ENABLED="NO")  # no statistics beside the scenes

import numpy as np  # noqa: E402
import observe  # noqa: E402
from qgis import core  # noqa: E402

import ressr_plugin as ressr  # noqa: E402
from scripts.generated_scene import FACTORS, recorded_bands, true_bands, write_bands, write_raster  # noqa: E402
from tests.files.products import archived, small_landsat, small_safe  # noqa: E402

SIDE = 48
FIELD = [f"field/{name}.tif" for name in FACTORS]
UNNAMED = [f"unnamed/{name}.tif" for name in ("first", "second", "third")]
STACKS = ["stacks/fine.tif", "stacks/coarse.tif"]
GUIDE = "--guide {scenes}/stacks/fine.tif"

RUNS = [
    # The defaults, and each flag.
    (["field"], ""),
    (["product.zip"], ""),
    (["landsat"], ""),
    (FIELD[::-1], ""),
    (STACKS, ""),
    (["product.zip"], "--reflectance --include cirrus --method bicubic"),
    (["landsat"], "--reflectance --write B6,B4 --method bicubic"),
    (["field"], "--data-type float32 --compress none --no-overviews --threads 1 --tile-size 32"),
    (["field"], "--no-shift-correction --no-residual-correction --write B12,B8A --nodata none"),
    (
        ["field"],
        "--method published --sigma 0.03 --sample-size 900 --rank 3 --gamma-hr 0.9 --lambda 0.4 --seed 7",
    ),
    (["field"], "--method published --exact --compress zstd --nodata 1 --sensor sentinel2"),
    (["field"], "--bounds 400120 4999640 400360 4999880 --bounds-crs EPSG:32633 --method bicubic"),
    (["landsat"], "--order sensor --cog --method bicubic"),
    (FIELD[::-1], "--order input --method bicubic"),
    (["dates"], "--scene 2021-06-01 --method bicubic"),
    # What is inferred of files that state little.
    (["stacks/merged.tif"], "--method bicubic"),
    (["stacks/ten.tif"], "--sensor sentinel2 --method bicubic"),
    (["stacks/finest_first.tif"], "--sensor sentinel2 --method bicubic"),
    (["stacks/resampled.tif"], "--method bicubic"),
    (["stacks/resampled.tif"], "--sensor sentinel2 --method bicubic"),
    (["plain"], "--method bicubic"),
    (["floats"], "--method bicubic"),
    (["crowded"], "--method bicubic"),
    (["pair/ms.tif", "pair/pan.tif"], "--method bicubic"),
    (["unnamed/third.tif", "field/B04.tif", "field/B08.tif", "field/B11.tif"], "--method bicubic"),
    # With a guide image.
    (["stacks/coarse.tif"], GUIDE),
    (["stacks/coarse.tif"], f"{GUIDE} --resolution 10 --no-shift-correction"),
]
MAPPINGS = [
    (FIELD, "B09=off,B01=off", ""),
    (FIELD, "1=off;10=off", ""),
    (FIELD, "B12,B11,B09,B8A,B08,B07,B06,B05,B04,B03,B02,B01", ""),
    (FIELD, "B11=SWIR@20", ""),
    (FIELD, "B05=@60", ""),
    (FIELD, "B10=off", ""),
    (["field"], "9=off", ""),
    (["product.zip"], "B10=on,B01=off", ""),
    (["product.zip"], "9=off,12=off", ""),
    (["landsat"], "B9=on,B1=off", ""),
    (["landsat"], "3=off", ""),
    (["landsat"], "2=off", ""),
    (UNNAMED, "1=B04,2=B11,3=B8A", ""),
    (UNNAMED, "B04,B11,off", "--sensor sentinel2"),
    (UNNAMED, "first=red,second=swir16,third=nir08", "--sensor sentinel2"),
    (UNNAMED, "1=guide,2=dry,3=green_leaf", ""),
    (STACKS, "B02,B03,B04,B08,B05,B06,B07,B8A,B11,B12", ""),
    (STACKS, "1.1=B02,1.2=B03,1.3=B04,1.4=B08,2.1=off,2.2=off,2.3=off,2.4=B8A,2.5=B11,2.6=B12", ""),
    (STACKS, "2.6=B12@20", ""),
    (["stacks/resampled.tif"], "B02,B03,B04,B08,B11@20,off", ""),
    (["stacks/resampled.tif"], "1.5=@20,1.6=@20", ""),
    (["stacks/resampled.tif"], "B02,B03,B04,B08,B11,B12", "--sensor sentinel2"),
    (["stacks/merged.tif"], "B8A=off,B11=SWIR", "--sensor sentinel2"),
    (["stacks/merged.tif"], "B8A=B09,B09=B11,B11=B12,B12=B8A", "--sensor sentinel2"),
    (["stacks/merged.tif"], "1.1=off,merged_9=off", ""),
    (["stacks/ten.tif"], "B11=B12,B12=B11", "--sensor sentinel2"),
    (["stacks/ten.tif"], ",".join(f"1.{number}=@20" for number in (4, 5, 6, 8, 9, 10)), ""),
    (["crowded"], "2=off,5=on", ""),
    (["crowded/B04.tif", "crowded/SCL.tif", "crowded/B08.tif", "crowded/B8A.tif"], "2=on", ""),
]
BATCHES = {
    "defaults": (["field", "product.zip", "landsat"], ""),
    "published": (["product.zip"], "--method published --rank 3 --write B11,B12 --reflectance"),
    "area": (
        ["field"],
        "--bounds 400120 4999640 400360 4999880 --bands B09=off --nodata none --write B11 --compress zstd",
    ),
    "mapped": (["stacks/resampled.tif"], "--bands B02,B03,B04,B08,B11@20,off --no-overviews --nodata 0"),
    "ordered": (["landsat", "crowded"], "--order sensor --cog --method bicubic"),
    "guided": (["stacks/coarse.tif"], GUIDE),
}
MODELS = {
    "adaptive": (
        "superresolve",
        {
            "BANDS": "B09=off",
            "METHOD": 0,
            "SENSOR": 1,
            "NODATA": "none",
            "WRITE": "B12,B11,B04",
            "DATA_TYPE": 1,
        }
        | {"COMPRESS": 2, "OVERVIEWS": False, "SHIFT_CORRECTION": False, "RESIDUAL_CORRECTION": False}
        | {"THREADS": 1, "TILE_SIZE": 32, "EXTENT": "400120,400360,4999640,4999880 [EPSG:32633]"},
    ),
    "published": (
        "superresolveproduct",
        {
            "METHOD": 1,
            "INCLUDE": "cirrus",
            "REFLECTANCE": True,
            "COMPRESS": 0,
            "SIGMA": 0.03,
            "SAMPLE_SIZE": 900,
        }
        | {"RANK": 3, "GAMMA_HR": 0.9, "LAMBDA": 0.4, "SEED": 7, "EXACT": True},
    ),
    "ordered": ("superresolveproduct", {"METHOD": 2, "ORDER": 2, "COG": True, "BEFORE_LAYER": True}),
}


def told_apart(bands):
    """The generated bands have similar levels, and the tests tell them apart by their means."""
    return {name: image + 700 * number for number, (name, image) in enumerate(bands.items())}


def write_loose_files(folder, bands):
    few = {name: bands[name] for name in ("B04", "B08", "B8A")}
    write_bands(folder / "floats", {name: (image / 1e4).astype("float32") for name, image in few.items()})
    write_bands(folder / "crowded", {**few, "B11": bands["B11"]})
    write_raster(folder / "crowded/SCL.tif", bands["B05"] % 7 + 4, 20)
    write_raster(folder / "crowded/moisture.tif", bands["B12"], 20)
    for name, image in few.items():
        for gain, date in enumerate(("20200601", "20210601"), 1):
            write_raster(folder / f"dates/T33UUB_{date}_{name}.tif", image * gain, 10 * FACTORS[name])
    for name, like in {"B2": "B05", "B4": "B06", "B5": "B8A", "B8": "B03"}.items():
        write_raster(folder / f"plain/{name}.tif", bands[like], 15 * FACTORS[like], nodata=0)
    write_raster(folder / "pair/pan.tif", bands["B03"], 1)
    write_raster(folder / "pair/ms.tif", np.stack([bands[name] for name in ("B05", "B06", "B11", "B12")]), 2)


def write_scenes(folder):
    bands = told_apart(recorded_bands(SIDE, SIDE))
    write_bands(folder / "field", bands)
    for path, name in zip(UNNAMED, ("B04", "B11", "B8A")):
        write_raster(folder / path, bands[name], 10 * FACTORS[name])
    for path, factor in zip(STACKS, (1, 2)):
        write_raster(folder / path, np.stack([bands[n] for n in bands if FACTORS[n] == factor]), 10 * factor)
    ten = [name for name in FACTORS if FACTORS[name] < 6]
    orders = {
        "resampled": ("B02", "B03", "B04", "B08", "B11", "B12"),
        "merged": sorted(FACTORS),
        "ten": sorted(ten),
        "finest_first": sorted(ten, key=FACTORS.get),
    }
    for stack, order in orders.items():
        # Likeness is judged on the coarsest pixels, so these need more ground.
        own = bands if stack == "resampled" else told_apart(recorded_bands(2 * SIDE, 2 * SIDE))
        repeated = [own[name].repeat(FACTORS[name], 0).repeat(FACTORS[name], 1) for name in order]
        write_raster(folder / f"stacks/{stack}.tif", np.stack(repeated), 10, compress="deflate", predictor=2)
    write_loose_files(folder, bands)
    small_landsat(folder / "landsat", true_bands(SIDE - 1, SIDE - 1))
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copyfile(archived(small_safe(Path(scratch), bands), "zip"), folder / "product.zip")


def recorded_run(scenes, inputs, flags, scratch):
    code, _ = observe.command("run", *observe.in_scenes(scenes, inputs, flags), "-q", "-o", scratch / "o.tif")
    assert code == 0, (inputs, flags)
    return {"inputs": inputs, "flags": flags, "output": observe.output(scratch / "o.tif")}


def recorded_batch(scenes, folder, inputs, flags):
    assert observe.command("batch", *observe.in_scenes(scenes, inputs, flags), "-q", "-o", folder)[0] == 0
    return {"inputs": inputs, "flags": flags}


def recorded_results(scenes, scratch):
    """The public attributes of what the functions return, and the tables of an assessment."""
    result = ressr.superresolve(scenes / "field", scratch / "o.tif")
    tables = {}
    for kind in ("json", "csv"):
        assessment = ressr.assess(scenes / "field", table=scratch / f"table.{kind}", monitor=ressr.Monitor())
        tables[kind] = (scratch / f"table.{kind}").read_text()
    return {
        "Result": sorted(vars(result)),
        "Assessment": ["bands", "overall", "gain", "without_gain", "best_method"],
        "band of an Assessment": ["name", "nrmse", "ssim"],
        "overall": list(assessment.overall("adaptive")),
        "json": json.loads(tables["json"]),
        "csv": tables["csv"].splitlines(),
    }


def record_companions(scenes, folder):
    """A result with its error map and its Before layer, in which {scenes} stands for the inputs' folder."""
    from ressr_plugin.pipeline.io.output_format import output_format
    from ressr_plugin.qgis_ui.before import before_vrt
    from ressr_plugin.scene.building import open_scene
    from ressr_plugin.scene.layers import Layer

    folder.mkdir()
    ressr.superresolve(scenes / "crowded", folder / "result.tif", error_map=folder / "errors.tif")
    scene = open_scene([Layer(str(scenes / "crowded"))], ressr.SceneOptions())
    beside = scenes / "crowded"  # where the tests put these files
    text = before_vrt(scene, output_format(scene, ressr.OutputOptions()), beside / "result.tif", beside)
    (folder / "result_before.vrt").write_text(text.replace(str(scenes), "{scenes}"))


def write_model(path, algorithm, values):
    """A model of one step, with its input and output exposed and the other values fixed."""
    source = core.QgsProcessingModelChildParameterSource
    model, child = core.QgsProcessingModelAlgorithm(path.stem), core.QgsProcessingModelChildAlgorithm()
    child.setAlgorithmId(f"ressr:{algorithm}")
    child.setChildId("sharpen")
    given = child.algorithm().parameterDefinitions()[0]
    model.addModelParameter(given.clone(), core.QgsProcessingModelParameter(given.name()))
    child.addParameterSources(given.name(), [source.fromModelParameter(given.name())])
    for name, value in values.items():
        child.addParameterSources(name, [source.fromStaticValue(value)])
    output = core.QgsProcessingModelOutput("Sharpened")
    output.setChildId("sharpen")
    output.setChildOutputName("OUTPUT")
    child.setModelOutputs({"Sharpened": output})
    model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    assert model.toFile(str(path))
    return model


def recorded_qgis(scenes, models, scratch):
    application = core.QgsApplication([], False)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    # The example models have steps of GDAL's provider, and lack those steps' outputs without it.
    importlib.import_module("processing.core.Processing").Processing.initialize()
    spec = importlib.util.spec_from_file_location("ressr", CHECKOUT / "__init__.py")
    sys.modules["ressr"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["ressr"])
    plugin = sys.modules["ressr"].classFactory(None)
    plugin.initProcessing()
    shutil.copytree(CHECKOUT / "resources" / "models", models)
    given = {"INPUT": [str(scenes / each) for each in FIELD], "PRODUCT": str(scenes / "product.zip")}
    outputs = {}
    for name, (algorithm, values) in MODELS.items():
        model = write_model(models / f"{name}.model3", algorithm, values)
        values = {**given, "sharpen:Sharpened": str(scratch / f"{name}.tif")}
        assert model.run(values, core.QgsProcessingContext(), core.QgsProcessingFeedback())[1]
        outputs[name] = observe.output(scratch / f"{name}.tif")
    return observe.algorithms(application.processingRegistry().providerById("ressr")), outputs


def record(folder, scratch):
    folder.mkdir()
    scenes = folder / "scenes"
    write_scenes(scenes)
    mapped = [
        (inputs, ["--bands", text, "--method", "bicubic", *more.split()]) for inputs, text, more in MAPPINGS
    ]
    documents = {
        "python": observe.python_names(),
        "results": recorded_results(scenes, scratch),
        "flags": observe.flags(),
        "runs": [recorded_run(scenes, inputs, flags.split(), scratch) for inputs, flags in RUNS],
        "mappings": [recorded_run(scenes, inputs, flags, scratch) for inputs, flags in mapped],
        "batches": {
            name: recorded_batch(scenes, folder / "batches" / name, inputs, flags.split())
            for name, (inputs, flags) in BATCHES.items()
        },
    }
    documents["algorithms"], documents["models"] = recorded_qgis(scenes, folder / "models", scratch)
    record_companions(scenes, folder / "companions")
    for name, document in documents.items():
        entries = [json.dumps(each) for each in document]
        if isinstance(document, dict):
            entries = [f"{key}: {json.dumps(value)}" for key, value in zip(entries, document.values())]
        first, last = "{}" if isinstance(document, dict) else "[]"
        (folder / f"{name}.json").write_text(f"{first}\n" + ",\n".join(entries) + f"\n{last}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(Path(__file__).with_name(f"release_{ressr.__version__}"), Path(temporary))
    os._exit(0)  # QGIS can crash while Python shuts down
