"""Detectors by name, and those that are written in Python."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from . import _options
from ._native import Frame, Setup


class Detector(Protocol):
    """A sequential test for false data. Any class with `step` and `reset` is one.

    It may also have these methods:

    - `prepare(setup)` is given a `Setup` once, before any other call.
    - `threshold(period)` gives a threshold at which false alarms are at least `period` frames apart
      on average. Without it, or if it gives None, one is found by simulation.
    - `save()` gives the detector's state as a sequence of numbers, and `restore(saved)` takes that
      back. A checkpoint needs both.
    """

    def step(self, frame: Frame, /) -> float:
        """Takes one frame, and gives the statistic, which must be finite."""

    def reset(self) -> None:
        """Returns to the first state. It is also called before the first frame."""


Choice: TypeAlias = str | Detector | Callable[..., Detector]


@dataclass(frozen=True)
class Own:
    """A detector that is written in Python."""

    name: str
    description: str
    new: Callable[[], Any]
    can_be_saved: bool

    def make(self, setup: Setup) -> Any:
        detector = self.new()
        if _has(detector, "prepare"):
            detector.prepare(setup)
        detector.reset()
        return detector


def native(
    choice: Any, parameters: Mapping[str, Any] | None = None
) -> Own | tuple[str, list[tuple[str, str]]]:
    """Of a name, a class, or an instance. Every run gets a detector of its own."""
    if parameters is not None and not isinstance(parameters, Mapping):
        raise _options.refusal("set", parameters, "a dict of the detector's parameters")
    parameters = dict(parameters or {})
    if isinstance(choice, str):
        spelt = [
            (str(key), ",".join(_options.words("set", value))) for key, value in parameters.items()
        ]
        return (choice, spelt)
    if _has(choice, "step") and not isinstance(choice, type):
        if parameters:
            raise ValueError("--set is for a detector's name or class, and not for an instance")
        # The caller may go on to change the original.
        pattern = copy.deepcopy(choice)
        return _own(lambda: copy.deepcopy(pattern), {})
    if callable(choice):
        return _own(lambda: choice(**parameters), parameters)
    raise _options.refusal("detector", choice, "a name, or a class with `step` and `reset`")


def _own(new: Callable[[], Any], parameters: dict[str, Any]) -> Own:
    sample = new()
    kind = type(sample)
    for method in ("step", "reset"):
        if not _has(sample, method):
            raise ValueError(f"--detector: {kind.__name__} has no method `{method}`")
    name = str(getattr(sample, "name", kind.__name__))
    if parameters:
        name += f"({', '.join(f'{key}={parameters[key]}' for key in sorted(parameters))})"
    about = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0].rstrip(".")
    can_be_saved = _has(sample, "save") and _has(sample, "restore")
    return Own(name, about or "written in Python", new, can_be_saved)


def _has(detector: object, method: str) -> bool:
    return callable(getattr(detector, method, None))
