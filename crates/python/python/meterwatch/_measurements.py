"""From a pandapower network's measurements to a meter list."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ._equipment import INJECTORS, SIGNS, label_of
from ._network import SIDES, Network, groups, refuse


@dataclass(frozen=True)
class Entry:
    """A row of a meter list."""

    meter: str
    measures: str
    sigma: float | None = None
    value: float | None = None
    scale: float = 1.0
    aliases: tuple[str, ...] = ()


def tags(net: Any) -> list[str]:
    """Each measurement's name, or its index if it has none that is its alone."""
    indices = [str(index) for index in net.measurement.index]
    names = [label_of(net, "measurement", index)[1] for index in net.measurement.index]
    counts = Counter(_key(name) for name in names + indices)
    pairs = zip(names, indices, strict=True)
    return [name if name and counts[_key(name)] == 1 else index for name, index in pairs]


def _key(name: str) -> str:
    """Tags that differ only in letter case, spaces or the kind of dash are one."""
    return "".join(letter for letter in name.casefold() if letter.isalnum() or letter in "._#")


def meters(network: Network) -> list[Entry]:
    """One for each measurement, in their order, and then exact ones where no power can be taken."""
    table = network.net.measurement
    if table.empty:
        refuse(["it has no measurements; add them with `create_measurement`, or give --meters"])
    listed = []
    faults = []
    for row, tag in zip(table.itertuples(), tags(network.net), strict=True):
        try:
            sigma = None if row.std_dev is None or math.isnan(row.std_dev) else float(row.std_dev)
            scale = SIGNS.get(row.element_type, 1) if row.measurement_type in ("p", "q") else 1
            listed.append(
                Entry(tag, _quantity(network, row), sigma, None, scale, (str(row.Index),))
            )
        except ValueError as cause:
            faults.append(f"measurement {row.Index}: {cause}")
    refuse(faults)

    # A Q meter would turn the DC model of P meters alone into an AC one.
    kinds = "p" if set(table.measurement_type) == {"p"} else "pq"
    measured = {meter.measures for meter in listed}
    fused = _fused_groups(network)
    occupied = _occupied_buses(network)
    for kind in kinds:
        for bus in _passive_buses(network, kind, measured, fused, occupied):
            measures = network.grid.name(kind, bus, None)
            listed.append(Entry(f"zero {measures}", measures, sigma=0.0, value=0.0))
    return listed


def _quantity(network: Network, row: Any) -> str:
    """Its standard name, such as `P4-5`."""
    kind, element_kind, element = row.measurement_type, row.element_type, row.element
    if kind not in ("p", "q", "v", "i", "va", "ia"):
        raise ValueError(f"its type is {kind!r}, and only p, q, v, i, va and ia are modelled")
    if element_kind not in ["bus", *SIDES, *SIGNS]:
        raise ValueError(
            f"it is on {element_kind} {element}, and only those on a bus, a line, a transformer, a "
            "load, a generator or a shunt are modelled; measure all that the bus takes"
        )
    if element not in network.net[element_kind].index:
        raise ValueError(f"there is no {element_kind} {element}")
    if element_kind in SIGNS:
        if kind in ("v", "va"):
            bus = network.net[element_kind].at[element, "bus"]
            return network.grid.name(kind, network.place(bus), None)
        return f"{kind.upper()}:{element_kind} {element}"
    if element_kind == "bus":
        return network.grid.name(kind, network.place(element), None)
    branch, end = network.end(element_kind, element, _side(network, row))
    return network.grid.name(kind, network.branches[branch].ends[end], branch)


def _side(network: Network, row: Any) -> str:
    """pandapower takes a side's name, or the index of its bus."""
    sides = SIDES[row.element_type]
    if row.side in sides:
        return str(row.side)
    bus = int(row.side) if isinstance(row.side, str) and row.side.isdecimal() else row.side
    side = network.side_at(row.element_type, row.element, bus)
    if side is None:
        raise ValueError(
            f"its side is {row.side!r}; on {row.element_type} {row.element} it must be "
            f"{' or '.join(sides)}, or the bus there"
        )
    return side


def _fused_groups(network: Network) -> list[list[int]]:
    firsts = groups(len(network.buses), network.fused)
    fused: dict[int, list[int]] = {}
    for bus in sorted({bus for pair in network.fused for bus in pair}):
        fused.setdefault(firsts[bus], []).append(bus)
    return list(fused.values())


def _passive_buses(
    network: Network, kind: str, measured: set[str], fused: list[list[int]], occupied: set[int]
) -> list[int]:
    """The transformers' centres, and those fused buses that have no meter and nothing to feed."""
    passive = list(network.centres)
    for group in fused:
        empty = [bus for bus in group if bus not in occupied]
        empty = [bus for bus in empty if network.grid.name(kind, bus, None) not in measured]
        # A network that is made for estimation may list no loads, so the group may yet have one.
        passive += empty[1:] if empty == group else empty
    return passive


def _occupied_buses(network: Network) -> set[int]:
    """What is out of service counts too, since it may be back in the readings."""
    buses = set()
    for table, columns in INJECTORS.items():
        if table in network.net:
            for column in columns:
                buses.update(network.net[table][column])
    return {network.place(bus) for bus in buses}
