"""A beam that bends under its weight, assembled in scikit-fem and solved by algebraic multigrid.

Bending is nearly a rotation of each small piece, so the coarse levels need the rigid-body modes.
"""

import numpy as np
import skfem as fem
from skfem.models.elasticity import lame_parameters, linear_elasticity

import saddlery

# Two metres of steel, in SI units.
mesh = fem.MeshTet.init_tensor(np.linspace(0, 2, 61), *[np.linspace(0, 0.2, 7)] * 2)
basis = fem.Basis(mesh, fem.ElementVector(fem.ElementTetP1()))
stiffness = linear_elasticity(*lame_parameters(2.1e11, 0.3)).assemble(basis)
weight = fem.LinearForm(lambda v, _: -7850 * 9.81 * v[2]).assemble(basis)

free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
K, f, xyz = stiffness[free][:, free], weight[free], basis.doflocs.T[free][::3]

spec = "-ksp_type cg -pc_type gamg -ksp_rtol 1e-8"
print("translations only:", saddlery.solve(K, f, spec, block_size=3))
result = saddlery.solve(K, f, spec, block_size=3, coordinates=xyz)
print("with rotations:   ", result)
print(f"the tip sinks by {-1000 * result.x[2::3].min():.3f} mm")
