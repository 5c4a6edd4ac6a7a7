"""Eigenvalues."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import saddlery

SMALLEST = "-eps_target 0 -st_type sinvert"


def test_the_modes_of_a_membrane_are_real_and_orthonormal(A):
    M = sp.diags(np.full(400, 2.0))
    inner = "-st_ksp_type cg -st_pc_type gamg"
    r = saddlery.eigs(A, M, f"-eps_nev 6 -eps_gen_hermitian {SMALLEST} {inner} -log_view")
    assert r.converged and r.values.dtype == r.vectors.dtype == np.float64
    assert np.allclose(r.values, np.linalg.eigvalsh(A.toarray())[:6] / 2, rtol=1e-8, atol=0)
    assert np.allclose(r.vectors.T @ M @ r.vectors, np.eye(6), atol=1e-10)
    assert r.left_vectors is None and r.errors.max() < 1e-6 and min(r.krylov) > 1
    assert "krylovschur" in r.tree and "gamg" in r.log and "6 eigenvalues" in r._repr_html_()


@pytest.mark.parametrize("target", ["0.3", "0.3+0.5i"])
def test_right_and_left_vectors_of_a_random_pencil(target):
    random = np.random.default_rng(1)
    A, M = random.normal(size=(60, 60)), np.eye(60) + 0.05 * random.normal(size=(60, 60))
    spec = {"eps_nev": 5, "eps_target": target, "st_type": "sinvert", "eps_two_sided": None}
    r = saddlery.eigs(A, M, spec)
    shift = complex(target.replace("i", "j"))
    exact = np.sort(abs(scipy.linalg.eigvals(A, M) - shift))
    assert len(r.values) >= 5 and np.allclose(abs(r.values - shift), exact[: len(r.values)])
    assert abs(A @ r.vectors - M @ r.vectors * r.values).max() < 1e-7
    left = r.left_vectors.conj()
    assert abs(A.T @ left - M.T @ left * r.values).max() < 1e-7
    assert np.allclose(np.linalg.norm(np.hstack([r.vectors, left]), axis=0), 1)


def test_fields_serve_a_pencil_with_constraints(saddle):
    K, B = saddle
    M = sp.diags(np.r_[np.ones(400), np.zeros(100)])
    inner = "-st_ksp_type fgmres -st_pc_type fieldsplit -st_pc_fieldsplit_type schur "
    inner += "-st_pc_fieldsplit_schur_precondition selfp"
    fields = {"u": slice(0, 400), "p": slice(400, 500)}
    r = saddlery.eigs(K, M, f"-eps_nev 2 {SMALLEST} {inner}", fields=fields)
    Z = scipy.linalg.null_space(B.toarray())
    assert np.allclose(r.values, np.linalg.eigvalsh(Z.T @ K[:400, :400] @ Z)[:2])


def test_a_matrix_free_operator_has_its_largest_but_no_inverse(A):
    largest = saddlery.eigs(aslinearoperator(A)).values
    assert np.allclose(largest, [4 + 4 * np.cos(np.pi / 21)])
    with pytest.raises(saddlery.InputError, match="matrix-free"):
        saddlery.eigs(aslinearoperator(A), spec=SMALLEST)


def test_a_failure_raises_with_what_has_been_found():
    A = sp.diags(np.r_[np.linspace(0, 1, 300), 100.0])
    with pytest.raises(saddlery.ConvergenceError, match="1 of 3") as caught:
        saddlery.eigs(A, spec="-eps_nev 3 -eps_max_it 1")
    r = caught.value.result
    assert not r.converged and r.reason == "DIVERGED_ITS" and "eps" in caught.value.path
    assert np.allclose(r.values, [100]) and r.vectors.shape == (301, 1)
    with pytest.raises(saddlery.ConvergenceError, match="target is an eigenvalue") as caught:
        saddlery.eigs(A, spec="-eps_target 100 -st_type sinvert")
    assert caught.value.result.vectors.shape == (301, 0)


def test_wrong_arguments_are_named(A):
    wrong = {
        "M has the shape": [sp.identity(3), np.ones((400, 2))],
        "in M|M .*nan": [sp.diags(np.full(400, np.nan))],
        "M is complex": [1j * A],
        "M is matrix-free": [aslinearoperator(A)],
        "spec=": ["-eps_nev 2", {"eps_nev": 2}],
    }
    for message, matrices in wrong.items():
        for M in matrices:
            with pytest.raises(saddlery.InputError, match=message):
                saddlery.eigs(A, M)
    with pytest.warns(saddlery.SolverWarning, match="eps_mpd"):
        saddlery.eigs(A, spec="-eps_mpd 10")
    with pytest.raises(saddlery.InputError, match=r"saddlery\.eigs"):
        saddlery.solve(A, np.ones(400), "-eps_nev 2")
