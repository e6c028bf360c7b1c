"""Checks of arguments. Each returns the value as a built-in type, or raises an error naming it."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._core.limits import MAX_LAG
from .._core.types import Floats, Seed

_SEED_LIMIT = 2**31  # every generator takes a seed below this
_SEED_WORDS = 4  # drawn from a RandomState, to fill the 128 bits of a Generator's state


def _is_integer(value: Any) -> bool:
    # The built-in type comes first, as it is far quicker to check.
    return isinstance(value, (int, Integral)) and not isinstance(value, bool)


def _is_number(value: Any) -> bool:
    return isinstance(value, (float, Real)) and not isinstance(value, bool)


def integer(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """Return an integer from `least` to `most`."""
    if not _is_integer(value) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}.")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}: {int(value):,} is past the limit.")
    return int(value)


def number(name: str, value: Any, least: float = 0.0, below: float = np.inf) -> float:
    """Return a number that is at least `least`, and under `below`."""
    if not _is_number(value) or not least <= float(value) < below:
        raise ValueError(f"{name} must be a number in [{least:g}, {below:g}), got {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def option(name: str, value: Any, options: Collection[str]) -> str:
    """Return one of the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return value


def is_lagged(timing: Any) -> bool:
    """Whether the keyword `timing` is "lagged" rather than "current"."""
    return option("timing", timing, ("lagged", "current")) == "lagged"


def lags(p: Any) -> tuple[int, ...]:
    """Return an order, or a list of lags, as sorted lags."""
    is_list = isinstance(p, list | tuple | range) or np.ndim(p) == 1
    if not is_list:
        order = integer("p", p, 0, MAX_LAG)
        return tuple(range(1, order + 1))
    listed = sorted(integer("Each lag in p", lag, 1, MAX_LAG) for lag in p)
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"p must list one or more lags, each once, got {p!r}. For none, use p=0.")
    return tuple(listed)


def central(coverage: Any) -> Floats:
    """Return the probabilities of the two quantiles that bound a central interval."""
    if not _is_number(coverage) or not 0 < float(coverage) < 1:
        raise ValueError(f"coverage must lie between 0 and 1, such as 0.95, got {coverage!r}.")
    half = float(coverage) / 2
    return np.array([0.5 - half, 0.5 + half])


def probabilities(name: str, levels: Any) -> Floats:
    """Return one probability or a list of them as a vector. 0 and 1 are refused."""
    values = np.array(levels, ndmin=1)
    is_vector = values.dtype.kind == "f" and values.ndim == 1
    if not is_vector or not ((values > 0) & (values < 1)).all():
        raise ValueError(f"{name} must lie between 0 and 1, such as [0.1, 0.9], got {levels!r}.")
    return values.astype(float)


def seed(random_state: Seed) -> int:
    """Return a seed for draws that must be the same at every call."""
    if random_state is None:
        return 0
    return int(generator(random_state).integers(_SEED_LIMIT))


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator. It is never NumPy's global one: None gives a fresh one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(_SEED_LIMIT, size=_SEED_WORDS))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(integer("random_state", random_state))
