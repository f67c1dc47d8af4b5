"""Two scenes among layers that were given together."""

import numpy as np
import pytest

from ressr_plugin import RessrError
from scripts.generated_scene import FACTORS, recorded_bands, write_raster
from tests.helpers import run


def write_scenes(folder, patterns):
    """Each scene is brighter than the last by 100."""
    bands = recorded_bands(60, 60)
    return [
        write_raster(folder / pattern.format(name), image + 100 * number, 10 * FACTORS[name])
        for number, pattern in enumerate(patterns)
        for name, image in bands.items()
    ], bands


@pytest.mark.parametrize(
    ("patterns", "choice", "number"),
    [
        ([f"T33UUB_{day}T102031_{{}}.tif" for day in ("20170527", "20180612", "20190701")], "2018-06-12", 1),
        (["spring_{}.tif", "autumn_{}.tif"], "Spring", 0),
        (["wet/{}.tif", "dry/{}.tif"], "dry", 1),
    ],
)
def test_scene_is_chosen_by_a_part_of_its_name(tmp_path, patterns, choice, number):
    files, bands = write_scenes(tmp_path, patterns)
    result = run(files, tmp_path / "out.tif", scene=choice, method="bicubic", bands="B09=off")
    assert result.names == [name for name in FACTORS if name != "B09"]
    assert np.array_equal(result["B04"], bands["B04"] + 100 * number)


@pytest.mark.parametrize("choice", ["", "n", "winter"])
def test_no_scene_is_taken_unless_just_one_matches(tmp_path, choice):
    files, _ = write_scenes(tmp_path, ["spring_{}.tif", "autumn_{}.tif"])
    with pytest.raises(RessrError, match=r"Choose one with Scene \(--scene\): spring, autumn\."):
        run(files, tmp_path / "out.tif", scene=choice)
