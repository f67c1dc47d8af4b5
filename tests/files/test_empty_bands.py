"""A band without data is left out with a warning, unless it was asked for by name."""

import pytest

import ressr_plugin as ressr
from ressr_plugin import RessrError
from scripts.generated_scene import NORTH, WEST, write_bands
from tests.files.scenes import TWELVE
from tests.helpers import Log, run


@pytest.fixture
def files(tmp_path, bands):
    return write_bands(tmp_path / "scene", {**bands, "B03": 0 * bands["B03"], "B06": 0 * bands["B06"]})


def test_result_is_that_of_the_other_bands(files, tmp_path):
    result = run(files, tmp_path / "a.tif")
    others = run([path for path in files if path.stem not in ("B03", "B06")], tmp_path / "b.tif")
    assert (result.names, result.pixels.tobytes()) == (others.names, others.pixels.tobytes())
    assert result.log.warnings == ["Left out B03, B06: every pixel in this area is nodata."]
    assert result.tags["RESSR_EMPTY_BANDS"] == "B03,B06"
    assert result.log.text.count("Output bands") == 1


@pytest.mark.parametrize("options", [{"write": ("B06", "B11")}, {"include": ("B6",)}, {"bands": "B06=on"}])
def test_band_that_was_asked_for_by_name_is_refused(files, tmp_path, options):
    with pytest.raises(RessrError, match="Every pixel of B06 in this area is nodata, and it was asked for"):
        run(files, tmp_path / "a.tif", **options)
    assert not (tmp_path / "a.tif").exists()


def test_one_measured_pixel_keeps_a_band(tmp_path, bands):
    bands["B06"][:], bands["B06"][70, 3] = 0, 900
    result = run(write_bands(tmp_path / "scene", bands), tmp_path / "a.tif", method="bicubic")
    assert (result.names, result.valid_in("B06").sum()) == (TWELVE, 4)


def test_extent_keeps_its_size(files, tmp_path):
    result = run(files, tmp_path / "a.tif", bounds=(WEST, NORTH - 600, WEST + 900, NORTH))
    assert result.pixels.shape == (10, 60, 90)


def test_refusal_names_the_empty_band_that_leaves_nothing_to_sharpen(files, tmp_path):
    with pytest.raises(RessrError, match=r"nothing to sharpen.*Left out B06: every pixel"):
        run([path for path in files if path.stem in ("B04", "B06", "B08")], tmp_path / "a.tif")


def test_assessment_goes_on_without_them(files):
    log = Log()
    assessment = ressr.assess(files, monitor=log)
    assert [band.name for band in assessment.bands] == ["B01", "B05", "B07", "B8A", "B09", "B11", "B12"]
    assert "Left out B03, B06" in log.warnings[0]
