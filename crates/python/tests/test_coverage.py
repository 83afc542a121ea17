"""What was not checked shows in Python as it does in the command."""

from pathlib import Path

import meterwatch
import pandas as pd
import polars as pl
import pytest
from meterwatch import MeterwatchWarning


@pytest.fixture
def honest():
    return meterwatch.simulate(case="ieee14", sigma=1, frames=200, state="daily")


def test_a_hole_gives_the_commands_verdict(command, honest, monitor):
    holed = honest.drop(honest.index[50:100])
    holed.to_csv("table.csv")
    summary = monitor().run(holed).summary
    assert summary == command.lines("monitor", "--case", "ieee14", "--sigma", 1, "table.csv")[-1]
    assert (summary["verdict"], summary["checked_share"]) == ("partial", 0.75)


def test_a_live_verdict_is_about_the_latest_frames(honest, monitor):
    watch = monitor(interval="15min")
    honest.iloc[50:100] = float("nan")
    for _, row in honest.iterrows():
        watch.update(row)
    assert watch.summary["verdict"] == "partial"
    assert watch.status(live=True).summary["verdict"] == "clear"


def test_a_meter_that_comes_late_is_watched_at_once(honest, monitor):
    watch = monitor(interval="15min")
    for _, row in honest[:50].iterrows():
        watch.update(row.drop("P4-5"))
    honest["P4-5"] += 20
    change, alarm = watch.update(honest.iloc[50])
    assert (change["frame"], change["added_meters"]) == (51, ["P4-5"])
    assert [suspect["meter"] for suspect in alarm["suspects"]] == ["P4-5"]


def test_a_late_meter_that_the_list_lacks_is_not_dropped_in_silence(honest, monitor):
    watch = monitor(interval="15min", meters=[name for name in honest if name != "P4-5"])
    for _, row in honest[:50].iterrows():
        watch.update(row.drop("P4-5"))
    with pytest.warns(MeterwatchWarning, match="P4-5"):
        watch.update(honest.iloc[50])
    assert watch.summary["verdict"] == "partial"
    assert watch.summary["passed_over_columns"] == ["P4-5"]


def test_a_polars_table_keeps_its_time_zone(table, monitor):
    local = table.tz_localize("Asia/Tokyo")
    columns = {"time": list(local.index.to_pydatetime()), **local.to_dict("list")}
    times = [pd.Timestamp(event["time"]) for event in monitor().run(pl.DataFrame(columns)).events]
    expected = [pd.Timestamp(event["time"]) for event in monitor().run(local).events]
    assert [time.isoformat() for time in times] == [time.isoformat() for time in expected]
    assert times[0].utcoffset() == pd.Timedelta(hours=9)


def test_a_baseline_replaces_no_data_unless_it_is_forced(honest):
    fit = meterwatch.fit(honest, case="ieee14", sigma=1)
    Path("data.csv").write_text("a,b\n")
    with pytest.raises(ValueError, match="--force"):
        fit.save("data.csv")
    assert Path("data.csv").read_text() == "a,b\n"
    fit.save("data.csv", force=True)
    assert "meterwatch" in Path("data.csv").read_text()
