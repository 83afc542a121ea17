"""Estimates as DataFrames, and the history that a checkpoint has."""

import pickle

import meterwatch
import numpy as np
import pandas as pd
import pytest

MODEL = {"case": "ieee14", "sigma": 1}
GRID = ["--case", "ieee14", "--sigma", "1"]


@pytest.fixture
def table():
    attack = "bias meters=P4-5 size=12 onset=21 end=60"
    return meterwatch.simulate(**MODEL, frames=100, state="daily", attack=attack, missing=0.02)


def test_they_are_the_commands_by_the_tables_own_times(table, command):
    run = pickle.loads(pickle.dumps(meterwatch.Monitor(**MODEL).run(table, estimates=True)))
    table.to_csv("table.csv")
    command("monitor", *GRID, "table.csv", "--estimates", "e.csv", "--states", "x.csv")
    for ours, theirs in [(run.estimates, "e.csv"), (run.states, "x.csv")]:
        expected = pd.read_csv(theirs, index_col="time").set_axis(table.index)
        pd.testing.assert_frame_equal(ours, expected)


def test_they_are_those_of_least_squares_on_the_sound_readings():
    random = np.random.default_rng(1)
    matrix = random.normal(size=(12, 3))
    readings = random.normal(size=(40, 3)) @ matrix.T + random.normal(size=(40, 12))
    readings[20:, 4] += 100
    run = meterwatch.Monitor(matrix=matrix, sigma=1).run(readings, estimates=True)
    sound = np.arange(12) != 4
    before = np.linalg.lstsq(matrix, readings[:20].T)[0]
    after = np.linalg.lstsq(matrix[sound], readings[20:, sound].T)[0]
    states = np.hstack([before, after]).T
    np.testing.assert_allclose(run.states, states, atol=1e-9)
    np.testing.assert_allclose(run.estimates, states @ matrix.T, atol=1e-9)


def test_a_run_that_was_not_asked_for_them_says_how_to_ask(table):
    with pytest.raises(AttributeError, match="estimates=True"):
        _ = meterwatch.Monitor(**MODEL).run(table).estimates


def test_a_checkpoint_has_the_commands_history_and_its_mutings_hold(table, command):
    first = meterwatch.Monitor(**MODEL, checkpoint="state").run(table)
    assert first.incidents.severity.tolist() == ["critical"]
    assert [line["subject"] for line in command.lines("incidents", "state")] == ["P4-5"]
    command("mute", "state", "P9-14", "--for", "1h", "--note", "under repair")

    later = meterwatch.simulate(**MODEL, frames=50, seed=2, attack="bias meters=P9-14 size=30")
    with pytest.warns(UserWarning, match="P9-14 is muted"):
        run = meterwatch.Monitor(**MODEL, checkpoint="state").run(later.shift(2, freq="D"))
    assert [event["event"] for event in run.events] == ["muted"]
    assert run.incidents.empty
