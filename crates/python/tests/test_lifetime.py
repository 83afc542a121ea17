"""A monitor that takes another model, and a fit that starts from an earlier one."""

from pathlib import Path
from zipfile import ZipFile

import meterwatch
import pytest

RING = Path(__file__).parents[3] / "docs/examples/ring.m"
COAST = RING.with_name("coast.zip")


def feed(monitor, table):
    return [event for _, row in table.iterrows() for event in monitor.update(row)]


def test_a_reload_tells_what_changed_and_keeps_the_open_incident(table, monitor):
    watching = monitor(meters=[name for name in table if name != "P2"])
    feed(watching, table[:350].drop(columns="P2"))
    [change] = watching.reload(meters=[name for name in table if name != "P3"])
    assert (change["frame"], change["added_meters"], change["removed_meters"]) == (
        351,
        ["P2"],
        ["P3"],
    )
    assert feed(watching, table[350:].drop(columns="P3")) == []
    assert [incident["incident"] for incident in watching.summary["open_incidents"]] == [2]
    assert watching.summary["missing_readings"] == 0
    assert "The model has changed" in watching.status()._repr_html_()


def test_a_faulty_reload_leaves_the_monitor_as_it_was(table, monitor):
    unbroken, watching = monitor(), monitor()
    feed(unbroken, table)
    feed(watching, table[:200])
    with pytest.raises(ValueError, match="P99"):
        watching.reload(meters=["P1-2", "P99"])
    with pytest.raises(TypeError, match="detector"):
        watching.reload(detector="chi2")
    feed(watching, table[200:])
    assert watching.statistic == unbroken.statistic


def test_a_reload_reads_an_edited_file_again():
    case = Path("ring.m")
    case.write_text(RING.read_text())
    table = meterwatch.simulate(case=case, sigma=1, frames=20)
    watching = meterwatch.Monitor(case=case, sigma=1)
    watching.run(table[:10])
    case.write_text(RING.read_text().replace("0.070", "0.0701"))
    assert watching.reload()[0]["changed_branches"] == ["1-3"]
    assert watching.run(table[10:]).summary["frames"] == 20


@pytest.mark.filterwarnings("ignore:the table. no column is followed")
@pytest.mark.parametrize("meters", [None, "all"], ids=["its measurements", "terminals"])
def test_a_reload_of_a_set_keeps_the_names_that_the_stream_has(meters):
    model = {"case": COAST, "sigma": 1, "sigma_v": 0.002}
    table = meterwatch.simulate(meters=meters, frames=20, **model)
    watching = meterwatch.Monitor(**model)
    watching.run(table[:10])
    with pytest.warns(meterwatch.MeterwatchWarning, match="nothing in it has changed"):
        watching.reload()
    summary = watching.run(table[10:]).summary
    assert (summary["frames"], summary["missing_readings"], summary["alarms"]) == (20, 0, 0)


def test_another_name_of_a_substation_changes_no_meter():
    with ZipFile(COAST) as old, ZipFile("renamed.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b">Harbour<", b">Port<"))
    model = {"case": COAST, "meters": "all", "sigma": 1, "sigma_v": 0.002}
    table = meterwatch.simulate(frames=20, **model)
    watching = meterwatch.Monitor(**model)
    watching.run(table[:10])
    with pytest.warns(meterwatch.MeterwatchWarning, match="nothing in it has changed"):
        watching.reload(case="renamed.zip")
    [alarm] = feed(watching, table[10:].assign(**{"P:works-t1": 500.0}))
    assert "Port 220 kV" in alarm["text"]


def test_a_new_fit_lists_a_bias_and_takes_several_tables():
    model = {"case": "ieee14", "sigma": 1}
    table = meterwatch.simulate(frames=1500, state="daily", flaws="gain=0.003", **model)
    first = meterwatch.fit(table[:500], **model)
    later = table[500:].assign(P4=table["P4"] + 5)
    parts = later[:300], later[300:700]
    with pytest.warns(meterwatch.MeterwatchWarning, match="not taken as normal, on P4"):
        wary = meterwatch.fit(*parts, previous=first, **model)
    accepting = meterwatch.fit(*parts, previous=first, accept="P4", **model)
    for again, alarms in [(wary, 1), (accepting, 0)]:
        assert again.summary["frames"] == 700
        assert [moved["meter"] for moved in again.summary["moved"]["meters"]] == ["P4"]
        run = meterwatch.Monitor(baseline=again, **model).run(later[700:])
        assert run.summary["alarms"] == alarms


def test_a_fit_writes_the_mended_case_and_its_changes():
    model = {"meters": "all", "sigma": 0.3, "sigma_v": 0.001}
    Path("built.m").write_text(RING.read_text().replace("0.070", "0.084"))
    table = meterwatch.simulate(case="built.m", frames=400, state="daily swing=0.5", **model)
    meterwatch.fit(table, case=RING, mended="mended.m", changes="changes.csv", **model)
    assert "0.009 0.08" in Path("mended.m").read_text()
    assert "\nbranch,1-3,reactance,0.07," in Path("changes.csv").read_text()
