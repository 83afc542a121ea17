"""From a pandapower network to our grid.

pandapower works out each line's and transformer's figures, with its taps and its iron losses, on a
copy in which no switch is left. The switches are then applied here, so that every bus keeps its
index, and every branch its two ends.
"""

from __future__ import annotations

import copy
import math
import sys
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from . import _equipment, _native
from ._equipment import CONVERTERS, Changer, EndSwitch, Figures, Label, label_of

# The columns that name each kind of branch's buses, by the names of its sides.
SIDES = {
    "line": {"from": "from_bus", "to": "to_bus"},
    "trafo": {"hv": "hv_bus", "lv": "lv_bus"},
    "trafo3w": {"hv": "hv_bus", "mv": "mv_bus", "lv": "lv_bus"},
}
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
BEHIND_CONVERTERS = ["bus_dc", "line_dc", "load_dc", "source_dc"]
# Options of the power flow that change the network. We follow these, which have these defaults,
FOLLOWED_OPTIONS = {"trafo_model": "t", "switch_rx_ratio": 2, "calculate_voltage_angles": True}
# and allow these only at theirs.
FIXED_OPTIONS = {"trafo3w_losses": "hv", "consider_line_temperature": False, "tdpf": False}
# A baseline is tied to the grid's figures, whose last bits may differ between pandapower's releases.
DIGITS = 12
MOST_FAULTS_SHOWN = 30
# Before this, pandapower's tables had other columns.
LEAST_VERSION = 3


@dataclass
class Bus:
    """Powers are in MW and MVAr."""

    number: int
    base_kv: float
    load: tuple[float, float]
    shunt: tuple[float, float]
    is_reference: bool = False
    holds_voltage: bool = False
    generation: tuple[float, float] = (0.0, 0.0)
    magnitude: float = 1.0
    name: str | None = None
    location: tuple[float, float] | None = None


@dataclass
class Branch:
    """In per unit, between the buses at two places in the grid's list."""

    ends: tuple[int, int]
    closed_ends: list[bool]
    resistance: float
    reactance: float
    charging: float = 0.0
    ratio: float = 1.0
    shift: float = 0.0
    end_shunts: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))
    label: Label = ("", "")
    is_switch: bool = False


def is_network(value: object) -> bool:
    # Whoever has one has imported pandapower, so we need not.
    module = sys.modules.get("pandapower")
    return module is not None and isinstance(value, module.pandapowerNet)


def refuse(faults: list[str]) -> None:
    """Raises all of the faults together, if there are any."""
    if len(faults) == 1:
        raise ValueError(f"the network: {faults[0]}")
    if faults:
        shown = faults[:MOST_FAULTS_SHOWN]
        which = "" if shown == faults else f", of which the first {len(shown)} are"
        raise ValueError(f"the network: {len(faults)} faults{which}:\n  " + "\n  ".join(shown))


class Network:
    """The grid of a pandapower network, and the place in it of each of the network's elements."""

    def __init__(self, net: Any) -> None:
        _check_version()
        self.net = net
        self._options = {**FOLLOWED_OPTIONS, **FIXED_OPTIONS, **net.get("user_pf_options", {})}
        refuse(self._unknown_physics() + self._loose_ends())
        tables, lookups = _converted(net, self._options)
        self._bus_places = lookups["bus"]
        self._first_branches = {kind: span[0] for kind, span in lookups["branch"].items()}
        hidden = lookups["aux"]
        # The places of the three-winding transformers' centres.
        self.centres = [self.place(number) for number in hidden.get("trafo3w", [])]
        numbers = [*net.bus.index, *hidden.get("xward", []), *hidden.get("trafo3w", [])]

        self.buses = _buses(tables["bus"], {self.place(number): number for number in numbers})
        self.branches = _branches(tables["branch"])
        # The pairs of buses that pandapower would fuse.
        self.fused: list[tuple[int, int]] = []
        self._name_branches()
        self._add_couplers()
        self._switches = self._end_switches()
        self._cut_off_idle_buses()
        self._add_sources()
        for index in net.bus.index:
            bus = self.buses[self.place(index)]
            bus.name = label_of(net, "bus", index)[1] or None
            bus.location = _equipment.location(net, index)
        equipment = (self._switches, _equipment.devices(net, self.place), self._changers())
        try:
            self.grid = _native.Grid(
                float(net.sn_mva), self.buses, self.branches, equipment, float(net.f_hz)
            )
        except ValueError as cause:
            raise ValueError(f"the network: {cause}") from None

    def place(self, bus: int) -> int:
        """That of the bus with this index."""
        return int(self._bus_places[int(bus)])

    def end(self, kind: str, element: int, side: str) -> tuple[int, int]:
        """The branch on one side of a line or a transformer, and which of its ends that is."""
        table = self.net[kind]
        branch = self._first_branches[kind] + table.index.get_loc(element)
        nth = list(SIDES[kind]).index(side)
        if kind == "trafo3w":
            # All the high windings come first, and lead to the centres. The others lead away.
            return branch + nth * len(table), min(nth, 1)
        return branch, nth

    def side_at(self, kind: str, element: int, bus: object) -> str | None:
        """The side of a line or a transformer that is at the bus with this index."""
        for side, column in SIDES[kind].items():
            if self.net[kind].at[element, column] == bus:
                return side
        return None

    def _unknown_physics(self) -> list[str]:
        net = self.net
        faults = []
        for option, usual in FIXED_OPTIONS.items():
            if (value := self._options[option]) != usual:
                faults.append(f"its power flow has {option}={value!r}, which is not modelled")
        for index in net.tcsc.index[net.tcsc.in_service]:
            faults.append(f"tcsc {index}: a series reactance that is controlled is not modelled")
        for row in net.impedance.itertuples():
            if row.in_service and (row.rft_pu, row.xft_pu) != (row.rtf_pu, row.xtf_pu):
                faults.append(f"impedance {row.Index}: one that has a direction is not modelled")
        return faults

    def _loose_ends(self) -> list[str]:
        """pandapower's own conversion may lead these to some other bus."""
        net = self.net
        faults = []
        for kind, sides in {**SIDES, "impedance": SIDES["line"]}.items():
            for column in sides.values():
                buses = net[kind][column]
                for index, bus in buses[~buses.isin(net.bus.index)].items():
                    faults.append(f"{kind} {index}: there is no bus {bus}")
        for index, bus, element, code in net.switch[["bus", "element", "et"]].itertuples():
            kind = SWITCHED.get(code, "bus")
            if bus not in net.bus.index or element not in net[kind].index:
                faults.append(f"switch {index}: there is no bus {bus}, or no {kind} {element}")
            elif kind != "bus" and self.side_at(kind, element, bus) is None:
                faults.append(f"switch {index}: {kind} {element} does not end at bus {bus}")
        return faults

    def _name_branches(self) -> None:
        for kind, first in self._first_branches.items():
            table = self.net[kind]
            sides = list(SIDES[kind]) if kind == "trafo3w" else [""]
            for nth, side in enumerate(sides):
                for at, index in enumerate(table.index):
                    own, name = label_of(self.net, kind, index)
                    label = (f"{own} {side}".strip(), name and f"{name} {side}".strip())
                    self.branches[first + nth * len(table) + at].label = label

    def _add_couplers(self) -> None:
        """A switch between buses is a branch, so each of them keeps its own power."""
        slope = self._options["switch_rx_ratio"]
        for switch in self.net.switch[self.net.switch.et == "b"].itertuples():
            ends = (self.place(switch.bus), self.place(switch.element))
            base_ohms = self.buses[ends[0]].base_kv ** 2 / self.net.sn_mva
            size = switch.z_ohm / base_ohms if switch.z_ohm > 0 else 0.0
            reactance = size / math.hypot(1, slope)
            closed_ends = [bool(switch.closed)] * 2
            coupler = Branch(ends, closed_ends, _round(slope * reactance), _round(reactance))
            coupler.label, coupler.is_switch = label_of(self.net, "switch", switch.Index), True
            self.branches.append(coupler)
            if switch.closed and size == 0:
                self.fused.append(ends)

    def _end_switches(self) -> list[EndSwitch]:
        switches = []
        for switch in self.net.switch[self.net.switch.et != "b"].itertuples():
            kind = SWITCHED[switch.et]
            side = self.side_at(kind, switch.element, switch.bus)
            assert side is not None
            branch, end = self.end(kind, switch.element, side)
            label = label_of(self.net, "switch", switch.Index)
            is_breaker = not isinstance(switch.type, str) or switch.type != "DS"
            switches.append(EndSwitch(label, branch, end, is_breaker, bool(switch.closed)))
            if not switch.closed and self._options.get("neglect_open_switch_branches"):
                self.branches[branch].closed_ends = [False, False]
        return switches

    def _changers(self) -> list[Changer]:
        changers = []
        for kind in ["trafo", "trafo3w"]:
            figures = iter(self._figures_at_each_position(kind))
            for row in _equipment.tap_changers(self.net, kind).itertuples():
                own = list(islice(figures, int(row.tap_max - row.tap_min) + 1))
                # A table of its own may lack some positions.
                if own and all(it[0] > 0 and math.isfinite(sum(it)) for it in own):
                    side = row.tap_side if kind == "trafo3w" else "hv"
                    branch, _ = self.end(kind, row.Index, side)
                    label = label_of(self.net, kind, row.Index)
                    changers.append(Changer(label, branch, int(row.tap_min), int(row.tap_pos), own))
        return changers

    def _figures_at_each_position(self, kind: str) -> list[Figures]:
        """pandapower works these out too, all in one conversion, since each is slow."""
        if _equipment.tap_changers(self.net, kind).empty:
            return []
        moved = _equipment.at_each_position(self.net, kind)
        try:
            tables, lookups = _converted(moved, self._options)
        except ValueError:
            # The network is sound as it stands, so only its positions cannot be followed.
            return []
        first, count = lookups["branch"][kind][0], len(moved[kind])
        sides = moved[kind].tap_side if kind == "trafo3w" else ["hv"] * count
        windings = [list(SIDES[kind]).index(side) for side in sides]
        rows = [first + winding * count + at for at, winding in enumerate(windings)]
        return [
            (it.ratio, it.shift, it.resistance, it.reactance, it.end_shunts[1][0], it.charging)
            for it in _branches(tables["branch"][rows])
        ]

    def _cut_off_idle_buses(self) -> None:
        """A line to a bus that is out of service still draws its charging. Other branches do not."""
        is_idle = ~self.net.bus.in_service.astype(bool)
        idle = {self.place(bus) for bus in self.net.bus.index[is_idle]}
        for at, branch in enumerate(self.branches):
            is_line = at < len(self.net.line)
            for end, bus in enumerate(branch.ends):
                if bus in idle and is_line:
                    branch.closed_ends[end] = False
                elif bus in idle:
                    branch.closed_ends = [False, False]

    def _add_sources(self) -> None:
        """As in pandapower, an island is dead unless it has a slack."""
        net = self.net
        grids = net.ext_grid[net.ext_grid.in_service]
        generators = net.gen[net.gen.in_service]
        slacks = [*grids.bus, *generators.bus[generators.slack.astype(bool)]]
        switched_off = {switch.branch for switch in self._switches if not switch.closed}
        closed = (it for at, it in enumerate(self.branches) if at not in switched_off)
        links = [branch.ends for branch in closed if all(branch.closed_ends)]
        islands = groups(len(self.buses), links)
        live = {islands[self.place(bus)] for bus in slacks if net.bus.in_service[bus]}

        for generator in generators.itertuples():
            bus = self.buses[self.place(generator.bus)]
            bus.holds_voltage = True
            bus.is_reference |= bool(generator.slack)
            bus.generation = (bus.generation[0] + generator.p_mw * generator.scaling, 0.0)
            bus.magnitude = generator.vm_pu
        # Our grid has one angle throughout, which tells the estimator to allow for phase shifts.
        angles: dict[int, float] = {}
        for grid in grids.itertuples():
            at = self.place(grid.bus)
            bus = self.buses[at]
            bus.holds_voltage = True
            bus.is_reference |= angles.setdefault(islands[at], grid.va_degree) == grid.va_degree
            bus.magnitude = grid.vm_pu
        for at, bus in enumerate(self.buses):
            if islands[at] not in live:
                self.buses[at] = Bus(bus.number, bus.base_kv, (0.0, 0.0), bus.shunt)


def groups(count: int, links: list[tuple[int, int]]) -> list[int]:
    """For each of `count` places, the first of all those that the links join it to."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    firsts = [-1] * count
    for first in range(count):
        pending = [first]
        while pending:
            place = pending.pop()
            if firsts[place] < 0:
                firsts[place] = first
                pending.extend(neighbours[place])
    return firsts


def _check_version() -> None:
    version = sys.modules["pandapower"].__version__
    if int(version.partition(".")[0]) < LEAST_VERSION:
        refuse([f"it is of pandapower {version}, and {LEAST_VERSION}.0 or later is needed"])


def _converted(net: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """MATPOWER's tables with no switches and every bus in service, and the elements' rows in them."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    plain = copy.deepcopy(net)
    for table in ["switch", "tcsc", *CONVERTERS, *BEHIND_CONVERTERS]:
        if table in plain:
            plain[table] = plain[table].iloc[:0]
    plain.bus["in_service"] = True
    followed = {option: options[option] for option in FOLLOWED_OPTIONS}
    try:
        # This sets the options, but its own tables lack what is out of service.
        to_ppc(plain, init="flat", mode="pf", check_connectivity=False, **followed)
        tables, _ = _pd2ppc(plain)
    except Exception as cause:
        raise ValueError(f"the network: pandapower cannot convert it: {cause}") from cause
    return tables, plain._pd2ppc_lookups


def _buses(table: Any, numbers: dict[int, int]) -> list[Bus]:
    from pandapower.pypower.idx_bus import BASE_KV, BS, GS, PD, QD

    buses = []
    for at, row in enumerate(table.real.tolist()):
        shunt = (_round(row[GS]), _round(row[BS]))
        buses.append(Bus(int(numbers[at]), row[BASE_KV], (row[PD], row[QD]), shunt))
    return buses


def _branches(table: Any) -> list[Branch]:
    from pandapower.pypower import idx_brch as column

    branches = []
    for exact in table.real.tolist():
        row = [_round(value) for value in exact]
        ratio = row[column.TAP] or 1.0
        # pandapower has the first end's shunt behind the tap, and we have it in front.
        near = (_round(row[column.BR_G] / 2 / ratio**2), 0.0)
        far = (_round((row[column.BR_G] + row[column.BR_G_ASYM]) / 2), row[column.BR_B_ASYM] / 2)
        branch = Branch(
            ends=(int(row[column.F_BUS]), int(row[column.T_BUS])),
            closed_ends=[bool(row[column.BR_STATUS])] * 2,
            resistance=row[column.BR_R],
            reactance=row[column.BR_X],
            charging=row[column.BR_B],
            ratio=ratio,
            shift=math.radians(row[column.SHIFT]),
            end_shunts=(near, far),
        )
        branches.append(branch)
    return branches


@lru_cache(maxsize=4096)
def _round(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
