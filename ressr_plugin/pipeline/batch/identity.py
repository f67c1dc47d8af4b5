"""Tell whether an output was made from this input with these settings, wherever the files now lie."""

from __future__ import annotations

import hashlib
import json
import os
import posixpath
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...addresses import is_remote, redact
from ...core.geometry import Window
from ...monitor import Monitor, stop_if_cancelled
from ...options import Settings, parameters_of
from ...raster.integrity import stamps_of
from ...raster.interface import RasterInfo
from ...raster.reading import Reader
from ...scene.products.json_documents import load
from ...scene.scene import Scene
from ...tags import INPUT_TAG, JOB_TAG
from ..empty_bands import as_written
from ..io.output_format import output_format
from ..io.scene_reader import SceneReader

_SAMPLES, _SAMPLE_BYTES = 16, 4096
_READ_BYTES = 4 << 20
_SMALL_INPUT = 256 << 20  # bytes that take about as long to read as a run takes to start
_COMPARED_SIDE = 64
_EXPIRY_KEYS = ("expires", "msft:expiry")


@dataclass
class Identity:
    """What a job's result depends on.

    Sizes and samples of the files tell products apart at once. Where their modification times have changed
    too, by a copy or by damage, a checksum of all their bytes decides.
    """

    product: str
    scene: Scene
    settings: Settings
    monitor: Monitor
    counts_signatures: bool = False
    """Whether a saved STAC item counts byte by byte, as it did in version 0.2."""

    def tags(self) -> dict[str, str]:
        """For a new output."""
        record = {"settings": self._settings, "samples": self._samples, "times": self._times}
        # A run over a small area reads little of a large product, and a checksum would slow it down.
        if self.settings.scene.bounds is None or sum(map(os.path.getsize, self._files)) <= _SMALL_INPUT:
            record["checksum"] = self._checksum
        if self._remote:
            record["addresses"] = self._addresses
        return {JOB_TAG: self._named_settings, INPUT_TAG: json.dumps(record)}

    def made(self, output: RasterInfo) -> bool:
        """Whether that output is this job's."""
        if INPUT_TAG not in output.tags:  # version 0.1 recorded only the product's name and the settings
            return output.tags.get(JOB_TAG) == self._named_settings and self._resembles(output)
        record = json.loads(output.tags[INPUT_TAG])
        if record["settings"] != self._settings:
            return False
        if not (self._has_files(record) or replace(self, counts_signatures=True)._has_files(record)):
            return False
        # Files of the same names at another address may be a mirror, or another scene.
        return record.get("addresses", self._addresses) == self._addresses or self._resembles(output)

    def _has_files(self, record: Mapping[str, str]) -> bool:
        return record["samples"] == self._samples and (
            record["times"] == self._times or "checksum" not in record or record["checksum"] == self._checksum
        )

    @property
    def _settings(self) -> str:
        return digest(repr(_changed(self.settings)))

    @property
    def _named_settings(self) -> str:
        return digest(repr((Path(self.product).parts[-2:], *_changed(self.settings))))

    @cached_property
    def _files(self) -> list[str]:
        files = set(stamps_of(self.scene.read_files)) - set(self._items)
        return sorted(files, key=lambda file: (os.path.basename(file), file))

    @cached_property
    def _remote(self) -> list[str]:
        return sorted({redact(name) for name in self.scene.read_files if is_remote(name)})

    @property
    def _addresses(self) -> str:
        return digest(repr(self._remote))

    @cached_property
    def _items(self) -> list[str]:
        """The saved STAC items that name the remote files. Signing them again changes their bytes."""
        if self.counts_signatures or not self._remote:
            return []
        files = stamps_of(self.scene.read_files)
        return sorted(file for file in files if file.lower().endswith((".json", ".geojson")))

    @cached_property
    def _samples(self) -> str:
        local = [
            # The product itself may be renamed. Within it, a file's name says which band it is.
            (os.path.basename(file) * (file != self.product), os.path.getsize(file), _crc(_sampled(file)))
            for file in self._files
        ]
        remote = sorted(set(map(posixpath.basename, self._remote)))
        # Remote files are not downloaded for this, so the scene's own account stands in for their bytes.
        time = self.scene.acquired or self.scene.named_time
        account = (remote, self.scene.product_id, time, self.scene.grid.transform)
        items = [json.dumps(_unsigned(load(file)), sort_keys=True) for file in self._items]
        return digest(repr((sorted(local), account if remote else (), *items)))

    @cached_property
    def _times(self) -> str:
        return digest(repr([os.stat(file).st_mtime_ns for file in self._files]))

    @cached_property
    def _checksum(self) -> str:
        return digest(repr(sorted(_crc(_whole(file, self.monitor)) for file in self._files)))

    def _resembles(self, output: RasterInfo) -> bool:
        """Whether it has this scene's bands and grid, and the same pixels where a band is only copied."""
        scene = as_written(self.scene, Path(output.path), self.settings.scene)
        form = output_format(scene, self.settings.output)
        grid = form.raster.grid
        if (len(output.bands), output.grid.window) != (len(form.bands), grid.window) or not np.allclose(
            output.grid.placed, grid.placed, rtol=1e-9
        ):
            return False
        numbers = {band.description: band.number for band in output.bands}
        with SceneReader(scene, 1, self.monitor) as reader, closing(Reader(output)) as written:
            for window in _patches(scene.window):
                covering = [placement.covering(window) for placement in scene.layout.placements]
                stored = next(reader.workers.map(reader.sample, [covering]))
                for band, gain, bias in form.bands:
                    number = numbers.get(scene.bands[band].name)
                    if number and band not in scene.layout.sharpened:
                        found = written.read_plane(
                            number, window.moved(-scene.window.top, -scene.window.left)
                        )
                        own, place = stored[band], window.within(stored[band].window)
                        same = np.isclose(found, own.values[place] * float(gain) + bias, 1e-5, 1e-7)
                        if own.valid is not None:
                            same |= ~own.valid[place]
                        if same.mean() < 0.9:  # a few values were moved off the nodata value
                            return False
        return True


def digest(text: str, length: int = 16) -> str:
    """A short name for a text, in hexadecimal digits."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]


def _changed(settings: Settings) -> tuple[str, list[tuple[str, object]]]:
    """The method and what differs from the defaults, so that a new option leaves old outputs valid."""
    method, usual = settings.method, Settings()
    changed = [
        (name, value)
        for part in ("scene", "output")
        for name, value in sorted(vars(getattr(settings, part)).items())
        # A guide is told by its files, as the input is, wherever they lie.
        if value != getattr(getattr(usual, part), name) and name != "guide"
    ]
    defaults = parameters_of(replace(usual.method, method=method.method))
    changed += [item for item in sorted(parameters_of(method).items()) if item not in defaults.items()]
    return method.method, changed


def _unsigned(value: object) -> object:
    """Parsed JSON without the queries of its addresses, and without the times at which those expire."""
    if isinstance(value, Mapping):
        return {key: _unsigned(each) for key, each in value.items() if key not in _EXPIRY_KEYS}
    if isinstance(value, list):
        return list(map(_unsigned, value))
    return redact(value) if isinstance(value, str) else value


def _patches(area: Window) -> Iterator[Window]:
    """Three along the diagonal, so that a swath edge hardly hides them all."""
    for share in (0.2, 0.5, 0.8):
        top, left = area.top + int(share * area.shape[0]), area.left + int(share * area.shape[1])
        yield Window(top, left, top + _COMPARED_SIDE, left + _COMPARED_SIDE).intersection(area)


def _sampled(file: str) -> Iterator[bytes]:
    last = max(os.path.getsize(file) - _SAMPLE_BYTES, 0)
    with open(file, "rb") as stream:
        for start in sorted({last * number // (_SAMPLES - 1) for number in range(_SAMPLES)}):
            stream.seek(start)
            yield stream.read(_SAMPLE_BYTES)


def _whole(file: str, monitor: Monitor) -> Iterator[bytes]:
    with open(file, "rb") as stream:
        while part := stream.read(_READ_BYTES):
            stop_if_cancelled(monitor)
            yield part


def _crc(parts: Iterator[bytes]) -> int:
    value = 0
    for part in parts:
        value = zlib.crc32(part, value)
    return value
