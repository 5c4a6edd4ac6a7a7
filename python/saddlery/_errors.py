"""The exceptions and the warning of the package."""

from typing import Any


class InputError(ValueError):
    """An argument or an option is wrong. The message names the cause and the place."""


class ConvergenceError(RuntimeError):
    """A solver has not converged, or has broken down.

    `path` lists the nodes from the root of the tree down to the one that failed, and `reason` is
    that node's, as PETSc spells it. `result` is what the call would have returned, as far as it has
    come. It is None if a `Solver` fails in its set-up.
    """

    def __init__(self, message: str, path: str = "", reason: str = "") -> None:
        super().__init__(message)
        self.path = path
        self.reason = reason
        self.result: Any = None


class SolverWarning(UserWarning):
    """An option has no effect, or a solution may not be what it seems."""
