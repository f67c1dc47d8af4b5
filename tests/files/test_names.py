import numpy as np
import pytest

from ressr_plugin import RessrError, SceneOptions
from ressr_plugin.qgis_ui.band_edits import Edits
from ressr_plugin.scene.bands.decision import build_table
from ressr_plugin.scene.building import open_scene
from ressr_plugin.scene.layers import Layer
from ressr_plugin.scene.opening import open_layers
from scripts.generated_scene import write_raster


def files(folder, sizes):
    """`sizes` maps a file's name to its pixel size, or to that and its number of bands."""
    random, layers = np.random.default_rng(0), []
    for name, given in sizes.items():
        pixel, count = given if isinstance(given, tuple) else (given, 1)
        image = random.integers(1, 999, (count, 12, 12), dtype="uint16")
        layers.append(Layer(str(write_raster(folder / f"{name}.tif", image, pixel))))
    return layers


def understood(layers, **options):
    scene = open_scene(layers, SceneOptions(**options))
    factors = [f"{band.name}×{grid.factor:.3g}" for band, grid in zip(scene.bands, scene.layout.placements)]
    return scene.table.sensor and scene.table.sensor.key, " ".join(factors)


BROWSER = "2023-06-01-00_00_2023-06-01-23_59_Sentinel-2_L2A_{}_(Raw)"
LANDSAT = "LC08_{}_041027_20150604_20200909_02_T1_{}"


@pytest.mark.parametrize(
    ("sizes", "sensor", "expected"),
    [
        ({"b8a": 20, "B2": 10, "Band 11": 20}, "sentinel2", "B02×1 B8A×2 B11×2"),
        (
            {"T33UUB_20200101T100000_B8A_20m": 20, "T33UUB_20200101T100000_B08_10m": 10},
            "sentinel2",
            "B08×1 B8A×2",
        ),
        (
            {"nir08": 20, "red": 10, "swir16": 20, "rededge1": 20, "nir": 10},
            "sentinel2",
            "B04×1 B05×2 B08×1 B8A×2 B11×2",
        ),
        (
            {BROWSER.format("B04"): 10, BROWSER.format("B12"): 20, BROWSER.format("True_color"): 10},
            "sentinel2",
            "B04×1 B12×2",
        ),
        (
            {"download.B4": 10, "download.B5": 20, "download.QA60": 60, "download.MSK_CLDPRB": 20},
            "sentinel2",
            "B04×1 B05×2",
        ),
        ({"red_river_B03": 10, "red_river_B11_masked": 20, "B03_mask": 10}, "sentinel2", "B03×1 B11×2"),
        ({"B02_10m": 10, "B02_20m": 20, "B01_20m": 20, "B01_60m": 60}, "sentinel2", "B01×6 B02×1"),
        ({"B8": 15, "B4": 30, "B2": 30}, None, "B8×1 B4×2 B2×2"),
        ({"B8": 15, "B4": 30, "B2": 30, "B9": 30}, "landsat8", "B2×2 B8×1 B4×2"),
        ({"B8": 10, "B4": 10, "B5": 20}, "sentinel2", "B04×1 B05×2 B08×1"),
        (
            {
                LANDSAT.format("L2SP", "SR_B4"): 30,
                LANDSAT.format("L2SP", "ST_B10"): 30,
                LANDSAT.format("L1TP", "B8"): 15,
            },
            "landsat8",
            "B8×1 B4×2",
        ),
        ({"B8": 15, "B4": 30, "B6_VCID_1": 30}, "landsat7", "B8×1 B4×2"),
        ({"sur_refl_b01_1": 231.66, "sur_refl_b03_1": 463.32}, "modis", "B03×2 B01×1"),
        ({"SurfReflect_I1_1": 463.3, "SurfReflect_M10_1": 926.6}, "viirs", "I1×1 M10×2"),
        ({"VNIR_Band3N": 15, "ImageData4": 30, "B13": 90}, "aster", "B3N×1 B4×2"),
        ({"WV02_p": 0.5, "WV02_m": (2, 4)}, "worldview2", "BLUE×4 GREEN×4 PAN×1 RED×4 NIR1×4"),
        (
            {"pan": 0.5, "blue": 2, "green": 2, "red": 2, "nir": 2},
            "generic",
            "BLUE×4 GREEN×4 PAN×1 RED×4 NIR×4",
        ),
        ({"pan": 0.46, "ms": (1.84, 4)}, "generic", "PAN×1 ms_1×4 ms_2×4 ms_3×4 ms_4×4"),
        ({**{f"B{n}": 30 for n in range(1, 8)}, "B8": 15}, None, "B1×2 B2×2 B3×2 B4×2 B5×2 B6×2 B7×2 B8×1"),
        ({"B1": 5, "B2": 5, "B3": 10}, None, "B1×1 B2×1 B3×2"),
        ({"s2_665nm": 10, "rhos_865": 20}, "sentinel2", "B04×1 B8A×2"),
        ({"city_pan": 0.7, "city_ms": (2.8, 2)}, "generic", "PAN×1 city_ms_1×4 city_ms_2×4"),
        ({"coarse": 9, "fine": 3}, None, "coarse×3 fine×1"),
        ({"band1": 1, "band2": 4, "band3": 4}, None, "band1×1 band2×4 band3×4"),
        ({"B02": 2, "B8A": 4, "B01": 12}, "sentinel2", "B01×6 B02×1 B8A×2"),
        (
            {"landsat8_site_pan": 1, "landsat8_site_ms": (4, 2)},
            "generic",
            "PAN×1 landsat8_site_ms_1×4 landsat8_site_ms_2×4",
        ),
        ({"site_red": 10, "site_red_edge_1": 20, "site_red_edge_2": 20}, "sentinel2", "B04×1 B05×2 B06×2"),
        ({"red": 2.5, "nir": 2.5, "red_edge": 5}, None, "red×1 nir×1 red_edge×2"),
        ({"a/OUTPUT": 10, "b/OUTPUT": 20}, None, "OUTPUT_1×1 OUTPUT_2×2"),
    ],
)
def test_bands_are_recognised(tmp_path, sizes, sensor, expected):
    assert understood(files(tmp_path, sizes)) == (sensor, expected)


def test_layer_name_names_a_band(tmp_path):
    fine, coarse = files(tmp_path, {"x": 10, "y": 20})
    assert understood([Layer(fine.path, "Clipped b4"), Layer(coarse.path, "B8A copy")]) == (
        "sentinel2",
        "B04×1 B8A×2",
    )


def test_sensor_can_be_chosen(tmp_path):
    assert understood(files(tmp_path, {"B8": 15, "B6": 30, "B4": 30}), sensor="landsat7")[1] == "B8×1 B4×2"


@pytest.mark.parametrize("options", [{"include": ("b10",)}, {"include": ("Cirrus",)}, {"bands": "B10=on"}])
def test_cirrus_is_used_when_asked_for(tmp_path, options):
    layers = files(tmp_path, {"B02": 10, "B8A": 20, "B10": 60})
    assert (understood(layers)[1], understood(layers, **options)[1]) == ("B02×1 B8A×2", "B02×1 B8A×2 B10×6")


@pytest.mark.parametrize(
    "mapping",
    [
        "1=B04,2.1=B8A,2.2=off",
        "B04,B8A@20,off",
        "x=red; y_1=NIR08 @ 20 m; y_2=OFF",
        "\ufeff1 = b4\r\n2:1 = b8a\r\n2.2 = Off\r\n",
        '"1=B04",\u00a02.1=B8A\t2.2=off,',
        "1=B04\r2.1=B8A\r2.2=off",
    ],
)
def test_mapping_as_people_type_it(tmp_path, mapping):
    assert understood(files(tmp_path, {"x": 10, "y": (20, 2)}), bands=mapping) == ("sentinel2", "B04×1 B8A×2")


def test_mapping_by_name_holds_for_any_order_and_for_absent_bands(tmp_path):
    layers = files(tmp_path, {"B02": 10, "B8A": 20, "B11": 20})
    for order in (layers, layers[::-1]):
        assert understood(order, bands="B11=off,B09=off")[1] == "B02×1 B8A×2"


def test_two_bands_can_swap_names(tmp_path):
    scene = open_scene(files(tmp_path, {"B02": 10, "B8A": 20, "B11": 20}), SceneOptions("B11=B8A,B8A=B11"))
    assert [band.row.given.layer.title for band in scene.bands] == ["B02", "B11", "B8A"]


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("1=a=b", "not understood"),
        ("B8A=20", "write @20"),
        ("B8A=@-1", "above 0"),
        ("B8A=@1,24", "decimal comma"),
        ("7=B03", "matches no band. The input has: 1.1 B02"),
        ("B03,B04", "lists 2 bands in order"),
        ("B02,B8A", "--write"),
        ("B8A=B11", "B11 is given twice"),
        ("B8A=@5000", "limit is a factor of 64"),
        ("1=off,2=off,3=off", "No band is left"),
        pytest.param("a," * 20_000, "longer than", id="too long"),
    ],
)
def test_unusable_mapping_is_explained(tmp_path, mapping, message):
    with pytest.raises(RessrError, match=message):
        understood(files(tmp_path, {"B02": 10, "B8A": 20, "B11": 20}), bands=mapping)


def test_edits_follow_their_bands_when_layers_are_added(tmp_path):
    first, second, third = files(tmp_path, {"x": 10, "y": (20, 2), "z": 10})
    table = build_table(open_layers([first, second]), SceneOptions("2.2=haze@40"))
    edits = Edits(table)
    edits.rename(table.rows[0], "sharp")
    edits.switch(table.rows[2], False)
    text = edits.as_mapping(build_table(open_layers([third, second, first]), SceneOptions()).rows)
    assert text == "2.2=haze@40,2.2=off,3.1=sharp"
    assert understood([third, second, first], bands=text)[1] == "z×1 y_1×2 sharp×1"


@pytest.mark.parametrize(("count", "pixel"), [(4, 10), (12, 5), (16, 2), (40, 30)])
def test_bands_that_are_only_numbered_from_1_tell_no_sensor(tmp_path, count, pixel):
    layers = files(tmp_path, {f"B{number}": pixel for number in range(1, count + 1)})
    table = build_table(open_layers(layers), SceneOptions())
    assert (table.sensor, len(table.used)) == (None, count)
