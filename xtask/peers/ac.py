"""AC state estimation with a chi-squared statistic, for `--meters all`. Usage: ac.py PEER CASE STREAM REPEATS

A frame holds the from-end P flows and the P injections, the same for Q, and then the voltage magnitudes.
"""

import logging
import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandapower
import power_grid_model as pgm
from pandapower.converter.pypower import from_ppc
from pandapower.estimation.state_estimation import StateEstimation

from common import Floats, Grid, read_grid, report, timed

SIGMA_MW, SIGMA_PU = 1.0, 0.004
MEGA, VOLTS = 1e6, 1e5
REFERENCE_BUS = 3
PANDAPOWER_FRAMES = 10
# A missing reading gets this many times its sigma. An infinite one would take P and Q out together,
# and with 10,000 some frames fail.
MISSING_SPREAD = 100.0
# A method whose fit is worse than the other's by this factor has not done the same work.
WORST_FIT = 1.15

# pandapower has something to say of every frame.
logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


def split(grid: Grid, stream: Floats) -> list[Floats]:
    powers = len(grid.near) + len(grid.bus["BUS_I"])
    return np.split(stream, [powers, 2 * powers], axis=1)


def table(kind: str, shape: Any, dataset: str = "input", **columns: Any) -> Any:
    rows = pgm.initialize_array(pgm.DatasetType(dataset), pgm.ComponentType(kind), shape)
    for name, values in columns.items():
        rows[name] = values
    return rows


def build_model(grid: Grid, active: Floats, reactive: Floats, magnitudes: Floats) -> pgm.PowerGridModel:
    buses, branches, ohms = len(grid.bus["BUS_I"]), len(grid.near), VOLTS**2 / (grid.case.baseMVA * MEGA)
    nodes, terminal = np.arange(buses), pgm.MeasuredTerminalType
    tables = {
        "node": table("node", buses, u_rated=VOLTS),
        "generic_branch": table(
            "generic_branch", branches, from_node=grid.near, to_node=grid.far, from_status=1, to_status=1,
            r1=grid.branch["BR_R"] * ohms, x1=grid.branch["BR_X"] * ohms, g1=0, b1=grid.branch["BR_B"] / ohms,
            k=grid.ratio, theta=np.radians(grid.branch["SHIFT"]), sn=0,
        ),
        "shunt": table(
            "shunt", buses, node=nodes, status=1, g0=0, b0=0,
            g1=grid.bus["GS"] * MEGA / VOLTS**2, b1=grid.bus["BS"] * MEGA / VOLTS**2,
        ),
        # A node with no appliance would count as a zero injection.
        "sym_load": table("sym_load", buses, node=nodes, status=1, type=0),
        "source": table("source", 1, node=np.argmax(grid.bus["BUS_TYPE"] == REFERENCE_BUS), status=1, u_ref=1),
        "sym_power_sensor": table(
            "sym_power_sensor", branches + buses, measured_object=np.concatenate([buses + np.arange(branches), nodes]),
            measured_terminal_type=[terminal.branch_from] * branches + [terminal.node] * buses,
            p_measured=active * MEGA, q_measured=reactive * MEGA, p_sigma=SIGMA_MW * MEGA, q_sigma=SIGMA_MW * MEGA,
        ),
        "sym_voltage_sensor": table(
            "sym_voltage_sensor", buses, measured_object=nodes, u_measured=magnitudes * VOLTS, u_sigma=SIGMA_PU * VOLTS
        ),
    }  # fmt: skip
    first = 0
    for rows in tables.values():
        rows["id"] = first + np.arange(len(rows))
        first += len(rows)
    return pgm.PowerGridModel({pgm.ComponentType(kind): rows for kind, rows in tables.items()})


def power_grid_model(grid: Grid, stream: Floats, repeats: int) -> None:
    is_missing = np.isnan(stream)
    active, reactive, magnitudes = split(grid, np.where(is_missing, np.nanmean(stream, axis=0), stream))
    has_active, has_reactive, has_magnitude = split(grid, np.where(is_missing, 0.0, 1.0))
    model = build_model(grid, active[0], reactive[0], magnitudes[0])
    power, voltage = pgm.ComponentType.sym_power_sensor, pgm.ComponentType.sym_voltage_sensor
    update: Any = {
        power: {"p_measured": active * MEGA, "q_measured": reactive * MEGA},
        voltage: {"u_measured": magnitudes * VOLTS},
    }
    if is_missing.any():
        spreads = split(grid, np.where(is_missing, MISSING_SPREAD, 1.0))
        update[power] |= {"p_sigma": spreads[0] * SIGMA_MW * MEGA, "q_sigma": spreads[1] * SIGMA_MW * MEGA}
        update[voltage]["u_sigma"] = spreads[2] * SIGMA_PU * VOLTS
    wanted: Any = {power: ["p_residual", "q_residual"], voltage: ["u_residual"]}

    def run(method: str) -> Floats:
        # Its default tolerance of 1e-8 is far finer than the noise, and only costs it time.
        found: Any = model.calculate_state_estimation(
            update_data=update,
            calculation_method=method,
            output_component_types=wanted,
            error_tolerance=1e-4,
            max_iterations=1000,
        )
        powers = has_active * found[power]["p_residual"] ** 2 + has_reactive * found[power]["q_residual"] ** 2
        voltages = has_magnitude * found[voltage]["u_residual"] ** 2
        return np.asarray(powers.sum(1) / (SIGMA_MW * MEGA) ** 2 + voltages.sum(1) / (SIGMA_PU * VOLTS) ** 2)

    results = {method: timed(partial(run, method), repeats) for method in ("iterative_linear", "newton_raphson")}
    best_fit = min(energies.mean() for _, energies in results.values())
    sound = [method for method in results if results[method][1].mean() < WORST_FIT * best_fit]
    method = min(sound, key=lambda method: results[method][0])
    report(f"power-grid-model, {method}", results[method][0] / len(stream), results[method][1])


def build_network(grid: Grid) -> Any:
    tables = {name: getattr(grid.case, name).to_numpy(float).copy() for name in ("bus", "gen", "branch")}
    # With one voltage level, each branch keeps its direction, and becomes a line unless it has a tap.
    tables["bus"][:, list(grid.case.bus).index("BASE_KV")] = VOLTS / 1000
    net = from_ppc({"baseMVA": grid.case.baseMVA, "version": "2", **tables})
    for kind in ("p", "q"):
        for element, element_type in net._from_ppc_lookups["branch"][["element", "element_type"]].to_numpy():
            side = "hv" if element_type == "trafo" else "from"
            pandapower.create_measurement(net, kind, element_type, 0, SIGMA_MW, int(element), side)
        for bus in net.bus.index:
            pandapower.create_measurement(net, kind, "bus", 0, SIGMA_MW, bus)
    for bus in net.bus.index:
        pandapower.create_measurement(net, "v", "bus", 1, SIGMA_PU, bus)
    return net


def estimate_with_pandapower(net: Any, frames: Floats, repeats: int) -> tuple[float, Floats]:
    """The seconds for a frame, and each frame's sum of squared residuals. Each starts from the last estimate."""
    estimator = StateEstimation(net, tolerance=1e-4)

    def energy(frame: Floats) -> float:
        net.measurement["value"] = frame
        last = net.res_bus_est
        estimator.perform_chi2_test(
            *((last.vm_pu.to_numpy(), last.va_degree.to_numpy()) if len(last) else ("flat", "flat"))
        )
        return float(estimator.solver.r[:, 0] ** 2 @ estimator.solver.R_inv.diagonal())

    seconds, energies = timed(lambda: np.array([energy(frame) for frame in frames]), repeats)
    return seconds / len(frames), energies


def with_pandapower(grid: Grid, stream: Floats, repeats: int) -> None:
    net, frames = build_network(grid), stream[:PANDAPOWER_FRAMES].copy()
    # It counts a bus's power as load.
    frames[:, ((net.measurement.element_type == "bus") & (net.measurement.measurement_type != "v")).to_numpy()] *= -1
    report("pandapower, with its χ² test", *estimate_with_pandapower(net, frames, repeats))


if __name__ == "__main__":
    peer = power_grid_model if sys.argv[1] == "power-grid-model" else with_pandapower
    peer(read_grid(sys.argv[2]), np.load(sys.argv[3]), int(sys.argv[4]))
