"""Time our algebraic multigrid beside PETSc's gamg, hypre's BoomerAMG and PyAMG, on one core.

    micromamba create -p PREFIX -c conda-forge petsc4py scipy pip
    PREFIX/bin/pip install pyamg scikit-fem
    PREFIX/bin/python benches/amg_rivals.py --write

Each solves by conjugate gradients to a true residual of 1e-8. A time covers the set-up and the
solve. The programs alternate, and the best of the repeats counts.
"""

import importlib
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import program
import tables

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
# Imported after the threads are limited.
np: Any = importlib.import_module("numpy")
sparse: Any = importlib.import_module("scipy.sparse")
pyamg: Any = importlib.import_module("pyamg")
PETSc: Any = importlib.import_module("petsc4py.PETSc")
model_systems: Any = importlib.import_module("model_systems")

CG = "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-8"
BOOMER = "-pc_type hypre " + " ".join(
    f"-pc_hypre_boomeramg_{option}"
    for option in ["coarsen_type HMIS", "interp_type ext+i", "P_max 4", "strong_threshold 0.5"]
)


class Timing(NamedTuple):
    seconds: float
    iterations: int

    def __str__(self) -> str:
        return f"{self.seconds:.2f} ({self.iterations})"


def ours(binary: Path, folder: Path, system: Any, kind: str) -> Timing:
    rigid = "" if system.points is None else "--coordinates points.npy"
    words = f"linsolve A.npz b.npy {rigid} {CG} -pc_type gamg -pc_gamg_type {kind}"
    command = program.command(binary, f"{words} --threads 1 --quiet --report report.json")
    subprocess.run(command, check=True, cwd=folder)
    report = json.loads((folder / "report.json").read_text())
    return Timing(report["setup_seconds"] + report["solve_seconds"], report["iterations"])


def petsc(system: Any, options: str) -> Timing:
    given, block = system.matrix, 1 if system.points is None else 3
    matrix = PETSc.Mat().createAIJ(
        given.shape, block, csr=(given.indptr, given.indices, given.data)
    )
    if system.points is not None and options != BOOMER:
        points = PETSc.Vec().createWithArray(system.points.ravel(), bsize=3)
        matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
    database = PETSc.Options()
    database.insertString(f"{CG} {options}")
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    rhs = PETSc.Vec().createWithArray(system.rhs, bsize=block)
    start = time.perf_counter()
    ksp.solve(rhs, rhs.duplicate())
    timing = Timing(time.perf_counter() - start, ksp.getIterationNumber())
    if ksp.getConvergedReason() <= 0:
        raise SystemExit(f"PETSc did not converge with {options}")
    for name in database.getAll():
        database.delValue(name)
    return timing


def python_amg(system: Any, is_classical: bool) -> Timing:
    matrix, modes = system.matrix, None
    if system.points is not None and not is_classical:
        axes = np.eye(3)
        moves = [np.tile(axis, len(system.points)) for axis in axes]
        moves += [np.cross(axis, system.points).ravel() for axis in axes]
        matrix, modes = matrix.tobsr((3, 3)), np.column_stack(moves)
    norms: list[float] = []
    start = time.perf_counter()
    if is_classical:
        levels = pyamg.ruge_stuben_solver(matrix)
    else:
        levels = pyamg.smoothed_aggregation_solver(matrix, B=modes)
    levels.solve(system.rhs, tol=1e-8, accel="cg", maxiter=1000, residuals=norms)
    return Timing(time.perf_counter() - start, len(norms) - 1)


def row(binary: Path, system: Any, repeats: int) -> list[object]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sparse.save_npz(folder / "A.npz", system.matrix, compressed=False)
        np.save(folder / "b.npy", system.rhs)
        if system.points is not None:
            np.save(folder / "points.npy", system.points)
        runs: list[Callable[[], Timing]] = [
            *(partial(ours, binary, folder, system, kind) for kind in ("agg", "classical")),
            *(partial(petsc, system, options) for options in ("-pc_type gamg", BOOMER)),
            *(partial(python_amg, system, is_classical) for is_classical in (False, True)),
        ]
        best = [run() for run in runs]
        for _ in range(1, repeats):
            # A run that is far behind on its own side cannot change the ratio.
            limits = [2 * min(best[:2]).seconds] * 2 + [2 * min(best[2:]).seconds] * 4
            rounds = zip(best, runs, limits, strict=True)
            best = [min(it, run()) if it.seconds < limit else it for it, run, limit in rounds]
    ratio = min(best[2:]).seconds / min(best[:2]).seconds
    return [f"`{system.name}`", f"{len(system.rhs):,}", *best[:4], min(best[4:]), f"{ratio:.1f}"]


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("--repeats", type=int, default=5)
    args = cli.parse_args()
    rows = [row(args.binary, system, args.repeats) for system in model_systems.all_systems()]
    headings = [
        "Matrix",
        "Unknowns",
        "`agg`",
        "`classical`",
        "PETSc's `gamg`",
        "BoomerAMG",
        "PyAMG",
    ]
    table = tables.markdown([*headings, "Times faster"], rows)
    tables.publish(
        "amg-rivals", [table, tables.caption("python benches/amg_rivals.py")], args.write
    )


if __name__ == "__main__":
    main()
