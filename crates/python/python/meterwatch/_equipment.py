"""A pandapower network's loads, generators, shunts, switches and tap changers, by their names."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# An id such as `load 3`, and a name that may be empty.
Label = tuple[str, str]
# A branch's ratio, shift, resistance, reactance, conductance and susceptance.
Figures = tuple[float, float, float, float, float, float]

# They only inject power at a bus, so our grid needs none of their insides.
CONVERTERS = ["svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"]
# What may give or take power at a bus, and the columns that name it. A shunt is part of the network.
INJECTORS = {
    **dict.fromkeys(["load", "sgen", "gen", "ext_grid", "storage", "motor"], ("bus",)),
    **dict.fromkeys(["ward", "xward", "asymmetric_load", "asymmetric_sgen"], ("bus",)),
    **dict.fromkeys(CONVERTERS, ("bus",)),
    "dcline": ("from_bus", "to_bus"),
}
# Those that a measurement may be on, each with what it reads of the power that goes into it.
SIGNS = {"load": 1, "storage": 1, "motor": 1, "shunt": 1, "sgen": -1, "gen": -1, "ext_grid": -1}
# No tap changer has more positions.
MOST_POSITIONS = 100


@dataclass(frozen=True)
class EndSwitch:
    """At one end of a line or a transformer."""

    label: Label
    branch: int
    end: int
    is_breaker: bool
    closed: bool


@dataclass(frozen=True)
class Device:
    """Its duty is `load`, `generator` or `shunt`, and its power is as a bus has those."""

    label: Label
    bus: int
    duty: str
    power: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Changer:
    label: Label
    branch: int
    lowest: int
    position: int
    steps: list[Figures]


def label_of(net: Any, table: str, index: int) -> Label:
    """A name that is only a number, as in the networks from MATPOWER, is none."""
    name = net[table].at[index, "name"] if "name" in net[table] else None
    return f"{table} {index}", name.strip() if isinstance(name, str) else ""


def location(net: Any, bus: int) -> tuple[float, float] | None:
    """From its GeoJSON, if that is a point."""
    try:
        x, y, *_ = map(float, json.loads(net.bus.at[bus, "geo"])["coordinates"])
    except (LookupError, TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None


def devices(net: Any, place: Callable[[int], int]) -> list[Device]:
    """What is out of service counts too, since it may be back in the readings."""
    found = []
    for table, columns in INJECTORS.items():
        for row in net[table].itertuples() if table in net else []:
            label = label_of(net, table, row.Index)
            duty = "generator" if table in ("gen", "ext_grid") and row.in_service else "load"
            for column in columns:
                found.append(Device(label, place(getattr(row, column)), duty, _power(table, row)))
    for row in net.shunt.itertuples():
        if getattr(row, "step_dependency_table", False) is not True:
            bus_kv = net.bus.vn_kv[row.bus]
            share = row.step * row.in_service * (bus_kv / row.vn_kv if row.vn_kv > 0 else 1) ** 2
            power = (row.p_mw * share, -row.q_mvar * share)
            found.append(Device(label_of(net, "shunt", row.Index), place(row.bus), "shunt", power))
    return found


def _power(table: str, row: Any) -> tuple[float, float]:
    """Only a simulation needs it. What is left out stays with its bus."""
    if table not in ("load", "storage", "sgen", "gen") or not row.in_service:
        return (0.0, 0.0)
    share = -row.scaling if table == "sgen" else row.scaling
    active, reactive = row.p_mw * share, getattr(row, "q_mvar", 0.0) * share
    return (active, reactive) if math.isfinite(active + reactive) else (0.0, 0.0)


def tap_changers(net: Any, table: str) -> Any:
    """The rows of the transformers whose positions can be followed."""
    taps = net[table].dropna(subset=["tap_min", "tap_max", "tap_pos", "tap_side"])
    taps = taps[(taps.tap_min <= taps.tap_pos) & (taps.tap_pos <= taps.tap_max)]
    return taps[(taps.tap_pos % 1 == 0) & (taps.tap_max - taps.tap_min).between(1, MOST_POSITIONS)]


def at_each_position(net: Any, table: str) -> Any:
    """A network whose only transformers are copies of those: one for each position, in turn."""
    taps = tap_changers(net, table)
    copies = taps.loc[taps.index.repeat((taps.tap_max - taps.tap_min).astype(int) + 1)]
    positions = copies.tap_min + copies.groupby(level=0).cumcount().to_numpy()
    copies = copies.assign(tap_pos=positions.to_numpy(float)).reset_index(drop=True)

    moved = copy.deepcopy(net)
    for other in ["line", "trafo", "trafo3w"]:
        moved[other] = net[other].iloc[:0]
    # pandapower keeps one step of each table, so each copy needs a table of its own.
    if "trafo_characteristic_table" in net and "id_characteristic_table" in copies:
        keys = copies[["id_characteristic_table", "tap_pos"]].dropna().astype(int)
        keys = keys.set_axis(["id_characteristic", "step"], axis=1).reset_index(names="copy")
        steps = net.trafo_characteristic_table.merge(keys, on=["id_characteristic", "step"])
        moved.trafo_characteristic_table = steps.assign(id_characteristic=steps["copy"])
        copies["id_characteristic_table"] = copies.index
    moved[table] = copies
    return moved
