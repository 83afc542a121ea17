"""`fit`, `audit`, `simulate` and `evaluate`, against the command."""

from pathlib import Path

import meterwatch
import numpy as np
import pandas as pd
import pytest

GRID = ["--case", "ieee14", "--sigma", "1"]
SCENARIO = """periods = [20, 50]
runs = 30
model = { case = "ieee14", sigma = 1 }
attack = [{ kind = "bias", meters = ["P4-5"], size = 2.5 }]
detector = [{ name = "mixture" }, { name = "rgcusum", set = { rho_l = 0.5 } }]
"""
SCENARIO_KEYS = {
    "periods": np.array([20, 50]),
    "runs": 30,
    "attack": [{"kind": "bias", "meters": ("P4-5",), "size": np.float32(2.5)}],
    "detector": [{"name": "mixture"}, {"name": "rgcusum", "set": {"rho_l": 0.5}}],
}


def read(path):
    table = pd.read_csv(path, index_col="time", float_precision="round_trip")
    return table.set_axis(pd.to_datetime(table.index, format="ISO8601").tz_localize(None))


def test_simulate_gives_the_commands_streams(command):
    words = [
        "--frames",
        50,
        "--seed",
        7,
        "--state",
        "daily",
        "--flaws",
        "carry=0.5",
        "--missing",
        0.1,
    ]
    attack = "ramp meters=P4 frames=9 size=3 onset=11"
    command(
        "simulate",
        *GRID,
        *words,
        "--attack",
        attack,
        "--interval",
        "20ms",
        "--out",
        "r.csv",
        "--truth",
        "t.csv",
    )
    keywords = {"state": "daily", "flaws": "carry=0.5", "attack": attack, "interval": "20ms"}
    pair = meterwatch.simulate(
        case="ieee14", sigma=1, frames=50, seed=7, missing=0.1, truth=True, **keywords
    )
    for ours, path in zip(pair, ("r.csv", "t.csv"), strict=True):
        pd.testing.assert_frame_equal(ours, read(path), check_exact=True, check_index_type=False)


def test_simulate_takes_a_scenario_with_another_model():
    scenario = {
        "frames": 3,
        "model": {"case": "ieee14"},
        "attack": [{"kind": "bias", "meters": "meter2", "size": 5}],
    }
    table = meterwatch.simulate(scenario=scenario, matrix=np.ones((3, 1)), noise_free=True)
    np.testing.assert_allclose(table.meter2 - table.meter1, [5, 5, 5])


@pytest.mark.parametrize("model", [{"case": "ieee14"}, {}])
@pytest.mark.filterwarnings("ignore::meterwatch.MeterwatchWarning")
def test_fit_learns_the_commands_baseline(command, model):
    attack = "bias meters=P4-5 size=6 onset=1901"
    stream = meterwatch.simulate(
        case="ieee14", sigma=1, frames=2000, state="daily", flaws="carry=0.7", attack=attack
    )
    history, today = stream[:1800], stream[1800:]
    history.to_csv("history.csv")
    today.to_csv("today.csv")
    words = ["--case", "ieee14"] if model else []
    (theirs,) = command.lines(
        "fit", *words, "history.csv", "--out", "theirs", "--report", "theirs.html"
    )

    fitted = meterwatch.fit(history, **model, out="ours", report="ours.html")
    fitted.save("again")
    assert fitted.summary == theirs
    assert Path("ours").read_text() == Path("theirs").read_text() == Path("again").read_text()
    assert Path("ours.html").read_text() == fitted.html
    assert fitted.html == Path("theirs.html").read_text().replace("history.csv", "the table")

    *events, _ = command.lines("monitor", *words, "--baseline", "ours", "today.csv")
    assert events[0]["suspects"][0]["meter"] == "P4-5"
    for baseline in (fitted, "theirs"):
        assert meterwatch.Monitor(**model, baseline=baseline).run(today).events == events

    backwards = meterwatch.fit(history.iloc[:, ::-1], **model)
    run = meterwatch.Monitor(**model, baseline=backwards).run(today.to_numpy()[:, ::-1])
    assert list(run.incidents.meter) == ["P4-5"]


def test_audit_gives_the_commands_findings(command):
    words = ["--within", 5, "--compromised", "P7-8,P7,P8", "--protect", "--secured", "P1-2"]
    result = meterwatch.audit(
        case="ieee14",
        sigma=1,
        within=5,
        compromised=["P7-8", "P7", "P8"],
        protect=True,
        secured="P1-2",
    )
    assert [result.summary] == command.lines("audit", *GRID, *words, "--report", "page.html")
    assert result.html == Path("page.html").read_text()
    assert command("audit", *GRID, *words).stdout.startswith(str(result))


def test_an_audits_table_has_the_redundancies_of_the_closed_form():
    meters = meterwatch.audit(matrix=np.ones((4, 1)), meters=list("ABCD"), sigma=1).meters
    assert meters.redundancy.to_dict() == pytest.approx(dict.fromkeys("ABCD", 0.75))


def test_evaluate_gives_the_commands_files(command):
    Path("study.toml").write_text(SCENARIO)
    (theirs,) = command.lines("evaluate", "study.toml", "--out", "theirs", "--seed", 3)
    result = meterwatch.evaluate("study.toml", seed=3, out="ours")
    assert result.summary == theirs
    for file in Path("theirs").iterdir():
        assert Path("ours", file.name).read_text() == file.read_text()
    expected = pd.read_csv("theirs/results.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(result.points, expected, check_dtype=False)
    assert meterwatch.evaluate(SCENARIO_KEYS, case="ieee14", sigma=1, seed=3).summary == theirs


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda: meterwatch.simulate(case="ieee14", sigma=1), "give --frames"),
        (lambda: meterwatch.simulate(case="ieee14", sigma=1, frames=1e18), "do not fit in memory"),
        (
            lambda: meterwatch.simulate(case="ieee14", sigma=1, frames=1, missing=2),
            "--missing is 2",
        ),
        (lambda: meterwatch.simulate(case="ieee14", sigma=1, frames=9, interval="99y"), "calendar"),
        (
            lambda: meterwatch.simulate(case="ieee14", sigma=1, frames=1, attack="bais"),
            "did you mean 'bias'",
        ),
        (lambda: meterwatch.fit(np.ones((5, 34)), case="ieee14"), "too little history"),
        (lambda: meterwatch.fit("history.csv", out="history.csv"), "would be lost"),
        (lambda: meterwatch.audit(case="ieee14", compromised=["P45"]), "did you mean 'P4-5'"),
        (lambda: meterwatch.audit(case="ieee14", within=10**6), "--within is 1000000"),
        (lambda: meterwatch.audit(case="ieee14", secured=["P1"]), "needs --protect"),
        (lambda: meterwatch.evaluate(SCENARIO_KEYS), "needs a case or a matrix"),
        (lambda: meterwatch.evaluate({"runs": 1}), "the scenario: runs: it is '1'"),
        (lambda: meterwatch.evaluate({"detector": [{"name": object}]}), "as a keyword"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_a_value_error(job, cause):
    with pytest.raises(ValueError, match=cause):
        job()


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="did you mean 'sigma'"):
        meterwatch.audit(case="ieee14", sigmma=1)
