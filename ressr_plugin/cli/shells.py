"""Do for the arguments what Windows' shells leave undone: wildcards, and quoted folders."""

from __future__ import annotations

import ctypes
import glob
import os
import re
import sys
from typing import Any

_QUOTING = re.compile(
    r"""
    (?P<folder> "[^"]*[^"\\]\\ ) " (?=\s|$)  # a quoted argument that ends in one backslash
    | \\[\\"]                                # an escaped character outside quotes
    | "(?: \\[\\"] | [^"] )*"                # any other quoted text
    """,
    re.VERBOSE,
)


def process_arguments() -> list[str]:
    r"""The process's arguments as they were meant.

    Windows takes the end of "C:\my folder\" for an escaped quote, and joins the later arguments to the path.
    """
    given = sys.argv[1:]
    if os.name != "nt" or not any('"' in each for each in given):
        return given
    command_line = _windows_function("kernel32", "GetCommandLineW", ctypes.c_wchar_p)()
    words = _split(command_line)
    if words[-len(given) :] != given:  # a program has set `sys.argv` itself
        return given
    return _split(with_folders_closed(command_line))[len(words) - len(given) :]


def with_folders_closed(command_line: str) -> str:
    """Doubles the backslash that ends a quoted folder, so that Windows lets the quote close it."""
    return _QUOTING.sub(lambda found: f'{found["folder"]}\\"' if found["folder"] else found[0], command_line)


def without_stray_quote(path: str) -> str:
    """A program that starts this one, such as `uv run`, passes a quoted folder on with its closing quote."""
    is_stray = path.endswith('"') and path.count('"') == 1 and not os.path.exists(path)
    return path[:-1] if is_stray else path


def expanded(given: str) -> list[str]:
    """The paths that an input stands for. Brackets are no wildcards, since names have them."""
    path = without_stray_quote(given)
    matches = [] if os.path.exists(path) else sorted(glob.glob(path.replace("[", "[[]")))
    return matches or [path]


def _split(command_line: str) -> list[str]:
    count = ctypes.c_int()
    split = _windows_function("shell32", "CommandLineToArgvW", ctypes.POINTER(ctypes.c_wchar_p))
    words = split(command_line, ctypes.byref(count))
    try:
        return words[: count.value]
    finally:
        _windows_function("kernel32", "LocalFree", None)(words)


def _windows_function(library: str, name: str, result_type: Any) -> Any:
    function = ctypes.WinDLL(library)[name]  # type: ignore[attr-defined]
    function.restype = result_type
    return function
