"""Continuing a grid of values past its border and into its voids."""

from collections.abc import Callable

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import lean_kernel

# DeVore, Jawerth and Lucier (4.5): f(-x) is this mix of f(x), f(x/2), f(x/4) and f(x/8).
WHITNEY = ((1, -45 / 7), (1 / 2, 60.0), (1 / 4, -144.0), (1 / 8, 640 / 7))

Function = Callable[[Floats, Floats], Floats]


@lean_kernel
def _continue(values: Floats, rows: Integers, columns: Integers, out: Floats) -> None:
    height, width = values.shape
    for at in range(out.size):
        near, neighbours, lined, lines = 0.0, 0, 0.0, 0
        for down in range(-1, 2):
            for across in range(-1, 2):
                row, column = rows[at] + down, columns[at] + across
                if not (0 <= row < height and 0 <= column < width) or np.isnan(values[row, column]):
                    continue
                first = values[row, column]
                near, neighbours = near + first, neighbours + 1
                row, column = row + down, column + across
                if 0 <= row < height and 0 <= column < width and not np.isnan(values[row, column]):
                    lined, lines = lined + (2 * first - values[row, column]), lines + 1
        out[at] = lined / lines if lines else near / neighbours


def grown(marks: Flags, rings: int = 1) -> Flags:
    """Mark also what lies within so many rows and columns of a mark."""
    for _ in range(rings):
        padded = np.pad(marks, 1)
        rows = padded[:-2] | padded[1:-1] | padded[2:]
        marks = rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]
    return marks


def extend_linearly(values: Floats, rings: int) -> None:
    """Fill, in place, the NaN within so many rows and columns of a value.

    Each takes the mean of the straight lines that lead to it, so a plane goes on as it is and
    noise grows little. A result depends on nothing more than `2 * rings` away.
    """
    known = ~np.isnan(values)
    for _ in range(rings):
        known, before = grown(known), known
        rows, columns = divmod(np.flatnonzero(known != before), values.shape[1])
        filling = np.empty(rows.size)
        _continue(values, rows, columns, filling)
        values[rows, columns] = filling


def whitney_rows(values: Floats, count: int) -> Floats:
    """Return `count` rows that go before the first of at least `max(count + 1, 4)`, by (4.6).

    Between rows, the values are those of the nearest cubic. So cubics go on exactly.
    """
    out = np.zeros((count, *values.shape[1:]))
    for distance in range(1, count + 1):
        for share, weight in WHITNEY:
            place = distance * share
            first = min(max(int(place) - 1, 0), len(values) - 4)
            for row in range(first, first + 4):
                others = [other for other in range(first, first + 4) if other != row]
                lagrange = np.prod([(place - other) / (row - other) for other in others])
                out[-distance] += weight * lagrange * values[row]
    return out


def whitney_function(function: Function) -> Function:
    """Extend a function from the unit square by (4.6), reflecting as often as it takes."""

    def along(inner: Callable[[Floats, Floats], Floats]) -> Function:
        """Extend in the first argument, and swap the two."""

        def extended(other: Floats, place: Floats) -> Floats:
            edge = np.clip(place, 0, 1)
            beyond = place != edge
            out = np.array(inner(edge, other))
            if beyond.any():
                edge, back, other = edge[beyond], (edge - place)[beyond], other[beyond]
                out[beyond] = sum(w * extended(other, edge + share * back) for share, w in WHITNEY)
            return out

        return extended

    return along(along(function))
