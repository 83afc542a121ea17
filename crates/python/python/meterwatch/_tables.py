"""From DataFrames and arrays to readings."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import is_path

if TYPE_CHECKING:
    import pandas as pd

# What messages call them.
TABLE = "the table"
ARRAY = "the array"
# NumPy's kinds of type that hold readings or statuses.
NUMERIC = "fiub"


@dataclass(frozen=True)
class Numbers:
    """A table that has only numbers, beside its times. The native code reads it where it is."""

    name: str
    values: NDArray[np.floating[Any]]
    columns: list[str] | None = None
    # The heading, and the stamps.
    times: tuple[str, list[str]] | None = None
    # What pandas had for those, or for the rows if there are none.
    index: Any = None


# Any other table is handed over as its file would be: a name, and CSV.
Readings: TypeAlias = Numbers | tuple[str, bytes] | str


def pandas() -> Any:
    """The module, if it is installed."""
    try:
        import pandas
    except ImportError:
        return None
    return pandas


def is_data_frame(value: object) -> bool:
    # Whoever has one has imported pandas, so we need not.
    module = sys.modules.get("pandas")
    return module is not None and isinstance(value, module.DataFrame)


def _is_long_series(value: object) -> bool:
    """Whether it has a reading for each time and meter, as `stack` and `groupby` give."""
    module = sys.modules.get("pandas")
    return module is not None and isinstance(value, module.Series) and value.index.nlevels > 1


def has_default_index(table: pd.DataFrame) -> bool:
    """Whether its index only numbers the rows."""
    return table.index.name is None and table.index.dtype.kind in "iu"


def as_floats(name: str, values: Any) -> NDArray[np.floating[Any]]:
    """With NaN for what is masked. An array that the native code can read is not copied."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in NUMERIC + "O":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype not in (np.float64, np.float32) or not array.flags.aligned:
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as cause:
        raise ValueError(f"{name} must hold real numbers: {cause}") from None
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def as_csv(table: pd.DataFrame, decimal: str | None) -> bytes:
    """With the decimal mark that the reader has been told to expect."""
    if decimal is not None and decimal.lower() == "comma":
        return table.to_csv(index=False, sep=";", decimal=",").encode()
    return table.to_csv(index=False).encode()


def readings(given: Any, decimal: str | None) -> Readings:
    """Of a path, a table of any common kind, or an array."""
    if is_path(given):
        return os.fsdecode(given)
    if is_data_frame(given):
        return _of_data_frame(given, decimal)
    if _is_long_series(given):
        return _of_data_frame(given.to_frame("value"), decimal)
    columns = _named_columns(given)
    if columns is None:
        return _of_array(given)
    if module := pandas():
        return _of_data_frame(module.DataFrame(columns), decimal)
    return _of_columns(columns)


def named(table: Readings, names: list[str] | None) -> Readings:
    """Gives these names to a table that has none, if it has a column for each."""
    if not isinstance(table, Numbers):
        return table
    return replace(table, columns=labels_for(table.columns, table.values.shape[1], names))


def labels_for(labels: list[str] | None, width: int, names: list[str] | None) -> list[str] | None:
    """pandas numbers what has no labels. Those count only if the meters are named so."""
    if names is None or len(names) != width:
        return labels
    if labels is None:
        return names
    is_numbered = labels[:1] == ["0"] and labels == [str(at) for at in range(width)]
    return names if is_numbered and frozenset(names).isdisjoint(labels) else labels


def _named_columns(given: Any) -> dict[Any, Any] | None:
    """Taken for an array, such a table would lose its names."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, list | tuple) and given and all(hasattr(row, "keys") for row in given):
        labels = dict.fromkeys(label for row in given for label in row.keys())  # noqa: SIM118
        return {label: [row.get(label) for row in given] for label in labels}
    names = getattr(getattr(given, "dtype", None), "names", None)
    # Arrow's tables have the first of these, and Polars' the second.
    for attribute in ("column_names", "columns"):
        names = names or getattr(given, attribute, None)
    return None if names is None else {name: _cells(given[name]) for name in names}


def _cells(column: Any) -> Any:
    """NumPy has no time zones, so the times of Polars and Arrow that have one go as datetimes."""
    if getattr(getattr(column, "dtype", None), "time_zone", None):
        return column.to_list()
    if getattr(getattr(column, "type", None), "tz", None):
        return column.to_pylist()
    return np.asarray(column)


def _of_array(given: Any) -> Numbers:
    values = as_floats(ARRAY, given)
    if values.ndim != 2:
        advice = "; for one frame, use `update`" if values.ndim == 1 else ""
        raise ValueError(f"{ARRAY}: its shape is {values.shape}, not (frames, meters){advice}")
    return Numbers(ARRAY, values)


def _of_columns(columns: dict[Any, Any]) -> Numbers:
    """With no pandas, nothing but the time may be text."""
    times = None
    numbers = {}
    for label, column in columns.items():
        if times is None and _native.is_time_heading(str(label)):
            times = (str(label), [str(stamp) for stamp in column])
        else:
            numbers[str(label)] = as_floats(f"{TABLE}: {label}", column)
    if len({column.shape for column in numbers.values()}) != 1:
        raise ValueError(f"{TABLE} needs columns of numbers, all of one length")
    return Numbers(TABLE, np.column_stack(list(numbers.values())), list(numbers), times)


def _of_data_frame(table: pd.DataFrame, decimal: str | None) -> Readings:
    labels: Any = table.columns
    # `pivot` puts a level such as `value` over all the meters.
    while labels.nlevels > 1 and labels.get_level_values(0).nunique() == 1:
        labels = labels.droplevel(0)
    table = table.set_axis([heading(label) for label in labels], axis="columns")
    others = _index_as_columns(table)
    is_numeric = np.array([dtype.kind in NUMERIC for dtype in table.dtypes], dtype=bool)
    others += [
        (table.columns[at], table.iloc[:, at]) for at in np.flatnonzero(~is_numeric).tolist()
    ]
    if len(others) > 1 or (others and not _is_time(*others[0])):
        return (TABLE, as_csv(_with_index_first(table), decimal))

    if not is_numeric.all():
        table = table.iloc[:, is_numeric]
    values = as_floats(TABLE, table.to_numpy(dtype=np.float64, na_value=np.nan))
    if not others:
        return Numbers(TABLE, values, list(table.columns), index=table.index)
    name, times = others[0]
    index = pandas().Index(times)
    return Numbers(TABLE, values, list(table.columns), (name, _stamps(index)), index)


def heading(label: object) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _index_as_columns(table: pd.DataFrame) -> list[tuple[str, Any]]:
    """Each level with its heading, unless it only numbers the rows. A nameless one is the time."""
    index = table.index
    if index.dtype.kind in "iu" and not _native.is_time_heading(str(index.name)):
        return []
    columns: list[tuple[str, Any]] = []
    for level, name in enumerate(index.names):
        unnamed = "time" if level == 0 else "meter"
        columns.append((unnamed if name is None else str(name), index.get_level_values(level)))
    return columns


def _with_index_first(table: pd.DataFrame) -> pd.DataFrame:
    flat = table.reset_index(drop=True)
    for name, values in reversed(_index_as_columns(table)):
        # `set_index(..., drop=False)` leaves the column too.
        if name not in flat:
            flat.insert(0, name, values)
    for at, dtype in enumerate(flat.dtypes):
        if dtype.kind == "m":
            flat.isetitem(at, _stamps(pandas().Index(flat.iloc[:, at])))
    return flat


def _is_time(name: str, values: Any) -> bool:
    return values.dtype.kind in "Mm" or _native.is_time_heading(name)


def _stamps(index: Any) -> list[str]:
    """As text, which is empty where there is no time. A length of time is in seconds."""
    spelt = index.total_seconds() if index.dtype.kind == "m" else index
    return list(np.where(index.isna(), "", spelt.astype(str).to_numpy(dtype=object)))
