"""Record the steps in time that PETSc takes in the cases of a conformance file, in place.

Usage: python tests/record_petsc_steps.py tests/data/conformance/steps.json

It needs petsc4py. `tests/suite/time_steps.rs` has the same equations. A case keeps its numbers of
steps and of rejections, and the time and the values after its first step, its middle one and its last.
"""

import importlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

PETSc = importlib.import_module("petsc4py.PETSc")

# Its solves are exact, and it ends and retries as saddlery does by default.
COMMON = (
    "-ts_exact_final_time matchstep -ts_max_snes_failures unlimited -ksp_type preonly -pc_type lu "
    "-snes_rtol 1e-13 -snes_atol 1e-13 -snes_stol 1e-13"
)


def equations(name: str, t: float, x: Any) -> tuple[Any, Any]:
    """The g of M x' + g(t, x) = 0, and its Jacobian."""
    u, v = x
    if name == "linear":
        return [u - 2 * v - np.sin(t), 2 * u + v / 2], [[1, -2], [2, 0.5]]
    if name == "pendulum":
        return [-v, np.sin(u) - np.cos(2 * t)], [[0, -1], [np.cos(u), 0]]
    if name == "stiff":
        return [-v, u - 100 * (1 - u * u) * v], [[0, -1], [1 + 200 * u * v, -100 * (1 - u * u)]]
    return [u - v - np.cos(3 * t), v**3 + v - u + 2], [[1, -1], [-1, 3 * v * v + 1]]


def solve(case: dict[str, Any]) -> None:
    name = case["equations"]
    mass = np.array([1.0, name != "algebraic"])
    options = PETSc.Options()
    for key in options.getAll():
        options.delValue(key)
    options.insertString(f"{COMMON} {case['options']} {case.get('petsc', '')}")

    def residual(_: Any, t: float, x: Any, rate: Any, f: Any) -> None:
        f.array = mass * rate.array_r + equations(name, t, x.array_r)[0]

    def jacobian(_: Any, t: float, x: Any, __: Any, shift: float, a: Any, ___: Any) -> None:
        a.setValues([0, 1], [0, 1], np.diag(shift * mass) + equations(name, t, x.array_r)[1])
        a.assemble()

    x = PETSc.Vec().createWithArray(np.array([2.0, 0.0]))
    matrix = PETSc.Mat().createAIJ((2, 2), csr=([0, 2, 4], [0, 1, 0, 1], np.ones(4)))
    ts = PETSc.TS().create()
    ts.setIFunction(residual, x.duplicate())
    ts.setIJacobian(jacobian, matrix)
    seen = []
    ts.setMonitor(lambda _, __, t, x: seen.append([t, *x.array_r]))
    ts.setFromOptions()
    if name == "algebraic":
        ts.setEquationType(PETSc.TS.EquationType.DAE_IMPLICIT_INDEX1)
        # An unknown whose tolerance is zero is left out of the error.
        ts.setTolerances(*(PETSc.Vec().createWithArray(it * mass) for it in ts.getTolerances()))
    ts.solve(x)
    steps = len(seen) - 1
    case["steps"], case["rejections"] = steps, ts.getStepRejections()
    kept = sorted({1, steps // 2, steps})
    case["points"] = [[k, *(float(f"{it:.10e}") for it in seen[k])] for k in kept]


def main(path: Path) -> None:
    cases = json.loads(path.read_text())
    for case in cases:
        solve(case)
    path.write_text("[\n" + ",\n".join(json.dumps(case) for case in cases) + "\n]\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
