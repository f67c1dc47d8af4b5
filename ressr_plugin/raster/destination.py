"""Write beside the destination and rename when whole, so that nothing is ever half there or lost."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import RessrError
from .spelling import printable

_PARTIAL = ".partial"
_NAME_KEPT = 48  # characters; the temporary name must fit wherever the final one does
_OWN_STYLE = b"Written by ResSR"  # a style that the user saved lacks this, and is kept
_SIDECARS = (".aux.xml", ".ovr", ".msk")


def check_destination(destination: Path, inputs: Iterable[str], needed_bytes: int = 0) -> None:
    """Raise `RessrError` unless a file of this size can be put there without harm to the inputs."""
    folder = destination.absolute().parent
    if os.path.isdir(destination):
        raise RessrError(f"The output {destination} is a folder. Give a file name.")
    if not os.path.isdir(folder):
        raise RessrError(f"The output's folder {folder} does not exist. Create it, or choose another.")
    if os.path.exists(destination):
        if any(is_same_file(path, destination) for path in inputs):
            raise RessrError(
                f"The output {destination} is also an input. Choose another name for the output."
            )
        if not _is_replaceable(destination):
            raise RessrError(
                f"The output {destination} is read-only or in use. Remove it from the project and close it "
                "in other programs, or choose another name."
            )
    try:  # on Windows, only trying tells
        probe = _partial_name(destination)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(destination, error) from error
    free = shutil.disk_usage(folder).free
    if free < needed_bytes:
        raise RessrError(
            f"The output {destination} needs about {needed_bytes / 1e6:,.0f} MB, and its disk has only "
            f"{free / 1e6:,.0f} MB free. Free some space, choose another disk, or write a smaller extent."
        )


def is_same_file(first: str | Path, second: str | Path) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    with suppress(OSError, ValueError):
        one, other = os.stat(first), os.stat(second)
        if one.st_ino and other.st_ino:  # some network shares give every file the inode 0
            return os.path.samestat(one, other)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def _partial_name(destination: Path) -> Path:
    return destination.with_name(f"{_partial_stem(destination)}.{uuid.uuid4().hex[:8]}{_PARTIAL}")


def _partial_stem(destination: Path) -> str:
    """Short and in UTF-8, and yet different for each destination."""
    name = destination.name
    if len(name) < _NAME_KEPT and printable(name) == name:
        return name
    digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    return f"{printable(name)[: _NAME_KEPT - len(digest)]}~{digest}"


def _unwritable(destination: str | Path, error: OSError) -> RessrError:
    return RessrError(
        f"The output {destination} cannot be written ({error.strerror or error}). Check that its disk is "
        "not full, that you may write to its folder and that no program has it open."
    )


def _is_replaceable(path: Path) -> bool:
    try:
        os.rename(path, path)  # changes nothing, and fails on Windows while a program has the file open
    except OSError:
        return False
    return os.path.isfile(path) and os.access(path, os.W_OK)


@contextmanager
def replacing(destinations: Sequence[Path]) -> Iterator[list[Path]]:
    """Names new files that take the places of `destinations` if the block ends without an error.

    They are not created here: ext4 makes whoever truncates a file wait for the disk on closing it.
    """
    targets = [Path(os.path.realpath(each)) for each in destinations]
    partials = [_partial_name(each) for each in targets]
    try:
        yield partials
        for target in filter(os.path.exists, targets):  # so that none is replaced unless all can be
            os.rename(target, target)
        for partial, target in zip(partials, targets):
            move_into_place(partial, target)
    except OSError as error:
        raise _unwritable(" or ".join(map(str, targets)), error) from error
    finally:
        for partial in partials:
            discard(partial)


def discard(path: Path) -> None:
    """Remove a temporary raster, and the sidecar that GDAL may have written for it. Raises nothing."""
    for leftover in (path, f"{path}.aux.xml"):
        with suppress(OSError):
            os.remove(leftover)


def move_into_place(new: Path, target: Path) -> None:
    """Replace `target`, and remove what described its old pixels. Raises `OSError`."""
    os.replace(new, target)
    for suffix in _SIDECARS:
        with suppress(OSError):
            os.remove(f"{target}{suffix}")
    with suppress(OSError):
        style = target.with_suffix(".qml")
        if target.suffix.lower().startswith(".tif") and _OWN_STYLE in style.read_bytes():
            style.unlink()
    with suppress(FileNotFoundError):  # holds a CRS that GeoTIFF cannot express
        os.replace(f"{new}.aux.xml", f"{target}.aux.xml")


def partial_files(destination: Path) -> list[Path]:
    """What killed processes left behind for this destination."""
    own = re.compile(rf"{re.escape(_partial_stem(destination))}\.[0-9a-f]{{8}}(\.draft)?\{_PARTIAL}")
    return [path for path in destination.parent.iterdir() if own.fullmatch(path.name)]
