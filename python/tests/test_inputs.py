"""Every way of passing a matrix, a vector and a spec."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, spsolve

import saddlery

LU = "-ksp_type preonly -pc_type lu"


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, np.longdouble])
def test_any_sparse_format(A, b, form, kind, dtype):
    given = getattr(sp, f"{form}_{kind}")(A.astype(dtype))
    np.testing.assert_allclose(saddlery.solve(given, b, LU).x, spsolve(A, b), atol=1e-12)


def test_wide_unsorted_and_repeated_indices_are_left_as_they_are():
    indices = np.array([1, 0, 0, 1], np.int64)
    A = sp.csr_array(([1.0, 1.0, 1.0, 4.0], indices, np.array([0, 3, 4], np.int64)))
    assert saddlery.solve(A, [4, 8], LU).x.tolist() == [1, 2]
    assert A.indices.tolist() == [1, 0, 0, 1]


def test_any_real_vector(A, b):
    b = np.round(10 * b)
    exact = spsolve(A, b)
    frozen = b.copy()
    frozen.flags.writeable = False
    forms = [b.tolist(), b.astype(">f4"), b.astype(np.int16), b[::-1].copy()[::-1], b[:, None]]
    forms += [np.repeat(b, 3)[::3], frozen, np.matrix(b).T, [Fraction(it) for it in b]]
    for given in forms:
        np.testing.assert_allclose(saddlery.solve(A, given, LU).x, exact, atol=1e-11)
    assert saddlery.solve([[2, 0], [0, 4]], (True, True), LU).x.tolist() == [0.5, 0.25]


def test_any_form_of_spec(A, b, tmp_path):
    path = tmp_path / "my solver.spec"
    path.write_text("-ksp_type cg -pc_type sor -pc_sor_omega 1.5")
    nested = {"ksp_type": "cg", "pc": {"type": "sor", "sor_omega": np.float32(1.5)}}
    specs = [path.read_text(), path, str(path), nested, ["-pc_sor_omega 1.1", [path, None]]]
    counts = {saddlery.solve(A, b, spec).iterations for spec in specs}
    assert len(counts) == 1
    assert saddlery.solve(A, b, "-ksp_type cg -pc_type sor").iterations not in counts


def broken(A, array, value):
    A = A.copy()
    getattr(A, array)[1] = value
    return A


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda A, b: {"A": A * 1j}, "A is complex"),
        (lambda A, b: {"b": b * 1j}, "b is complex"),
        (lambda A, b: {"A": A[:5]}, "must be square"),
        (lambda A, b: {"A": np.zeros((0, 0))}, "not 0"),
        (lambda A, b: {"A": "A.mtx"}, "not real numbers"),
        (lambda A, b: {"A": None}, "not an array of real numbers"),
        (lambda A, b: {"A": broken(A, "data", np.nan)}, "row 0, column 1 is NaN"),
        (lambda A, b: {"A": broken(A, "indices", 999)}, "column 999"),
        (lambda A, b: {"A": broken(A, "indptr", 999)}, "do not rise"),
        (lambda A, b: {"A": broken(A.tocsc(), "indices", -7)}, "not a valid sparse"),
        (lambda A, b: {"A": broken(A.tocoo(), "row", 999)}, "not a valid sparse"),
        (lambda A, b: {"b": b[:-1]}, r"shape \(399,\)"),
        (lambda A, b: {"b": np.c_[b, b].T}, r"shape \(2, 400\)"),
        (lambda A, b: {"b": [[1], [2, 3]]}, "not an array"),
        (lambda A, b: {"x0": np.where(b == b[7], np.inf, b)}, r"x0\[7\] is inf"),
        (lambda A, b: {"spec": "-ksp_typ cg"}, "ksp_type"),
        (lambda A, b: {"spec": "no-such-spec"}, "no-such-spec"),
        (lambda A, b: {"spec": 3}, "not a int"),
        (lambda A, b: {"spec": {"ksp_rtol": object()}}, "ksp_rtol"),
        (lambda A, b: {"fields": {"u": [-1]}}, "-1, which is not a row"),
        (lambda A, b: {"fields": {"u": range(10)}}, "in no field"),
        (lambda A, b: {"block_size": {"u": 2}}, "not in `fields`"),
        (lambda A, b: {"block_size": 0}, "block_size is 0"),
        (lambda A, b: {"threads": -1}, "threads is -1"),
        (lambda A, b: {"null_space": b}, "does not map the null space"),
        (lambda A, b: {"pmat": aslinearoperator(A)}, "has to have entries"),
        (lambda A, b: {"patches": [[[0, 400]]]}, "row 400 of patch 0"),
        (lambda A, b: {"patches": 7}, "not a list of arrays"),
        (lambda A, b: {"prolongations": [A[:7]]}, "prolongation 0 is 7 by 400"),
    ],
)
def test_a_bad_input_is_an_input_error(A, b, change, cause):
    with pytest.raises(saddlery.InputError, match=cause) as caught:
        saddlery.solve(**{"A": A, "b": b, **change(A, b)})
    assert isinstance(caught.value, ValueError)


def test_a_misspelt_keyword_is_named(A, b):
    with pytest.raises(TypeError, match="did you mean 'null_space'"):
        saddlery.solve(A, b, nullspace=b)


def test_a_failure_carries_its_result_and_its_path(A, b, saddle):
    with pytest.raises(saddlery.ConvergenceError) as caught:
        saddlery.solve(A, b, "-ksp_max_it 3")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.reason, error.result.iterations, len(error.result.residuals)) == (
        "DIVERGED_ITS",
        3,
        4,
    )
    assert "gmres" in error.path and not error.result.converged and error.result.x.any()
    with pytest.raises(saddlery.ConvergenceError, match="row 400") as caught:
        saddlery.solve(saddle[0], np.ones(500), "-pc_type ilu")
    assert "ilu" in caught.value.path and caught.value.result.iterations == 0


def test_a_matrix_that_nothing_reads_gets_a_warning(A, b):
    with pytest.warns(saddlery.SolverWarning, match="`Mass`; did you mean `mass`"):
        saddlery.solve(A, b, "-pc_type lu", matrices={"Mass": A})
