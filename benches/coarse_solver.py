"""Measure direct solvers on the coarse grid of the paper's largest cavity.

cargo build --release --features mumps
python benches/coarse_solver.py memory --write
micromamba create -p PREFIX -c conda-forge petsc4py
PREFIX/bin/python benches/coarse_solver.py libraries --write

memory      the largest rank of eight, with the built-in lu and with MUMPS
libraries   MUMPS beside SuperLU_DIST, both through PETSc, on one rank and on two
"""

import importlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import program
import tables

# With one level, the multigrid is its coarse solver.
PROBLEM = "cavity3d -mesh_cells 18 -mesh_refine 0 -continuation_start zero --threads 1"


def memory(binary: Path) -> str:
    specs = {"The built-in `lu`": "al-3d", "MUMPS": "al-3d-cluster"}
    reports = [program.solve(binary, f"{PROBLEM} --re 100 --spec {it}", 8) for it in specs.values()]
    peaks = [report["peak_memory_bytes"] for report in reports]
    rows = [
        [name, program.krylov_iterations(report), tables.megabytes(peak), f"{peak / peaks[0]:.0%}"]
        for name, report, peak in zip(specs, reports, peaks, strict=True)
    ]
    headings = ["Coarse solver", "Krylov iterations", "MB on the largest of 8 ranks", "Share"]
    return tables.markdown(headings, rows)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def time_library(path: str, library: str) -> None:
    """Runs on each rank, and prints the figures of the first."""
    petsc: Any = importlib.import_module("petsc4py.PETSc")
    matrix = petsc.Mat().create()
    matrix.setBlockSize(3)
    matrix.load(petsc.Viewer().createBinary(path, "r"))
    x, b = matrix.createVecs()
    b.set(1.0)
    pc = petsc.PC().create()
    pc.setOperators(matrix)
    pc.setType("lu")
    pc.setFactorSolverType(library)
    first = seconds(pc.setUp)
    matrix.scale(2.0)
    again = seconds(pc.setUp)
    solve = min(seconds(lambda: pc.apply(b, x)) for _ in range(5))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    petsc.Sys.Print(f"{first:.1f} {again:.1f} {1e3 * solve:.0f} {tables.megabytes(peak)}")


def libraries(binary: Path) -> str:
    launcher = [str(Path(sys.executable).with_name("mpirun")), "--allow-run-as-root", "-n"]
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        matrix = f"{scratch}/coarse.petsc"
        program.solve(binary, f"{PROBLEM} --re 10 -fieldsplit_0_ksp_view_mat binary:{matrix}")
        for ranks in ("1", "2"):
            for name in ("MUMPS", "SuperLU_DIST"):
                command = [*launcher, ranks, sys.executable, __file__, "rank", matrix, name.lower()]
                done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=one_thread)
                rows.append([name, ranks, *done.stdout.decode().split()])
    times = ["First factorisation, s", "A later one, s", "A solve, ms"]
    return tables.markdown(["Library", "Ranks", *times, "MB on rank 0"], rows)


def main() -> None:
    if sys.argv[1:2] == ["rank"]:
        time_library(*sys.argv[2:])
        return
    measures = {"memory": memory, "libraries": libraries}
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=measures)
    args = cli.parse_args()
    table = measures[args.table](args.binary)
    caption = tables.caption(f"python benches/coarse_solver.py {args.table}")
    tables.publish(f"coarse-{args.table}", [table, caption], args.write)


if __name__ == "__main__":
    main()
