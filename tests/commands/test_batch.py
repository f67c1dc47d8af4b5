import json
import os
import shutil

import numpy as np
import pytest
import rasterio

from ressr_plugin.pipeline.batch import identity
from ressr_plugin.pipeline.batch.jobs import plan_jobs, run_jobs
from ressr_plugin.raster.destination import _partial_name
from ressr_plugin.scene.discovery.folders import products_in
from scripts.generated_scene import recorded_bands, write_bands, write_raster
from tests.files.products import archived, small_landsat, small_safe
from tests.helpers import Log, Written, command, run, settings
from tests.servers import serving


def batch(products, out, overwrite=False, **options):
    jobs = plan_jobs(list(map(str, products)), out, settings(**{"method": "bicubic", **options}), overwrite)
    return [outcome.status for outcome in run_jobs(jobs, Log())]


@pytest.fixture
def few(bands):
    return {name: bands[name] for name in ("B04", "B08", "B11")}


@pytest.fixture
def finished(tmp_path, few):
    """A product whose result is in `out`."""
    folder = write_bands(tmp_path / "2020" / "tile" / "scene", few)[0].parent
    assert batch([folder], tmp_path / "out") == ["done"]
    return folder


def test_batch_carries_on_sums_up_and_resumes(tmp_path, bands):
    good = [write_bands(tmp_path / "a", bands)[0].parent, archived(small_safe(tmp_path, bands), "zip")]
    out = tmp_path / "new" / "out"
    first = command("batch", good[0], tmp_path / "gone.zip", good[1], "-o", out)
    assert (first.returncode, first.stdout.splitlines()) == (
        1,
        ["2 done, 0 skipped, 1 failed", f"  failed: {tmp_path / 'gone.zip'}"],
    )
    assert np.array_equal(Written(out / "a_ressr.tif").pixels, run(good[0], tmp_path / "single.tif").pixels)

    whole = (out / "a_ressr.tif").read_bytes()
    (out / "a_ressr.tif").write_bytes(whole[: len(whole) * 99 // 100])
    again = command("batch", *good, "-o", out, "--threads", "1")
    assert (again.returncode, again.stdout) == (0, "1 done, 1 skipped, 0 failed\n")
    assert len(os.listdir(out)) == 2


@pytest.mark.parametrize(
    "options",
    [{"method": "published"}, {"write": "B11"}, {"compress": "none"}, {"nodata": 1}, {"cog": True}],
    ids=str,
)
def test_other_settings_neither_skip_nor_overwrite(finished, tmp_path, options):
    result = tmp_path / "out" / "scene_ressr.tif"
    before = result.read_bytes()
    assert batch([finished], result.parent, **options) == ["failed"]
    assert result.read_bytes() == before
    assert batch([finished], result.parent, True, **options) == ["done"]
    assert batch([finished], result.parent, threads=1, **options) == ["skipped"]


@pytest.mark.parametrize("cog", [False, True])
def test_output_that_lacks_its_last_bytes_is_made_again(finished, tmp_path, cog):
    assert batch([finished], tmp_path / "other", cog=cog) == ["done"]
    path = tmp_path / "other" / "scene_ressr.tif"
    os.truncate(path, path.stat().st_size - 16)
    assert batch([finished], path.parent, cog=cog) == ["done"]


def test_a_parameter_of_the_method_is_a_setting_too(finished, tmp_path):
    assert batch([finished], tmp_path / "other", method="published") == ["done"]
    assert batch([finished], tmp_path / "other", method="published", seed=1) == ["failed"]


def test_moved_files_are_known_without_reading_them_whole(finished, tmp_path, monkeypatch):
    monkeypatch.delattr(identity, "_whole")
    (finished / "B04.tif.aux.xml").write_text("<PAMDataset/>")  # as QGIS leaves one
    (tmp_path / "archive").mkdir()
    assert batch([finished.rename(tmp_path / "archive" / "scene")], tmp_path / "out") == ["skipped"]


def test_copied_files_are_known(finished, tmp_path):
    copy = shutil.copytree(finished, tmp_path / "disk" / "scene", copy_function=shutil.copyfile)
    assert batch([copy], tmp_path / "out") == ["skipped"]


def another_year(folder, bands):
    for file in list(folder.iterdir()):
        times = file.stat().st_atime_ns, file.stat().st_mtime_ns
        write_bands(folder, {file.stem: bands[file.stem] // 2})
        os.utime(file, ns=times)


def added_band(folder, bands):
    write_bands(folder, {"B12": bands["B12"]})


def damaged_pixel(folder, bands):
    with open(folder / "B08.tif", "r+b") as file:
        file.seek(5000)  # between two samples
        file.write(b"\xff\xff")


def swapped_bands(folder, bands):
    for old, new in (("B04", "x"), ("B08", "B04"), ("x", "B08")):
        (folder / f"{old}.tif").rename(folder / f"{new}.tif")


@pytest.mark.parametrize("change", [another_year, added_band, damaged_pixel, swapped_bands])
def test_changed_product_is_not_skipped(finished, tmp_path, bands, change):
    change(finished, bands)
    assert batch([finished], tmp_path / "out") == ["failed"]


@pytest.mark.parametrize("change", [another_year, added_band])
def test_output_that_knows_only_the_name_is_checked_against_the_pixels(finished, tmp_path, bands, change):
    path = tmp_path / "out" / "scene_ressr.tif"
    with rasterio.open(path, "r+") as file:
        file.update_tags(RESSR_INPUT="")
    assert "RESSR_INPUT" not in Written(path).tags
    assert batch([finished], path.parent) == ["skipped"]
    change(finished, bands)
    assert batch([finished], path.parent) == ["failed"]


def test_products_of_one_name_get_an_output_each_and_keep_it_when_moved(tmp_path, few):
    folders = [write_bands(tmp_path / "old" / parent / "scene", few)[0].parent for parent in "ab"]
    assert batch([*folders, folders[0]], tmp_path / "out") == ["done", "done"]
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert batch(sorted(moved.glob("*/scene")), tmp_path / "out") == ["skipped", "skipped"]
    assert len(os.listdir(tmp_path / "out")) == 2


def test_scenes_that_share_a_folder_get_an_output_each(tmp_path, few):
    for day in (1, 2):
        for name, image in few.items():
            path = tmp_path / "loose" / f"T33UUB_2020010{day}T100000_{name}.tif"
            write_raster(path, image // day, 20 if name == "B11" else 10)
    for status in ("done", "skipped"):
        jobs = plan_jobs(products_in(str(tmp_path / "loose")), tmp_path / "out", settings(), False)
        assert [outcome.status for outcome in run_jobs(jobs, Log())] == [status] * 2
    assert [np.array_equal(Written(job.destination)["B04"], few["B04"]) for job in jobs] == [True, False]


def test_only_the_jobs_own_leftovers_are_removed(tmp_path, few):
    name = "S2A_MSIL2A_20200101T100000_N0500_R122_T33UUB_20200101T"
    folder = write_bands(tmp_path / f"{name}1", few)[0].parent
    leftovers = [_partial_name(tmp_path / f"{name}{number}_ressr.tif") for number in (1, 2)]
    for path in leftovers:
        path.touch()
    assert batch([folder], tmp_path) == ["done"]
    assert [path.exists() for path in leftovers] == [False, True]


def test_an_address_is_a_product_and_its_signature_is_not_kept(tmp_path, bands):
    stack = np.stack([bands["B08"], np.kron(bands["B8A"], np.ones((2, 2), "uint16"))[:203, :251]])
    write_raster(tmp_path / "stack.tif", stack, 10, ["B08", "B8A"])
    with serving(tmp_path) as server:
        for signature, status in (("first", "done"), ("second", "skipped")):
            address = f"{server.address}/stack.tif?sig={signature}"
            assert batch([address], tmp_path / "out", sensor="sentinel-2") == [status]
    assert b"first" not in (tmp_path / "out" / "stack_ressr.tif").read_bytes()


def test_a_remote_file_with_a_date_in_its_name_has_the_identity_that_version_0_2_gave_it(tmp_path):
    bands = recorded_bands(72, 84)
    stack = np.stack([bands["B04"], bands["B11"].repeat(2, 0).repeat(2, 1)])
    write_raster(tmp_path / "export_20240115.tif", stack, 10, ["B04", "B11"])
    with serving(tmp_path) as server:
        assert batch([f"{server.address}/export_20240115.tif"], tmp_path / "out") == ["done"]
    tags = Written(tmp_path / "out" / "export_20240115_ressr.tif").tags
    assert json.loads(tags["RESSR_INPUT"])["samples"] == "381fde11cf020dfa"


def test_a_batch_gives_the_notes_of_a_single_run(tmp_path, truth):
    product = small_landsat(tmp_path / "scene", truth)
    single = run(product, tmp_path / "single.tif", method="bicubic").log.notes
    told = command("batch", product, "-o", tmp_path / "out", "--method", "bicubic").stderr
    assert any("hold an offset" in note for note in single)
    assert [note for note in single if f"scene: {note}" not in told and "BLAS" not in note] == []
