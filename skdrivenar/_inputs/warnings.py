"""Warnings that point at the caller's own line, or are kept for whoever runs many tasks."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple


class Note(NamedTuple):
    message: str
    category: type[Warning]
    amount: int | None  # what the message counts, which adds up over tasks


# Each thread has its own, so that none touches the process's warning filters.
_NOTES: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def warn(message: str, category: type[Warning] = UserWarning, count: int | None = None) -> None:
    """With a `count`, the message is a template that has a field of that name."""
    if (notes := _NOTES.get()) is not None:
        notes.append(Note(message, category, count))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("skdrivenar."):
        frame, level = frame.f_back, level + 1
    text = message if count is None else message.replace("{count}", f"{count:,}")
    warnings.warn(text, category, stacklevel=level)


@contextmanager
def kept_notes() -> Iterator[list[Note]]:
    """Within it, this thread's warnings are put in a list instead."""
    notes: list[Note] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
