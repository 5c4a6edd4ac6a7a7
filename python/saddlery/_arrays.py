"""From whatever a user passes to the arrays that the compiled module takes."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _ranks
from ._errors import InputError

Reals = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]


def _plain(array: Any, dtype: Any) -> Any:
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def _check_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise InputError(f"{name} is complex, and only real systems are supported")
    if dtype.kind not in "biuf":
        raise InputError(f"{name} holds {dtype.name} values, not real numbers")


def _check_whole(is_whole: bool, name: str) -> None:
    if not is_whole and _ranks.current().comm is None:
        raise InputError(f"{name} is distributed over several processes; give their `comm`")


def _foreign_vector(given: Any, name: str) -> Any:
    """The entries of a vector of petsc4py or FEniCSx. Anything else is returned as it is."""
    if hasattr(given, "getNestSubVecs"):
        if not given:
            raise InputError(f"{name} is a PETSc vector that is destroyed or not yet created")
        _check_whole(given.getComm().getSize() == 1, name)
        if given.getType() == "nest":
            return np.concatenate([_foreign_vector(it, name) for it in given.getNestSubVecs()])
        return np.array(given.getArray(readonly=True))
    if hasattr(given, "index_map") and hasattr(given, "array"):
        _check_whole(given.index_map.size_local == given.index_map.size_global, name)
        return given.array[: given.index_map.size_local * given.block_size]
    return given


def _petsc_matrix(given: Any, name: str) -> Any:
    if not given or not given.isAssembled():
        raise InputError(f"{name} is a PETSc matrix that is not assembled; call its `assemble()`")
    _check_whole(given.getComm().getSize() == 1, name)
    kind, shape = given.getType(), (given.getLocalSize()[0], given.getSize()[1])
    is_distributed = given.getComm().getSize() > 1
    if kind == "nest" and not is_distributed:
        rows, columns = ([it.getIndices() for it in sets] for sets in given.getNestISs())
        parts = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for i, j in np.ndindex(len(rows), len(columns)):
            if block := given.getNestSubMatrix(i, j):
                part = _petsc_matrix(block, f"block ({i}, {j}) of {name}").tocoo()
                parts.append((part.data, rows[i][part.row], columns[j][part.col]))
        values, *places = (np.concatenate(it) for it in zip(*parts, strict=True))
        return sp.coo_array((values, tuple(places)), shape=shape).tocsr()
    if not any(it in kind for it in ("aij", "dense", "nest")):
        raise InputError(
            f"{name} is a PETSc matrix of the type {kind!r}, which stores no entries; "
            "convert it to 'aij', or wrap it in a SciPy LinearOperator"
        )
    # A symmetric type stores only its upper triangle.
    if "sbaij" not in kind and kind != "nest":
        return sp.csr_array(given.getValuesCSR()[::-1], shape=shape)
    _ranks.current().check()
    converted = given.convert("aij", type(given)())
    parts = converted.getValuesCSR()
    converted.destroy()
    return sp.csr_array(parts[::-1], shape=shape)


def _dolfinx_matrix(given: Any, name: str) -> Any:
    rows, columns = given.index_map(0), given.index_map(1)
    _check_whole(rows.comm.size == 1, name)
    if rows.comm.size == 1:
        return given.to_scipy()
    (height, width), own = given.block_size, sp.csr_array(given.to_scipy(ghosted=True))
    own = own[: height * rows.size_local]
    nodes = columns.local_to_global((own.indices // width).astype(np.int32))
    parts = (own.data, width * nodes + own.indices % width, own.indptr.astype(np.int64))
    return sp.csr_array(parts, shape=(own.shape[0], width * columns.size_global))


def _foreign_matrix(given: Any, name: str) -> Any:
    """A matrix of petsc4py or FEniCSx as one of SciPy. Anything else is returned as it is."""
    if hasattr(given, "getValuesCSR"):
        return _petsc_matrix(given, name)
    if hasattr(given, "index_map") and hasattr(given, "to_scipy"):
        return _dolfinx_matrix(given, name)
    return given


def _numbers(given: Any, name: str) -> Any:
    if isinstance(given, list | tuple) and given and not np.isscalar(given[0]):
        given = [_foreign_vector(it, name) for it in given]
    given = _foreign_vector(given, name)
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(given.toarray() if sp.issparse(given) else given)
        # Fractions, and integers of more than 64 bits.
        if array.dtype.kind == "O":
            array = np.reshape([float(entry) for entry in array.flat], array.shape)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of real numbers: {error}") from None
    _check_real(array.dtype, name)
    return array


def reals(given: Any, name: str, finite: bool = True) -> Reals:
    """An array of doubles, of the same shape."""
    array: Reals = _plain(_numbers(given, name), np.float64)
    if finite and not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name}{place} is {np.atleast_1d(array)[tuple(place)]}")
    return array


def vector(given: Any, name: str, rows: int, finite: bool = True) -> Reals:
    """A vector of `rows` doubles, from a flat array or from one column."""
    array = reals(given, name, finite)
    if array.shape not in [(rows,), (rows, 1)]:
        raise InputError(f"{name} has the shape {array.shape}, not ({rows},)")
    return array.reshape(rows)


def columns(given: Any, name: str) -> list[Reals]:
    """The columns of an array. A flat array is one column, and a list of arrays is the columns."""
    array = reals(given, name)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has the shape {array.shape}; give the vectors as its columns")
    is_listed = isinstance(given, list | tuple) and array.shape[0] <= array.shape[-1]
    return [_plain(it, np.float64) for it in np.atleast_2d(array if is_listed else array.T)]


def indices(given: Any, name: str, rows: range | None = None) -> Indices:
    """Rows counted from 0. If this rank's `rows` are known, a slice or a mask may select from them."""
    if isinstance(given, slice) and rows is not None:
        given = rows[given]
    array = _numbers(sorted(given) if isinstance(given, set | frozenset) else given, name)
    if rows is not None and array.dtype.kind == "b" and array.shape == (len(rows),):
        array = rows.start + np.flatnonzero(array)
    if array.ndim != 1 or array.dtype.kind == "b":
        raise InputError(f"{name} is not a flat list of rows")
    is_index = (array >= 0) & (array < 2**31) & (array == np.floor(array))
    if not is_index.all():
        raise InputError(f"{name} holds {array[~is_index][0]}, which is not a row")
    result: Indices = _plain(array, np.uintp)
    return result


def is_matrix_free(given: Any) -> bool:
    return not sp.issparse(given) and hasattr(given, "matvec") and hasattr(given, "shape")


class Csr(NamedTuple):
    """A matrix in compressed rows. The compiled module checks its contents."""

    shape: tuple[int, int]
    pattern: tuple[Indices, Indices]
    values: Reals


def csr(given: Any, name: str) -> Csr:
    """A sparse matrix of SciPy, petsc4py or FEniCSx, or a dense one."""
    given = _foreign_matrix(given, name)
    if is_matrix_free(given):
        raise InputError(f"{name} has to have entries, and cannot be a LinearOperator")
    matrix: Any = given if sp.issparse(given) else reals(given, name)
    if len(matrix.shape) != 2:
        raise InputError(f"{name} has the shape {matrix.shape}, and is not a matrix")
    _check_real(matrix.dtype, name)
    if getattr(matrix, "format", None) != "csr":
        try:
            # SciPy's conversions trust their input.
            if getattr(matrix, "format", None) in ("csc", "bsr"):
                matrix.check_format(full_check=True)
            elif getattr(matrix, "format", None) == "coo":
                places = (matrix.row, matrix.col)
                matrix = sp.coo_array((matrix.data.astype(float), places), shape=matrix.shape)
            matrix = sp.csr_array(matrix)
        except ValueError as error:
            raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    width = np.int32 if matrix.indptr.dtype == matrix.indices.dtype == np.int32 else np.int64
    starts = _plain(matrix.indptr, width)
    # SciPy allows spare room at the end of the arrays.
    used = slice(max(int(starts[-1]), 0) if len(starts) else 0)
    pattern = (starts, _plain(matrix.indices[used], width))
    return Csr(matrix.shape, pattern, _plain(matrix.data[used], np.float64))
