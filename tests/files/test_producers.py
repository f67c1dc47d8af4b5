"""Each producer's layout, as its documentation describes it."""

import re
import textwrap
from dataclasses import dataclass

import numpy as np
import pytest
import rasterio
from osgeo import gdal

from ressr_plugin import RessrError
from ressr_plugin.scene import opening
from ressr_plugin.scene.discovery import candidates
from ressr_plugin.scene.discovery.folders import scenes_in
from ressr_plugin.scene.products import registry
from ressr_plugin.scene.summary import COLUMNS, cells
from scripts.generated_scene import FACTORS, write_raster
from scripts.qgis_commands import PROJECT
from tests.files.products import LANDSAT, archived, safe_metadata, small_landsat, small_safe
from tests.files.scenes import TEN, TWELVE, enlarged, holds, native, opened, placed, said
from tests.helpers import run, skip_without_driver

ELEVEN = [name for name in TWELVE if name != "B09"]


@dataclass
class Writer:
    """Writes bands with a hole in their first 12 fine columns, in a producer's type and units."""

    folder: object
    bands: dict

    def image(self, name, dtype, fill, gain=1.0, on_one_grid=False):
        image = (enlarged(self.bands, name) if on_one_grid else self.bands[name]) * float(gain)
        image[:, : 12 // (1 if on_one_grid else FACTORS[name])] = fill
        return (image if dtype == "float32" else np.rint(image)).astype(dtype)

    def write(self, file, image, **profile):
        return write_raster(self.folder / file, image, 2400 / image.shape[-1], **profile)


def theia(out):
    scene = "SENTINEL2B_20220611-104734-621_L2A_T32ULU_C_V3-0"
    for name in TEN:
        out.write(f"{scene}_FRE_{name.replace('B0', 'B')}.tif", out.image(name, "int16", -10000))
        out.write(f"{scene}_SRE_{name.replace('B0', 'B')}.tif", out.image(name, "int16", -10000, 0.9))
    out.write(f"{scene}_ATB_R1.tif", np.stack([out.image("B02", "uint8", 0, 0.05)] * 2))
    out.write(f"MASKS/{scene}_DTF_R1-D02.tif", out.image("B02", "uint8", 0, 0.001))
    return TEN, "T32ULU 2022-06-11 10 m"


def force(out, names="BLUE GREEN RED REDEDGE1 REDEDGE2 REDEDGE3 BROADNIR NIR SWIR1 SWIR2"):
    stack = np.stack([out.image(name, "int16", -9999, on_one_grid=True) for name in TEN])
    out.write("X0069_Y0043/20200704_LEVEL2_SEN2A_BOA.tif", stack, names=names.split())
    out.write("X0069_Y0043/20200704_LEVEL2_SEN2A_QAI.tif", stack[0])
    return TEN, "X0069_Y0043 2020-07-04 10 m"


def force_without_descriptions(out):
    return force(out, "")


def digital_earth_australia(out):
    for name in ELEVEN:
        for kind, gain in (("nbar", 0.9), ("nbart", 1)):
            file = (
                f"ga_s2am_{kind}_3-2-1_55HFA_2020-01-01_final_band{name[1:].lower().replace('8a', '08a')}.tif"
            )
            out.write(file, out.image(name, "int16", -999, gain))
    out.write("ga_s2am_oa_3-2-1_55HFA_2020-01-01_final_solar-zenith.tif", out.image("B05", "int16", 0))
    return ELEVEN, "T55HFA 2020-01-01 10 m"


def acolite(out):
    scene = "S2B_MSI_2020_01_01_10_10_31_T33UUB_L2R"
    for name, nm in zip(TWELVE, (442, 492, 559, 665, 704, 739, 780, 833, 864, 943, 1610, 2186)):
        out.write(f"{scene}_rhot_{nm}.tif", out.image(name, "float32", np.nan, 2e-4, True))
        if name != "B09":
            out.write(f"{scene}_rhos_{nm}.tif", out.image(name, "float32", np.nan, 1e-4, True))
    out.write(f"{scene}_l2_flags.tif", out.image("B02", "int32", 0))
    return ELEVEN, "T33UUB 2020-01-01 10 m"


def copernicus_browser(out):
    scene = "2024-05-09-00_00_2024-05-09-23_59_Sentinel-2_L2A"
    for name in TWELVE:
        image = out.image(name, "uint16", 7, 6.5535, True)
        out.write(
            f"{scene}_{name}_(Raw).tiff", np.stack([image, np.where(image == 7, 0, 65535).astype("uint16")])
        )
    out.write(f"{scene}_True_color.tiff", np.stack([image] * 3))
    return TWELVE, "2024-05-09 10 m"


def snap(out):
    scene, described = "Subset_S2A_MSIL2A_20220611T104631_N0400_R051_T32ULU_resampled", ""
    for name in TWELVE:
        short = name.replace("B0", "B")
        image = out.image(name, "uint16", 9, on_one_grid=True)
        out.write(
            f"{scene}.data/{short}.img", np.where(image == 9, 9, image + 1000).astype("uint16"), driver="ENVI"
        )
        fields = {"BAND_NAME": short, "SCALING_FACTOR": "1.0E-4", "SCALING_OFFSET": -0.1}
        fields.update(NO_DATA_VALUE_USED="true", NO_DATA_VALUE=9.0)
        listed = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        described += f"<Spectral_Band_Info>{listed}</Spectral_Band_Info>"
    for name in ("view_zenith_B2", "B_saturated_B4", "quality_aot"):
        out.write(f"{scene}.data/{name}.img", image, driver="ENVI")
    text = f"<Dimap_Document><Image_Interpretation>{described}</Image_Interpretation></Dimap_Document>"
    (out.folder / f"{scene}.dim").write_text(text)
    return TWELVE, "T32ULU 2022-06-11 10 m"


def sen2r(out):
    names = [name for name in TWELVE if name != "B8A"]
    stack = np.stack([out.image(name, "uint16", 65535, on_one_grid=True) for name in names])
    out.write("BOA/S2A2A_20190723_022_Barbellino_BOA_10.tif", stack, nodata=65535)
    out.write("SCL/S2A2A_20190723_022_Barbellino_SCL_10.tif", stack[0] % 12)
    out.write("RGB432B/S2A2A_20190723_022_Barbellino_RGB432B_10.tif", (stack[3:0:-1] // 20).astype("uint8"))
    return names, "Sentinel-2A 2019-07-23 10 m"


PRODUCERS = [
    theia,
    force,
    force_without_descriptions,
    digital_earth_australia,
    acolite,
    copernicus_browser,
    snap,
    sen2r,
]


def check_product(scene, bands, names, title):
    assert ([band.name for band in scene.bands], scene.warnings) == (names, ())
    assert scene.name.endswith(title)
    for band, image in zip(scene.bands, native(scene).values()):
        truth = bands[band.name] / 1e4
        truth[:, : 12 // FACTORS[band.name]] = np.nan
        np.testing.assert_allclose(image * band.reflectance[0] + band.reflectance[1], truth, atol=1.1e-4)


@pytest.mark.parametrize("producer", PRODUCERS)
def test_product_gives_its_bands_as_a_folder_and_file_by_file(tmp_path, even, producer):
    if producer is snap:
        skip_without_driver("ENVI")
    expected = producer(Writer(tmp_path / "download", even))
    files = [path for path in tmp_path.rglob("*") if path.suffix in (".tif", ".tiff", ".img")]
    for given in (tmp_path / "download", files):
        check_product(opened(given), even, *expected)


def test_the_guides_example_reads_its_files(tmp_path, even, monkeypatch):
    guide, example = (PROJECT / "docs/adding-a-producer.md").read_text("utf-8"), {}
    exec(textwrap.dedent(re.search(r"(?s)```python\n(.*?) *```", guide)[1]), example)
    for module in (candidates, opening):
        monkeypatch.setattr(module, "READERS", (example["EXAMPLE"], *registry.READERS))
    out = Writer(tmp_path, even)
    for name, word in {"B04": "red", "B11": "swir_a", "B12": "swir_b"}.items():
        out.write(f"EX_S2A_20200704_T33UUB_{word}.tif", out.image(name, "int16", -1, 0.5))
    check_product(opened(tmp_path), even, ["B04", "B11", "B12"], "T33UUB 2020-07-04 10 m")


def test_snap_product_by_its_dim_file(tmp_path, even):
    skip_without_driver("ENVI")
    expected = snap(Writer(tmp_path, even))
    check_product(opened(next(tmp_path.glob("*.dim"))), even, *expected)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("nbart_red nbart_nir_1 nbart_nir_2 nbart_swir_2", "B04 B08 B8A B11"),
        ("red nir_1 swir_2 swir_3", "B04 B08 B11 B12"),
        ("red nir_2 swir_1 swir_2", "B04 B8A B11 B12"),
        ("RED BROADNIR NIR SWIR1", "B04 B08 B8A B11"),
    ],
)
def test_a_producers_words_keep_their_meaning_in_files_of_any_name(tmp_path, even, names, expected):
    stack = np.stack([enlarged(even, name) for name in expected.split()])
    assert holds(
        opened(write_raster(tmp_path / "export.tif", stack, 10, names.split())), even, expected.split()
    )


def netcdf(path, images, days=()):
    """A variable for each image. With `days` since 1990, each has a time axis and grows by 1 a date."""
    file = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    group, axes = file.GetRootGroup(), []
    height, width = next(iter(images.values())).shape
    steps = {"t": days, "y": 5e6 - 5 - 10 * np.arange(height), "x": 4e5 + 5 + 10 * np.arange(width)}
    for name, values in list(steps.items())[not days :]:
        axes.append(group.CreateDimension(name, None, None, len(values)))
        axis = group.CreateMDArray(name, axes[-1:], gdal.ExtendedDataType.Create(gdal.GDT_Float64))
        axis.Write(np.array(values, float).tobytes())
        key, text = (
            ("units", "days since 1990-01-01")
            if name == "t"
            else ("standard_name", f"projection_{name}_coordinate")
        )
        axis.CreateAttribute(key, [], gdal.ExtendedDataType.CreateString()).Write(text)
    for name, image in images.items():
        values = np.stack([image + number for number in range(len(days))]) if days else image
        group.CreateMDArray(name, axes, gdal.ExtendedDataType.Create(gdal.GDT_Float32)).Write(
            values.astype("float32").tobytes()
        )
    return path


def test_netcdf_of_several_dates_says_how_to_choose_one(backend, tmp_path, even):
    names = ["B04", "B08", "B8A", "B11"]
    path = netcdf(
        tmp_path / "openEO.nc", {name: enlarged(even, name) for name in names}, [11142, 11147, 11152]
    )
    with pytest.raises(RessrError, match=r"holds 3 dates: 2020-07-04, 2020-07-09.*--scene 2020-07-04"):
        opened(path)
    with pytest.raises(RessrError, match="no date like '2021'"):
        opened(path, scene="2021")
    assert scenes_in(str(path)) == scenes_in(str(tmp_path)) == ["2020-07-04", "2020-07-09", "2020-07-14"]
    for given, choice in ((path, "2020-07-09"), (tmp_path, "20200709")):
        scene = opened(given, scene=choice)
        assert scene.acquired == "2020-07-09"
        assert holds(scene, {name: even[name] + 1 for name in names})


def test_acolites_netcdf(tmp_path, even):
    images = {
        f"{kind}_{nm}": enlarged(even, name) * gain
        for kind, gain in (("rhot", 2), ("rhos", 1))
        for name, nm in (("B04", 665), ("B11", 1614))
    }
    netcdf(tmp_path / "S2A_MSI_2020_01_01_10_10_31_T33UUB_L2R.nc", {**images, "lon": enlarged(even, "B02")})
    scene = opened(tmp_path)
    assert holds(scene, even, ["B04", "B11"])
    assert scene.acquired == "2020-01-01T10:10:31Z"


def test_openeo_writes_a_stack_for_each_date(tmp_path, even):
    for day in (5, 8):
        stack = np.stack([enlarged(even, name) + day for name in TEN]).astype("int16")
        write_raster(tmp_path / f"openEO_2020-07-0{day}Z.tif", stack, 10, TEN, nodata=-32768)
    with pytest.raises(RessrError, match="2 scenes: openEO_2020-07-05Z, openEO_2020-07-08Z"):
        opened(tmp_path)
    scene = opened(tmp_path, scene="07-08")
    assert scene.acquired == "2020-07-08"
    assert holds(scene, {name: even[name] + 8 for name in TEN})


def modis(folder, even, name, numbers, factor):
    for number in numbers:
        image = even["B04" if factor == 1 else "B11"].astype("int16") + number
        path = write_raster(
            folder / f"{name.format(number)}.tif", image, 231.656 * factor, crs="+proj=sinu +R=6371007.181"
        )
        with rasterio.open(path, "r+") as file:
            file.scales = (10000,)


def test_modis_products_of_one_day_are_one_scene_and_their_scale_divides(tmp_path, even):
    for day in (296, 297):
        modis(
            tmp_path / "in",
            even,
            f"MOD09GA.A2008{day}.h14v17.061.2015181011753.sur_refl_b0{{}}_1",
            range(1, 8),
            2,
        )
    with pytest.raises(RessrError, match=r"finer bands at their native size: B01, B02.*MOD09GQ"):
        opened(tmp_path / "in", scene="2008296")
    modis(tmp_path / "in", even, "MOD09GQ.A2008296.h14v17.061.2015181019999.sur_refl_b0{}_1", (1, 2), 1)
    assert opened(tmp_path / "in", scene="2008296").name == "h14v17 2008-10-22 232 m"
    result = run(tmp_path / "in", tmp_path / "out.tif", scene="2008296", method="bicubic")
    assert np.array_equal(result["B02"], even["B04"] + 2)
    assert result.scales == (1e-4,) * 7


@pytest.mark.parametrize(
    ("satellite", "sensor", "names"),
    [
        ("WV03", "worldview3", "BLUE GREEN PAN RED NIR1"),
        ("GE01", "generic", "BLUE GREEN PAN RED NIR"),
        ("", "generic", ""),
    ],
)
def test_maxar_order_in_tiles(tmp_path, even, satellite, sensor, names):
    order, colours = "056789012010_01_P001", ["B02", "B03", "B04", "B08"]
    images = {"PAN": even["B03"][None, :192], "MUL": np.stack([even[name][:192:4, ::4] for name in colours])}
    for (kind, image), pixel, groups in zip(images.items(), (0.5, 2), ("P", "BGRN")):
        file = f"{order}_{kind}/17DEC08211758-{kind[0]}2AS{{}}-{order}"
        height, width = image.shape[1] // 2, image.shape[2] // 2
        for row, column in np.ndindex(2, 2):
            part = image[:, row * height :, column * width :][:, :height, :width]
            placed(
                tmp_path / f"{file.format(f'_R{row + 1}C{column + 1}')}.TIF",
                part,
                pixel,
                row * height,
                column * width,
            )
        if satellite:
            text = "".join(f"BEGIN_GROUP = BAND_{each}\n" for each in groups) + f'satId = "{satellite}";\n'
            (tmp_path / f"{file.format('')}.IMD").write_text(text)
    scene = opened(tmp_path)
    found = native(scene)
    assert (scene.table.sensor.key, scene.acquired, scene.product_id) == (
        sensor,
        "2017-12-08T21:17:58Z",
        order,
    )
    assert np.array_equal(found.pop("PAN"), images["PAN"][0])
    assert np.array_equal(list(found.values()), images["MUL"])
    assert not names or [band.name for band in scene.bands] == names.split()


LEVEL_2 = LANDSAT.replace("L1TP", "L2SP")
LEVEL_2_MTL = f"""GROUP = PRODUCT_CONTENTS
LANDSAT_PRODUCT_ID = "{LEVEL_2}"
PROCESSING_LEVEL = "L2SP"
GROUP = IMAGE_ATTRIBUTES
SPACECRAFT_ID = "LANDSAT_8"
DATE_ACQUIRED = 2015-06-04
SCENE_CENTER_TIME = "18:23:55.1234567Z"
SUN_ELEVATION = 30.0
GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
REFLECTANCE_MULT_BAND_4 = 3e-05
REFLECTANCE_ADD_BAND_4 = -0.2
GROUP = LEVEL1_PROCESSING_RECORD
PROCESSING_LEVEL = "L1TP"
GROUP = LEVEL1_RADIOMETRIC_RESCALING
REFLECTANCE_MULT_BAND_4 = 2e-05
REFLECTANCE_ADD_BAND_4 = -0.1
REFLECTANCE_MULT_BAND_8 = 2e-05
REFLECTANCE_ADD_BAND_8 = -0.1
"""


@pytest.fixture
def level_2(tmp_path, even):
    for name, band in (("SR_B4", "B05"), ("SR_B5", "B8A"), ("ST_B10", "B12"), ("ST_TRAD", "B12")):
        write_raster(tmp_path / "l2" / f"{LEVEL_2}_{name}.TIF", even[band], 30)
    (tmp_path / "l2" / f"{LEVEL_2}_MTL.txt").write_text(LEVEL_2_MTL)
    return tmp_path / "l2"


def test_landsat_level_2_with_the_level_1_pan_band(level_2, even):
    with pytest.raises(RessrError, match=r"finer bands: B8.*Level-1") as refusal:
        opened(level_2)
    assert "choose the sensor" not in str(refusal.value)
    write_raster(level_2 / f"{LANDSAT}_B8.TIF", even["B03"], 15)
    for given in (level_2, next(level_2.glob("*MTL.txt")), sorted(level_2.glob("*.TIF"))):
        scene = opened(given)
        factors = {band.name: band.reflectance for band in scene.bands}
        # B5 is not in this MTL file, and takes what Collection 2 always has.
        assert factors == {"B8": pytest.approx((4e-5, -0.2)), "B4": (3e-5, -0.2), "B5": (2.75e-5, -0.2)}
        assert (scene.acquired, scene.warnings) == ("2015-06-04T18:23:55Z", ())
        assert scene.name == "Landsat 8 041027 2015-06-04 15 m"


def test_thermal_band_is_sharpened_from_its_measured_resolution_on_level_2_alone(level_2):
    scene = opened(level_2, include=("thermal",))
    assert scene.layout.resolutions == pytest.approx((1, 1, 100 / 30))
    assert dict(zip(COLUMNS, cells(scene.bands[2].row, scene)))["Role"] == "sharpened ×3.33"
    assert scene.bands[2].reflectance is None


def test_landsat_7s_gap_masks_are_no_bands(tmp_path, even):
    name = LANDSAT.replace("LC08", "LE07")
    for band, pixel in (("B3", 30), ("B4", 30), ("B8", 15)):
        image = (even["B03" if pixel == 15 else "B05"] // 20).astype("uint8")
        write_raster(tmp_path / f"{name}_{band}.TIF", image, pixel)
        write_raster(tmp_path / f"{name}_GM_{band}.TIF", np.ones_like(image), pixel)
    for given in (tmp_path, sorted(tmp_path.glob("*"))):
        assert [band.row.given.layer.title[-5:] for band in opened(given).bands] == [
            "T1_B3",
            "T1_B8",
            "T1_B4",
        ]


@pytest.mark.parametrize(
    ("order", "names"), [("wavelength", "B3 B8 B4"), ("sensor", "B3 B4 B8"), ("input", "B8 B4 B3")]
)
def test_band_order(tmp_path, truth, order, names):
    files = [small_landsat(tmp_path, truth) / f"{LANDSAT}_{name}.TIF" for name in ("B8", "B4", "B3")]
    assert [band.name for band in opened(files, order=order).bands] == names.split()


def test_each_sentinel_2_band_takes_its_own_offset(tmp_path, bands):
    safe = small_safe(tmp_path, bands)
    listed = re.findall("<IMAGE_FILE>(.*?)<", (safe / "MTD_MSIL1C.xml").read_text("utf-8"))
    offsets = "".join(
        f'<RADIO_ADD_OFFSET band_id="{n}">{-1000 - n}</RADIO_ADD_OFFSET>' for n in reversed(range(13))
    )
    (safe / "MTD_MSIL1C.xml").write_text(safe_metadata(listed).replace("</n1", f"{offsets}</n1"))
    numbers = dict(zip([*TWELVE[:10], "B10", "B11", "B12"], range(13)))
    packed = archived(safe, "zip")
    in_zip = [f"/vsizip/{packed}/{safe.name}/{name}.jp2" for name in listed]
    for given in (safe, in_zip):
        scene = opened(given, include=("B10",))
        assert {band.name: round(-1e4 * band.reflectance[1]) - 1000 for band in scene.bands} == numbers
    assert scene.layout.saturated == (65535,) * 13
    assert "MTD_MSIL1C.xml" in scene.bands[0].radiometry.source
    assert "nodata" in said(scene)


def test_names_in_the_tag_description(tmp_path, even):
    names = ["B04", "B03", "B02", "B08", "B11"]
    path = write_raster(tmp_path / "openEO.tif", np.stack([enlarged(even, n) for n in [*names, "B12"]]), 10)
    with rasterio.open(path, "r+") as file:
        for number, name in enumerate([*names, "SCL"], 1):
            file.update_tags(number, DESCRIPTION=name)
    assert holds(opened(path), even, names)


@pytest.mark.parametrize("name", ["Red edge", "red_edge_1", "near infra red", "Deep blue", "coastal-blue"])
def test_another_colour_is_not_red_or_blue(tmp_path, even, name):
    colours = write_raster(tmp_path / "ms.tif", np.stack([even["B05"]] * 3), 2, ["Green", name, "NIR"])
    scene = opened([write_raster(tmp_path / "pan.tif", even["B03"], 1), colours])
    assert {band.name for band in scene.bands} == {"PAN", "GREEN", "NIR", name}


def test_acolites_pan_band_comes_from_its_own_file(tmp_path, even):
    scene = "L8_OLI_2020_05_18_13_36_10_224078"
    for name, band, pixel in (
        ("L2R_rhos_655", "B05", 30),
        ("L2R_rhos_592", "B06", 30),
        ("L1R_pan_rhot_592", "B03", 15),
    ):
        write_raster(tmp_path / f"{scene}_{name}.tif", np.float32(even[band] / 1e4), pixel)
    found = native(opened(sorted(tmp_path.glob("*.tif"))))
    assert {name: image.shape for name, image in found.items()} == {"B8": (198, 240), "B4": (99, 120)}
