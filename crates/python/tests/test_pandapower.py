"""Networks against pandapower's own power flow: its results must leave no residual."""

import copy
import logging

import meterwatch
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from meterwatch import Monitor
from pandapower import networks
from pandapower.estimation import estimate

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
logging.getLogger("pandapower").setLevel(logging.ERROR)

SIDES = {"line": ["from", "to"], "trafo": ["hv", "lv"], "trafo3w": ["hv", "mv", "lv"]}
COLUMNS = ["measurement_type", "element_type", "element", "side", "value", "std_dev"]


def flow(net):
    pp.runpp(net, tolerance_mva=1e-9, numba=False, max_iteration=50)


def bus_powers(net):
    """As pandapower's estimator takes them: with the DC lines, and without the shunts."""
    powers = net.res_bus[["p_mw", "q_mvar"]].copy()
    for at, bus in net.shunt.bus.items():
        powers.loc[bus] -= net.res_shunt.loc[at, ["p_mw", "q_mvar"]].astype(float)
    for at, line in net.dcline.iterrows():
        for side in ("from", "to"):
            columns = [f"p_{side}_mw", f"q_{side}_mvar"]
            powers.loc[line[f"{side}_bus"]] += net.res_dcline.loc[at, columns].to_numpy(float)
    for kind in ("ward", "xward"):
        for ward in net[kind].itertuples():
            powers.loc[ward.bus] -= net.res_bus.vm_pu[ward.bus] ** 2 * np.array(
                [ward.pz_mw, ward.qz_mvar]
            )
    return powers


def measure(net, sigma, kinds="pqvi", buses=None):
    """Puts the true value of everything in `net.measurement`."""
    flow(net)
    rows = []
    powers = bus_powers(net)
    for bus in net.bus.index if buses is None else buses:
        rows.append(("v", "bus", bus, None, net.res_bus.vm_pu[bus], 0.004 * min(sigma, 1)))
        rows.append(("p", "bus", bus, None, powers.p_mw[bus], sigma))
        rows.append(("q", "bus", bus, None, powers.q_mvar[bus], sigma))
    for kind, sides in SIDES.items():
        for at, result in net[f"res_{kind}"].iterrows():
            for side in sides:
                kilovolts = net.bus.vn_kv[net[kind].at[at, f"{side}_bus"]]
                rows.append(("p", kind, at, side, result[f"p_{side}_mw"], sigma))
                rows.append(("q", kind, at, side, result[f"q_{side}_mvar"], sigma))
                rows.append(("i", kind, at, side, result[f"i_{side}_ka"], sigma / kilovolts))
    table = pd.DataFrame([row for row in rows if row[0] in kinds], columns=COLUMNS)
    net.measurement = table.assign(name=None).astype({"side": object})
    return net


def energy(net, values=None):
    """The sum of the squared residuals in one frame."""
    seen = []

    class Spy:
        def step(self, frame):
            seen.append((frame.energy, frame.dof))
            return 0

        def reset(self):
            pass

    monitor = Monitor.from_pandapower(net, detector=Spy, threshold=1)
    monitor.update(net.measurement.value if values is None else values)
    assert monitor.summary["unchecked_frames"] == 0
    assert seen[0][1] > len(net.measurement) / 4
    return seen[0][0]


def substation():
    """Has one of nearly everything, with indices that are neither in order nor in a row."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kilovolts in {
        30: 110,
        7: 110,
        12: 20,
        13: 20,
        14: 20,
        40: 10,
        41: 20,
        5: 20,
        90: 20,
        91: 20,
    }.items():
        pp.create_bus(net, kilovolts, index=index)
    pp.create_ext_grid(net, 30, vm_pu=1.02, va_degree=12)
    pp.create_line(net, 30, 7, 12, "149-AL1/24-ST1A 110.0", index=8, parallel=2)
    pp.create_line(net, 7, 30, 15, "149-AL1/24-ST1A 110.0", index=3)
    pp.create_transformer(net, 7, 12, "25 MVA 110/20 kV", index=6, tap_pos=3)
    pp.create_transformer3w(net, 30, 41, 40, "63/25/38 MVA 110/20/10 kV", index=4, tap_pos=-2)
    pp.create_transformer3w(net, 7, 41, 40, "63/25/38 MVA 110/20/10 kV", index=2)
    pp.create_switch(net, 12, 13, "b", index=1)
    pp.create_switch(net, 13, 14, "b", index=2)
    cable = "NA2XS2Y 1x185 RM/25 12/20 kV"
    for index, ends in {1: (14, 5), 20: (5, 90), 21: (90, 91), 22: (91, 13)}.items():
        pp.create_line(net, *ends, 4, cable, index=index)
    net.line["g_us_per_km"] = 3.0
    for bus, power in {14: 2, 5: 3, 40: 9, 41: 6, 90: 1, 91: 1.5}.items():
        pp.create_load(net, bus, power, 0.3 * power)
    pp.create_sgen(net, 5, 1.0)
    pp.create_shunt(net, 5, q_mvar=-0.8, p_mw=0.01, step=2, max_step=2)
    return net


def set_cell(table, row, column, value):
    def change(net):
        net[table].at[row, column] = value

    return change


def shifter(net):
    pp.create_transformer(net, 30, 13, "25 MVA 110/20 kV", tap_pos=2, index=9)
    net.trafo.loc[9, ["tap_changer_type", "tap_step_percent", "tap_step_degree"]] = [
        "Ideal",
        0,
        1.5,
    ]


def lopsided_transformer(net):
    net.trafo["leakage_resistance_ratio_hv"] = 0.2
    net.trafo["leakage_reactance_ratio_hv"] = 0.9
    net.trafo["i0_percent"] = 3.0


def dead_section(net):
    pp.create_switch(net, 5, 20, "l", closed=False)
    pp.create_switch(net, 13, 22, "l", closed=False)
    pp.create_gen(net, 90, 1.0)


def series_shunts(net):
    pp.create_impedance(
        net, 5, 91, 0.02, 0.05, 10, gf_pu=0.01, bf_pu=0.02, gt_pu=0.003, bt_pu=-0.01
    )


CHANGES = {
    "as it is": lambda net: None,
    "a line open at its far end": lambda net: pp.create_switch(net, 90, 20, "l", closed=False),
    "a line open at its near end": lambda net: pp.create_switch(net, 7, 3, "l", closed=False),
    "a line out of service": set_cell("line", 21, "in_service", False),
    "a bus out of service": set_cell("bus", 90, "in_service", False),
    "a winding's bus out of service": set_cell("bus", 40, "in_service", False),
    "a winding open": lambda net: pp.create_switch(net, 41, 4, "t3", closed=False),
    "a high winding open": lambda net: pp.create_switch(net, 7, 2, "t3", closed=False),
    "three windings out of service": set_cell("trafo3w", 2, "in_service", False),
    "a transformer open below": lambda net: (
        shifter(net),
        pp.create_switch(net, 12, 6, "t", closed=False),
    ),
    "a transformer open above": lambda net: (
        shifter(net),
        pp.create_switch(net, 7, 6, "t", closed=False),
    ),
    "a tap on the low side": set_cell("trafo", 6, "tap_side", "lv"),
    "a phase shifter": shifter,
    "uneven leakage": lopsided_transformer,
    "the pi model": lambda net: (
        lopsided_transformer(net),
        pp.set_user_pf_options(net, trafo_model="pi"),
    ),
    "an open coupler": set_cell("switch", 2, "closed", False),
    "a coupler with an impedance": set_cell("switch", 2, "z_ohm", 0.4),
    "a ring of couplers": lambda net: pp.create_switch(net, 14, 12, "b"),
    "a line between fused buses": lambda net: pp.create_line(
        net, 12, 14, 3, "NA2XS2Y 1x185 RM/25 12/20 kV"
    ),
    "a dead section": dead_section,
    "an impedance with shunts": series_shunts,
    "an open line that is neglected": lambda net: (
        pp.create_switch(net, 90, 20, "l", closed=False),
        pp.set_user_pf_options(net, neglect_open_switch_branches=True),
    ),
    "a generator": lambda net: pp.create_gen(net, 91, 2.0, vm_pu=0.97),
    "a ward": lambda net: pp.create_ward(net, 90, 0.5, 0.1, 0.3, 0.2),
    "an extended ward": lambda net: pp.create_xward(net, 90, 0.5, 0.1, 0.3, 0.2, 1, 9, 1.0),
    "a DC line": lambda net: pp.create_dcline(net, 5, 91, 1.0, 1.0, 0.01, 0.96, 0.96),
    "a second grid": lambda net: pp.create_ext_grid(net, 7, vm_pu=1.01, va_degree=11),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_power_flow_leaves_no_residual_at_a_kilowatt(change):
    net = substation()
    CHANGES[change](net)
    assert energy(measure(net, 1e-3)) < 0.01


@pytest.mark.parametrize(
    "name",
    ["case14", "case300", "example_multivoltage", "example_simple", "create_cigre_network_lv"],
)
def test_nor_does_it_on_pandapowers_own_networks(name):
    assert energy(measure(getattr(networks, name)(), 1e-2)) < 0.01


def test_a_static_compensator_is_part_of_its_buss_power():
    net = networks.case14()
    pp.create_svc(net, 13, 1e-4, -1e-3, 1.02, 140)
    measure(net, 1e-3)
    assert abs(net.res_svc.q_mvar[0]) > 1
    assert energy(net) < 0.01


def test_a_tap_that_is_one_step_off_leaves_a_large_one():
    net = measure(substation(), 1e-3)
    net.trafo.at[6, "tap_pos"] += 1
    assert energy(net) > 100


def test_the_energy_is_that_of_pandapowers_estimate():
    net = measure(networks.case14(), 1.0, "pqv")
    table = net.measurement
    table["value"] += table.std_dev * np.random.default_rng(1).standard_normal(len(table))
    ours = energy(net)
    theirs = copy.deepcopy(net)
    assert estimate(theirs, tolerance=1e-9)["success"]
    for kind in ("bus", "line", "trafo", "shunt"):
        theirs[f"res_{kind}"] = theirs[f"res_{kind}_est"]
    powers = bus_powers(theirs)
    misfit = 0.0
    for row in table.itertuples():
        unit = {"p": "mw", "q": "mvar", "v": ""}[row.measurement_type]
        if row.measurement_type == "v":
            fitted = theirs.res_bus.vm_pu[row.element]
        elif row.element_type == "bus":
            fitted = powers.at[row.element, f"{row.measurement_type}_{unit}"]
        else:
            column = f"{row.measurement_type}_{row.side}_{unit}"
            fitted = theirs[f"res_{row.element_type}"].at[row.element, column]
        misfit += ((row.value - fitted) / row.std_dev) ** 2
    assert ours == pytest.approx(misfit, rel=0.01)


def row_of(net, kind, element_type, element, side=None):
    table = net.measurement
    is_it = (table.measurement_type == kind) & (table.element_type == element_type)
    is_it &= (table.element == element) & (
        table.side.isna() if side is None else table.side == side
    )
    return table.index[is_it][0]


def noisy(net, frames):
    table = net.measurement
    noise = np.random.default_rng(2).standard_normal((frames, len(table)))
    return pd.DataFrame(
        table.value.to_numpy() + table.std_dev.to_numpy() * noise, columns=table.index
    )


@pytest.mark.parametrize(
    "place",
    [
        ("p", "bus", 5),
        ("q", "bus", 40),
        ("p", "trafo3w", 4, "mv"),
        ("q", "line", 3, "to"),
        ("v", "bus", 13),
    ],
)
def test_a_bias_is_named_by_its_index_and_has_its_own_sign(place):
    net = measure(substation(), 0.02, "pqv")
    net.measurement.index = 1000 - 3 * net.measurement.index
    target = row_of(net, *place)
    size = 8 * net.measurement.std_dev[target]
    frames = noisy(net, 200)
    frames.loc[150:, target] += size
    incidents = Monitor.from_pandapower(net).run(frames).incidents
    assert list(incidents.meter) == [str(target)]
    assert incidents.onset[1] == 151
    assert incidents.bias[1] == pytest.approx(size, rel=0.4)


@pytest.mark.filterwarnings("ignore::meterwatch.MeterwatchWarning")
def test_tables_whose_headings_are_numbers_may_have_any_shape():
    net = measure(substation(), 0.02, "pqv")
    frames = noisy(net, 20).set_axis(
        pd.date_range("2026-03-01", periods=20, freq="4s", name="time")
    )
    frames.to_csv("timed.csv")
    frames.to_csv("untimed.csv", index=False)
    long = frames.reset_index().melt("time", var_name="meter")
    expected = list(Monitor.from_pandapower(net).run(frames).statistic.statistic)
    for form in ("timed.csv", "untimed.csv", long, frames[::-1], frames.assign(note="fine")):
        assert list(Monitor.from_pandapower(net).run(form).statistic.statistic) == expected


def test_an_empty_fused_bus_is_known_to_take_nothing():
    """Bus 14's meter is checked only through buses 12 and 13, which have neither load nor meter."""
    net = substation()
    measure(net, 0.02, "pqv", buses=net.bus.index.drop([12, 13]))
    assert meterwatch.audit(case=net).meters.redundancy[str(row_of(net, "p", "bus", 14))] > 0.2
    assert energy(net) < 0.01


def test_a_fused_bus_with_a_load_and_no_meter_is_not():
    net = substation()
    pp.create_load(net, 13, 4.0, 1.0)
    assert energy(measure(net, 1e-3, buses=net.bus.index.drop([12, 13]))) < 0.01


def test_a_line_that_opens_is_named_and_its_status_is_followed():
    net = measure(substation(), 0.02, "pqv")
    opened = substation()
    opened.line.at[21, "in_service"] = False
    frames = noisy(measure(opened, 0.02, "pqv"), 30)
    run = Monitor.from_pandapower(net).run(pd.concat([noisy(net, 150), frames], ignore_index=True))
    assert list(run.incidents.branch) == ["90-91"]
    assert Monitor.from_pandapower(net).run(frames.assign(**{"S90-91": 0})).summary["alarms"] == 0


def test_a_measurement_goes_by_its_name_unless_another_has_that_too():
    net = measure(substation(), 0.01)
    own, *twins = (row_of(net, "p", "line", line, "from") for line in (8, 3, 1))
    net.measurement.loc[[own, *twins], "name"] = ["North tie", "Twin", "twin"]
    for row, tag in [(own, "North tie"), (twins[0], str(twins[0]))]:
        values = net.measurement.value.copy()
        values[row] += 1
        for readings in values, values.rename({own: "North tie"}):
            (alarm,) = Monitor.from_pandapower(net).update(readings)
            assert alarm["suspects"][0]["meter"] == tag


def test_each_load_and_generator_of_a_bus_may_have_its_own_meters():
    net = substation()
    pp.create_load(net, 5, 0.7, 0.2)
    pp.create_sgen(net, 5, 0.4, 0.1)
    measure(net, 0.001)
    for kind in ["load", "sgen", "ext_grid"]:
        for at, result in net[f"res_{kind}"].iterrows():
            pp.create_measurement(net, "p", kind, result.p_mw, 0.001, at)
            pp.create_measurement(net, "q", kind, result.q_mvar, 0.001, at)
    assert energy(net) < 1e-2
    row = row_of(net, "p", "sgen", net.sgen.index[-1])
    net.measurement.at[row, "value"] += 0.1
    (alarm,) = Monitor.from_pandapower(net).update(net.measurement.value)
    assert str(row) in [alarm["suspects"][0]["meter"], *alarm["indistinguishable"]]
    assert abs(alarm["suspects"][0]["bias"]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.filterwarnings("ignore:the sigmas seem too small")
def test_a_switch_and_a_taps_position_are_followed_and_an_open_coupler_is_named():
    net = substation()
    net.switch.at[2, "name"] = "Coupler"
    measure(net, 0.001)
    moved = copy.deepcopy(net)
    moved.switch.at[2, "closed"] = False
    (alarm,) = Monitor.from_pandapower(net).update(measure(moved, 0.001).measurement.value)
    assert (alarm["cause"], alarm["switch"], alarm["name"]) == ("switch", "switch 2", "Coupler")

    moved.trafo.at[6, "tap_pos"] = -4
    moved.trafo3w.at[4, "tap_pos"] = 1
    controls = pd.Series({"S:Coupler": 0, "STEP:trafo 6": -4, "STEP:trafo3w 4": 1})
    readings = pd.concat([measure(moved, 0.001).measurement.value, controls])
    assert energy(net, readings) < 1e-2


def test_each_position_takes_its_own_row_of_a_transformers_table():
    net = substation()
    tap = net.trafo.loc[6]
    steps = np.arange(int(tap.tap_min), int(tap.tap_max) + 1)
    net.trafo_characteristic_table = pd.DataFrame(
        {
            "id_characteristic": 3,
            "step": steps,
            "voltage_ratio": 1 + 0.01 * steps + 0.001 * steps**2,
            "angle_deg": 0.0,
            "vk_percent": tap.vk_percent + 0.3 * steps,
            "vkr_percent": tap.vkr_percent,
        }
    )
    net.trafo.loc[6, ["tap_dependency_table", "id_characteristic_table"]] = [True, 3]
    measure(net, 0.001)
    for position in [steps[0], 1, steps[-1]]:
        moved = copy.deepcopy(net)
        moved.trafo.at[6, "tap_pos"] = position
        readings = measure(moved, 0.001).measurement.value
        assert energy(net, pd.concat([readings, pd.Series({"STEP:trafo 6": position})])) < 1e-2


def test_p_meters_alone_get_the_dc_model():
    net = measure(substation(), 1e-3, "p")
    net.line["g_us_per_km"] = 0.0
    net.trafo["pfe_kw"] = net.trafo3w["pfe_kw"] = net.shunt["p_mw"] = 0.0
    pp.rundcpp(net, trafo_model="t")
    for at, row in net.measurement.iterrows():
        column = "p_mw" if row.side is None else f"p_{row.side}_mw"
        net.measurement.at[at, "value"] = net[f"res_{row.element_type}"].at[row.element, column]
    assert energy(net) < 0.01


def test_a_side_may_be_its_bus_and_the_network_is_left_alone():
    net = measure(substation(), 1e-3)
    for at, row in net.measurement.dropna(subset="side").iterrows():
        net.measurement.at[at, "side"] = net[row.element_type].at[row.element, f"{row.side}_bus"]
    before = copy.deepcopy(net)
    assert energy(net) < 0.01
    assert pp.toolbox.nets_equal(net, before)


def test_simulated_readings_are_the_power_flows_and_a_fit_is_quiet():
    net = measure(substation(), 0.02, "pqv")
    clean = meterwatch.simulate(case=net, frames=1, noise_free=True).iloc[0]
    np.testing.assert_allclose(clean, net.measurement.value, atol=1e-5)

    stream = meterwatch.simulate(case=net, frames=1500, state="daily", flaws="carry=0.6")
    baseline = meterwatch.fit(stream[:1200], case=net)
    assert Monitor.from_pandapower(net, baseline=baseline).run(stream[1200:]).summary["alarms"] == 0


def test_angles_leave_no_residual_and_a_false_clock_is_named():
    net = measure(substation(), 0.1)
    rows = [("va", "bus", bus, None, angle, 0.05) for bus, angle in net.res_bus.va_degree.items()]
    for at, result in net.res_line.iterrows():
        for side in SIDES["line"]:
            lag = np.degrees(np.arctan2(result[f"q_{side}_mvar"], result[f"p_{side}_mw"]))
            rows.append(("ia", "line", at, side, result[f"va_{side}_degree"] - lag, 0.2))
    angles = pd.DataFrame(rows, columns=COLUMNS).assign(name=None)
    net.measurement = pd.concat([net.measurement, angles], ignore_index=True)
    assert energy(net) < 1e-2

    table = net.measurement
    lines = table[table.measurement_type == "ia"]
    is_at_7 = [net.line.at[row.element, f"{row.side}_bus"] == 7 for row in lines.itertuples()]
    own = table.index[(table.measurement_type == "va") & (table.element == 7)]
    values = table.value.copy()
    values[[*own, *lines.index[is_at_7]]] -= 9
    monitor = Monitor.from_pandapower(net, frequency=50)
    [alarm] = monitor.update(values)
    assert (alarm["cause"], alarm["bus"]) == ("clock", 7)
    assert alarm["time_error"] == pytest.approx(5e-4, rel=0.02)
    assert list(monitor.incidents.bus) == [7]


def test_an_old_pandapower_is_refused(monkeypatch):
    monkeypatch.setattr(pp, "__version__", "2.14.11")
    with pytest.raises(ValueError, match=r"pandapower 2\.14\.11, and 3\.0 or later"):
        meterwatch.audit(case=substation(), meters="all")


def test_all_that_is_not_modelled_is_refused_by_name():
    net = substation()
    with pytest.raises(ValueError, match="it has no measurements"):
        Monitor.from_pandapower(net)
    pp.create_measurement(net, "v", "bus", 0, 0.1, 5, index=11)
    net.measurement.at[11, "measurement_type"] = "f"
    pp.create_measurement(net, "p", "load", 2, 0.1, 0, index=12)
    net.measurement.at[12, "element_type"] = "ward"
    pp.create_measurement(net, "p", "line", 2, 0.1, 3, "hv", index=13)
    pp.create_measurement(net, "p", "trafo", 2, 0.1, 6, 30, index=14)
    pp.create_measurement(net, "p", "line", 2, 0.1, 21, "to", index=15)
    net.line = net.line.drop(21)
    with pytest.raises(ValueError, match="5 faults") as refusal:
        Monitor.from_pandapower(net)
    for part in [
        "11: its type is 'f'",
        "12: it is on ward 0",
        "13: its side",
        "14: its side",
        "15: there is no line 21",
    ]:
        assert f"measurement {part}" in str(refusal.value)

    pp.create_tcsc(net, 5, 91, 1, -10, 1, 140, index=3)
    pp.create_impedance(net, 5, 91, 0.02, 0.05, 10, rtf_pu=0.03, index=8)
    pp.set_user_pf_options(net, trafo3w_losses="star")
    net.line.at[1, "to_bus"] = 6
    faults = r"(?s)trafo3w_losses.*tcsc 3.*impedance 8.*line 1: there is no bus 6"
    with pytest.raises(ValueError, match=faults):
        Monitor.from_pandapower(net)
