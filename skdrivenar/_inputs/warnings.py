"""Warnings that point at the caller's own line, or are kept for whoever runs many tasks."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple


class Note(NamedTuple):
    """A warning that was kept instead of given."""

    message: str
    category: type[Warning]
    amount: int | None  # what the message counts, which adds up over tasks


# Each thread has its own, so that none touches the process's warning filters.
_NOTES: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def warn(message: str, category: type[Warning] = UserWarning, count: int | None = None) -> None:
    """Give a warning, or keep it within `kept_notes`. A `count` fills the field "{count}"."""
    notes = _NOTES.get()
    if notes is not None:
        notes.append(Note(message, category, count))
        return
    if count is not None:
        message = message.replace("{count}", f"{count:,}")  # a user's name may hold braces
    warnings.warn(message, category, stacklevel=_callers_stack_level())


def _callers_stack_level() -> int:
    """Return the stack level, as `warn` sees it, of the first line outside this package."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("skdrivenar."):
        frame = frame.f_back
        level += 1
    return level


@contextmanager
def kept_notes() -> Iterator[list[Note]]:
    """Collect this thread's warnings in a list, instead of giving them."""
    notes: list[Note] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
