from collections.abc import Sequence
from typing import Any, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Findings",
    "Frame",
    "Grid",
    "Monitor",
    "Setup",
    "audit",
    "evaluate",
    "fit",
    "is_time_heading",
    "parse_duration",
    "save",
    "simulate",
]

_Vector: TypeAlias = NDArray[np.float64]
_Options: TypeAlias = dict[str, Any]

# Each frame's number, statistic and time.
_Trace: TypeAlias = tuple[NDArray[np.uint64], _Vector, list[str | None]]
# A table's names, and its values column after column.
_Columns: TypeAlias = tuple[list[str], _Vector]

@type_check_only
class Simulated(TypedDict):
    columns: list[str]
    seconds: _Vector
    readings: _Vector
    truth: _Vector

VERSION: str

@final
class Frame:
    """One frame, as a detector sees it. Each array has one value for each meter."""

    @property
    def residual(self) -> _Vector:
        """The part of the readings that no state explains, in sigmas."""
    @property
    def redundancy(self) -> _Vector:
        """The variance of each residual if all is well, from 0 to 1."""
    @property
    def normalised(self) -> _Vector:
        """Each residual over its standard deviation, or 0 where nothing checks a meter."""
    @property
    def readings(self) -> _Vector:
        """The readings in the model's units, with NaN for a meter that is missing or set aside."""
    @property
    def dof(self) -> int:
        """The degrees of freedom. They may differ in every frame, and may be 0."""
    @property
    def energy(self) -> float:
        """The sum of the squared residuals."""

@final
class Setup:
    """The model that a detector is made for, with every meter present."""

    @property
    def meters(self) -> list[str]:
        """The meters' names, in the order of every array."""
    @property
    def sigma(self) -> _Vector:
        """The standard deviation of each meter's noise."""
    @property
    def offset(self) -> _Vector:
        """What each meter reads at a state of 0."""
    @property
    def matrix(self) -> _Vector:
        """A row for each meter, and a column for each state. It is dense."""
    @property
    def redundancy(self) -> _Vector:
        """The variance of each residual if all is well, from 0 to 1."""
    @property
    def dof(self) -> int:
        """The degrees of freedom."""

@final
class Findings:
    @property
    def json(self) -> str: ...
    @property
    def text(self) -> str: ...
    def html(self) -> str: ...

@final
class Grid:
    def __new__(
        cls,
        base_mva: float,
        buses: Sequence[object],
        branches: Sequence[object],
        equipment: tuple[Sequence[object], Sequence[object], Sequence[object]],
        frequency: float,
    ) -> Grid: ...
    def name(self, kind: str, bus: int, branch: int | None) -> str: ...

@final
class Monitor:
    def __new__(
        cls, notes: list[str], model: _Options, detector: object, options: _Options
    ) -> Monitor: ...
    def run(
        self, notes: list[str], readings: object, estimates: bool
    ) -> tuple[_Trace, list[_Columns] | None]: ...
    def open(self, notes: list[str], readings: object) -> None: ...
    def push(self, notes: list[str], row: _Vector, time: str | None) -> None: ...
    def reload(self, notes: list[str], model: _Options) -> None: ...
    def close(self, notes: list[str]) -> None: ...
    def take_events(self) -> str | None: ...
    def statistic(self) -> float: ...
    def summary(self) -> str: ...
    def findings(self, is_live: bool) -> Findings: ...
    def incidents(self) -> str: ...

def fit(notes: list[str], model: _Options, options: _Options) -> tuple[Findings, str]: ...
def audit(notes: list[str], model: _Options, options: _Options) -> Findings: ...
def simulate(notes: list[str], model: _Options, options: _Options) -> Simulated: ...
def evaluate(notes: list[str], model: _Options, options: _Options) -> Findings: ...
def save(path: str, text: str, force: bool) -> None: ...
def parse_duration(text: str) -> float | None: ...
def is_time_heading(heading: str) -> bool: ...
