"""Steps in time."""

import os
import re
import runpy
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import saddlery


def reactions(t, x, rate):
    """Robertson's, with the conservation law as an algebraic equation."""
    first = 0.04 * x[0] - 1e4 * x[1] * x[2]
    return [rate[0] + first, rate[1] - first + 3e7 * x[1] ** 2, x.sum() - 1]


def reactions_jacobian(t, x, rate, shift):
    first = np.array([0.04, -1e4 * x[2], -1e4 * x[1]])
    return np.array([first, -first, [1, 1, 1]]) + np.diag([shift, shift + 6e7 * x[1], 0])


def decay(t, x, rate):
    return rate + x


def decay_jacobian(t, x, rate, shift):
    return (shift + 1) * np.eye(len(x))


@pytest.mark.parametrize(
    "method", ["bdf", "dirk", "dirk -ts_dirk_type es324sal", "irk -ts_irk_type radau"]
)
def test_stiff_reactions_whose_jacobian_grows(method):
    spec = f"-ts_type {method} -ts_max_time 40 -ts_time_step 1e-6 -ts_rtol 1e-6 -ts_atol 1e-10"
    spec += " -pc_type lu -log_view"
    seen = []
    result = saddlery.integrate(
        reactions, reactions_jacobian, [1, 0, 0], spec, callback=lambda *it: seen.append(it)
    )
    assert np.allclose(result.x, [0.7158271, 9.185535e-6, 0.2841637], rtol=1e-3, atol=0)
    assert (result.time, result.reason) == (40, "CONVERGED_TIME") and result.steps < 1000
    assert [it.number for it, _ in seen] == list(range(1, result.steps + 1))
    assert [0] + [it.time for it, _ in seen] == list(result.times)
    assert result.newton == sum(len(it.krylov) for it, _ in seen) <= result.krylov
    assert np.array_equal(seen[-1][1], result.x) and "snes" in result.log
    assert "CONVERGED_TIME" in result._repr_html_() and "time 40" in repr(result)

    def whole(*arguments):
        entries = reactions_jacobian(*arguments).ravel()
        return sp.csr_matrix((entries, [0, 1, 2] * 3, [0, 3, 6, 9]))

    steady = saddlery.integrate(reactions, whole, [1, 0, 0], spec)
    assert np.allclose(steady.times, result.times, rtol=1e-4)


def test_the_functions_are_never_called_before_the_start():
    def jacobian(t, x, rate, shift):
        assert t >= 2
        return np.array([[shift - 1 / t]])

    spec = {"ts_init_time": 2, "ts_max_steps": 5, "ts_type": "cn"}
    result = saddlery.integrate(lambda t, x, rate: rate - x / t, jacobian, [2], spec)
    assert result.reason == "CONVERGED_ITS" and result.times[0] == 2
    assert np.allclose([result.time, *result.x], 2.5)


def test_a_jacobian_may_be_matrix_free_or_absent_or_have_a_pmat():
    def free(*arguments):
        return aslinearoperator(decay_jacobian(*arguments))

    def both(*arguments):
        return {"A": decay_jacobian(*arguments), "pmat": np.eye(2)}

    for jacobian, options in [
        (free, "bdf -pc_type none"),
        (None, "dirk -snes_mf"),
        (both, "irk -pc_type jacobi"),
    ]:
        spec = f"-ts_max_time 1 -ts_type {options}"
        result = saddlery.integrate(decay, jacobian, [1, 2], spec)
        assert np.allclose(result.x * np.e, [1, 2], rtol=1e-2)
    for pmat in [None, np.eye(1)]:
        with pytest.raises(saddlery.InputError, match="matrix-free"):
            spec = "-ts_max_time 1 -ts_type irk -pc_type none"
            saddlery.integrate(decay, free, [1], spec, pmat=pmat)


def test_a_callback_stops_the_run():
    def callback(step, x):
        if x[0] < 0.5:
            raise StopIteration

    result = saddlery.integrate(decay, decay_jacobian, [1], "-ts_max_time 9", callback=callback)
    assert (result.reason, result.steps) == ("CONVERGED_USER", 8)
    assert result.x[0] == pytest.approx(1.1**-8)


def test_a_blow_up_fails_with_the_last_step():
    def jacobian(t, x, rate, shift):
        return np.diag(shift - 2 * x)

    with pytest.raises(saddlery.ConvergenceError, match="blow up") as caught:
        spec = "-ts_type bdf -ts_max_time 2"
        saddlery.integrate(lambda t, x, rate: rate - x**2, jacobian, [1], spec)
    result = caught.value.result
    assert not result.converged and 0.99 < result.time < 1.01 and result.x[0] > 1e6


def test_exceptions_and_ctrl_c_end_the_run():
    def broken(t, x, rate):
        return 1 / 0 if t > 0.5 else rate + x

    with pytest.raises(ZeroDivisionError):
        saddlery.integrate(broken, decay_jacobian, [1], "-ts_max_time 1")
    with pytest.raises(KeyboardInterrupt):
        # A process that was started in the background ignores the signal.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        saddlery.integrate(decay, decay_jacobian, [1], "-ts_max_time 1e9")


@pytest.mark.parametrize(
    ("residual", "x0", "spec", "words"),
    [
        (decay, [1], None, "ts_max_time"),
        (decay, [np.nan], "-ts_max_time 1", "x0"),
        (decay, [1], "-ts_max_time 1 -ts_init_time soon", "ts_init_time"),
        (lambda *_: [1, 2], [1], "-ts_max_time 1", "the residual"),
    ],
)
def test_bad_input(residual, x0, spec, words):
    with pytest.raises(saddlery.InputError, match=words):
        saddlery.integrate(residual, decay_jacobian, x0, spec)


def test_the_example_of_the_guide(tmp_path):
    guide = (Path(__file__).parents[2] / "docs/guide/python.md").read_text()
    found = re.search(r"## Equations in time.*?```python\n(.*?)```", guide, re.DOTALL)
    (script := tmp_path / "guide.py").write_text(found[1])
    names = runpy.run_path(str(script))
    assert names["result"].x == pytest.approx([np.cos(10), -np.sin(10)], abs=1e-4)
