"""One solver used many times: transposed, for several right-hand sides, and with new values."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, bicg

import saddlery

LINE = sp.diags([-1.3, 2.0, -0.7], [-1, 0, 1], shape=(20, 20))
A = sp.csr_array(sp.kronsum(LINE, LINE))
B = np.cos(np.outer(np.arange(400), [0.0, 1.0, 2.5]))
LU = "-ksp_type preonly -pc_type lu"


@pytest.mark.parametrize("spec", [LU, "-ksp_type fgmres -ksp_rtol 1e-11 -pc_type gamg"])
def test_a_transposed_solve_follows_new_values(spec):
    solver = saddlery.Solver(A, spec)
    for matrix in [A, A.T, A + sp.eye(400, k=7) / 10]:
        solver.update(matrix)
        assert np.allclose(matrix.T @ solver.solve(B, transpose=True).x, B)
        assert np.allclose(matrix @ solver.solve(B).x, B)


def test_the_preconditioner_serves_a_method_that_needs_its_transpose():
    M = saddlery.Solver(A, "-pc_type ilu").aspreconditioner()
    assert np.isclose(B[:, 0] @ M.matvec(B[:, 1]), M.rmatvec(B[:, 0]) @ B[:, 1])
    assert bicg(A, B[:, 1], M=M, maxiter=40)[1] == 0


def test_each_column_is_solved_as_it_is_alone():
    solver = saddlery.Solver(A, "-pc_type jacobi")
    result = solver.solve(B)
    alone = [solver.solve(b) for b in B.T]
    assert np.array_equal(result.x, np.transpose([it.x for it in alone]))
    assert [it.iterations for it in result.columns] == [it.iterations for it in alone]
    assert result.iterations == max(it.iterations for it in alone)
    assert solver.solve(B, result.x).iterations == 0
    assert solver.solve(B[:, :1]).x.shape == (400,)


def test_a_column_that_fails_ends_the_solve():
    with pytest.raises(saddlery.ConvergenceError, match="in column 1") as raised:
        saddlery.solve(A, B * [0, 1, 1], "-pc_type none -ksp_max_it 2")
    result = raised.value.result
    assert result.x.shape == B.shape and not result.converged and result.iterations == 2
    assert [it.converged for it in result.columns] == [True, False]


def test_a_tolerance_holds_for_one_solve():
    solver = saddlery.Solver(A, "-ksp_type fgmres -ksp_rtol 1e-2")
    assert solver.solve(B, rtol=1e-10).true_residual < 1e-9 < solver.solve(B).true_residual


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": B[:, :0]}, r"shape \(400, 0\)"),
        ({"x0": B[:, 0]}, "x0 has the shape"),
        ({"rtol": "small"}, "not a number"),
        ({"rtol": -1}, "rtol is -1"),
        ({"rtol": 1e-3, "spec": LU}, "no convergence test"),
        ({"A": aslinearoperator(A), "spec": "-pc_type none", "transpose": True}, "matrix-free"),
    ],
)
def test_a_wrong_request_is_an_input_error(change, message):
    with pytest.raises(saddlery.InputError, match=message):
        saddlery.solve(**{"A": A, "b": B, **change})


def test_the_log_is_kept_if_it_is_asked_for():
    assert saddlery.solve(A, B, LU).log is None
    assert "sor" in saddlery.solve(A, B, "-pc_type sor -log_view").log


class Halving:
    """Counts its calls, and raises at the one that is set."""

    calls = 0
    last = -1

    def apply(self, pc, b, x):
        Halving.calls += 1
        if Halving.calls == Halving.last:
            raise ZeroDivisionError
        x[:] = b / 2


def test_brief_solves_call_back_and_raise_as_the_first_does():
    spec = f"-ksp_type preonly -pc_type python -pc_python_type {__name__}.Halving"
    solver = saddlery.Solver(2 * np.eye(3), spec)
    Halving.calls, Halving.last = 0, 40
    for _ in range(39):
        assert solver.solve([2, 4, 6]).x.tolist() == [1, 2, 3]
    with pytest.raises(ZeroDivisionError):
        solver.solve([2, 4, 6])
    assert solver.solve([2, 4, 6]).converged
