"""A problem's keywords, converted for the compiled module, and new values for its matrices."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict

import numpy as np
import scipy.sparse as sp

from . import _arrays, _native, _ranks
from ._arrays import Csr, Indices, Reals
from ._errors import InputError


class Keywords(TypedDict, total=False):
    """What `solve`, `Solver`, `eigs`, `newton` and `continuation` can be told beyond the matrix.

    Those from `block_size` to `patches` may also be dictionaries by the name of a field. Otherwise
    they are about the whole system if they fit it, and else about the first field that they fit.

    fields
        The rows of each field by its name, as integers, a slice or a mask.
    pmat
        The matrix from which preconditioners are built. `A` may then be a `LinearOperator`.
    null_space
        Vectors that `A` maps to zero, as columns.
    matrices
        Matrices by name, such as `mass`, `laplacian`, `convection`, `velocity_mass` and `schur`.
        Each may be a dictionary by the name of a field. One that nothing reads gets a warning.
    block_size
        The number of consecutive unknowns at each node.
    near_null_space
        Vectors for `gamg` to represent on every level, as columns.
    coordinates
        A row for each node, from which `gamg` gets the rigid-body modes.
    hierarchy
        A `Hierarchy` of meshes, in place of a block size, prolongations, levels and patches.
    prolongations
        The matrices for `mg`, the coarsest first.
    levels
        The matrix of each level below the finest. By default they are Galerkin products.
    patches
        For each level, a list of arrays of rows. The last list is for the finest level.
    comm
        The mpi4py communicator over which the problem is distributed. Each rank then gives some
        consecutive rows of every matrix and vector, and indices are global.
    threads
        The number of threads. By default there is one for each core, or one under `comm`.
    strict
        Whether warnings about the options are errors.
    lenient
        Whether an option that nothing reads is only a warning, as it is in PETSc.
    """

    fields: Any
    pmat: Any
    null_space: Any
    matrices: Mapping[str, Any] | None
    block_size: int | Mapping[str, int] | None
    near_null_space: Any
    coordinates: Any
    hierarchy: Any
    prolongations: Any
    levels: Any
    patches: Any
    comm: Any
    threads: int | None
    strict: bool
    lenient: bool


# The keywords that `update` takes.
UPDATED = ("A", "pmat", "matrices", "prolongations", "levels")


def check_names(given: Mapping[str, Any], known: Any) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, 1)
            advice = f"did you mean {near[0]!r}?" if near else f"those are {', '.join(known)}"
            raise TypeError(f"{name!r} is not a keyword here; {advice}")


def count(given: Any, name: str) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or not 0 < given < 1025:
        raise InputError(f"{name} is {given!r}, not an integer from 1 to 1024")
    return int(given)


def native_matrix(
    given: Any, name: str, columns: int | None = None, is_whole: bool = False
) -> _native.Matrix:
    """Unless it is square or `is_whole`, a distributed one needs this rank's share of the `columns`."""
    shape, pattern, values = given if isinstance(given, Csr) else _arrays.csr(given, name)
    ranks = _ranks.current()
    native = None if is_whole else ranks.native
    if native is not None:
        width, shape = shape[1], (shape[0], shape[0] if columns is None else columns)
        if (total := sum(ranks.gather(shape[1]))) != width:
            raise InputError(
                f"{name} has {width} columns, not {total}; each rank gives its own rows, "
                "with the columns of all"
            )
        ranks.check()
    try:
        return _native.Matrix(shape, pattern, values, native)
    except InputError as error:
        raise InputError(f"in {name}: {_cause(error)}") from None


def _cause(error: InputError) -> str:
    return str(error).strip().removeprefix("error: ")


def _listed(given: Any, name: str) -> list[Any]:
    """A list of matrices, for which one matrix may stand."""
    if sp.issparse(given) or getattr(given, "ndim", None) == 2:
        return [given]
    if not isinstance(given, list | tuple):
        raise InputError(f"{name} is a {type(given).__name__}, not a list of matrices")
    return list(given)


def _patches(given: Any, name: str) -> list[tuple[Indices, Indices]]:
    """For each level, where each patch starts and the rows of all. One level may stand alone."""
    try:
        levels = [[] if level is None else list(level) for level in given]
        if any(level and np.isscalar(level[0]) for level in levels):
            levels = [levels]
        flat = [
            ([len(patch) for patch in level], [row for patch in level for row in patch])
            for level in levels
        ]
    except TypeError:
        raise InputError(f"{name} is not a list of arrays of rows for each level") from None
    return [
        (np.cumsum([0, *lengths]).astype(np.uintp), _arrays.indices(rows, f"{name}[{level}]"))
        for level, (lengths, rows) in enumerate(flat)
    ]


class Level(NamedTuple):
    """A level of a hierarchy in flat arrays, with its parents and its interpolation."""

    dimension: int
    points: Reals
    cells: int
    vertices: Indices
    nodes: Indices
    below: tuple[Indices, _native.Matrix] | None


def _level(given: Any, name: str, is_coarsest: bool) -> Level:
    parts = ("points", "vertices", "nodes")
    tables = [_arrays.reals(getattr(given, part), f"{name}.{part}") for part in parts]
    points, vertices, nodes = tables
    if any(table.ndim != 2 for table in tables) or len(vertices) != len(nodes):
        shapes = ", ".join(f"{part} {it.shape}" for part, it in zip(parts, tables, strict=True))
        raise InputError(f"{name} has {shapes}; give a row for each vertex and for each cell")
    if any((it is None) != is_coarsest for it in (given.parents, given.interpolation)):
        raise InputError(f"in {name}: every level but the first has parents and an interpolation")
    below = None
    if not is_coarsest:
        parents = _arrays.indices(given.parents, f"{name}.parents")
        below = (
            parents,
            native_matrix(given.interpolation, f"{name}.interpolation", is_whole=True),
        )
    corners = _arrays.indices(vertices.ravel(), f"{name}.vertices")
    numbers = _arrays.indices(nodes.ravel(), f"{name}.nodes")
    return Level(points.shape[1], points.ravel(), len(vertices), corners, numbers, below)


def _hierarchy(given: Any, name: str) -> tuple[int, list[Level]]:
    if not getattr(given, "levels", None) or not hasattr(given, "block_size"):
        raise InputError(f"{name} is a {type(given).__name__}, not a Hierarchy with some level")
    levels = [_level(it, f"{name}.levels[{k}]", k == 0) for k, it in enumerate(given.levels)]
    return count(given.block_size, f"{name}.block_size"), levels


@dataclass
class Space:
    """What is known of the unknowns of the whole system, or of one field."""

    block_size: int | None = None
    near_null_space: list[Reals] = field(default_factory=list)
    coordinates: tuple[int, Reals] | None = None
    levels: list[_native.Matrix] = field(default_factory=list)
    prolongations: list[_native.Matrix] = field(default_factory=list)
    patches: list[tuple[Indices, Indices]] = field(default_factory=list)
    hierarchy: tuple[int, list[Level]] | None = None
    matrices: dict[str, _native.Matrix] = field(default_factory=dict)

    @property
    def named(self) -> list[tuple[str, _native.Matrix]]:
        return list(self.matrices.items())

    def take(self, keyword: str, given: Any, name: str) -> None:
        if keyword == "block_size":
            self.block_size = count(given, name)
        elif keyword == "near_null_space":
            self.near_null_space = _arrays.columns(given, name)
        elif keyword == "coordinates":
            points = _arrays.reals(given, name)
            # scikit-fem has a column for each node.
            if points.ndim == 2 and points.shape[0] <= 3 < points.shape[1]:
                points = points.T
            if points.ndim not in (1, 2):
                raise InputError(f"{name} has the shape {points.shape}; give a row for each node")
            self.coordinates = (1 if points.ndim == 1 else points.shape[1], points.ravel())
        elif keyword == "hierarchy":
            self.hierarchy = _hierarchy(given, name)
        elif keyword == "patches":
            self.patches = _patches(given, name)
        else:
            for index, it in enumerate(_listed(given, name)):
                parts = _arrays.csr(it, f"{name}[{index}]")
                columns = self.share(index, parts) if keyword == "prolongations" else None
                getattr(self, keyword).append(native_matrix(parts, f"{name}[{index}]", columns))

    def share(self, level: int, prolongation: Csr) -> int | None:
        """This rank's unknowns on the level that a prolongation comes from. Those of the coarsest are
        shared evenly, unless it has a matrix."""
        comm, block = _ranks.current().comm, self.block_size or 1
        if comm is None:
            return None
        if level or self.levels:
            return (self.prolongations[level - 1] if level else self.levels[0]).shape[0]
        block = 1 if prolongation.shape[1] % block else block
        return block * len(range(comm.rank, prolongation.shape[1] // block, comm.size))


class Description:
    """A problem in the form that the compiled module reads."""

    def __init__(self, A: Any, keywords: Mapping[str, Any]) -> None:
        check_names(keywords, list(Keywords.__annotations__))
        given = {name: value for name, value in keywords.items() if value is not None}
        self.ranks = _ranks.current()
        self.communicator = self.ranks.native
        self.multiply = _Product(A)
        self.matrix = None if _arrays.is_matrix_free(A) else native_matrix(A, "A")
        shape = tuple(A.shape) if self.matrix is None else self.matrix.shape
        if len(shape) != 2 or (shape[0] != shape[1] and not (self.communicator and self.matrix)):
            raise InputError(f"A has the shape {shape}, but a system must be square")
        self.rows = int(shape[0])
        self.pmat = native_matrix(given["pmat"], "pmat") if "pmat" in given else None
        self.null_space: list[Reals] = []
        if "null_space" in given:
            self.null_space = _arrays.columns(given["null_space"], "null_space")

        fields = given.get("fields", {})
        fields = dict(enumerate(fields)) if isinstance(fields, list | tuple) else fields
        self.space = Space()
        first = self.ranks.first(self.rows)
        self.fields = [
            (
                name,
                _arrays.indices(rows, f"fields[{name!r}]", range(first, first + self.rows)),
                Space(),
            )
            for name, rows in _by_name(fields, "fields")
        ]
        for space, key, value, name in self._named(given.pop("matrices", {})):
            space.matrices[key] = native_matrix(value, name)
        for keyword in [name for name in Space.__dataclass_fields__ if name in given]:
            for space, value, name in self._spaces(keyword, given[keyword]):
                space.take(keyword, value, name)

    def _named(self, given: Any) -> Iterator[tuple[Space, str, Any, str]]:
        """Each of some named matrices, with its space, its name and what to call it."""
        for key, matrices in _by_name(given, "matrices"):
            for space, value, name in self._spaces(f"matrices[{key!r}]", matrices):
                yield space, key, value, name

    def _spaces(self, keyword: str, given: Any) -> Iterator[tuple[Space, Any, str]]:
        """Each space that a keyword is about, with its value there and what to call that."""
        if not isinstance(given, Mapping) or sp.issparse(given):
            yield self.space, given, keyword
            return
        spaces = {name: space for name, _, space in self.fields}
        for name, value in _by_name(given, keyword):
            if name not in spaces:
                raise InputError(f"{keyword} names the field {name!r}, which is not in `fields`")
            yield spaces[name], value, f"{keyword}[{name!r}]"

    def update(self, changes: Mapping[str, Any]) -> bool:
        """Give some matrices new values. Return whether any has had to get a larger pattern."""
        check_names(changes, UPDATED)
        # Each new matrix, with the container of the old one, its key there, and its name.
        new: list[tuple[Any, Any, Any, str]] = []
        operator = self.multiply.operator
        for keyword, given in ((name, it) for name, it in changes.items() if it is not None):
            if keyword == "A" and self.matrix is None:
                if not _arrays.is_matrix_free(given) or tuple(given.shape) != (self.rows,) * 2:
                    raise InputError(f"A has to stay a LinearOperator of {self.rows} rows")
                operator = given
            elif keyword in ("A", "pmat"):
                new.append((given, vars(self), "matrix" if keyword == "A" else "pmat", keyword))
            elif keyword == "matrices":
                named = self._named(given)
                new += [(it, space.matrices, key, name) for space, key, it, name in named]
            else:
                for space, value, name in self._spaces(keyword, given):
                    old, listed = getattr(space, keyword), _listed(value, name)
                    if len(listed) != len(old):
                        raise InputError(f"{name} has {len(listed)} matrices, and had {len(old)}")
                    new += [(it, old, index, f"{name}[{index}]") for index, it in enumerate(listed)]

        # All are checked before any is changed.
        checked = [_checked(*entry) for entry in new]
        self.ranks.check()
        self.multiply.operator = operator
        has_grown = False
        for matrix, (_, container, key, _) in zip(checked, new, strict=True):
            if (larger := container[key].assign(matrix)) is not None:
                container[key], has_grown = larger, True
        return has_grown


def _by_name(given: Any, name: str) -> list[tuple[str, Any]]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} is a {type(given).__name__}, not a dictionary")
    return [(str(key), value) for key, value in given.items()]


def _checked(given: Any, container: Any, key: Any, name: str) -> _native.Matrix:
    old = container.get(key) if isinstance(container, dict) else container[key]
    if old is None:
        raise InputError(f"{name} cannot be updated, since the solver was made without it")
    parts = _arrays.csr(given, name)
    if parts.shape != old.shape:
        raise InputError(f"{name} has the shape {parts.shape}, and had {old.shape}")
    same = old.in_own_pattern(parts.pattern, parts.values)
    return same or native_matrix(parts, name, old.own_columns)


class _Product:
    """Multiplies by a matrix-free operator, which may be exchanged for another."""

    def __init__(self, operator: Any) -> None:
        self.operator = operator if _arrays.is_matrix_free(operator) else None

    def __call__(self, x: Reals) -> Reals:
        operator: Any = self.operator
        return _arrays.vector(operator.matvec(x), "the product with A", len(x), finite=False)
