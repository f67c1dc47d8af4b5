"""Open what the user gave: rasters, files of subdatasets, and products."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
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
from .bands.names import auxiliary_kind
from .discovery.candidates import Candidate, candidates, choose
from .layers import Layer, LayerBand, Opened, OpenLayer, stem_of
from .producer_metadata import Acquisition, RasterMetadata
from .products.acquisitions import acquisition_in, acquisition_in_tags
from .products.containers import Disk
from .products.reader import Asset, Product
from .products.registry import READERS
from .products.time_series import band_times, chosen_time
from .products.virtual import virtual_bands

_MAX_RASTERS = 4096  # a mosaic has each band many times, and products hold masks and copies too
_SERVICES = ("WMS", "WMTS", "WCS", "OGCAPI")


def open_layers(layers: Sequence[Layer], scene_choice: str = "") -> Opened:
    """Describe every raster of the input, and read no pixels. `scene_choice` is `SceneOptions.scene`."""
    if not layers:
        raise RessrError("There is no input. Give the band files, the layers or a product.")
    _limit(len(layers), "The input")
    opening = _Collector(Opened(layers), scene_choice)
    with reading():
        scenes = [candidates(layer, opening.disk) for layer in layers]
        rasters = iter(describe_all([layer.path for layer, own in zip(layers, scenes) if own is None]))
        for layer, own in zip(layers, scenes):
            if own is None:
                opening.add_raster(layer, next(rasters), None, found=False)
            else:
                opening.add_chosen(layer, own)
    return opening.opened


def not_a_raster(name: str, kind: str) -> str:
    """The refusal of a web map or another layer that has no bands of its own."""
    return (
        f"{name} is a {kind} layer, which serves pictures and not a raster's own bands. Download the "
        "imagery as files, or export the layer to GeoTIFF, and use that."
    )


class _Collector:
    def __init__(self, opened: Opened, choice: str) -> None:
        self.opened, self.disk = opened, Disk()
        self._choice, self._chose_a_date = choice, False

    def add_chosen(self, layer: Layer, scenes: Sequence[Candidate]) -> None:
        if len(scenes) > 1:
            for scene in choose(scenes, self._choice, layer.path):
                self._add_product(scene.product())
            return
        self._add_product(scenes[0].product())
        # Beside other inputs, or for a time series, the choice may be meant for something else.
        if len(self.opened.given) == 1 and not self._chose_a_date:
            choose(scenes, self._choice, layer.path)

    def add_raster(self, layer: Layer, info: RasterInfo, facts: RasterMetadata | None, found: bool) -> None:
        stop_if_cancelled()
        if info.driver in _SERVICES:
            raise RessrError(not_a_raster(layer.label or layer.path, info.driver))
        files = files_behind(info)
        self.opened.files += [*files, *(local_file(file) for file in files if file.startswith("/vsi"))]
        if not info.bands:
            self._add_subdatasets(layer, info, facts)
            return
        facts = explained(info, self.disk, facts)
        info = _corrected(info, facts, layer.crs)
        if info.driver == "VRT":
            bands = virtual_bands(info, facts, lambda source: explained(source, self.disk))
        else:
            bands = self._of_one_date(layer, info, facts)
        if len(bands) > 2 * MAX_BANDS:
            raise RessrError(
                f"{layer.path} has {len(bands)} bands, and the limit is {MAX_BANDS}. Give fewer."
            )
        self.opened.files += [band.facts.document for band in bands]
        self.opened.layers.append(OpenLayer(layer, info, tuple(map(_in_true_units, bands)), found))

    def _add_product(self, product: Product) -> None:
        # Only bands that are named can be so many tiles; anything else would take minutes to look at.
        _limit(
            len(product.assets),
            product.name,
            _MAX_RASTERS if product.bands or product.metadata else 2 * MAX_BANDS,
        )
        opened = self.opened
        opened.name = opened.name or product.name
        opened.skipped += [(stem_of(path), reason) for path, reason in product.skipped]
        opened.absent += product.absent
        opened.notes += product.notes
        opened.warnings += product.warnings
        opened.files += [*product.metadata, *(path for path, _ in product.skipped)]
        for asset, info in zip(product.assets, _described(product.assets)):
            if info is None or VERSION_TAG in info.tags:
                opened.skipped.append(
                    (stem_of(asset.path), "an earlier ResSR result" if info else "no raster")
                )
            elif info.driver == "VRT" and not (
                os.path.isfile(asset.path) and asset.path[-4:].lower() == ".vrt"
            ):
                raise RessrError(
                    f"{asset.path} is a virtual raster, which can point outside its product. Download the "
                    "product again from its provider, or give the raster as a layer of its own."
                )
            else:
                self.add_raster(Layer(asset.path, asset.title), info, asset.facts, found=True)

    def _add_subdatasets(self, layer: Layer, info: RasterInfo, facts: RasterMetadata | None) -> None:
        if not info.subdatasets:
            raise RessrError(f"{layer.path} has no raster bands. Give a raster that has.")
        _limit(len(info.subdatasets), layer.path)
        self.opened.name = self.opened.name or stem_of(layer.path)
        kinds = {path: auxiliary_kind(stem_of(path)) for path in info.subdatasets}
        self.opened.skipped += [(stem_of(path), kind) for path, kind in kinds.items() if kind]
        for part in describe_all([path for path, kind in kinds.items() if not kind]):
            self.add_raster(Layer(part.path), part, facts, found=True)

    def _of_one_date(self, layer: Layer, info: RasterInfo, facts: RasterMetadata) -> tuple[LayerBand, ...]:
        times, bands = band_times(info), info.bands
        if times:
            is_series = len(set(times)) > 1
            file = redact(info.files[0] if info.files else layer.path)
            time = chosen_time(times, self._choice, file) if is_series else times[0]
            self._chose_a_date |= is_series or self._choice in time
            bands = tuple(band for band, own in zip(bands, times) if own == time)
            stated = tuple(facts.band(1 if len(bands) == 1 else each.number) for each in info.bands)
            facts = replace(facts, acquisition=replace(facts.acquisition, acquired=time), bands=stated)
        return tuple(LayerBand(number, info, band, facts) for number, band in enumerate(bands, 1))


def explained(info: RasterInfo, disk: Disk, facts: RasterMetadata | None = None) -> RasterMetadata:
    """What is known of a raster: `facts`, or else the first reader's word, and its own name and tags."""
    # A virtual raster may have rescaled its sources, and so may we.
    for reader in READERS if info.driver != "VRT" and VERSION_TAG not in info.tags else ():
        # The user did not ask for metadata that merely lies nearby, so its damage stops nothing.
        with suppress(RessrError):
            facts = facts or reader.explain(info, disk)
    facts = facts or RasterMetadata()
    return replace(facts, acquisition=facts.acquisition.filled_from(_told_by_file(info)))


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


def _told_by_file(info: RasterInfo) -> Acquisition:
    """By its tags and its name. The sensor is left to the band table, which weighs that against the bands."""
    file = redact(info.files[0] if info.files else info.path)
    *_, folder, name = ["", *re.split(r"[/\\]", file)]
    told = acquisition_in_tags(info.tags).filled_from(acquisition_in(name))
    around = acquisition_in(folder)
    # A folder's date may be that of the download, unless the folder is named for a scene or a date alone.
    if around.platform or around.tile or re.fullmatch(r"[\d_.-]+", folder):
        told = told.filled_from(around)
    return replace(told, sensor="")


def _corrected(info: RasterInfo, facts: RasterMetadata, layer_crs: str) -> RasterInfo:
    grid = info.grid
    grid = replace(grid, crs=layer_crs or facts.crs or grid.crs, transform=facts.transform or grid.transform)
    return info if grid == info.grid else replace(info, grid=grid)


def _in_true_units(band: LayerBand) -> LayerBand:
    units = band.stated.units
    return replace(band, info=replace(band.info, scale=units[0], offset=units[1])) if units else band
