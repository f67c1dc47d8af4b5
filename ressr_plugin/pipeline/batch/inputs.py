"""Turn the inputs of `ressr batch` into products. A folder may be one product, or hold many."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from ...errors import CancelledError, RessrError
from ...monitor import Monitor
from ...options import SceneOptions
from ...raster.integrity import stamps_of
from ...scene.building import open_scene
from ...scene.discovery.candidates import listed
from ...scene.discovery.folders import FoundProduct, products_in
from ...scene.layers import Layer
from ...scene.products.archives import is_archive
from .jobs import output_name


def products_of(inputs: Sequence[str], options: SceneOptions, monitor: Monitor) -> list[FoundProduct]:
    """Each input, or for a folder the products in it. What cannot be used stays in, for its job to report."""
    products = []
    for path in inputs:
        is_folder = os.path.isdir(path)
        products += _of_folder(os.path.abspath(path), options, monitor) if is_folder else [FoundProduct(path)]
    return products


def _of_folder(folder: str, options: SceneOptions, monitor: Monitor) -> list[FoundProduct]:
    whole = FoundProduct(folder)
    try:
        found = products_in(folder)
    except (RessrError, OSError) as error:
        monitor.tell([], [f"{folder} cannot be searched for products, and is taken as one: {error}"])
        return [whole]
    if found in ([], [whole]):
        return [whole]
    # A folder that `ressr run` reads as one scene has a result under the folder's name, which users' scripts
    # and finished batches rely on. Products that this scene does not read, such as zips, are added.
    read = _files_read(whole, options)
    if read is None:
        return found
    if options.scene:  # the user has chosen among the folder's scenes
        return [whole]
    files = {product: _files_read(product, options) for product in found if product != whole}
    parts = [product for product, own in files.items() if own and own & read]
    if len(parts) > 1 and not any(part.scene for part in parts):
        monitor.tell([], [_joined(folder, parts)])
    # An archive that is named like the folder or like a part is the one that it was unpacked from.
    covered = {output_name(*product).lower() for product in (whole, *parts)}
    # A raster that is no scene was made from one, but a damaged archive has to be reported.
    usable = [product for product, own in files.items() if own is not None or is_archive(product.path)]
    return [whole, *(product for product in usable if output_name(*product).lower() not in covered)]


def _joined(folder: str, parts: Sequence[FoundProduct]) -> str:
    names = listed([os.path.relpath(part.path, folder) for part in parts])
    return (
        f"{folder} is read as one scene, which joins {names}. For a result from each, give them as inputs "
        f"of their own, as in {os.path.join(folder, '*')}"
    )


def _files_read(product: FoundProduct, options: SceneOptions) -> set[str] | None:
    """The local files of its scene, without the guide image's. None where it does not open as one scene."""
    try:
        scene = open_scene([Layer(product.path)], replace(options, scene=product.scene or options.scene))
    except CancelledError:
        raise
    except Exception:  # whatever one product does, the others must still run
        return None
    guide = scene.guide.image.table.opened.files if scene.guide else ()
    return set(stamps_of(scene.read_files)) - set(stamps_of(guide))
