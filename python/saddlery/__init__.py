"""Krylov, block, multigrid and Newton solvers, composed from PETSc-style options.

    result = saddlery.solve(A, b, "-ksp_type cg -pc_type gamg")

`solve` and `Solver` are for linear systems, `eigs` for eigenvalues, `newton` and `continuation` for
nonlinear equations, `integrate` for equations in time, and `run` for the built-in Navier-Stokes solver.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import ConvergenceError, InputError, SolverWarning
from ._native import VERSION as __version__

if TYPE_CHECKING:
    from ._eigen import eigs
    from ._flow import FlowMode, FlowRun, run
    from ._hierarchy import Hierarchy, MeshLevel
    from ._integrate import integrate
    from ._linear import Solver, solve
    from ._nonlinear import continuation, newton
    from ._preconditioner import PC
    from ._problem import Keywords
    from ._results import EigenResult, NonlinearResult, Result, Step, TimeResult, TimeStep, Tree

__all__ = [
    "PC",
    "ConvergenceError",
    "EigenResult",
    "FlowMode",
    "FlowRun",
    "Hierarchy",
    "InputError",
    "Keywords",
    "MeshLevel",
    "NonlinearResult",
    "Result",
    "Solver",
    "SolverWarning",
    "Step",
    "TimeResult",
    "TimeStep",
    "Tree",
    "__version__",
    "continuation",
    "eigs",
    "integrate",
    "newton",
    "run",
    "solve",
]

_MODULES = (
    "_linear",
    "_nonlinear",
    "_integrate",
    "_eigen",
    "_flow",
    "_preconditioner",
    "_problem",
    "_results",
    "_hierarchy",
)


def __getattr__(name: str) -> Any:
    # The `saddlery` command must not import NumPy, whose threads would take its signals.
    for module in _MODULES if name in __all__ else ():
        found = getattr(importlib.import_module(f".{module}", __name__), name, None)
        if found is not None:
            return globals().setdefault(name, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
