"""The command's warnings, hints and notes, as Python's warnings."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class MeterwatchWarning(UserWarning):
    """Something that a person should hear of, though the work goes on."""


def call(
    function: Callable[Concatenate[list[str], P], T], *arguments: P.args, **keywords: P.kwargs
) -> T:
    """Calls native code, and warns of what it has noted, even if it fails."""
    notes: list[str] = []
    try:
        return function(notes, *arguments, **keywords)
    finally:
        for note in notes:
            warnings.warn(note, MeterwatchWarning, stacklevel=_levels_to_caller())


def _levels_to_caller() -> int:
    """From the function that calls this one, to the first that is outside the package."""
    levels = 0
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        levels += 1
    return levels
