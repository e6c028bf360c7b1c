"""Arrays of Python objects, text or dates: numbers where they are numbers, else an error."""

import datetime
from typing import Any

import numpy as np

from .._core.types import Floats, Numbers

_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def from_objects(values: Numbers, name: str) -> Floats:
    if values.dtype.kind == "V":
        raise ValueError(f"{name} is a structured array. Pass an ordinary array or a data frame.")
    texts = [str(value) for value in values.flat if isinstance(value, str | bytes)]
    if texts:
        raise ValueError(f"{name} holds text, not numbers. {_text_remedy(texts)}")
    return np.array([_number(value, name) for value in values.flat]).reshape(values.shape)


def _number(value: Any, name: str) -> float:
    kind = type(value).__name__
    if value is None or value is np.ma.masked or kind == "NAType":
        return np.nan
    if isinstance(value, _DATES) or kind == "Period":
        raise ValueError(date_message(name))
    if isinstance(value, complex | np.complexfloating):
        raise ValueError(f"Complex data not supported in {name}. Pass real numbers.")
    try:
        return float(value)
    except OverflowError:
        return np.inf
    except TypeError as error:
        raise TypeError(f"{name} holds a {kind}, not a number: {error}") from error


def is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def reads_as_number(text: str) -> bool:
    """Also with a decimal comma, or marks between the thousands."""
    return _is_number(text.replace(".", "").replace(",", "").replace(" ", ""))


def date_message(name: str) -> str:
    return (
        f"{name} holds dates or times, not numbers. Make them the index, drop them, or turn them "
        "into numbers such as elapsed days."
    )


def _text_remedy(texts: list[str]) -> str:
    odd = next((text for text in texts if not _is_number(text)), None)
    if odd is None:
        return f"Convert strings such as {texts[0]!r} with astype(float)."
    if _is_number(odd.replace(".", "").replace(",", ".")):
        return f"It has {odd!r}: read the file with decimal=',' or thousands=','."
    return (
        f"It has {odd[:40]!r}. If that marks a missing value, read the file with na_values=; if it "
        "comes from a title row, with skiprows=. Make dates the index, and drop or encode other "
        "text."
    )


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
