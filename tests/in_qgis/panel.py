"""Run on a product, and look at the layers."""

from qgis.core import QgsProject

from tests.in_qgis.running import run_as_toolbox

TITLE = "T33UUB 2022-05-27 10 m"


def in_panel():
    """The layers from the top down."""
    return [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def named(name):
    (layer,) = QgsProject.instance().mapLayersByName(name)
    return layer


def stretch(layer):
    renderer = layer.renderer()
    own = renderer.redContrastEnhancement(), renderer.blueContrastEnhancement()
    return [
        *renderer.usesBands(),
        *(end for each in own for end in (each.minimumValue(), each.maximumValue())),
    ]


def shown(layer, band):
    block = layer.dataProvider().block(band, layer.extent(), layer.width(), layer.height())
    return [block.value(40, column) for column in range(layer.width())]


def sharpen(safe, output, feedback=None, **parameters):
    given = {"PRODUCT": str(safe), "OUTPUT": output, **parameters}
    return run_as_toolbox("superresolveproduct", given, feedback)
