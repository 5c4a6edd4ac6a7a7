"""A user's preconditioners and equations."""

import gc
import threading
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import saddlery


class Jacobi:
    def setUp(self, pc):
        self.diagonal = pc.matrix.diagonal()

    def apply(self, pc, x, y):
        y[:] = x / self.diagonal


class Exact:
    children = ("exact_",)

    def apply(self, pc, x, y):
        assert pc.matrix is None and pc.prefix == "fieldsplit_1_"
        return pc.solve("exact_", x)


def test_a_class_is_imported_and_follows_the_values(A, b):
    scaled = A + sp.diags(np.arange(400.0))
    solver = saddlery.Solver(A, f"-pc_type python -pc_python_type {__name__}.Jacobi")
    solver.update(scaled)
    own = saddlery.solve(scaled, b, "-pc_type jacobi")
    np.testing.assert_allclose(solver.solve(b).residuals, own.residuals, rtol=1e-8)
    for name, cause in [("nowhere.PC", "no module `nowhere`"), ("os.PC", "no class `PC`")]:
        with pytest.raises(saddlery.InputError, match=cause):
            saddlery.Solver(A, {"pc_type": "python", "pc_python_type": name})
    firedrake = {"pc_type": "python", "pc_python_type": "firedrake.AssembledPC"}
    assert saddlery.solve(A, b, [firedrake, "-assembled_pc_type lu"]).iterations == 1


def test_a_class_with_a_child_serves_a_schur_complement(saddle):
    spec = {
        "ksp_type": "fgmres",
        "pc_type": "fieldsplit",
        "pc_fieldsplit_detect_saddle_point": True,
        "fieldsplit_ksp_type": "preonly",
        "fieldsplit_0_pc_type": "lu",
        "fieldsplit_1_pc_type": Exact,
        "fieldsplit_1_exact": {"ksp_type": "gmres", "ksp_rtol": 1e-12, "pc_type": lambda r: -r},
    }
    assert saddlery.solve(saddle[0], np.ones(500), spec, threads=1).iterations == 1


def test_a_callback_runs_on_the_callers_thread_and_may_solve(A, b):
    threads = set()

    def inverse(r):
        threads.add(threading.get_ident())
        return saddlery.solve(A, r, "-pc_type lu", threads=1).x

    assert saddlery.solve(A, b, {"pc_type": inverse}, threads=1).iterations == 1
    assert threads == {threading.get_ident()}
    with pytest.raises(saddlery.InputError, match="the result of the preconditioner"):
        saddlery.solve(A, b, {"pc_type": lambda r: r[1:]})


def test_an_exception_comes_back_unchanged(A, b):
    mine = ZeroDivisionError("mine")

    def fail(*_):
        raise mine

    class Failing:
        setUp = apply = fail

    operator = sp.linalg.LinearOperator(A.shape, fail, dtype=float)
    for call in [
        lambda: saddlery.solve(A, b, {"pc_type": "bjacobi", "sub_pc_type": fail}),
        lambda: saddlery.solve(A, b, {"pc_type": Failing}),
        lambda: saddlery.solve(operator, b),
        lambda: saddlery.newton(fail, lambda x: A, b),
        lambda: saddlery.continuation(bratu, slope, np.zeros(99), [1], callback=fail),
        lambda: saddlery.run("cavity2d", {"ksp_type": "gmres", "pc_type": fail}),
    ]:
        with pytest.raises(ZeroDivisionError) as caught:
            call()
        assert caught.value is mine


SECOND = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(99, 99)) * 100**2


def bratu(u, load):
    return SECOND @ u - load * np.exp(u)


def slope(u, load):
    return SECOND - sp.diags(load * np.exp(u))


def test_continuation_follows_bratus_problem_up_to_its_fold():
    seen = []
    result = saddlery.continuation(
        bratu, slope, np.zeros(99), [1, 2], callback=lambda step, u: seen.append(u.max())
    )
    np.testing.assert_allclose(seen, [0.140539, 0.328952], rtol=1e-4)
    assert result.converged and [step.parameter for step in result.steps] == [1, 2]
    with pytest.raises(saddlery.ConvergenceError) as caught:
        saddlery.continuation(bratu, slope, np.zeros(99), [3, 4], "-snes_max_it 8")
    assert len(caught.value.result.steps) == 1 and not caught.value.result.converged


def test_arclength_goes_round_the_fold():
    spec = "-continuation_type arclength -pc_type lu"
    result = saddlery.continuation(bratu, slope, np.zeros(99), [1, 3, 3, 1], spec)
    np.testing.assert_allclose(result.folds, [3.5138], rtol=1e-4)
    np.testing.assert_allclose(result.x.max(), 4.091467, rtol=1e-3)


def test_nonlinear_solvers_compose_and_strays_may_be_excused():
    spec = {"snes_type": "anderson", "npc": {"snes_type": "newtonls"}, "my_flag": ""}
    arguments = (lambda u: bratu(u, 2), lambda u: slope(u, 2), np.zeros(99), spec)
    with pytest.raises(saddlery.InputError, match="my_flag"):
        saddlery.newton(*arguments)
    with pytest.warns(match="my_flag"):
        result = saddlery.newton(*arguments, lenient=True)
    np.testing.assert_allclose(result.x.max(), 0.328952, rtol=1e-4)


def test_a_matrix_free_jacobian_takes_a_pmat_that_changes_with_it():
    def jacobian(u):
        return {"A": aslinearoperator(slope(u, 2)), "pmat": slope(u, 2)}

    result = saddlery.newton(lambda u: bratu(u, 2), jacobian, np.zeros(99), "-pc_type lu")
    assert result.steps[0].krylov == [1] * result.iterations


def test_a_jacobian_may_gain_entries_on_the_way():
    def residual(x, a):
        return [x[0] - a, x[1] - max(a - 1, 0) * x[0] ** 2]

    def jacobian(x, a):
        return [[1, 0], [-2 * max(a - 1, 0) * x[0], 1]]

    result = saddlery.continuation(residual, jacobian, [0, 0], [0.5, 1, 2, 3])
    assert [step.parameter for step in result.steps] == [0.5, 1, 2, 3]
    np.testing.assert_allclose(result.x, [3, 18])


def test_another_matrix_may_gain_entries_too():
    def jacobian(u, a):
        exact = slope(u, a)
        return {"A": exact, "pmat": exact if a > 1 else np.diag(exact.diagonal())}

    spec = "-pc_type lu -ksp_gmres_restart 100"
    first, second = saddlery.continuation(bratu, jacobian, np.zeros(99), [1, 2], spec).steps
    assert min(first.krylov) > 1 and set(second.krylov) == {1}


def test_a_failed_newton_gives_its_last_iterate():
    with pytest.raises(saddlery.ConvergenceError) as failed:
        saddlery.newton(lambda x: x**3 - 1, lambda x: np.diag(3 * x**2), [5.0], "-snes_max_it 3")
    assert 1 < failed.value.result.x[0] < 2


@pytest.mark.parametrize(
    "spec", ["-snes_mf", "-snes_type anderson", "-snes_type qn -snes_linesearch_type bt"]
)
def test_some_methods_need_no_jacobian(spec):
    result = saddlery.newton(lambda x: x - np.cos(x), None, [1.0, 0.0, 0.5], spec)
    np.testing.assert_allclose(result.x, 0.7390851, rtol=1e-6)
    with pytest.raises(saddlery.InputError, match="-snes_mf"):
        saddlery.newton(lambda x: x - np.cos(x), None, [1.0])


def test_a_target_in_the_spec_ends_a_continuation():
    spec = "-snes_mf -continuation_target 2.5"
    result = saddlery.continuation(lambda x, p: x - p, None, [0.0], [1, 2, 3], spec)
    assert [step.parameter for step in result.steps] == [1, 2, 2.5]


def test_a_solver_in_a_cycle_is_freed(A, b):
    class Model:
        shape = A.shape

        def __init__(self):
            self.solver = saddlery.Solver(self, {"pc_type": self})

        def matvec(self, x):
            return A @ x

        def apply(self, pc, x, y):
            self.pc = pc
            return x / 4

    model = Model()
    gc.collect()
    model.solver.solve(b)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_callback_that_uses_its_own_solver_is_told_so(A, b):
    solver = saddlery.Solver(A, {"pc_type": lambda r: repr(solver) and solver.solve(r).x})
    with pytest.raises(RuntimeError, match="second Solver"):
        solver.solve(b)


def test_a_flows_warnings_are_issued_and_not_printed(capsys):
    options = "-mesh_cells 2 -flow_viscosity 0.1"
    with pytest.warns(saddlery.SolverWarning, match="reads `re`"):
        run = saddlery.run("cavity2d", options=options, re=100)
    assert "reads `re`" in run.remarks[0] and capsys.readouterr().out == ""
