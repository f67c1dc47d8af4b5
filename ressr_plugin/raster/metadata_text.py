"""Read metadata and typed text as they come: any Unicode form, and XML that cannot reach outside itself."""

from __future__ import annotations

import codecs
import math
import re
from typing import NamedTuple
from xml.parsers import expat

from ..errors import RessrError

MAX_METADATA_BYTES = 16 << 20
_MOST_FIELDS = 300_000  # real metadata has some thousands, and each costs far more memory than its text
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Element(NamedTuple):
    """Of an XML file."""

    name: str
    """In upper case, without its namespace."""
    attributes: dict[str, str]
    text: str
    parent: str
    """The name of the element around it."""


def decode(data: bytes) -> str:
    """Text in whichever encoding an editor saved it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:  # keys and numbers are ASCII in every code page
        return data.decode("cp1252", "replace")


def xml_elements(text: str, origin: str, wanted: str) -> list[Element]:
    """The elements whose names match the pattern `wanted`, in the order that they end."""
    refuse_sprawl(text.count("<") + text.count("="), origin)
    elements: list[Element] = []
    unfinished: list[tuple[str, dict[str, str], list[str] | None]] = []
    is_wanted = re.compile(wanted).fullmatch

    def start(name: str, given: dict[str, str]) -> None:
        name = name.rpartition(":")[2].upper()
        unfinished.append((name, given, [] if is_wanted(name) else None))

    def add_text(part: str) -> None:
        if (parts := unfinished[-1][2]) is not None:
            parts.append(part)

    def end(_: str) -> None:
        name, given, parts = unfinished.pop()
        if parts is not None:
            attributes = {key.lower(): value for key, value in given.items()}
            parent = unfinished[-1][0] if unfinished else ""
            elements.append(Element(name, attributes, "".join(parts).strip(), parent))

    def refuse_doctype(*_: object) -> None:
        raise RessrError(
            f"{origin} declares a DOCTYPE, which can pull in other files and which real metadata never has. "
            "Download the product again from its provider."
        )

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, add_text, end
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise RessrError(f"{origin} is damaged or truncated ({error}). Download it again.") from error
    return elements


def refuse_sprawl(fields: int, origin: str) -> None:
    """Bounds the memory that parsing takes. `fields` counts the file's tags, attributes or lines."""
    if fields > _MOST_FIELDS:
        raise RessrError(
            f"{origin} has more than the {_MOST_FIELDS:,} fields that metadata may have. Download the "
            "product again from its provider."
        )


def metadata_number(text: str, field: str, origin: str) -> float:
    """A finite number, or a refusal that names the field and its file."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise RessrError(f"{origin} gives {field} as {text!r}, which is no number. Download it again.")
    return value
