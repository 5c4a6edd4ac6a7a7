"""Measure how the time and memory of the paper's solver scale with the mesh and with the cores.

    cargo build --release --features mpi
    python benches/scaling.py growth --write    # the 2D cavity on three meshes
    python benches/scaling.py ranks --write     # the 3D cavity on more threads and ranks

Only `ranks` needs MPI. The runs of a table alternate, and the fastest of the repeats counts.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import program
import tables

FULL_STEPS = "-snes_linesearch_type basic"
# (ranks, threads in each)
LAYOUTS = [(1, 1), (1, 2), (2, 1), (4, 1)]


def fastest(binary: Path, runs: Sequence[tuple[str, int]], repeats: int) -> list[Any]:
    """The report of the fastest solve, for each pair of options and number of ranks."""
    rounds = [[program.solve(binary, *run) for run in runs] for _ in range(repeats)]
    return [min(reports, key=program.solve_seconds) for reports in zip(*rounds, strict=True)]


def growth(binary: Path, cells: int, repeats: int) -> list[str]:
    problem = f"cavity2d -mesh_cells {cells} --re 300 {FULL_STEPS} --threads 1"
    refinements = (2, 3, 4)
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
        memory = f"{peak / 2**20:,.0f} ({peak / reports[0]['peak_memory_bytes']:.0%})"
        rows.append([count, threads, program.krylov_iterations(report), *timing, memory])
    headings = ["Ranks", "Threads per rank", "Krylov iterations", "Seconds", "Speed-up"]
    detail = (
        f"The machine has {cores} cores. The problem is `{problem}`, with"
        f" {reports[0]['dofs']:,} unknowns, and each time is the best of {repeats}."
    )
    return [
        tables.markdown([*headings, "MiB on the largest rank"], rows, labels=0),
        tables.caption("python benches/scaling.py ranks", detail),
    ]


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=["growth", "ranks"])
    cli.add_argument("--cells", type=int, help="coarse cells a side (default: 16 in 2D, 4 in 3D)")
    cli.add_argument("--repeats", type=int, default=2)
    args = cli.parse_args()
    measure, cells = {"growth": (growth, 16), "ranks": (ranks, 4)}[args.table]
    tables.publish(args.table, measure(args.binary, args.cells or cells, args.repeats), args.write)


if __name__ == "__main__":
    main()
