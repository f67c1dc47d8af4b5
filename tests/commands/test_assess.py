import csv
import json
import os
import re

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from scipy import ndimage
from skimage.metrics import structural_similarity

import ressr_plugin as ressr
from ressr_plugin.core.geometry import Placement
from ressr_plugin.core.layout import Layout
from ressr_plugin.core.metrics import similarity_map, spectral_angles
from ressr_plugin.core.tile import StoredBand
from ressr_plugin.options import METHODS
from ressr_plugin.pipeline.assessment import patches
from ressr_plugin.pipeline.assessment.protocol import reduce_scene
from ressr_plugin.pipeline.assessment.scores import Assessment, Trial, score_band
from ressr_plugin.pipeline.io.scene_reader import SceneReader
from scripts.generated_scene import FACTORS, NORTH, WEST, record, write_bands, write_raster
from tests.helpers import Log, command, run, settings


def assess(inputs, **options):
    return ressr.assess(inputs, settings=settings(**options), monitor=Log())


def test_ssim_equals_scikit_images(truth):
    image = truth["B11"]
    blurred = ndimage.gaussian_filter(image, 1.5)
    expected = structural_similarity(image, blurred, data_range=np.ptp(image))
    assert np.nanmean(similarity_map(image, blurred, np.ptp(image))) == pytest.approx(expected, abs=1e-9)


def test_spectral_angle():
    first, second = np.array([[[1.0, 3.0]], [[0.0, 4.0]]]), np.array([[[2.0, 6.0]], [[2.0, 8.0]]])
    np.testing.assert_allclose(spectral_angles(first, second), [[45, 0]], atol=1e-9)


def test_nrmse_and_ergas_of_a_known_error():
    truth = np.tile([[[30.0, 40.0]]], (1, 8, 4))
    score = score_band([Trial(truth, truth, dict.fromkeys(METHODS, truth + 7))], 0, "b", "layer", 2)
    overall = Assessment("s", "", "adaptive", [score], dict.fromkeys(METHODS, 0), []).overall("adaptive")
    assert overall["nrmse"] == pytest.approx(7 / np.sqrt((30**2 + 40**2) / 2))
    assert overall["ergas"] == pytest.approx(100 / 2 * 7 / 35)


def test_report_json_and_csv_agree(band_files, tmp_path):
    done = command(
        "assess", *band_files, "-o", tmp_path / "report.html", "--table", tmp_path / "figures.json"
    )
    assert (done.returncode, "Every band gained." in done.stdout) == (0, True)
    assert done.stdout.startswith(
        "Sharpening helps clearly on this scene.\nThis was measured one scale coarser"
    )
    figures, page = (
        json.loads((tmp_path / "figures.json").read_text("utf-8")),
        (tmp_path / "report.html").read_text("utf-8"),
    )
    assert [band["name"] for band in figures["bands"]] == [name for name, f in FACTORS.items() if f > 1]
    assert (figures["best_method"], figures["gain"] > 0.5) == ("adaptive", True)
    assert (
        len(re.findall('src="data:image/png', page)) == page.count("src=") == (len(METHODS) + 2) * 8 + 2 * 2
    )
    assert "http" not in page.replace("http-equiv", "")

    ressr.assess(band_files, table=tmp_path / "figures.csv")
    with open(tmp_path / "figures.csv", encoding="utf-8-sig", newline="") as file:
        rows = {(row["band"], row["method"]): row for row in csv.DictReader(file)}
    for band in figures["bands"]:
        for method in METHODS:
            assert float(rows[band["name"], method]["nrmse"]) == pytest.approx(
                band["nrmse"][method], rel=1e-3
            )
            assert f"{band['nrmse'][method]:.4f}" in page
    assert float(rows["overall", "bicubic"]["sam"]) == pytest.approx(figures["overall"]["bicubic"]["sam"])


def test_band_without_gain_is_named(tmp_path, bands):
    bands["B07"] = np.random.default_rng(0).integers(1000, 2000, bands["B07"].shape, "uint16")
    assessment = assess(write_bands(tmp_path, bands))
    assert [band.name for band in assessment.without_gain] == ["B07"]
    assert assessment.verdicts()[1].startswith("B07 did not gain")
    assert assessment.headline == "Sharpening helps on this scene, but not for B07."


def test_misregistration_and_holes_do_not_count_as_error(tmp_path, truth, bands, band_files):
    for name in ("B05", "B06", "B07", "B8A", "B11", "B12"):
        bands[name] = record(ndimage.shift(truth[name], (1, 1.5), mode="reflect"), 2).astype("uint16")
        bands[name][:20] = 0
    moved, plain = assess(write_bands(tmp_path / "moved", bands)), assess(band_files)
    assert moved.bands[1].nrmse["adaptive"] < 1.5 * plain.bands[1].nrmse["adaptive"]


def test_names_stay_text(tmp_path, bands):
    fine = write_raster(tmp_path / "fine.tif", bands["B08"], 10)
    name = "&b.tif" if os.name == "nt" else "<b>&.tif"  # Windows allows no < in a name
    coarse = write_raster(
        tmp_path / name, np.stack([bands["B8A"], bands["B07"]]), 20, ['"><script>x</script>', "=1+1"]
    )
    ressr.assess([fine, coarse], tmp_path / "report.html", tmp_path / "figures.csv")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search("<script|<b>", page)
    assert "&quot;&gt;&lt;script&gt;" in page
    assert "\n'=1+1," in (tmp_path / "figures.csv").read_text("utf-8")


def test_small_extent_assesses_what_it_can(band_files):
    small = assess(band_files, bounds=(WEST, NORTH - 900, WEST + 900, NORTH))
    assert [band.factor for band in small.bands] == [2] * 6
    assert "B01, B09 cannot be assessed" in small.notes[0]
    with pytest.raises(ressr.RessrError, match="at least 16 × 16"):
        assess(band_files, bounds=(WEST, NORTH - 100, WEST + 100, NORTH))


@pytest.mark.parametrize("factor", [2, 6])
def test_protocol_blurs_to_the_stated_mtf(factor):
    """A wave at the degraded grid's Nyquist frequency keeps 0.3 of its amplitude."""
    shape = (24 * factor, 24 * factor)
    grids = [Placement.aligned(np.multiply(shape, factor)), Placement.aligned(shape, factor)]
    layout = Layout.of(["fine", "coarse"], grids)
    stored = []
    for grid in grids:
        wave = 10 + np.sin(np.pi * (np.arange(grid.window.right) + 0.5) / factor)
        stored.append(StoredBand(np.tile(wave, (grid.window.bottom, 1)), None, grid.window))
    for band in reduce_scene(layout, grids, stored, 1, layout.window).bands:
        np.testing.assert_allclose(np.abs(band[8:-8, 8:-8] - 10), 0.3, rtol=0.12)


def test_saturated_and_wild_pixels_are_not_scored(tmp_path, bands, band_files):
    bands = {name: band.astype("float32") for name, band in bands.items()}
    bands["B11"][40, 40:43] = 1e9
    wild, plain = assess(write_bands(tmp_path / "wild", bands)), assess(band_files)
    assert wild.overall("adaptive")["nrmse"] == pytest.approx(plain.overall("adaptive")["nrmse"], rel=0.05)


@pytest.mark.parametrize("method", ["adaptive", "published"])
def test_preview_is_the_real_result_beside_the_stored_pixels(band_files, bands, tmp_path, method):
    colour, grey = assess(band_files, method=method).previews
    result = run(band_files, tmp_path / "out.tif", method=method, data_type="float32")
    assert (colour.names, grey.names) == (("B12", "B8A", "B05"), ("B09",))
    np.testing.assert_allclose(colour.after[0], result["B12"][:, :240], rtol=1e-4)
    np.testing.assert_array_equal(grey.before[0], bands["B09"].repeat(6, 0).repeat(6, 1)[:203, :240])


def test_work_is_bounded_on_a_large_scene(tmp_path, bands, monkeypatch):
    monkeypatch.setattr(patches, "_SIDE", 64)
    files = [write_raster(tmp_path / f"{n}.tif", bands[n], 10 * FACTORS[n]) for n in ("B08", "B8A")]
    assert 3 * 25**2 < assess(files).bands[0].pixels <= 4 * 32**2


def sparse_raster(path, side, pixel):
    """A huge empty file that takes no space."""
    form = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True, "bigtiff": "yes"}
    place = {"crs": "EPSG:32633", "transform": from_origin(WEST, NORTH, pixel, pixel)}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="uint8", nodata=0, **form, **place):
        return path


def test_search_of_a_huge_empty_raster_is_bounded(tmp_path, monkeypatch):
    reads, sample = [], SceneReader.sample

    def counted(reader, windows):
        reads.append(windows)
        assert len(reads) <= 100
        return sample(reader, windows)

    monkeypatch.setattr(SceneReader, "sample", counted)
    files = [sparse_raster(tmp_path / f"{f}.tif", 240_000 // f, f) for f in (1, 6)]
    with pytest.raises(ressr.RessrError, match="100 places that were tried is nodata"):
        assess(files)


def test_table_needs_a_known_extension(band_files, tmp_path):
    with pytest.raises(ressr.RessrError, match=r"must end in \.json or \.csv"):
        ressr.assess(band_files, tmp_path / "report.html", tmp_path / "figures.xls")
    assert not (tmp_path / "report.html").exists()
