"""Time saddlery beside Firedrake, and beside itself on more threads or ranks.

    cargo build --release --features mpi
    . PREFIX/env.sh                    # from install-firedrake.sh; only `rivals` needs it
    python benches/side_by_side.py rivals threads ranks

The programs of one comparison alternate, and the best of the repeats counts. A time is the sum
over the Reynolds numbers, without the Stokes start and one-off set-up.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Cavity:
    dim: int
    cells: int
    refine: int
    reynolds: tuple[int, ...]

    def __str__(self) -> str:
        return f"cavity{self.dim}d -mesh_cells {self.cells} -mesh_refine {self.refine}"


@dataclass(frozen=True)
class Result:
    seconds: float
    mebibytes: float
    krylov: int


CAVITIES = [Cavity(2, 16, 3, (10, 100, 200, 300)), Cavity(3, 6, 1, (10, 100, 200))]
LARGE = Cavity(3, 6, 2, (10,))


def ours(binary: Path, cavity: Cavity, threads: int = 1, ranks: int = 1) -> Result:
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    values = ",".join(map(str, cavity.reynolds))
    options = f"-continuation_values {values} -snes_linesearch_type basic --threads {threads}"
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "report.json")
        words = [*f"solve {cavity} {options} --quiet".split(), "--report", str(path)]
        subprocess.run([*launcher, str(binary), *words], check=True)
        report = json.loads(path.read_text())
    return Result(
        sum(step["seconds"] for step in report["steps"]),
        report["peak_memory_bytes"] / 2**20,
        sum(sum(step["krylov"]) for step in report["steps"]),
    )


def firedrake(solver: str, cavity: Cavity) -> Result:
    words = f"--dim {cavity.dim} --base {cavity.cells} --refine {cavity.refine} --solver {solver}"
    script = [sys.executable, str(HERE / "firedrake_al.py")]
    command = [*script, *words.split(), "--re", *map(str, cavity.reynolds)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=ONE_THREAD)
    steps = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")][1:]
    return Result(
        sum(step["wall_s"] for step in steps),
        steps[-1]["peak_rss_mib"],
        sum(step["krylov"] for step in steps),
    )


def compare(cavity: Cavity, runs: dict[str, Callable[[], Result]], repeats: int) -> None:
    """Prints each run's best time and its memory, and their ratios to the first run's."""
    rounds = [[run() for run in runs.values()] for _ in range(repeats)]
    best = [min(column, key=lambda result: result.seconds) for column in zip(*rounds, strict=True)]
    print(f"\n`{cavity}`, Re {', '.join(map(str, cavity.reynolds))}\n")
    print("| Run | Krylov steps | Seconds | Time ratio | MiB | Memory ratio |\n" + "|---" * 6 + "|")
    for name, result in zip(runs, best, strict=True):
        time = f"{result.seconds:.2f} | {result.seconds / best[0].seconds:.2f}"
        memory = f"{result.mebibytes:.0f} | {result.mebibytes / best[0].mebibytes:.2f}"
        print(f"| {name} | {result.krylov} | {time} | {memory} |", flush=True)


def main() -> None:
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    cli.add_argument("comparisons", nargs="+", choices=["rivals", "threads", "ranks"])
    cli.add_argument("--binary", type=Path, default=HERE.parent / "target/release/saddlery")
    cli.add_argument("--repeats", type=int, default=3)
    cli.add_argument("--rivals", nargs="+", choices=["almg", "lu"], default=["almg", "lu"])
    args = cli.parse_args()

    for cavity in CAVITIES:
        runs: dict[str, Callable[[], Result]] = {"saddlery": partial(ours, args.binary, cavity)}
        if "threads" in args.comparisons:
            runs["saddlery, 2 threads"] = partial(ours, args.binary, cavity, threads=2)
        for solver in args.rivals if "rivals" in args.comparisons else []:
            firedrake(solver, Cavity(cavity.dim, 2, 1, (10,)))  # fills its cache of generated code
            runs[f"Firedrake {solver}"] = partial(firedrake, solver, cavity)
        if len(runs) > 1:
            compare(cavity, runs, args.repeats)
    if "ranks" in args.comparisons:
        runs = {f"{n} ranks": partial(ours, args.binary, LARGE, ranks=n) for n in (1, 2, 4)}
        compare(LARGE, runs, args.repeats)


if __name__ == "__main__":
    main()
