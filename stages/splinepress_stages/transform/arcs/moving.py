"""Moving the knots of a short chain of arcs, whose ends stay, until it is near enough.

The unknowns are each arc's sweep and the logarithm of its length, and the first heading. Damped
Gauss-Newton steps lower a power of the distances, under the constraint that the chain ends where
it must. The power rises, so that the largest distance comes to decide.
"""

import math

import numpy as np

from splinepress_stages.geometry.arcs import Places
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import i64, kernel, lean_kernel
from splinepress_stages.transform.arcs.chain import (
    HEADING,
    LENGTH,
    WIDEST_SWEEP,
    X,
    Y,
    chord,
    frames_of,
    locate,
    stray,
    towards,
)

# Each power, and the distance, in tolerances, from which it is no use to go on after it.
_POWERS, _HOPELESS = (2.0, 8.0, 24.0), (2.2, 1.2, 1.0)
_STEPS = 14
_RIGID = 1e40  # the damping that keeps a line straight
_CLOSED = 1e-6  # of the tolerance: a gap at the end that is no gap


@lean_kernel
def _bending(sweep: float) -> complex:
    """Return the derivative of `chord`."""
    if abs(sweep) < 1e-4:
        return complex(-sweep / 3, 0.5)
    return (towards(sweep) - chord(sweep)) * (1 / sweep)


@lean_kernel
def _lay_out(unknowns: Floats, chain: Floats) -> bool:
    """Fill a chain in from its first point; return whether its arcs make sense."""
    place, chain[0, HEADING] = complex(chain[0, X], chain[0, Y]), unknowns[-1]
    for k in range(len(chain) - 1):
        sweep, length = unknowns[2 * k], math.exp(unknowns[2 * k + 1])
        if not (abs(sweep) <= WIDEST_SWEEP and 0 < length < np.inf):
            return False
        place += towards(chain[k, HEADING]) * chord(sweep) * length
        chain[k, LENGTH], chain[k + 1, HEADING] = length, chain[k, HEADING] + sweep
        chain[k + 1, X], chain[k + 1, Y] = place.real, place.imag
    return True


@lean_kernel
def _factor(matrix: Floats, pivots: Integers) -> None:
    for k in range(len(matrix)):
        pivots[k] = k
        for row in range(k + 1, len(matrix)):
            if abs(matrix[row, k]) > abs(matrix[pivots[k], k]):
                pivots[k] = row
        for column in range(k, len(matrix)):
            held = matrix[k, column]
            matrix[k, column], matrix[pivots[k], column] = matrix[pivots[k], column], held
        for row in range(k + 1, len(matrix)):
            share = matrix[row, k] = matrix[row, k] / matrix[k, k]
            for column in range(k + 1, len(matrix)):
                matrix[row, column] -= share * matrix[k, column]


@lean_kernel
def _solve(matrix: Floats, pivots: Integers, vector: Floats) -> None:
    for k in range(len(matrix)):
        vector[k], vector[pivots[k]] = vector[pivots[k]], vector[k]
        for row in range(k + 1, len(matrix)):
            vector[row] -= matrix[row, k] * vector[k]
    for k in range(len(matrix) - 1, -1, -1):
        for column in range(k + 1, len(matrix)):
            vector[k] -= matrix[k, column] * vector[column]
        vector[k] /= matrix[k, k]


@kernel
def _misfit(samples: Places, chain: Floats, power: float) -> tuple[float, float]:
    """Return the power mean of the distances, and the largest."""
    frames, arc, total, worst = frames_of(chain), i64(0), 0.0, 0.0
    for sample in samples:
        arc, _, left = locate(frames, arc, sample)
        total, worst = total + abs(left) ** power, max(worst, abs(left))
    return (total / samples.size) ** (1 / power), worst


@kernel
def _equations(
    samples: Places, chain: Floats, power: float, scale: float, damping: float, pins: int
) -> Floats:
    """Return the matrix of a step, bordered by the four constraints, above its right-hand side."""
    arcs, frames, arc = len(chain) - 1, frames_of(chain), i64(0)
    size = 2 * arcs + 1
    system, row = np.zeros((size + 5, size + 4)), np.zeros(size)
    knots, pivots = np.empty(arcs + 1, np.complex128), np.empty(arcs, np.complex128)
    for k in range(arcs + 1):
        knots[k] = complex(chain[k, X], chain[k, Y])
    for k in range(arcs):  # a change of sweep turns all that follows about this point
        bent = _bending(chain[k + 1, HEADING] - chain[k, HEADING])
        pivots[k] = knots[k + 1] + 1j * chain[k, LENGTH] * towards(chain[k, HEADING]) * bent
    for sample in samples:
        arc, along, left = locate(frames, arc, sample)
        weight = abs(left / scale) ** (power - 2) + 1e-4
        length, heading = chain[arc, LENGTH], chain[arc, HEADING]
        share = along / length + 0.5
        turned = share * (chain[arc + 1, HEADING] - heading)
        back = towards(-heading - turned)  # turns the normal at the sample onto the y axis
        for k in range(arc):
            row[2 * k] = ((sample - pivots[k]) * back).real
            row[2 * k + 1] = ((knots[k + 1] - knots[k]) * back).imag
        row[2 * arc] = length * share**2 * (_bending(turned) * towards(-turned)).imag
        row[2 * arc + 1] = ((sample - knots[arc]) * back).imag - left
        spin = ((sample - knots[0]) * back).real
        for i in range(2 * arc + 2):
            for j in range(i + 1):
                system[i, j] += weight * row[i] * row[j]
            system[size - 1, i] += weight * spin * row[i]
            system[-1, i] += weight * row[i] * left / (power - 1)
        system[size - 1, size - 1] += weight * spin**2
        system[-1, size - 1] += weight * spin * left / (power - 1)
    for i in range(size):
        system[i, i] += damping * samples.size * scale**2 + 1e-14 * system[i, i]
        if i % 2 == 0 and i < size - 1 and frames[i // 2, 2].real == 0:
            system[i, i] *= _RIGID
        if i % 2:
            motion = knots[i // 2 + 1] - knots[i // 2]
        else:
            motion = 1j * (knots[arcs] - (pivots[i // 2] if i < size - 1 else knots[0]))
            system[size + 3, i] = pins >> 1
        system[size, i], system[size + 1, i] = motion.real, motion.imag
    system[size + 2, size - 1] = pins & 1
    system[size + 2, size + 2], system[size + 3, size + 3] = 1 - (pins & 1), 1 - (pins >> 1)
    for i in range(size + 4):
        for j in range(i):
            system[j, i] = system[i, j]
    return system


@kernel
def _stepped(
    system: Floats, unknowns: Floats, chain: Floats, end: Floats, pins: int, tolerance: float
) -> bool:
    """Take a step, and more with the same matrix until the chain ends at `end`."""
    matrix, step, size = system[:-1], system[-1], unknowns.size
    pivots = np.empty(len(matrix), np.int64)
    _factor(matrix, pivots)
    _lay_out(unknowns, chain)
    for turn in range(12):
        step[size], step[size + 1] = end[X] - chain[-1, X], end[Y] - chain[-1, Y]
        step[size + 3] = (end[HEADING] - chain[-1, HEADING]) * (pins >> 1)
        gap = (abs(step[size]) + abs(step[size + 1])) / tolerance + abs(step[size + 3])
        if turn and gap < _CLOSED:
            return True
        _solve(matrix, pivots, step)
        for i in range(step.size):
            if i < size:
                unknowns[i] += step[i]
            step[i] = 0.0
        if not _lay_out(unknowns, chain):
            break
    return False


@kernel
def settle(
    points: Places, samples: Places, chain: Floats, end: Floats, pins: int, tolerance: float
) -> bool:
    """Move a chain's knots until it is within the tolerance of a polyline; return whether it is.

    The chain comes with its first point, its end stations, and guesses of its headings and lengths.
    It must reach the knot `end`. Bit 0 of `pins` holds the first heading, and bit 1 the last.
    """
    unknowns = np.empty(2 * len(chain) - 1)
    for k in range(len(chain) - 1):
        unknowns[2 * k] = chain[k + 1, HEADING] - chain[k, HEADING]
        unknowns[2 * k + 1] = math.log(chain[k, LENGTH])
    unknowns[-1] = chain[0, HEADING]
    if not _lay_out(unknowns, chain):
        return False
    is_closed, damping = False, 1.0
    for stage in range(len(_POWERS)):
        power = _POWERS[stage]
        mean, worst = _misfit(samples, chain, power)
        for _ in range(_STEPS):
            system = _equations(samples, chain, power, max(worst, 1e-3 * tolerance), damping, pins)
            tried, new_mean, new_worst = unknowns.copy(), np.inf, np.inf
            if _stepped(system, tried, chain, end, pins, tolerance):
                new_mean, new_worst = _misfit(samples, chain, power)
            if not new_mean < (mean if is_closed else np.inf):
                _lay_out(unknowns, chain)
                damping *= 8
                continue
            has_stalled = is_closed and new_mean > 0.99 * mean and damping <= 1
            unknowns, mean, worst, is_closed = tried, new_mean, new_worst, True
            damping = max(damping / 8, 1e-3)
            if worst <= tolerance and stray(points, chain, tolerance) <= tolerance:
                return True
            if has_stalled:
                break
        if not is_closed or worst > _HOPELESS[stage] * tolerance:
            break
    return False
