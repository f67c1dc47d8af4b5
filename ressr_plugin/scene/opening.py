"""Open what the user gave: rasters, files of subdatasets, and products."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from ..addresses import redact
from ..core.layout import MAX_BANDS
from ..errors import RessrError
from ..monitor import stop_if_cancelled
from ..raster.integrity import local_file
from ..raster.interface import RasterInfo
from ..raster.reading import describe, describe_all, reading
from ..tags import VERSION_TAG
from .acquisition import acquisition_of_file
from .bands.auxiliary import auxiliary_names, is_uncounted
from .bands.names import band_key, common_keys
from .bands.sensors import band_keys
from .discovery.candidates import Candidate, candidates, choose
from .layers import Layer, LayerBand, Opened, OpenLayer, PassedOver, stem_of
from .producer_metadata import RasterMetadata
from .products.containers import Disk
from .products.prisma import refuse_prisma
from .products.reader import Asset, Product
from .products.registry import READERS
from .products.time_series import band_times, chosen_time
from .products.virtual import virtual_bands
from .reasons import LeftOut, Reason

_MAX_RASTERS = 4096  # a mosaic has each band many times, and products hold masks and copies too
_SERVICES = ("WMS", "WMTS", "WCS", "OGCAPI")


def open_layers(layers: Sequence[Layer], scene_choice: str = "") -> Opened:
    """Describe every raster of the input, and read no pixels. `scene_choice` is `SceneOptions.scene`."""
    if not layers:
        raise RessrError("There is no input. Give the band files, the layers or a product.")
    _limit(len(layers), "The input")
    collector = _Collector(Opened(layers, scene_choice))
    with reading():
        scenes = [candidates(layer, collector.disk) for layer in layers]
        rasters = iter(describe_all([layer.path for layer, own in zip(layers, scenes) if own is None]))
        for layer, own in zip(layers, scenes):
            if own is None:
                collector.add_raster(layer, next(rasters), None, found=False)
            else:
                collector.add_chosen(layer, own)
    opened = collector.opened
    opened.passed_over = dict(enumerate(collector.passed_over, len(opened.layers) + 1))
    return opened


def recall(opened: Opened, numbers: Collection[int]) -> None:
    """Open the files of these numbers that were passed over, and add them to the layers."""
    for number in numbers:
        title, reason, path = opened.passed_over[number]
        if not path:
            raise RessrError(f"{title} cannot be switched on. Give its file as a layer of its own.")
        collector = _Collector(Opened(scene_choice=opened.scene_choice))
        with reading():
            collector.add_asset(Asset(path), describe(path))
        opened.layers += [
            replace(each, number=number, passed_over=reason) for each in collector.opened.layers
        ]
        opened.files += collector.opened.files
        del opened.passed_over[number]


def not_a_raster(name: str, kind: str) -> str:
    """The refusal of a web map or another layer that has no bands of its own."""
    return (
        f"{name} is a {kind} layer, which serves pictures and not a raster's own bands. Download the "
        "imagery as files, or export the layer to GeoTIFF, and use that."
    )


class _Collector:
    """Fills an `Opened`."""

    def __init__(self, opened: Opened) -> None:
        self.opened, self.disk = opened, Disk()
        self.passed_over: list[PassedOver] = []
        self._choice, self._chose_a_date = opened.scene_choice, False

    def add_chosen(self, layer: Layer, scenes: Sequence[Candidate]) -> None:
        if len(scenes) > 1:
            for scene in choose(scenes, self._choice, layer.path):
                self._add_product(scene.product())
            return
        self._add_product(scenes[0].product())
        # Beside other inputs, or for a time series, the choice may be meant for something else.
        if len(self.opened.given) == 1 and not self._chose_a_date:
            choose(scenes, self._choice, layer.path)

    def add_asset(self, asset: Asset, info: RasterInfo) -> None:
        is_named_as_one = os.path.isfile(asset.path) and asset.path.lower().endswith(".vrt")
        if info.driver == "VRT" and not is_named_as_one:
            raise RessrError(
                f"{asset.path} is a virtual raster, which can point outside its product. Download the "
                "product again from its provider, or give the raster as a layer of its own."
            )
        self.add_raster(Layer(asset.path, asset.title), info, asset.metadata, found=True)

    def add_raster(
        self, layer: Layer, info: RasterInfo, metadata: RasterMetadata | None, found: bool
    ) -> None:
        stop_if_cancelled()
        if info.driver in _SERVICES:
            raise RessrError(not_a_raster(layer.label or layer.path, info.driver))
        refuse_prisma(info)
        opened, files = self.opened, files_behind(info)
        opened.files += [*files, *(local_file(file) for file in files if file.startswith("/vsi"))]
        if not info.bands:
            self._add_subdatasets(layer, info, metadata)
            return
        info = _with_tagged_names(info)
        metadata = explained(info, self.disk, metadata)
        info = _corrected(info, metadata, layer.crs)
        if info.driver == "VRT":
            bands = virtual_bands(info, metadata, lambda source: explained(source, self.disk))
        else:
            bands = self._of_one_date(layer, info, metadata)
        if len(bands) > 2 * MAX_BANDS:
            raise RessrError(
                f"{layer.path} has {len(bands)} bands, and the limit is {MAX_BANDS}. Give fewer."
            )
        opened.files += [band.metadata.document for band in bands]
        opened.layers.append(OpenLayer(len(opened.layers) + 1, layer, info, bands, found))

    def _add_product(self, product: Product) -> None:
        # Only bands that are named can be so many tiles; anything else would take minutes to look at.
        _limit(
            len(product.assets),
            product.name,
            _MAX_RASTERS if product.bands or product.documents else 2 * MAX_BANDS,
        )
        opened = self.opened
        opened.name = opened.name or product.name
        opened.absent += product.absent
        opened.notes += product.notes
        opened.warnings += product.warnings
        opened.files += [*product.documents, *(file.path for file in product.passed_over)]
        self.passed_over += product.passed_over
        for asset, info in zip(product.assets, _described(product.assets)):
            if info is None:
                self.passed_over.append(PassedOver(stem_of(asset.path), LeftOut(Reason.NO_RASTER)))
            elif VERSION_TAG in info.tags:
                self.passed_over.append(PassedOver.file(asset.path, LeftOut(Reason.EARLIER_RESULT)))
            else:
                self.add_asset(asset, info)

    def _add_subdatasets(self, layer: Layer, info: RasterInfo, metadata: RasterMetadata | None) -> None:
        if not info.subdatasets:
            raise RessrError(f"{layer.path} has no raster bands. Give a raster that has.")
        _limit(len(info.subdatasets), layer.path)
        self.opened.name = self.opened.name or stem_of(layer.path)
        names = {path: stem_of(path) for path in info.subdatasets}
        kinds = auxiliary_names(names.values(), common_keys(names.values()))
        kinds = {name: kind for name, kind in kinds.items() if is_uncounted(name)}
        self.passed_over += [
            PassedOver.file(path, kinds[name]) for path, name in names.items() if name in kinds
        ]
        for part in describe_all([path for path, name in names.items() if name not in kinds]):
            self.add_raster(Layer(part.path), part, metadata, found=True)

    def _of_one_date(self, layer: Layer, info: RasterInfo, metadata: RasterMetadata) -> tuple[LayerBand, ...]:
        times, bands = band_times(info), info.bands
        if times:
            is_series = len(set(times)) > 1
            file = redact(info.files[0] if info.files else layer.path)
            time = chosen_time(times, self._choice, file) if is_series else times[0]
            self._chose_a_date |= is_series or self._choice in time
            bands = tuple(band for band, own in zip(bands, times) if own == time)
            stated = tuple(metadata.band(1 if len(bands) == 1 else each.number) for each in info.bands)
            metadata = replace(
                metadata, acquisition=replace(metadata.acquisition, acquired=time), bands=stated
            )
        return tuple(LayerBand(number, info, band, metadata) for number, band in enumerate(bands, 1))


def explained(info: RasterInfo, disk: Disk, metadata: RasterMetadata | None = None) -> RasterMetadata:
    """What is known of a raster: its product's `metadata`, the first reader's word, and its name and tags."""
    if metadata is None:
        metadata = _by_a_reader(info, disk)
    elif not any(band.has_factors for band in metadata.bands):  # a catalogue may leave those to the producer
        metadata = metadata.filled_from(_by_a_reader(info, disk), len(info.bands))
    return replace(metadata, acquisition=acquisition_of_file(info, metadata.acquisition))


def _by_a_reader(info: RasterInfo, disk: Disk) -> RasterMetadata:
    # A virtual raster may have rescaled its sources, and so may we.
    for reader in READERS if info.driver != "VRT" and VERSION_TAG not in info.tags else ():
        # The user did not ask for metadata that merely lies nearby, so its damage stops nothing.
        with suppress(RessrError):
            if metadata := reader.explain(info, disk):
                return metadata
    return RasterMetadata()


def files_behind(info: RasterInfo, depth: int = 4) -> list[str]:
    """All that reading a raster opens: itself, its sidecars and a virtual raster's sources."""
    files = [info.path, *info.files]
    for file in info.files[1:] if depth else ():
        if file.lower().endswith(".vrt"):
            files += files_behind(describe(file), depth - 1)
    return files


def _limit(count: int, subject: str, most: int = _MAX_RASTERS) -> None:
    if count > most:
        raise RessrError(f"{subject} has {count} rasters, and the limit is {most}. Give fewer.")


def _described(assets: Sequence[Asset]) -> list[RasterInfo | None]:
    """None for a doubtful asset that turns out to be no raster."""
    infos: dict[str, RasterInfo] = {}
    for drivers in {asset.drivers for asset in assets}:
        paths = [asset.path for asset in assets if asset.drivers == drivers and not asset.is_doubtful]
        infos.update(zip(paths, describe_all(paths, drivers)))
    for asset in assets:
        if asset.is_doubtful:
            with suppress(RessrError):
                infos[asset.path] = describe_all([asset.path], asset.drivers)[0]
    return [infos.get(asset.path) for asset in assets]


def _with_tagged_names(info: RasterInfo) -> RasterInfo:
    """Some openEO back ends write a band's name as the tag DESCRIPTION, and not as GDAL's description."""
    tagged = [band.description or band.tags.get("DESCRIPTION", "") for band in info.bands]
    if all(band.description for band in info.bands) or band_keys().isdisjoint(map(band_key, tagged)):
        return info
    bands = (replace(band, description=name) for band, name in zip(info.bands, tagged))
    return replace(info, bands=tuple(bands))


def _corrected(info: RasterInfo, metadata: RasterMetadata, layer_crs: str) -> RasterInfo:
    crs, transform = layer_crs or metadata.crs or info.grid.crs, metadata.transform or info.grid.transform
    colours = [metadata.band(band.number).colour for band in info.bands]
    bands = (band if new is None else replace(band, colour=new) for band, new in zip(info.bands, colours))
    return replace(info, grid=replace(info.grid, crs=crs, transform=transform), bands=tuple(bands))
