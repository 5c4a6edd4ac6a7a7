"""Extrapolate the measured tables of docs/benchmarks/scaling.md to the paper's weak scaling study.

python benches/cluster_model.py --write

It reads the tables `ranks`, `communication`, `polynomial-communication` and `coarse-libraries`, so
measure those first. The only run of its own times the factors of the low-order level.
"""

import math
import subprocess
from pathlib import Path
from typing import NamedTuple

import program
import tables

COARSE_CELLS = 34_992
# The ranks and meshes of the paper's smallest and largest run.
RUNS = [(48, 2), (24_576, 5)]
UNKNOWNS_ON_A_RANK = 44_000
# Of the problems in the tables `ranks` and `communication`, which have three meshes.
TIMED_UNKNOWNS, COUNTED_UNKNOWNS = 191_379, 24_000

# What is assumed.
CYCLES = 9
MESSAGE, REDUCTION, BYTES_PER_SECOND = 2e-6, 20e-6, 0.5e9
FACTOR_GAIN, SOLVE_GAIN = 12, 6


class Solver(NamedTuple):
    # The busiest rank's messages, the mean kB and the reductions of a cycle on three meshes.
    traffic: list[float]
    # The levels below the coarsest mesh.
    further: int
    # The seconds of the coarse solver on one machine.
    factor: float
    solve: float


def measured(name: str, row: int, headings: list[str]) -> list[float]:
    place = tables.find(name)
    if place is None:
        raise SystemExit(f"no page has the table {name}")
    columns, _, *rows = tables.cells(place[1][1])
    return [float(rows[row][columns.index(it)].replace(",", "")) for it in headings]


def low_order_seconds(binary: Path) -> tuple[float, float]:
    """One factorisation and one solve on one core."""
    problem = "cavity3d -mesh_cells 18 -mesh_refine 0 --re 10 --threads 1"
    words = f"solve {problem} -fieldsplit_velocity_pc_mg_low_order -log_view"
    log = subprocess.check_output(program.command(binary, words), text=True)
    line = next(line for line in log.splitlines() if "pc lu" in line)
    updates, updating, calls, calling = map(float, line.split()[-8:-4])
    return updating / updates, calling / calls


def newton_step(solver: Solver, ranks: int, meshes: int, per_unknown: float) -> dict[str, float]:
    """The seconds of each part. A full cycle smooths k + 1 times on the level k below the finest."""

    def growth(shrink: float) -> float:
        """Of a cost that falls by `shrink` from a level to the next, relative to three meshes."""
        ours, theirs = (
            sum((k + 1) / shrink**k for k in range(it + solver.further - 1)) for it in (meshes, 3)
        )
        return ours / theirs

    messages, kilobytes, reductions = solver.traffic
    work = per_unknown * UNKNOWNS_ON_A_RANK * growth(8)
    share = COARSE_CELLS / ranks
    sent = 1e3 * kilobytes * growth(4) * (UNKNOWNS_ON_A_RANK / COUNTED_UNKNOWNS) ** (2 / 3)
    in_a_cycle = {
        "Smoothing, transfers and assembly": work,
        "Waiting for the ranks with the most coarse cells": work * (math.ceil(share) / share - 1),
        "Latency of messages": MESSAGE * messages * growth(1),
        "Volume of messages": sent / BYTES_PER_SECOND,
        "Reductions": REDUCTION * reductions * growth(1),
        "Coarse solves": (meshes + solver.further) * solver.solve,
    }
    parts = {name: CYCLES * seconds for name, seconds in in_a_cycle.items()}
    parts["Coarse factorisation"] = solver.factor
    return parts | {"Total": sum(parts.values())}


def main() -> None:
    args = program.parser(__doc__).parse_args()
    iterations, seconds = measured("ranks", 0, ["Krylov iterations", "Seconds"])
    per_unknown = seconds / (2 * iterations * TIMED_UNKNOWNS)
    traffic = ["Most messages", "Mean kB", "Reductions"]
    factor, milliseconds = measured("coarse-libraries", 0, ["A later one, s", "A solve, ms"])
    low_factor, low_solve = low_order_seconds(args.binary)
    solvers = [
        Solver(
            measured("communication", -1, traffic),
            0,
            factor / FACTOR_GAIN,
            1e-3 * milliseconds / SOLVE_GAIN,
        ),
        Solver(
            measured("polynomial-communication", -1, traffic),
            1,
            2 * low_factor / FACTOR_GAIN,
            2 * low_solve / SOLVE_GAIN,
        ),
    ]
    steps = [newton_step(solver, *run, per_unknown) for solver in solvers for run in RUNS]
    rows = [[part, *(f"{step[part]:.2f}" for step in steps)] for part in steps[0]]
    shares = [f"{steps[k]['Total'] / steps[k + 1]['Total']:.0%}" for k in (0, 2)]
    rows.append(["Efficiency", "", shares[0], "", shares[1]])
    headings = [f"{name}{ranks:,} ranks" for name in ("", "Low order, ") for ranks, _ in RUNS]
    caption = (
        "Computed by `python benches/cluster_model.py`. On one core the built-in `lu` factors the"
        f" low-order level in {low_factor:.2f} s, and solves with it in {1e3 * low_solve:.0f} ms."
    )
    table = tables.markdown(["Seconds of a Newton step", *headings], rows)
    tables.publish("cluster-model", [table, caption], args.write)


if __name__ == "__main__":
    main()
