"""Where a STAC asset's `href` leads. Whoever wrote the item must not choose what else GDAL opens."""

from __future__ import annotations

import os
import re
from urllib.parse import unquote, urljoin, urlsplit

from ....addresses import is_remote
from ....errors import RessrError
from ..json_documents import Document, mapping, sequence, text

_ADDRESS = re.compile(r"(?i)(https?|s3|gs|az)://[^\x00-\x1f\"]+")
_NO_PATH = re.compile(r"(?i)\s*([a-z][\w+.-]+:|[/\\]+vsi|<)")  # a scheme, a driver, a virtual file or XML
_ON_WINDOWS = re.compile(r"(?i)[a-z]:|\\")


def self_link(item: Document) -> str:
    """Where the item says that it lies; empty if it does not."""
    links = map(mapping, sequence(item.get("links")))
    return next((text(link, "href") for link in links if link.get("rel") == "self"), "")


def locate(href: str, origin: str, published: str = "") -> str:
    """An address or a local path.

    `origin` is where the item was read from. `published` is its self link, which serves for a downloaded
    item's relative links where the files have not come with it.
    """
    href = href.strip()
    if _ADDRESS.fullmatch(href):
        return href
    if is_remote(origin):
        scheme, _, rest = origin.removeprefix("/vsicurl/").partition("://")
        # Python joins only addresses whose scheme it knows.
        joined = scheme + urljoin(f"http://{rest}", href).removeprefix("http")
        if _NO_PATH.match(href) or _ON_WINDOWS.match(href) or not _ADDRESS.fullmatch(joined):
            raise RessrError(
                f"The remote STAC item {origin} points to {href}, which is a local file or a GDAL name. Its "
                "assets must be http, https, s3, gs or az addresses. If you trust it, save it as a file."
            )
        return joined
    path = _local(href, origin)
    if not (os.path.exists(path) or os.path.isabs(href) or _NO_PATH.match(href)) and _ADDRESS.fullmatch(
        published
    ):
        return locate(href, published)
    return path


def _local(href: str, origin: str) -> str:
    if href.lower().startswith("file:"):
        href = re.sub(r"^/(?=[A-Za-z]:)", "", unquote(urlsplit(href).path))
    path = os.path.abspath(os.path.join(os.path.dirname(origin), href))
    if _NO_PATH.match(href) or _NO_PATH.match(path) or is_remote(path) or "\0" in path:
        raise RessrError(
            f"The STAC item {origin} points to {href}, which is a GDAL name or an unknown kind of address. "
            "Its assets must be files, or http, https, s3, gs or az addresses."
        )
    return path if os.path.exists(path) or not os.path.exists(unquote(path)) else unquote(path)
