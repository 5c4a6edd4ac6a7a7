"""A user's preconditioner: a class as petsc4py has them, a function, or a LinearOperator."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Reals
from ._errors import InputError

_Apply = Callable[[Reals], Reals]


class PC:
    """What a class under `-pc_type python` sees of the system that it serves.

    The class is called with no arguments, once for each system. Its method `apply(self, pc, x, y)`
    writes an approximation of A^-1 x into the array `y`, or returns it. If it has `setUp(self, pc)`,
    that runs first and again whenever the values change. If it has a list `children` of prefixes,
    each is a solver for the same system that the spec configures and `solve` applies.
    """

    def __init__(self, node: _native.Node, children: list[str]) -> None:
        self._node = node
        self._children = children

    @property
    def rows(self) -> int:
        """The number of unknowns on this rank."""
        return self._node.rows

    @property
    def prefix(self) -> str:
        """The prefix of this preconditioner's options."""
        return self._node.prefix

    @property
    def operator(self) -> LinearOperator:
        """The operator, which may be a Schur complement."""
        node, rows = self._node, self.rows
        return LinearOperator(
            (rows, rows), lambda x: node.apply(_arrays.vector(x, "x", rows), None), dtype=float
        )

    @property
    def matrix(self) -> sp.csr_array | None:
        """A copy of the preconditioning matrix, or None if the system is matrix-free."""
        parts = self._node.matrix()
        if parts is None:
            return None
        values, indices, starts, columns = parts
        width = np.int32 if len(values) < 2**31 else np.int64
        arrays = (values, indices.astype(width), starts.astype(width))
        return sp.csr_array(arrays, shape=(self.rows, columns))

    def solve(self, child: str, b: ArrayLike) -> Reals:
        """Apply the solver that has the prefix `child`."""
        if child not in self._children:
            raise InputError(f"{child!r} is not among the class's children, {self._children}")
        return self._node.apply(_arrays.vector(b, "b", self.rows), self._children.index(child))

    def getOperators(self) -> tuple[LinearOperator, sp.csr_array | None]:
        """`operator` and `matrix`, under petsc4py's name."""
        return self.operator, self.matrix

    def getOptionsPrefix(self) -> str:
        """`prefix`, under petsc4py's name."""
        return self.prefix


def is_one(given: Any) -> bool:
    return callable(given) or hasattr(given, "apply") or hasattr(given, "matvec")


def plan(given: Any) -> tuple[list[str], Callable[[_native.Node], Callable[[], _Apply]]] | str:
    """The prefixes of its children and the function that binds it, or why it cannot serve."""
    if not is_one(given) or isinstance(given, type) and not hasattr(given, "apply"):
        return f"`{getattr(given, '__name__', given)}` has no method `apply(self, pc, x, y)`"
    children = [str(prefix) for prefix in getattr(given, "children", ())]

    def bind(node: _native.Node) -> Callable[[], _Apply]:
        instance = given() if isinstance(given, type) else given
        pc = PC(node, children)

        def apply(x: Reals) -> Reals:
            if hasattr(instance, "apply"):
                y = np.zeros(pc.rows)
                returned = instance.apply(pc, x, y)
                image = y if returned is None else returned
            else:
                image = getattr(instance, "matvec", instance)(x)
            return _arrays.vector(image, "the result of the preconditioner", pc.rows, finite=False)

        def set_up() -> _Apply:
            if hasattr(instance, "setUp"):
                instance.setUp(pc)
            return apply

        return set_up

    return children, bind
