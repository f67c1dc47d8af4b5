"""A folder, zip or tar as one list of files that GDAL can read in place."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from ...errors import RessrError
from ...raster.integrity import local_file
from ...raster.metadata_text import MAX_METADATA_BYTES, decode
from . import archives

Value = TypeVar("Value")

MAX_MEMBERS = 20_000
MAX_DEPTH = 6
_RASTER = re.compile(
    r"(?i)\.(g?tiff?|jp2|j2k|img|vrt|hdf|h5|he5|nc4?|ntf|bsq|bil|bip|dat|gpkg|kea|pix|rst|sdat|asc)$"
)
_RAW = re.compile(r"(?i)\.(raw|bin|envi)$")


@dataclass(frozen=True, eq=False)
class Container:
    """The files of a folder or an archive."""

    path: Path
    members: tuple[str, ...]
    """Relative, with forward slashes, sorted."""
    prefix: str = ""
    """GDAL's file system for an archive; empty for a folder."""
    parsed: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path, depth: int = MAX_DEPTH) -> Container:
        """`depth` is how many levels of subfolders count."""
        path = Path(os.path.abspath(path))
        members = set()
        with archives.reading(path):
            prefix = "" if path.is_dir() else archives.file_system(path)
            for count, name in enumerate(archives.names_in(path) if prefix else _walk(path, depth)):
                if count >= MAX_MEMBERS:
                    raise RessrError(
                        f"{path} holds more than {MAX_MEMBERS:,} files, which is the limit. Give one product."
                    )
                parts = name.split("/")
                if not (parts[-1].startswith(".") or {"..", "", "__MACOSX"} & set(parts)):
                    members.add(name)
        return cls(path, tuple(sorted(members)), prefix)

    @cached_property
    def _by_lower_case(self) -> dict[str, str]:
        return {member.lower(): member for member in self.members}

    @cached_property
    def _folders(self) -> dict[str, list[str]]:
        folders: dict[str, list[str]] = {}
        for member in self.members:
            folders.setdefault(posixpath.dirname(member), []).append(member)
        return folders

    def spelt(self, member: str) -> str:
        """The member of this name in any case; empty if there is none."""
        return self._by_lower_case.get(member.lower(), "")

    def beside(self, member: str) -> list[str]:
        """The members in the same folder, itself included."""
        return self._folders.get(posixpath.dirname(member), [])

    def is_raster(self, member: str) -> bool:
        """By its extension, or by an ENVI header beside it."""
        return bool(_RASTER.search(member) or self.spelt(_RAW.sub("", member) + ".hdr"))

    def locate(self, member: str) -> str:
        """The name that GDAL opens."""
        return f"{self.prefix}{self.path.as_posix()}/{member}" if self.prefix else str(self.path / member)

    def member_at(self, path: str) -> str:
        """Undoes `locate`."""
        inner = path[len(self.locate("")) :]
        return inner if self.prefix else inner.replace(os.sep, "/").lstrip("/")

    def parse(self, member: str, parser: Callable[[str, str], Value]) -> Value:
        """A metadata file, read only once. `parser` gets its text, and its path for messages."""
        if member not in self.parsed:
            with archives.reading(self.path):
                data = self._read(member, MAX_METADATA_BYTES + 1)
            if len(data) > MAX_METADATA_BYTES:
                raise RessrError(
                    f"{self.path / member} is larger than the {MAX_METADATA_BYTES >> 20} MB that metadata "
                    "may be. Download the product again from its provider."
                )
            self.parsed[member] = parser(decode(data), str(self.path / member))
        return self.parsed[member]

    def resolve(self, metadata: str, reference: str) -> str:
        """The member that a metadata file refers to, whether or not it exists."""
        relative = reference.replace("\\", "/")
        if relative.startswith("/") or ":" in relative or ".." in relative.split("/"):
            raise RessrError(
                f"{self.path / metadata} points outside its product, to {reference}. Download the product "
                "again from its provider."
            )
        wanted = posixpath.join(posixpath.dirname(metadata), relative)
        return self.spelt(wanted) or wanted

    def _read(self, member: str, limit: int) -> bytes:
        if self.prefix:
            return archives.read(self.path, member, limit)
        with open(self.path / member, "rb") as file:
            return file.read(limit)


class Disk:
    """The files around a raster, in its folder or its archive. Each is listed once for a whole input."""

    def __init__(self) -> None:
        self._containers: dict[tuple[str, int], Container] = {}

    def container(self, path: Path, depth: int = MAX_DEPTH) -> Container:
        """As `Container.open`."""
        key = os.path.abspath(path), depth
        if key not in self._containers:
            self._containers[key] = Container.open(path, depth)
        return self._containers[key]

    def find(self, path: str) -> tuple[Container, str] | None:
        """A path or a GDAL name into an archive as a container and its member; None if it does not exist."""
        file = local_file(path)
        if not file:
            return None
        if not path.startswith("/vsi"):
            return self.container(Path(file).parent, 0), os.path.basename(file)
        container = self.container(Path(file))
        member = container.spelt(archives.member_of(path))
        return (container, member) if member else None


def _walk(path: Path, depth: int) -> Iterator[str]:
    for folder, subfolders, files in os.walk(path):
        parts = Path(folder).relative_to(path).parts
        # A Zarr store is thousands of files, and counts as one member.
        stores = [name for name in subfolders if name.lower().endswith(".zarr")]
        subfolders[:] = [
            name for name in subfolders if name[0] != "." and len(parts) < depth and name not in stores
        ]
        yield from ("/".join((*parts, name)) for name in (*files, *stores))
