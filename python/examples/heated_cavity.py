"""Natural convection in a cavity with a hot and a cold wall, assembled in scikit-fem.

The unknowns are a P2 velocity, a P0 pressure and a P2 temperature. A split groups the first two,
and solves them by the augmented Lagrangian multigrid. The argument is the number of refinements.
"""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem as fem
from skfem.helpers import ddot, div, dot, grad, mul

import saddlery

PRANDTL = 0.71
SPEC = """
    -snes_linesearch_type basic  -ksp_type fgmres  -ksp_rtol 1e-6
    -pc_type fieldsplit  -pc_fieldsplit_type multiplicative
    -pc_fieldsplit_0_fields 0,1  -pc_fieldsplit_1_fields 2
    fieldsplit_0 { include "augmented-mg"  -ksp_rtol 1e-2 }
    fieldsplit_1 { -ksp_type preonly  -pc_type mg  -mg_levels_ksp_type gmres }
"""

coarse = fem.MeshTri.init_tensor(*[np.linspace(0, 1, 9)] * 2)
meshes = [coarse.refined(k) for k in range(1 + int(sys.argv[1] if sys.argv[1:] else 1))]
velocities = [fem.Basis(it, fem.ElementVector(fem.ElementTriP2()), intorder=5) for it in meshes]
temperatures = [basis.with_element(fem.ElementTriP2()) for basis in velocities]
V, Q, S = velocities[-1], velocities[-1].with_element(fem.ElementTriP0()), temperatures[-1]
iu, ip, iT = np.split(np.arange(V.N + Q.N + S.N), [V.N, V.N + Q.N])

viscous = fem.BilinearForm(lambda u, v, _: PRANDTL * ddot(grad(u), grad(v))).assemble(V)
B = fem.BilinearForm(lambda u, q, _: -div(u) * q).assemble(V, Q)
buoyancy = fem.BilinearForm(lambda T, v, _: -PRANDTL * T * v[1]).assemble(S, V)
conduction = fem.BilinearForm(lambda T, s, _: dot(grad(T), grad(s))).assemble(S)
mass = fem.BilinearForm(lambda p, q, _: p * q).assemble(Q)

# The first guess is a fluid at rest that conducts, and it has the boundary values.
start = np.concatenate([np.zeros(V.N + Q.N), 0.5 - S.doflocs[0]])
hot, cold = (iT[S.doflocs[0] == x] for x in (0, 1))
is_free = ~np.isin(np.arange(len(start)), np.concatenate([V.get_dofs().all(), hot, cold]))
free, fixed = sp.diags(1.0 * is_free), sp.diags(1.0 * ~is_free)


def balance(x: Any, rayleigh: float) -> Any:
    """The weak equations at every node, those with boundary values included."""
    u, T = V.interpolate(x[iu]), S.interpolate(x[iT])
    inertia = fem.LinearForm(lambda v, _: dot(mul(grad(u), u), v)).assemble(V)
    carried = fem.LinearForm(lambda s, _: dot(u, grad(T)) * s).assemble(S)
    momentum = viscous @ x[iu] + inertia + B.T @ x[ip] + rayleigh * (buoyancy @ x[iT])
    return np.concatenate([momentum, B @ x[iu], conduction @ x[iT] + carried])


def residual(x: Any, rayleigh: float) -> Any:
    return np.where(is_free, balance(x, rayleigh), x - start)


def jacobian(x: Any, rayleigh: float) -> Any:
    u, T = V.interpolate(x[iu]), S.interpolate(x[iT])
    inertia = fem.BilinearForm(lambda d, v, _: dot(mul(grad(d), u) + mul(grad(u), d), v))
    by_velocity = fem.BilinearForm(lambda d, s, _: dot(d, grad(T)) * s).assemble(V, S)
    by_temperature = fem.BilinearForm(lambda d, s, _: dot(u, grad(d)) * s).assemble(S)
    blocks = [
        [viscous + inertia.assemble(V), B.T, rayleigh * buoyancy],
        [B, None, None],
        [by_velocity, None, conduction + by_temperature],
    ]
    return free @ sp.bmat(blocks) @ free + fixed


def report(step: saddlery.Step, x: Any) -> None:
    nusselt = balance(x, step.parameter or 0.0)[hot].sum()
    print(f"Ra {step.parameter:6.0f}: Nusselt number {nusselt:.3f}, iterations", *step.krylov)


print(f"{len(start)} unknowns")
saddlery.continuation(
    residual,
    jacobian,
    start,
    [1e3, 1e4],
    SPEC,
    callback=report,
    fields={"u": iu, "p": ip, "T": iT},
    hierarchy={
        "u": saddlery.Hierarchy.from_skfem(velocities),
        "T": saddlery.Hierarchy.from_skfem(temperatures),
    },
    matrices={"mass": {"p": mass}},
    null_space=np.isin(np.arange(len(start)), ip),
)
