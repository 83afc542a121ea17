"""A station, a replay and a stealth attack, in the tables and as the command tells them."""

import meterwatch
import pytest

MODEL = {"case": "synthetic60", "sigma": 1}
ATTACKS = [
    "station station=9 symptom=frozen onset=101 end=150",
    "replay lag=96 onset=301 end=350",
    "stealth buses=25 size=60 onset=501 end=550",
]


@pytest.fixture
def baseline():
    return meterwatch.fit(meterwatch.simulate(**MODEL, frames=800, state="daily"), **MODEL)


@pytest.fixture
def attacked():
    return meterwatch.simulate(**MODEL, frames=600, state="daily", seed=2, attack=ATTACKS)


def test_each_has_its_columns_in_the_table_of_incidents(baseline, attacked):
    run = meterwatch.Monitor(**MODEL, baseline=baseline).run(attacked)
    station, replay, stealth = (row for _, row in run.incidents.iterrows())
    assert (station.cause, station.station, station.symptom) == ("station", "9", "frozen")
    assert (replay.cause, replay.lag) == ("replay", 96)
    assert replay.replayed_time.startswith(str(attacked.index[302 - 96].date()))
    assert (stealth.cause, stealth.bus) == ("stealth", 25)
    assert stealth["size"] == pytest.approx(60, abs=5)
    assert not run.incidents.open.any()
    assert "station 9 has frozen" in run.html


def test_checks_can_be_left_out(baseline, attacked):
    monitor = meterwatch.Monitor(**MODEL, baseline=baseline, without=["replay", "stealth"])
    assert list(monitor.run(attacked).incidents.cause) == ["station"]
    with pytest.raises(ValueError, match="none of station, replay and stealth"):
        meterwatch.Monitor(**MODEL, without="meter")


def test_the_audit_has_a_row_for_each_station_and_with_a_baseline_for_each_bus(baseline):
    audit = meterwatch.audit(**MODEL, baseline=baseline)
    assert audit.stations.meters.sum() == len(audit.meters)
    assert list(audit.stealth_steps.index) == list(range(1, 61))
    assert audit.stealth_steps.smallest_step[25] < 60
    assert meterwatch.audit(**MODEL).stealth_steps.empty
