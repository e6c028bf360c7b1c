"""Between objects and stored states. A record becomes a dict of its fields under a fixed tag."""

from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, TypeVar

from .addresses import Public
from .migrations import MIGRATIONS, TAG

FORMAT_VERSION = len(MIGRATIONS) + 1
_RECORDS: dict[str, type] = {}
_TAGS: dict[type, str] = {}

T = TypeVar("T")


def stored(tag: str) -> Callable[[type[T]], type[T]]:
    """Let a dataclass be stored under `tag`. The tag and the fields' names are the format."""

    def register(record: type[T]) -> type[T]:
        _RECORDS[tag], _TAGS[record] = record, tag
        return record

    return register


def _encode(value: Any) -> Any:
    if type(value) in _TAGS:
        content = {f.name: _encode(getattr(value, f.name)) for f in fields(value)}
        return {TAG: _TAGS[type(value)], **content}
    return tuple(map(_encode, value)) if type(value) is tuple else value


def _decode(value: Any) -> Any:
    if type(value) is dict and TAG in value:
        return _RECORDS[value[TAG]](**{k: _decode(v) for k, v in value.items() if k != TAG})
    return tuple(map(_decode, value)) if type(value) is tuple else value


class Storable(metaclass=Public):
    """Pickles its attributes in the stored format."""

    def __getstate__(self) -> dict[str, Any]:
        state = {name: _encode(value) for name, value in vars(self).items()}
        return {"format_version": FORMAT_VERSION, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version", 1)  # a summary of format 1 has no number
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"This {type(self).__name__} was stored in format version {version}, and this "
                f"release reads versions up to {FORMAT_VERSION}. Upgrade skdrivenar to open it."
            )
        for migrate in MIGRATIONS[version - 1 :]:
            state = migrate(state)
        # A keyword that was added since the estimator was stored gets its default.
        if is_dataclass(self):
            state = {f.name: f.default for f in fields(self) if f.default is not MISSING} | state
        vars(self).update({name: _decode(value) for name, value in state.items()})
