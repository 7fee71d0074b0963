"""One level of a fit to scattered points, for any basis of functions on cells.

The points are sorted by cell: cell c has those from `starts[c]` to `starts[c + 1]`.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers, Singles
from splinepress_stages.jit import kernel, lean_kernel

MOST_PICKED = 96  # in a cell; more would add little, and let dense cells outweigh the others
_FEWEST_TO_SPLIT = 3
_FEWEST_TO_JUDGE = 16
_SPIKE = 8  # times the bound, and times the mean residual of the cell's other points
_GOLDEN = 0.6180339887498949
_ROUNDS = 40
_SETTLED = 1e-5  # of the first squared residual of the normal equations


def judge(
    starts: Integers, residuals: Floats, spikes: Flags, bound: float, heights: Floats
) -> tuple[Flags, Flags]:
    """Mark the cells that miss a point, and those of them with points enough to go finer.

    Also updates `spikes`: points far from all others of their cell, which the fit passes over.
    While a cell is crowded they count as missed, since a finer one may show them to be a feature.
    A spike must stand out from the relief of its cell's `heights` too, which spares the points at
    the edge of the data that a coarse level has merely not reached.
    """
    return _judge(starts, residuals, spikes, float(bound), heights)


@kernel
def _judge(
    starts: Integers, residuals: Floats, spikes: Flags, bound: float, heights: Floats
) -> tuple[Flags, Flags]:
    misses, splits = np.zeros(starts.size - 1, np.bool_), np.zeros(starts.size - 1, np.bool_)
    for cell in range(misses.size):
        first, stop = starts[cell], starts[cell + 1]
        count, total, mean, relief = stop - first, 0.0, 0.0, 0.0
        for point in range(first, stop):
            total, mean = total + abs(residuals[point]), mean + heights[point]
        mean /= max(count, 1)
        for point in range(first, stop):
            relief += abs(heights[point] - mean)
        for point in range(first, stop):
            gap = abs(residuals[point])
            if count >= _FEWEST_TO_JUDGE:
                spikes[point] = (
                    gap > _SPIKE * bound
                    and gap * (count - 1) > _SPIKE * (total - gap)
                    and gap * count > relief
                )
            elif count == 1:  # with no other point near, nothing speaks against it
                spikes[point] = False
            if gap > bound and (count >= _FEWEST_TO_JUDGE or not spikes[point]):
                misses[cell] = True
        splits[cell] = misses[cell] and count >= _FEWEST_TO_SPLIT
    return misses, splits


@kernel
def pick(starts: Integers, wanted: Flags, spikes: Flags) -> tuple[Integers, Integers]:
    """Choose the points to fit in the wanted cells; return their starts and their indices."""
    new_starts, indices, size = np.zeros(starts.size, np.int64), np.empty(spikes.size, np.int64), 0
    for cell in range(wanted.size):
        count = starts[cell + 1] - starts[cell] if wanted[cell] else 0
        taken = min(count, MOST_PICKED)
        for k in range(taken):
            # An uneven place in each run, since an even stride may fall in step with scan lines.
            low, high = k * count // taken, (k + 1) * count // taken
            point = starts[cell] + low + int(k * _GOLDEN % 1 * (high - low))
            if not spikes[point]:
                indices[size] = point
                size += 1
        new_starts[cell + 1] = size
    return new_starts, indices[:size]


def solve(
    unknowns: Integers,
    free: Flags,
    starts: Integers,
    rows: Singles,
    residuals: Floats,
    energy: Singles,
) -> Floats:
    """Return the coefficients that minimise squared residuals plus energy, zero unless `free`.

    `unknowns[c]` numbers the functions that reach into cell c, and `rows[p]` has their values at
    point p. `energy` has a symmetric matrix for each cell, or one for all.
    """
    cells = np.flatnonzero(free[unknowns].any(axis=1))
    right, diagonal = np.zeros(free.size), np.zeros(free.size)
    _sum_normal(cells, unknowns, starts, rows, residuals, energy, right, diagonal)
    scales = np.divide(1, diagonal, out=np.zeros(free.size), where=free & (diagonal > 0))
    return _conjugate_gradients(cells, unknowns, starts, rows, energy, right, scales)


@lean_kernel
def _sum_normal(
    cells: Integers,
    unknowns: Integers,
    starts: Integers,
    rows: Singles,
    residuals: Floats,
    energy: Singles,
    right: Floats,
    diagonal: Floats,
) -> None:
    for cell in cells:
        for k in range(unknowns.shape[1]):
            total, squares = 0.0, np.float64(energy[min(cell, len(energy) - 1), k, k])
            for point in range(starts[cell], starts[cell + 1]):
                total += rows[point, k] * residuals[point]
                squares += rows[point, k] * rows[point, k]
            right[unknowns[cell, k]] += total
            diagonal[unknowns[cell, k]] += squares


@kernel
def _conjugate_gradients(
    cells: Integers,
    unknowns: Integers,
    starts: Integers,
    rows: Singles,
    energy: Singles,
    right: Floats,
    scales: Floats,
) -> Floats:
    """Solve roughly, with no matrix formed: the next level takes up what is left."""
    size, width = right.size, unknowns.shape[1]
    solution, direction, product = np.zeros(size), np.zeros(size), np.zeros(size)
    given, sums = np.zeros(width), np.zeros(width)
    first = last = 0.0
    for turn in range(_ROUNDS):
        left = 0.0
        for i in range(size):
            left += right[i] * right[i] * scales[i]
        first = left if turn == 0 else first
        if left <= _SETTLED * first:
            break
        keep = left / last if turn else 0.0
        for i in range(size):
            direction[i], product[i] = right[i] * scales[i] + keep * direction[i], 0.0
        for cell in cells:
            own = min(cell, len(energy) - 1)
            for k in range(width):
                given[k], sums[k] = direction[unknowns[cell, k]], 0.0
            for j in range(width):
                value = given[j]
                if value != 0:
                    for k in range(width):
                        sums[k] += energy[own, j, k] * value
            for point in range(starts[cell], starts[cell + 1]):
                value = 0.0
                for k in range(width):
                    value += rows[point, k] * given[k]
                for k in range(width):
                    sums[k] += rows[point, k] * value
            for k in range(width):
                product[unknowns[cell, k]] += sums[k]
        curvature = 0.0
        for i in range(size):
            curvature += direction[i] * product[i]
        if not curvature > 0:
            break
        for i in range(size):
            solution[i] += left / curvature * direction[i]
            right[i] -= left / curvature * product[i]
        last = left
    return solution
