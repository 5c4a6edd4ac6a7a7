"""Run saddlery from a benchmark, and read its report."""

import argparse
import json
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tables

ROOT = Path(__file__).resolve().parent.parent
MPIRUN = ["mpirun", "--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]


def parser(description: str | None) -> argparse.ArgumentParser:
    """A command line with the flags that every benchmark of the program takes."""
    cli = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    cli.add_argument(
        "--binary",
        type=Path,
        default=os.environ.get("SADDLERY", ROOT / "target/release/saddlery"),
        help="the program to measure (default: $SADDLERY, or else the release build)",
    )
    cli.add_argument("--write", action="store_true", help="rewrite the tables in docs/benchmarks")
    return cli


def measure_one(
    script: str,
    description: str | None,
    measures: Mapping[str, Callable[[Any, Path], str]],
    peer: str,
) -> None:
    """Publishes the table that the command line names. Its measure gets the flags and an empty folder."""
    cli = parser(description)
    cli.add_argument("table", choices=measures)
    cli.add_argument("--peer", type=Path, help=f"the Python that runs {peer}")
    args = cli.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table = measures[args.table](args, Path(scratch))
    caption = tables.caption(f"python benches/{script}.py {args.table}")
    tables.publish(f"{script}-{args.table}", [table, caption], args.write)


def command(binary: Path, words: str, ranks: int = 1) -> list[str]:
    """The command that runs the program with these words, under `mpirun` for several ranks."""
    if not binary.is_file():
        raise SystemExit(f"{binary} does not exist: build it, or give --binary")
    launcher = []
    if ranks > 1:
        as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
        launcher = [*MPIRUN, *as_root, "-n", str(ranks)]
    return [*launcher, str(binary.resolve()), *shlex.split(words)]


def solve(binary: Path, options: str, ranks: int = 1) -> Any:
    """The report of `saddlery solve`, which has to converge."""
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.json")
        words = command(binary, f"solve {options} --quiet", ranks)
        status = subprocess.run([*words, "--report", str(report)], check=False).returncode
        if status != 0:
            raise SystemExit(f"`{shlex.join(words)}` ended with status {status}")
        return json.loads(report.read_text())


def krylov_iterations(report: Any) -> int:
    """The outer Krylov iterations of all continuation steps."""
    return sum(sum(step["krylov"]) for step in report["steps"])


def solve_seconds(report: Any) -> float:
    """The time of all continuation steps, without the Stokes start and one-off set-up."""
    return sum(step["seconds"] for step in report["steps"])
