"""Writes the CGMES 3.0 set of the tests and the manual, a made-up grid of two operators.

    python xtask/peers/coast.py docs/examples/coast.zip

Harbour has two busbars and a coupler, and Cliff a ring of breakers. Island Power's part meets
Coast Grid's at two boundary points. Each mRID is a readable word, where an export would have a UUID.
"""

from __future__ import annotations

import sys
import zipfile

from cim import FIXED, Attributes, Part, link, within


def boundary() -> Part:
    part = Part("Boundary", "EQBD")
    for kv in (225, 220, 110, 20):
        part.define("BaseVoltage", f"{kv} kV", {"BaseVoltage.nominalVoltage": kv})
    part.define("GeographicalRegion", "Realm", {})
    part.define("SubGeographicalRegion", "Shire", {"SubGeographicalRegion.Region": "#realm"})
    for crossing in "Strait", "Sound":
        part.define("Line", crossing, {"Line.Region": "#shire"})
        node = part.node(crossing, f"Mid {crossing}")
        part.define("eu:BoundaryPoint", f"{crossing} point", {"eu:BoundaryPoint.ConnectivityNode": link(node)})
    return part


def cable(part: Part, name: str, node: str, megawatts: float) -> None:
    """One operator's half of a tie, with its equivalent of the other's side."""
    crossing = name.split()[0]
    part.line(name, [node, f"Mid {crossing}"], 12)
    own = {**within(crossing), "ConductingEquipment.BaseVoltage": link("220 kV")}
    state: Attributes = {"EquivalentInjection.p": megawatts, "EquivalentInjection.q": 0}
    part.equipment("EquivalentInjection", f"{name} equivalent", [f"Mid {crossing}"], own, state)


def harbour(part: Part) -> dict[str, str]:
    """Gives the node of each line."""
    level = "Harbour 220"
    part.substation("Harbour", (-3.9, 50.3), 220, 110, 20)
    a, b = part.busbar(level, "Harbour A"), part.busbar(level, "Harbour B")
    part.switch("Breaker", level, "Harbour coupler CB", [part.bay(level, "Harbour coupler A", a), b])
    buses = {"Moor 1": (a, b), "Cliff": (a, b), "Moor 2": (b, a), "Strait": (b, a), "T1": (b, a), "Works": (a, b)}
    nodes = {name: part.bay(level, f"Harbour {name}", *busbars) for name, busbars in buses.items()}
    part.load(level, "Works", nodes["Works"], 90 + 30j)

    town, tertiary = part.busbar("Harbour 110", "Town C"), part.busbar("Harbour 20", "Tertiary D")
    ends = (nodes["T1"], 230, 0.9 + 30j, 2e-6 - 8e-6j), (town, 115, 0.2 - 0.5j, 0), (tertiary, 21, 0.02 + 0.5j, 0)
    part.transformer("Harbour", "Harbour T1", *ends)
    part.changer("RatioTapChanger", "Harbour T1 w2", 7, {"RatioTapChanger.stepVoltageIncrement": 1.25})
    for name, power in ("Docks", 70 + 25j), ("Old town", 50 + 15j):
        part.load("Harbour 110", name, part.bay("Harbour 110", name, town), power)
    own = {
        **within("Harbour 110"),
        "ShuntCompensator.nomU": 110,
        "ShuntCompensator.maximumSections": 3,
        "ShuntCompensator.normalSections": 1,
    }
    bank = part.bay("Harbour 110", "Town bank", town)
    part.equipment("NonlinearShuntCompensator", "Town bank", [bank], own, {**FIXED, "ShuntCompensator.sections": 2})
    for number, siemens in enumerate([8e-4, 1.2e-3, 2e-3], start=1):
        figures = {"NonlinearShuntCompensator": "#town-bank", "sectionNumber": number, "b": siemens, "g": 1e-6}
        point: Attributes = {f"NonlinearShuntCompensatorPoint.{key}": str(it) for key, it in figures.items()}
        part.write("EQ", "NonlinearShuntCompensatorPoint", f"town-bank-{number}", point)
    own = {
        **within("Harbour 20"),
        "ShuntCompensator.nomU": 20,
        "ShuntCompensator.maximumSections": 2,
        "ShuntCompensator.normalSections": 2,
    }
    own |= {"LinearShuntCompensator.bPerSection": -0.04, "LinearShuntCompensator.gPerSection": 0}
    reactor = part.bay("Harbour 20", "Reactor", tertiary)
    part.equipment("LinearShuntCompensator", "Reactor", [reactor], own, {**FIXED, "ShuntCompensator.sections": 1})
    return nodes


def moor(part: Part) -> dict[str, str]:
    level = "Moor 220"
    part.substation("Moor", (-3.95, 50.6), 220, 20)
    bar = part.busbar(level, "Moor E")
    nodes = {name: part.bay(level, f"Moor {name}", bar) for name in ["Harbour 1", "Harbour 2", "Cliff", "T1"]}
    plant = part.busbar("Moor 20", "Plant F")
    # The impedance and a tap changer with a table are at its second end.
    part.transformer("Moor", "Moor T1", (nodes["T1"], 231, 0, 0), (plant, 20, 0.002 + 0.1j, 5e-4 - 2e-3j))
    part.define("RatioTapChangerTable", "Moor table", {})
    for step in range(1, 10):
        figures = {"step": step, "ratio": 0.95 + 0.0105 * step, "r": step - 5, "x": 2 * step - 10, "g": 0, "b": 0}
        point: Attributes = {f"TapChangerTablePoint.{key}": round(it, 6) for key, it in figures.items()}
        point["RatioTapChangerTablePoint.RatioTapChangerTable"] = "#moor-table"
        part.write("EQ", "RatioTapChangerTablePoint", f"moor-table-{step}", point)
    own: Attributes = {"RatioTapChanger.RatioTapChangerTable": "#moor-table", "RatioTapChanger.stepVoltageIncrement": 3}
    part.changer("RatioTapChanger", "Moor T1 w2", 3, own)
    for name, megawatts in ("Moor G1", 230), ("Moor G2", 170):
        part.generator("Moor 20", name, part.bay("Moor 20", name, plant), megawatts, 20.2)

    # A series capacitor, whose bypass is open.
    beyond = part.node(level, "Moor capacitor node")
    own = {**within(level), "SeriesCompensator.r": 0, "SeriesCompensator.x": -6}
    part.equipment("SeriesCompensator", "Moor capacitor", [nodes["Cliff"], beyond], own, {})
    part.switch("Breaker", level, "Moor bypass CB", [nodes["Cliff"], beyond], is_open=True)
    return nodes | {"Cliff": beyond}


def cliff(part: Part) -> dict[str, str]:
    level = "Cliff 220"
    part.substation("Cliff", (-3.5, 50.45), 220)
    corners = ["Harbour", "Quarry", "Moor", "Sound"]
    nodes = {name: part.node(level, f"Cliff {name} corner") for name in corners}
    for number, (one, other) in enumerate(zip(corners, corners[1:] + corners[:1], strict=True), start=1):
        part.switch("Breaker", level, f"Cliff ring CB{number}", [nodes[one], nodes[other]])
    part.load(level, "Quarry", nodes["Quarry"], 60 + 20j)
    return nodes


def island() -> Part:
    """Its busbars are joined by a phase shifter of each kind."""
    part = Part("IslandPower")
    part.substation("Quay", (-3.7, 50.1), 225, 220)
    north, south = part.busbar("Quay 225", "Quay G"), part.busbar("Quay 220", "Quay H")
    cable(part, "Strait south", part.bay("Quay 225", "Quay Strait", north), -60)
    part.load("Quay 220", "Island", part.bay("Quay 220", "Island", south), 140 + 30j)
    part.generator("Quay 220", "Wind park", part.bay("Quay 220", "Wind park", south), 20, 222)
    voltage: Attributes = {"PhaseTapChangerNonLinear.voltageStepIncrement": 1.5}
    voltage |= {"PhaseTapChangerNonLinear.xMin": 40, "PhaseTapChangerNonLinear.xMax": 48}
    linear: Attributes = {"PhaseTapChangerLinear.stepPhaseShiftIncrement": -0.8}
    kinds: dict[str, tuple[int, Attributes]] = {
        "Linear": (3, linear | {"PhaseTapChangerLinear.xMin": 40, "PhaseTapChangerLinear.xMax": 46}),
        "Symmetrical": (7, voltage),
        "Asymmetrical": (6, voltage | {"PhaseTapChangerAsymmetrical.windingConnectionAngle": 60}),
        "Tabular": (4, {"PhaseTapChangerTabular.PhaseTapChangerTable": "#quay-table"}),
    }
    for kind, (step, own) in kinds.items():
        ends = (part.bay("Quay 225", f"Quay {kind}", north), 225, 0.5 + 40j, 0j), (south, 222, 0j, 0j)
        part.transformer("Quay", f"Quay {kind}", *ends)
        part.changer(f"PhaseTapChanger{kind}", f"Quay {kind} w{2 if kind == 'Tabular' else 1}", step, own)
    part.define("PhaseTapChangerTable", "Quay table", {})
    for step in range(1, 10):
        figures = {"step": step, "ratio": 1 + 0.001 * step, "r": 0, "x": (step - 5) ** 2, "g": 0, "b": 0}
        row: Attributes = {f"TapChangerTablePoint.{key}": round(it, 6) for key, it in figures.items()}
        row |= {
            "PhaseTapChangerTablePoint.angle": step - 5,
            "PhaseTapChangerTablePoint.PhaseTapChangerTable": "#quay-table",
        }
        part.write("EQ", "PhaseTapChangerTablePoint", f"quay-table-{step}", row)
    cable(part, "Sound south", part.bay("Quay 220", "Quay Sound", south), -60)
    return part


def add_telemetry(part: Part, flows: dict[str, int], busbars: list[str], statuses: list[str]) -> None:
    """`flows` has each piece of equipment with the number of its terminals."""
    for name, terminals in flows.items():
        for number in range(1, terminals + 1):
            tag = name.upper().replace(" ", "_") + (f"_{number}" if terminals > 1 else "")
            part.measure("ThreePhaseActivePower", f"{tag}_MW", f"{name} t{number}", "M W")
            part.measure("ThreePhaseReactivePower", f"{tag}_MVAR", f"{name} t{number}", "M VAr")
    for name in busbars:
        part.measure("LineToLineVoltage", f"{name.upper().replace(' ', '_')}_KV", f"{name} t1", "k V")
    for name in statuses:
        kind = "TapPosition" if name.endswith("tap") else "SwitchPosition"
        part.measure(kind, name.upper().replace(" ", "_"), name)


def main() -> None:
    coast = Part("CoastGrid")
    at_harbour, at_moor, at_cliff = harbour(coast), moor(coast), cliff(coast)
    coast.line("Moor line 1", [at_moor["Harbour 1"], at_harbour["Moor 1"]], 45)
    coast.line("Moor line 2", [at_moor["Harbour 2"], at_harbour["Moor 2"]], 48)
    coast.line("Shore line", [at_harbour["Cliff"], at_cliff["Harbour"]], 35)
    coast.line("Heath line", [at_moor["Cliff"], at_cliff["Moor"]], 60)
    cable(coast, "Strait north", at_harbour["Strait"], 60)
    cable(coast, "Sound north", at_cliff["Sound"], 60)
    pairs = ["Moor line 1", "Moor line 2", "Shore line", "Heath line", "Moor T1"]
    singles = ["Strait north", "Sound north", "Works", "Docks", "Old town", "Quarry", "Moor G1", "Moor G2"]
    flows = dict.fromkeys(pairs, 2) | dict.fromkeys(singles, 1) | {"Harbour T1": 3}
    busbars = ["Harbour A", "Harbour B", "Town C", "Tertiary D", "Moor E", "Plant F"]
    add_telemetry(coast, flows, busbars, ["Harbour Moor 1 CB", "Moor Harbour 1 CB", "Harbour T1 ratio tap"])
    other = island()
    shifters = [f"Quay {kind}" for kind in ["Linear", "Symmetrical", "Asymmetrical", "Tabular"]]
    flows = dict.fromkeys([*shifters, "Strait south", "Sound south", "Island", "Wind park"], 1)
    add_telemetry(other, flows, ["Quay G", "Quay H"], [])
    with zipfile.ZipFile(sys.argv[1], "w") as archive:
        for part in boundary(), coast, other:
            part.save(archive)


if __name__ == "__main__":
    main()
