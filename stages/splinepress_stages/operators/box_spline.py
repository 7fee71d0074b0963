"""The C2 quartic box spline M on the three-direction mesh (DeVore, Jawerth and Lucier, 4.1).

A spline over m x n nodes has (m + 2) x (n + 2) coefficients: one strip lies outside on every side
(their 4.5), so coefficient [1, 1] belongs to node (0, 0). Places are counted in nodes.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.jit import inlined, lean_kernel

Shape = tuple[int, int]

# The refinement mask (4.2), centred.
MASK = (
    np.array(
        [[1, 2, 1, 0, 0], [2, 6, 6, 2, 0], [1, 6, 10, 6, 1], [0, 2, 6, 6, 2], [0, 0, 1, 2, 1]],
    )
    / 16
)
# The exponents of s and t in a quartic, in the order of the rows of `pieces`.
POWERS = np.array([(i, j) for i in range(5) for j in range(5 - i)])


def _lower_triangle(s: Floats, t: Floats) -> Iterator[tuple[Array, Floats]]:
    """Yield the twelve nodes that reach the triangle 0 <= t <= s <= 1, and 12 M for each."""
    corners, shares = np.array([(0, 0), (1, 0), (1, 1)]), [1 - s, s - t, t]
    for turn in range(3):
        (a, b, c), (u, v, w) = np.roll(corners, turn, axis=0), np.roll(shares, turn, axis=0)
        edge = v**4 + w**4 + 6 * v * w * (v * v + w * w) + 12 * (v * w) ** 2
        middle = 24 * u * u * (v * v + w * w) + 60 * u * u * v * w + 36 * u * v * w * (v + w)
        yield a, 6 * u**4 + 24 * u**3 * (v + w) + middle + 8 * u * (v**3 + w**3) + edge
        yield b + c - a, edge + 2 * u * (v + w) ** 3
        yield 2 * a - c, u**4 + 2 * u**3 * v
        yield 2 * a - b, u**4 + 2 * u**3 * w


def _expand() -> tuple[Array, Floats]:
    s, t = POWERS.T / 4
    nodes, values = zip(*_lower_triangle(s, t), strict=True)
    monomials = s[:, None] ** POWERS[:, 0] * t[:, None] ** POWERS[:, 1]
    # The true coefficients are whole, so rounding makes them the same on every machine.
    whole = np.rint(np.linalg.solve(monomials, np.transpose(values)))
    lower = np.zeros((5, 5, 12))
    lower[*POWERS.T] = whole
    across_down = np.array(nodes) + 1
    return np.array([across_down[:, ::-1], across_down]), np.array([lower, lower.swapaxes(0, 1)])


# For the triangles below and above a cell's diagonal: the row and column of twelve coefficients,
# counted from the cell's own, and their polynomials in s (across) and t (down).
REACH, _POLYNOMIALS = _expand()


@cache
def pieces(across: int = 0, down: int = 0) -> Floats:
    """Return a derivative of the translates of M, indexed by triangle, monomial and translate."""
    derived = polynomial.polyder(polynomial.polyder(_POLYNOMIALS, across, axis=1), down, axis=2)
    padded = np.zeros_like(_POLYNOMIALS)
    padded[:, : derived.shape[1], : derived.shape[2]] = derived
    return np.ascontiguousarray(padded[:, *POWERS.T] / 12)


@inlined
def locate(place: float, coefficients: int) -> tuple[int, float]:
    """Return the cell that holds a place along one axis, and how far into it the place is."""
    cell = max(min(int(place), coefficients - 4), 0)
    return cell, place - cell


@inlined
def weigh(table: Floats, s: float, t: float, weights: Floats) -> int:
    """Fill in the weights of a cell's twelve coefficients, and return the triangle's number."""
    side = 1 if t > s else 0
    for k in range(12):
        weights[k] = 0.0
    term, leading = 0, 1.0
    for i in range(5):
        monomial = leading
        for _ in range(5 - i):
            for k in range(12):
                weights[k] += monomial * table[side, term, k]
            monomial *= t
            term += 1
        leading *= s
    return side


@lean_kernel
def _evaluate(
    coefficients: Floats, columns: Floats, rows: Floats, table: Floats, weights: Floats, out: Floats
) -> None:
    for at in range(out.size):
        column, s = locate(columns[at], coefficients.shape[1])
        row, t = locate(rows[at], coefficients.shape[0])
        side, total = weigh(table, s, t, weights), 0.0
        for k in range(12):
            total += weights[k] * coefficients[row + REACH[side, k, 0], column + REACH[side, k, 1]]
        out[at] = total


def evaluate(
    coefficients: Floats, columns: Floats, rows: Floats, across: int = 0, down: int = 0
) -> Floats:
    """Return a spline of at least 2 x 2 nodes, or a derivative, at flat arrays of finite places."""
    out = np.empty(columns.size)
    arrays = (np.require(array, np.float64, ["C", "W"]) for array in (coefficients, columns, rows))
    _evaluate(*arrays, pieces(across, down), np.empty(12), out)  # type: ignore[call-arg]
    return out


def at_nodes(coefficients: Floats) -> Floats:
    """Return a spline's values at its nodes: M is 1/2 at its centre and 1/12 at six neighbours."""
    c = coefficients
    around = c[:-2, :-2] + c[:-2, 1:-1] + c[1:-1, :-2] + c[1:-1, 2:] + c[2:, 1:-1] + c[2:, 2:]
    return c[1:-1, 1:-1] / 2 + around / 12


def coarser_shape(shape: tuple[int, ...]) -> Shape:
    """Return how many coefficients of the next coarser level reach a level of this many."""
    return shape[0] // 2 + 2, shape[1] // 2 + 2


def mask_terms(
    shape: tuple[int, ...],
) -> Iterator[tuple[float, tuple[slice, ...], tuple[slice, ...]]]:
    """Yield each weight of (4.3), with the fine and the coarse coefficients that it joins."""
    for offsets in np.argwhere(MASK).tolist():
        fine, coarse = [], []
        for length, offset in zip(shape, offsets, strict=False):
            first = (offset + 1) % 2
            start = (first + 3 - offset) // 2
            fine.append(slice(first, None, 2))
            coarse.append(slice(start, start + (length - first + 1) // 2))
        yield float(MASK[*offsets]), tuple(fine), tuple(coarse)


def rewrite(coefficients: Floats, shape: tuple[int, ...] | None = None) -> Floats:
    """Write the same spline with nodes half as far apart: Rewrite, by (4.3).

    Coefficients of shape (m + 2, n + 2, ...) become (2m + 1, 2n + 1, ...), or the first `shape`
    of these. A single M turns into the mask:

    >>> spike = np.zeros((5, 5))
    >>> spike[2, 2] = 16
    >>> rewrite(spike)[3].tolist()
    [0.0, 1.0, 6.0, 10.0, 6.0, 1.0, 0.0]
    """
    rows, columns, *rest = coefficients.shape
    out = np.zeros((*(shape or (2 * rows - 3, 2 * columns - 3)), *rest))
    for weight, fine, coarse in mask_terms(out.shape):
        out[fine] += weight * coefficients[coarse]
    return out


def gather(values: Array) -> Floats:
    """Apply the transpose of `rewrite`."""
    out = np.zeros(coarser_shape(values.shape))
    for weight, fine, coarse in mask_terms(values.shape):
        out[coarse] += weight * values[fine]
    return out
