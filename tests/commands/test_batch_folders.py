"""`ressr batch FOLDER`, where the folder is one product or holds many."""

import shutil

import numpy as np
import pytest
from rasterio.transform import from_origin

from scripts.generated_scene import FACTORS, NORTH, WEST, write_bands, write_raster
from tests.files.products import small_safe
from tests.helpers import Written
from tests.promises.observe import command


@pytest.fixture
def few(bands):
    return {
        name: bands[name][: 198 // FACTORS[name], : 240 // FACTORS[name]] for name in ("B04", "B08", "B11")
    }


@pytest.fixture
def batch(tmp_path):
    """Runs on the folder `in`. Gives the exit code, the summary's lines, and the names of the results."""

    def batch(*flags, output=tmp_path / "out"):
        code, printed = command("batch", tmp_path / "in", "-o", output, "--method", "bicubic", *flags)
        names = sorted(path.name.removesuffix("_ressr.tif") for path in output.glob("*_ressr.tif"))
        return code, printed.splitlines(), names

    return batch


def zipped(folder, target):
    shutil.make_archive(str(target), "zip", folder.parent, folder.name)


def loose_dates(folder, bands):
    for day in (1, 2):
        for name, image in bands.items():
            write_raster(folder / f"T33UUB_2020010{day}T100000_{name}.tif", image // day, 10 * FACTORS[name])


def test_each_product_gets_its_own_result_and_a_damaged_one_is_reported(batch, tmp_path, few, bands):
    write_bands(tmp_path / "in" / "june", few)
    write_bands(tmp_path / "in" / "later" / "july", {name: image // 2 for name, image in few.items()})
    zipped(small_safe(tmp_path, bands), tmp_path / "in" / "packed")
    broken = tmp_path / "in" / "broken.zip"
    broken.write_bytes(b"PK\3\4 and no more")
    (tmp_path / "in" / "notes.txt").write_text("no product")
    names = ["july", "june", "packed"]
    assert batch() == (1, ["3 done, 0 skipped, 1 failed", f"  failed: {broken}"], names)
    assert np.array_equal(Written(tmp_path / "out" / "june_ressr.tif")["B04"], few["B04"])
    assert np.array_equal(Written(tmp_path / "out" / "july_ressr.tif")["B04"], few["B04"] // 2)
    broken.unlink()
    assert batch() == (0, ["0 done, 3 skipped, 0 failed"], names)


@pytest.mark.parametrize("inside", ["", "sharp"])
def test_results_in_the_folder_are_not_taken_for_products(batch, tmp_path, few, inside):
    loose_dates(tmp_path / "in", few)
    assert batch(output=tmp_path / "in" / inside)[:2] == (0, ["2 done, 0 skipped, 0 failed"])
    assert batch(output=tmp_path / "in" / inside)[:2] == (0, ["0 done, 2 skipped, 0 failed"])


@pytest.mark.parametrize("inside", ["", "unpacked"])
def test_folder_that_is_one_scene_gives_its_name_to_the_result(batch, tmp_path, few, inside):
    write_bands(tmp_path / "in" / inside, few)
    assert batch() == (0, ["1 done, 0 skipped, 0 failed"], ["in"])


def test_zips_beside_one_unpacked_product_are_done_too_but_for_its_own(batch, tmp_path, few):
    zipped(write_bands(tmp_path / "in" / "june", few)[0].parent, tmp_path / "in" / "june")
    zipped(write_bands(tmp_path / "july", few)[0].parent, tmp_path / "in" / "july")
    assert batch() == (0, ["2 done, 0 skipped, 0 failed"], ["in", "july"])


def test_neighbouring_tiles_stay_one_scene_with_a_warning(batch, tmp_path, few, capsys):
    for tile, west in (("T33UUB", WEST), ("T33UVB", WEST + 2400)):
        for name, image in few.items():
            pixel = 10 * FACTORS[name]
            path = tmp_path / "in" / tile / f"{tile}_20200101T100000_{name}.tif"
            write_raster(path, image, pixel, transform=from_origin(west, NORTH, pixel, pixel))
    assert batch() == (0, ["1 done, 0 skipped, 0 failed"], ["in"])
    assert "is read as one scene, which joins T33UUB" in capsys.readouterr().err
    assert np.array_equal(Written(tmp_path / "out" / "in_ressr.tif")["B04"], np.tile(few["B04"], 2))


def test_chosen_scene_is_the_only_one_done(batch, tmp_path, few):
    loose_dates(tmp_path / "in", few)
    assert batch("--scene", "20200102") == (0, ["1 done, 0 skipped, 0 failed"], ["in"])
    assert np.array_equal(Written(tmp_path / "out" / "in_ressr.tif")["B04"], few["B04"] // 2)


def test_folder_without_products_fails(batch, tmp_path):
    (tmp_path / "in").mkdir()
    assert batch() == (1, ["0 done, 0 skipped, 1 failed", f"  failed: {tmp_path / 'in'}"], [])
