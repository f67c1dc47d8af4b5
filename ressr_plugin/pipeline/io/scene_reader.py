"""Read windows of a scene's bands, sharing decoded blocks between the fit and the tiles."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.geometry import Window
from ...core.tile import StoredBand
from ...monitor import Monitor
from ...raster.integrity import refuse_changed
from ...raster.reading import reading
from ...raster.zarr_chunks import forbidden_warnings
from ...scene.grids.views import FileView
from ...scene.products.archives import refuse_corrupt
from ...scene.scene import Scene
from ...scene.summary import fill_warnings
from ..workers import Workers
from .block_cache import BlockCache
from .spool import Spool

_KEPT_IN_MEMORY = 48 << 20  # bytes that the fit decoded; the rest waits in a temporary file
_LARGE_BLOCKS_AT_ONCE = 2  # decoding one takes about three times its size


class SceneReader:
    """Owns the threads that may read, so that the files are closed only after those have stopped."""

    def __init__(self, scene: Scene, threads: int, monitor: Monitor) -> None:
        self.workers = Workers(threads, monitor, reading)
        self._scene, self._monitor = scene, monitor
        self._views = [band.view for band in scene.bands]
        by_path: dict[str, list[FileView]] = {}
        for file in (file for view in self._views for file in view.files):
            by_path.setdefault(file.file.path, []).append(file)
        self._files = [own[0].file for own in by_path.values()]
        self._spool, turns = Spool(), threading.Semaphore(_LARGE_BLOCKS_AT_ONCE)
        self._caches = {
            path: BlockCache(
                own[0].file, [plane for file in own for plane in file.planes], self._spool, turns
            )
            for path, own in by_path.items()
        }
        self._kept: list[tuple[BlockCache, Window]] = []
        self._kept_bytes = 0
        self._lock = threading.Lock()

    def __enter__(self) -> SceneReader:
        self.workers.__enter__()
        try:
            zipped = [name for name in self._scene.read_files if name.startswith("/vsizip/")]
            list(self.workers.map(refuse_corrupt, zipped))
        except BaseException as error:
            self.__exit__(type(error))
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.workers.__exit__(*error)
        self._spool.close()
        with reading():
            for cache in self._caches.values():
                cache.close()
        if error[0] is None:
            refuse_changed(self._files)
            arrays = [cache.remote_chunks for cache in self._caches.values() if cache.remote_chunks]
            self._monitor.tell((), [*fill_warnings(self._scene), *forbidden_warnings(arrays)])

    def follow(self, scene: Scene) -> None:
        """Read this scene from now on. It has the same files and bands as before, placed otherwise."""
        self._views = [band.view for band in scene.bands]

    @property
    def decoded_pixels(self) -> dict[str, int]:
        """By path, for tests and benchmarks."""
        return {path: cache.decoded_pixels for path, cache in self._caches.items()}

    def sample(self, windows: Sequence[Window]) -> list[StoredBand]:
        """A read that was not planned. Its blocks are kept, so that the tiles need not decode them again."""
        overflowing: list[tuple[BlockCache, Window]] = []
        with self._lock:
            for path, window in self._stored(windows).items():
                cache = self._caches[path]
                if cache.is_costly:
                    size = cache.bytes_of(window)
                    fits = self._kept_bytes + size <= _KEPT_IN_MEMORY
                    self._kept_bytes += size * fits
                    (self._kept if fits else overflowing).append((cache, window))
                    cache.claim(window)
                cache.claim(window)
        bands = self.read(windows)
        for cache, window in overflowing:
            cache.set_aside(window)
            cache.release(window)
        return bands

    def plan(self, reads: Iterable[Sequence[Window]]) -> None:
        """Announce every `read` to come."""
        for windows in reads:
            for path, window in self._stored(windows).items():
                self._caches[path].claim(window)
        while self._kept:
            cache, window = self._kept.pop()
            cache.release(window)

    def read(self, windows: Sequence[Window]) -> list[StoredBand]:
        """One window for each band, on its own grid. An empty one reads nothing, and gives no pixels."""
        stored = self._stored(windows)
        for path, window in stored.items():
            self._caches[path].load(window)  # all before any is waited for: remote files load side by side
        planes = {}
        for path, window in stored.items():
            planes[path] = self._caches[path].read(window)
            self._caches[path].release(window)

        def cut(path: str, plane: int, window: Window) -> np.ndarray:
            return planes[path][plane][window.within(stored[path])]

        return [
            view.read(cut, window) if window.area else StoredBand(np.empty((0, 0), view.dtype), None, window)
            for view, window in zip(self._views, windows)
        ]

    def _stored(self, windows: Sequence[Window]) -> dict[str, Window]:
        stored: dict[str, Window] = {}
        for view, window in zip(self._views, windows):
            for path, own in view.stored_windows(window) if window.area else ():
                stored[path] = own.union(stored.get(path, own))
        return stored
