"""Splines on a full lattice of unit squares, whose points are the samples of a raster.

Such a spline is an array of shape (rows, columns, 5). For each point it has the value, the slopes
along the row and the column, and the slopes across the edges to the next column and the next row.
"""

from functools import cache

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import i64, inlined, kernel, lean_kernel
from splinepress_stages.operators.extension import grown
from splinepress_stages.operators.fvs_element import (
    NET,
    derivative_at,
    describe,
    fill_net,
    nets_of,
    shapes_of,
    subdivided,
    triangle_at,
    values_of,
)
from splinepress_stages.refine.quadrangulation import Quadrangulation

# Columns run along x and rows along y. An edge's slope is to its left: d/dy, and minus d/dx.
VALUE, BY_X, BY_Y, ROW_EDGE, COLUMN_EDGE = range(5)
_DENOMINATOR = 3 << 10  # of every weight of the refinement


def refined(lattice: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the same spline on squares of half the side, cut to a shape."""
    fine = np.zeros((*shape, 5))
    _refine(lattice, *_stencil(), fine)
    return fine


def evaluate(lattice: Floats, x: Floats, y: Floats, dx: int, dy: int) -> Floats:
    """Return the spline or a derivative at places on the lattice."""
    shape = np.zeros((4, 7))
    describe(shapes_of(_unit_square()), 0, shape)
    return _evaluate(lattice, shape, x, y, int(dx), int(dy))


def follow_values(lattice: Floats, valid: Flags, moved: Flags) -> None:
    """Bring the slopes near values that have moved into line with them, by differences."""
    near = grown(moved) & valid
    _difference(lattice, valid, near)
    extend(lattice, valid, grown(near) & ~valid, near)


def extend(lattice: Floats, valid: Flags, voids: Flags, changed: Flags) -> None:
    """Carry the valid points' planes on to some voids; renew the edges at those and at others."""
    _extend(lattice, valid, voids)
    _renew_edges(lattice, valid, voids | changed)


@cache
def _unit_square() -> Quadrangulation:
    return Quadrangulation.block((0, 0, 1, 1))


@cache
def _stencil() -> tuple[Floats, Integers]:
    """Return the (16, 39) weights of a square's refinement, and where in it each result goes."""
    square = _unit_square()
    fine, first = square.refined(), np.zeros(1, np.int64)
    basis = np.eye(16)[square.unknowns[0]]
    weights = np.array([values_of(fine, subdivided(nets_of(square, b), first)) for b in basis])
    at_points = np.column_stack([np.repeat(2 * fine.points, 3, axis=0), np.tile(range(3), 9)])
    at_edges = np.column_stack([2 * fine.midpoints, ROW_EDGE + fine.tangents[:, 1]])
    targets = np.concatenate([at_points, at_edges]).astype(np.int64)
    weights[:, targets[:, 2] != VALUE] /= 2
    return np.rint(weights * _DENOMINATOR) / _DENOMINATOR, targets


@inlined
def _gather(lattice: Floats, row: int, column: int, given: Floats) -> None:
    for k in range(3):
        given[k], given[3 + k] = lattice[row, column, k], lattice[row, column + 1, k]
        given[6 + k], given[9 + k] = lattice[row + 1, column + 1, k], lattice[row + 1, column, k]
    given[12], given[13] = lattice[row, column, ROW_EDGE], lattice[row, column + 1, COLUMN_EDGE]
    given[14], given[15] = lattice[row + 1, column, ROW_EDGE], lattice[row, column, COLUMN_EDGE]


@kernel
def _refine(lattice: Floats, weights: Floats, targets: Integers, fine: Floats) -> None:
    given, results = np.zeros(16), np.zeros(len(targets))
    for row in range(lattice.shape[0] - 1):
        for column in range(lattice.shape[1] - 1):
            _gather(lattice, row, column, given)
            for k in range(results.size):
                results[k] = 0
            for j in range(16):
                value = given[j]
                for k in range(results.size):
                    results[k] += weights[j, k] * value
            for k in range(results.size):
                down, across = 2 * row + targets[k, 1], 2 * column + targets[k, 0]
                if down < fine.shape[0] and across < fine.shape[1]:
                    fine[down, across, targets[k, 2]] = results[k]


@kernel
def _evaluate(lattice: Floats, shape: Floats, x: Floats, y: Floats, dx: int, dy: int) -> Floats:
    given, net, out = np.zeros(16), np.zeros(NET), np.empty(x.size)
    along_x, along_y = (-1.0, 1.0), (-1.0, -1.0)
    one, two = along_x if dx else along_y, along_y if dy else along_x
    for index in range(x.size):
        row = max(min(int(y[index]), lattice.shape[0] - 2), 0)
        column = max(min(int(x[index]), lattice.shape[1] - 2), 0)
        _gather(lattice, row, column, given)
        fill_net(shape, given, net)
        k, a, b = triangle_at(x[index] - column, y[index] - row)
        out[index] = derivative_at(net, k, (a, b), dx + dy, one, two)
    return out


@inlined
def _is_valid(valid: Flags, row: int, column: int) -> bool:
    return 0 <= row < valid.shape[0] and 0 <= column < valid.shape[1] and valid[row, column]


@lean_kernel
def _difference(lattice: Floats, valid: Flags, wanted: Flags) -> None:
    for row in range(valid.shape[0]):
        for column in range(valid.shape[1]):
            for down in range(2 if wanted[row, column] else 0):
                # The rises to the valid points up to two steps behind and ahead, or NaN.
                own, across = lattice[row, column, VALUE], 1 - down
                behind = ahead = further_behind = further_ahead = np.nan
                if _is_valid(valid, row - down, column - across):
                    behind = lattice[row - down, column - across, VALUE] - own
                    if _is_valid(valid, row - 2 * down, column - 2 * across):
                        further_behind = lattice[row - 2 * down, column - 2 * across, VALUE] - own
                if _is_valid(valid, row + down, column + across):
                    ahead = lattice[row + down, column + across, VALUE] - own
                    if _is_valid(valid, row + 2 * down, column + 2 * across):
                        further_ahead = lattice[row + 2 * down, column + 2 * across, VALUE] - own
                slope = _slope(further_behind, behind, ahead, further_ahead)
                if not np.isnan(slope):
                    lattice[row, column, BY_X + down] = slope


@inlined
def _slope(further_behind: float, behind: float, ahead: float, further_ahead: float) -> float:
    """Differentiate the polynomial through those of five points that are known."""
    if np.isnan(behind):
        return ahead if np.isnan(further_ahead) else 2 * ahead - further_ahead / 2
    if np.isnan(ahead):
        return -behind if np.isnan(further_behind) else further_behind / 2 - 2 * behind
    if np.isnan(further_behind) and np.isnan(further_ahead):
        return (ahead - behind) / 2
    if np.isnan(further_behind):
        return ahead - behind / 3 - further_ahead / 6
    if np.isnan(further_ahead):
        return ahead / 3 - behind + further_behind / 6
    return (8 * (ahead - behind) - (further_ahead - further_behind)) / 12


@lean_kernel
def _extend(lattice: Floats, valid: Flags, wanted: Flags) -> None:
    for row in range(valid.shape[0]):
        for column in range(valid.shape[1]):
            count = value = by_x = by_y = 0.0
            for k in range(9 if wanted[row, column] else 0):
                down, across = k // 3 - 1, k % 3 - 1
                if _is_valid(valid, row + down, column + across):
                    near = lattice[row + down, column + across]
                    value += near[VALUE] - across * near[BY_X] - down * near[BY_Y]
                    count, by_x, by_y = count + 1, by_x + near[BY_X], by_y + near[BY_Y]
            if count:
                own = lattice[row, column]
                own[VALUE], own[BY_X], own[BY_Y] = value / count, by_x / count, by_y / count


@lean_kernel
def _renew_edges(lattice: Floats, valid: Flags, changed: Flags) -> None:
    for down in range(2):
        across, slope, sign = 1 - down, BY_Y - down, i64(1 - 2 * down)
        for row in range(valid.shape[0] - down):
            for column in range(valid.shape[1] - across):
                if changed[row, column] or changed[row + down, column + across]:
                    ends = lattice[row, column, slope] + lattice[row + down, column + across, slope]
                    outer = ends
                    before, after = (
                        (row - down, column - across),
                        (row + 2 * down, column + 2 * across),
                    )
                    if _is_valid(valid, *before) and _is_valid(valid, *after):
                        outer = lattice[before][slope] + lattice[after][slope]
                    lattice[row, column, ROW_EDGE + down] = sign * (9 * ends - outer) / 16
