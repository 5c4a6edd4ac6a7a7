"""What solves return, and how it prints in a terminal and in a notebook."""

import html
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ._arrays import Reals
from ._errors import SolverWarning


class Tree(str):
    """The nodes of a solver with the options that were given, as `saddlery view` prints them."""

    def __repr__(self) -> str:
        return self.rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Log(Tree):
    """The nodes of a solver with their calls, time and communication, as `-log_view` prints them."""


def warn(remarks: Iterable[tuple[bool, str]], stacklevel: int) -> list[str]:
    """Issue the warnings among some remarks, and return the texts of all."""
    texts = []
    for is_warning, text in remarks:
        texts.append(text)
        if is_warning:
            warnings.warn(text.removeprefix("warning: "), SolverWarning, stacklevel=stacklevel + 1)
    return texts


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in HTML."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(it))}</{tag}>" for it in cells) + "</tr>"

    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def _history(norms: Sequence[float]) -> str:
    """A small plot of some residual norms, on a logarithmic axis."""
    logs = [math.log10(norm) for norm in norms if 0 < norm < math.inf]
    if len(logs) < 2:
        return ""
    top, bottom = math.ceil(max(logs)), math.ceil(min(logs)) - 1
    shown = sorted({*range(0, len(logs), len(logs) // 300 + 1), len(logs) - 1})
    points = " ".join(
        f"{50 + 260 * k / (len(logs) - 1):.1f},{10 + 100 * (top - logs[k]) / (top - bottom):.1f}"
        for k in shown
    )
    return (
        '<svg width="320" height="130" font-size="11" fill="currentColor" role="img">'
        "<title>The residual norm at each iteration</title>"
        '<path d="M50 10V110H310" fill="none" stroke="gray"/>'
        f'<polyline points="{points}" fill="none" stroke="#0072b2" stroke-width="2"/>'
        f'<g text-anchor="end"><text x="45" y="14">1e{top}</text>'
        f'<text x="45" y="114">1e{bottom}</text>'
        f'<text x="310" y="125">iteration {len(logs) - 1}</text></g></svg>'
    )


def _details(tree: Tree, remarks: Sequence[str]) -> str:
    said = "".join(f"<pre>{html.escape(remark)}</pre>" for remark in remarks)
    return f"{said}<details><summary>Solver tree</summary>{tree._repr_html_()}</details>"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The end of a linear solve.

    With several right-hand sides, `iterations`, `reason` and `residuals` are of the column that failed
    or else took the most iterations, and `true_residual` is the largest.
    """

    x: Reals
    """The solution, or after a failure the last iterate."""
    iterations: int
    reason: str
    """Why the solve ended, as PETSc spells it, such as `CONVERGED_RTOL`."""
    residuals: Reals
    """The norm that was tested, from iteration 0 on."""
    true_residual: float
    """|b - Ax| / |b|, computed afresh at the end."""
    remarks: list[str]
    """The warnings and notes about the options, the matrix and this solve."""
    tree: Tree
    log: Log | None = None
    """With `-log_view`, the work of each node since the solver was set up."""
    columns: "tuple[Result, ...]" = ()
    """With several right-hand sides, the result of each, as far as they have been solved for."""

    @property
    def converged(self) -> bool:
        return self.reason.startswith("CONVERGED")

    def __repr__(self) -> str:
        return (
            f"<Result: {self.reason} after {self.iterations} iterations, "
            f"|b - Ax|/|b| = {self.true_residual:.1e}, {len(self.x)} unknowns>"
        )

    def _repr_html_(self) -> str:
        row = [self.reason, self.iterations, f"{self.true_residual:.1e}", len(self.x)]
        summary = table(["reason", "iterations", "|b - Ax|/|b|", "unknowns"], [row])
        return summary + _history(self.residuals.tolist()) + _details(self.tree, self.remarks)


@dataclass(frozen=True, eq=False, repr=False)
class EigenResult:
    """Some eigenvalues of A v = lambda M v. The arrays are complex, or under `-eps_hermitian` real."""

    values: NDArray[Any]
    """The most wanted first. After a failure, those that have been found."""
    vectors: NDArray[Any]
    """A column of unit length for each value; under `-eps_hermitian`, in the product of M."""
    left_vectors: NDArray[Any] | None
    """Under `-eps_two_sided`, a unit column y for each value, with y^H A = lambda y^H M."""
    errors: Reals
    """|A v - lambda M v| over |M v|, and over the larger of |lambda| and |lambda - shift|."""
    iterations: int
    """The cycles of the method between its restarts."""
    krylov: list[int]
    """The iterations of each linear solve."""
    reason: str
    remarks: list[str]
    tree: Tree
    log: Log | None = None
    """With `-log_view`, the work of each node."""

    @property
    def converged(self) -> bool:
        return self.reason.startswith("CONVERGED")

    def __repr__(self) -> str:
        return (
            f"<EigenResult: {self.reason} after {self.iterations} cycles, "
            f"{len(self.values)} eigenvalues, {len(self.vectors)} unknowns>"
        )

    def _repr_html_(self) -> str:
        rows = [[f"{it:.10g}", f"{self.errors[k]:.1e}"] for k, it in enumerate(self.values)]
        pairs = table(["eigenvalue", "true residual"], rows)
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{pairs}{_details(self.tree, self.remarks)}"


@dataclass(frozen=True)
class Step:
    """The converged Newton solve at one value of the parameter."""

    parameter: float
    reason: str
    krylov: list[int]
    """The linear iterations in each Newton step."""
    residuals: list[float]
    """The norm of the residual, from the guess on."""
    is_fold: bool = False
    """Whether the branch of solutions turns back here."""


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearResult:
    """The end of Newton's method, or of a continuation."""

    x: Reals
    """The solution at the last value, or after a failure the last iterate."""
    reason: str
    steps: list[Step]
    """The solves that have converged."""
    remarks: list[str]
    tree: Tree

    @property
    def converged(self) -> bool:
        return self.reason.startswith("CONVERGED")

    @property
    def iterations(self) -> int:
        """The Newton steps of all those solves."""
        return sum(len(step.krylov) for step in self.steps)

    @property
    def residuals(self) -> list[float]:
        """The residual norms of the last of them."""
        return self.steps[-1].residuals if self.steps else []

    @property
    def folds(self) -> list[float]:
        """The values at which an arclength continuation has turned back."""
        return [step.parameter for step in self.steps if step.is_fold]

    def __repr__(self) -> str:
        krylov = sum(sum(step.krylov) for step in self.steps)
        return (
            f"<NonlinearResult: {self.reason} after {self.iterations} Newton steps and "
            f"{krylov} Krylov iterations, {len(self.x)} unknowns>"
        )

    def _repr_html_(self) -> str:
        rows = [
            [
                f"{it.parameter:g}",
                it.reason,
                len(it.krylov),
                sum(it.krylov),
                f"{it.residuals[-1]:.1e}",
            ]
            for it in self.steps
        ]
        steps = table(["parameter", "reason", "Newton", "Krylov", "residual"], rows)
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{steps}{_details(self.tree, self.remarks)}"


@dataclass(frozen=True)
class TimeStep:
    """One accepted step in time."""

    number: int
    """The steps so far, with this one."""
    time: float
    """The time at its end."""
    size: float
    rejections: int
    """The attempts before it, whose error was too large or whose solve failed."""
    krylov: list[int]
    """The linear iterations in each Newton step of its solves."""


@dataclass(frozen=True, eq=False, repr=False)
class TimeResult:
    """The end of an integration in time. After a failure, all is that of the last accepted step."""

    x: Reals
    times: Reals
    """The start, and the end of each accepted step."""
    reason: str
    """`CONVERGED_TIME`, `CONVERGED_ITS` at `-ts_max_steps`, or `CONVERGED_USER` from the callback."""
    rejections: int
    """The attempts that were not accepted."""
    newton: int
    """The Newton steps."""
    krylov: int
    """The linear iterations."""
    remarks: list[str]
    tree: Tree
    log: Log | None = None
    """With `-log_view`, the work of each node."""

    @property
    def converged(self) -> bool:
        return self.reason.startswith("CONVERGED")

    @property
    def time(self) -> float:
        """The time of `x`."""
        return float(self.times[-1])

    @property
    def steps(self) -> int:
        """The accepted steps."""
        return len(self.times) - 1

    def __repr__(self) -> str:
        return (
            f"<TimeResult: {self.reason} at time {self.time:g} after {self.steps} steps and "
            f"{self.rejections} rejections, {len(self.x)} unknowns>"
        )

    def _repr_html_(self) -> str:
        row = [self.reason, f"{self.time:g}", self.steps, self.rejections, self.newton, self.krylov]
        summary = table(["reason", "time", "steps", "rejections", "Newton", "Krylov"], [row])
        return summary + _details(self.tree, self.remarks)
