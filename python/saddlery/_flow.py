"""The built-in Navier-Stokes solver."""

import html
import json
import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Indices, Reals
from ._errors import ConvergenceError
from ._results import table, warn
from ._spec import Sources, Spec

# A notebook shows at most so many of the steps in time.
_ROWS = 20


@dataclass(frozen=True, eq=False)
class FlowMode:
    """A disturbance, which is the real part of these fields times exp(eigenvalue t).

    It is laid out as the flow is, and scaled as in the VTU files: its greatest speed is one.
    """

    eigenvalue: complex
    """The growth rate, and as the imaginary part the angular frequency."""
    velocity: NDArray[np.complex128] = field(repr=False)
    pressure: NDArray[np.complex128] = field(repr=False)
    temperature: NDArray[np.complex128] = field(
        repr=False, default_factory=lambda: np.zeros(0, np.complex128)
    )


@dataclass(frozen=True, eq=False, repr=False)
class FlowRun:
    """A flow at its last step. After a failure the arrays are empty."""

    report: dict[str, Any]
    """What `saddlery solve --report` writes."""
    points: Reals
    """A row for each point, with a column for each dimension."""
    cells: Indices
    """A row for each cell, with its points in VTK's order: the corners, then any edge midpoints."""
    velocity: Reals
    """A row for each point."""
    pressure: Reals
    """A value for each point, or for each cell if the pressure is constant there."""
    remarks: list[str] = field(default_factory=list)
    """The warnings and notes. Each warning is also issued as a `SolverWarning`."""
    modes: list[FlowMode] = field(default_factory=list)
    """With the option `stability`, the modes, the rightmost first.

    Unless `eps_target` is given, a complex one stands for its conjugate too.
    """
    left_modes: list[FlowMode] = field(default_factory=list)
    """With `eps_two_sided`, the left eigenvector of each mode."""
    temperature: Reals = field(default_factory=lambda: np.zeros(0))
    """A value for each point. It is empty if the flow has no temperature."""

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """With `stability`, those of the last step that was reached, the rightmost first."""
        last = (self.report.get("steps") or [{}])[-1]
        return np.array([complex(*pair) for pair in last.get("eigenvalues", [])], np.complex128)

    @property
    def bifurcations(self) -> list[dict[str, Any]]:
        """With `stability`, the `value`, `kind` and `angular_frequency` of each one on the way."""
        return list(self.report.get("bifurcations", []))

    @property
    def times(self) -> Reals:
        """The time at the end of each step of an unsteady flow. It is empty for a steady one."""
        steps = self.report.get("steps", [])
        return np.array([step["time"] for step in steps if "time" in step], np.float64)

    @property
    def parameters(self) -> dict[str, Reals]:
        """Each named parameter at each step, with `re` and the one that is continued."""
        steps = [step["parameters"] for step in self.report.get("steps", [])]
        names = steps[0] if steps else {}
        return {name: np.array([step[name] for step in steps], np.float64) for name in names}

    @property
    def quantities(self) -> dict[str, Reals]:
        """Each quantity at each step, which is one of the `times` or else of the `parameters`.

        It is NaN at a step that lacks it.
        """
        steps = [step["quantities"] for step in self.report.get("steps", [])]
        names = dict.fromkeys(name for step in steps for name in step)
        return {name: np.array([step.get(name) for step in steps], np.float64) for name in names}

    @property
    def periodic(self) -> dict[str, dict[str, float]]:
        """The `mean`, `amplitude` and `frequency` of each quantity that has become periodic."""
        return dict(self.report.get("periodic", {}))

    def __repr__(self) -> str:
        steps = self.report.get("steps", [])
        ending = "converged" if self.report.get("converged") else "failed"
        reached = ", at {} {:g}".format(*_setting(steps[-1])) if steps else ""
        if steps and "time" in steps[-1]:
            reached += f" and time {steps[-1]['time']:g}"
        return f"<FlowRun: {ending}{reached}, {self.report.get('dofs', 0)} unknowns>"

    def _repr_html_(self) -> str:
        steps = self.report.get("steps", [])
        heading = _setting(steps[-1])[0] if steps else "Re"
        if steps and "time" in steps[-1]:
            heading = "time"
            steps = steps[:: -math.ceil(len(steps) / _ROWS)][::-1]
        names = list(dict.fromkeys(name for step in steps for name in step["quantities"]))
        rows = [
            [f"{step.get('time', _setting(step)[1]):g}"]
            + [len(step["krylov"]), sum(step["krylov"]), f"{step['seconds']:.2f}"]
            + [f"{step['quantities'].get(name, np.nan):.7g}" for name in names]
            for step in steps
        ]
        headings = [heading, "Newton", "Krylov", "seconds", *names]
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{table(headings, rows)}"


def _setting(step: dict[str, Any]) -> tuple[str, float]:
    """What headings call the parameter that is continued, and its value."""
    name = step.get("continued")
    return (name, step["parameters"][name]) if name else ("Re", step["re"])


def run(
    case: str | os.PathLike[str],
    spec: Spec = None,
    options: Spec = None,
    re: float | None = None,
    *,
    initial: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    strict: bool = False,
    lenient: bool = False,
) -> FlowRun:
    """Solve a shipped case or a case file up to the Reynolds number `re`, as `saddlery solve` does.

    `options` override `spec`, and both take any form that `Solver`'s spec does. If neither names a
    `ksp_type` or a `pc_type`, they are laid over the case's default solver. `initial` is the
    output folder of an earlier run to start from, as with `--initial`.
    """
    target = None if re is None else {"parameter_re": re}
    sources = Sources([spec, options, target], threads, strict, lenient)
    flow = _native.Flow(os.fspath(case), sources, None if initial is None else os.fspath(initial))
    try:
        flow.solve()
    except ConvergenceError as error:
        if error.result is None:
            error.result = _result(flow)
        raise
    return _result(flow)


def _result(flow: _native.Flow) -> FlowRun:
    nothing = np.zeros(0)
    fields = flow.fields() or (3, 1, nothing, np.zeros(0, int), nothing, nothing, nothing)
    dimension, corners, points, cells, velocity, pressure, temperature = fields

    def modes(left: bool) -> list[FlowMode]:
        return [
            FlowMode(complex(*value), u.reshape(-1, 3)[:, :dimension].copy(), p, t)
            for value, u, p, t in flow.modes(left)
        ]

    return FlowRun(
        json.loads(flow.report() or "{}"),
        points.reshape(-1, 3)[:, :dimension].copy(),
        cells.reshape(-1, corners).astype(np.intp),
        velocity.reshape(-1, 3)[:, :dimension].copy(),
        pressure,
        warn(flow.remarks(), 3),
        modes(left=False),
        modes(left=True),
        temperature,
    )
