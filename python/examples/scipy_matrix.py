"""Solve Poisson's equation on a grid, given as a SciPy matrix."""

import numpy as np
import scipy.sparse as sp

import saddlery

line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(300, 300))
A = sp.kronsum(line, line)
b = np.ones(A.shape[0])

result = saddlery.solve(A, b, "-ksp_type cg -pc_type gamg -ksp_rtol 1e-8")
print(result)

# Set up once, and solve again when the values change.
solver = saddlery.Solver(A, {"ksp_type": "cg", "pc_type": "hypre", "ksp_rtol": 1e-8})
for shift in [0.001, 0.01, 0.1]:
    solver.update(A + shift * sp.identity(A.shape[0]))
    print(solver.solve(b))
