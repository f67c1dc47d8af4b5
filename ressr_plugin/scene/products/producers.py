"""The producers whose files' names say it all. docs/adding-a-producer.md explains the fields."""

from __future__ import annotations

from .named_files import NamedFiles, StackOrder
from .reader import ALL_BANDS

_TEN_THOUSANDTHS = (1e-4, 0.0)
_STACKS = {"BOA": ALL_BANDS, "TOA": ALL_BANDS}

PRODUCERS = (
    NamedFiles(
        "Theia",
        r"(?P<scene>SENTINEL2[A-Z]_\d{8}-\d{6}-\d{3}_L[23]A_T\w{5}_\w_V[\d-]+)_(?P<version>\w{3})_"
        r"(?P<band>B\w{1,2}|R\d(?:-D\d+)?|ALL)(?P<rest>[\W_].*)?",
        sensor="sentinel2",
        nodata=-10000,
        reflectance={"int16": _TEN_THOUSANDTHS},
        versions=("fre", "frc", "sre"),  # FRE is SRE corrected for the slope too; FRC is Level-3A's
    ),
    NamedFiles(
        "FORCE",
        r"(?P<scene>\d{8}_LEVEL2_(?:SEN2[A-D]|LND0[789]))_(?P<band>[A-Z]{3})(?P<rest>[\W_].*)?",
        band_names={"": _STACKS, "sentinel2": {"NIR": "B8A"}},
        orders=(
            StackOrder("BLUE GREEN RED NIR SWIR1 SWIR2", sensors=("landsat7", "landsat8")),
            StackOrder("BLUE GREEN RED REDEDGE1 REDEDGE2 REDEDGE3 BROADNIR NIR SWIR1 SWIR2"),
        ),
        nodata=-9999,
        reflectance={"int16": _TEN_THOUSANDTHS},
    ),
    NamedFiles(
        "Digital Earth Australia",
        r"(?=.*?_(?P<version>nbart|nbar|oa)_)(?P<satellite>ga_(?:s2[a-d]m|ls[789][ce]))_[a-z]+_"
        r"(?P<scene>[\d-]+_\w{5,6}_[\d-]{10}_(?:final|interim|nrt))_(?:nbart?_|oa_)?(?P<band>.+)",
        product_id=r"\g<satellite>_ard_\g<scene>",
        level="L2",
        band_names={"sentinel2": {"swir_2": "B11"}},
        nodata=-999,
        reflectance={"int16": _TEN_THOUSANDTHS},
        versions=("nbart", "nbar"),  # NBART is corrected for the terrain too
    ),
    NamedFiles(
        "ACOLITE",
        r"(?P<scene>(?:S2[A-D]_MSI|L[89]_OLI|L7_ETM)_\d{4}(?:_\d\d){5}.*?)_L(?:1R|2R|2W)"
        r"(?:_(?:(?P<version>rho[stw]|rhorc|(?P<unscaled>Rrs))_(?=\d+$))?(?P<band>.+?))?"
        r"(?:(?<=_pan)_rhot_\d+)?",  # Landsat's pan band has a file of its own
        reflectance={"float32": (1.0, 0.0)},  # but Rrs is per steradian
        versions=("rhos", "rhow", "rrs", "rhorc", "rhot"),
    ),
    NamedFiles(
        "Copernicus Browser",
        # Each type has a scale here, so only a changed name shows that a file was processed.
        r"(?P<scene>.*Sentinel-2_L[12][AC])_(?P<band>\w+?)_\(Raw\)(?P<rest>(?P<unscaled>.+))?",
        sensor="sentinel2",
        reflectance={"uint16": (1 / 65535, 0.0), "uint8": (1 / 255, 0.0), "float32": (1.0, 0.0)},
        has_data_mask=True,
    ),
    NamedFiles(
        "sen2r",
        r"(?P<scene>S2[A-D](?:1C|2A)_\d{8}_\d{3}_[^_]*)_(?P<band>[^_]+)_[126]0(?P<rest>[\W_].*)?",
        sensor="sentinel2",
        band_names={"": _STACKS},
        # From pixels of 20 m on, the near infrared band is B8A. Only top-of-atmosphere stacks have B10.
        orders=(
            StackOrder("B1 B2 B3 B4 B5 B6 B7 B8A B9 B11 B12", least_pixel=19.5),
            StackOrder("B1 B2 B3 B4 B5 B6 B7 B8A B9 B10 B11 B12", least_pixel=19.5),
            StackOrder("B1 B2 B3 B4 B5 B6 B7 B8 B9 B11 B12"),
            StackOrder("B1 B2 B3 B4 B5 B6 B7 B8 B9 B10 B11 B12"),
        ),
        # Versions after 1.5.1 take the offset of baseline 04.00 out of the values.
        reflectance={"uint16": _TEN_THOUSANDTHS},
    ),
)
