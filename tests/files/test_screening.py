"""What comes along with the bands is left out or questioned, and the log says so."""

import shutil

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from ressr_plugin import RessrError
from ressr_plugin.scene.layers import Layer
from ressr_plugin.scene.summary import composite
from scripts.generated_scene import FACTORS, write_bands, write_raster
from tests.files.products import LANDSAT, small_safe
from tests.files.scenes import SIX, holds, native, opened, placed, said, stacked
from tests.helpers import run, skip_without_driver


@pytest.fixture
def six(tmp_path, even):
    return write_bands(tmp_path / "scene", {name: even[name] for name in SIX})


def test_select_all_leaves_out_results_and_unrelated_layers(tmp_path, even, six):
    hills = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(120, 140)), 2).astype("float32")
    others = {
        run(six, tmp_path / "earlier.tif", method="bicubic").path: "an earlier ResSR result",
        write_raster(tmp_path / "rainfall.tif", hills, 18): "its pixels show nothing of the scene",
        write_raster(tmp_path / "dem.tif", even["B05"], 20): "by its name it is no image band",
        placed(tmp_path / "elsewhere.tif", even["B04"], 5, 9000): "it does not lie on the scene's ground",
        write_raster(
            tmp_path / "photo.tif", np.stack([even["B04"] // 20] * 3).astype("uint8"), 10
        ): "it is a colour picture",
        placed(
            tmp_path / f"{LANDSAT}_B4.TIF", even["B05"], 30, 9000
        ): "it does not lie on the scene's ground",
    }
    scene = opened([*others, *six])
    assert holds(scene, even, SIX)
    for number, (path, reason) in enumerate(others.items(), 1):
        (warning,) = (each for each in scene.warnings if path.stem in each.partition(":")[0])
        assert (f": {reason}" in warning, f"{number}=on" in warning) == (True, True)
    assert str(tmp_path / "earlier.tif") not in scene.files
    assert "rainfall" in native(opened([*others, *six], bands="2=on"))


def test_a_further_band_of_the_same_ground_is_kept(tmp_path, even, six):
    scene = opened(
        [
            *six,
            write_raster(tmp_path / "moisture.tif", even["B09"], 60),
            write_raster(tmp_path / "edge.tif", even["B06"], 20),
        ]
    )
    assert ([band.name for band in scene.bands], scene.warnings) == ([*SIX, "moisture", "edge"], ())


@pytest.mark.parametrize("codes", [(3, 9), (1, 2, 3, 4), range(10, 300, 10)])
def test_class_map_is_left_out_with_a_warning(tmp_path, even, six, codes):
    patches = np.random.default_rng(0).choice(codes, (20, 20)).repeat(7, 0).repeat(9, 1)
    turned = ndimage.rotate(patches, 20, reshape=False, order=0, mode="nearest")[:99, :120]
    scene = opened([*six, write_raster(tmp_path / "cover.tif", turned.astype("uint16"), 20)])
    assert holds(scene, even, SIX)
    assert "cover: it is a map of classes" in scene.warnings[0]


def test_dark_band_of_few_levels_is_no_class_map(tmp_path, even):
    dark = (even["B11"] // 400).astype("uint8") + 1
    scene = opened(
        [write_raster(tmp_path / "u.tif", even["B08"], 1), write_raster(tmp_path / "v.tif", dark, 2)]
    )
    assert (len(scene.bands), scene.warnings) == (2, ())


def test_file_that_was_downloaded_twice(even, six):
    folder = six[0].parent
    shutil.copy(folder / "B04.tif", folder / "B04 (1).tif")
    for given in (folder, sorted(folder.glob("*"))):
        scene = opened(given)
        assert (holds(scene, even, SIX), scene.warnings) == (True, ())
    write_raster(folder / "B04 (1).tif", even["B04"] + 1, 10)
    assert "B04 (1): it is named like a copy of B04, but its pixels differ" in opened(folder).warnings[0]
    for name in SIX:
        write_raster(folder / f"{name} (1).tif", even[name] + 1, 10 * FACTORS[name])
    assert holds(opened(folder, scene="(1)"), {name: even[name] + 1 for name in SIX})


def test_one_scenes_further_files_are_not_further_scenes(even, six):
    write_raster(six[0].with_name("B04_stretched.tif"), even["B04"] * 2, 10)
    scene = opened(six[0].parent)
    assert holds(scene, even, SIX)
    assert "B04_stretched: a further version" in said(scene)


def test_layers_that_qgis_clipped(tmp_path, even):
    files = [
        write_raster(tmp_path / name / "OUTPUT.tif", even[name], 10 * FACTORS[name])
        for name in ("B08", "B11")
    ]
    scene = opened([Layer(str(path), "Clipped (mask)") for path in files])
    assert holds(scene, {"Clipped (mask)_1": even["B08"], "Clipped (mask)_2": even["B11"]})


@pytest.mark.parametrize(("driver", "suffix"), [("GPKG", ".gpkg"), ("ENVI", ""), ("ENVI", ".raw")])
def test_folder_of_other_formats(tmp_path, even, six, driver, suffix):
    skip_without_driver(driver, "gdal")
    (tmp_path / "in").mkdir()
    for path in six:
        gdal.Translate(str(tmp_path / "in" / f"{path.stem}{suffix}"), str(path), format=driver)
    gdal.GetDriverByName("GPKG").Create(
        str(tmp_path / "in/area.gpkg"), 0, 0, 0, gdal.GDT_Unknown
    ).CreateLayer("area")
    assert holds(opened(tmp_path / "in"), even, SIX)


def test_data_mask_in_a_renamed_file(tmp_path, even):
    for name in ("B08", "B8A"):
        mask = np.ones_like(even[name])
        mask[: 20 // FACTORS[name]] = 0
        write_raster(tmp_path / f"{name}.tif", np.stack([even[name], mask]), 10 * FACTORS[name])
    assert np.isnan(native(opened(tmp_path))["B8A"]).any(axis=1).tolist() == [True] * 10 + [False] * 89


@pytest.mark.parametrize(
    ("fine", "coarse", "words"),
    [
        (
            "T33UUB_20170527T102031_B08",
            "T33UUB_20200105T102031_B11",
            "dates: 2017-05-27 (B08) and 2020-01-05 (B11)",
        ),
        ("2017-05-27/B08", "2020-01-05/B8A", "dates: 2017-05-27 (B08) and 2020-01-05 (B8A)"),
        ("S2A_B08", "S2B_B11", "satellites: Sentinel-2A (B08) and Sentinel-2B (B11)"),
        ("T33UUB_20150604T102031_B8A", f"{LANDSAT}_B6", "Sentinel-2 (T33UUB_20150604T102031_B8A)"),
    ],
)
def test_bands_of_two_acquisitions_are_questioned(tmp_path, even, fine, coarse, words):
    files = [
        write_raster(tmp_path / f"{fine}.tif", even["B08"], 10),
        write_raster(tmp_path / f"{coarse}.tif", even["B11"], 20),
    ]
    assert words in "\n".join(opened(files).warnings)


def test_colour_image_keeps_its_tags_and_shows_in_true_colour(tmp_path, even):
    colours = np.stack([even[name][::2, ::2] for name in ("B04", "B03", "B02")])
    scene = opened(
        [
            write_raster(tmp_path / "ms.tif", colours, 2, photometric="RGB"),
            write_raster(tmp_path / "pan.tif", even["B03"], 1),
        ]
    )
    assert [band.colour for band in scene.bands] == ["", "red", "green", "blue"]
    assert composite(scene) == [2, 3, 4]


@pytest.mark.parametrize(("name", "step"), [("zones", 300), ("landcover", 40)])
def test_ordered_classes_are_told_by_their_fewness_or_their_name(tmp_path, even, six, name, step):
    scene = opened([*six, write_raster(tmp_path / f"{name}.tif", (even["B11"] // step).astype("uint8"), 20)])
    assert holds(scene, even, SIX)
    assert scene.warnings[0].startswith(f"Left out {name}: ")


def test_files_whose_names_were_swapped_are_questioned(even, six):
    write_raster(six[2], even["B11"], 20)
    write_raster(six[4], even["B04"], 10)
    assert "B04 (B04) is coarser than B11" in opened(six, sensor="sentinel2").warnings[0]


@pytest.mark.parametrize("as_folder", [False, True])
def test_file_that_is_named_for_a_band_is_that_band_unless_the_band_is_there(even, six, as_folder):
    folder = six[0].parent
    six[2].rename(folder / "B04_cloudmask.tif")
    for name in ("B03_cloudmask", "MSK_DETFOO_B01", "SR_QA_AEROSOL"):
        write_raster(folder / f"{name}.tif", even["B03"] + 1, 10)
    scene = opened(folder if as_folder else sorted(folder.iterdir()))
    assert (holds(scene, even, SIX), scene.warnings) == (True, ())


@pytest.mark.parametrize(
    ("pan", "coarse"),
    [
        ("order17_PAN", "img_B{}"),
        ("P_PAN_B1", "MS_B{}"),
        ("pan/city_pan", "town_B{}"),
        ("city_pan", "qa_test_ms_{}"),
        ("2020-01-02_pan", "2020-01-02_x_band{}"),
    ],
)
def test_folder_with_a_pan_file_and_one_set_of_coarser_bands_is_one_scene(tmp_path, even, pan, coarse):
    write_raster(tmp_path / f"{pan}.tif", even["B03"], 1)
    for number in range(1, 9):
        write_raster(tmp_path / f"{coarse.format(number)}.tif", even["B05"] + number, 2)
    assert [placement.factor for placement in opened(tmp_path).layout.placements] == [1, *[2] * 8]


@pytest.mark.parametrize("own", [SIX, ["B05", "B11"]], ids=["with its own blue", "without"])
def test_finer_image_of_another_sensor_guides_under_its_own_names(tmp_path, even, own):
    colours = {"blue": "B02", "green": "B03", "red": "B04", "nir": "B08"}
    finer = {word: even[band] + 5 for word, band in colours.items()}
    coarse = {band: even[band][::3, ::3] for band in own}
    files = [write_raster(tmp_path / f"S2A_{band}.tif", coarse[band], 10 * FACTORS[band]) for band in own]
    scene = opened([*files, write_raster(tmp_path / "dove.tif", np.stack([*finer.values()]), 10 / 3, finer)])
    assert (holds(scene, {**coarse, **finer}), scene.warnings) == (True, ())


@pytest.mark.parametrize(
    ("bands", "extras"),
    [
        ("SR_B2 SR_B3 SR_B4 ST_B10", "SR_QA_AEROSOL ST_ATRAN ST_QA ST_NEW QA_PIXEL CLOUD_DIST"),
        ("B2 B3 B4 B10", "CLOUD_DIST SHADOWS"),
    ],
)
def test_earth_engines_further_layers_are_no_bands(tmp_path, even, bands, extras):
    names = f"{bands} {extras}".split()
    stack = np.stack([even["B04"] + number for number in range(len(names))])
    scene = opened(write_raster(tmp_path / "export.tif", stack, 30, names), include=("thermal",))
    assert ([band.name for band in scene.bands], scene.warnings) == (["B2", "B3", "B4", "B10"], ())


def test_band_of_the_users_own_stays_in_a_named_stack_and_an_uncertainty_layer_does_not(tmp_path, even):
    names = ["B04", "B08", "B8A", "moisture", "B8A_uncertainty"]
    scene = opened(stacked(tmp_path / "a.tif", even, ["B04", "B08", "B8A", "B11", "B12"], names))
    assert holds(scene, {**even, "moisture": even["B11"]}, names[:4])


def test_weather_file_of_a_safe_is_no_band(tmp_path, bands):
    safe = small_safe(tmp_path, bands)
    weather = write_raster(safe / "GRANULE/L1C/AUX_DATA/AUX_ECMWFT", np.stack([bands["B01"]] * 3), 60)
    scene = opened([weather, *sorted(safe.rglob("*.jp2"))])
    assert (holds(scene, bands), scene.warnings) == (True, ())


def test_layers_of_an_exported_sublayer_and_a_preview_are_no_bands(tmp_path, even):
    names = [
        "B4, central wavelength 665 nm",
        "B8A",
        "AOT, Aerosol Optical Thickness (at 550nm)",
        "WVP, Scene-average Water Vapour map",
    ]
    export = stacked(tmp_path / "export.tif", even, ["B04", "B8A", "B05", "B06"], names)
    picture = np.stack([even["B03"] // 20] * 3).astype("uint8")
    scene = opened([export, write_raster(tmp_path / "preview.tif", picture, 10, ["red", "green", "blue"])])
    assert (holds(scene, even, ["B04", "B8A"]), scene.warnings) == (True, ())


@pytest.mark.parametrize("pixel", [5, 15])
def test_finer_image_beside_landsat_does_not_change_the_sensor(tmp_path, even, pixel):
    coarse = {f"B{n}": even["B04"][:: 30 // pixel, :: 30 // pixel] + n for n in (2, 3, 4, 5)}
    finer = {word: even[band] for word, band in zip(("blue", "green", "red", "nir"), SIX)}
    files = [write_raster(tmp_path / f"L8_{name}.tif", image, 30) for name, image in coarse.items()]
    scene = opened([*files, write_raster(tmp_path / "other.tif", np.stack([*finer.values()]), pixel, finer)])
    assert (scene.table.sensor.key, holds(scene, {**coarse, **finer})) == ("landsat8", True)


def test_class_map_is_not_blended_though_nothing_else_is_coarser(tmp_path, even, six):
    classes = write_raster(tmp_path / "zones.tif", (even["B11"] // 900).astype("uint8"), 20)
    with pytest.raises(RessrError, match=r"nothing to sharpen.*zones: it is a map of classes"):
        opened([*six[:4], classes])


@pytest.mark.parametrize("name", ["dem_site_B{}", "mul_{}"])
def test_band_file_of_a_pan_pair_is_kept_however_it_looks(tmp_path, even, name):
    noise = np.random.default_rng(0).integers(1, 3000, even["B05"].shape, dtype="uint16")
    images = [even["B05"], even["B06"], even["B07"], noise // 1500 + 1, noise]
    files = [write_raster(tmp_path / f"{name.format(n)}.tif", image, 2) for n, image in enumerate(images, 1)]
    scene = opened([write_raster(tmp_path / "pan.tif", even["B08"], 1), *files])
    assert (len(scene.bands), scene.warnings) == (6, ())


def test_mask_that_is_named_by_a_colour_is_told_from_the_numbered_band(tmp_path, even, six):
    scene = opened([*six, write_raster(tmp_path / "red_mask.tif", even["B04"] + 1, 10)])
    assert (holds(scene, even, SIX), scene.warnings) == (True, ())


def test_quality_layer_that_earlier_versions_counted_keeps_its_number(tmp_path, even):
    for name, band in (("a_quality", "B05"), ("ms", "B06"), ("pan", "B08"), ("swir", "B11")):
        write_raster(tmp_path / f"{name}.tif", even[band], FACTORS[band])
    assert holds(opened(tmp_path, bands="4=off"), {"PAN": even["B08"], "ms": even["B06"]})
