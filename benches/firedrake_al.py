"""The baselines in Firedrake: the regularised lid-driven cavity on [0, 2]^d, in serial.

The method is that of Farrell, Mitchell and Wechsung (SIAM J. Sci. Comput. 41, 2019).
One JSON line is printed per solve. The first line, with re 0, is the Stokes solve that
starts the continuation; it also pays for all one-off set-up. For a profile, run with
PETSC_OPTIONS=-log_view and read the stage "continuation".
"""

import argparse
import json
import resource
import time
from typing import Any

import firedrake as fd
import numpy as np
import scipy.sparse as sp
import ufl
from firedrake.functionspaceimpl import WithGeometry
from firedrake.mg.interface import assemble_prolongation_aij
from firedrake.mg.utils import get_level
from firedrake.petsc import PETSc

Options = dict[str, Any]
QUADRATURE_DEGREE = {2: 5, 3: 7}
SUPG_WEIGHT = {2: 1.0, 3: 1 / 20}
LID = 4  # boundary marker of the side y = 2


def viscous(u: ufl.core.expr.Expr, v: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    return fd.inner(2 * fd.sym(fd.grad(u)), fd.grad(v))


def grad_div(u: ufl.core.expr.Expr, v: ufl.core.expr.Expr) -> ufl.Form:
    """Product of the cell averages of the two divergences."""
    if u.ufl_shape == (2,):  # a linear function's average is its value at the centroid
        return fd.div(u) * fd.div(v) * fd.dx(degree=1)
    return fd.cell_avg(fd.div(u)) * fd.cell_avg(fd.div(v)) * fd.dx(degree=0)


def to_scipy(matrix: Any) -> sp.csr_matrix:
    offsets, columns, values = matrix.petscmat.getValuesCSR()
    result = sp.csr_matrix((values, columns, offsets), shape=matrix.petscmat.getSize())
    result.data[abs(result.data) < 1e-13 * abs(result.data).max()] = 0
    result.eliminate_zeros()
    return result


def interpolation(source: WithGeometry, target: WithGeometry) -> sp.csr_matrix:
    return to_scipy(fd.assemble(fd.interpolate(fd.TrialFunction(source), target)))


class LevelTransfer:
    """Schoeberl's prolongation between two levels, held as a sparse matrix."""

    def __init__(self, coarse: WithGeometry, fine: WithGeometry) -> None:
        dim = fine.block_size
        scalar = fine.ufl_element().sub_elements[0]
        below, above = (fd.FunctionSpace(V.mesh(), scalar) for V in (coarse, fine))
        nodal = to_scipy(assemble_prolongation_aij(below, above))
        if dim == 3:  # interpolated facet bubbles keep only 5/8 of their flux
            linear = fd.FunctionSpace(coarse.mesh(), "CG", 1)
            linear_part = interpolation(linear, below) @ interpolation(below, linear)
            nodal = nodal @ (8 / 5 * sp.eye(below.dim()) - 3 / 5 * linear_part)
        self.plain = sp.kron(nodal, sp.eye(dim), "csr")

        # A fine node is strictly inside a coarse cell if one parent owns all its cells.
        hierarchy, level = get_level(fine.mesh())
        family = np.sort(
            fine.cell_node_list[hierarchy.coarse_to_fine_cells[level - 1]].reshape(
                coarse.mesh().num_cells(), -1
            )
        )
        first = np.diff(family, prepend=-1) != 0
        parents = np.bincount(family[first])
        parents[fd.DirichletBC(fine, 0, "on_boundary").nodes] = 0
        nodes = family[first & (parents[family] == 1)]
        inside = (dim * nodes[:, None] + np.arange(dim)).ravel()
        size = len(inside) // len(family)
        self.scatter = sp.eye(fine.dim(), format="csr")[inside].T

        u, v = fd.TrialFunction(fine), fd.TestFunction(fine)
        rows = [
            to_scipy(fd.assemble(form, mat_type="aij"))[inside]
            for form in (viscous(u, v) * fd.dx, grad_div(u, v))
        ]
        self.loads = [part @ self.plain for part in rows]
        self.blocks = [part[:, inside].tobsr((size, size)).data for part in rows]
        self.ratio: float | None = None

    def matrix(self, ratio: float) -> sp.csr_matrix:
        """The corrected prolongation for nu / gamma = ratio."""
        if ratio != self.ratio:
            blocks = np.linalg.inv(ratio * self.blocks[0] + self.blocks[1])
            load = ratio * self.loads[0] + self.loads[1]
            index = np.arange(len(blocks) + 1)
            solve = sp.bsr_matrix((blocks, index[:-1], index)).tocsr()
            self.corrected = (self.plain - self.scatter @ (solve @ load)).tocsr()
            self.ratio = ratio
        return self.corrected


class VelocityTransfer:
    """Prolongation and restriction of the velocity on all levels."""

    def __init__(self, nu: fd.Constant, gamma: float, adjoint: bool) -> None:
        self.nu, self.gamma, self.adjoint = nu, gamma, adjoint
        self.levels: dict[int, LevelTransfer] = {}

    def level(self, coarse: WithGeometry, fine: WithGeometry) -> LevelTransfer:
        if fine.dim() not in self.levels:
            spaces = (fd.FunctionSpace(V.mesh(), V.ufl_element()) for V in (coarse, fine))
            self.levels[fine.dim()] = LevelTransfer(*spaces)
        return self.levels[fine.dim()]

    @PETSc.Log.EventDecorator("VelocityProlong")
    def prolong(self, coarse: fd.Function, fine: fd.Function) -> None:
        level = self.level(coarse.function_space(), fine.function_space())
        matrix = level.matrix(float(self.nu) / self.gamma)
        fine.dat.data_wo.ravel()[:] = matrix @ coarse.dat.data_ro.ravel()

    @PETSc.Log.EventDecorator("VelocityRestrict")
    def restrict(self, fine: fd.Cofunction, coarse: fd.Cofunction) -> None:
        level = self.level(coarse.function_space(), fine.function_space())
        matrix = level.matrix(float(self.nu) / self.gamma) if self.adjoint else level.plain
        coarse.dat.data_wo.ravel()[:] = matrix.T @ fine.dat.data_ro.ravel()


def solver_options(name: str, dim: int) -> Options:
    newton: Options = {
        "snes_linesearch_type": "basic",
        "snes_max_it": 20,
        "snes_atol": 1e-8,
        "snes_rtol": 1e-10,
        "snes_stol": 0.0,
    }
    mumps: Options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    if name == "lu":
        return newton | mumps | {"mat_type": "aij", "mat_mumps_icntl_14": 200}

    schur = newton | {
        "mat_type": "nest",
        "ksp_type": "fgmres",
        "ksp_max_it": 2000 if name == "simple" else 100,
        "ksp_rtol": 1e-6 if dim == 2 else 1e-5,
        "ksp_atol": 1e-10 if dim == 2 else 1e-8,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "full",
    }
    if name == "simple":
        amg = {"ksp_type": "preonly", "pc_type": "gamg"}
        return schur | {
            "sub_mat_type": "aij",
            "pc_fieldsplit_schur_precondition": "selfp",
            "fieldsplit_0": amg,
            "fieldsplit_1": amg,
            "fieldsplit_1_upper": {"ksp_type": "preonly", "pc_type": "jacobi"},
        }

    stars: dict[str, Options] = {
        "almg": {
            "pc_python_type": "firedrake.PatchPC",
            "patch_pc_patch": {
                "construct_type": "star",
                "construct_dim": 0,
                "partition_of_unity": False,
                "save_operators": True,
                "precompute_element_tensors": True,
                "sub_mat_type": "seqdense",
                "dense_inverse": True,
            },
            "patch_sub": {"ksp_type": "preonly", "pc_type": "lu"},
        },
        "almg-asm": {
            "pc_python_type": "firedrake.ASMStarPC",
            "pc_star": {"construct_dim": 0, "backend": "tinyasm"},
        },
    }
    smoother = {
        "ksp_type": "fgmres",
        "ksp_max_it": 6 if dim == 2 else 10,
        "ksp_convergence_test": "skip",
        "ksp_norm_type": "unpreconditioned",
        "pc_type": "python",
    }
    return schur | {
        # With block matrices, TinyASM stalls once the patches have been updated.
        "sub_mat_type": "baij" if name == "almg" else "aij",
        "fieldsplit_0": {
            "ksp_type": "preonly",
            "pc_type": "mg",
            "pc_mg_type": "full",
            "mg_levels": smoother | stars[name],
            "mg_coarse": mumps,
        },
        "fieldsplit_1": {
            "ksp_type": "preonly",
            "pc_type": "python",
            "pc_python_type": "firedrake.MassInvPC",
            "Mp_pc_type": "jacobi",
        },
    }


def flow_space(dim: int, base: int, refine: int) -> WithGeometry:
    if dim == 2:
        coarse = fd.RectangleMesh(base, base, 2, 2, diagonal="left")
        element = fd.FiniteElement("CG", fd.triangle, 2)
    else:
        coarse = fd.BoxMesh(base, base, base, 2, 2, 2)
        element = fd.NodalEnrichedElement(
            fd.FiniteElement("CG", fd.tetrahedron, 1),
            fd.FiniteElement("FacetBubble", fd.tetrahedron, 3),
        )
    mesh = fd.MeshHierarchy(coarse, refine, reorder=True)[-1]
    return fd.FunctionSpace(mesh, fd.VectorElement(element)) * fd.FunctionSpace(mesh, "DG", 0)


def residual(z: fd.Function, nu: fd.Constant, inertia: fd.Constant, gamma: float) -> ufl.Form:
    (u, p), (v, q) = fd.split(z), fd.TestFunctions(z.function_space())
    dim = len(u)
    h = fd.CellDiameter(z.function_space().mesh().unique())
    delta = SUPG_WEIGHT[dim] / fd.sqrt(4 * fd.dot(u, u) / h**2 + 144 * nu**2 / h**4)
    advection = fd.grad(u) * u
    strong = advection - nu * fd.div(2 * fd.sym(fd.grad(u)))  # grad p is zero in every cell
    momentum = nu * viscous(u, v) + inertia * (
        fd.dot(advection, v) + delta * fd.dot(strong, fd.grad(v) * u)
    )
    form = momentum * fd.dx(degree=QUADRATURE_DEGREE[dim]) - (p * fd.div(v) + q * fd.div(u)) * fd.dx
    return form + gamma * grad_div(u, v) if gamma else form


def cavity_solver(
    z: fd.Function, nu: fd.Constant, inertia: fd.Constant, args: argparse.Namespace
) -> fd.NonlinearVariationalSolver:
    Z = z.function_space()
    V, Q = Z.subspaces
    x = fd.SpatialCoordinate(V.mesh())
    speed = np.prod([(x[i] * (2 - x[i])) ** 2 for i in range(0, args.dim, 2)])
    walls = [side for side in range(1, 2 * args.dim + 1) if side != LID]
    bcs = [
        fd.DirichletBC(V, fd.as_vector([speed] + [0] * (args.dim - 1)), LID),
        fd.DirichletBC(V, 0, walls),
    ]
    nullspace = None
    if args.solver == "lu":  # a direct solver needs one pressure value fixed
        bcs.append(fd.DirichletBC(Q, 0, "on_boundary"))
        bcs[-1].nodes = np.zeros(1, PETSc.IntType)
    else:
        constants = fd.VectorSpaceBasis(constant=True, comm=Z.comm)
        nullspace = fd.MixedVectorSpaceBasis(Z, [V, constants])

    gamma = 0.0 if args.solver == "simple" else 1e4
    solver = fd.NonlinearVariationalSolver(
        fd.NonlinearVariationalProblem(residual(z, nu, inertia, gamma), z, bcs),
        solver_parameters=solver_options(args.solver, args.dim),
        options_prefix="",
        nullspace=nullspace,
        transpose_nullspace=nullspace,
        appctx={"mu": -(nu + gamma)},
    )
    velocity = VelocityTransfer(nu, gamma, args.restriction == "adjoint")
    solver.set_transfer_manager(
        fd.TransferManager(
            native_transfers={
                V.ufl_element(): (velocity.prolong, velocity.restrict, fd.inject),
                # No coarse operator depends on the pressure, so it is not injected.
                Q.ufl_element(): (fd.prolong, fd.restrict, lambda fine, coarse: None),
            }
        )
    )
    return solver


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--dim", type=int, choices=[2, 3], default=2)
    cli.add_argument("--base", type=int, default=16, help="coarse cells along each side")
    cli.add_argument("--refine", type=int, default=1, help="uniform refinements")
    cli.add_argument("--re", type=float, nargs="+", default=[10, 100, 200])
    cli.add_argument("--solver", choices=["almg", "almg-asm", "lu", "simple"], default="almg")
    cli.add_argument(
        "--restriction",
        choices=["plain", "adjoint"],
        default="plain",
        help="transpose of the uncorrected or of the corrected prolongation",
    )
    args = cli.parse_args()
    PETSc.Options()["options_left"] = 0  # PETSc also sees our arguments
    if fd.COMM_WORLD.size > 1:
        cli.error("the grid transfers are written for one process")
    if min(args.re) <= 0:
        cli.error("Reynolds numbers must be positive; the Stokes solve always runs first")
    if args.solver.startswith("almg") and args.refine < 1:
        cli.error("multigrid needs at least one refinement")

    z = fd.Function(flow_space(args.dim, args.base, args.refine))
    nu, inertia = fd.Constant(1.0), fd.Constant(0.0)
    solver = cavity_solver(z, nu, inertia, args)
    u = z.subfunctions[0]
    start, continuation = PETSc.Log.Stage("start"), PETSc.Log.Stage("continuation")
    for re in [0.0, *args.re]:
        nu.assign(2 / (re or 1))
        inertia.assign(float(re > 0))
        wall, cpu = time.perf_counter(), time.process_time()
        with continuation if re else start:
            solver.solve()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(
            json.dumps(
                {
                    "re": re,
                    "dofs": z.function_space().dim(),
                    "newton": solver.snes.getIterationNumber(),
                    "krylov": solver.snes.getLinearSolveIterations(),
                    "kinetic_energy": fd.assemble(fd.dot(u, u) / 2 * fd.dx),
                    "wall_s": round(wall, 3),
                    "cpu_s": round(cpu, 3),
                    "process_cpu_s": round(time.process_time(), 3),
                    "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
                }
            ),
            flush=True,
        )


if __name__ == "__main__":
    main()
