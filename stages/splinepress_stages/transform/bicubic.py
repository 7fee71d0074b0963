"""The C2 bicubic spline through a raster's samples, made only where it is asked for."""

from functools import partial

import numpy as np

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.operators.extension import extend_linearly
from splinepress_stages.transform.patches import by_tile, map_derivative, nearest
from splinepress_stages.transform.surface import check_query

_HALO = 26  # a sample's pull falls by 2 + sqrt(3) with each step, so this leaves 1e-14 of it
_BLOCK = 1024
# The four uniform cubic B-splines on a cell, by rising power.
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def evaluate_grid(grid: Grid, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
    """Return the spline through the first band's heights, or a derivative, at map coordinates.

    It goes on straight at borders and voids, and is NaN where the nearest sample is missing.
    """
    return map_derivative(grid.info, x, check_query(y, dx, dy), dx, dy, partial(_at_indices, grid))


def _at_indices(grid: Grid, columns: Floats, rows: Floats, across: int, down: int) -> Floats:
    out = np.empty(columns.size)
    near_columns, near_rows = nearest(columns, grid.info.width), nearest(rows, grid.info.height)
    for _, members in by_tile(Tiling(grid.info.shape, _BLOCK), near_columns, near_rows):
        at_column, at_row = near_columns[members], near_rows[members]
        column, row = int(at_column.min()), int(at_row.min())
        width, height = int(at_column.max()) + 1 - column, int(at_row.max()) + 1 - row
        window = Window(column, row, width, height).grown(_HALO)
        held = window.overlap(grid.info.whole)
        heights = np.full(window.shape, np.nan)
        heights[held.inside(window).slices] = grid.heights(held)
        missing = np.isnan(heights[at_row - window.row, at_column - window.column])
        values = np.empty(members.size)
        places = columns[members] - window.column, rows[members] - window.row
        _evaluate(_coefficients(heights), *places, _basis(across), _basis(down), values)
        values[missing] = np.nan
        out[members] = values
    return out


def _coefficients(heights: Floats) -> Floats:
    extend_linearly(heights, 2)
    _solve_runs(heights, np.empty_like(heights))
    turned = np.ascontiguousarray(heights.T)
    _solve_runs(turned, np.empty_like(turned))
    return turned


def _basis(order: int) -> Floats:
    derived = np.polynomial.polynomial.polyder(_BASIS, order)
    return np.ascontiguousarray(np.pad(derived, ((0, order), (0, 0))))


@lean_kernel
def _solve_runs(values: Floats, ratios: Floats) -> None:
    """Turn each run of numbers down a column into the coefficients of its natural cubic spline."""
    last = values.shape[0] - 1
    for column in range(values.shape[1]):
        ratios[0, column] = 0.0
    for row in range(1, last):
        for column in range(values.shape[1]):
            here, above = values[row, column], values[row - 1, column]
            is_inner = not np.isnan(above + here + values[row + 1, column])
            ratio = 1 / (4 - ratios[row - 1, column]) if is_inner else 0.0
            values[row, column] = (6 * here - above) * ratio if is_inner else here
            ratios[row, column] = ratio
    for row in range(last - 1, 0, -1):
        for column in range(values.shape[1]):
            if ratios[row, column]:
                values[row, column] -= ratios[row, column] * values[row + 1, column]


@inlined
def _cubic(basis: Floats, k: int, t: float) -> float:
    return float(basis[0, k] + t * (basis[1, k] + t * (basis[2, k] + t * basis[3, k])))


@lean_kernel
def _evaluate(
    turned: Floats, columns: Floats, rows: Floats, across: Floats, down: Floats, out: Floats
) -> None:
    for at in range(out.size):
        column, row = int(columns[at]), int(rows[at])
        s, t = columns[at] - column, rows[at] - row
        total = 0.0
        for i in range(4):
            line = 0.0
            for j in range(4):
                line += _cubic(down, j, t) * turned[column - 1 + i, row - 1 + j]
            total += _cubic(across, i, s) * line
        out[at] = total
