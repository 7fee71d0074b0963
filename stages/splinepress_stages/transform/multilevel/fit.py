"""Fit a pass's weights to a few thousand of its samples, by reweighted least squares.

Only the encoder does this. Its sums are exact, so that it finds the same weights on any machine.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Singles, Whole
from splinepress_stages.jit import i64, kernel, lean_kernel
from splinepress_stages.lanes import LANES, is_nan, load, store, where
from splinepress_stages.transform.multilevel.planes import row_start
from splinepress_stages.transform.multilevel.predict import FIRST_TAP, Pass, f32, survey
from splinepress_stages.transform.multilevel.stencils import (
    LARGEST_WEIGHT,
    PLACES,
    ROUGH_TAPS,
    TAPS,
    WEIGHT_UNIT,
    WEIGHTS,
)

_FEWEST = 1000  # samples that a pass must have
_SAMPLING = 12  # times the root of a pass's samples are looked at
_WORTH = 50  # about a third of the bits that changed weights cost
_RIDGE = 2.0**31  # keeps weights as they were where the samples say little

# Uniform in -1/2..1/2, from squares modulo a prime: no generator whose stream might change.
_NOISE = ((np.arange(4096) ** 2 * 7919 % 65521) / 65521 - 0.5).astype(f32)


@lean_kernel
def _sample(planes: Singles, step: Pass, table: Singles) -> None:
    """Fill the rows of `table` with the taps, then the targets, of runs of samples; 0 at voids."""
    places, count = step.places, table.shape[1]
    own = row_start(planes, step.phase, 0) - row_start(planes, 0, 0)
    for i in range(0, count, LANES):
        along = (i // LANES * 40503 & 0xFFFF) * (step.columns - LANES - 3) >> 16  # golden ratio
        at = row_start(planes, 0, 2 + i * (step.rows - 2) // count) + 2 + along
        base, _, roughness = survey(planes, at, places, step.factors, f32(1) / step.step)
        total = target = load(planes, at + own) - base
        store(table, WEIGHTS * count + i, target)
        for tap in range(TAPS):
            difference = load(planes, at + places[FIRST_TAP + tap]) - base
            if PLACES[step.phase - 1, FIRST_TAP + tap, 0] == step.phase:
                # The pass's own samples are still true here, but will be quantised in use.
                noise = load(_NOISE, (i + 977 * tap) % (_NOISE.size - LANES))
                difference += noise * (step.step - 1)
                total += difference
            store(table, tap * count + i, difference)
            if tap < ROUGH_TAPS:
                store(table, (TAPS + tap) * count + i, difference * roughness)
        for entry in range(i, table.size, count):
            store(table, entry, where(is_nan(total), 0, load(table, entry)))


@lean_kernel
def _residuals(table: Singles, weights: Whole, out: Singles) -> None:
    for i in range(0, out.size, LANES):
        rest = load(table, WEIGHTS * out.size + i)
        for tap in range(WEIGHTS):
            rest += load(table, tap * out.size + i) * (f32(weights[tap]) * f32(-1 / WEIGHT_UNIT))
        store(out, i, rest)


@kernel
def _normal_equations(table: Singles, residuals: Singles, step: np.float32) -> Floats:
    """Return the weighted Gram matrix's lower triangle, with the right-hand side as last row."""
    count = residuals.size
    scales, whole = np.zeros(count, f32), np.empty((WEIGHTS + 1, count), np.int32)
    for tap in range(ROUGH_TAPS):
        for i in range(count):
            scales[i] += abs(table[tap, i])
    for i in range(count):
        # Bits grow with the logarithm of a detail, so large ones and steep ground count for less.
        relief, miss = scales[i] * f32(1 / ROUGH_TAPS) + step, abs(residuals[i]) + step
        scales[i] = f32(1 << 16) / np.sqrt(relief * miss)
    for tap in range(WEIGHTS + 1):
        values = table[tap, :count] if tap < WEIGHTS else residuals
        for i in range(count):
            whole[tap, i] = np.int32(min(max(values[i] * scales[i], f32(-(2**24))), f32(2**24)))
    gram = np.zeros((WEIGHTS + 1, WEIGHTS))
    for row in range(WEIGHTS + 1):
        for column in range(min(row + 1, WEIGHTS)):
            total = 0
            for i in range(count):
                total += int(np.int64(whole[row, i]) * np.int64(whole[column, i]))
            gram[row, column] = total
    return gram


@kernel
def _solve(gram: Floats) -> Floats:
    """Solve by Cholesky's method, in place; LAPACK's last bits differ between machines."""
    for row in range(WEIGHTS + 1):
        for column in range(min(row + 1, WEIGHTS)):
            rest = gram[row, column]
            for k in range(column):
                rest -= gram[row, k] * gram[column, k]
            diagonal = np.sqrt(max(rest, 0.0) + _RIDGE)
            gram[row, column] = diagonal if row == column else rest / gram[column, column]
    solution: Floats = gram[WEIGHTS]
    for row in range(WEIGHTS - 1, -1, -1):
        for k in range(row + 1, WEIGHTS):
            solution[row] -= gram[k, row] * solution[k]
        solution[row] /= gram[row, row]
    return solution


@kernel
def fit_weights(planes: Singles, step: Pass, weights: Whole, changes: Whole) -> bool:
    """Find `changes` to a pass's weights; return whether they save more than they cost."""
    size = step.rows * step.columns
    if size < _FEWEST or step.rows < 8 or step.columns < LANES + 4:
        return False
    # An odd number of vectors keeps the table's rows from sharing cache sets.
    count = (int(min(_SAMPLING * np.sqrt(size), size)) // LANES | 1) * LANES
    table, before, after = (
        np.empty((WEIGHTS + 1, count), f32),
        np.empty(count, f32),
        np.empty(count, f32),
    )
    _sample(planes, step, table)
    _residuals(table, weights, before)
    solution = _solve(
        _normal_equations(table, before, step.step),
    )
    for tap in range(WEIGHTS):
        weight = weights[tap] + np.rint(solution[tap] * WEIGHT_UNIT)
        changes[tap] = min(max(weight, -LARGEST_WEIGHT), LARGEST_WEIGHT)
    _residuals(table, changes, after)
    for tap in range(WEIGHTS):
        changes[tap] -= weights[tap]
    saved = 0
    for i in range(count):
        old, new = abs(before[i]), abs(after[i])
        saved += i64(f32(1024) * (old - new) / (old + new + step.step))
    return bool(saved * size > _WORTH * 1024 * count)
