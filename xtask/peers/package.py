"""The Python package against the command, and against pandapower's estimator.

Usage: package.py command CASE STREAM BINARY DETECTOR REPEATS, or package.py pandapower NETWORK REPEATS
"""

import copy
import json
import subprocess
import sys
from typing import Any

import meterwatch
import numpy as np
import pandapower
import pandapower.networks

from ac import PANDAPOWER_FRAMES, estimate_with_pandapower
from common import Floats, timed

NO_ALARM = 1e300
SIGMA_PU = 0.004
# Of the whole load. That is about 1 MW on a transmission grid, and 20 kW on a feeder.
SIGMA_SHARE = 3e-4
FRAMES = 2000
# An estimator's first run is cold.
RUNS_IN_A_TURN = 2


def against_command(case: str, stream: str, binary: str, detector: str, repeats: int) -> dict[str, Any]:
    """Both read the case and set up. They take turns, since the machine's speed drifts."""
    array = np.load(stream)
    words = ["--case", case, "--sigma", "1", "--detector", detector, "--threshold", str(NO_ALARM), "--json"]
    summaries = {}

    def command() -> Floats:
        done = subprocess.run([binary, "monitor", *words, stream], capture_output=True, check=True)
        summaries["command"] = json.loads(done.stdout)
        return np.empty(0)

    def package() -> Floats:
        monitor = meterwatch.Monitor(case=case, sigma=1, detector=detector, threshold=NO_ALARM)
        summaries["package"] = monitor.run(array).summary
        return np.empty(0)

    times = np.array([[timed(work, 1)[0] for work in (command, package)] for _ in range(repeats)])
    if summaries["command"] != summaries["package"]:
        sys.exit(f"the summaries differ: {summaries}")
    return {"theirs": times[:, 0].min(), "ours": times[:, 1].min()}


def measured_network(name: str) -> Any:
    """With V at every bus, and P and Q at every bus and on the first side of every line and transformer."""
    net = getattr(pandapower.networks, name)()
    sigma = SIGMA_SHARE * net.load.p_mw.sum()
    for bus in net.bus.index:
        pandapower.create_measurement(net, "v", "bus", 1, SIGMA_PU, bus)
    for kind in ("p", "q"):
        for bus in net.bus.index:
            pandapower.create_measurement(net, kind, "bus", 0, sigma, bus)
        for table, side in (("line", "from"), ("trafo", "hv")):
            for element in net[table].index:
                pandapower.create_measurement(net, kind, table, 0, sigma, element, side)
    return net


def against_pandapower(name: str, repeats: int) -> dict[str, Any]:
    net = measured_network(name)
    frames = meterwatch.simulate(case=net, frames=FRAMES, state="daily")
    rows = [row for _, row in frames.reset_index(drop=True).iterrows()]

    def watch() -> tuple[float, Floats]:
        monitor = meterwatch.Monitor.from_pandapower(net)
        monitor.update(rows[0])
        return timed(lambda: np.array([len(monitor.update(row)) for row in rows[1:]]), 1)

    first = frames[:PANDAPOWER_FRAMES]
    energies = meterwatch.Monitor.from_pandapower(net, detector="chi2", threshold=NO_ALARM).run(first).statistic
    # The estimator writes its readings and results into its network.
    their_net = copy.deepcopy(net)
    ours = theirs = np.inf
    for _ in range(repeats):
        ours = min(ours, watch()[0] / (FRAMES - 1))
        seconds, their_energies = estimate_with_pandapower(their_net, first.to_numpy(), RUNS_IN_A_TURN)
        theirs = min(theirs, seconds)
    return {
        "meters": len(net.measurement),
        "theirs": theirs,
        "ours": ours,
        "their_statistics": their_energies.tolist(),
        "our_statistics": energies.statistic.tolist(),
    }


if __name__ == "__main__":
    task, *arguments, count = sys.argv[1:]
    if task == "command":
        case_path, stream_path, binary_path, detector_name = arguments
        found = against_command(case_path, stream_path, binary_path, detector_name, int(count))
    else:
        found = against_pandapower(arguments[0], int(count))
    print(json.dumps(found))
