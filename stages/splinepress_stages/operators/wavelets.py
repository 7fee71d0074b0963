"""Minimally supported wavelets for any nested pair of spaces with totally positive bases.

All follows from the products of the coarse functions with the fine ones (Lyche, Mørken and Quak,
section 3). Each fine function meets one run of coarse functions. A run of fine functions holds a
wavelet when it is longer than the run of coarse functions that it meets.
"""

from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, kernel
from splinepress_stages.operators.sparse import Rows, Sparse, multiply, rows_of, wrapping

_LARGE = 2.0**500  # a long wavelet's coefficients span more than the range of a float


class Staircase(NamedTuple):
    """Fine function `i` meets coarse functions `top[i]` to `bottom[i]`.

    Its `products` begin at `starts[i]`, with those past the end of a period first.
    """

    top: Integers
    bottom: Integers
    starts: Integers
    products: Floats
    period: int  # of the coarse functions; indices run on past it where the spaces are periodic
    height: int  # the most that one fine function meets


def staircase(cross_gram: Sparse, periodic: bool) -> Staircase:
    """Lay out the (fine, coarse) matrix of products, unrolled if it is periodic."""
    fine, coarse = cross_gram.shape
    starts, columns, values = rows_of(cross_gram)
    heights = np.diff(starts)
    top, bottom = np.zeros((2, fine), np.int64)
    stairs = Staircase(top, bottom, starts, values, coarse, int(heights.max()))
    if fine < coarse or not heights.all() or not _find_ends(columns, periodic, stairs):
        raise UsageError(
            "the spaces are not nested, or their functions are not in the order of their supports"
        )
    return stairs


def minimal_intervals(stairs: Staircase, periodic: bool) -> tuple[Integers, Integers]:
    """Return the first and last fine index of each wavelet (Definition 3.1, Theorem 3.7)."""
    fine = stairs.top.size
    first, last = np.zeros((2, fine - stairs.period), np.int64)
    # With a single new knot in a period, a wavelet goes round once for each knot that it needs.
    found = _find_intervals(stairs, fine * (2 * stairs.height + 2 if periodic else 1), first, last)
    if found < first.size or first.max(initial=0) >= fine:
        raise UsageError(f"the spaces should have {first.size} wavelets, but have {found}")
    return first, last


def wavelet_matrix(stairs: Staircase, periodic: bool) -> Sparse:
    """Build Q, each column with absolute sum one and its first entry positive (Lemma 4.1)."""
    first, last = minimal_intervals(stairs, periodic)
    fine = stairs.top.size
    reach = max(int(last.max(initial=0)) + 1, fine)
    # Row i holds the wavelets that have begun there and not ended before. While the rows are
    # filled, starts[i + 1] moves from the start of row i to its end.
    starts = np.zeros(reach + 3, np.int64)
    starts[first + 2] += 1
    starts[last + 3] -= 1
    for _ in range(2):
        np.cumsum(starts, out=starts)
    columns, values = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    work = np.empty((int((last - first).max(initial=0)) + 1, stairs.height))
    _solve_all(stairs, first, last, work, (starts, columns, values))
    if not np.isfinite(values).all():
        raise UsageError("the knots are too unevenly spaced for their wavelets to be computed")
    wavelets = Sparse((values, columns, starts[: reach + 1]), shape=(reach, first.size))
    return multiply(wrapping(reach, fine).T, wavelets) if reach > fine else wavelets


@kernel
def _find_ends(columns: Integers, periodic: bool, stairs: Staircase) -> bool:
    top, bottom, starts, _, period, _ = stairs
    for row in range(top.size):
        start, height, turn = starts[row], starts[row + 1] - starts[row], 0
        for k in range(1, height):
            if periodic and columns[start + k] != columns[start + k - 1] + 1:
                turn = k
        top[row] = columns[start + turn]
        if periodic and row:
            top[row] = top[row - 1] + (top[row] - top[row - 1]) % period
        bottom[row] = top[row] + height - 1
        for k in range(height):
            if columns[start + (turn + k) % height] != (top[row] + k) % period:
                return False
        if row and (top[row] < top[row - 1] or bottom[row] < bottom[row - 1]):
            return False
    return bool(top[-1] <= top[0] + period)


@inlined
def _unrolled(ends: Integers, period: int, index: int) -> int:
    if index < ends.size:
        return int(ends[index])
    return int(ends[index % ends.size] + period * (index // ends.size))


@kernel
def _find_intervals(stairs: Staircase, reach: int, first: Integers, last: Integers) -> int:
    """Sweep the right end; `least` is the best excess of any left end past the last one used."""
    top, bottom, period = stairs.top, stairs.bottom, stairs.period
    found, least = 0, reach + period
    for right in range(reach):
        if found == first.size:
            break
        least = min(least, right - _unrolled(top, period, right))
        excess = right - _unrolled(bottom, period, right)
        if excess > least:
            left, least = right, reach + period
            while left - _unrolled(top, period, left) >= excess:
                least = min(least, left - _unrolled(top, period, left))
                left -= 1
            first[found], last[found] = left, right
            found += 1
    return found


@kernel
def _solve_all(stairs: Staircase, first: Integers, last: Integers, work: Floats, out: Rows) -> None:
    (top, bottom, row_starts, products, period, _), (starts, columns, values) = stairs, out
    tops, bottoms = np.empty(len(work), np.int64), np.empty(len(work), np.int64)
    longest = np.empty(len(work))
    for wavelet in range(first.size):
        left = first[wavelet]
        coefficients = longest[: last[wavelet] - left + 1]
        for k in range(coefficients.size):
            tops[k] = _unrolled(top, period, left + k) - top[left]
            bottoms[k] = _unrolled(bottom, period, left + k) - top[left]
            row = (left + k) % top.size
            start, height = row_starts[row], row_starts[row + 1] - row_starts[row]
            wrapped = max(top[row] % period + height - period, 0)
            for entry in range(height):
                at = entry + wrapped
                work[k, entry] = products[start + (at if at < height else at - height)]
        _null_vector(tops, bottoms, work, coefficients)
        _normalise(coefficients)
        for k in range(coefficients.size):
            at = starts[left + k + 1]
            columns[at], values[at], starts[left + k + 1] = wavelet, coefficients[k], at + 1


@inlined
def _null_vector(tops: Integers, bottoms: Integers, work: Floats, out: Floats) -> None:
    """Find the combination of columns that vanishes; column `k` is `work[k]`, from `tops[k]` on.

    There is one row fewer than columns. The matrix is totally positive, so elimination needs no
    pivoting, and fills nothing outside the staircase.
    """
    size = out.size
    for pivot in range(size - 1):
        own, column = pivot - tops[pivot], pivot + 1
        while column < size and tops[column] <= pivot:
            at = pivot - tops[column]
            work[column, at] /= work[pivot, own]
            for k in range(1, bottoms[pivot] - pivot + 1):
                work[column, at + k] -= work[column, at] * work[pivot, own + k]
            column += 1
    out[size - 1] = 1
    for pivot in range(size - 2, -1, -1):
        total, column = 0.0, pivot + 1
        while column < size and tops[column] <= pivot:
            total -= work[column, pivot - tops[column]] * out[column]
            column += 1
        out[pivot] = total
        if abs(total) > _LARGE:
            for k in range(pivot, size):
                out[k] /= _LARGE


@inlined
def _normalise(coefficients: Floats) -> None:
    """Scale to an alternating sum of one: the last row of system (4.5)."""
    total = 0.0
    for k in range(coefficients.size):
        total += -coefficients[k] if k & 1 else coefficients[k]
    for k in range(coefficients.size):
        coefficients[k] /= total
