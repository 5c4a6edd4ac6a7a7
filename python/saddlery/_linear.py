"""Linear systems."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Reals
from ._errors import ConvergenceError
from ._problem import Description, Keywords
from ._results import Result, Tree, warn
from ._spec import Sources, Spec

if TYPE_CHECKING:
    from typing_extensions import Unpack

_REBUILT = "note: the new values lie outside the old pattern, so the solver was set up afresh"


class Solver:
    """A tree of Krylov methods and preconditioners, set up once for many solves.

    `A` is a SciPy sparse matrix of any format, a dense array or a `LinearOperator`. A matrix is
    copied. `spec` is a string of options, a nested dictionary, a path, the name of a shipped spec,
    or a list of those in which later ones override earlier ones. `Keywords` describes the rest.

    A wrong argument or option raises `InputError`, and a preconditioner that cannot be built raises
    `ConvergenceError`.
    """

    def __init__(self, A: Any, spec: Spec = None, **keywords: "Unpack[Keywords]") -> None:
        self._description = Description(A, keywords)
        self._sources = Sources.with_keywords(spec, keywords)
        self._lock = threading.RLock()
        self._is_busy = False
        self._solver: _native.Solver | None = None
        self._notes: list[str] = []
        # What is said about the options is repeated after each solve, and warned of only here.
        self._known = warn(self._native().remarks(), stacklevel=2)
        self._tree = Tree(self._native().tree())

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with self._lock:
            if self._is_busy:
                raise RuntimeError(
                    "this solver is in the middle of a solve or an update, so one of its own "
                    "callbacks cannot use it; make a second Solver for that"
                )
            self._is_busy = True
            try:
                yield
            finally:
                self._is_busy = False

    def _native(self) -> _native.Solver:
        if self._solver is None:
            self._solver = _native.Solver(self._description, self._sources)
        return self._solver

    @property
    def shape(self) -> tuple[int, int]:
        return (self._description.rows, self._description.rows)

    @property
    def tree(self) -> Tree:
        """The nodes, with the options that were given."""
        return self._tree

    def solve(self, b: ArrayLike, x0: ArrayLike | None = None) -> Result:
        """Solve A x = b, from zero or from the guess `x0`. Neither argument is changed.

        A solve that does not converge raises `ConvergenceError`, whose `result` has the last iterate.
        """
        rows = self._description.rows
        rhs = _arrays.vector(b, "b", rows)
        x = np.zeros(rows) if x0 is None else _arrays.vector(x0, "x0", rows).copy()
        with self._alone():
            try:
                self._native().solve(rhs, x, x0 is not None)
            except ConvergenceError as error:
                # One that a callback has raised keeps its own.
                if error.result is None:
                    error.result = self._result(x, error.reason)
                raise
            return self._result(x, None)

    def _result(self, x: Reals, failure: str | None) -> Result:
        solver = self._solver
        reason, iterations, norms, true = (solver and solver.outcome()) or ("", 0, [], np.nan)
        said = solver.remarks() if solver else []
        remarks = warn([(is_warning and it not in self._known, it) for is_warning, it in said], 3)
        remarks += self._notes
        return Result(x, iterations, failure or reason, np.array(norms), true, remarks, self._tree)

    def update(
        self,
        A: Any = None,
        *,
        pmat: Any = None,
        matrices: Mapping[str, Any] | None = None,
        prolongations: Any = None,
        levels: Any = None,
    ) -> None:
        """Give some of the matrices new values, and update the preconditioners.

        Whatever depends only on the sparsity patterns is kept. An entry that a new matrix lacks
        becomes zero. If it has entries outside the old pattern, the solver is set up afresh, and
        the results that follow say so in their `remarks`.
        """
        changes = {
            "A": A,
            "pmat": pmat,
            "matrices": matrices,
            "prolongations": prolongations,
            "levels": levels,
        }
        with self._alone():
            has_grown = self._description.update(changes)
            self._notes = [_REBUILT] if has_grown else []
            if has_grown or self._solver is None:
                self._solver = None
                self._native()
            else:
                self._solver.update()

    def aspreconditioner(self) -> LinearOperator:
        """The preconditioner alone, without the outermost Krylov method, for SciPy's `M`."""

        def apply(r: ArrayLike) -> Reals:
            z = np.zeros(self._description.rows)
            with self._alone():
                self._native().precondition(_arrays.vector(r, "the residual", len(z)), z)
            return z

        return LinearOperator(self.shape, apply, dtype=np.float64)

    def __repr__(self) -> str:
        return f"Solver for {self.shape[0]} unknowns\n{self.tree!r}"

    def _repr_html_(self) -> str:
        return Tree(repr(self))._repr_html_()


def solve(
    A: Any,
    b: ArrayLike,
    spec: Spec = None,
    *,
    x0: ArrayLike | None = None,
    **keywords: "Unpack[Keywords]",
) -> Result:
    """Solve A x = b once. The arguments and the errors are those of `Solver` and its `solve`."""
    try:
        solver = Solver(A, spec, **keywords)
    except ConvergenceError as error:
        if error.result is None:
            x = np.zeros(np.size(b))
            error.result = Result(x, 0, error.reason, np.zeros(0), np.nan, [], Tree())
        raise
    return solver.solve(b, x0)
