"""RGCUSUM with SciPy and NumPy, for full metering with a sigma of 1. Usage: dc.py TASK CASE STREAM REPEATS"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from scipy import sparse
from scipy.sparse.linalg import splu

from common import Floats, read_grid, report, timed

RHO_L, RHO_U = 0.025, 100.0
BATCHES = (1, 2, 4, 8, 16, 32, 64, 128, 256, 1024)
REFERENCE_BUS = 3
# Enough of an array for a steady time per frame.
MOST_READINGS = 10_200_000


class Monitor:
    def __init__(self, case: str) -> None:
        grid = read_grid(case)
        buses = sparse.identity(len(grid.bus["BUS_I"]), format="csr")
        incidence = buses[grid.near] - buses[grid.far]
        susceptance = grid.case.baseMVA / (grid.branch["BR_X"] * grid.ratio)
        flows, shifts = sparse.diags(susceptance) @ incidence, -susceptance * np.radians(grid.branch["SHIFT"])
        self.offset = np.concatenate([shifts, incidence.T @ shifts + grid.bus["GS"]])
        self.matrix = (
            sparse.vstack([flows, incidence.T @ flows]).tocsc()[:, grid.bus["BUS_TYPE"] != REFERENCE_BUS].tocsr()
        )
        self.transposed = self.matrix.T.tocsr()
        normal = (self.transposed @ self.matrix).tocsc()
        self.factor = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def steps(self, frames: Floats) -> Floats:
        """For one frame, or for one frame per column. It works in place, which is the fastest that we found."""
        frames -= self.matrix @ self.factor.solve(self.transposed @ frames)
        size = np.abs(frames, out=frames)
        attack = size.clip(RHO_L, RHO_U)
        size -= 0.5 * attack
        np.maximum(size, 0, out=size)
        return np.asarray(size @ attack if size.ndim == 1 else np.einsum("ij,ij->j", size, attack))

    def run(self, stream: Floats, batch: int) -> Floats:
        if batch == 1:
            return np.cumsum([self.steps(frame - self.offset) for frame in stream])
        blocks = (stream[first : first + batch].T for first in range(0, len(stream), batch))
        return np.cumsum(np.concatenate([self.steps(np.subtract(b, self.offset[:, None], order="C")) for b in blocks]))

    def best_batch(self, stream: Floats, repeats: int) -> int:
        sample = stream[: max(32, 2_000_000 // stream.shape[1])]
        sizes = [size for size in BATCHES if size <= len(sample)]
        return min(sizes, key=lambda size: timed(partial(self.run, sample, size), repeats)[0])


def with_pandas(path: str) -> Floats:
    return np.asarray(pd.read_csv(path, index_col=0, na_filter=False))


def with_pyarrow(path: str) -> Floats:
    table = pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False, block_size=1 << 24))
    return np.array([column.to_numpy() for column in table.columns[1:]]).T


def csv(case: str, path: str, repeats: int) -> None:
    pa.set_cpu_count(1)
    readers: dict[str, Callable[[str], Floats]] = {"pandas": with_pandas, "pyarrow": with_pyarrow}
    name = min(readers, key=lambda name: timed(partial(readers[name], path), 1)[0])
    batch = Monitor(case).best_batch(readers[name](path), repeats)
    seconds, statistics = timed(lambda: Monitor(case).run(readers[name](path), batch), repeats)
    report(f"{name}, then SciPy in batches of {batch}", seconds / len(statistics), statistics)


def main(task: str, case: str, path: str, repeats: int) -> None:
    if task == "csv":
        csv(case, path, repeats)
        return
    whole = np.load(path, mmap_mode="r")
    stream = np.array(whole[: MOST_READINGS // whole.shape[1]])
    if task == "startup":
        report("matpowercaseframes and SciPy", *timed(lambda: Monitor(case).run(stream, 1), repeats))
        return
    monitor = Monitor(case)
    batch = monitor.best_batch(stream, repeats) if task == "batched" else 1
    seconds, statistics = timed(lambda: monitor.run(stream, batch), repeats)
    report(f"SciPy, batches of {batch}", seconds / len(stream), statistics)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]))
