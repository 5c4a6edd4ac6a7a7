"""Measure how the time and memory of the paper's solver scale with the mesh and with the cores.

    cargo build --release --features mpi
    python benches/scaling.py growth --write    # the 2D cavity on three meshes
    python benches/scaling.py ranks --write     # the 3D cavity on more threads and ranks
    python benches/scaling.py pair --write      # a whole run on two ranks, and two runs at once

Only `growth` does without MPI. The runs of a table alternate, and the fastest of the repeats counts.
"""

import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import program
import tables

FULL_STEPS = "-snes_linesearch_type basic"
SINGLE = "-flow_gamma 10 -pc_precision single"
# (ranks, threads in each)
LAYOUTS = [(1, 1), (1, 2), (2, 1), (4, 1)]


def fastest(binary: Path, runs: Sequence[tuple[str, int]], repeats: int) -> list[Any]:
    """The report of the fastest solve, for each pair of options and number of ranks."""
    rounds = [[program.solve(binary, *run) for run in runs] for _ in range(repeats)]
    return [min(reports, key=program.solve_seconds) for reports in zip(*rounds, strict=True)]


def growth(binary: Path, cells: int, repeats: int) -> list[str]:
    problem = f"cavity2d -mesh_cells {cells} --re 100 {FULL_STEPS} {SINGLE} --threads 1"
    refinements = (3, 4, 5)
    runs = [(f"{problem} -mesh_refine {refine}", 1) for refine in refinements]
    rows = []
    for refine, report in zip(refinements, fastest(binary, runs, repeats), strict=True):
        dofs = report["dofs"]
        nanoseconds = 1e9 * program.solve_seconds(report) / program.krylov_iterations(report) / dofs
        memory = report["peak_memory_bytes"] / dofs
        rows.append([refine, f"{dofs:,}", f"{nanoseconds:,.0f}", f"{memory:,.0f}"])
    headings = ["`-mesh_refine`", "Unknowns", "ns per iteration and unknown", "Bytes per unknown"]
    detail = f"The problem is `{problem}`, and each time is the best of {repeats}."
    return [
        tables.markdown(headings, rows),
        tables.caption("python benches/scaling.py growth", detail),
    ]


def ranks(binary: Path, cells: int, repeats: int) -> list[str]:
    problem = f"cavity3d -mesh_cells {cells} -mesh_refine 2 --re 10 {FULL_STEPS}"
    runs = [(f"{problem} --threads {threads}", count) for count, threads in LAYOUTS]
    reports = fastest(binary, runs, repeats)
    cores = len(os.sched_getaffinity(0))
    rows = []
    for (count, threads), report in zip(LAYOUTS, reports, strict=True):
        seconds = program.solve_seconds(report)
        timing = [f"{seconds:.1f}", f"{program.solve_seconds(reports[0]) / seconds:.2f}"]
        if count * threads > cores:
            timing = ["-", "-"]
        peak = report["peak_memory_bytes"]
        memory = f"{tables.megabytes(peak)} ({peak / reports[0]['peak_memory_bytes']:.0%})"
        rows.append([count, threads, program.krylov_iterations(report), *timing, memory])
    headings = ["Ranks", "Threads per rank", "Krylov iterations", "Seconds", "Speed-up"]
    detail = (
        f"The machine has {cores} cores. The problem is `{problem}`, with"
        f" {reports[0]['dofs']:,} unknowns, and each time is the best of {repeats}."
    )
    return [
        tables.markdown([*headings, "MB on the largest rank"], rows, labels=0),
        tables.caption("python benches/scaling.py ranks", detail),
    ]


def pair(binary: Path, cells: int, repeats: int) -> list[str]:
    problem = f"cavity3d -mesh_cells {cells} -mesh_refine 2 --re 10 --threads 1"

    def seconds(copies: int, ranks: int) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(copies) as pool:
            list(pool.map(lambda _: program.solve(binary, problem, ranks), range(copies)))
        return time.perf_counter() - start

    rounds = [[seconds(1, 1), seconds(2, 1), seconds(1, 2)] for _ in range(repeats)]
    alone, twice, shared = (min(times) for times in zip(*rounds, strict=True))
    rows = [
        ["One serial run", f"{alone:.1f}", "1.00"],
        ["Two serial runs at once", f"{twice:.1f}", f"{2 * alone / twice:.2f}"],
        ["One run on two ranks", f"{shared:.1f}", f"{alone / shared:.2f}"],
    ]
    detail = f"The problem is `{problem}`, and each time is the best of {repeats}."
    return [
        tables.markdown(["Work", "Seconds", "Gain"], rows),
        tables.caption("python benches/scaling.py pair", detail),
        f"Two ranks have {twice / (2 * shared):.0%} of the gain of two separate runs.",
    ]


def main() -> None:
    measures = {"growth": (growth, 16), "ranks": (ranks, 4), "pair": (pair, 6)}
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=measures)
    cli.add_argument("--cells", type=int, help="coarse cells a side, in place of the table's own")
    cli.add_argument("--repeats", type=int, default=2)
    args = cli.parse_args()
    measure, cells = measures[args.table]
    tables.publish(args.table, measure(args.binary, args.cells or cells, args.repeats), args.write)


if __name__ == "__main__":
    main()
