"""A batch whose inputs are on a server."""

import json

import pytest

from ressr_plugin.pipeline.batch.identity import Identity
from ressr_plugin.pipeline.files import superresolve_scene
from ressr_plugin.scene.building import open_scene
from ressr_plugin.scene.layers import Layer
from scripts.generated_scene import recorded_bands, write_bands
from tests.commands.test_batch import batch
from tests.files.stac_items import saved, sentinel2_item
from tests.helpers import Log, settings
from tests.servers import serving

NAMES = ["B04", "B11"]


@pytest.fixture
def server(tmp_path):
    """Has a scene in `first`, a copy of it in `mirror`, and other pixels on the same grid in `second`."""
    bands = {name: band for name, band in recorded_bands(72, 84).items() if name in NAMES}
    for folder, gain in (("first", 1), ("mirror", 1), ("second", 2)):
        write_bands(tmp_path / folder, {name: band * gain for name, band in bands.items()})
    with serving(tmp_path) as server:
        yield server


def signed_item(server, signature, folder="first", **properties):
    item = sentinel2_item(NAMES, f"{server.address}/{folder}", f"?se=2030&sig={signature}", **properties)
    item["links"].append({"rel": "preview", "href": f"{server.address}/map?token={signature}"})
    return saved(item, server.folder / "scene.json")


def test_an_item_that_was_signed_again_is_skipped(server, tmp_path):
    assert batch([signed_item(server, "monday", expires="2030-01-01")], tmp_path / "out") == ["done"]
    assert batch([signed_item(server, "a%2Ftuesday", expires="2030-01-02")], tmp_path / "out") == ["skipped"]


def test_an_item_that_says_something_else_is_not_skipped(server, tmp_path):
    assert batch([signed_item(server, "monday")], tmp_path / "out") == ["done"]
    path = signed_item(server, "tuesday")
    path.write_text(path.read_text().replace('"offset": -0.1', '"offset": -0.2'))
    assert batch([path], tmp_path / "out") == ["failed"]


def test_an_output_with_the_record_of_version_0_2_is_skipped(server, tmp_path):
    path, chosen = signed_item(server, "monday"), settings(method="bicubic")
    scene = open_scene([Layer(str(path))], chosen.scene)
    tags = Identity(str(path), scene, chosen, Log(), counts_signatures=True).tags()
    record = json.loads(tags["RESSR_INPUT"])
    del record["addresses"]
    tags["RESSR_INPUT"] = json.dumps(record)
    superresolve_scene(scene, tmp_path / "scene_ressr.tif", chosen, Log(), tags)
    assert batch([path], tmp_path) == ["skipped"]


@pytest.mark.parametrize(("folder", "status"), [("mirror", "skipped"), ("second", "failed")])
def test_at_another_address_the_pixels_decide(server, tmp_path, folder, status):
    for own, expected in (("first", "done"), (folder, status)):
        saved(sentinel2_item(NAMES), tmp_path / own / "scene.json")
        assert batch([f"{server.address}/{own}/scene.json"], tmp_path / "out") == [expected]


@pytest.mark.parametrize("change", [{"datetime": "2024-06-21T10:08:31Z"}, {"s2:product_uri": "S2B_other"}])
def test_another_scene_at_the_same_address_is_not_skipped(server, tmp_path, change):
    for properties, status in (({}, "done"), (change, "failed")):
        saved(sentinel2_item(NAMES, **properties), tmp_path / "first" / "scene.json")
        assert batch([f"{server.address}/first/scene.json"], tmp_path / "out") == [status]
