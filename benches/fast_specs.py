"""Time the fast specs. Each time is that of a whole process.

python benches/fast_specs.py graded-cavity --write
python benches/fast_specs.py large-cavity --write

graded-cavity   fast-2d beside lu on the listed steps, on the graded cavity at Re 10000
large-cavity    fast-3d on the paper's smallest 3D cavity at Re 5000, on two threads. It
                needs 6 GB and about ten minutes
"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import program
import tables


class Run(NamedTuple):
    name: str
    binary: Path
    options: str


class Result(NamedTuple):
    seconds: float
    peak: float
    energy: float


def measure(run: Run) -> Result:
    start = time.perf_counter()
    report = program.solve(run.binary, run.options)
    energy = report["steps"][-1]["quantities"]["kinetic_energy"]
    return Result(time.perf_counter() - start, report["peak_memory_bytes"], energy)


def compare(runs: Sequence[Run], repeats: int) -> str:
    """The best of each run, beside that of the first. The runs alternate."""
    rounds = [[measure(run) for run in runs] for _ in range(repeats)]
    best = [min(results) for results in zip(*rounds, strict=True)]
    rows = [
        [
            run.name,
            f"{it.seconds:.1f}",
            f"{best[0].seconds / it.seconds:.2f}",
            f"{tables.megabytes(it.peak)} ({it.peak / best[0].peak:.0%})",
            f"{it.energy:.7f}",
        ]
        for run, it in zip(runs, best, strict=True)
    ]
    headings = ["Run", "Seconds", "Times faster", "MB", "Kinetic energy"]
    return tables.markdown(headings, rows)


def alone(run: Run) -> str:
    it = measure(run)
    row = [run.name, f"{it.seconds:.1f}", tables.megabytes(it.peak), f"{it.energy:.7f}"]
    return tables.markdown(["Run", "Seconds", "MB", "Kinetic energy"], [row])


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=["graded-cavity", "large-cavity"])
    args = cli.parse_args()
    command = f"python benches/fast_specs.py {args.table}"
    if args.table == "graded-cavity":
        problem = "cavity2d-graded --threads 1"
        specs = ("lu", "fast-2d")
        runs = [Run(f"`{spec}`", args.binary, f"{problem} --spec {spec}") for spec in specs]
        table = compare(runs, repeats=3)
    else:
        problem = "cavity3d -mesh_cells 18 --re 5000 --threads 2"
        table = alone(Run("`fast-3d`", args.binary, f"{problem} --spec fast-3d"))
    caption = tables.caption(command, f"The problem is `{problem}`.")
    tables.publish(args.table, [table, caption], args.write)


if __name__ == "__main__":
    main()
