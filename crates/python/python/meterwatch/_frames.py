"""From a Series, a dict or a sequence to one frame."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native, _tables
from ._options import is_number

# What messages call it.
NAME = "the readings"
# How Python, NumPy and pandas spell a time that is missing.
NO_TIMES = {"None", "nan", "NaT", "<NA>"}


@dataclass(frozen=True)
class Row:
    """A frame that has only numbers, beside its time."""

    values: NDArray[np.float64]
    labels: list[str] | None
    time: str | None


class RowReader:
    """It keeps the last row's labels, since spelling them takes longer than testing the frame."""

    def __init__(self, meters: list[str]) -> None:
        # One of these may be named like a time.
        self._meters = frozenset(meters)
        self._keys: object = None
        self._listed_keys: list[object] = []
        # The headings without the time's, and that one's place.
        self._labels: list[str] = []
        self._time_at: int | None = None

    def read(self, given: Any, time: object) -> Row | dict[str, list[Any]]:
        """A frame with a cell that is no number is left as a table of one row."""
        if hasattr(given, "_asdict"):
            raise ValueError(f"{NAME}: a named tuple has lost its labels; give a Series or a dict")
        if _tables.is_data_frame(given):
            raise ValueError(f"{NAME}: `update` takes one frame; for a table, use `run`")
        if hasattr(given, "keys"):
            return self._read_labelled(given, time)
        values = _tables.as_floats(NAME, given).astype(np.float64)
        if values.ndim != 1:
            raise ValueError(f"{NAME}: their shape is {values.shape}; for a table, use `run`")
        return Row(values, None, _stamp(time))

    def _read_labelled(self, given: Any, time: object) -> Row | dict[str, list[Any]]:
        self._learn(given.keys())
        cells = list(given.values()) if isinstance(given, Mapping) else given.to_numpy()
        readings = cells
        if self._time_at is not None:
            readings = [*cells[: self._time_at], *cells[self._time_at + 1 :]]
            time = cells[self._time_at] if time is None else time
        elif time is None and _is_time(name := getattr(given, "name", None)):
            time = name

        values = _as_numbers(readings)
        if values is not None:
            return Row(values, self._labels, _stamp(time))
        table = {label: [cell] for label, cell in zip(self._labels, readings, strict=True)}
        if len(table) < len(self._labels):
            raise ValueError(f"{NAME}: two of them have one label")
        return table if time is None else {"time": [_stamp(time)], **table}

    def _learn(self, keys: Any) -> None:
        # A pandas index never changes, and a dict's keys are a new view each time.
        if keys is self._keys:
            return
        self._keys = keys
        listed = list(keys)
        if listed == self._listed_keys:
            return
        self._listed_keys = listed
        self._labels = [_tables.heading(key) for key in listed]
        is_time = [
            label not in self._meters and _native.is_time_heading(label) for label in self._labels
        ]
        self._time_at = is_time.index(True) if any(is_time) else None
        if self._time_at is not None:
            del self._labels[self._time_at]


class OpenColumns:
    """Those that the native monitor expects in each frame. An array's have no labels."""

    def __init__(self, labels: list[str] | None, width: int) -> None:
        self.labels = labels
        self.width = width
        self._places = {label: at for at, label in enumerate(labels or [])}

    @classmethod
    def joined(
        cls, before: OpenColumns | None, labels: list[str] | None, width: int
    ) -> OpenColumns:
        """These labels with the earlier ones, so that rows which take turns soon all fit."""
        if labels is None or before is None:
            return cls(labels, width)
        fresh = frozenset(labels)
        labels = labels + [label for label in before.labels or [] if label not in fresh]
        return cls(labels, len(labels))

    def place(self, labels: list[str] | None, values: Any) -> Any:
        """A row's values in these columns, or None if it does not fit them."""
        if labels is self.labels or labels == self.labels:
            return values if len(values) == self.width else None
        if labels is None or self.labels is None:
            return None
        places = [self._places.get(label, -1) for label in labels]
        if -1 in places or len(frozenset(places)) < len(places):
            return None
        placed = np.full(self.width, np.nan)
        placed[places] = values
        return placed


def _as_numbers(cells: Any) -> NDArray[np.float64] | None:
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in _tables.NUMERIC:
        missing = getattr(sys.modules.get("pandas"), "NA", None)
        cells = [np.nan if cell is None or cell is missing else cell for cell in cells]
        # One cell of each type stands for them all.
        samples = {type(cell): cell for cell in cells}.values()
        if not all(is_number(cell) or isinstance(cell, bool | np.bool_) for cell in samples):
            return None
    return np.array(cells, dtype=np.float64)


def _is_time(name: object) -> bool:
    """The name of a table's row is its time, but that of a column, such as `value`, is not."""
    return isinstance(name, date) or (isinstance(name, str) and name[:1].isdigit())


def _stamp(time: Any) -> str | None:
    if str(time) in NO_TIMES:
        return None
    return str(time.total_seconds() if hasattr(time, "total_seconds") else time)
