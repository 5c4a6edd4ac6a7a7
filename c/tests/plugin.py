"""The plug-in in the hands of a program that changes its mind. Run it beside the plug-in."""

import sys
import tempfile

import petsc4py

petsc4py.init([sys.argv[0], "-dll_append", "./libsaddlery_petsc.so"])
from petsc4py import PETSc

N = 50


def banded(side):
    A = PETSc.Mat().createAIJ(N, nnz=3)
    for i in range(N):
        for j in range(max(i - 1, 0), min(i + 2, N)):
            A[i, j] = 2 if i == j else side
    A.assemble()
    return A


def solve(ksp, options, *matrices):
    """The true residual."""
    PETSc.Options().insertString(options)
    ksp.setOperators(*matrices)
    ksp.setFromOptions()
    x, b = matrices[-1].createVecs()
    b.set(1)
    ksp.solve(b, x)
    return (matrices[0] * x - b).norm()


def refusal(*arguments):
    try:
        solve(*arguments)
    except PETSc.Error as error:
        return str(error)
    raise AssertionError("it has been accepted")


A, ksp = banded(-1), PETSc.KSP().create()
for _ in range(2):
    assert "absent" in refusal(
        ksp, "-ksp_type preonly -pc_type saddlery -pc_saddlery_spec absent", A
    )
with tempfile.NamedTemporaryFile("w") as empty:
    assert solve(ksp, f"-pc_saddlery_spec {empty.name} -pc_saddlery_pc_type lu", A, banded(0)) > 1
    assert solve(ksp, "", A, A) < 1e-9
    assert solve(ksp, "-pc_saddlery_pc_type jacobi", banded(-1)) > 1
    assert "Amat with entries" in refusal(
        ksp, "-pc_saddlery_solve", PETSc.Mat().createTranspose(A), A
    )
