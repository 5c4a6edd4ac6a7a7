"""Time the fast specs beside a baseline. Each time is that of a whole process.

python benches/fast_specs.py graded-cavity --write
python benches/fast_specs.py large-cavity --baseline OLDER/saddlery --write

graded-cavity   fast-2d beside lu on the listed steps, on the graded cavity at Re 10000
large-cavity    fast-3d on the paper's smallest 3D cavity at Re 5000, on two threads. The
                baseline is fast-3d in another build of the program, such as that of commit
                7d215fa. It needs 8 GB and a quarter of an hour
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
    gigabytes: float
    energy: float


def measure(run: Run) -> Result:
    start = time.perf_counter()
    report = program.solve(run.binary, run.options)
    energy = report["steps"][-1]["quantities"]["kinetic_energy"]
    return Result(time.perf_counter() - start, report["peak_memory_bytes"] / 1e9, energy)


def compare(runs: Sequence[Run], repeats: int) -> str:
    """The best of each run, beside that of the first. The runs alternate."""
    rounds = [[measure(run) for run in runs] for _ in range(repeats)]
    best = [min(results) for results in zip(*rounds, strict=True)]
    rows = [
        [
            run.name,
            f"{it.seconds:.1f}",
            f"{best[0].seconds / it.seconds:.2f}",
            f"{it.gigabytes:.2f} ({it.gigabytes / best[0].gigabytes:.0%})",
            f"{it.energy:.7f}",
        ]
        for run, it in zip(runs, best, strict=True)
    ]
    headings = ["Run", "Seconds", "Times faster", "Peak memory, GB", "Kinetic energy"]
    return tables.markdown(headings, rows)


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=["graded-cavity", "large-cavity"])
    cli.add_argument("--baseline", type=Path, help="the other build, for large-cavity")
    args = cli.parse_args()
    command = f"python benches/fast_specs.py {args.table}"
    if args.table == "graded-cavity":
        problem, repeats = "cavity2d-graded --threads 1", 3
        specs = ("lu", "fast-2d")
        runs = [Run(f"`{spec}`", args.binary, f"{problem} --spec {spec}") for spec in specs]
    elif args.baseline is None:
        cli.error("large-cavity needs --baseline")
    else:
        problem, repeats = "cavity3d -mesh_cells 18 --re 5000 --threads 2", 1
        options = f"{problem} --spec fast-3d"
        runs = [Run("Baseline", args.baseline, options), Run("`fast-3d`", args.binary, options)]
        command += " --baseline OLDER"
    caption = tables.caption(command, f"The problem is `{problem}`.")
    tables.publish(args.table, [compare(runs, repeats), caption], args.write)


if __name__ == "__main__":
    main()
