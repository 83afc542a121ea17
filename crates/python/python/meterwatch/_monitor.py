"""The monitor."""

from __future__ import annotations

import json
import threading
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _detectors, _frames, _native, _options, _tables
from ._model import Model, ModelOptions
from ._options import Duration, Markers, Path
from ._results import Fit, Result, Run, Trace, incident_table
from ._warnings import call

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Self, Unpack


class Monitor:
    """Watches readings for false data, as `meterwatch monitor` does.

    It keeps its state from call to call, so `run` and `update` go on where the last one ended. For
    a fresh start, make a new one. With no list, the meters are those that the readings have named.

    A time is a number of seconds, a `timedelta`, or text such as `"4s"`.

    Parameters
    ----------
    case
        A grid: the path of a MATPOWER or PSS/E RAW case, `"ieee14"`, a made-up one such as
        `"synthetic120"`, or a pandapower network.
    matrix
        Any linear model, with a row for each meter: a path, a NumPy or SciPy matrix, or a DataFrame
        whose index names the meters.
    meters
        The meters' names, in the order of an array's columns; or a meter list, as a path or a
        DataFrame; or `"all"`. Names also name a matrix's rows.
    baseline
        What `fit` gave, or the path of its file.
    frozen_baseline
        Whether to keep the grid as the baseline has it, and not follow the seasons.
    sigma
        The standard deviation of the noise: one number, or one for each meter, by name or in order.
    sigma_v, sigma_i, sigma_a
        The same for all V meters in per unit, all I meters in kA, and all angles in degrees. Each
        has a default from the usual accuracy class.
    physics
        `"dc"` or `"ac"`. The default is DC if all meters are P meters, and else AC.
    decimal
        `"point"` or `"comma"`, for text that does not show it.
    detector
        A name from `meterwatch detectors`, or a `Detector` of your own: its class, or an instance
        to copy.
    set
        The detector's parameters.
    false_alarm_period
        The least mean wait between false alarms: a number of frames, a `timedelta`, or text such
        as `"1y"`. With `update`, a length of time needs `interval`. The default is a year, or a
        million frames if that is longer or no interval is known.
    threshold
        The threshold itself, in place of the period.
    tolerance
        The bias to put up with in each normalised residual. The default is 0, or the baseline's.
    frequency
        The grid's nominal one in hertz, by which a clock's error is told as a time too.
    on_alarm
        `"set-aside"`, `"restart"` or `"stop"`.
    without
        Checks to leave out: `"station"`, `"replay"` or `"stealth"`.
    interval
        The time between frames. The default is what the readings' times show.
    hold
        For a table that reports only changes: the most time for which a reading stands.
    missing
        Numbers or words that stand for no reading, as NaN and 32767 always do.
    quality
        Which quality codes are good: `"opc-da"`, `"opc-ua"`, `"ignition"`, `"wincc"`, `"iec"` or
        `"pi"`; a list of them; or `"none"`. The default is what the codes show.
    strict
        Whether a bad cell or a meter with no column is an error, and not a warning.
    trace
        Whether every frame's statistic is an event.
    truth
        The false data in each frame, for the detector `"oracle"`.
    seed
        For a threshold that is found by simulation.
    checkpoint
        A file to resume from, if it exists. It is written at the end of each `run`, every
        `checkpoint_every` under `update`, and by `close`. The history of incidents is kept beside it.
    skip_seen
        Frames that have been seen are always passed over. This adds that times which are bare
        numbers never start again.
    report
        A file for the page, which is written when the checkpoint would be at the end.
    force
        Whether the page and the checkpoint may replace files of other kinds.
    threads, batch
        They change only the speed.

    Raises
    ------
    ValueError
        For any bad input, with the command's message.

    Examples
    --------
    >>> monitor = Monitor(case="ieee14", sigma=1)
    >>> monitor.update({"P1": 219, "P1-2": 148, "P1-5": 71})
    []
    >>> [event["event"] for event in monitor.update({"P1": 219, "P1-2": 148, "P1-5": 91})]
    ['alarm']
    """

    def __init__(
        self,
        *,
        case: Path | Any = None,
        matrix: Path | Any = None,
        meters: Path | Sequence[str] | Any = None,
        baseline: Path | Fit | None = None,
        frozen_baseline: bool = False,
        sigma: float | Mapping[str, float] | Sequence[float] | Any = None,
        sigma_v: float | None = None,
        sigma_i: float | None = None,
        sigma_a: float | None = None,
        physics: str | None = None,
        decimal: str | None = None,
        detector: _detectors.Choice = "mixture",
        set: Mapping[str, Any] | None = None,
        false_alarm_period: Duration | None = None,
        threshold: float | None = None,
        tolerance: float | None = None,
        frequency: float | None = None,
        on_alarm: str = "set-aside",
        without: str | Iterable[str] = (),
        interval: Duration | None = None,
        hold: Duration | None = None,
        missing: Markers = (),
        quality: Markers | None = None,
        strict: bool = False,
        trace: bool = False,
        truth: Any = None,
        seed: int = 1,
        checkpoint: Path | None = None,
        checkpoint_every: Duration = 30,
        skip_seen: bool = False,
        report: Path | None = None,
        force: bool = False,
        threads: int | None = None,
        batch: int | None = None,
    ) -> None:
        self._given: ModelOptions = {
            "case": case,
            "matrix": matrix,
            "meters": meters,
            "baseline": baseline,
            "sigma": sigma,
            "sigma_v": sigma_v,
            "sigma_i": sigma_i,
            "sigma_a": sigma_a,
            "physics": physics,
            "decimal": decimal,
        }
        self._model = Model(self._given)
        # The columns of an array or a sequence.
        self._names = self._model.names
        if isinstance(baseline, Fit):
            self._remember(baseline._columns)
        chosen = _detectors.native(detector, set)
        if (
            checkpoint is not None
            and isinstance(chosen, _detectors.Own)
            and not chosen.can_be_saved
        ):
            raise ValueError(f"--checkpoint needs {chosen.name} to have `save` and `restore`")
        options = {
            "false_alarm_period": _options.period(false_alarm_period),
            "threshold": _options.number("threshold", threshold),
            "tolerance": _options.number("tolerance", tolerance),
            "frequency": _options.number("frequency", frequency),
            "on_alarm": _options.word("on_alarm", on_alarm),
            "without": _options.words("without", without),
            "interval": _options.duration("interval", interval),
            "hold": _options.duration("hold", hold),
            "missing": _options.words("missing", missing),
            "quality": _options.quality(quality),
            "force": bool(force),
            "frozen_baseline": bool(frozen_baseline),
            "strict": bool(strict),
            "trace": bool(trace),
            "truth": None if truth is None else self._readings(truth),
            "seed": _options.whole("seed", seed),
            "checkpoint": _options.path("checkpoint", checkpoint),
            "checkpoint_every": _options.duration("checkpoint_every", checkpoint_every),
            "skip_seen": bool(skip_seen),
            "report": _options.path("report", report),
            "threads": _options.threads(threads),
            "batch": _options.whole("batch", batch, 1),
        }
        _options.require(options, "on_alarm", "seed", "checkpoint_every")
        self._native = call(_native.Monitor, self._model.native, chosen, options)
        self._rows = _frames.RowReader(self._model.names or [])
        self._open: _frames.OpenColumns | None = None
        # A detector that calls its own monitor gets in, and is then refused.
        self._lock = threading.RLock()
        self._close = weakref.finalize(self, call, self._native.close)

    @classmethod
    def from_pandapower(cls, net: Any, **options: Any) -> Monitor:
        """Watches the rows of `net.measurement`, by their names or else their indices.

        Their sigmas are its `std_dev`, and their signs are pandapower's. The network is taken as it
        is now, and is not changed. This is `Monitor(case=net, **options)`.
        """
        return cls(case=net, **options)

    def run(self, readings: Any, *, estimates: bool = False) -> Run:
        """Takes a table of frames, with NaN for a gap.

        A DataFrame is read as the command would read its file, with its index as the time. An array
        has a column for each of `meters`. A path is any file that the command reads.

        With `estimates`, the run also has `Run.estimates` and `Run.states`. That takes several times
        as long.

        After an error or Ctrl-C, the frames so far stay taken, and the next call gives their events.
        """
        with self._lock:
            table = self._readings(readings)
            self._open = None
            frames, tables = call(self._native.run, table, bool(estimates))
            trace = Trace(frames, table)
            if isinstance(table, _tables.Numbers):
                self._remember(table.columns)
            findings = self._native.findings(False)
            return Run(findings, self._native.incidents(), trace, self._events(), tables)

    def update(self, row: Any, time: Any = None) -> list[dict[str, Any]]:
        """Takes one frame, and gives its events.

        A Series or a dict is matched by its labels, as text, and what it lacks is a gap. A sequence
        has a value for each of `meters`. A row of a DataFrame brings its own time.
        """
        with self._lock:
            frame = self._rows.read(row, time)
            if isinstance(frame, _frames.Row):
                values = self._in_open_columns(frame)
                call(self._native.push, values, frame.time)
            else:
                self._open = None
                call(self._native.open, self._readings(frame))
            return self._events()

    def reload(self, **changes: Unpack[ModelOptions]) -> list[dict[str, Any]]:
        """Goes on under an edited model, and gives the events that tell what has changed.

        It reads the model's files or its network again, and takes any of the keywords from `case`
        to `decimal` in place of the earlier ones. All that is unchanged keeps what was learned.

        Raises
        ------
        ValueError
            If the new model is faulty, or plainly of another system. The old one then stands.
        """
        with self._lock:
            if unknown := sorted(changes.keys() - self._given.keys()):
                raise TypeError(f"reload() got an unexpected keyword argument {unknown[0]!r}")
            given: ModelOptions = {**self._given, **changes}
            model = Model(given)
            call(self._native.reload, model.native)
            if model.has_order or self._model.has_order:
                self._names = model.names
            self._given, self._model, self._open = given, model, None
            self._rows = _frames.RowReader(model.names or [])
            return self._events()

    @property
    def statistic(self) -> float:
        """The detector's latest statistic."""
        with self._lock:
            return self._native.statistic()

    @property
    def summary(self) -> dict[str, Any]:
        """The command's summary of all frames so far."""
        with self._lock:
            return dict(json.loads(self._native.summary()))

    @property
    def incidents(self) -> pd.DataFrame:
        """A row for each incident so far, as in `Run.incidents`."""
        with self._lock:
            return incident_table(self._native.incidents())

    def status(self, *, live: bool = False) -> Result:
        """The summary, the text and the page about all frames so far.

        With `live`, the verdict is that of the command's `/status`: it is about the open incidents
        and the latest frames.
        """
        with self._lock:
            return Result(self._native.findings(bool(live)))

    def close(self) -> None:
        """Writes the checkpoint and the report if frames have come since, and frees the checkpoint.

        `with` does this too, and so does the end of the program.
        """
        with self._lock:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _readings(self, given: Any) -> _tables.Readings:
        return _tables.named(_tables.readings(given, self._model.decimal), self._names)

    def _remember(self, columns: list[str] | None) -> None:
        """With no list, an array that follows a table or its fit has that table's columns."""
        if not self._model.has_order and self._names is None:
            self._names = columns

    def _events(self) -> list[dict[str, Any]]:
        events = self._native.take_events()
        return [] if events is None else list(json.loads(events))

    def _in_open_columns(self, row: _frames.Row) -> Any:
        """Its values, after the native monitor has been turned to its columns if need be."""
        labels = _tables.labels_for(row.labels, len(row.values), self._names)
        if self._open is not None and (values := self._open.place(labels, row.values)) is not None:
            return values
        columns = _frames.OpenColumns.joined(self._open, labels, len(row.values))
        self._open = None
        header = _tables.Numbers(_frames.NAME, np.empty((0, columns.width)), columns.labels)
        call(self._native.open, header)
        self._open = columns
        self._remember(columns.labels)
        return columns.place(labels, row.values)
