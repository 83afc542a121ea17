"""PowSyBl's AC power flow of a CGMES set, as readings under our names.

It made `crates/formats/cgmes/tests/cgmes/coast.csv`, and needs `pip install pypowsybl`:

    python xtask/peers/cgmes.py SET.zip '' S:ID=0 'STEP:ID=3,S:ID=1' > readings.csv

Each further argument is one row, with the statuses and the positions that differ from the set's.
"""

from __future__ import annotations

import csv
import math
import sys
from typing import Any

import pypowsybl

# Newton's default tolerance would leave errors of 0.01 MW.
TOLERANCE = "1e-9"
# PowSyBl's tables of what has terminals, each with what its columns' names end in.
TABLES = {
    "lines": "12",
    "2_windings_transformers": "12",
    "3_windings_transformers": "123",
    "boundary_lines": "",
    "loads": "",
    "generators": "",
    "shunt_compensators": "",
    "static_var_compensators": "",
}


def solve(network: Any) -> bool:
    """No control acts but the generators' own, so that every tap stays where it was put. The
    magnetising admittance is halved about the impedance, which is nearest to its true place."""
    parameters = pypowsybl.loadflow.Parameters(
        use_reactive_limits=False,
        twt_split_shunt_admittance=True,
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": TOLERANCE,
            "slackBusPMaxMismatch": "1e-3",
            "maxOuterLoopIterations": "100",
        },
    )
    return bool(pypowsybl.loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED")


def aliases(network: Any) -> dict[tuple[str, str], str]:
    """Each mRID, by its equipment's id and its kind, such as `CGMES.Terminal1`."""
    rows = network.get_aliases().itertuples()
    return {(row.Index, row.alias_type): row.alias for row in rows}


def readings(network: Any) -> dict[str, float]:
    """P, Q, I and V at each terminal but a switch's. All but the largest island reads 0."""
    terminals = aliases(network)
    kilovolts = network.get_buses().v_mag
    found = {}
    for table, sides in TABLES.items():
        for name, row in getattr(network, f"get_{table}")().iterrows():
            for side in sides or [""]:
                terminal = terminals.get((name, f"CGMES.Terminal{side or 1}"))
                if terminal is None:
                    continue
                found[f"P:{terminal}"] = row[f"p{side}"]
                found[f"Q:{terminal}"] = row[f"q{side}"]
                found[f"I:{terminal}"] = row[f"i{side}"] / 1000
                if bus := row[f"bus{side}_id"]:
                    found[f"V:{terminal}"] = kilovolts[bus]
    for name, row in network.get_busbar_sections().iterrows():
        found[f"V:{terminals[name, 'CGMES.Terminal1']}"] = row.v
    return {name: 0.0 if math.isnan(value) else value for name, value in found.items()}


def change(network: Any, name: str, value: int) -> None:
    letters, mrid = name.split(":")
    owners = {alias: owner for owner, alias in aliases(network).items()}
    if letters == "S":
        network.update_switches(id=mrid, open=not value)
    elif mrid not in owners:
        network.update_shunt_compensators(id=mrid, section_count=value)
    else:
        transformer, kind = owners[mrid]
        has_three = transformer in network.get_3_windings_transformers().index
        changers = "ratio" if "Ratio" in kind else "phase"
        if has_three:
            column = {f"{changers}_tap_position{kind[-1]}": value}
            network.update_3_windings_transformers(id=transformer, **column)
        else:
            getattr(network, f"update_{changers}_tap_changers")(id=transformer, tap=value)


def main() -> None:
    rows = []
    for changes in sys.argv[2:]:
        network = pypowsybl.network.load(sys.argv[1])
        for each in filter(None, changes.split(",")):
            name, value = each.split("=")
            change(network, name, int(value))
        if not solve(network):
            sys.exit(f"{sys.argv[1]}: no solution with {changes}")
        figures = {name: f"{value:.7g}" for name, value in readings(network).items()}
        rows.append({"changes": changes.replace(",", " "), **figures})
    writer = csv.DictWriter(sys.stdout, list(rows[0]), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


if __name__ == "__main__":
    main()
