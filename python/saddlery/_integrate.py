"""Steps in time on a user's functions."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Reals
from ._errors import ConvergenceError
from ._nonlinear import by_keyword, describe, no_jacobian, start
from ._problem import Description, Keywords
from ._ranks import Ranks, current
from ._results import Log, TimeResult, TimeStep, Tree, warn
from ._spec import Sources, Spec

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Evolution:
    """The user's functions as the compiled module calls them, and how far it has come."""

    def __init__(
        self,
        residual: Callable[[float, Reals, Reals], ArrayLike],
        jacobian: Callable[[float, Reals, Reals, float], Any] | None,
        callback: Callable[[TimeStep, Reals], object] | None,
    ) -> None:
        self._residual, self._callback = residual, callback
        self._jacobian = (lambda t, x, *_: no_jacobian(x, t)) if jacobian is None else jacobian
        self._remarks: list[tuple[bool, str]] = []

    def solve(self, x0: Reals, spec: Spec, keywords: Any) -> TimeResult:
        sources, x = Sources.with_keywords(spec, keywords), x0.copy()
        time = _native.initial_time(sources)
        current().check()
        first = self._jacobian(time, x.copy(), np.zeros_like(x), 1.0)
        self._description = describe(first, len(x), keywords)
        self._times = array("d", [time])
        self._end = TimeResult(x, np.array(self._times), "", 0, 0, 0, [], Tree())
        current().check()
        try:
            _native.integrate(self._description, sources, self, x)
        except ConvergenceError as error:
            if error.result is None:
                error.result = self._result(error.reason)
            raise
        return self._result(self._end.reason)

    def _result(self, reason: str) -> TimeResult:
        return replace(self._end, reason=reason, remarks=warn(self._remarks, 4))

    def residual(self, time: float, x: Reals, rate: Reals) -> Reals:
        return _arrays.vector(self._residual(time, x, rate), "the residual", len(x), finite=False)

    def linearise(self, time: float, x: Reals, rate: Reals, shift: float) -> Description | None:
        """Update the matrices. Return the problem if a pattern has grown."""
        with self._description.ranks:
            has_grown = self._description.update(by_keyword(self._jacobian(time, x, rate, shift)))
            return self._description if has_grown else None

    def observe(self, x: Reals, step: tuple[int, float, float, int, list[int]]) -> bool:
        """Return whether to go on."""
        self._times.append(step[1])
        try:
            if self._callback is not None:
                self._callback(TimeStep(*step), x)
        except StopIteration:
            return False
        return True

    def conclude(
        self,
        reason: str,
        counts: tuple[int, int, int],
        remarks: list[tuple[bool, str]],
        tree: str,
        log: str | None,
    ) -> None:
        times, table = np.array(self._times), None if log is None else Log(log)
        self._end = TimeResult(self._end.x, times, reason, *counts, [], Tree(tree), table)
        self._remarks = remarks


def integrate(
    residual: Callable[[float, Reals, Reals], ArrayLike],
    jacobian: Callable[[float, Reals, Reals, float], Any] | None,
    x0: ArrayLike,
    spec: Spec = None,
    *,
    callback: Callable[[TimeStep, Reals], object] | None = None,
    **keywords: "Unpack[Keywords]",
) -> TimeResult:
    """Integrate `residual(t, x, rate) = 0` from `x0`, where `rate` is the derivative of x in time.

    `spec` has the options of PETSc's TS, such as `-ts_type bdf -ts_max_time 10 -ts_rtol 1e-6`.
    `jacobian(t, x, rate, shift)` returns dF/dx + shift dF/drate, in any form that `newton` takes. The
    shift may be zero. `callback(step, x)` sees each accepted step, and ends the run by raising
    `StopIteration`. The rest is as for `newton`.
    """
    with Ranks.of(keywords.get("comm")):
        return Evolution(residual, jacobian, callback).solve(start(x0), spec, keywords)
