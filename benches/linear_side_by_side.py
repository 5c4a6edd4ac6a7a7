"""Time saddlery's linear solvers beside PETSc's, on the same matrices and on one core.

Each figure is the processor time of set-up and solve. For saddlery that is a whole run less one
that only reads the system. Needs petsc4py:

    python benches/linear_side_by_side.py target/release/saddlery --sizes 1e4 1e5 1e6
"""

import argparse
import importlib
import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

# Imported by name, so that type checking does not need them.
np: Any = importlib.import_module("numpy")
PETSc: Any = importlib.import_module("petsc4py.PETSc")

SOLVERS = {
    "gamg": "-ksp_type cg -pc_type gamg -ksp_rtol 1e-8",
    # A fixed amount of work: on the large grids convergence takes thousands of steps.
    "ilu": "-ksp_type gmres -pc_type ilu -ksp_max_it 60 -ksp_convergence_test skip",
}
READ_ONLY = "-ksp_type preonly -pc_type none"
LU = "-ksp_type preonly -pc_type lu"
# The orderings are MUMPS's own: with PETSc's `metisnd` it does not finish in minutes.
MUMPS = {
    f"MUMPS, {name}": f"{LU} -pc_factor_mat_solver_type mumps -mat_mumps_icntl_7 {number}"
    for name, number in [("default ordering", 7), ("PORD", 4), ("Scotch", 3)]
}


class Timing(NamedTuple):
    seconds: float
    iterations: int


def poisson(dimension: int, side: int) -> Any:
    """The 5- or 7-point Laplacian on a grid of side**dimension interior points."""
    rows = np.arange(side**dimension)[:, None]
    strides = side ** np.arange(dimension)
    place = rows // strides % side
    columns = np.hstack([rows - strides[::-1], rows, rows + strides])
    stored = np.hstack([place[:, ::-1] > 0, rows >= 0, place < side - 1])
    values = np.where(columns == rows, 2.0 * dimension, -1.0)
    starts = np.concatenate([[0], stored.sum(axis=1).cumsum()])
    csr = (starts.astype(PETSc.IntType), columns[stored].astype(PETSc.IntType))
    return PETSc.Mat().createAIJ(len(rows), csr=(*csr, values[stored]))


def time_petsc(matrix: Any, rhs: Any, options: str) -> Timing:
    database = PETSc.Options()
    database.insertString(options)
    ksp, solution = PETSc.KSP().create(), rhs.duplicate()
    operator = matrix.copy()
    ksp.setOperators(operator)
    ksp.setFromOptions()
    start = time.process_time()
    ksp.solve(rhs, solution)
    timing = Timing(time.process_time() - start, ksp.getIterationNumber())
    if ksp.getConvergedReason() <= 0:
        raise SystemExit(f"PETSc did not converge with {options}")
    for name in options.split()[::2]:
        database.delValue(name)
    ksp.destroy()
    operator.destroy()
    return timing


def time_saddlery(program: Path, system: Path, options: str) -> Timing:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    report = system.with_suffix(".json")
    command = [str(program), "linsolve", str(system), "--report", str(report)]
    start = spent()
    subprocess.run([*command, "--threads", "1", "--quiet", *options.split()], check=True)
    return Timing(spent() - start, json.loads(report.read_text())["iterations"])


def compare(program: Path, dimension: int, size: float, solvers: list[str], repeats: int) -> None:
    """Prints a line for each solver on one matrix."""

    def best(run: Callable[..., Timing], *arguments: object) -> Timing:
        return min(run(*arguments) for _ in range(repeats))

    matrix = poisson(dimension, round(size ** (1 / dimension)))
    rhs = matrix.createVecLeft()
    rhs.setArray(np.random.default_rng(0).random(rhs.getSize()))
    with tempfile.TemporaryDirectory() as folder:
        system = Path(folder) / "poisson.petsc"
        viewer = PETSc.Viewer().createBinary(str(system), "w")
        matrix.view(viewer)
        rhs.view(viewer)
        viewer.destroy()
        reading = best(time_saddlery, program, system, READ_ONLY).seconds
        for name in solvers:
            ours = best(time_saddlery, program, system, SOLVERS[name])
            theirs = best(time_petsc, matrix, rhs, SOLVERS[name])
            seconds = ours.seconds - reading
            print(
                f"{name:6} {dimension}D {rhs.getSize():9} {ours.iterations:6} {seconds:8.3f}"
                f" {theirs.iterations:6} {theirs.seconds:8.3f} {seconds / theirs.seconds:6.2f}",
                flush=True,
            )


def compare_lu(program: Path, system: Path, repeats: int) -> None:
    """Orders, factors and solves a stored system that has three unknowns at each node."""
    viewer = PETSc.Viewer().createBinary(str(system), "r")
    matrix = PETSc.Mat().create()
    matrix.setBlockSize(3)
    matrix.load(viewer)
    rhs = PETSc.Vec().load(viewer)

    def one_round() -> list[float]:
        ours = [time_saddlery(program, system, f"{it} -mat_block_size 3") for it in (READ_ONLY, LU)]
        theirs = [time_petsc(matrix, rhs, options) for options in MUMPS.values()]
        return [timing.seconds for timing in ours + theirs]

    reading, whole, *theirs = map(min, zip(*(one_round() for _ in range(repeats)), strict=True))
    print(f"\nLU of {rhs.getSize()} unknowns\n\n| Solver | Seconds | Time ratio |\n|---|---|---|")
    for name, seconds in zip(["saddlery", *MUMPS], [whole - reading, *theirs], strict=True):
        print(f"| {name} | {seconds:.2f} | {seconds / (whole - reading):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time linear solvers beside PETSc's.")
    parser.add_argument("program", type=Path, help="the saddlery binary")
    parser.add_argument("--sizes", type=float, nargs="+", default=[1e4, 1e5])
    parser.add_argument("--solvers", choices=SOLVERS, nargs="+", default=list(SOLVERS))
    parser.add_argument("--repeats", type=int, default=3, help="keep the best of these")
    parser.add_argument("--lu", type=Path, help="instead, solve this system beside MUMPS")
    given = parser.parse_args()
    if given.lu:
        compare_lu(given.program, given.lu, given.repeats)
        return
    print(f"{'':19} {'saddlery':>15} {'PETSc':>15}")
    print(f"solver {'unknowns':>12}" + "  steps  seconds" * 2 + "  ratio")
    for dimension in (2, 3):
        for size in given.sizes:
            compare(given.program, dimension, size, given.solvers, given.repeats)


if __name__ == "__main__":
    main()
