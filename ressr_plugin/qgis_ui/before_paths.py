"""Where a "before" file lies, and how it names its sources so that it still finds them after a move."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from html import escape, unescape
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingUtils, QgsRasterLayer

from ..addresses import is_remote, redact
from ..tags import VERSION_TAG

if TYPE_CHECKING:
    from ..scene.scene import Scene

ENDING = "_before.vrt"
VERSION_ITEM = f'<MDI key="{VERSION_TAG}">'
_FOLDER_ITEM = re.compile(r'<MDI key="RESSR_FOLDER">([^<]*)</MDI>')
_SOURCE = re.compile(r'<SourceFilename relativeToVRT="([01])"[^>]*>([^<]*)</SourceFilename>')


def before_paths(result: Path) -> tuple[Path, Path]:
    """The two places that it may have: beside the result, and in Processing's temporary folder."""
    digest = hashlib.sha256(os.fsencode(result.as_posix())).hexdigest()[:8]
    temporary = Path(QgsProcessingUtils.tempFolder(), f"{result.stem}_{digest}{ENDING}")
    return result.with_name(f"{result.stem}{ENDING}"), temporary


def before_path(scene: Scene, result: Path) -> Path:
    """Beside the result, unless another's file has that name or the input's address holds a signature."""
    beside, temporary = before_paths(result)
    signed = any(redact(own.file.path) != own.file.path for band in scene.bands for own in band.view.files)
    taken = beside.exists() and VERSION_ITEM.encode() not in beside.read_bytes()
    return temporary if signed or taken else beside


def folder_item(folder: Path) -> str:
    """The metadata item that says where the file was when its sources were named."""
    return f'<MDI key="RESSR_FOLDER">{escape(os.path.realpath(folder))}</MDI>'


def source_element(name: str, folder: Path, is_file: bool) -> str:
    """Names a source of a file in `folder`. GDAL takes no relative path to a file in an archive."""
    if is_file:
        # Links are resolved because ".." leads to the parent of a folder's real place.
        name = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
        with suppress(ValueError):  # Windows has no relative path to another drive
            relative = Path(os.path.relpath(name, os.path.realpath(folder))).as_posix()
            return f'<SourceFilename relativeToVRT="1">{escape(relative)}</SourceFilename>'
    return f'<SourceFilename relativeToVRT="0">{escape(name)}</SourceFilename>'


def relinked(text: str, folder: Path) -> str:
    """The XML for a file that is now in `folder`. Each source may have moved with it, or stayed behind."""
    recorded = _FOLDER_ITEM.search(text)
    then, now = Path(unescape(recorded[1])) if recorded else None, Path(os.path.realpath(folder))
    if then is None or then == now:
        return text
    elements = {}
    for element, is_relative, name in {(each[0], each[1] == "1", each[2]) for each in _SOURCE.finditer(text)}:
        found = _found(unescape(name), is_relative, then, now)
        if found is None:  # it may be on a drive that is not connected today
            return text
        elements[element] = source_element(found, now, os.path.isfile(found))
    mended = _SOURCE.sub(lambda source: elements[source[0]], text)
    return _FOLDER_ITEM.sub(lambda _: folder_item(now), mended)


def _found(name: str, is_relative: bool, then: Path, now: Path) -> str | None:
    if is_remote(name):
        return name
    if is_relative:
        return next(filter(os.path.isfile, (os.path.normpath(each / name) for each in (now, then))), None)
    return next(filter(QgsRasterLayer.isValidRasterFileName, _moved_names(name, then, now)), None)


def _moved_names(name: str, then: Path, now: Path) -> Iterator[str]:
    """The name as it would be if the folder, or else a folder above it, had moved; last, unchanged."""
    for old, new in zip((then, *list(then.parents)[:-1]), (now, *now.parents)):
        for spell in (str, Path.as_posix):
            if spell(old) in name:
                yield name.replace(spell(old), spell(new))
    yield name
