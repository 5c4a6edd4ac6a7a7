"""Linear systems."""

import numbers
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Reals
from ._errors import ConvergenceError, InputError
from ._problem import Description, Keywords
from ._ranks import Ranks
from ._results import Log, Result, Tree, warn
from ._spec import Sources, Spec

if TYPE_CHECKING:
    from typing_extensions import Unpack

_REBUILT = "note: the new values lie outside the old pattern, so the solver was set up afresh"


def _right_hand_sides(b: ArrayLike, rows: int) -> Reals:
    """A flat vector, or if there are several, an array with a contiguous row for each."""
    array = _arrays.reals(b, "b")
    if array.shape in [(rows,), (rows, 1)]:
        return array.reshape(rows)
    if array.ndim != 2 or len(array) != rows or not array.size:
        raise InputError(
            f"b has the shape {array.shape}, not ({rows},) or ({rows}, k) for k right-hand sides"
        )
    return np.ascontiguousarray(array.T)


def _guess(x0: ArrayLike | None, rhs: Reals) -> Reals:
    """A new array to solve in, laid out as `rhs` is."""
    if x0 is None:
        return np.zeros(rhs.shape)
    if rhs.ndim == 1:
        return _arrays.vector(x0, "x0", len(rhs)).copy()
    array = _arrays.reals(x0, "x0")
    if array.shape != rhs.T.shape:
        raise InputError(f"x0 has the shape {array.shape}, but b has {rhs.T.shape}")
    return array.T.copy()


class Solver:
    """A tree of Krylov methods and preconditioners, set up once for many solves.

    `A` is a SciPy sparse matrix of any format, a dense array or a `LinearOperator`. A matrix is
    copied. `spec` is a string of options, a nested dictionary, a path, the name of a shipped spec,
    or a list of those in which later ones override earlier ones. `Keywords` describes the rest.

    A wrong argument or option raises `InputError`, and a preconditioner that cannot be built raises
    `ConvergenceError`.
    """

    def __init__(self, A: Any, spec: Spec = None, **keywords: "Unpack[Keywords]") -> None:
        self._lock = threading.RLock()
        self._is_busy = False
        self._solver: _native.Solver | None = None
        self._notes: list[str] = []
        with Ranks.of(keywords.get("comm")) as self._ranks:
            self._description = Description(A, keywords)
            self._sources = Sources.with_keywords(spec, keywords)
            solver = self._native()
            # What is said about the options is repeated after each solve, and warned of only here.
            self._known = warn(solver.remarks(), stacklevel=2)
            self._tree = Tree(solver.tree())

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
                with self._ranks:
                    yield
            finally:
                self._is_busy = False

    def _native(self) -> _native.Solver:
        self._ranks.check()
        if self._solver is None:
            self._solver = _native.Solver(self._description, self._sources)
        return self._solver

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A, or under `comm` that of this rank's diagonal block."""
        return (self._description.rows, self._description.rows)

    @property
    def tree(self) -> Tree:
        """The nodes, with the options that were given."""
        return self._tree

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        transpose: bool = False,
        rtol: float | None = None,
    ) -> Result:
        """Solve A x = b, from zero or from the guess `x0`. Neither argument is changed.

        If `b` has several columns, each is a right-hand side, and `x0` and `x` have its shape.
        `transpose` solves with the transpose of A, for which the same tree is set up at the first use.
        `rtol` takes the place of the outermost `-ksp_rtol` in this call.

        A solve that does not converge raises `ConvergenceError`, whose `result` has the last iterate.
        """
        rows = self._description.rows
        with self._alone():
            rhs = _right_hand_sides(b, rows)
            x = _guess(x0, rhs)
            if rtol is not None and not isinstance(rtol, numbers.Real):
                raise InputError(f"rtol is {rtol!r}, not a number")
            options = (x0 is not None, bool(transpose), rtol)
            try:
                self._native().solve(rows, rhs.ravel(), x.ravel(), options)
            except ConvergenceError as error:
                # One that a callback has raised keeps its own.
                if error.result is None:
                    error.result = self._result(x, error.reason)
                raise
            return self._result(x, None)

    def _result(self, x: Reals, failure: str | None) -> Result:
        solver = self._solver
        said = solver.remarks() if solver else []
        remarks = warn([(is_warning and it not in self._known, it) for is_warning, it in said], 3)
        remarks += self._notes
        table = solver.log() if solver else None
        shared = (remarks, self._tree, None if table is None else Log(table))
        courses = solver.outcomes() if solver else []
        if failure:
            # A solve that has broken off has no course.
            has_course = courses and not courses[-1][0].startswith("CONVERGED")
            course = courses.pop()[1:] if has_course else (0, np.zeros(0), np.nan)
            courses.append((failure, *course))
        if x.ndim == 1:
            reason, iterations, norms, true = courses[-1]
            return Result(x, iterations, reason, norms, true, *shared)
        columns = tuple(
            Result(column, iterations, reason, norms, true, *shared)
            for column, (reason, iterations, norms, true) in zip(x, courses, strict=False)
        )
        worst = columns[-1] if failure else max(columns, key=lambda it: it.iterations)
        true = float(np.max([it.true_residual for it in columns]))
        return Result(x.T, worst.iterations, worst.reason, worst.residuals, true, *shared, columns)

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
        """The preconditioner alone, without the outermost Krylov method, for SciPy's `M`.

        Its `rmatvec` is the same preconditioner set up for the transposed system.
        """

        def apply(r: ArrayLike, transpose: bool = False) -> Reals:
            z = np.zeros(self._description.rows)
            with self._alone():
                residual = _arrays.vector(r, "the residual", len(z))
                self._native().precondition(residual, z, transpose)
            return z

        return LinearOperator(self.shape, apply, partial(apply, transpose=True), dtype=np.float64)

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
    transpose: bool = False,
    rtol: float | None = None,
    **keywords: "Unpack[Keywords]",
) -> Result:
    """Solve A x = b once. The arguments and the errors are those of `Solver` and its `solve`."""
    try:
        solver = Solver(A, spec, **keywords)
    except ConvergenceError as error:
        if error.result is None:
            x = np.zeros(np.shape(b) if np.shape(b)[1:] > (1,) else np.size(b))
            error.result = Result(x, 0, error.reason, np.zeros(0), np.nan, [], Tree())
        raise
    return solver.solve(b, x0, transpose=transpose, rtol=rtol)
