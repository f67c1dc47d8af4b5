"""Generated scenes with a known flaw, and a way to run the method that also gives its model."""

import numpy as np
from scipy import ndimage

from ressr_plugin import MethodOptions
from ressr_plugin.core.encoding import Encoding
from ressr_plugin.core.geometry import Placement
from ressr_plugin.core.layout import Layout
from ressr_plugin.core.tile import StoredBand
from ressr_plugin.core.workspace import Workspace
from ressr_plugin.pipeline.sampling import fit_scene
from ressr_plugin.pipeline.tiles import OutputBand, TileMaker
from ressr_plugin.pipeline.workers import Workers
from scripts.generated_scene import FACTORS, record
from tests.helpers import Log

COARSE = [name for name, factor in FACTORS.items() if factor > 1]
TWENTY = [name for name, factor in FACTORS.items() if factor == 2]
PAN_MIXTURE = {"B02": 0.15, "B03": 0.3, "B04": 0.3, "B08": 0.25}
PAN_FACTORS = {"pan": 1, **dict.fromkeys(PAN_MIXTURE, 4)}
INSIDE = np.s_[12:-12, 12:-12]


def displaced(image, down, right):
    """Each pixel shows what lay this far from it: by numbers or by fields."""
    rows, columns = np.indices(image.shape, dtype=float)
    return ndimage.map_coordinates(image, [rows + down, columns + right], order=3, mode="reflect")


def measured(truth, noise=0, **seen):
    """The bands as recorded, with white `noise` in all of them. `seen` replaces some bands' truth."""
    random = np.random.default_rng(0)
    bands = {name: record(seen.get(name, truth[name]), factor) for name, factor in FACTORS.items()}
    return {name: image + random.normal(0, noise, image.shape) for name, image in bands.items()}


def pan_pair(truth, jitter=0.0):
    """A pan band and four coarser ones, whose pixels each lie up to `jitter` fine pixels off.

    Resampling to the nearest neighbour leaves such jitter.
    """
    shape = [side // 4 for side in truth["B02"].shape]
    truth = {name: truth[name][: 4 * shape[0], : 4 * shape[1]] for name in PAN_MIXTURE}
    places = 4 * np.indices(shape) + 1.5 + np.random.default_rng(0).uniform(-jitter, jitter, (2, *shape))
    coarse = {
        name: ndimage.map_coordinates(ndimage.gaussian_filter(image, 2), places, mode="reflect")
        for name, image in truth.items()
    }
    return {"pan": sum(share * truth[name] for name, share in PAN_MIXTURE.items()), **coarse}


def rmse(estimate, truth, where=INSIDE):
    return float(np.sqrt(np.mean((estimate - truth)[where] ** 2)))


class Run:
    """Arrays by name through the pipeline. `facts` are lists for `Layout.of`, such as `saturated`."""

    def __init__(self, bands, method="adaptive", write=None, dtype=np.float32, factors=FACTORS, **facts):
        self.names, self.read = list(bands), set()
        self._arrays, self._dtype = list(bands.values()), np.dtype(dtype)
        grids = [Placement.aligned(image.shape, factors[name]) for name, image in bands.items()]
        self.layout = Layout.of(self.names, grids, **facts)
        self._outputs = [OutputBand(self.names.index(name)) for name in write or self.names]
        self.log = Log()
        with Workers(1, self.log) as workers:
            wanted = [output.band for output in self._outputs]
            self.fit = fit_scene(
                self.layout, self.layout.window, self._cut, MethodOptions(method), workers, self.log, wanted
            )
        self.report = self.fit.model.report
        self.read.clear()

    def make(self, errors=False, tile=4096):
        """The written bands by name; with `errors`, the sharpened ones' error maps too."""
        encoding = Encoding(self._dtype, np.nan if self._dtype.kind == "f" else 0)
        maker, window = TileMaker(self.fit, self._cut, self._outputs, encoding), self.layout.window
        out = np.empty((len(self._outputs), *window.shape), self._dtype)
        maps = np.empty((len(maker.sharpened), *window.shape), np.float32)
        for part in window.tiles(tile, tile):
            index = (slice(None), *part.within(window))
            maker.make(part, out[index], Workspace(), maps[index] if errors else None)
        bands = {self.names[output.band]: plane for output, plane in zip(self._outputs, out)}
        return (
            (bands, {self.names[o.band]: plane for o, plane in zip(maker.sharpened, maps)})
            if errors
            else bands
        )

    def _cut(self, windows):
        self.read.update(name for name, window in zip(self.names, windows) if window.area)
        parts = [image[w.top : w.bottom, w.left : w.right] for image, w in zip(self._arrays, windows)]
        return [
            StoredBand(part, None if np.isfinite(part).all() else np.isfinite(part), window)
            for part, window in zip(parts, windows)
        ]
