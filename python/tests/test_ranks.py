"""Distributed problems. Each test starts this file again under `mpirun`."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import saddlery

N = 127
CG = "-ksp_type cg -ksp_rtol 1e-10"


def bar(n):
    return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def halving(n):
    return sp.csr_array(sp.diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(n, n)))[:, 1::2]


def share(comm, n):
    return slice(n * comm.rank**2 // comm.size**2, n * (comm.rank + 1) ** 2 // comm.size**2)


def linear_solves(comm):
    A, b, own = bar(N), np.sin(np.arange(N)), share(comm, N)
    levels = [halving(63), halving(N)]
    spec = f"{CG} -pc_type mg -mg_levels_pc_type jacobi -mg_levels_ksp_type richardson"
    spec += " -mg_levels_ksp_richardson_scale 0.6"
    alone = saddlery.solve(A, b, spec, prolongations=levels)
    parts = [P[share(comm, P.shape[0])] for P in levels]
    for threads in (None, 2):
        solver = saddlery.Solver(A[own], spec, prolongations=parts, comm=comm, threads=threads)
        result = solver.solve(b[own])
        assert result.iterations == alone.iterations and np.allclose(result.x, alone.x[own])
    solver.update(2 * A[own], prolongations=parts)
    assert np.allclose(2 * solver.solve(b[own], transpose=True).x, alone.x[own])
    wider = sp.csr_array(A + sp.coo_array(([0.5, 0.5, 1.0], ([0, 2, 0], [2, 0, 0])), shape=(N, N)))
    solver.update(wider[own])
    assert np.allclose(wider @ np.concatenate(comm.allgather(solver.solve(b[own]).x)), b)

    rows = len(b[own])
    free = LinearOperator(
        (rows, rows), lambda x: A[own] @ np.concatenate(comm.allgather(x)), dtype=float
    )
    result = saddlery.solve(free, b[own], f"{CG} -pc_type gamg", pmat=A[own], comm=comm)
    assert np.allclose(result.x, alone.x[own])


def fields(comm):
    A, b, own = bar(N), np.ones(N), share(comm, N)
    rows = np.arange(N)
    spec = (
        "-ksp_rtol 1e-10 -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_pc_type jacobi"
    )
    alone = saddlery.solve(A, b, spec, fields={"u": rows % 2 == 0, "p": rows % 2 == 1})
    mixed = {"u": rows[own] % 2 == 0, "p": rows[own][rows[own] % 2 == 1]}
    for given in (mixed, {"u": slice(0, 5), "p": slice(5, None)}):
        assert np.allclose(
            saddlery.solve(A[own], b[own], spec, fields=given, comm=comm).x, alone.x[own]
        )


def newton_eigenvalues_and_time(comm):
    A, own = bar(N), share(comm, N)

    def whole(x):
        return np.concatenate(comm.allgather(x))

    def jacobian(x):
        return sp.csr_array(A + sp.diags_array(3 * x**2))

    spec, zero = "-ksp_type preonly -pc_type lu", np.zeros(N)
    alone = saddlery.newton(lambda x: A @ x + x**3 - 1e-2, jacobian, zero, spec)
    result = saddlery.newton(
        lambda x: A[own] @ whole(x) + x**3 - 1e-2,
        lambda x: jacobian(whole(x))[own],
        zero[own],
        spec,
        comm=comm,
    )
    assert np.allclose(result.x, alone.x[own]) and result.steps[0].krylov == alone.steps[0].krylov

    least = 2 - 2 * np.cos(np.pi / (N + 1))
    identity = sp.eye_array(N, format="csr")
    found = saddlery.eigs(A[own], 2 * identity[own], "-eps_target 0 -st_type sinvert", comm=comm)
    assert found.values[0] == pytest.approx(least / 2)
    mode = np.sin(np.pi * np.arange(1, N + 1) / (N + 1))
    end = saddlery.integrate(
        lambda t, x, rate: rate + A[own] @ whole(x),
        lambda t, x, rate, shift: (A + shift * identity)[own],
        mode[own],
        f"{spec} -ts_type cn -ts_time_step 10 -ts_max_time 1000",
        comm=comm,
    )
    assert np.allclose(end.x, mode[own] * np.exp(-1000 * least), rtol=1e-3)


def mistakes(comm):
    A, own = bar(N), share(comm, N)
    b, is_me = np.ones(N)[own], comm.rank == 1
    for call, phrase in [
        (lambda: saddlery.Solver("no matrix" if is_me else A[own], comm=comm), "not real numbers"),
        (lambda: saddlery.Solver(A, comm=comm), "its own rows"),
        (lambda: saddlery.Solver(A[own], pmat=A[own] * (1j if is_me else 1), comm=comm), "complex"),
        (lambda: saddlery.Solver(A[own], "-ksp_tpye cg" if is_me else CG, comm=comm), "ksp_tpye"),
        (lambda: saddlery.Solver(A[own], "absent.spec" if is_me else CG, comm=comm), "absent"),
        (lambda: saddlery.Solver(A[own], null_space=b if is_me else None, comm=comm), "different"),
        (lambda: saddlery.Solver(A[own], coordinates=b if is_me else None, comm=comm), "different"),
        (lambda: saddlery.solve(A[own], b, x0=b if is_me else None, comm=comm), "differ"),
        (lambda: saddlery.solve(A[own], b[is_me:], comm=comm), "b has the shape"),
        (lambda: saddlery.Solver(A[own], comm=comm).update(A[own][is_me:]), "had"),
        (lambda: saddlery.eigs(A[own], "-eps_nev 2" if is_me else None, comm=comm), "M is not"),
        (
            lambda: saddlery.newton(
                abs, lambda x: comm.barrier(), b * (np.nan if is_me else 1), comm=comm
            ),
            "x0",
        ),
    ]:
        with pytest.raises(saddlery.InputError, match=phrase):
            call()

    def failing(value, after):
        calls = []

        def function(*arguments):
            calls.append(None)
            if is_me and len(calls) > after:
                raise KeyError("mine")
            return value(*arguments)

        return function

    def residual(x):
        return x**3 + x - 1

    def jacobian(x):
        return sp.diags_array(3 * x**2 + 1, offsets=own.start, shape=(len(x), N))

    class Mine:
        def apply(self, pc, x, y):
            return identity(x)

    identity = failing(lambda x: x, 2)
    for call in [
        lambda: saddlery.newton(failing(residual, 1), jacobian, b, comm=comm),
        lambda: saddlery.newton(residual, failing(jacobian, 0), b, comm=comm),
        lambda: saddlery.newton(residual, failing(jacobian, 1), b, comm=comm),
        lambda: saddlery.solve(A[own], b, {"pc_type": Mine}, comm=comm),
    ]:
        with pytest.raises(KeyError if is_me else RuntimeError, match="mine"):
            call()
    with pytest.raises(saddlery.ConvergenceError):
        saddlery.solve(A[own], b, "-ksp_max_it 1 -pc_type none", comm=comm)
    assert saddlery.solve(A[own], b, f"{CG} -pc_type gamg", comm=comm).true_residual < 1e-8


def interruption(comm):
    A, own = bar(N), share(comm, N)
    endless = "-ksp_type richardson -ksp_richardson_scale 1e-9 -pc_type none -ksp_max_it 1000000000"
    solver = saddlery.Solver(A[own], endless, comm=comm)
    if comm.rank == 1:
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.alarm(1)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(np.ones(N)[own])


@pytest.mark.parametrize(
    "body", [linear_solves, interruption, fields, newton_eigenvalues_and_time, mistakes]
)
def test_on_three_ranks(body):
    pytest.importorskip("mpi4py")
    launch = [shutil.which("mpirun"), "--oversubscribe", "--bind-to", "none", "--timeout", "120"]
    launch += ["--mca", "mpi_yield_when_idle", "1", "-n", "3", sys.executable, "-m", "mpi4py"]
    ran = subprocess.run(
        [*launch, __file__, body.__name__],
        capture_output=True,
        text=True,
        check=False,
        env=dict(os.environ),
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_what_is_no_communicator_is_refused():
    with pytest.raises(saddlery.InputError, match="mpi4py"):
        saddlery.Solver(bar(3), comm=3)


if __name__ == "__main__":
    from mpi4py import MPI

    globals()[sys.argv[1]](MPI.COMM_WORLD)
