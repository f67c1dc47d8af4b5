"""The example models, as the toolbox lists them."""

import json

import numpy as np
import pytest
from qgis.core import QgsApplication
from rasterio.warp import transform_geom

from scripts.generated_scene import CRS, FACTORS, NORTH, WEST, true_bands, write_raster
from tests.files import guides
from tests.files.products import small_landsat
from tests.helpers import Written
from tests.in_qgis.running import TEMPORARY, dropped_layers, faults_of, superresolve


def example_model(name):
    provider = QgsApplication.processingRegistry().providerById("ressr")
    (model,) = (each for each in provider.algorithms() if name in each.displayName())
    return model


@pytest.mark.parametrize("name", ["NBR", "Clip", "polygon", "True-colour"])
def test_modeler_calls_it_valid(processing, name):
    assert faults_of(example_model(name)) == {}


def test_nbr_model_takes_the_offset_out(processing, safe, small_files):
    truth = true_bands(96, 120)
    expected = (truth["B8A"] - truth["B12"]) / (truth["B8A"] + truth["B12"])
    for given in ({"LAYERS": dropped_layers(safe)}, {"LAYERS": small_files, "REFLECTANCE": False}):
        results = processing.run(example_model("NBR"), {**given, "ratio:NBR": TEMPORARY})
        assert np.median(np.abs(Written(results["ratio:NBR"]).pixels[0] - expected)) < 0.005


@pytest.mark.parametrize(("described", "mapping"), [(True, ""), (False, "B04,B08,B8A,B11")])
def test_clip_model(processing, bands, truth, tmp_path, described, mapping):
    layers = {
        key: str(
            write_raster(
                tmp_path / f"{key}.tif", np.stack([bands[n] for n in names]), pixel, names * described
            )
        )
        for key, names, pixel in (("FINE", ["B04", "B08"], 10), ("COARSE", ["B8A", "B11"], 20))
    }
    area = f"{WEST + 400},{WEST + 2000},{NORTH - 1800},{NORTH - 200} [{CRS}]"
    results = processing.run(
        example_model("Clip"),
        {**layers, "AREA": area, "MAPPING": mapping, "sharpen:Sharpened": TEMPORARY},
    )
    result = Written(results["sharpen:Sharpened"])
    assert result.names == ["B04", "B08", "B8A", "B11"]
    assert np.abs(result["B8A"] - truth["B8A"][20:180, 40:200]).mean() < 15


def test_polygon_in_another_crs_clips_the_result_and_moves_no_pixel(processing, small_files, tmp_path):
    corners = [(WEST + x, NORTH - y) for x, y in ((203, 104), (1007, 104), (203, 806), (203, 104))]
    triangle = transform_geom(CRS, "EPSG:4326", {"type": "Polygon", "coordinates": [corners]})
    (tmp_path / "field.geojson").write_text(json.dumps(triangle))
    given = {"LAYERS": small_files, "POLYGONS": str(tmp_path / "field.geojson"), "clip:Clipped": TEMPORARY}
    clipped = Written(processing.run(example_model("polygon"), given)["clip:Clipped"])
    place, inside = clipped.profile["transform"], clipped.valid_in("B11")
    assert (clipped.names, clipped.profile["crs"], place.a) == (list(FACTORS), CRS, 10)
    assert inside.sum() == pytest.approx(80.4 * 70.2 / 2, rel=0.05)
    top, left = round((NORTH - place.f) / 10), round((place.c - WEST) / 10)
    whole = superresolve(processing, small_files)["B04"][top:, left:][: inside.shape[0], : inside.shape[1]]
    assert np.array_equal(clipped["B04"][inside], whole[inside])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(("kind", "suffix"), [("landsat", "tif"), ("guided", "png"), ("sentinel", "png")])
def test_true_colour_picture_has_red_green_and_blue_in_order(processing, tmp_path, kind, suffix):
    truth, given = guides.ground(), {"stretch:Picture": str(tmp_path / f"picture.{suffix}")}
    if kind == "landsat":
        truth = true_bands(121, 121)
        small_landsat(tmp_path / "scene", truth)
    else:
        guides.write_scene(tmp_path / "scene", truth)
    if kind == "guided":
        given["GUIDE"] = [str(guides.write_photo(tmp_path / "photo.tif", guides.colours(truth)))]
    given["LAYERS"] = [str(path) for path in (tmp_path / "scene").iterdir() if path.suffix != ".txt"]
    picture = Written(processing.run(example_model("True-colour"), given)["stretch:Picture"]).pixels
    assert picture.dtype == np.uint8
    assert (picture[:3].std(axis=(1, 2)) > 20).all()
    bands = superresolve(processing, given["LAYERS"], GUIDE=given.get("GUIDE"))
    names = ("B4", "B3", "B2") if kind == "landsat" else ("B04", "B03", "B02")
    wanted = [bands[name].ravel() for name in names]
    likeness = np.corrcoef([*picture[:3].reshape(3, -1), *wanted])[:3, 3:]
    assert likeness.argmax(axis=1).tolist() == [0, 1, 2]
