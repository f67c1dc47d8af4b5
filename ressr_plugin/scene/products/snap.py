"""SNAP's BEAM-DIMAP: NAME.dim, and a folder NAME.data with an ENVI file for each band, angle and mask."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from ...raster.interface import RasterInfo
from ...raster.metadata_text import xml_elements
from ..bands.auxiliary import auxiliary_kind
from ..bands.sensors import sensors
from ..layers import stem_of
from ..producer_metadata import BandMetadata, RasterMetadata
from ..reasons import LeftOut, Reason
from .acquisition_names import acquisition_in
from .containers import Container, Disk
from .reader import Asset, Product, ProductReader

_IMAGE = re.compile(r"(?i)(.*)\.data[/\\][^/\\]+\.img")
_DEFAULTS = {"SCALING_FACTOR": "1", "SCALING_OFFSET": "0", "NO_DATA_VALUE_USED": "false"}
_FIELDS = "BAND_NAME|SCALING_(FACTOR|OFFSET)|NO_DATA_VALUE(_USED)?|SPECTRAL_BAND_INFO"


class Snap(ProductReader):
    """Dozens of its files end in a band's name, as `view_zenith_B2` does; a band has just that name."""

    def is_metadata(self, name: str) -> bool:
        return name.lower().endswith(".dim")

    def find(self, container: Container, members: Sequence[str]) -> list[Product]:
        products: dict[str, Product] = {}
        for member in members:
            if member[-4:].lower() == ".img" and (
                image := _IMAGE.fullmatch(path := container.locate(member))
            ):
                folder, name = posixpath.dirname(member), stem_of(f"{image[1]}.dim")
                product = products.setdefault(
                    folder, Product(name, [], acquisition_in(name), [f"{image[1]}.dim"], folder=folder)
                )
                if any(sensor.named(stem_of(member)) for sensor in sensors()):
                    product.assets.append(Asset(path))
                else:
                    product.pass_over(path, _no_band(stem_of(member)))
        return [product for product in products.values() if len(product.assets) > 1]

    def explain(self, info: RasterInfo, disk: Disk) -> RasterMetadata | None:
        image, name = _IMAGE.fullmatch(info.path), stem_of(info.path)
        if not image:
            return None
        acquisition = acquisition_in(stem_of(f"{image[1]}.dim"))
        has_a_band_in_its_name = any(sensor.mentioned(name) for sensor in sensors())
        if has_a_band_in_its_name and not any(sensor.named(name) for sensor in sensors()):
            return RasterMetadata("", acquisition, (BandMetadata(left_out=_no_band(name)),))
        found = disk.find(f"{image[1]}.dim")
        band = found[0].parse(found[1], _parse_dim).get(name) if found else None
        return RasterMetadata("", acquisition, (band,) if band else (), f"{image[1]}.dim" if band else "")


def _no_band(name: str) -> LeftOut:
    return auxiliary_kind(name) or LeftOut(Reason.NO_BAND, "the product")


def _parse_dim(text: str, origin: str) -> Mapping[str, BandMetadata]:
    """By the band's name."""
    bands, fields = {}, {}
    # The original product's metadata follows, and can be many times larger than a parser should take.
    for part in re.findall(r"(?s)<Image_Interpretation>.*</Image_Interpretation>", text):
        for element in xml_elements(part, origin, _FIELDS):
            fields[element.name] = element.text
            if element.name == "SPECTRAL_BAND_INFO":
                fields = {**_DEFAULTS, **fields}
                with suppress(KeyError, ValueError):
                    scaling = float(fields["SCALING_FACTOR"]), float(fields["SCALING_OFFSET"])
                    bands[fields["BAND_NAME"]] = BandMetadata(
                        nodata=float(fields["NO_DATA_VALUE"])
                        if fields["NO_DATA_VALUE_USED"] == "true"
                        else None,
                        units=None if scaling == (1, 0) else scaling,
                    )
                fields = {}
    return bands
