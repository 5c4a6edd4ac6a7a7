"""Files as NumPy and SciPy really write them, read by the program."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp


def linsolve(folder, *words):
    command = [sys.executable, "-m", "saddlery", "linsolve", *words, "--solution", "x.npy"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    return np.load(folder / "x.npy")


@pytest.mark.parametrize("dtype", [np.float16, ">f2", np.longdouble])
def test_short_and_long_reals(tmp_path, dtype):
    b = np.array([0, -1.5, 1e-6, 1 / 3, 6e4]).astype(dtype)
    np.save(tmp_path / "A.npy", np.eye(5, dtype=dtype))
    np.save(tmp_path / "b.npy", b)
    np.testing.assert_allclose(linsolve(tmp_path, "A.npy", "b.npy"), b.astype(float), rtol=1e-14)


def test_a_dense_matrix_from_savez(tmp_path):
    A, b = np.array([[2.0, 1], [0, 4]]), np.array([4.0, 8])
    np.savez(tmp_path / "named.npz", A=A, b=b)
    np.savez_compressed(tmp_path / "plain.npz", A, b)
    for name in ["named.npz", "plain.npz"]:
        np.testing.assert_allclose(linsolve(tmp_path, name), [1, 2])


@pytest.mark.parametrize("shape", [(-1,), (-1, 1), (1, -1)])
@pytest.mark.parametrize("form", [sp.coo_array, sp.csr_array])
def test_a_sparse_right_hand_side(tmp_path, shape, form):
    b = np.zeros(100_000)
    b[7] = 3
    sp.save_npz(tmp_path / "A.npz", sp.identity(len(b), format="csr"))
    sp.save_npz(tmp_path / "b.npz", form(b.reshape(shape)))
    np.testing.assert_allclose(linsolve(tmp_path, "A.npz", "b.npz"), b)


def test_an_archive_that_is_very_well_compressed(tmp_path):
    n = 2_500_000
    A = sp.dia_array((np.outer([0, 0, 0, 2, 0, 0, 0], np.ones(n)), range(-3, 4)), shape=(n, n))
    sp.save_npz(tmp_path / "A.npz", A)
    assert (tmp_path / "A.npz").stat().st_size < 1e6
    np.testing.assert_allclose(linsolve(tmp_path, "A.npz", "-pc_type", "jacobi"), 1)


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on the address space")
def test_running_out_of_memory_raises_a_memory_error():
    script = """
import resource, saddlery, scipy.sparse as sp
saddlery.Solver(sp.identity(5), threads=1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 100_000_000,) * 2)
saddlery.Solver(sp.identity(5000), "-pc_type svd", threads=1)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert b"MemoryError: out of memory" in done.stderr
