"""Kernels of knot removal: one sweep over the knots, and the local fit that tries one."""

from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, kernel
from splinepress_stages.operators.basis import raise_degree

_DAMPING = 1e-9  # keeps a coefficient that few conditions bear on near its value


class Conditions(NamedTuple):
    """Row `i` wants the blossom of the piece at `keys[i]`, at `arguments[i, 1:]`, to be near."""

    keys: Floats
    end: float  # of the interval, whose last piece includes it
    arguments: Floats
    values: Floats  # (components, rows)
    bounds: Floats  # for each component


@kernel
def remove_in_turn(
    knots: Floats, coefficients: Floats, size: int, conditions: Conditions, is_thorough: bool
) -> int:
    """Try the inner knots of a spline of `size` coefficients, in place; return the new size.

    The neighbour of a removed knot waits for the next sweep, so that knots thin out evenly.
    """
    order = conditions.arguments.shape[1]
    margin, rounds = (order + 2, 40) if is_thorough else (2, 4)
    # Entries from `moved` on still lie `removed` places further, so a removal shifts only a few.
    knot, moved, removed = order, 0, 0
    while knot < size:
        while moved < min(knot + margin + 2 * order + 1, size + order):
            _move(knots, coefficients, moved + removed, moved)
            moved += 1
        first, stop = max(knot - order - margin, 0), min(knot + margin, size - 1)
        low, high = max(first - order + 1, 0), min(stop + order - 1, size - 1)
        fewer, trial = np.empty(high - low + order), np.empty((coefficients.shape[1], high - low))
        for at in range(low, high + order):
            fewer[at - low] = knots[at + (at >= knot)]
        for at in range(low, high):
            for component in range(len(trial)):
                trial[component, at - low] = coefficients[at + (at >= knot - order // 2), component]
        if _refit(fewer, trial, first - low, stop - low, conditions, rounds):
            for at in range(knot, moved - 1):
                _move(knots, coefficients, at + 1, at)
            for at in range(first, stop):
                for component in range(len(trial)):
                    coefficients[at, component] = trial[component, at - low]
            size, moved, removed = size - 1, moved - 1, removed + 1
        knot += 1
    for at in range(moved, size + order):
        _move(knots, coefficients, at + removed, at)
    return size


@inlined
def _move(knots: Floats, coefficients: Floats, source: int, target: int) -> None:
    knots[target] = knots[source]
    for component in range(coefficients.shape[1] if source < len(coefficients) else 0):
        coefficients[target, component] = coefficients[source, component]


@inlined
def _count_below(keys: Floats, limit: float) -> int:
    low, high = 0, keys.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < limit else (low, middle)
    return low


@kernel
def _refit(
    knots: Floats, trial: Floats, first: int, stop: int, conditions: Conditions, rounds: int
) -> bool:
    """Change coefficients `first` to `stop` of a local spline to meet the conditions, if it can."""
    keys, last, arguments, values, bounds = conditions
    order, end = arguments.shape[1], knots[stop + arguments.shape[1] - 1]
    start = _count_below(keys, knots[first])
    count = (keys.size if end == last else _count_below(keys, end)) - start
    lefts, rows, span = np.empty(count, np.int64), np.empty((count, order)), order - 1
    for row in range(count):
        while span + 1 < trial.shape[1] and knots[span + 1] <= keys[start + row]:
            span += 1
        lefts[row], rows[row, 0] = span + 1 - order, 1
        for degree in range(1, order):
            raise_degree(knots, span, degree, arguments[start + row, degree], 0.0, rows[row])
    for component in range(len(trial)):
        wanted, bound = values[component, start : start + count], bounds[component]
        if not _lawson(lefts, rows, wanted, bound, trial[component], first, stop, rounds):
            return False
    return True


@kernel
def _lawson(
    lefts: Integers,
    rows: Floats,
    wanted: Floats,
    bound: float,
    trial: Floats,
    first: int,
    stop: int,
    rounds: int,
) -> bool:
    """Near the least maximum error by reweighted least squares, until it is within the bound.

    The weighted mean square is a lower limit on that error's square, which ends hopeless tries.
    """
    count, order = rows.shape
    weights, normal, change = np.ones(count), np.empty((trial.size, order)), np.empty(trial.size)
    for turn in range(rounds + 1):
        normal[:], change[:] = 0, 0
        worst, squares, total = 0.0, 0.0, 0.0
        for row in range(count):
            left, residual = lefts[row], wanted[row]
            for i in range(order):
                residual -= rows[row, i] * trial[left + i]
            miss = abs(residual) / bound
            worst, total = max(worst, miss), total + weights[row]
            squares += weights[row] * miss * miss
            if turn:
                weights[row] *= miss + 1e-6
            for i in range(order):
                change[left + i] += weights[row] * rows[row, i] * residual
                for j in range(i, order):
                    normal[left + i, j - i] += weights[row] * rows[row, i] * rows[row, j]
        if worst <= 1 and squares <= total and (turn or not count):
            return True
        if turn and not squares <= total:
            return False
        _solve(normal[first:stop], change[first:stop], _DAMPING * total / count)
        for at in range(first, stop):
            trial[at] += change[at]
    return False


@inlined
def _solve(bands: Floats, values: Floats, damping: float) -> None:
    """Solve a positive definite system in place, given each row from its diagonal on."""
    size, width = bands.shape
    for row in range(size):
        bands[row, 0] += damping
        for below in range(1, min(width, size - row)):
            factor = bands[row, below] / bands[row, 0]
            values[row + below] -= factor * values[row]
            for k in range(width - below):
                bands[row + below, k] -= factor * bands[row, below + k]
    for row in range(size - 1, -1, -1):
        for after in range(1, min(width, size - row)):
            values[row] -= bands[row, after] * values[row + after]
        values[row] /= bands[row, 0]
