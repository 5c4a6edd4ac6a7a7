"""A solver's keywords, updates, output and threads."""

import _thread
import multiprocessing
import signal
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, cg, spsolve

import saddlery

AMG = "-ksp_type cg -pc_type gamg -ksp_rtol 1e-10"
ENDLESS = "-ksp_type richardson -pc_type none -ksp_richardson_scale 0 -ksp_max_it 2000000000"


def test_fields_and_a_schur_matrix(A, saddle):
    K, B = saddle
    schur = -B @ spsolve(A.tocsc(), B.T.toarray())
    spec = """-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition user
        -fieldsplit_ksp_type preonly -fieldsplit_pc_type lu"""
    is_last = np.arange(500) >= 400
    for fields in [{"u": slice(400), "p": is_last}, [range(400), np.flatnonzero(is_last)]]:
        result = saddlery.solve(K, np.ones(500), spec, fields=fields, matrices={"schur": schur})
        assert result.iterations == 1


def test_a_linear_operator_with_a_pmat(A, b):
    solver = saddlery.Solver(aslinearoperator(A), AMG, pmat=A)
    assert solver.solve(b).iterations == saddlery.solve(A, b, AMG).iterations
    solver.update(aslinearoperator(2 * A))
    np.testing.assert_allclose(solver.solve(b).x, spsolve(2 * A, b), atol=1e-8)


def test_update_takes_fewer_entries_or_more(A, b):
    solver = saddlery.Solver(A, "-ksp_type preonly -pc_type lu")
    for new, is_afresh in [(3 * A, False), (sp.identity(400), False), (A @ A, True), (A, False)]:
        solver.update(new)
        result = solver.solve(b)
        np.testing.assert_allclose(new @ result.x, b, atol=1e-10)
        assert any("afresh" in remark for remark in result.remarks) == is_afresh
    for wrong in [{"A": A[:5, :5]}, {"A": A * np.nan}, {"A": 2 * A, "pmat": A}]:
        with pytest.raises(saddlery.InputError):
            solver.update(**wrong)
    np.testing.assert_allclose(A @ solver.solve(b).x, b, atol=1e-10)


def test_a_guess_is_used_and_not_changed(A, b):
    guess = spsolve(A, b)
    result = saddlery.solve(A, b, AMG, x0=guess)
    assert result.iterations == 0 and result.x is not guess


def test_scipy_takes_it_as_a_preconditioner(A, b):
    steps = []
    x, status = cg(A, b, M=saddlery.Solver(A, AMG).aspreconditioner(), callback=steps.append)
    assert status == 0 and 1 < len(steps) < 10
    np.testing.assert_allclose(A @ x, b, atol=1e-4)


def test_monitors_and_warnings_go_through_python(A, b, capsys):
    with pytest.warns(saddlery.SolverWarning, match="pc_sor_omega") as caught:
        result = saddlery.solve(A, b, "-ksp_monitor -pc_type jacobi -pc_sor_omega 1.2")
    assert len(caught) == 1
    assert capsys.readouterr().out.count("KSP Residual norm") == result.iterations + 1
    with pytest.raises(saddlery.InputError):
        saddlery.solve(A, b, "-pc_type jacobi -pc_sor_omega 1.2", strict=True)


def test_a_tree_and_a_result_print_well(A, b):
    solver = saddlery.Solver(A, AMG)
    result = solver.solve(b)
    assert "pc gamg" in repr(solver) and "\\n" not in repr(solver.tree)
    assert repr(result).startswith(f"<Result: CONVERGED_RTOL after {result.iterations} iterations")
    page = ElementTree.fromstring(f"<div>{result._repr_html_()}{solver._repr_html_()}</div>")
    assert len(page.find(".//polyline").get("points").split()) == result.iterations + 1


def test_threads_change_no_bit(A, b):
    one, three = (saddlery.solve(A, b, AMG, threads=count).x for count in (1, 3))
    assert np.array_equal(one, three)


def test_another_thread_runs_during_a_solve_and_can_interrupt_it(A, b):
    solver = saddlery.Solver(A, ENDLESS)
    # A shell ignores this signal for the commands that it runs in the background.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(b)
    assert solver.solve(0 * b).iterations == 0


def iterations(A, b):
    return saddlery.solve(A, b, AMG).iterations


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_child_can_solve(A, b):
    expected = iterations(A, b)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(iterations, (A, b)).get(60) == expected


def test_a_flow_gives_its_report_and_fields():
    run = saddlery.run("cavity2d", "al-2d", {"mesh_cells": 4, "mesh_refine": 1}, re=100)
    assert [step["re"] for step in run.report["steps"]] == [10, 100]
    assert run.points.shape == run.velocity.shape == (17**2, 2)
    assert run.cells.shape == (128, 6) and run.pressure.shape == (128,)
    assert run.velocity[(run.points == [1, 2]).all(1)].tolist() == [[1, 0]]
    with pytest.raises(saddlery.ConvergenceError) as caught:
        saddlery.run("cavity2d", options="-mesh_cells 2 -snes_max_it 0")
    assert not caught.value.result.report["converged"]


def test_the_command_is_installed_and_its_archives_are_scipys(tmp_path):
    program = Path(sys.executable).with_name("saddlery")
    words = ["solve", "cavity2d", "-mesh_cells", "2", "--re", "10", "-ksp_view_mat", "flow.npz"]
    subprocess.run([program, *words], cwd=tmp_path, check=True)
    arrays = np.load(tmp_path / "flow.npz")
    assert sp.load_npz(tmp_path / "flow.npz").shape == 2 * arrays["rhs"].shape
    assert subprocess.run([program, "solve", "nothing"], check=False).returncode == 2
