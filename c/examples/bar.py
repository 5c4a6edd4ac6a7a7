"""Solves -u'' = 1 on a bar with petsc4py, which knows nothing of saddlery.

python bar.py -dll_append ./libsaddlery_petsc.so -pc_type saddlery -pc_saddlery_pc_type gamg
"""

import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc

n = 99
A = PETSc.Mat().createAIJ(n, nnz=3)
for i in range(*A.getOwnershipRange()):
    for j in range(max(i - 1, 0), min(i + 2, n)):
        A[i, j] = 2 if i == j else -1
A.assemble()
x, b = A.createVecs()
b.set(1 / (n + 1) ** 2)

ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setTolerances(rtol=1e-10)
ksp.setFromOptions()
ksp.solve(b, x)
PETSc.Sys.Print(f"The middle is at {x.max()[1]:.6f}")
