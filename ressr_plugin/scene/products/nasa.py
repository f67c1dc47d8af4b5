"""NASA's ASTER, VIIRS and MODIS Level-1B products. docs/adding-a-producer.md explains the fields."""

from __future__ import annotations

from ...raster.attributes import numbers_in
from ...raster.interface import RasterInfo
from ..bands.sensors import sensor_named
from ..producer_metadata import BandMetadata
from .granules import Granules
from .nasa_grids import aster_grid, sinusoidal_grid

_WITHOUT_THE_SUN = (
    "Level-1B reflectance is not divided by the cosine of the sun's zenith angle, so it is too low by that "
    "factor. The angle is in the geolocation product ({})."
)
_MODIS_CAVEAT = _WITHOUT_THE_SUN.format("MOD03 or MYD03")


def _modis_bands(info: RasterInfo) -> list[BandMetadata]:
    """Of a layer of reflective bands. Of the two gains of bands 13 and 14, the low one saturates less."""
    numbers = info.tags.get("band_names", "").split(",")
    scales, offsets = (numbers_in(info.tags.get(f"reflectance_{each}", "")) for each in ("scales", "offsets"))
    bands = []
    for number, scale, offset in zip(numbers, scales, offsets):
        known = sensor_named("modis").named(f"B{number.strip().removesuffix('lo')}")
        bands.append(
            BandMetadata(
                known.name if known else "",
                reflectance=(scale, -scale * offset),
                reflectance_source="top-of-atmosphere reflectance, by the file's attributes",
                delivered_type="uint16",
                caveat=_MODIS_CAVEAT,
            )
        )
    return bands


def _surface_reflectance(product: str, scale: float, nodata: float | None = None) -> BandMetadata:
    source = f"surface reflectance, by the documented scale of {product}"
    return BandMetadata(
        nodata=nodata, reflectance=(scale, 0.0), reflectance_source=source, delivered_type="int16"
    )


NASA = (
    Granules(
        "ASTER",
        "aster",
        r"(AST_L1[BT])",
        r"(_00\d{15})",
        band_layers=r"(ImageData\w+)",
        band=BandMetadata(
            no_reflectance="ASTER's Level-1 products hold counts of radiance. Order AST_07 or AST_07XT, "
            "which hold surface reflectance, or turn reflectance off"
        ),
        grid=aster_grid,
    ),
    Granules(
        "ASTER",
        "aster",
        r"(AST_07(?:XT)?)",
        r"(_00\d{15})",
        band_layers=r"(Band\w+)",
        band=_surface_reflectance("AST_07", 1e-3),
        comes_in_parts=True,
    ),
    Granules(
        "VIIRS",
        "viirs",
        r"(V(?:NP|J[12])09GA)",
        r"[._]",
        band_layers=r"SurfReflect_([IM]\d+)_1",
        band=_surface_reflectance("VNP09", 1e-4, nodata=-28672),
        grid=sinusoidal_grid,
    ),
    Granules(
        "VIIRS",
        "viirs",
        r"(V(?:NP|J[12])09)[AH]1",
        r"(\.A\d{7}\.h\d\dv\d\d)?[._]",
        band_layers=r"SurfReflect_([IM]\d+)",
        band=_surface_reflectance("VNP09", 1e-4, nodata=-28672),
        grid=sinusoidal_grid,
        comes_in_parts=True,
    ),
    Granules(
        "VIIRS",
        "viirs",
        r"(V(?:NP|J[12])02)(?:IMG|MOD)",
        r"(?:_NRT)?(\.A\d{7}\.\d{4})",
        band_layers=r"([IM]\d\d)",
        band=BandMetadata(caveat=_WITHOUT_THE_SUN.format("VNP03")),
        pixel_sizes={"IMG": 375, "MOD": 750},
        comes_in_parts=True,
    ),
    Granules(
        "MODIS",
        "modis",
        r"(M[OY]D02)(?:QKM|HKM|1KM)",
        r"(\.A\d{7}\.\d{4})",
        listed_bands=_modis_bands,
        pixel_sizes={"QKM": 250, "HKM": 500, "1KM": 1000},
        # Along a scan, the first pixels of all resolutions share their centre.
        shared_point=(0, 0.5),
        comes_in_parts=True,
    ),
)
