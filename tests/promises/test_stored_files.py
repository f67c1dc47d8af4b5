"""What users stored with a release opens whole. tests/in_qgis has the saved models' part."""

import hashlib
import shutil

import numpy as np
import pytest

from tests.helpers import Written
from tests.promises import observe
from tests.promises.comparing import assert_runs_alike, assert_same_output, copy_of_scenes, each_release

WITH_COMPANIONS = pytest.mark.parametrize(
    "release",
    [each for each in observe.RELEASES if (each / "companions").exists()],
    ids=lambda each: each.name,
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@each_release("mappings")
def test_a_band_mapping_means_the_same(release, key, then, tmp_path):
    assert_runs_alike(release, then, tmp_path)


@each_release("batches")
def test_a_finished_batch_is_skipped_and_untouched(release, key, then, tmp_path):
    scenes, folder = copy_of_scenes(release, tmp_path), release / "batches" / key
    arguments = "batch", *observe.in_scenes(scenes, then["inputs"], then["flags"])
    arguments += "-o", shutil.copytree(folder, tmp_path / "out")
    assert observe.command(*arguments) == (0, f"0 done, {len(then['inputs'])} skipped, 0 failed\n")
    assert observe.command(*arguments, "--data-type", "float32")[0] == 1
    assert contents(tmp_path / "out") == contents(folder)


@each_release()
def test_outputs_of_products_that_share_a_name_are_skipped(release, tmp_path):
    """A release told their outputs apart by a digest of the whole path, which cannot be stored."""
    products = [copy_of_scenes(release, tmp_path / place) / "field" for place in "ab"]
    (tmp_path / "out").mkdir()
    for product in products:
        name = f"field_{hashlib.sha256(str(product).encode()).hexdigest()[:6]}_ressr.tif"
        shutil.copyfile(release / "batches/defaults/field_ressr.tif", tmp_path / "out" / name)
    assert observe.command("batch", *products, "-o", tmp_path / "out") == (0, "0 done, 2 skipped, 0 failed\n")


@each_release()
def test_the_published_method_gives_the_same_pixels(release, tmp_path):
    flags = observe.stored(release, "batches")["published"]["flags"]
    observe.command("batch", copy_of_scenes(release, tmp_path) / "product.zip", *flags, "-o", tmp_path)
    now, then = (Written(each / "product_ressr.tif") for each in (tmp_path, release / "batches/published"))
    assert np.allclose(now.pixels, then.pixels, rtol=1e-4, atol=0)


@each_release()
def test_an_output_beside_the_bands_is_known_as_ours(release, tmp_path):
    field = copy_of_scenes(release, tmp_path) / "field"
    shutil.copyfile(release / "batches/defaults/field_ressr.tif", field / "earlier.tif")
    assert observe.command("run", field, "--method", "bicubic", "-o", tmp_path / "o.tif")[0] == 0
    assert Written(tmp_path / "o.tif").names == Written(field / "earlier.tif").names


@WITH_COMPANIONS
def test_an_error_map_has_the_same_bands_and_tags(release, tmp_path):
    crowded, errors = copy_of_scenes(release, tmp_path) / "crowded", tmp_path / "errors.tif"
    assert observe.command("run", crowded, "-o", tmp_path / "o.tif", "--error-map", errors)[0] == 0
    then = observe.output(release / "companions/errors.tif")
    # The estimate of the error may improve, so its level is no promise.
    assert_same_output(errors, {**then, "means": observe.output(errors)["means"]})


@WITH_COMPANIONS
def test_an_error_map_and_a_before_layer_beside_the_bands_are_known_as_ours(release, tmp_path):
    scenes = copy_of_scenes(release, tmp_path)
    folder = shutil.copytree(release / "companions", scenes / "crowded", dirs_exist_ok=True)
    before = folder / "result_before.vrt"
    before.write_text(before.read_text().replace("{scenes}", str(scenes)))
    assert np.array_equal(Written(before)["B04"], Written(folder / "result.tif")["B04"])
    layers = [path for path in folder.iterdir() if path.stem != "moisture"]
    for given in ([folder], layers):
        assert observe.command("run", *given, "--method", "bicubic", "-o", tmp_path / "o.tif")[0] == 0
        assert Written(tmp_path / "o.tif").names == Written(folder / "result.tif").names
