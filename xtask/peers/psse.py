"""PowSyBl's AC power flow of a PSS/E RAW file, as one frame of readings under our names.

It made `crates/formats/psse/tests/psse/valley.csv`, and needs `pip install pypowsybl`:

    python xtask/peers/psse.py CASE.raw > readings.csv
"""

from __future__ import annotations

import math
import sys
from typing import Any

import pypowsybl

# Newton's default tolerance would leave errors of 0.01 MW.
TOLERANCE = "1e-11"


def solved(path: str) -> Any:
    network = pypowsybl.network.load(path)
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        provider_parameters={"newtonRaphsonConvEpsPerEq": TOLERANCE},
    )
    result = pypowsybl.loadflow.run_ac(network, parameters)[0]
    if result.status.name != "CONVERGED":
        sys.exit(f"{path}: {result.status_text}")
    return network


def voltages(network: Any) -> dict[str, float]:
    base_kv = network.get_voltage_levels().nominal_v
    buses = network.get_bus_breaker_view_buses().itertuples()
    return {f"V{bus.Index[1:]}": bus.v_mag / base_kv[bus.voltage_level_id] for bus in buses}


def flows(branches: Any) -> dict[str, float]:
    """P, Q and the current at each end."""
    readings = {}
    for name, branch in branches.iterrows():
        # A line is called as `L-4-5-1`, and a transformer as `T-4-5-6-1`.
        _, *buses, circuit = name.split("-")
        for end, near in enumerate(buses, start=1):
            route = "-".join([near, *(bus for bus in buses if bus != near)])
            place = f"{route}#{circuit.strip()}"
            readings[f"P{place}"] = branch[f"p{end}"]
            readings[f"Q{place}"] = branch[f"q{end}"]
            readings[f"I{place}"] = branch[f"i{end}"] / 1000
    return readings


def main() -> None:
    network = solved(sys.argv[1])
    readings = voltages(network)
    readings |= flows(network.get_lines())
    readings |= flows(network.get_2_windings_transformers())
    readings |= flows(network.get_3_windings_transformers())
    readings = {name: value for name, value in readings.items() if not math.isnan(value)}
    print(",".join(readings))
    print(",".join(f"{value:.9f}" for value in readings.values()))


if __name__ == "__main__":
    main()
