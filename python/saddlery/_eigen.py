"""Eigenvalue problems."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _native
from ._errors import ConvergenceError, InputError
from ._problem import Description, Keywords, native_matrix
from ._ranks import Ranks
from ._results import EigenResult, Log, Tree, warn
from ._spec import Sources, Spec

if TYPE_CHECKING:
    from typing_extensions import Unpack


def eigs(A: Any, M: Any = None, spec: Spec = None, **keywords: "Unpack[Keywords]") -> EigenResult:
    """Find some eigenvalues of A v = lambda M v. `M` may be singular, and is by default the identity.

    `spec` has SLEPc's options, such as `-eps_nev 4 -eps_target 0 -st_type sinvert`. `A`, the forms of
    `spec` and the keywords are those of `Solver`, and serve the solves with A - shift M.

    A wrong argument or option raises `InputError`. If fewer than `-eps_nev` pairs have a small true
    residual, `ConvergenceError` is raised, and its `result` has those that do.
    """
    with Ranks.of(keywords.get("comm")) as ranks:
        description = Description(A, keywords)
        if isinstance(M, str | dict) and not hasattr(M, "shape"):
            raise InputError("M is not a matrix; without one, write eigs(A, spec=...)")
        if M is not None and _arrays.is_matrix_free(M):
            raise InputError("M is matrix-free, but its entries are needed")
        mass = None if M is None else native_matrix(M, "M")
        if mass is not None and (
            mass.shape[0] != description.rows
            or (mass.shape[1] != description.rows and not ranks.native)
        ):
            raise InputError(f"M has the shape {mass.shape}, but A has {(description.rows,) * 2}")
        sources = Sources.with_keywords(spec, keywords)
        ranks.check()
        solver = _native.Eigen(description, mass, sources)
        known = warn(solver.remarks(), stacklevel=2)
        ranks.check()
        try:
            solver.solve()
        except ConvergenceError as error:
            # One that a callback has raised keeps its own.
            if error.result is None:
                error.result = _result(solver, description.rows, error.reason, known)
            raise
        return _result(solver, description.rows, "CONVERGED_TOL", known)


def _result(solver: _native.Eigen, rows: int, reason: str, known: list[str]) -> EigenResult:
    pairs, iterations, krylov, is_real = solver.spectrum()

    def array(items: list[Any], *shape: int) -> NDArray[Any]:
        stacked = np.array(items, complex).reshape(len(items), *shape).T
        return stacked.real.copy() if is_real else stacked

    left = [it[3] for it in pairs if it[3] is not None]
    said = [(is_warning and it not in known, it) for is_warning, it in solver.remarks()]
    table = solver.log()
    return EigenResult(
        values=array([complex(*it[0]) for it in pairs]),
        vectors=array([it[2] for it in pairs], rows),
        left_vectors=array(left, rows) if left else None,
        errors=np.array([it[1] for it in pairs]),
        iterations=iterations,
        krylov=krylov,
        reason=reason,
        remarks=warn(said, stacklevel=3),
        tree=Tree(solver.tree()),
        log=None if table is None else Log(table),
    )
