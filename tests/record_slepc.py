"""Record the eigenvalues that SLEPc finds in the cases of a conformance file, in place.

Usage: python tests/record_slepc.py tests/data/conformance/eigenvalues.json

It needs slepc4py with MUMPS, and SciPy. A build for complex numbers runs the cases with a complex
target, and one for real numbers the others. `tests/suite/slepc.rs` has the same matrices.
Where SLEPc's Krylov-Schur method misses a value or invents one, a case has other options as `slepc`.
"""

import importlib
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

PETSc = importlib.import_module("petsc4py.PETSc")
SLEPc = importlib.import_module("slepc4py.SLEPc")
sparse = importlib.import_module("scipy.sparse")

# Its linear solves are exact, whatever a case gives saddlery as `inner`.
EXACT = "-eps_tol 1e-12 -eps_max_it 5000 -eps_two_sided 0 -st_pc_factor_mat_solver_type mumps"


def bands(n: int, below: float, middle: float, above: float) -> Any:
    return below * np.eye(n, k=-1) + middle * np.eye(n) + above * np.eye(n, k=1)


def grid(line: Any) -> Any:
    return np.kron(np.eye(len(line)), line) + np.kron(line, np.eye(len(line)))


def rotors(n: int) -> Any:
    """Coupled blocks of two rows, each with a complex pair."""
    a = 0.2 * np.eye(n, k=2) + 0.1 * np.eye(n, k=-2)
    for k in range(n // 2):
        growth, frequency = 3 * np.sin(k * k + 1), 2 + 1.9 * np.cos(3 * k)
        a[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] += [[growth, frequency], [-frequency, growth]]
    return a


def oseen(m: int) -> Any:
    """Flow in a box on a staggered grid, with a skew term and one pressure held."""
    across = bands(m, -1, 2, -1) + np.diag([1] + [0] * (m - 2) + [1])
    one = np.kron(np.eye(m), bands(m - 1, -1.8, 2, -0.2)) + np.kron(across, np.eye(m - 1))
    step = np.eye(m - 1, m, k=1) - np.eye(m - 1, m)
    along_x = np.kron(np.eye(m), step)
    along_y = along_x[:, np.arange(m * m).reshape(m, m).T.ravel()]
    gradient = np.vstack([along_x, along_y])
    held = np.diag([0] * (m * m - 1) + [1])
    return np.block([[np.kron(np.eye(2), one), gradient], [gradient.T, held]])


MATRICES = {
    "string": bands(80, -1, 2, -1),
    "mass": bands(80, 1, 4, 1) / 6,
    "skew mass": bands(80, 0.1, 1, 0.3),
    "rotors": rotors(80),
    "membrane": grid(bands(15, -1, 2, -1)),
    "drift": grid(bands(15, -1.1, 2, -0.9)) + np.diag(np.arange(225) % 15 / 100),
    "oseen": oseen(6),
    "velocities": np.diag([1.0] * 60 + [0.0] * 36),
}


def load(name: str) -> Any:
    rows = sparse.csr_matrix(MATRICES[name].astype(PETSc.ScalarType))
    return PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))


def solve(case: dict[str, Any]) -> list[list[float]]:
    """The wanted values, and the conjugate of the last if that follows it."""
    options = PETSc.Options()
    for name in options.getAll():
        options.delValue(name)
    options.insertString(f"{case['options']} {EXACT} {case.get('slepc', '')}")
    eps = SLEPc.EPS().create()
    eps.setOperators(*map(load, case["matrices"]))
    eps.setFromOptions()
    eps.solve()
    count = eps.getDimensions()[0]
    assert all(eps.computeError(k) < 1e-9 for k in range(count)), case
    values = [complex(eps.getEigenpair(k)) for k in range(eps.getConverged())]
    count += values[count - 1].imag > 0 and values[count : count + 1] == [
        values[count - 1].conjugate()
    ]
    return [[float(f"{part:.11e}") for part in (it.real, it.imag)] for it in values[:count]]


def main(path: Path) -> None:
    cases = json.loads(path.read_text())
    for case in cases:
        is_complex = re.search(r"\di\b", case["options"]) is not None
        if is_complex == (np.dtype(PETSc.ScalarType).kind == "c"):
            case["values"] = solve(case)
    path.write_text("[\n" + ",\n".join(json.dumps(case) for case in cases) + "\n]\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
