"""Time the linear solves of a pressure-correction loop from Python, beside petsc4py, on one core.

    micromamba create -p PREFIX -c conda-forge petsc4py scipy pip
    PREFIX/bin/pip install .
    PREFIX/bin/python benches/time_loop.py --write

Each step gives a momentum matrix new values and solves with it, and then solves with a Poisson matrix
and a mass matrix that do not change. Both libraries get the same options and the same SciPy arrays,
and assembly is not timed. They alternate, and the least processor time of the repeats counts.
"""

import argparse
import importlib
import os
import time
from typing import Any

import tables

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
# Imported after the threads are limited.
np: Any = importlib.import_module("numpy")
sparse: Any = importlib.import_module("scipy.sparse")
PETSc: Any = importlib.import_module("petsc4py.PETSc")
saddlery: Any = importlib.import_module("saddlery")

MOMENTUM = "-ksp_type bcgs -pc_type jacobi -ksp_rtol 1e-8"
MASS = "-ksp_type cg -pc_type jacobi -ksp_rtol 1e-8"
POISSON = "-ksp_type cg -ksp_rtol 1e-8 -pc_type "
# The nodes along a side of the square, and the steps that are timed.
SIZES = [(32, 100), (174, 5)]


class Ours:
    def __init__(self, matrix: Any, options: str) -> None:
        self.solver = saddlery.Solver(matrix, options, threads=1)

    def update(self, matrix: Any) -> None:
        self.solver.update(matrix)

    def solve(self, b: Any) -> tuple[Any, int]:
        result = self.solver.solve(b)
        return result.x, result.iterations


class Petsc:
    def __init__(self, matrix: Any, options: str) -> None:
        rows = (matrix.indptr, matrix.indices, matrix.data)
        self.matrix = PETSc.Mat().createAIJ(matrix.shape, csr=rows)
        self.x, self.b = self.matrix.createVecs()
        self.ksp = PETSc.KSP().create()
        self.ksp.setOperators(self.matrix)
        PETSc.Options().insertString(options)
        self.ksp.setFromOptions()
        self.ksp.setUp()

    def update(self, matrix: Any) -> None:
        self.matrix.setValuesCSR(matrix.indptr, matrix.indices, matrix.data)
        self.matrix.assemble()
        self.ksp.setUp()

    def solve(self, b: Any) -> tuple[Any, int]:
        self.b.array[:] = b
        self.ksp.solve(self.b, self.x)
        return self.x.array_r.copy(), self.ksp.getIterationNumber()


def matrices(side: int, steps: int) -> tuple[list[Any], Any, Any]:
    """The momentum matrix of each step, the Poisson matrix and the mass matrix, of bilinear elements."""

    def line(*stencil: float) -> Any:
        return sparse.diags(stencil, [-1, 0, 1], shape=(side, side))

    h = 1 / (side + 1)
    mass, stiffness, slope = h / 6 * line(1, 4, 1.0), line(-1, 2, -1.0) / h, line(-0.5, 0, 0.5)
    poisson = sparse.csr_array(sparse.kron(mass, stiffness) + sparse.kron(stiffness, mass))
    masses = sparse.csr_array(sparse.kron(mass, mass))
    along, across = sparse.kron(mass, slope), sparse.kron(slope, mass)
    momentum = [
        sparse.csr_array(2 / h * masses + 0.01 * poisson + np.cos(t) * along + np.sin(t) * across)
        for t in np.linspace(0.1, 1, steps)
    ]
    return momentum, poisson, masses


def loop(solvers: list[Any], momentum: list[Any]) -> tuple[list[float], int, Any]:
    """The milliseconds of each part of a step, the iterations of all steps, and the last solution."""
    x = np.random.default_rng(0).random(momentum[0].shape[0])
    seconds, iterations = np.zeros(4), 0
    for step, matrix in enumerate(momentum):
        x = x / np.linalg.norm(x) + np.cos(step * np.arange(len(x))) / len(x) ** 0.5
        clock = [time.process_time()]
        solvers[0].update(matrix)
        clock.append(time.process_time())
        for solver in solvers:
            x, count = solver.solve(x)
            clock.append(time.process_time())
            iterations += count
        seconds += np.diff(clock)
    return list(1000 * seconds / len(momentum)), iterations, x


def compare(side: int, steps: int, pc: str, repeats: int) -> list[list[str]]:
    """A row of the table for each library."""
    momentum, poisson, mass = matrices(side, steps)
    systems = [(momentum[0], MOMENTUM), (poisson, POISSON + pc), (mass, MASS)]
    solvers = [[library(*system) for system in systems] for library in (Petsc, Ours)]
    runs = [[loop(own, momentum) for own in solvers] for _ in range(repeats)]
    theirs, ours = (min(own, key=lambda run: sum(run[0])) for own in zip(*runs, strict=True))
    if not np.linalg.norm(ours[2] - theirs[2]) < 1e-5 * np.linalg.norm(theirs[2]):
        raise SystemExit("the two libraries have found different solutions")
    return [
        [
            *(f"{side**2:,}", f"`{pc}`", name, f"{iterations / steps:.0f}"),
            *(f"{part:.3f}" for part in [*parts, sum(parts)]),
            f"{sum(parts) / sum(theirs[0]):.2f}",
        ]
        for name, (parts, iterations, _) in [("petsc4py", theirs), ("saddlery", ours)]
    ]


def main() -> None:
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    cli.add_argument("--repeats", type=int, default=7)
    cli.add_argument("--write", action="store_true", help="rewrite the table in docs/benchmarks")
    args = cli.parse_args()
    cases = [(side, steps, pc) for side, steps in SIZES for pc in ("jacobi", "gamg")]
    rows = [row for case in cases for row in compare(*case, args.repeats)]
    headings = ["Unknowns", "Poisson", "Library", "Iterations"]
    headings += ["Update", "Momentum", "Pressure", "Mass", "Step", "Ratio"]
    version = ".".join(map(str, PETSc.Sys.getVersion()))
    detail = f"Times are milliseconds of processor time in one step, and PETSc is {version}."
    caption = tables.caption("python benches/time_loop.py", detail)
    tables.publish("time-loop", [tables.markdown(headings, rows, 3), caption], args.write)


if __name__ == "__main__":
    main()
