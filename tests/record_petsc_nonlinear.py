"""Record what PETSc's nonlinear solvers do on the cases of a file, in place.

Usage: python tests/record_petsc_nonlinear.py tests/data/conformance/nonlinear.json

It needs petsc4py. `tests/suite/composition.rs` has the same equations.
"""

import importlib
import json
import sys
from pathlib import Path
from typing import Any

PETSc = importlib.import_module("petsc4py.PETSc")
np = importlib.import_module("numpy")

SIZE = 15


def equations(name: str, u: Any) -> tuple[Any, Any]:
    """The residual and the Jacobian on the finest level."""
    matrix = 2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1)
    if name == "bratu":
        source = 3 * np.exp(u) / (SIZE + 1) ** 2
        return matrix @ u - source, matrix - np.diag(source)
    matrix = 0.05 * (matrix + 0.5 * (np.eye(SIZE) - np.eye(SIZE, k=-1)))
    return matrix @ u + np.arctan(u) - 0.5, matrix + np.diag(1 / (1 + u**2))


def guess(name: str) -> Any:
    return np.zeros(SIZE) if name == "bratu" else 4 * np.sin(np.arange(SIZE) / 3)


def prolongation(coarse: int) -> Any:
    """Linear interpolation from so many inner points."""
    matrix = np.zeros((2 * coarse + 1, coarse))
    for j in range(coarse):
        matrix[2 * j : 2 * j + 3, j] = [0.5, 1, 0.5]
    return matrix


def fill(matrix: Any, dense: Any, pattern: Any) -> Any:
    for i, j in zip(*np.nonzero(pattern), strict=True):
        matrix[int(i), int(j)] = dense[i, j]
    matrix.assemble()
    return matrix


def sparse(dense: Any) -> Any:
    return fill(PETSc.Mat().createAIJ(dense.shape, nnz=3), dense, dense)


def band(size: int) -> Any:
    return sum(np.eye(size, k=k) for k in (-1, 0, 1))


def level(size: int) -> Any:
    dm = PETSc.DMShell().create()
    dm.setGlobalVector(PETSc.Vec().createSeq(size))
    dm.setCreateMatrix(lambda _: sparse(band(size)))
    dm.setCoarsen(lambda *_: level(size // 2))
    # The vector turns the restriction into a mean.
    means = PETSc.Vec().createWithArray(1 / prolongation(size).sum(axis=0))
    dm.setCreateInterpolation(lambda *_: (sparse(prolongation(size)), means.copy()))
    return dm


def galerkin(name: str, x: Any) -> tuple[Any, Any]:
    """The equations on the level of `x`."""
    if len(x) == SIZE:
        return equations(name, x)
    up = prolongation(len(x))
    residual, jacobian = galerkin(name, up @ x)
    return up.T @ residual, up.T @ jacobian @ up


def solve(case: dict[str, Any]) -> dict[str, Any]:
    options, name = PETSc.Options(), case["equations"]
    for key in options.getAll():
        options.delValue(key)
    options.insertString(f"-mat_no_inode {case['options']}")

    def residual(_: Any, x: Any, f: Any) -> None:
        f.array[:] = galerkin(name, x.array_r)[0]

    def jacobian(_: Any, x: Any, operator: Any, matrix: Any) -> None:
        fill(matrix, galerkin(name, x.array_r)[1], band(x.size))
        operator.assemble()

    snes, dm = PETSc.SNES().create(), level(SIZE)
    x = dm.createGlobalVec()
    x.array[:] = guess(name)
    snes.setDM(dm)
    snes.setFunction(residual, x.duplicate())
    snes.setJacobian(jacobian, sparse(band(SIZE)))
    snes.setFromOptions()
    norms: list[float] = []
    if "-ksp_monitor" in case["options"].split():
        snes.ksp.setMonitor(lambda _, __, norm: norms.append(norm))
    else:
        snes.setMonitor(lambda _, __, norm: norms.append(norm))
    snes.solve(None, x)
    code = snes.getConvergedReason()
    reasons = vars(PETSc.SNES.ConvergedReason).items()
    return {
        "reason": next(name for name, value in reasons if value == code),
        "residuals": [float(f"{norm:.9e}") for norm in norms],
        "solution_norm": x.norm(),
    }


def main(path: Path) -> None:
    cases = json.loads(path.read_text())
    for case in cases:
        try:
            case.update(solve(case))
        except PETSc.Error as error:
            print(f"PETSc refuses {case['options']}: {error}", file=sys.stderr)
    path.write_text("[\n" + ",\n".join(json.dumps(case) for case in cases) + "\n]\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
