"""Time `gamg` on 3D elasticity from Python under MPI, beside PETSc's.

mpirun -n 2 python benches/distributed.py --write

It needs FEniCSx with petsc4py, and the saddlery package from a release build.
"""

import argparse
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import tables
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

import saddlery

COMM = MPI.COMM_WORLD
OPTIONS = "-ksp_type cg -ksp_rtol 1e-8 -ksp_norm_type unpreconditioned -pc_type gamg"


def beam(cells: int) -> tuple[Any, Any, Any]:
    """The matrix, the load and this rank's nodes of a clamped beam under its weight."""
    box = mesh.create_box(COMM, [np.zeros(3), np.array([3.0, 1, 1])], [3 * cells, cells, cells])
    space = fem.functionspace(box, ("P", 1, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stress = 2 * ufl.sym(ufl.grad(u)) + 1.5 * ufl.div(u) * ufl.Identity(3)
    clamped = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
    condition = fem.dirichletbc(np.zeros(3), clamped, space)
    A = petsc.assemble_matrix(fem.form(ufl.inner(stress, ufl.grad(v)) * ufl.dx), bcs=[condition])
    A.assemble()
    # The space owns the communicator of the vector.
    A.setAttr("space", space)
    b = petsc.assemble_vector(fem.form(-v[2] * ufl.dx))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, [condition])
    return A, b, space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]


def ours(A: Any, b: Any, nodes: Any) -> int:
    return saddlery.solve(A, b, OPTIONS, coordinates=nodes, comm=COMM).iterations


def theirs(A: Any, b: Any, nodes: Any) -> int:
    places = PETSc.Vec().createWithArray(nodes.flatten(), bsize=3, comm=COMM)
    A.setNearNullSpace(PETSc.NullSpace().createRigidBody(places))
    PETSc.Options().insertString(OPTIONS)
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(A)
    ksp.setFromOptions()
    ksp.setErrorIfNotConverged(True)
    ksp.solve(b, b.duplicate())
    iterations = int(ksp.getIterationNumber())
    ksp.destroy()
    return iterations


def timed(solve: Callable[..., int], problem: tuple[Any, Any, Any]) -> tuple[int, float]:
    COMM.barrier()
    start = MPI.Wtime()
    iterations = solve(*problem)
    return iterations, COMM.allreduce(MPI.Wtime() - start, MPI.MAX)


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--write", action="store_true", help="put the table in the manual")
    args = cli.parse_args()
    rows = []
    for cells in (16, 32):
        problem = beam(cells)
        rounds = [[timed(solve, problem) for solve in (ours, theirs)] for _ in range(3)]
        counts = [it[0] for it in rounds[0]]
        seconds = [statistics.median(it[k][1] for it in rounds) for k in (0, 1)]
        times = [f"{it:.2f}" for it in (*seconds, seconds[0] / seconds[1])]
        rows.append([f"{problem[0].getSize()[0]:,}", *counts, *times])
    headings = ["Unknowns", "Iterations", "PETSc's", "Seconds", "PETSc's", "Ratio"]
    version = ".".join(map(str, PETSc.Sys.getVersion()))
    command = f"mpirun -n {COMM.size} python benches/distributed.py"
    caption = tables.caption(command, f"Each time is the median of three. PETSc is {version}.")
    if COMM.rank == 0:
        tables.publish("distributed", [tables.markdown(headings, rows, 0), caption], args.write)


if __name__ == "__main__":
    main()
