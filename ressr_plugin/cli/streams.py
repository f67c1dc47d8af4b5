"""Standard output and error that take any text, and that never stop the work."""

from __future__ import annotations

import errno
import io
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

from ..raster.spelling import printable

_SYMBOLS = {
    "σ": "sigma",
    "γ": "gamma",
    "λ": "lambda",
    "×": "x",
    "²": "^2",
    "°": " deg",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "\N{MICRO SIGN}": "u",
    "\N{GREEK SMALL LETTER MU}": "u",
    **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "-"),
    **dict.fromkeys("\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}", "'"),
    **dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"'),
}
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
# Windows reports a pipe without a reader as an invalid argument.
_READER_LEFT = (errno.EPIPE, errno.ECONNRESET, *([errno.EINVAL] if os.name == "nt" else []))


@contextmanager
def tolerant_streams() -> Iterator[list[OSError]]:
    """Spell out what the streams' code page lacks, and drop what is printed after a reader has left.

    Gives a list that collects any other failure to print, such as a full disk.
    """
    failures: list[OSError] = []
    with redirect_stdout(_Stream(sys.stdout, failures)), redirect_stderr(_Stream(sys.stderr, failures)):
        yield failures


def spelt(text: str, encoding: str) -> str:
    """The text in characters that the encoding has: "σ" becomes "sigma", and "é" becomes "e"."""

    def spelt_run(found: re.Match[str]) -> str:
        run = found[0]
        # A Greek letter alone is a symbol. Beside others it is part of a name.
        is_word = len(run) > 1 and run.isalpha()
        return "".join(each if _fits(each, encoding) else _in_ascii(each, is_word) for each in run)

    return _NOT_ASCII.sub(spelt_run, printable(text))


def _fits(character: str, encoding: str) -> bool:
    return bool(character.encode(encoding, "ignore").decode(encoding))


def _in_ascii(character: str, is_in_word: bool) -> str:
    if character in _SYMBOLS and not is_in_word:
        return _SYMBOLS[character]
    parts = unicodedata.normalize("NFKD", character)
    plain = "".join(part for part in parts if not unicodedata.combining(part))
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


class _Stream(io.TextIOBase):
    """Stands in for a standard stream. That is None in a process that was started without it."""

    def __init__(self, stream: TextIO | None, failures: list[OSError]) -> None:
        self._stream, self._failures = stream, failures

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        if self._stream is None:
            return len(text)
        try:
            self._stream.write(spelt(text, self._stream.encoding or "utf-8"))
            self._stream.flush()
        except OSError as error:
            if error.errno not in _READER_LEFT:
                self._failures.append(error)
            # Python flushes the stream again when it exits, and would report the same error.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)
