"""Put layers where they can be seen in the Layers panel, under names of their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

from qgis.core import QgsLayerTreeNode, QgsMapLayer, QgsProject, QgsRasterLayer

from .loaded_layers import loaded_files, path_key


def stack(layers: Sequence[QgsMapLayer], must_cover: Callable[[QgsMapLayer], bool]) -> None:
    """Put these directly beneath one another, and above each raster that they must cover.

    They rise no further than that, so outlines and labels stay on top.
    """
    root = QgsProject.instance().layerTreeRoot()
    nodes = [node for layer in layers if (node := root.findLayer(layer.id()))]
    if not nodes:
        return
    in_panel = root.findLayers()
    highest = min(nodes, key=in_panel.index)
    rasters = (node for node in in_panel[: in_panel.index(highest)] if _is_raster(node.layer()))
    covering = next((node for node in rasters if must_cover(node.layer())), None)
    anchor = _branch_apart(covering, highest) if covering else highest
    group = anchor.parent()
    place = group.children().index(anchor)
    if group.children()[place : place + len(nodes)] != nodes:
        # The copies go in first, since QGIS drops from the project a layer that is nowhere in the panel.
        group.insertChildNodes(place, [node.clone() for node in nodes])
        for node in nodes:
            node.parent().removeChildNode(node)
    if root.hasCustomLayerOrder():
        _raise_in_drawing_order(layers, must_cover)


def load_in_group(paths: Sequence[str], name: str) -> None:
    """Add the files that the project does not show yet to the group of this name, or to a new one on top."""
    project, loaded = QgsProject.instance(), loaded_files()
    root = project.layerTreeRoot()
    for path in (Path(each) for each in paths if path_key(each) not in loaded):
        layer = QgsRasterLayer(str(path), path.stem)
        if project.addMapLayer(layer, False):
            group = root.findGroup(name) or root.insertGroup(0, name)
            group.addLayer(layer).setExpanded(False)


def unused_name(name: str, layer: QgsMapLayer) -> str:
    """`name`, numbered if another layer has it."""
    taken = {other.name() for other in QgsProject.instance().mapLayers().values() if other is not layer}
    numbered = (name + f" ({number})" * (number > 1) for number in count(1))
    return next(each for each in numbered if each not in taken)


def _is_raster(layer: QgsMapLayer | None) -> bool:
    return isinstance(layer, QgsRasterLayer)


def _branch_apart(node: QgsLayerTreeNode, other: QgsLayerTreeNode) -> QgsLayerTreeNode:
    """`node`, or the outermost group around it that does not hold `other`."""
    groups = []
    while (other := other.parent()) is not None:
        groups.append(other)
    while node.parent() not in groups:
        node = node.parent()
    return node


def _raise_in_drawing_order(layers: Sequence[QgsMapLayer], must_cover: Callable[[QgsMapLayer], bool]) -> None:
    """The Layer Order panel overrides the Layers panel, and QGIS puts new layers at its bottom."""
    root = QgsProject.instance().layerTreeRoot()
    order = root.customLayerOrder()
    stops = (n for n, each in enumerate(order) if each in layers or (_is_raster(each) and must_cover(each)))
    place = next(stops, 0)
    others = [each for each in order if each not in layers]
    root.setCustomLayerOrder([*others[:place], *layers, *others[place:]])
