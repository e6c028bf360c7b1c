"""Pickles name what users import, so that private modules are free to move."""

import copyreg
from abc import ABCMeta
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


class Public(ABCMeta):
    """The type of public classes. They keep their true `__module__`, which `inspect` needs."""


def _address(cls: type) -> Any:
    package = cls.__module__.partition("._")[0]
    if package.partition(".")[0] != "skdrivenar":  # a user's subclass
        return cls.__qualname__
    return resolve_name, (f"{package}:{cls.__name__}",)


copyreg.pickle(Public, _address)


def public(function: F) -> F:
    """A function carries its source with it, so its `__module__` can simply be the public one."""
    function.__module__ = function.__module__.partition("._")[0]
    return function
