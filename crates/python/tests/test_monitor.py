"""The monitor, against the command on the same readings."""

import gc
import os
import pickle
import subprocess
import sys
import warnings
from datetime import timedelta
from pathlib import Path

import meterwatch
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from meterwatch import MeterwatchWarning, Monitor

GRID = ["--case", "ieee14", "--sigma", "1"]


def on_file(command, table, *options):
    table.to_csv("table.csv")
    *events, summary = command.lines("monitor", *options, "table.csv")
    return events, summary


def story(events):
    return [(event["frame"], event["event"]) for event in events]


def test_a_table_gives_the_commands_lines_text_and_page(command, table, monitor):
    run = monitor().run(table)
    assert (run.events, run.summary) == on_file(command, table, *GRID)
    assert [event["event"] for event in run.events] == ["alarm", "cleared", "alarm"]

    text = command("monitor", *GRID, "table.csv", "--report", "page.html").stdout
    assert text.endswith(f"{run}\n")
    assert run.html == Path("page.html").read_text().replace("table.csv", "the table")
    assert monitor().run(Path("table.csv")).events == run.events


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"detector": "rgcusum", "set": {"rho_l": 0.5}}, "--detector rgcusum --set rho_l=0.5"),
        ({"false_alarm_period": "1y", "tolerance": 0.2}, "--false-alarm-period 1y --tolerance 0.2"),
        (
            {"false_alarm_period": timedelta(days=3), "interval": 4},
            "--false-alarm-period 3d --interval 4s",
        ),
        (
            {"threshold": 9, "on_alarm": "restart", "trace": True},
            "--threshold 9 --on-alarm restart --trace",
        ),
        ({"on_alarm": "stop", "threads": 2, "batch": 7}, "--on-alarm stop"),
        ({"hold": np.timedelta64(1, "h")}, "--hold 1h"),
    ],
)
@pytest.mark.filterwarnings("ignore:a held reading")
def test_keywords_are_the_commands_options(command, table, monitor, keywords, words):
    run = monitor(**keywords).run(table)
    assert (run.events, run.summary) == on_file(command, table, *GRID, *words.split())


def test_the_oracle_is_told_the_truth(command, monitor):
    attack = "bias meters=P4-5 size=2 onset=21"
    table, truth = meterwatch.simulate(case="ieee14", sigma=1, frames=60, attack=attack, truth=True)
    truth.to_csv("truth.csv")
    run = monitor(detector="oracle", truth=truth).run(table)
    assert (
        run.events
        == on_file(command, table, *GRID, "--detector", "oracle", "--truth", "truth.csv")[0]
    )
    assert run.events


def unaligned(values):
    room = np.zeros(values.nbytes + 1, np.uint8)[1:].view(np.float64).reshape(values.shape)
    room[:] = values
    return room


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        unaligned,
        np.ndarray.tolist,
        lambda values: values.astype("f4"),
        lambda values: values.astype("f2"),
        lambda values: values.astype(">f8"),
        lambda values: values.astype(np.longdouble),
        lambda values: values.astype(np.int16),
        lambda values: np.repeat(values[::-1, ::-1], 2, axis=1)[::-1, ::-2],
    ],
)
def test_an_array_of_any_type_and_order_is_read_exactly(command, table, monitor, form):
    array = form(table.to_numpy())
    np.save("array.npy", np.array(array, dtype=np.float64, order="C"))
    *events, _ = command.lines("monitor", *GRID, "--trace", "array.npy")
    assert monitor(trace=True).run(array).events == events


def test_names_give_an_arrays_columns_their_order_and_may_be_statuses(table, monitor):
    shuffled = table.iloc[:, ::-1].assign(**{"S4-5": 1.0})
    expected = story(monitor().run(table).events)
    assert story(monitor(meters=list(shuffled)).run(shuffled.to_numpy()).events) == expected

    later = monitor()
    events = later.run(shuffled[:50]).events + later.run(shuffled[50:].to_numpy()).events
    assert story(events) == expected


def test_gaps_are_nan_none_masked_or_marked(table, monitor):
    values = table.to_numpy().copy()
    is_gap = np.random.default_rng(0).random(values.shape) < 0.05
    forms = [
        (table.mask(is_gap), ()),
        (table.mask(is_gap).astype("Float64"), ()),
        (table.astype(object).mask(is_gap, None), ()),
        (table.astype(object).mask(is_gap, "Comm Fail"), "Comm Fail"),
        (table.mask(is_gap, 32767), [32767]),
        (np.ma.masked_array(values, is_gap), ()),
    ]
    runs = [monitor(meters=list(table), missing=missing).run(form) for form, missing in forms]
    for run in runs:
        assert run.summary["missing_readings"] == is_gap.sum()
        assert list(run.statistic.statistic) == list(runs[0].statistic.statistic)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table.reset_index(),
        lambda table: table.rename_axis(None),
        lambda table: table.reset_index().astype({"time": str}),
        lambda table: table.reset_index(names="when"),
        lambda table: table.to_period("15min"),
        lambda table: table.reset_index().melt("time", var_name="tag"),
        lambda table: table.rename_axis(columns="meter").stack().to_frame("value"),
        lambda table: table.rename_axis(columns="meter").stack(),
        lambda table: table.assign(**{"P4 quality": 192}),
        lambda table: table.reset_index().to_dict("list"),
        lambda table: table.to_records(),
        lambda table: table.reset_index().iloc[:, ::-1].to_dict("records"),
        lambda table: [row[::-1] for _, row in table.reset_index().iterrows()],
        lambda table: table.reset_index().melt("time").pivot(index="time", columns="variable"),
    ],
)
def test_tables_of_other_shapes_give_the_same_alarms_at_the_same_times(table, monitor, form):
    def timed(run):
        return [(event["frame"], pd.Timestamp(event["time"])) for event in run.events]

    assert timed(monitor().run(form(table))) == timed(monitor().run(table))


def test_the_statistic_has_the_tables_own_index(table, monitor):
    local = table.tz_localize("UTC").tz_convert("Europe/Berlin")
    run = monitor(trace=True).run(local)
    assert run.statistic.index.equals(local.index)
    traced = [event["statistic"] for event in run.events if event["event"] == "frame"]
    assert list(run.statistic.statistic) == traced

    with pytest.warns(MeterwatchWarning, match="newest row comes first"):
        pd.testing.assert_frame_equal(
            monitor().run(local[::-1]).statistic, run.statistic, check_freq=False
        )
    stopped = monitor(on_alarm="stop").run(local)
    assert stopped.statistic.index.equals(local.index[: stopped.events[0]["frame"]])


def test_the_incidents_follow_the_events(table, monitor):
    run = monitor().run(table)
    first, cleared, second = run.events
    assert run.incidents[["meter", "frame", "cleared", "open", "unit"]].to_dict("index") == {
        1: {
            "meter": "P4-5",
            "frame": first["frame"],
            "cleared": cleared["frame"],
            "open": False,
            "unit": "MW",
        },
        2: {"meter": "P10", "frame": second["frame"], "cleared": None, "open": True, "unit": "MW"},
    }
    assert run.incidents.bias[2] == pytest.approx(-9, abs=3)
    assert monitor().run(table[:50]).incidents.empty


@pytest.mark.filterwarnings("ignore:many meters disagree")
def test_the_incidents_are_all_there_however_many(table, monitor):
    twice = pd.concat([table] * 2, ignore_index=True)
    incidents = monitor(on_alarm="restart", threshold=-1, without="replay").run(twice).incidents
    assert list(incidents.frame) == list(range(1, 801))


def test_chunks_and_single_frames_give_what_the_whole_does(table, monitor):
    whole = monitor().run(table)
    pieces = monitor()
    events = pieces.run(table[:103]).events
    for _, row in table[103:150].iterrows():
        events += pieces.update(row[::-1])
    for row in table[150:302].reset_index().to_dict("records"):
        events += pieces.update(row)
    for time, row in table[302:330].iterrows():
        events += pieces.update(row.tolist(), time)
    last = pieces.run(table[330:])
    assert (events + last.events, last.summary) == (whole.events, whole.summary)
    assert pieces.statistic == whole.statistic.statistic.iloc[-1]
    pd.testing.assert_frame_equal(pieces.incidents, whole.incidents)


def test_a_meter_that_the_first_frame_lacks_is_still_watched(table, monitor):
    watch = monitor(meters=list(table))
    with pytest.warns(MeterwatchWarning, match="no column for 1 meter: P4-5"):
        watch.update(table.iloc[0].drop("P4-5"))
    events = [event for _, row in table[1:120].iterrows() for event in watch.update(row.drop("P1"))]
    assert events[-1]["suspects"][0]["meter"] == "P4-5"
    assert watch.summary["missing_readings"] == 120


def test_a_garbled_cell_is_a_gap_with_a_warning_or_strictly_an_error(table, monitor):
    row = table.iloc[1].astype(object)
    row["P4"] = "4x2"
    for is_strict in (False, True):
        watch = monitor(strict=is_strict)
        watch.update(table.iloc[0])
        told = pytest.raises(ValueError) if is_strict else pytest.warns(MeterwatchWarning)
        with told as caught:
            watch.update(row)
        assert "(P4): '4x2'" in str(caught.value if is_strict else caught[0].message)
        assert watch.update(table.iloc[2]) == []


@pytest.mark.filterwarnings("ignore:the table. ignoring 1 column")
def test_a_frame_with_text_beside_it_is_only_a_frame(table, monitor):
    watch = monitor(report="page.html")
    events = []
    for _, row in table[:110].assign(station="north").iterrows():
        events += watch.update(row)
    assert events == monitor().run(table[:110]).events
    assert not Path("page.html").exists()


def test_a_meter_may_be_named_like_a_time():
    watch = Monitor(matrix=np.ones((4, 1)), meters=list("stuv"), sigma=1)
    (alarm,) = watch.update({"v": 0, "u": 0, "t": 50, "s": 0})
    assert (alarm["suspects"][0]["meter"], alarm["time"]) == ("t", None)


ROOM = np.array([[1.0, 0], [1, 0], [0, 1], [0, 2], [1, -1]])
NAMES = list("ABCDE")
SIGMAS = [1, 2, 0.5, 1, 1]


@pytest.mark.parametrize(
    "model",
    [
        {"matrix": ROOM, "meters": NAMES, "sigma": SIGMAS},
        {
            "matrix": ROOM.astype(int).tolist(),
            "meters": NAMES,
            "sigma": dict(zip(NAMES, SIGMAS, strict=True)),
        },
        {
            "matrix": scipy.sparse.csc_array(ROOM),
            "meters": pd.DataFrame({"Meter": NAMES, "Sigma": SIGMAS}),
        },
        {
            "matrix": scipy.sparse.csr_matrix(ROOM),
            "meters": pd.Index(NAMES),
            "sigma": np.array(SIGMAS),
        },
        {"matrix": pd.DataFrame(ROOM, index=NAMES), "sigma": pd.Series(SIGMAS, NAMES)[::-1]},
    ],
)
def test_a_matrix_in_memory_leaves_the_residual_of_least_squares(model):
    readings = np.random.default_rng(0).standard_normal((20, 5))
    weighted = ROOM / np.array(SIGMAS)[:, None]
    energies = np.linalg.lstsq(weighted, (readings / SIGMAS).T, rcond=None)[1]

    class Energy:
        def step(self, frame):
            return frame.energy

        def reset(self):
            pass

    for form in (
        readings,
        pd.DataFrame(readings),
        pd.DataFrame(readings, columns=NAMES).iloc[:, ::-1],
    ):
        run = Monitor(**model, detector=Energy, threshold=1e9).run(form)
        np.testing.assert_allclose(run.statistic.statistic, energies)


def test_the_command_and_python_resume_from_each_others_checkpoints(command, table, monitor):
    whole = monitor().run(table)
    first = monitor(checkpoint="state")
    events = first.run(table[:103]).events
    events += on_file(command, table[103:250], *GRID, "--checkpoint", "state")[0]
    with monitor(checkpoint="state") as third:
        for _, row in table[250:350].iterrows():
            events += third.update(row)
        assert "in use by another monitor" in command.error(
            "monitor", *GRID, "--checkpoint", "state", "table.csv"
        )
    with pytest.warns(MeterwatchWarning, match="passing over"):
        last = monitor(checkpoint="state", skip_seen=True).run(table)
    assert (events + last.events, last.summary) == (whole.events, whole.summary)
    assert last.statistic.index.equals(table.index[350:])
    assert list(last.incidents.meter) == ["P10"]

    with pytest.raises(ValueError, match="another monitor has written it"):
        first.run(table[103:])
    with pytest.raises(ValueError, match="the monitor is closed"):
        third.update(table.iloc[0])


def test_a_monitor_that_is_dropped_or_left_at_exit_saves_its_frames(table, monitor):
    monitor(checkpoint="state", report="page.html").update(table.iloc[0])
    gc.collect()
    assert "1 frame" in Path("page.html").read_text()
    script = (
        "import meterwatch as m\nwatch = m.Monitor(case='ieee14', sigma=1, checkpoint='state')\n"
    )
    script += f"watch.update({table.iloc[1].to_dict()})"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
    assert monitor(checkpoint="state").run(table[2:5]).summary["frames"] == 5


def test_events_before_an_error_are_not_lost(table, monitor):
    spoilt = table.copy()
    spoilt.iloc[150, 0] = 1e300
    watch = monitor(strict=True, checkpoint="state")
    with pytest.raises(ValueError, match="row 151"):
        watch.run(spoilt)
    assert list(watch.incidents.meter) == ["P4-5"]
    assert watch.run(table[150:]).events == monitor().run(table).events

    os.remove("state")
    with (
        pytest.raises(ValueError, match="row 151"),
        monitor(strict=True, checkpoint="state") as watch,
    ):
        watch.run(spoilt)
    assert monitor(checkpoint="state").run(table).summary["frames"] == 400


def test_nor_are_those_beside_a_warning_that_is_an_error(table, monitor):
    watch = monitor()
    with pytest.raises(MeterwatchWarning, match="ignoring 1 column: weather"):
        watch.run(table[:150].assign(weather=3.0))
    assert story(watch.run(table[150:]).events) == story(monitor().run(table).events)


def test_a_warning_points_at_the_callers_line_and_comes_before_an_error(table, monitor):
    with (
        warnings.catch_warnings(record=True) as caught,
        pytest.raises(ValueError, match="no redundancy"),
    ):
        warnings.simplefilter("always")
        monitor().run(table[["P1", "P2"]].assign(**{"rain\x1b[2J": 0.0}))
    assert [warning.filename for warning in caught] == [__file__]
    assert "rain" in str(caught[0].message)
    assert "\x1b" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"case": "no-such.m"}, "--case no-such.m"),
        ({"case": "ieee14", "detector": "mixtrue"}, "--case ieee14 --detector mixtrue"),
        ({"case": "ieee14", "set": {"rho": 1}}, "--case ieee14 --set rho=1"),
        ({"case": "ieee14", "baseline": "table.csv"}, "--case ieee14 --baseline table.csv"),
        ({"case": "ieee14", "checkpoint": "no/state"}, "--case ieee14 --checkpoint no/state"),
        ({"case": "ieee14"}, "--case ieee14"),
        (
            {"case": "ieee14", "report": "table.csv", "force": True},
            "--case ieee14 --report table.csv --force",
        ),
        ({}, ""),
    ],
)
def test_bad_input_has_the_commands_message(command, table, keywords, words):
    table.to_csv("table.csv")
    with pytest.raises(ValueError) as refusal:
        Monitor(**keywords).run("table.csv")
    assert str(refusal.value) == command.error("monitor", *words.split(), "table.csv")


@pytest.mark.parametrize(
    "keywords",
    [
        *({"sigma": value} for value in (0, -1, np.nan, "1", True, [1, 2], {"P1": -1})),
        *({"interval": value} for value in (0, "4", "soon", timedelta(0), np.inf)),
        *({"false_alarm_period": value} for value in (0, "often", np.nan)),
        *({"threads": value} for value in (0, 1.5, 1e9)),
        *({"meters": value} for value in ([], ["P99"], ["P1", "P1"], {"P1", "P2"}, 3j)),
        *(
            {"case": None, "matrix": value}
            for value in (np.ones(3), [[np.nan]], [[1j]], [["a"]], np.ones((0, 0)))
        ),
        {"case": None, "matrix": ROOM, "meters": ["A"]},
        {"matrix": ROOM},
        {"case": 14},
        {"physics": "quantum"},
        {"on_alarm": "panic"},
        {"seed": -1},
        {"seed": None},
        {"detector": 3},
        {"set": "rho=1"},
        {"threshold": np.inf},
        {"baseline": b"{}"},
    ],
    ids=str,
)
def test_a_bad_keyword_is_refused_at_once(monitor, keywords):
    with pytest.raises(ValueError, match=r"matrix|meter list|--[a-z]"):
        monitor(**keywords)


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        (np.ones(34), "use `update`"),
        (np.ones((3, 5)), "the array has 5 columns, but the model has 34 meters"),
        (np.ones((3, 0)), "the array has 0 columns"),
        (np.ones((0, 34)), "it has no frames"),
        (np.ones((3, 34), complex), "real numbers"),
        (np.full((3, 34), np.nan), "nothing was checked"),
        ([[1, 2], [3]], "real numbers"),
        (None, "its shape"),
        (pd.DataFrame(), "none of its columns"),
        (pd.DataFrame({"rain": [1.0]}), "none of its columns"),
        (pd.DataFrame([[1.0, 2.0]], columns=["P1", "P1"]), "P1 heads two columns"),
        (pd.DataFrame({"P99": [1.0]}), "the case has no bus 99"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_readings_that_cannot_be_checked_are_never_all_clear(monitor, readings, cause):
    with pytest.raises(ValueError, match=cause):
        monitor().run(readings)


def test_a_monitor_goes_on_after_readings_that_did_not_fit(table, monitor):
    watch = monitor()
    for bad in ([1.0, 2.0], {"rain": 1}, table, next(table.itertuples())):
        with pytest.raises(ValueError):
            watch.update(bad)
    with pytest.raises(ValueError, match="no readings yet"):
        watch.status()
    assert watch.run(table).summary == monitor().run(table).summary


def test_a_page_keeps_names_as_text_and_a_result_can_be_pickled():
    name = '"><script>alert(1)</script>'
    readings = np.random.default_rng(0).standard_normal((30, 5))
    readings[20:, 0] += 50
    run = Monitor(matrix=np.ones((5, 1)), meters=[name, *"BCDE"], sigma=1).run(readings)
    copy = pickle.loads(pickle.dumps(run))
    assert copy.incidents.meter[1] == name
    assert "&lt;script&gt;" in copy.html
    # The page's own data and its own application.
    assert copy.html.count("<script") == 2
    assert "<script" not in copy._repr_html_()
    assert copy._repr_html_().count('"') == 6


def test_a_raw_case_is_watched_as_the_command_watches_it(command):
    text = (Path(__file__).parents[2] / "formats/psse/tests/psse/valley-33.raw").read_text()
    Path("grid.raw").write_text(text.replace("33, 0, 0.0, 0.0", "33, 4, 0.0, 0.0", 1))
    model = {"case": "grid.raw", "sigma": 1}
    attack = "bias meters=P8-7-9 size=12 onset=21"
    with pytest.warns(MeterwatchWarning, match="correction table"):
        table = meterwatch.simulate(frames=40, attack=attack, **model)
    events, _ = on_file(command, table, "--case", "grid.raw", "--sigma", "1")
    assert events[0]["suspects"][0]["meter"] == "P8-7-9"
    # An array has no column for a transformer's centre.
    for readings in (table, table.to_numpy()):
        with pytest.warns(MeterwatchWarning, match="correction table"):
            run = Monitor(**model).run(readings)
        assert story(run.events) == story(events)
