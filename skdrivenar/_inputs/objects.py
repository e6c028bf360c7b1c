"""Arrays of Python objects, text or dates: numbers where they are numbers, and else an error."""

import datetime
import unicodedata
from typing import Any

import numpy as np

from .._core.types import Floats, Numbers

_DATE_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_CURRENCY_SIGN = "Sc"  # its class in Unicode
_QUOTED_LENGTH = 40  # characters of a cell that a message shows


def from_objects(values: Numbers, name: str) -> Floats:
    """Return the values as floats, with NaN for what is missing. Text is never converted."""
    if values.dtype.kind == "V":
        raise ValueError(f"{name} is a structured array. Pass an ordinary array or a data frame.")
    texts = [str(value) for value in values.flat if isinstance(value, str | bytes)]
    if texts:
        raise ValueError(text_message(name, texts))
    numbers = [_as_float(value, name) for value in values.flat]
    return np.array(numbers).reshape(values.shape)


def _as_float(value: Any, name: str) -> float:
    class_name = type(value).__name__  # pandas' classes go by name, since it may not be installed
    if value is None or value is np.ma.masked or class_name == "NAType":
        return np.nan
    if isinstance(value, _DATE_TYPES) or class_name == "Period":
        raise ValueError(date_message(name))
    if isinstance(value, complex | np.complexfloating):
        raise ValueError(f"Complex data not supported in {name}. Pass real numbers.")
    try:
        return float(value)
    except OverflowError:
        return np.inf  # which the check of the range then refuses
    except TypeError as error:
        raise TypeError(f"{name} holds a {class_name}, not a number: {error}") from error


def is_missing(value: Any) -> bool:
    """Whether a value is None, pandas' NA, or unequal to itself, as NaN and NaT are."""
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def reads_as_number(text: str) -> bool:
    """Whether text is a number, perhaps with a decimal comma or marks between the thousands."""
    without_marks = text.replace(".", "").replace(",", "")
    return _is_float("".join(without_marks.split()))


def reads_as_amount(text: str) -> bool:
    """Whether text is a number with a currency or per cent sign, such as "$2.50" or "(5 %)"."""
    kept = [c for c in text if c != "%" and unicodedata.category(c) != _CURRENCY_SIGN]
    has_sign = len(kept) < len(text)
    return has_sign and reads_as_number("".join(kept).strip(" ()"))  # accountants' minus


def date_message(name: str) -> str:
    """Return the message for dates where numbers are needed."""
    return (
        f"{name} holds dates or times, not numbers. Make them the index, drop them, or turn them "
        "into numbers such as elapsed days."
    )


def text_message(name: str, texts: list[str]) -> str:
    """Return the message for text where numbers are needed, with its likely cause."""
    return f"{name} holds text, not numbers. {_remedy_for(texts)}"


def _remedy_for(texts: list[str]) -> str:
    odd = next((text for text in texts if not _is_float(text)), None)
    if odd is None:
        return f"Convert strings such as {texts[0]!r} with astype(float)."
    if reads_as_amount(odd):
        return (
            f"It has {odd!r}, a number with a currency or per cent sign. Remove the signs, as by "
            "str.strip('$€£% '), and convert the column with pd.to_numeric."
        )
    if "," in odd and reads_as_number(odd):
        return f"It has {odd!r}: read the file with decimal=',' or thousands=','."
    return (
        f"It has {odd[:_QUOTED_LENGTH]!r}. If that marks a missing value, read the file with "
        "na_values=; if it comes from a title row, with skiprows=. Make dates the index, and drop "
        "or encode other text."
    )


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
