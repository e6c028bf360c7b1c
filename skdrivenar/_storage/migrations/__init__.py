"""From each format version to the next. They work on dicts, before any record is built."""

from . import version_1, version_2, version_3
from .records import TAG

MIGRATIONS = (version_1.migrate, version_2.migrate, version_3.migrate)

__all__ = ["MIGRATIONS", "TAG"]
