"""Writes an operator's part of a CGMES 3.0 set. Each mRID is made from its object's name."""

from __future__ import annotations

import zipfile
from collections import defaultdict
from xml.sax.saxutils import escape

CIM = "http://iec.ch/TC57/CIM100#"
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "cim": CIM,
    "eu": "http://iec.ch/TC57/CIM100-European#",
    "md": "http://iec.ch/TC57/61970-552/ModelDescription/1#",
}
PROFILES = {
    "EQ": ["CoreEquipment", "Operation"],
    "SSH": ["SteadyStateHypothesis"],
    "GL": ["GeographicalLocation"],
    "EQBD": ["EquipmentBoundary"],
}
# A value that begins with `#` is a reference, and one with `@` a member of an enumeration.
Attributes = dict[str, str | float | bool]
FIXED: Attributes = {"RegulatingCondEq.controlEnabled": False}


class Part:
    """One operator's files."""

    def __init__(self, name: str, first: str = "EQ", open_switch: str = "") -> None:
        self.name, self.first, self.open_switch = name, first, open_switch
        # The kV of each transformer's end.
        self.rated: dict[str, float] = {}
        self.files: dict[str, list[str]] = defaultdict(list)

    def write(self, profile: str, kind: str, mrid: str, attributes: Attributes) -> None:
        kind = kind if ":" in kind else f"cim:{kind}"
        key = f'rdf:about="#_{mrid}"' if profile == "SSH" else f'rdf:ID="_{mrid}"'
        lines = [f"  <{kind} {key}>"]
        for name, value in attributes.items():
            tag = name if ":" in name else f"cim:{name}"
            text = str(value).lower() if isinstance(value, bool) else escape(str(value))
            if text[0] in "#@":
                address = f"#_{text[1:]}" if text[0] == "#" else CIM + text[1:]
                lines.append(f'    <{tag} rdf:resource="{address}"/>')
            else:
                lines.append(f"    <{tag}>{text}</{tag}>")
        self.files[profile].append("\n".join([*lines, f"  </{kind}>"]))

    def define(self, kind: str, name: str, attributes: Attributes) -> None:
        self.write(self.first, kind, mrid_of(name), {"IdentifiedObject.name": name, **attributes})

    def substation(self, name: str, place: tuple[float, float], *levels: int) -> None:
        self.define("Substation", name, {"Substation.Region": "#shire"})
        self.write("GL", "Location", mrid_of(f"{name} site"), {"Location.PowerSystemResources": link(name)})
        point: Attributes = {"PositionPoint.Location": link(f"{name} site")}
        point |= {"PositionPoint.xPosition": place[0], "PositionPoint.yPosition": place[1]}
        self.write("GL", "PositionPoint", mrid_of(f"{name} point"), point)
        for kv in levels:
            links: Attributes = {"VoltageLevel.Substation": link(name), "VoltageLevel.BaseVoltage": f"#{kv}-kv"}
            self.define("VoltageLevel", f"{name} {kv}", links)

    def node(self, level: str, name: str) -> str:
        self.define("ConnectivityNode", name, {"ConnectivityNode.ConnectivityNodeContainer": link(level)})
        return name

    def equipment(self, kind: str, name: str, nodes: list[str], own: Attributes, state: Attributes) -> None:
        self.define(kind, name, own)
        self.write("SSH", kind, mrid_of(name), {"Equipment.inService": True, **state})
        for number, node in enumerate(nodes, start=1):
            links: Attributes = {"Terminal.ConductingEquipment": link(name), "Terminal.ConnectivityNode": link(node)}
            self.define("Terminal", f"{name} t{number}", {**links, "ACDCTerminal.sequenceNumber": number})
            self.write("SSH", "Terminal", mrid_of(f"{name} t{number}"), {"ACDCTerminal.connected": True})

    def busbar(self, level: str, name: str) -> str:
        node = self.node(level, f"{name} node")
        self.equipment("BusbarSection", name, [node], within(level), {})
        return node

    def switch(self, kind: str, level: str, name: str, nodes: list[str], is_open: bool = False) -> None:
        own = {**within(level), "Switch.normalOpen": False, "Switch.retained": False}
        self.equipment(kind, name, nodes, own, {"Switch.open": is_open or mrid_of(name) == self.open_switch})

    def bay(self, level: str, name: str, *busbars: str) -> str:
        """A breaker, and a disconnector to each busbar of which the first is closed. Gives its outer node."""
        inner, outer = self.node(level, f"{name} inner"), self.node(level, f"{name} outer")
        for busbar in busbars:
            letter = busbar.split()[-2]
            self.switch("Disconnector", level, f"{name} DS {letter}", [busbar, inner], busbar != busbars[0])
        self.switch("Breaker", level, f"{name} CB", [inner, outer])
        return outer

    def line(self, name: str, nodes: list[str], kilometres: float) -> None:
        figures = {"r": 0.06, "x": 0.4, "bch": 2.9e-6, "gch": 2e-8}
        own: Attributes = {f"ACLineSegment.{key}": round(it * kilometres, 12) for key, it in figures.items()}
        self.equipment("ACLineSegment", name, nodes, {**own, "ConductingEquipment.BaseVoltage": "#220-kv"}, {})

    def load(self, level: str, name: str, node: str, power: complex) -> None:
        state: Attributes = {"EnergyConsumer.p": power.real, "EnergyConsumer.q": power.imag}
        self.equipment("EnergyConsumer", name, [node], within(level), state)

    def generator(self, level: str, name: str, node: str, megawatts: float, kv: float) -> None:
        limits: Attributes = {"GeneratingUnit.minOperatingP": 0, "GeneratingUnit.maxOperatingP": 900}
        self.define("GeneratingUnit", f"{name} unit", limits)
        control: Attributes = {"RegulatingControl.Terminal": link(f"{name} t1")}
        self.define(
            "RegulatingControl",
            f"{name} AVR",
            {**control, "RegulatingControl.mode": "@RegulatingControlModeKind.voltage"},
        )
        self.write(
            "SSH",
            "RegulatingControl",
            mrid_of(f"{name} AVR"),
            {
                "RegulatingControl.enabled": True,
                "RegulatingControl.discrete": False,
                "RegulatingControl.targetValueUnitMultiplier": "@UnitMultiplier.k",
                "RegulatingControl.targetValue": kv,
            },
        )
        own = {**within(level), "RotatingMachine.GeneratingUnit": link(f"{name} unit")}
        own["RegulatingCondEq.RegulatingControl"] = link(f"{name} AVR")
        own["SynchronousMachine.type"] = "@SynchronousMachineKind.generator"
        state: Attributes = {
            "RotatingMachine.p": -megawatts,
            "RotatingMachine.q": 0,
            "RegulatingCondEq.controlEnabled": True,
        }
        state["SynchronousMachine.operatingMode"] = "@SynchronousMachineOperatingMode.generator"
        state["SynchronousMachine.referencePriority"] = 0
        self.equipment("SynchronousMachine", name, [node], own, state)

    def transformer(self, substation: str, name: str, *ends: tuple[str, float, complex, complex]) -> None:
        """Each end is its node, its rated kV, its ohms and its siemens."""
        self.equipment("PowerTransformer", name, [end[0] for end in ends], within(substation), {})
        for number, (_, kv, ohms, siemens) in enumerate(ends, start=1):
            self.rated[f"{name} w{number}"] = kv
            figures = {"ratedU": kv, "r": ohms.real, "x": ohms.imag, "g": siemens.real, "b": siemens.imag}
            own: Attributes = {f"PowerTransformerEnd.{key}": it for key, it in figures.items()}
            own |= {"PowerTransformerEnd.PowerTransformer": link(name), "TransformerEnd.endNumber": number}
            self.define(
                "PowerTransformerEnd",
                f"{name} w{number}",
                {**own, "TransformerEnd.Terminal": link(f"{name} t{number}")},
            )

    def changer(self, kind: str, end: str, step: int, own: Attributes) -> None:
        """It has the steps from 1 to 9, and none of them stands at its normal one."""
        family = "Ratio" if kind == "RatioTapChanger" else "Phase"
        name = f"{end.rpartition(' ')[0]} {family.lower()} tap"
        steps = {"lowStep": 1, "highStep": 9, "neutralStep": 5, "normalStep": 5, "neutralU": self.rated[end]}
        own = own | {f"TapChanger.{key}": it for key, it in steps.items()}
        self.define(kind, name, {**own, f"{family}TapChanger.TransformerEnd": link(end), "TapChanger.ltcFlag": True})
        self.write("SSH", kind, mrid_of(name), {"TapChanger.step": step, "TapChanger.controlEnabled": False})

    def measure(self, kind: str, name: str, place: str, unit: str = "") -> None:
        """`unit` is a multiplier and a symbol, as in `M W`. A status has none."""
        own: Attributes = {"Measurement.measurementType": kind}
        own["Measurement.Terminal" if unit else "Measurement.PowerSystemResource"] = link(place)
        if unit:
            multiplier, symbol = unit.split()
            own["Measurement.unitMultiplier"] = f"@UnitMultiplier.{multiplier}"
            own["Measurement.unitSymbol"] = f"@UnitSymbol.{symbol}"
        self.write("EQ", "Analog" if unit else "Discrete", f"m-{mrid_of(name)}", {"IdentifiedObject.name": name, **own})

    def save(self, archive: zipfile.ZipFile) -> None:
        declared = " ".join(f'xmlns:{prefix}="{it}"' for prefix, it in NAMESPACES.items())
        for profile, objects in self.files.items():
            header = [f'  <md:FullModel rdf:about="urn:uuid:{self.name}-{profile}">']
            for each in PROFILES[profile]:
                header.append(f"    <md:Model.profile>http://iec.ch/TC57/ns/CIM/{each}-EU/3.0</md:Model.profile>")
            header.append(f"    <md:Model.modelingAuthoritySet>urn:{self.name}</md:Model.modelingAuthoritySet>")
            lines = ['<?xml version="1.0" encoding="UTF-8"?>', f"<rdf:RDF {declared}>", *header, "  </md:FullModel>"]
            # With no date, the zip is the same each time.
            member = zipfile.ZipInfo(f"{self.name}_{profile}.xml")
            archive.writestr(member, "\n".join([*lines, *objects, "</rdf:RDF>\n"]), zipfile.ZIP_DEFLATED)


def mrid_of(name: str) -> str:
    return name.lower().replace(" ", "-").replace("_", "-")


def link(name: str) -> str:
    return f"#{mrid_of(name)}"


def within(container: str) -> Attributes:
    return {"Equipment.EquipmentContainer": link(container)}
