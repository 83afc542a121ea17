"""The other commands: `fit`, `audit`, `simulate` and `evaluate`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import numpy as np

from . import _detectors, _native, _options, _tables
from ._model import Model, ModelOptions, baseline_file
from ._options import Duration, Markers, Path
from ._results import Audit, Evaluation, Fit
from ._warnings import call

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

# Later times do not fit pandas' nanoseconds.
LAST_SECOND = 9e9


def fit(
    history: Any,
    *more: Any,
    out: Path | None = None,
    report: Path | None = None,
    previous: Path | Fit | None = None,
    accept: str | Iterable[str] = (),
    mended: Path | None = None,
    changes: Path | None = None,
    strict: bool = False,
    interval: Duration | None = None,
    hold: Duration | None = None,
    missing: Markers = (),
    quality: Markers | None = None,
    force: bool = False,
    **model: Unpack[ModelOptions],
) -> Fit:
    """Learns a baseline from clean history, as `meterwatch fit` does.

    Meters with no sigma get one from the history. With no `case` or `matrix`, the relations between
    the columns are learned too.

    Parameters
    ----------
    history, *more
        Frames with no attack in them, over several whole cycles of load, as for `Monitor.run`.
        Several tables or files follow each other in time. A long history is sampled.
    out, report
        Files for the baseline and for the page.
    previous
        An earlier baseline. The summary then says what has `moved`, and no meter's new bias is
        taken as normal.
    accept
        The meters whose new biases are normal after all, or `"all"`.
    mended, changes
        Files for a copy of the case with what is plainly wrong put right, and for a table of that.
    strict, interval, hold, missing, quality, force, **model
        As for `Monitor`: `case`, `matrix`, `meters`, `sigma` and the rest.

    Examples
    --------
    >>> history = simulate(case="ieee14", sigma=1, frames=2000, state="daily", flaws="carry=0.7")
    >>> fit(history, case="ieee14").summary["held_out_alarms"]
    0
    """
    chosen = Model(model)
    tables = [
        _tables.named(_tables.readings(part, chosen.decimal), chosen.names)
        for part in (history, *more)
    ]
    options = {
        "history": tables,
        "previous": baseline_file("previous", previous),
        "accept": _options.words("accept", [accept] if isinstance(accept, str) else accept),
        "mended": _options.path("mended", mended),
        "changes": _options.path("changes", changes),
        "out": _options.path("out", out),
        "report": _options.path("report", report),
        "strict": bool(strict),
        "interval": _options.duration("interval", interval),
        "hold": _options.duration("hold", hold),
        "missing": _options.words("missing", missing),
        "quality": _options.quality(quality),
        "force": bool(force),
    }
    findings, file = call(_native.fit, chosen.native, options)
    first = tables[0]
    return Fit(findings, file, first.columns if isinstance(first, _tables.Numbers) else None)


def audit(
    *,
    within: int = 20,
    false_alarm_period: Duration | None = None,
    interval: Duration | None = None,
    tolerance: float | None = None,
    compromised: Path | Iterable[str | int] | None = None,
    protect: bool = False,
    secured: Path | Iterable[str | int] | None = None,
    new_meters: int = 5,
    report: Path | None = None,
    force: bool = False,
    **model: Unpack[ModelOptions],
) -> Audit:
    """Shows what a set of meters can and cannot see, as `meterwatch audit` does.

    Parameters
    ----------
    within
        The frames within which the smallest bias is to be caught.
    compromised
        Meters that an attacker holds, to find out whether that attacker can hide: their names, or
        the path of a file with the column `meter`.
    protect
        Whether to find a smallest set of meters which, once secured, rules out all stealth attacks.
    secured
        The meters that are secured already. It needs `protect`.
    new_meters
        The most new meters to suggest for a grid.
    report
        A file for the page.
    false_alarm_period, interval, tolerance, force, **model
        As for `Monitor`: `case`, `matrix`, `meters`, `sigma` and the rest.

    Examples
    --------
    >>> audit(case="ieee14", compromised=["P7-8", "P7", "P8"]).summary["compromised"]["can_hide"]
    True
    """
    if secured is not None and not protect:
        raise ValueError("--secured needs --protect")
    options = {
        "within": _options.whole("within", within, 1),
        "false_alarm_period": _options.period(false_alarm_period),
        "interval": _options.duration("interval", interval),
        "tolerance": _options.number("tolerance", tolerance),
        "compromised": None if compromised is None else _selection("compromised", compromised),
        "protect": _selection("secured", [] if secured is None else secured) if protect else None,
        "new_meters": _options.whole("new_meters", new_meters),
        "force": bool(force),
        "report": _options.path("report", report),
    }
    _options.require(options, "within", "new_meters")
    return Audit(call(_native.audit, Model(model).native, options))


def _selection(keyword: str, meters: Any) -> str | list[str]:
    return os.fsdecode(meters) if _options.is_path(meters) else _options.words(keyword, meters)


@overload
def simulate(*, truth: Literal[True], **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]: ...
@overload
def simulate(
    *,
    frames: float | None = None,
    state: str | None = None,
    flaws: str | None = None,
    attack: str | Iterable[str] = (),
    scenario: Path | Mapping[str, Any] | None = None,
    noise_free: bool = False,
    missing: float = 0,
    interval: Duration = "15min",
    seed: int | None = None,
    truth: Literal[False] = False,
    **model: Unpack[ModelOptions],
) -> pd.DataFrame: ...
def simulate(
    *,
    frames: float | None = None,
    state: str | None = None,
    flaws: str | None = None,
    attack: str | Iterable[str] = (),
    scenario: Path | Mapping[str, Any] | None = None,
    noise_free: bool = False,
    missing: float = 0,
    interval: Duration = "15min",
    seed: int | None = None,
    truth: bool = False,
    **model: Any,
) -> Any:
    """Makes a stream of readings, as `meterwatch simulate` does.

    It gives a DataFrame with a time index. With no pandas, it gives an array of frames by meters.

    Parameters
    ----------
    frames
        The number of frames.
    state
        How the true state moves, such as `"daily"` or `"walk step=0.01"`.
    flaws
        Those of real telemetry, such as `"carry=0.7 tails=6"`.
    attack
        One or several, such as `"bias meters=P4-5 size=3 onset=101"`.
    scenario
        The path of a scenario, or a dict with its keys. The other keywords take the place of its own.
    noise_free
        Whether to add no noise, and so need no sigma.
    missing
        The share of readings to leave out at random.
    interval
        The time between frames.
    seed
        Everything random follows from this. The default is 1.
    truth
        Whether to give a pair: the readings, and the false data in them.
    **model
        As for `Monitor`: `case`, `matrix`, `meters`, `sigma` and the rest, but no `baseline`.

    Examples
    --------
    >>> simulate(case="ieee14", frames=96, state="daily", noise_free=True).shape
    (96, 34)
    """
    if model.get("baseline") is not None:
        raise ValueError("`simulate` takes no baseline; give it flaws instead")
    options = {
        "scenario": _scenario({} if scenario is None else scenario),
        "frames": _options.whole("frames", frames, 1),
        "noise_free": bool(noise_free),
        "seed": _options.whole("seed", seed),
        "state": _options.word("state", state),
        "flaws": _options.word("flaws", flaws),
        "attack": _options.words("attack", attack),
        "missing": _options.number("missing", missing),
        "interval": _options.duration("interval", interval),
        "truth": bool(truth),
    }
    _options.require(options, "missing", "interval")
    made = call(_native.simulate, Model(cast(ModelOptions, model)).native, options)
    readings = _stream(made, made["readings"])
    return (readings, _stream(made, made["truth"])) if truth else readings


def _stream(made: _native.Simulated, cells: Any) -> Any:
    values = cells.reshape(len(made["seconds"]), len(made["columns"]))
    pandas = _tables.pandas()
    if pandas is None:
        return values
    if made["seconds"][-1] > LAST_SECOND:
        raise ValueError("the times run past the calendar; give a shorter --interval")
    times = np.round(made["seconds"] * 1e6).astype(np.int64).astype("datetime64[us]")
    index = pandas.DatetimeIndex(times.astype("datetime64[ns]"), name="time")
    return pandas.DataFrame(values, index=index, columns=made["columns"], copy=False)


def evaluate(
    scenario: Path | Mapping[str, Any],
    *,
    detectors: Iterable[_detectors.Choice] | Mapping[str, _detectors.Choice] = (),
    seed: int | None = None,
    threads: int | None = None,
    out: Path | None = None,
    force: bool = False,
    **model: Unpack[ModelOptions],
) -> Evaluation:
    """Measures delay against false-alarm period by Monte Carlo, as `meterwatch evaluate` does.

    Parameters
    ----------
    scenario
        The path of a scenario, or a dict with its keys.
    detectors
        More detectors, after the scenario's: names, or classes or instances of your own `Detector`.
        A dict gives each a label.
    seed
        Another than the scenario's.
    threads
        They change no result. The default is one for each core, or one if a detector is in Python.
    out
        A folder for the command's files.
    force
        Whether those may replace files of other kinds.
    **model
        As for `Monitor`: `case`, `matrix`, `meters`, `sigma` and the rest. They take the place of
        the scenario's own.

    Examples
    --------
    >>> attack = {"kind": "bias", "meters": ["P4-5"], "size": 30}
    >>> scenario = {"periods": [50], "runs": 20, "attack": [attack]}
    >>> result = evaluate(scenario, case="ieee14", sigma=1, detectors=["mixture"])
    >>> result.summary["points"][0]["delay"]["value"]
    1.0
    """
    options = {
        "scenario": _scenario(scenario),
        "detectors": _labelled(detectors),
        "seed": _options.whole("seed", seed),
        "threads": _options.threads(threads),
        "force": bool(force),
        "out": _options.path("out", out),
    }
    return Evaluation(call(_native.evaluate, Model(model).native, options))


def _labelled(detectors: Any) -> list[tuple[str, Any]]:
    if isinstance(detectors, Mapping):
        return [(str(label), _detectors.native(choice)) for label, choice in detectors.items()]
    if isinstance(detectors, str) or not isinstance(detectors, Iterable):
        detectors = [detectors]
    labelled = []
    for choice in detectors:
        chosen = _detectors.native(choice)
        labelled.append((chosen.name if isinstance(chosen, _detectors.Own) else choice, chosen))
    return labelled


@dataclass(frozen=True)
class _Keys:
    """A scenario that has no file."""

    json: str


def _scenario(scenario: Any) -> str | _Keys:
    if _options.is_path(scenario):
        return os.fsdecode(scenario)
    if not isinstance(scenario, Mapping):
        raise _options.refusal("scenario", scenario, "a path, or a dict")
    try:
        return _Keys(json.dumps(dict(scenario), default=_plain, allow_nan=False))
    except (TypeError, ValueError) as cause:
        raise ValueError(f"the scenario: {cause}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(
        f"a file could not hold a {type(value).__name__}; give a model or a detector that is in "
        "memory as a keyword"
    )
