"""What the monitor and the other jobs give."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from . import _native, _tables
from ._options import Path

if TYPE_CHECKING:
    import pandas as pd

INCIDENT_COLUMNS = [
    *("incident", "cause", "meter", "branch", "bias", "unit"),
    *("onset", "onset_time", "frame", "time", "cleared", "open", "bus"),
    *("size", "station", "symptom", "lag", "replayed_time", "severity", "largest_bias"),
    *("switch", "name"),
]
# NaN would turn these into floats.
COUNTS_WITH_GAPS = ["frame", "cleared", "bus", "lag"]
# Each of these has an interval and its counts of runs, as in the command's `results.csv`.
ESTIMATES = ["period", "delay", "later_delay", "overshoot", "named"]
ESTIMATE_PARTS = {
    "value": "",
    "low": "_low",
    "high": "_high",
    "runs": "_runs",
    "censored": "_censored",
}
# A page in a sandbox cannot tell its height. The reader can drag it larger.
FRAME_STYLE = "width:100%;height:720px;border:0;resize:vertical;background:white"


class Result:
    """It prints as the command's text, and a notebook shows its page. It can be pickled.

    Its tables are DataFrames, or with no pandas, NumPy record arrays.
    """

    summary: dict[str, Any]
    """What the command gives with `--json`."""

    def __init__(self, findings: _native.Findings) -> None:
        self.summary = json.loads(findings.json)
        self._text = findings.text
        self._page: _native.Findings | str = findings

    @property
    def html(self) -> str:
        """The page, as one file that needs no network."""
        if not isinstance(self._page, str):
            self._page = self._page.html()
        return self._page

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        # In a frame of its own, the page's styles and its script leave the notebook alone.
        frame = f'sandbox="allow-scripts allow-downloads" style="{FRAME_STYLE}"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_page": self.html}


class Run(Result):
    """What `Monitor.run` gives.

    Its events, its statistic and its coverage are of that call's frames. Its counts, its incidents
    and its page are of all that the monitor had taken by then.
    """

    events: list[dict[str, Any]]
    """The lines of `meterwatch monitor --json`, without the summary."""

    def __init__(
        self,
        findings: _native.Findings,
        incidents: str,
        trace: Trace,
        events: list[dict[str, Any]],
        estimates: list[_native._Columns] | None,
    ) -> None:
        super().__init__(findings)
        self.events = events
        self._incidents = incidents
        self._trace = trace
        self._estimates = estimates

    @property
    def incidents(self) -> pd.DataFrame:
        """A row for each incident: its culprit, its size, when it began, and how it ended."""
        return incident_table(self._incidents)

    @property
    def statistic(self) -> pd.DataFrame:
        """A row for each frame, by its time: its number, its statistic and the last threshold."""
        return self._trace.table(self.summary["threshold"])

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each frame, by its time: each meter's best estimate, without the false readings.

        What the other meters do not determine is NaN. It needs `run(..., estimates=True)`.
        """
        return self._estimated(0)

    @property
    def states(self) -> pd.DataFrame:
        """The same for each bus's voltage in per unit and angle in degrees, or a matrix's columns."""
        return self._estimated(1)

    def _estimated(self, part: int) -> pd.DataFrame:
        if self._estimates is None:
            raise AttributeError("this run has no estimates; call run(readings, estimates=True)")
        names, values = self._estimates[part]
        if not names:
            raise AttributeError("with no case and no matrix there is no state")
        return self._trace.by_time(dict(zip(names, values.reshape(len(names), -1), strict=True)))


class Trace:
    """The frames of one run, with what is needed to give them their table's index."""

    def __init__(self, trace: _native._Trace, readings: _tables.Readings) -> None:
        self._frames, self._statistics, times = trace
        self._times = times + [None] * (len(self._frames) - len(times)) if times else None
        self._index = None
        # The type of the table's times, if they are dates.
        self._dates = None
        if isinstance(readings, _tables.Numbers) and readings.index is not None:
            stamps = readings.times and [stamp or None for stamp in readings.times[1]]
            # Rows may have been passed over, reversed or gathered into scans.
            if len(readings.index) == len(self._frames) and stamps == self._times:
                self._index = readings.index
            if readings.index.dtype.kind == "M":
                self._dates = readings.index.dtype

    def table(self, threshold: float) -> pd.DataFrame:
        columns: dict[str, Any] = {
            "frame": self._frames.astype(np.int64),
            "statistic": self._statistics,
            "threshold": np.full(len(self._frames), threshold),
        }
        return self.by_time(columns)

    def by_time(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A table of these columns, which have a value for each frame."""
        if self._index is not None:
            return table(columns).set_axis(self._index)
        if self._times is None:
            return table(columns)
        return table({"time": self._parsed_times(self._times), **columns}, "time")

    def _parsed_times(self, times: list[str | None]) -> Any:
        """As dates, if the table's were."""
        if self._dates is None:
            return times
        pandas = _tables.pandas()
        dates = pandas.to_datetime([pandas.Timestamp(time) for time in times], utc=True)
        return dates.tz_convert(getattr(self._dates, "tz", None)).astype(self._dates)


class Fit(Result):
    """What `fit` gives. Pass it as `baseline`, or save it for the command."""

    def __init__(self, findings: _native.Findings, file: str, columns: list[str] | None) -> None:
        super().__init__(findings)
        self._file = file
        self._columns = columns

    def save(self, path: Path, *, force: bool = False) -> None:
        """Writes the baseline's file. Only with `force` does it replace a file of another kind."""
        _native.save(os.fsdecode(path), self._file, bool(force))


class Audit(Result):
    """What `audit` gives."""

    @property
    def meters(self) -> pd.DataFrame:
        """A row for each meter: its sigma, its redundancy, and the smallest bias that is caught."""
        rows = self.summary["meters"]
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        return table_of_rows(rows, headings, "meter")

    @property
    def stations(self) -> pd.DataFrame:
        """A row for each station, worst first: what is unobservable or unchecked without it."""
        headings = ["station", "meters", "unobservable_count", "unchecked_count"]
        return table_of_rows(self.summary["stations"], headings, "station")

    @property
    def stealth_steps(self) -> pd.DataFrame:
        """With a baseline, a row for each bus: the smallest stealth step that is caught, in MW."""
        return table_of_rows(self.summary.get("stealth_steps", []), ["bus", "smallest_step"], "bus")


class Evaluation(Result):
    """What `evaluate` gives."""

    @property
    def points(self) -> pd.DataFrame:
        """A row for each detector, attack and period, with the columns of `results.csv`."""
        rows = []
        for point in self.summary["points"]:
            row = {key: value for key, value in point.items() if key not in ESTIMATES}
            for estimate in ESTIMATES:
                for part, suffix in ESTIMATE_PARTS.items():
                    row[estimate + suffix] = point[estimate][part] if point[estimate] else np.nan
            rows.append(row)
        return table_of_rows(rows, list(rows[0]), None)


def incident_table(rows: str) -> pd.DataFrame:
    return table_of_rows(json.loads(rows), INCIDENT_COLUMNS, "incident")


def table(columns: Mapping[str, Any], index: str | None = None) -> pd.DataFrame:
    """A DataFrame, or with no pandas a NumPy record array."""
    module = _tables.pandas()
    if module is None:
        arrays = [np.asarray(column) for column in columns.values()]
        fields = [(heading, array.dtype) for heading, array in zip(columns, arrays, strict=True)]
        return cast("pd.DataFrame", np.rec.fromarrays(arrays, dtype=fields))
    frame: pd.DataFrame = module.DataFrame(columns)
    return frame if index is None else frame.set_index(index)


def table_of_rows(
    rows: list[dict[str, Any]], headings: list[str], index: str | None
) -> pd.DataFrame:
    columns: dict[str, Any] = {heading: [row.get(heading) for row in rows] for heading in headings}
    if module := _tables.pandas():
        for heading in columns.keys() & COUNTS_WITH_GAPS:
            columns[heading] = module.array(columns[heading], dtype="Int64")
    return table(columns, index)
