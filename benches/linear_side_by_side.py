"""Time saddlery's linear solvers beside PETSc's, on the same matrices and on one core.

    . PREFIX/env.sh                                # from install-firedrake.sh, for petsc4py
    python benches/linear_side_by_side.py amg --repeats 2 --write    # on Poisson's equation
    python benches/linear_side_by_side.py direct --write             # our lu beside MUMPS

Each time is the processor time of set-up and solve. For saddlery that is a whole run less one
that only reads the system.
"""

import importlib
import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import program
import tables

# Imported by name, so that type checking does not need them.
np: Any = importlib.import_module("numpy")
PETSc: Any = importlib.import_module("petsc4py.PETSc")

SOLVERS = {
    "gamg": "-ksp_type cg -pc_type gamg -ksp_rtol 1e-8",
    # A fixed amount of work: on the large grids convergence takes thousands of iterations.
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


def time_saddlery(binary: Path, system: Path, options: str) -> Timing:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    report = system.with_suffix(".json")
    command = [str(binary), "linsolve", str(system), "--report", str(report)]
    start = spent()
    subprocess.run([*command, "--threads", "1", "--quiet", *options.split()], check=True)
    return Timing(spent() - start, json.loads(report.read_text())["iterations"])


def poisson_row(binary: Path, dimension: int, size: float, repeats: int) -> list[object]:
    """The iterations of `gamg` in both programs, and our time over PETSc's for each solver."""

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
        reading = best(time_saddlery, binary, system, READ_ONLY).seconds
        ours = {name: best(time_saddlery, binary, system, it) for name, it in SOLVERS.items()}
    theirs = {name: best(time_petsc, matrix, rhs, it) for name, it in SOLVERS.items()}
    ratios = [f"{(ours[name].seconds - reading) / theirs[name].seconds:.2f}" for name in SOLVERS]
    iterations = [ours["gamg"].iterations, theirs["gamg"].iterations]
    return [f"{dimension}D", f"{size:,.0f}", *iterations, *ratios]


def amg(binary: Path, sizes: list[float], repeats: int) -> str:
    rows = [poisson_row(binary, dimension, size, repeats) for dimension in (2, 3) for size in sizes]
    headings = ["Grid", "Unknowns, about", "Our iterations", "PETSc's"]
    return tables.markdown([*headings, "Time ratio, `gamg`", "Time ratio, `ilu`"], rows)


def direct(binary: Path, repeats: int) -> str:
    """Orders, factors and solves the velocity block of the 3D cavity."""
    with tempfile.TemporaryDirectory() as folder:
        system = Path(folder) / "velocity.petsc"
        views = [f"-fieldsplit_0_ksp_view_{part} 'binary:{system}'" for part in ("mat", "rhs")]
        program.solve(binary, f"cavity3d --re 100 {' '.join(views)}")
        viewer = PETSc.Viewer().createBinary(str(system), "r")
        matrix = PETSc.Mat().create()
        matrix.setBlockSize(3)
        matrix.load(viewer)
        rhs = PETSc.Vec().load(viewer)
        rounds = []
        for _ in range(repeats):
            runs = [
                *(
                    time_saddlery(binary, system, f"{it} -mat_block_size 3")
                    for it in (READ_ONLY, LU)
                ),
                *(time_petsc(matrix, rhs, options) for options in MUMPS.values()),
            ]
            rounds.append([timing.seconds for timing in runs])
    reading, whole, *theirs = map(min, zip(*rounds, strict=True))
    ours = whole - reading
    times = zip(["saddlery's `lu`", *MUMPS], [ours, *theirs], strict=True)
    rows = [[name, f"{seconds:.2f}", f"{seconds / ours:.1f}"] for name, seconds in times]
    return tables.markdown(["Solver", "Seconds", "Time ratio"], rows)


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=["amg", "direct"])
    cli.add_argument("--sizes", type=float, nargs="+", default=[1e4, 1e5, 1e6], help="for amg")
    cli.add_argument("--repeats", type=int, default=3, help="keep the best of these")
    args = cli.parse_args()
    if args.table == "amg":
        table = amg(args.binary, args.sizes, args.repeats)
    else:
        table = direct(args.binary, args.repeats)
    command = f"python benches/linear_side_by_side.py {args.table} --repeats {args.repeats}"
    tables.publish(args.table, [table, tables.caption(command)], args.write)


if __name__ == "__main__":
    main()
