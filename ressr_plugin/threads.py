"""Tell this package's threads from those of the program around it."""

from __future__ import annotations

THREAD_NAME = "ressr"
"""The start of the name of each thread that reads or computes for a run."""


def is_own_thread(name: str | None) -> bool:
    """Whether the thread of this name is one of those. Log records have None where names are not kept."""
    return (name or "").startswith(THREAD_NAME)
