"""The lid-driven cavity up to Re 1000, assembled in FEniCSx with P2-P0 elements.

The paper's multigrid needs only the velocity space on each mesh and the pressure mass matrix. The
argument is the number of refinements. It runs under `mpirun` too.
"""

import sys
from typing import Any

import numpy as np
from dolfinx import fem, la, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from ufl import TestFunction, TrialFunction, derivative, div, dot, dx, grad, inner

import saddlery

meshes = [mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 2]], [16, 16])]
for _ in range(int(sys.argv[1] if sys.argv[1:] else 1)):
    meshes[-1].topology.create_entities(1)
    meshes.append(mesh.refine(meshes[-1])[0])
spaces = [fem.functionspace(it, ("P", 2, (2,))) for it in meshes]
V, Q = spaces[-1], fem.functionspace(meshes[-1], ("DG", 0))

u, p, v, q = fem.Function(V), fem.Function(Q), TestFunction(V), TestFunction(Q)
nu = fem.Constant(meshes[-1], 1.0)
momentum = (nu * inner(grad(u), grad(v)) + dot(grad(u) * u, v) - p * div(v)) * dx
continuity = -div(u) * q * dx
F = fem.form([momentum, continuity])
J = fem.form(
    [[derivative(momentum, u), derivative(momentum, p)], [derivative(continuity, u), None]]
)
mass = fem.assemble_matrix(fem.form(TrialFunction(Q) * q * dx))

# The first guess has the boundary values, so that Newton's steps are zero there.
u.interpolate(lambda x: np.array([np.isclose(x[1], 2) * x[0] ** 2 * (2 - x[0]) ** 2, 0 * x[0]]))
walls = fem.locate_dofs_geometrical(V, lambda x: np.isclose(abs(x[:2] - 1).max(0), 1))
no_step = fem.dirichletbc(np.zeros(2), walls, V)
# A rank's vectors have the velocities and then the pressures that it owns.
n, m = 2 * V.dofmap.index_map.size_local, Q.dofmap.index_map.size_local
start = np.concatenate([u.x.array[:n], p.x.array[:m]])
K = petsc.create_matrix(J, kind="nest")


def assign(x: Any, re: float) -> None:
    u.x.array[:n], p.x.array[:m], nu.value = x[:n], x[n:], 2 / re
    u.x.scatter_forward()
    p.x.scatter_forward()


def residual(x: Any, re: float) -> Any:
    assign(x, re)
    parts = [fem.assemble_vector(form) for form in F]
    for part in parts:
        part.scatter_reverse(la.InsertMode.add)
    no_step.set(parts[0].array)
    return np.concatenate([parts[0].array[:n], parts[1].array[:m]])


def jacobian(x: Any, re: float) -> Any:
    assign(x, re)
    K.zeroEntries()
    petsc.assemble_matrix(K, J, bcs=[no_step]).assemble()
    return K


result = saddlery.continuation(
    residual,
    jacobian,
    start,
    [10, 100, 300, 600, 1000],
    ["augmented-mg", "-snes_linesearch_type basic  -ksp_rtol 1e-6"],
    fields={"u": slice(0, n), "p": slice(n, None)},
    hierarchy={"u": saddlery.Hierarchy.from_dolfinx(spaces)},
    matrices={"mass": {"p": mass}},
    null_space=np.arange(len(start)) >= n,
    comm=MPI.COMM_WORLD,
)
unknowns = MPI.COMM_WORLD.allreduce(len(start))
if MPI.COMM_WORLD.rank == 0:
    print(f"{unknowns} unknowns. Krylov iterations in each Newton step:")
    for step in result.steps:
        print(f"Re {step.parameter:4.0f}:", *step.krylov)
