"""Checks of arguments. Each returns the value as a built-in type."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._core.limits import MAX_LAG
from .._core.types import Floats, Seed

_INTEGERS, _REALS = (int, Integral), (float, Real)  # the built-in type is far quicker to check


def integer(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, _INTEGERS) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}.")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}: {int(value):,} is past the limit.")
    return int(value)


def number(name: str, value: Any, least: float = 0.0, below: float = np.inf) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, _REALS)
        or not least <= float(value) < below
    ):
        raise ValueError(f"{name} must be a number in [{least:g}, {below:g}), got {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def option(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return value


def is_lagged(timing: Any) -> bool:
    return option("timing", timing, ("lagged", "current")) == "lagged"


def lags(p: Any) -> tuple[int, ...]:
    """An order, or a list of lags, as sorted lags."""
    if not isinstance(p, list | tuple | range) and np.ndim(p) != 1:
        return tuple(range(1, integer("p", p, 0, MAX_LAG) + 1))
    listed = sorted(integer("Each lag in p", lag, 1, MAX_LAG) for lag in p)
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"p must list one or more lags, each once, got {p!r}. For none, use p=0.")
    return tuple(listed)


def central(coverage: Any) -> Floats:
    """The probabilities of the quantiles that bound a central interval."""
    if isinstance(coverage, bool) or not isinstance(coverage, Real) or not 0 < float(coverage) < 1:
        raise ValueError(f"coverage must lie between 0 and 1, such as 0.95, got {coverage!r}.")
    return 0.5 + np.array([-0.5, 0.5]) * float(coverage)


def probabilities(name: str, levels: Any) -> Floats:
    values = np.array(levels, ndmin=1)
    if values.dtype.kind != "f" or values.ndim > 1 or not ((values > 0) & (values < 1)).all():
        raise ValueError(f"{name} must lie between 0 and 1, such as [0.1, 0.9], got {levels!r}.")
    return values.astype(float)


def seed(random_state: Seed) -> int:
    """For draws that must be the same at every call."""
    return 0 if random_state is None else int(generator(random_state).integers(2**31))


def generator(random_state: Seed) -> np.random.Generator:
    """Never NumPy's global generator: None gives a fresh one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(integer("random_state", random_state))
