"""Solve DFG 2D-3 by the usual pressure-correction scheme in FEniCSx, and print the result as JSON.

    python benches/fenicsx_ipcs.py MESH.npz STEP implicit|explicit

The elements are Taylor and Hood's on curved cells. The viscous term is Crank and Nicolson's. The convection
is either linearised about an extrapolated velocity, or wholly extrapolated so that every matrix is factored
once. Both components share their matrices, and the lift comes from the residual. The time leaves out the
compilation of the forms. `unsteady.py` runs this.
"""

import json
import math
import sys
import time
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

NU, HEIGHT, LENGTH, END = 1e-3, 0.41, 2.2, 8.0


def solver(matrix: Any, options: str) -> Any:
    ksp = PETSc.KSP().create()
    ksp.setOptionsPrefix(prefix := f"s{id(matrix)}_")
    PETSc.Options().insertString(options.replace(" -", f" -{prefix}"))
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    return ksp


def factored(matrix: Any) -> Any:
    return solver(matrix, " -ksp_type preonly -pc_type lu -pc_factor_mat_ordering_type qmd")


def assembled(form: Any) -> Any:
    matrix = petsc.assemble_matrix(form)
    matrix.assemble()
    return matrix


def with_rows_fixed(matrix: Any, rows: Any) -> Any:
    copy = matrix.copy()
    copy.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    copy.zeroRows(rows)
    return copy


def main() -> None:
    arrays, step, is_implicit = np.load(sys.argv[1]), float(sys.argv[2]), sys.argv[3] == "implicit"
    geometry = ufl.Mesh(basix.ufl.element("P", "triangle", 2, shape=(2,)))
    domain = mesh.create_mesh(MPI.COMM_SELF, arrays["cells"], e=geometry, x=arrays["points"])
    scalars, pressures = (fem.functionspace(domain, ("P", degree)) for degree in (2, 1))
    u, v = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
    p, q = ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
    wind, dx = [fem.Function(scalars) for _ in range(2)], ufl.dx(degree=5)

    def compiled(integrand: Any) -> Any:
        flags = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
        return fem.form(integrand * dx, jit_options=flags)

    def carried(field: Any) -> Any:
        return compiled(ufl.dot(ufl.as_vector(wind), ufl.grad(field)) * v)

    bilinear = [u * v, ufl.dot(ufl.grad(u), ufl.grad(v)), ufl.dot(ufl.grad(p), ufl.grad(q))]
    bilinear += [u.dx(a) * q for a in range(2)] + [p.dx(a) * v for a in range(2)]
    forms = [compiled(it) for it in bilinear]
    convection, convected = carried(u), [carried(it) for it in wind]

    began = time.perf_counter()
    mass, stiffness, laplacian, *rest = map(assembled, forms)
    divergence, gradient = rest[:2], rest[2:]
    x, y, _ = scalars.tabulate_dof_coordinates().T
    facets = mesh.locate_entities_boundary(domain, 1, lambda it: np.full(it.shape[1], True))
    outer = fem.locate_dofs_topological(scalars, 1, facets)
    is_wall = np.isclose(y, 0) | np.isclose(y, HEIGHT)
    fixed = outer[(x[outer] < LENGTH - 1e-9) | is_wall[outer]].astype(np.int32)
    body = np.intersect1d(fixed, np.flatnonzero(np.hypot(x - 0.2, y - 0.2) < 0.06))
    profile = np.where(np.isclose(x, 0), 6 * y * (HEIGHT - y) / HEIGHT**2, 0)[fixed]
    outlet = np.flatnonzero(pressures.tabulate_dof_coordinates()[:, 0] > LENGTH - 1e-9)
    constant = mass / step + stiffness * (NU / 2)
    varying, momentum = assembled(convection), with_rows_fixed(constant, fixed)
    iterative = " -ksp_type bcgs -pc_type jacobi -ksp_rtol 1e-7 -ksp_initial_guess_nonzero"
    tentative = solver(momentum, iterative) if is_implicit else factored(momentum)
    poisson = factored(with_rows_fixed(laplacian, outlet.astype(np.int32)))
    correction = factored(with_rows_fixed(mass, fixed))

    now, before, earlier = ([mass.createVecRight() for _ in range(2)] for _ in range(3))
    pressure, change, lifts = laplacian.createVecRight(), laplacian.createVecRight(), []
    for count in range(1, round(END / step) + 1):
        earlier, before, now = before, now, earlier
        for a in range(2):
            wind[a].x.array[:] = 1.5 * before[a].array_r - 0.5 * earlier[a].array_r
        operator = constant
        if is_implicit:
            varying.zeroEntries()
            petsc.assemble_matrix(varying, convection).assemble()
            varying.aypx(0.5, constant, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            varying.copy(momentum, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            momentum.zeroRows(fixed)
            operator = varying
        for a in range(2):
            load = mass * before[a] * (2 / step) - operator * before[a]
            divergence[a].multTransposeAdd(pressure, load, load)
            if not is_implicit:
                load.array_w[:] -= fem.assemble_vector(convected[a]).array
            on_body = load.array_r[body].sum()
            load.array_w[fixed] = profile * math.sin(math.pi * count * step / END) * (a == 0)
            now[a].array_w[:] = 2 * before[a].array_r - earlier[a].array_r
            tentative.solve(load, now[a])
        load = (divergence[0] * now[0] + divergence[1] * now[1]) / -step
        load.array_w[outlet] = 0
        poisson.solve(load, change)
        pressure += change
        divergence[1].multTranspose(change, pushed := mass.createVecRight())
        lifts.append(on_body + (pushed - operator * now[1]).array_r[body].sum())
        for a in range(2):
            load = gradient[a] * change
            load.array_w[fixed] = 0
            correction.solve(load, pushed)
            now[a].axpy(-step, pushed)
        if not abs(lifts[-1]) < 1:
            break
    unknowns = 2 * len(x) + pressure.size
    seconds = time.perf_counter() - began
    print(json.dumps({"lift": 20 * max(lifts), "seconds": seconds, "dofs": unknowns}))


if __name__ == "__main__":
    main()
