"""The stored format: a version and plain values, never the name of a private class.

An internal record is stored as a dict of its fields under a fixed tag. Tags and field
names are the format. To change one, raise FORMAT_VERSION and upgrade older states in
`Storable.__setstate__`.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

FORMAT_VERSION = 1
_TAG = "skdrivenar record"
_RECORDS: dict[str, type] = {}
_TAGS: dict[type, str] = {}

T = TypeVar("T")


def stored(tag: str) -> Callable[[type[T]], type[T]]:
    """Let a dataclass be stored under `tag`."""

    def register(record: type[T]) -> type[T]:
        _RECORDS[tag], _TAGS[record] = record, tag
        return record

    return register


def public(thing: T) -> T:
    """Give a class or function its public address, which is what pickles name."""
    thing.__module__ = "skdrivenar"
    return thing


def _encode(value: Any) -> Any:
    if type(value) in _TAGS:
        content = {f.name: _encode(getattr(value, f.name)) for f in fields(value)}
        return {_TAG: _TAGS[type(value)], **content}
    if type(value) is tuple:
        return tuple(_encode(item) for item in value)
    return value


def _decode(value: Any) -> Any:
    if type(value) is dict and _TAG in value:
        content = {name: _decode(item) for name, item in value.items() if name != _TAG}
        return _RECORDS[value[_TAG]](**content)
    if type(value) is tuple:
        return tuple(_decode(item) for item in value)
    return value


class Storable:
    """Pickles its attributes in the stored format."""

    def __getstate__(self) -> dict[str, Any]:
        state = {name: _encode(value) for name, value in vars(self).items()}
        return {"format_version": FORMAT_VERSION, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version", None)
        if version != FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format version {version}, and this "
                f"release reads version {FORMAT_VERSION}. Upgrade skdrivenar to open a newer "
                "format."
            )
        vars(self).update({name: _decode(value) for name, value in state.items()})
