"""The keywords that describe a model."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from . import _measurements, _network, _options, _tables
from ._measurements import Entry
from ._options import Path, is_path, refusal
from ._results import Fit


class ModelOptions(TypedDict, total=False):
    """`Monitor` describes each."""

    case: Path | Any
    matrix: Path | Any
    meters: Path | Sequence[str] | Any
    baseline: Path | Fit | None
    sigma: float | Mapping[str, float] | Sequence[float] | Any
    sigma_v: float | None
    sigma_i: float | None
    sigma_a: float | None
    physics: str | None
    decimal: str | None


@dataclass(frozen=True)
class Entries:
    """A matrix, by its entries that are not zero."""

    meters: list[str]
    states: list[str]
    rows: list[int]
    columns: list[int]
    values: list[float]


class Model:
    """Those keywords, checked as far as needs no file."""

    def __init__(self, options: ModelOptions) -> None:
        _refuse_unknown(options)
        case = options.get("case")
        matrix = options.get("matrix")
        if case is not None and matrix is not None:
            raise ValueError("give --case or --matrix, not both")
        self.decimal = _options.word("decimal", options.get("decimal"))
        # The columns of an array, if the caller has named them.
        self.names: list[str] | None = None
        self._has_own_sigmas = False
        self.native: dict[str, Any] = {
            "case": None,
            "matrix": None,
            "meters": None,
            "baseline": baseline_file("baseline", options.get("baseline")),
            "sigma": None,
            "sigma_v": _options.number("sigma_v", options.get("sigma_v")),
            "sigma_i": _options.number("sigma_i", options.get("sigma_i")),
            "sigma_a": _options.number("sigma_a", options.get("sigma_a")),
            "physics": _options.word("physics", options.get("physics")),
            "decimal": self.decimal,
        }
        self._take_meters(options.get("meters"))
        self._take_case(case)
        self._take_matrix(matrix)
        self._take_sigma(options.get("sigma"))

    @property
    def has_order(self) -> bool:
        """Whether anything but the readings' own header gives the meters an order."""
        return self.native["matrix"] is not None or self.native["meters"] is not None

    def _take_meters(self, meters: Any) -> None:
        if meters is None or is_path(meters):
            self.native["meters"] = _options.path("meters", meters)
            self._has_own_sigmas = meters is not None
        elif _tables.is_data_frame(meters):
            meters = meters.rename(columns=lambda label: str(label).strip().lower())
            if "meter" not in meters:
                meters = meters.rename_axis("meter").reset_index()
            self.names = [str(name) for name in meters["meter"]]
            self.native["meters"] = ("the meter list", _tables.as_csv(meters, self.decimal))
            self._has_own_sigmas = True
        elif isinstance(meters, Mapping | set | frozenset):
            raise refusal("meters", meters, "a path, a list of names in order, or a DataFrame")
        else:
            self._list(_options.words("meters", meters))

    def _list(self, names: list[str], sigmas: Sequence[float | None] | None = None) -> None:
        self.names = names
        pairs = zip(names, sigmas or [None] * len(names), strict=True)
        self.native["meters"] = [Entry(name, name, sigma) for name, sigma in pairs]

    def _take_case(self, case: Any) -> None:
        if case is None or is_path(case):
            self.native["case"] = _options.path("case", case)
            return
        if not _network.is_network(case):
            raise refusal("case", case, "a path, or a pandapower network")
        network = _network.Network(case)
        self.native["case"] = network.grid
        if self.native["meters"] is None:
            self.native["meters"] = _measurements.meters(network)
            self.names = _measurements.tags(case)
            self._has_own_sigmas = True

    def _take_matrix(self, matrix: Any) -> None:
        if matrix is None or is_path(matrix):
            self.native["matrix"] = _options.path("matrix", matrix)
            return
        entries = _entries(matrix, self.names)
        self.native["matrix"] = entries
        # A list that describes only some rows gives an array no order.
        if self.names is None or len(self.names) != len(entries.meters):
            self.names = entries.meters

    def _take_sigma(self, sigma: Any) -> None:
        if isinstance(sigma, np.ndarray) and sigma.ndim == 0:
            sigma = sigma.item()
        if not isinstance(sigma, Sized) or isinstance(sigma, str):
            self.native["sigma"] = _options.number("sigma", sigma)
            return
        if self._has_own_sigmas:
            raise refusal("sigma", sigma, "one number, since the meter list has the others")
        names, values = _each_sigma(sigma, self.names)
        self._list(names, [_options.number("sigma", value) for value in values])


def _each_sigma(sigma: Any, names: list[str] | None) -> tuple[list[str], list[Any]]:
    """Of a dict, a Series or a sequence: the meters, and what it has for each."""
    is_numbered = hasattr(sigma, "iloc") and _tables.has_default_index(sigma)
    if hasattr(sigma, "items") and not is_numbered:
        by_name = {str(name): value for name, value in sigma.items()}
        names = names or list(by_name)
        if unknown := by_name.keys() - set(names):
            raise ValueError(f"--sigma names {min(unknown)!r}, which is not one of the meters")
        return names, [by_name.get(name) for name in names]
    if names is None or np.shape(sigma) != (len(names),):
        raise refusal(
            "sigma", sigma, "one number, or one for each of --meters or the matrix's rows"
        )
    return names, list(sigma)


def _refuse_unknown(options: ModelOptions) -> None:
    known = list(ModelOptions.__annotations__)
    for keyword in options:
        if keyword not in known:
            near = difflib.get_close_matches(keyword, known, n=1)
            hint = f"; did you mean {near[0]!r}?" if near else ""
            raise TypeError(f"unexpected keyword argument {keyword!r}{hint}")


def baseline_file(option: str, baseline: Path | Fit | None) -> str | tuple[str, bytes] | None:
    """Its path, or its name and its contents."""
    if isinstance(baseline, Fit):
        return ("the baseline", baseline._file.encode())
    if baseline is not None and not is_path(baseline):
        raise refusal(option, baseline, "a path, or what `fit` gave")
    return None if baseline is None else os.fsdecode(baseline)


def _entries(matrix: Any, names: list[str] | None) -> Entries:
    """A DataFrame has names of its own. Another matrix's rows take `names`, or else numbers."""
    states = None
    if _tables.is_data_frame(matrix):
        if "meter" in matrix:
            matrix = matrix.set_index("meter")
        states = [str(name) for name in matrix.columns]
        if names is None or not _tables.has_default_index(matrix):
            names = [str(name) for name in matrix.index]
    (count, width), rows, columns, values = _nonzero(matrix)
    if names is not None and len(names) != count:
        raise ValueError(f"the matrix has {count} rows, but --meters names {len(names)}")
    return Entries(
        meters=names or [f"meter{number + 1}" for number in range(count)],
        states=states or [f"state{number + 1}" for number in range(width)],
        rows=rows.tolist(),
        columns=columns.tolist(),
        values=values.tolist(),
    )


def _nonzero(matrix: Any) -> tuple[tuple[int, int], Any, Any, Any]:
    """The shape, and then the row, the column and the value of each entry."""
    if len(np.shape(matrix)) != 2:
        raise ValueError("the matrix must have a row for each meter and a column for each state")
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=True)
        # SciPy adds up the entries that share a place.
        sparse.sum_duplicates()
        return sparse.shape, sparse.row, sparse.col, _tables.as_floats("the matrix", sparse.data)
    dense = _tables.as_floats("the matrix", matrix)
    rows, columns = np.nonzero(dense)
    return (dense.shape[0], dense.shape[1]), rows, columns, dense[rows, columns]
