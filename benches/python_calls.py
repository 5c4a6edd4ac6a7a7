"""Measure what the Python package adds to a solve, in time and in memory.

    pip install . && cargo build --release
    python benches/python_calls.py --write

The time is that of set-up and solve on one thread, from Python and in the program, which alternate.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import program
import scipy.sparse as sp
import tables

import saddlery

SPEC = "-ksp_type cg -pc_type gamg -ksp_rtol 1e-8"
CALLS = 10_000


def poisson(side: int) -> Any:
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def times(binary: Path, repeats: int) -> tuple[float, float]:
    """The least seconds in Rust and from Python, for 100,489 unknowns."""
    A = poisson(317)
    b = np.random.default_rng(0).random(A.shape[0])
    rust, python = [], []
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(Path(folder, "A.npz"), A)
        np.save(Path(folder, "b.npy"), b)
        words = f"linsolve A.npz b.npy {SPEC} --threads 1 --quiet --report report.json"
        for _ in range(repeats):
            subprocess.run(program.command(binary, words), check=True, cwd=folder)
            report = json.loads(Path(folder, "report.json").read_text())
            rust.append(report["setup_seconds"] + report["solve_seconds"])
            start = time.perf_counter()
            saddlery.solve(A, b, SPEC, threads=1)
            python.append(time.perf_counter() - start)
    return min(rust), min(python)


def growth() -> int:
    """The bytes by which the process grows over many calls, after a hundred to warm it up."""
    A = poisson(20)
    solver = saddlery.Solver(A, SPEC)
    sizes = []
    for calls in (100, CALLS):
        for call in range(calls):
            solver.update((1 + call % 7) * A)
            solver.solve(np.ones(A.shape[0]))
        status = Path("/proc/self/status").read_text()
        sizes.append(int(status.split("VmRSS:")[1].split()[0]))
    return 1024 * (sizes[1] - sizes[0])


def main() -> None:
    args = program.parser(__doc__).parse_args()
    grown = growth()
    rust, python = times(args.binary, 30)
    rows = [["Rust", f"{rust:.4f}", "1.00"], ["Python", f"{python:.4f}", f"{python / rust:.2f}"]]
    paragraphs = [
        tables.markdown(["Caller", "Seconds", "Ratio"], rows),
        tables.caption("python benches/python_calls.py"),
        f"Over {CALLS:,} calls of `update` and `solve`, the resident size changed by {grown / 1e6:.2f} MB.",
    ]
    tables.publish("python", paragraphs, args.write)


if __name__ == "__main__":
    main()
