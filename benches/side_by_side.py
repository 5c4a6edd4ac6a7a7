"""Time saddlery beside Firedrake, and beside itself on more threads or ranks.

    cargo build --release --features mpi
    . PREFIX/env.sh                    # from install-firedrake.sh
    python benches/side_by_side.py     # or name some comparisons

    rivals    al-2d and al-3d beside Firedrake's almg and lu, at the same Reynolds numbers
    fast      fast-2d and fast-3d to Re 1000, beside both rivals on the paper's steps and lu on ours
    direct    our lu beside MUMPS, on the velocity matrix of a cavity with 12 cells a side
    growth    the time of an iteration, and the memory, for each unknown as the mesh is refined
    threads   one thread beside two
    ranks     one rank beside two and four

Only the first three need Firedrake, and only the last needs MPI. The programs of one comparison
alternate, and the best of the repeats counts. A time is the sum over the Reynolds numbers, without
the Stokes start and one-off set-up; but that of a fast spec is of the whole process.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Cavity:
    dim: int
    cells: int
    refine: int
    reynolds: tuple[float, ...]

    def __str__(self) -> str:
        return f"cavity{self.dim}d -mesh_cells {self.cells} -mesh_refine {self.refine}"


@dataclass(frozen=True)
class Result:
    seconds: float
    mebibytes: float
    krylov: int
    energy: float
    unknowns: int


CAVITIES = [Cavity(2, 16, 3, (10, 100, 200, 300)), Cavity(3, 6, 1, (10, 100, 200))]
LARGE = Cavity(3, 6, 2, (10,))
PAPERS_STEPS = (10, *range(100, 1001, 100))
COMPARISONS = ["rivals", "fast", "direct", "growth", "threads", "ranks"]

Runs = dict[str, Callable[[], Result]]


def solve(binary: Path, options: str, ranks: int = 1) -> Any:
    """The report of `saddlery solve`."""
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "report.json")
        words = [*f"solve {options} --quiet".split(), "--report", str(path)]
        subprocess.run([*launcher, str(binary), *words], check=True)
        return json.loads(path.read_text())


def summary(report: Any) -> Result:
    return Result(
        sum(step["seconds"] for step in report["steps"]),
        report["peak_memory_bytes"] / 2**20,
        sum(sum(step["krylov"]) for step in report["steps"]),
        report["steps"][-1]["quantities"]["kinetic_energy"],
        report["dofs"],
    )


def ours(binary: Path, cavity: Cavity, threads: int = 1, ranks: int = 1) -> Result:
    values = ",".join(map(str, cavity.reynolds))
    options = f"-continuation_values {values} -snes_linesearch_type basic --threads {threads}"
    return summary(solve(binary, f"{cavity} {options}", ranks))


def fast_options(cavity: Cavity) -> str:
    return f"{cavity} --spec fast-{cavity.dim}d --re {cavity.reynolds[-1]} --threads 1"


def fast(binary: Path, cavity: Cavity) -> Result:
    start = time.perf_counter()
    report = solve(binary, fast_options(cavity))
    return replace(summary(report), seconds=time.perf_counter() - start)


def fast_steps(binary: Path, cavity: Cavity) -> tuple[float, ...]:
    """The Reynolds numbers at which the fast spec solves, on any mesh."""
    steps = solve(binary, fast_options(cavity))["steps"]
    below = {re for walk in steps[0]["approach"] for re in walk["re"]}
    return tuple(sorted(below | {step["re"] for step in steps}))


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
        steps[-1]["kinetic_energy"],
        steps[-1]["dofs"],
    )


def best_of(runs: Runs, repeats: int) -> dict[str, Result]:
    rounds = [[run() for run in runs.values()] for _ in range(repeats)]
    best = [min(column, key=lambda result: result.seconds) for column in zip(*rounds, strict=True)]
    return dict(zip(runs, best, strict=True))


def print_table(title: str, heads: str, rows: list[str]) -> None:
    print(f"\n{title}\n\n| {heads} |\n" + "|---" * (heads.count("|") + 1) + "|")
    print("".join(f"| {row} |\n" for row in rows), end="", flush=True)


def compare(cavity: Cavity, runs: Runs, repeats: int) -> None:
    """Prints each run's best time and its memory, and their ratios to the first run's."""
    best = best_of(runs, repeats)
    first = next(iter(best.values()))
    print_table(
        f"`{cavity}`, Re {', '.join(map(str, cavity.reynolds))}",
        "Run | Krylov steps | Kinetic energy | Seconds | Time ratio | MiB | Memory ratio",
        [
            f"{name} | {it.krylov} | {it.energy:.7f} | {it.seconds:.2f}"
            f" | {it.seconds / first.seconds:.2f}"
            f" | {it.mebibytes:.0f} | {it.mebibytes / first.mebibytes:.2f}"
            for name, it in best.items()
        ],
    )


def growth(binary: Path, repeats: int) -> None:
    cavities = [replace(CAVITIES[0], refine=refine) for refine in (2, 3, 4)]
    best = best_of({str(it): partial(ours, binary, it) for it in cavities}, repeats)
    print_table(
        "For each unknown",
        "Problem | Unknowns | Nanoseconds for a Krylov step | Bytes",
        [
            f"`{name}` | {it.unknowns} | {1e9 * it.seconds / it.krylov / it.unknowns:.0f}"
            f" | {2**20 * it.mebibytes / it.unknowns:.0f}"
            for name, it in best.items()
        ],
    )


def direct(binary: Path, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        system = f"binary:{Path(scratch, 'velocity.petsc')}"
        views = " ".join(f"-fieldsplit_0_ksp_view_{part} {system}" for part in ("mat", "rhs"))
        solve(binary, f"cavity3d --re 100 {views}")
        script = [sys.executable, str(HERE / "linear_side_by_side.py"), str(binary)]
        words = ["--lu", system.removeprefix("binary:"), "--repeats", str(repeats)]
        subprocess.run([*script, *words], check=True, env=ONE_THREAD)


def main() -> None:
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    cli.add_argument("comparisons", nargs="*", help="by default, all")
    cli.add_argument("--binary", type=Path, default=HERE.parent / "target/release/saddlery")
    cli.add_argument("--repeats", type=int, default=3)
    cli.add_argument("--rivals", nargs="+", choices=["almg", "lu"], default=["almg", "lu"])
    args = cli.parse_args()
    wanted = set(args.comparisons or COMPARISONS)
    if unknown := wanted.difference(COMPARISONS):
        cli.error(f"there is no comparison called {min(unknown)}")

    def rivals(cavity: Cavity) -> Runs:
        for solver in args.rivals:
            firedrake(solver, Cavity(cavity.dim, 2, 1, (10,)))  # fills its cache of generated code
        return {f"Firedrake {it}": partial(firedrake, it, cavity) for it in args.rivals}

    for cavity in CAVITIES:
        runs: Runs = {f"al-{cavity.dim}d": partial(ours, args.binary, cavity)}
        if "threads" in wanted:
            runs["the same, 2 threads"] = partial(ours, args.binary, cavity, threads=2)
        if "rivals" in wanted:
            runs |= rivals(cavity)
        if len(runs) > 1:
            compare(cavity, runs, args.repeats)
        if "fast" in wanted:
            far = replace(cavity, reynolds=PAPERS_STEPS)
            few = replace(cavity, reynolds=fast_steps(args.binary, far))
            runs = {f"fast-{cavity.dim}d": partial(fast, args.binary, far), **rivals(far)}
            if "lu" in args.rivals:
                values = ", ".join(f"{re:g}" for re in few.reynolds)
                runs[f"Firedrake lu at Re {values}"] = partial(firedrake, "lu", few)
            compare(far, runs, args.repeats)
    if "direct" in wanted:
        direct(args.binary, args.repeats)
    if "growth" in wanted:
        growth(args.binary, args.repeats)
    if "ranks" in wanted:
        runs = {f"{n} ranks": partial(ours, args.binary, LARGE, ranks=n) for n in (1, 2, 4)}
        compare(LARGE, runs, args.repeats)


if __name__ == "__main__":
    main()
