"""The lid-driven cavity up to Re 1000, assembled in scikit-fem with P2-P0 elements.

The problem is described once. Three specs then solve it: the augmented Lagrangian multigrid, PCD,
and LSC. The argument is the number of refinements.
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
    "augmented": "augmented-mg",
    "pcd": f"{SCHUR}  -fieldsplit_p_pc_type pcd",
    "lsc": f"""{SCHUR}
        fieldsplit_p {{ -pc_type lsc  -pc_lsc_scale -1  -pc_lsc_scale_mass  -lsc_pc_type lu }}""",
}
# A solver warns of a matrix that it does not read.
READS = {"augmented": ["mass"], "pcd": ["mass", "laplacian"], "lsc": ["velocity_mass"]}

coarse = fem.MeshTri.init_tensor(*[np.linspace(0, 2, 17)] * 2)
meshes = [coarse.refined(k) for k in range(1 + int(sys.argv[1] if sys.argv[1:] else 1))]
bases = [fem.Basis(mesh, fem.ElementVector(fem.ElementTriP2()), intorder=5) for mesh in meshes]
V, Q = bases[-1], bases[-1].with_element(fem.ElementTriP0())
viscous = fem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(V)
B = fem.BilinearForm(lambda u, q, _: -div(u) * q).assemble(V, Q)

# The velocities on the boundary stay among the unknowns, with rows of the identity.
is_free = ~np.isin(np.arange(V.N), V.get_dofs().all())
free, fixed = sp.diags(1.0 * is_free), sp.diags(1.0 * ~is_free)
x, y = V.doflocs
lid = np.where((y == 2) & (np.arange(V.N) % 2 == 0), x**2 * (2 - x) ** 2, 0.0)

# PCD's operators on constant pressures are finite volumes, with a term for each inner edge.
edges = fem.InteriorFacetBasis(V.mesh, V.elem)
left, right = (sp.identity(Q.N, format="csr")[cells] for cells in V.mesh.f2t[:, edges.find])
jump, centres = left - right, Q.doflocs.T
gaps = abs(np.einsum("ek,ke->e", jump @ centres, edges.normals[:, :, 0]))
matrices = {
    "mass": fem.BilinearForm(lambda p, q, _: p * q).assemble(Q),
    "laplacian": jump.T @ sp.diags(edges.dx.sum(1) / gaps) @ jump,
    "velocity_mass": fem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(V),
}


def residual(unknowns: Any, re: float) -> Any:
    u = free @ unknowns[: V.N] + lid
    convection = fem.LinearForm(lambda v, w: dot(mul(grad(w.u), w.u), v)).assemble(V, u=u)
    momentum = 2 / re * viscous @ u + convection + B.T @ unknowns[V.N :]
    return np.concatenate([np.where(is_free, momentum, unknowns[: V.N] - lid), B @ u])


def jacobian(unknowns: Any, re: float) -> Any:
    form = fem.BilinearForm(lambda d, v, w: dot(mul(grad(d), w.u) + mul(grad(w.u), d), v))
    A = 2 / re * viscous + form.assemble(V, u=unknowns[: V.N])
    return sp.bmat([[free @ A @ free + fixed, free @ B.T], [B @ free, None]])


def jacobian_for_pcd(unknowns: Any, re: float) -> dict[str, Any]:
    flux = fem.Functional(lambda w: dot(w.u, w.n)).elemental(edges, u=unknowns[: V.N])
    convection = 2 / re * matrices["laplacian"] - (left + right).T @ sp.diags(flux / 2) @ jump
    return {"A": jacobian(unknowns, re), "matrices": {"convection": convection}}


problem: saddlery.Keywords = {
    "fields": {"u": slice(0, V.N), "p": slice(V.N, None)},
    "hierarchy": {"u": saddlery.Hierarchy.from_skfem(bases)},
    "null_space": np.concatenate([np.zeros(V.N), np.ones(Q.N)]),
}

reynolds = [10, 100, 300, 600, 1000]
start = np.concatenate([lid, np.zeros(Q.N)])
print(f"{len(start)} unknowns. Krylov iterations for each Newton step:")
print(f"{'Re':10}", *(f"{re:7}" for re in reynolds))
for name in sys.argv[2:] or SPECS:
    problem["matrices"] = {key: matrices[key] for key in READS[name]}
    linearise = jacobian_for_pcd if name == "pcd" else jacobian
    spec = [SPECS[name], NEWTON]
    result = saddlery.continuation(residual, linearise, start, reynolds, spec, **problem)
    print(f"{name:10}", *(f"{np.mean(step.krylov):7.1f}" for step in result.steps))
