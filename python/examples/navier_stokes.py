"""The lid-driven cavity up to Re 1000, assembled in scikit-fem with P2-P0 elements.

The problem is described once. Three specs then solve it: the augmented Lagrangian multigrid, with
stars and prolongations that are made here, PCD, and LSC. The argument is the number of refinements.
"""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem as fem
from skfem.helpers import ddot, div, dot, grad, mul

import saddlery

NEWTON = "-snes_linesearch_type basic  -ksp_type fgmres  -ksp_gmres_restart 500  -ksp_rtol 1e-6"
SCHUR = """-pc_type fieldsplit  pc_fieldsplit { -type schur  -schur_fact_type upper }
    -fieldsplit_ksp_type preonly  -fieldsplit_u_pc_type lu"""
SPECS = {
    "augmented": """-pc_type augmented  -pc_augmented_gamma 100
        augmented { -pc_type mg  -pc_mg_type full }
        augmented_mg_levels { -ksp_type fgmres  -ksp_max_it 8  -pc_type patch }""",
    "pcd": f"{SCHUR}  -fieldsplit_p_pc_type pcd",
    "lsc": f"""{SCHUR}
        fieldsplit_p {{ -pc_type lsc  -pc_lsc_scale -1  -pc_lsc_scale_mass  -lsc_pc_type lu }}""",
}


class Level:
    """The velocities on one mesh. Matrices keep only those that are not on the boundary."""

    def __init__(self, refinements: int) -> None:
        self.mesh = fem.MeshTri.init_tensor(*[np.linspace(0, 2, 17)] * 2).refined(refinements)
        self.u = fem.Basis(self.mesh, fem.ElementVector(fem.ElementTriP2()), intorder=5)
        self.p = self.u.with_element(fem.ElementTriP0())
        self.free = self.u.complement_dofs(self.u.get_dofs())
        self.viscous = fem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(self.u)
        self.B = fem.BilinearForm(lambda u, q, _: -div(u) * q).assemble(self.u, self.p)
        self.mass = fem.BilinearForm(lambda p, q, _: p * q).assemble(self.p)

    def stars(self) -> list[Any]:
        """The free unknowns at each vertex and on the edges that meet there."""
        stars = [list(dofs) for dofs in self.u.nodal_dofs.T]
        for ends, dofs in zip(self.mesh.facets.T, self.u.facet_dofs.T, strict=True):
            for vertex in ends:
                stars[vertex].extend(dofs)
        number = np.full(self.u.N, -1)
        number[self.free] = range(len(self.free))
        return [rows[rows >= 0] for rows in (number[star] for star in stars)]

    def prolongation(self, coarse: "Level") -> Any:
        """Interpolation, corrected inside each coarse cell so that it makes no divergence."""
        scalar = coarse.u.with_element(fem.ElementTriP2()).probes(self.u.doflocs[:, ::2])
        interpolation = sp.kron(scalar.multiply(abs(scalar) > 1e-12), sp.identity(2), "csr")
        # The last quarter of the cells are the middle ones, whose edges lie inside the coarse cells.
        inside = self.u.facet_dofs[:, self.mesh.t2f[:, -coarse.mesh.nelements :]].T.ravel()
        A = (self.viscous + 1e5 * self.B.T @ self.mass.power(-1) @ self.B).tocsr()[inside]
        inverse = A[:, inside].tobsr((6, 6))
        inverse.data = np.linalg.inv(inverse.data)
        correction = sp.identity(self.u.N, format="csc")[:, inside] @ (inverse @ A @ interpolation)
        return (interpolation - correction).tocsr()[self.free][:, coarse.free]


levels = [Level(k) for k in range(1 + int(sys.argv[1] if sys.argv[1:] else 1))]
top = levels[-1]
free, n, B = top.free, len(top.free), top.B[:, top.free]
x, y = top.u.doflocs
lid = np.where((y == 2) & (np.arange(top.u.N) % 2 == 0), x**2 * (2 - x) ** 2, 0.0)

# PCD's operators on constant pressures are finite volumes, with a term for each inner edge.
edges = fem.InteriorFacetBasis(top.mesh, top.u.elem)
left, right = (sp.identity(top.p.N, format="csr")[cells] for cells in top.mesh.f2t[:, edges.find])
jump, centres = left - right, top.p.doflocs.T
gaps = abs(np.einsum("ek,ke->e", jump @ centres, edges.normals[:, :, 0]))
laplacian = jump.T @ sp.diags(edges.dx.sum(1) / gaps) @ jump


def velocity(unknowns: Any) -> Any:
    u = lid.copy()
    u[free] = unknowns[:n]
    return u


def residual(unknowns: Any, re: float) -> Any:
    u = velocity(unknowns)
    convection = fem.LinearForm(lambda v, w: dot(mul(grad(w.u), w.u), v)).assemble(top.u, u=u)
    momentum = 2 / re * top.viscous @ u + convection + top.B.T @ unknowns[n:]
    return np.concatenate([momentum[free], top.B @ u])


def jacobian(unknowns: Any, re: float) -> dict[str, Any]:
    u = velocity(unknowns)
    form = fem.BilinearForm(lambda d, v, w: dot(mul(grad(d), w.u) + mul(grad(w.u), d), v))
    A = (2 / re * top.viscous + form.assemble(top.u, u=u))[free][:, free]
    flux = fem.Functional(lambda w: dot(w.u, w.n)).elemental(edges, u=u)
    convection = 2 / re * laplacian - (left + right).T @ sp.diags(flux / 2) @ jump
    return {"A": sp.bmat([[A, B.T], [B, None]]), "matrices": {"convection": convection}}


velocity_mass = fem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(top.u)[free][:, free]
problem: saddlery.Keywords = {
    "fields": {"u": slice(0, n), "p": slice(n, None)},
    "block_size": {"u": 2},
    "null_space": np.concatenate([np.zeros(n), np.ones(top.p.N)]),
    "matrices": {"mass": top.mass, "laplacian": laplacian, "velocity_mass": velocity_mass},
    "prolongations": {"u": [fine.prolongation(levels[k]) for k, fine in enumerate(levels[1:])]},
    "patches": {"u": [level.stars() for level in levels]},
}

reynolds = [10, 100, 300, 600, 1000]
print(f"{n + top.p.N} unknowns. Krylov iterations for each Newton step:")
print(f"{'Re':10}", *(f"{re:7}" for re in reynolds))
for name in sys.argv[2:] or SPECS:
    rest, spec = np.zeros(n + top.p.N), [NEWTON, SPECS[name]]
    result = saddlery.continuation(residual, jacobian, rest, reynolds, spec, **problem)
    print(f"{name:10}", *(f"{np.mean(step.krylov):7.1f}" for step in result.steps))
