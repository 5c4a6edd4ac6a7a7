"""Newton's method and continuation on a user's functions."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Reals
from ._errors import ConvergenceError, InputError
from ._problem import UPDATED, Description, Keywords, check_names
from ._ranks import Ranks, current
from ._results import NonlinearResult, Step, Tree, warn
from ._spec import Sources, Spec

if TYPE_CHECKING:
    from typing_extensions import Unpack


def no_jacobian(x: Reals, _: float) -> LinearOperator:
    def refuse(_: Reals) -> Reals:
        raise InputError(
            "`jacobian` is None, but this solver multiplies by the Jacobian; give `-snes_mf`, "
            "or a method that needs none, such as `-snes_type anderson`"
        )

    return LinearOperator((len(x), len(x)), refuse, dtype=np.float64)


def by_keyword(jacobian: Any) -> dict[str, Any]:
    # SciPy's `dok` format is a dictionary too.
    if not isinstance(jacobian, Mapping) or hasattr(jacobian, "tocsr"):
        return {"A": jacobian}
    check_names(jacobian, UPDATED)
    if "A" not in jacobian:
        raise InputError("the dictionary that `jacobian` returns has no matrix under 'A'")
    return dict(jacobian)


def describe(jacobian: Any, rows: int, keywords: Any) -> Description:
    """The problem of a first Jacobian."""
    first = by_keyword(jacobian)
    named = {**(keywords.get("matrices") or {}), **(first.get("matrices") or {})}
    description = Description(first.pop("A"), {**keywords, **first, "matrices": named})
    if description.rows != rows:
        raise InputError(f"the Jacobian has {description.rows} rows, and x0 has {rows}")
    return description


class Equations:
    """The user's functions as the compiled module calls them, and what it has found."""

    def __init__(
        self,
        residual: Callable[[Reals, float], ArrayLike],
        jacobian: Callable[[Reals, float], Any] | None,
        callback: Callable[[Step, Reals], object] | None,
    ) -> None:
        self._residual, self._callback = residual, callback
        self._jacobian = no_jacobian if jacobian is None else jacobian
        self._steps: list[Step] = []
        self._remarks: list[tuple[bool, str]] = []
        self._tree = Tree()

    def solve(self, x: Reals, values: list[float], spec: Spec, keywords: Any) -> NonlinearResult:
        current().check()
        self._description = describe(self._jacobian(x.copy(), values[0]), len(x), keywords)
        self._at = (x.copy(), values[0])
        sources = Sources.with_keywords([spec, {"continuation_values": values}], keywords)
        iterate = x.copy()
        current().check()
        try:
            _native.continuation(self._description, sources, self, iterate)
        except ConvergenceError as error:
            if error.result is None:
                error.result = self._result(iterate, error.reason)
            raise
        return self._result(iterate, self._steps[-1].reason)

    def _result(self, x: Reals, reason: str) -> NonlinearResult:
        return NonlinearResult(x, reason, self._steps, warn(self._remarks, 4), self._tree)

    def residual(self, x: Reals, parameter: float) -> Reals:
        return _arrays.vector(self._residual(x, parameter), "the residual", len(x), finite=False)

    def linearise(self, x: Reals, parameter: float) -> Description | None:
        """Update the matrices. Return the problem if a pattern has grown."""
        with self._description.ranks as ranks:
            if all(ranks.gather(parameter == self._at[1] and np.array_equal(x, self._at[0]))):
                return None
            self._at = (x.copy(), parameter)
            has_grown = self._description.update(by_keyword(self._jacobian(x, parameter)))
            return self._description if has_grown else None

    def observe(
        self,
        x: Reals,
        parameter: float,
        reason: str,
        krylov: list[int],
        residuals: list[float],
        is_fold: bool,
    ) -> None:
        self._steps.append(Step(parameter, reason, krylov, residuals, is_fold))
        if self._callback is not None:
            self._callback(self._steps[-1], x)

    def conclude(self, tree: str, remarks: list[tuple[bool, str]]) -> None:
        self._tree, self._remarks = Tree(tree), remarks


def start(x0: ArrayLike) -> Reals:
    x = _arrays.reals(x0, "x0")
    return _arrays.vector(x, "x0", len(x) if x.ndim else 1)


def newton(
    residual: Callable[[Reals], ArrayLike],
    jacobian: Callable[[Reals], Any] | None,
    x0: ArrayLike,
    spec: Spec = None,
    **keywords: "Unpack[Keywords]",
) -> NonlinearResult:
    """Solve `residual(x) = 0` from the guess `x0`.

    `jacobian(x)` returns a matrix or a `LinearOperator`. If other matrices change with it, it returns
    a dictionary that has the Jacobian under "A" and those under the keywords of `Solver.update`.
    It may be None under `-snes_mf`, and for a method such as `anderson` that needs no Jacobian. An
    exception from either function ends the solve and is raised as it is. The other arguments and the
    errors are those of `Solver`.
    """
    derivative = None if jacobian is None else lambda x, _: jacobian(x)
    equations = Equations(lambda x, _: residual(x), derivative, None)
    with Ranks.of(keywords.get("comm")):
        return equations.solve(start(x0), [1.0], spec, keywords)


def continuation(
    residual: Callable[[Reals, float], ArrayLike],
    jacobian: Callable[[Reals, float], Any] | None,
    x0: ArrayLike,
    values: ArrayLike,
    spec: Spec = None,
    *,
    callback: Callable[[Step, Reals], object] | None = None,
    **keywords: "Unpack[Keywords]",
) -> NonlinearResult:
    """Solve `residual(x, value) = 0` at each of `values`, with each solution the guess for the next.

    `callback(step, x)` sees each solution. With `-continuation_type adaptive` in the spec, the steps
    between the values are chosen to suit Newton's method. With `arclength` they follow the branch
    through its folds, which the result lists. The rest is as for `newton`.
    """
    with Ranks.of(keywords.get("comm")):
        listed = _arrays.reals(values, "values").ravel().tolist()
        if not listed:
            raise InputError("values is empty")
        return Equations(residual, jacobian, callback).solve(start(x0), listed, spec, keywords)
