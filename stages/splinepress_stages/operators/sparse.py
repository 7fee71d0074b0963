"""Sparse products that give the same bits on every machine.

SciPy's are compiled C++, which fuses multiplications with additions on some processors.
"""

from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.operators.sweep import Sweep

Sparse: TypeAlias = sparse.csr_array
Rows = tuple[Integers, Integers, Floats]  # where each row starts, its columns and its values


def rows_of(matrix: Sparse) -> Rows:
    """Return the arrays of a matrix, in the types that kernels take."""
    matrix = matrix if getattr(matrix, "format", None) == "csr" else Sparse(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    starts, columns = (
        np.require(part, np.int64, ["C", "W"]) for part in (matrix.indptr, matrix.indices)
    )
    return starts, columns, np.require(matrix.data, np.float64, ["C", "W"])


def from_runs(first: ArrayLike, values: Floats, columns: int) -> Sparse:
    """Build the matrix whose row `i` holds `values[i]` from column `first[i]` on, less zeros.

    It takes over the memory of `values`, which may not be used again.
    """
    if np.shape(first) != values.shape[:1]:
        raise UsageError(f"there are {len(values)} runs, but {np.size(first)} first columns")
    data = (values := np.ascontiguousarray(values, np.float64)).reshape(-1)
    starts, indices = np.zeros(len(values) + 1, np.int64), np.empty(data.size, np.int64)
    _compact(np.ascontiguousarray(first, np.int64), values, (starts, indices, data))
    indices, data = indices[: starts[-1]], data[: starts[-1]]
    if indices.size and not 0 <= indices.min() <= indices.max() < columns:
        raise UsageError(f"a run of values leaves the matrix of {columns} columns")
    return Sparse((data, indices, starts), shape=(len(values), columns))


def wrapping(count: int, period: int, start: int = 0) -> Sparse:
    """Build the matrix that adds function `i` of `count` to function `(start + i) % period`."""
    return from_runs((start + np.arange(count)) % period, np.ones((count, 1)), period)


def diagonal(values: Floats) -> Sparse:
    """Build a diagonal matrix."""
    return from_runs(np.arange(values.size), values[:, None].copy(), values.size)


def multiply(*factors: Sparse) -> Sparse:
    """Multiply sparse matrices, from the left."""
    return reduce(_product, factors)


def as_sweep(matrix: Sparse) -> Sweep:
    """Prepare a matrix to be applied, perhaps many times."""
    rows, columns = matrix.shape
    results = np.arange(columns, columns + rows)
    return Sweep(columns, columns + rows, results, *rows_of(matrix), results)


def apply(matrix: Sparse, values: ArrayLike, axis: int = 0) -> Floats:
    """Multiply every line of `values` along `axis` by a matrix."""
    return as_sweep(matrix).run(values, axis)


def column_norms(matrix: Sparse, gram: Sparse) -> Floats:
    """Return the norm of each column of `matrix`, in the inner product that `gram` gives."""
    squares = np.empty(matrix.shape[1])
    _quadratic_forms(*rows_of(matrix.T), *rows_of(gram), np.zeros(gram.shape[0]), squares)
    return np.sqrt(np.maximum(squares, 0))


def _product(left: Sparse, right: Sparse) -> Sparse:
    if left.shape[1] != right.shape[0]:
        raise UsageError(f"matrices of shapes {left.shape} and {right.shape} do not multiply")
    factors, place = (rows_of(left), rows_of(right)), np.zeros(right.shape[1], np.int64)
    starts, columns, values = rows = _new_rows(left.shape[0], _count_entries(*factors, place))
    _add_entries(*factors, place, rows)
    product = Sparse((values, columns, starts), shape=(left.shape[0], right.shape[1]))
    product.sort_indices()
    return product


def _new_rows(rows: int, entries: int) -> Rows:
    """Allocate here and not in a kernel: NumPy asks for huge pages, and numba does not."""
    return np.zeros(rows + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)


@lean_kernel
def _compact(first: Integers, values: Floats, out: Rows) -> None:
    (starts, columns, data), at = out, 0
    for row in range(first.size):
        for k in range(values.shape[1]):
            columns[at], data[at] = first[row] + k, values[row, k]
            at += values[row, k] != 0
        starts[row + 1] = at


@lean_kernel
def _count_entries(left: Rows, right: Rows, place: Integers) -> int:
    """Count those of a product. `place` is left negative at every column that has any."""
    (starts, middles, _), (right_starts, right_columns, _), size = left, right, 0
    for row in range(1, starts.size):
        for term in range(starts[row - 1], starts[row]):
            for k in range(right_starts[middles[term]], right_starts[middles[term] + 1]):
                size += place[right_columns[k]] != -row
                place[right_columns[k]] = -row
    return size


@lean_kernel
def _add_entries(left: Rows, right: Rows, place: Integers, out: Rows) -> None:
    """Multiply row by row, as Gustavson does; `place` tells where a column's entry is."""
    (starts, middles, lefts), (right_starts, right_columns, rights) = left, right
    (ends, columns, values), at = out, 0
    for row in range(starts.size - 1):
        for term in range(starts[row], starts[row + 1]):
            for k in range(right_starts[middles[term]], right_starts[middles[term] + 1]):
                column = right_columns[k]
                if place[column] < ends[row]:
                    place[column], columns[at], values[at] = at, column, 0
                    at += 1
                values[place[column]] += lefts[term] * rights[k]
        ends[row + 1] = at


@lean_kernel
def _quadratic_forms(
    starts: Integers,
    indices: Integers,
    values: Floats,
    gram_starts: Integers,
    gram_columns: Integers,
    gram: Floats,
    vector: Floats,
    out: Floats,
) -> None:
    for which in range(out.size):
        terms, total = range(starts[which], starts[which + 1]), 0.0
        for term in terms:
            vector[indices[term]] = values[term]
        for term in terms:
            for k in range(gram_starts[indices[term]], gram_starts[indices[term] + 1]):
                total += values[term] * gram[k] * vector[gram_columns[k]]
        for term in terms:
            vector[indices[term]] = 0
        out[which] = total
