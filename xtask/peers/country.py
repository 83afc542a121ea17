"""A MATPOWER case as a node-breaker CGMES set, and the time that PowSyBl takes to load a set.

    country.py write CASE.m SET.zip [SWITCH]
    country.py load SET.zip

Each branch's end, load, generator and shunt has a bay with a breaker and a disconnector. A bus with four branches or
more has two busbars and a coupler. Transformers have no phase shift. SWITCH is the mRID of a breaker to leave open.
"""

from __future__ import annotations

import json
import resource
import sys
import time
import zipfile
from itertools import cycle

import numpy as np
import pypowsybl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cim import FIXED, Attributes, Part, link, within
from common import Grid, read_grid

BRANCHES_OF_DOUBLE_BUSBAR = 4


class Country:
    def __init__(self, grid: Grid, open_switch: str) -> None:
        self.grid, self.part = grid, Part("Country", open_switch=open_switch)
        self.kv = [float(it) for it in grid.bus["BASE_KV"]]
        self.levels = [f"Bus {number:.0f}" for number in grid.bus["BUS_I"]]
        self.is_transformer = (grid.branch["TAP"] != 0) | (np.take(self.kv, grid.near) != np.take(self.kv, grid.far))
        ends = grid.near[self.is_transformer], grid.far[self.is_transformer]
        links = coo_array((np.ones(len(ends[0])), ends), shape=(len(self.kv), len(self.kv)))
        self.stations = [f"Station {number}" for number in connected_components(links, directed=False)[1]]
        self.add_stations()
        branches = np.bincount(np.concatenate([grid.near, grid.far]), minlength=len(self.kv))
        self.busbars = [cycle(self.add_busbars(bus, count)) for bus, count in enumerate(branches)]

    def add_stations(self) -> None:
        self.part.define("GeographicalRegion", "Realm", {})
        self.part.define("SubGeographicalRegion", "Shire", {"SubGeographicalRegion.Region": "#realm"})
        for kv in sorted(set(self.kv)):
            self.part.define("BaseVoltage", f"{kv} kV", {"BaseVoltage.nominalVoltage": kv})
        for station in sorted(set(self.stations)):
            self.part.define("Substation", station, {"Substation.Region": "#shire"})
        for level, station, kv in zip(self.levels, self.stations, self.kv, strict=True):
            links: Attributes = {"VoltageLevel.Substation": link(station), "VoltageLevel.BaseVoltage": link(f"{kv} kV")}
            self.part.define("VoltageLevel", level, links)

    def add_busbars(self, bus: int, branches: int) -> list[str]:
        level = self.levels[bus]
        letters = "AB" if branches >= BRANCHES_OF_DOUBLE_BUSBAR else "A"
        busbars = [self.part.busbar(level, f"{level} {letter}") for letter in letters]
        if len(busbars) > 1:
            self.part.switch("Breaker", level, f"{level} coupler", busbars)
        return busbars

    def bay(self, bus: int, name: str) -> str:
        return self.part.bay(self.levels[bus], f"{self.levels[bus]} {name}", next(self.busbars[bus]))

    def add_branches(self) -> None:
        grid = self.grid
        for at, (near, far) in enumerate(zip(grid.near, grid.far, strict=True)):
            name = f"Branch {at + 1}"
            nodes = [self.bay(near, name), self.bay(far, name)]
            base = self.kv[far] ** 2 / grid.case.baseMVA
            ohms = complex(grid.branch["BR_R"][at], grid.branch["BR_X"][at]) * base
            siemens = float(grid.branch["BR_B"][at] / base)
            if self.is_transformer[at]:
                first = nodes[0], float(self.kv[near] * grid.ratio[at]), 0j, 0j
                self.part.transformer(self.stations[near], name, first, (nodes[1], self.kv[far], ohms, siemens * 1j))
            else:
                own: Attributes = {"ACLineSegment.r": ohms.real, "ACLineSegment.x": ohms.imag}
                self.part.equipment("ACLineSegment", name, nodes, {**own, "ACLineSegment.bch": siemens}, {})

    def add_devices(self) -> None:
        table = self.grid.bus
        for bus, level in enumerate(self.levels):
            if power := complex(table["PD"][bus], table["QD"][bus]):
                self.part.load(level, f"{level} load", self.bay(bus, "load"), power)
            if siemens := float(table["BS"][bus] / self.kv[bus] ** 2):
                own = {**within(level), "ShuntCompensator.maximumSections": 1, "ShuntCompensator.normalSections": 1}
                own["LinearShuntCompensator.bPerSection"] = siemens
                state = {**FIXED, "ShuntCompensator.sections": 1}
                self.part.equipment("LinearShuntCompensator", f"{level} shunt", [self.bay(bus, "shunt")], own, state)
        places = {number: bus for bus, number in enumerate(table["BUS_I"])}
        for at, unit in enumerate(self.grid.case.gen.itertuples()):
            if unit.GEN_STATUS > 0:
                bus, name = places[unit.GEN_BUS], f"Unit {at + 1}"
                self.part.generator(self.levels[bus], name, self.bay(bus, name), unit.PG, unit.VG * self.kv[bus])


def write(case: str, path: str, open_switch: str = "") -> dict[str, float]:
    country = Country(read_grid(case), open_switch)
    country.add_branches()
    country.add_devices()
    with zipfile.ZipFile(path, "w") as archive:
        country.part.save(archive)
        return {"megabytes": sum(it.file_size for it in archive.infolist()) / 2**20}


def load(path: str) -> dict[str, float]:
    started = time.perf_counter()
    network = pypowsybl.network.load(path)
    seconds = time.perf_counter() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": seconds, "megabytes": megabytes, "switches": len(network.get_switches())}


if __name__ == "__main__":
    print(json.dumps(write(*sys.argv[2:]) if sys.argv[1] == "write" else load(sys.argv[2])))
