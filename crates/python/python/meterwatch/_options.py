"""From the values of keywords to the plain ones that the native code takes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from . import _native

Path: TypeAlias = str | os.PathLike[str]
Duration: TypeAlias = float | str | timedelta | np.timedelta64
Markers: TypeAlias = float | str | Iterable[float | str]

# The native code's whole numbers have 64 bits.
LARGEST_WHOLE = 2**64 - 1
# More than any machine can use, and few enough that starting them cannot exhaust it.
MOST_THREADS = 256
# Enough of a value to know it by.
LONGEST_SHOWN = 60


def refusal(keyword: str, value: object, allowed: str) -> ValueError:
    """With the option spelt as in the command's own messages."""
    shown = " ".join(repr(value).split())
    if len(shown) > LONGEST_SHOWN:
        shown = f"of the type {type(value).__name__}"
    return ValueError(f"--{keyword.replace('_', '-')} is {shown}; it must be {allowed}")


def require(options: Mapping[str, object], *keywords: str) -> None:
    """For the options to which None means nothing."""
    for keyword in keywords:
        if options[keyword] is None:
            raise refusal(keyword, None, "given a value, or left out")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def number(keyword: str, value: Any) -> float | None:
    if value is None:
        return None
    if not is_number(value):
        raise refusal(keyword, value, "a number")
    return float(value)


def whole(keyword: str, value: Any, least: int = 0, most: int = LARGEST_WHOLE) -> int | None:
    """It may be spelt like `1e6`."""
    if value is None:
        return None
    if is_number(value) and least <= value <= most and value == int(value):
        return int(value)
    top = "up" if most == LARGEST_WHOLE else f"to {most}"
    raise refusal(keyword, value, f"a whole number from {least} {top}")


def threads(value: object) -> int | None:
    return whole("threads", value, 1, MOST_THREADS)


def word(keyword: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise refusal(keyword, value, "text")


def words(keyword: str, value: Any) -> list[str]:
    """One text or number, or any number of them."""
    if isinstance(value, str) or is_number(value):
        value = [value]
    if not isinstance(value, Iterable):
        raise refusal(keyword, value, "text, a number, or a list of those")
    items = list(value)
    if not all(isinstance(item, str) or is_number(item) for item in items):
        raise refusal(keyword, value, "text, a number, or a list of those")
    return [str(item) for item in items]


def path(keyword: str, value: Any) -> str | None:
    if value is None:
        return None
    if not is_path(value):
        raise refusal(keyword, value, "a path")
    return os.fsdecode(value)


def duration(keyword: str, value: Any) -> float | None:
    """In seconds."""
    if value is None:
        return None
    seconds = _seconds(value)
    if seconds is None or not 0 < seconds < float("inf"):
        raise refusal(keyword, value, 'a positive time: seconds, a timedelta, or text such as "4s"')
    return seconds


def _seconds(value: Any) -> float | None:
    if isinstance(value, str):
        return _native.parse_duration(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    return float(value) if is_number(value) else None


def quality(value: object) -> str | None:
    """As the command takes it: a system's name, or the good codes."""
    return None if value is None else ",".join(words("quality", value))


def period(value: object) -> str | None:
    """As the command takes it. A bare number counts frames."""
    if value is None:
        return None
    if isinstance(value, timedelta | np.timedelta64):
        return f"{duration('false_alarm_period', value)}s"
    return str(value)
