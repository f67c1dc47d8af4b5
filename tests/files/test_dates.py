"""A result is dated by the pass, or not at all."""

import pytest
import rasterio

from scripts.generated_scene import write_raster
from tests.files.scenes import opened


def scene_named(folder, even, name, **tags):
    files = []
    for band, pixel in (("B04", 10), ("B11", 20)):
        files.append(write_raster(folder / f"{name}_{band}.tif", even[band], pixel))
        with rasterio.open(files[-1], "r+") as file:
            file.update_tags(**tags)
    return opened(files, sensor="sentinel2")


@pytest.mark.parametrize(
    ("name", "acquired"),
    [
        ("T33UUB_20170527T102031", "2017-05-27T10:20:31Z"),
        ("S2A_MSIL2A_20170527T102031_N0500_R065_T33UUB_20231012T032201", "2017-05-27T10:20:31Z"),
        (
            "S2A_OPER_PRD_MSIL1C_PDMC_20160607T050846_R065_V20160601T102031_20160601T102031",
            "2016-06-01T10:20:31Z",
        ),
        ("20170527T102031_20170527T102301_T33UUB", "2017-05-27T10:20:31Z"),
        ("S2B_33UUB_20230610_0_L2A", "2023-06-10"),
        ("20240115_clip_LC08_L1TP_041027_20150604_20200909_02_T1_cut", "2015-06-04"),
        ("LC80410272015155LGN01_cut", "2015-06-04"),
        ("HLS.S30.T33UUB.2022165T144027.v2.0", "2022-06-14T14:40:27Z"),
        ("MOD09GA.A2008296.h14v17.061_20240115", "2008-10-22"),
        ("VNP09H1.002_doy2022145000000_aid0001", "2022-05-25"),
        ("AST_07XT_00305152002062311_20190805061316_8698", "2002-05-15T06:23:11Z"),
        ("SPOT6_MS_201212071020271_SEN", "2012-12-07T10:20:27Z"),
        ("20230610_094512_31_2458_3B", "2023-06-10T09:45:12Z"),
        ("S2A_MSIL2A_20170527T102031_N0205/export_20240115", "2017-05-27T10:20:31Z"),
        # These dates may be, or are, those of an export, of production or of a period's start.
        ("export_20240115", ""),
        ("2024-01-15/field", ""),
        ("S2A_OPER_MSI_L1C_TL_SGS__20160607T050846_A004927_T33UUB", ""),
        ("AST_L1T_00313452002062311_20190805061316", ""),
    ],
)
def test_names_date_a_scene_only_as_producers_write_them(tmp_path, even, name, acquired):
    assert scene_named(tmp_path, even, name).acquired == acquired


@pytest.mark.parametrize(
    ("tags", "acquired"),
    [
        ({"RangeBeginningDate": "2023-04-10"}, "2023-04-10"),
        ({"NC_GLOBAL#time_coverage_start": "2023-04-10T20:36:00.000Z"}, "2023-04-10T20:36:00Z"),
        ({"ACQUISITIONDATETIME": "1970-01-01 00:00:00"}, ""),
        ({"TIFFTAG_DATETIME": "2024:01:15 10:00:00"}, ""),
    ],
)
def test_tags_date_a_scene(tmp_path, even, tags, acquired):
    assert scene_named(tmp_path, even, "export_20240115", **tags).acquired == acquired


def test_a_browser_download_of_a_period_has_no_date(tmp_path, even):
    name = "2024-05-01-00_00_2024-05-{}-23_59_Sentinel-2_L2A_{}_(Raw).tiff".format
    for last, acquired in (("01", "2024-05-01"), ("31", "")):
        files = [
            write_raster(tmp_path / name(last, b), even[b], size) for b, size in (("B04", 10), ("B11", 20))
        ]
        assert opened(files).acquired == acquired
