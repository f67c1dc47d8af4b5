"""Turn the last image of a TIFF file into an overview of its first.

rasterio can only compute overviews itself, in one call that cannot be cancelled, so they are appended as
further images. Neither library can then set the one tag that tells the two apart. GDAL's documented
way, which reopens the file to write into empty overviews, forgets the compression level and is slower.
"""

from __future__ import annotations

import os
import struct

_BIGTIFF = 43
_NEW_SUBFILE_TYPE, _LONG, _REDUCED_RESOLUTION = 254, 4, 1


def mark_last_as_overview(path: str) -> None:
    """In a classic TIFF or a BigTIFF that no library has open."""
    with open(path, "r+b") as file:

        def read(form: str) -> int:
            return struct.unpack(order + form, file.read(struct.calcsize(order + form)))[0]

        order = "<" if file.read(2) == b"II" else ">"
        count_form, offset_form, entry_size, link = (
            ("Q", "Q", 20, 8) if read("H") == _BIGTIFF else ("H", "I", 12, 4)
        )
        file.seek(link)
        following = read(offset_form)
        while True:
            file.seek(following)
            count = read(count_form)
            entries = file.read(count * entry_size)
            own_link = file.tell()
            following = read(offset_form)
            if not following:
                break
            link = own_link

        # A directory cannot grow in place, so a copy with the tag goes to the end, on an even byte.
        file.write(b"\0" * (file.seek(0, os.SEEK_END) % 2))
        start = file.tell()
        tag = struct.pack(f"{order}HH{offset_form}I", _NEW_SUBFILE_TYPE, _LONG, 1, _REDUCED_RESOLUTION)
        file.write(struct.pack(order + count_form, count + 1) + tag.ljust(entry_size, b"\0") + entries)
        file.write(struct.pack(order + offset_form, 0))
        file.seek(link)
        file.write(struct.pack(order + offset_form, start))
