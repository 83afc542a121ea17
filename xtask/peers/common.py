"""What the peers share: a case's tables, timing, and the line of JSON that `cargo xtask bench` reads."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matpowercaseframes import CaseFrames
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass
class Grid:
    """A case's buses and in-service branches, with each branch's ends as bus indices."""

    case: CaseFrames
    bus: dict[str, Floats]
    branch: dict[str, Floats]
    near: NDArray[np.intp]
    far: NDArray[np.intp]
    ratio: Floats


def read_grid(path: str) -> Grid:
    case = CaseFrames(path)
    closed = case.branch[case.branch["BR_STATUS"] > 0]
    bus = {name: case.bus[name].to_numpy(float) for name in case.bus}
    branch = {name: closed[name].to_numpy(float) for name in closed}
    order = np.argsort(bus["BUS_I"])
    near, far = (order[np.searchsorted(bus["BUS_I"], branch[end], sorter=order)] for end in ("F_BUS", "T_BUS"))
    return Grid(case, bus, branch, near, far, np.where(branch["TAP"] == 0, 1.0, branch["TAP"]))


def timed(work: Callable[[], Floats], repeats: int) -> tuple[float, Floats]:
    """The best of some wall times, and the result."""
    best = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - started)
    return best, result


def report(setting: str, seconds: float, statistics: Floats) -> None:
    print(json.dumps({"setting": setting, "seconds": seconds, "statistics": statistics.tolist()}))
