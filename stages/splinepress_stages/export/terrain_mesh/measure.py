"""The error of a tile's mesh as a reader will find it: in the output's frame, after rounding."""

import math

import numpy as np

from splinepress_stages.export.terrain_mesh.greedy import by_rows, leans, span
from splinepress_stages.geometry.arrays import Floats, Whole
from splinepress_stages.jit import i64, kernel


@kernel
def measure(
    x: Floats,
    y: Floats,
    z: Floats,
    sites: Whole,
    points: Floats,
    triangles: Whole,
    sense: float,
    drift: float,
    bend: float,
) -> Floats:
    """Return each sample's vertical distance from the mesh: -1 where it is not covered.

    `x`, `y` and `z` are the samples' true coordinates, where one row of x or one column of y may
    stand for all. `points` are the vertices as stored, and `sites` their samples. A triangle
    answers for the samples that it holds in the grid, and for those that it holds in the output,
    where `drift` and `bend` have shifted it. One that no longer turns in the `sense` (1 or -1) of
    the frame gives them an infinite error.
    """
    rows, columns = z.shape
    is_y_wide = np.uint64(y.shape[1] > 1)
    errors = np.full((rows, columns), -1.0)
    for at in range(len(triangles)):
        a, b, c = triangles[at, 0], triangles[at, 1], triangles[at, 2]
        ax, ay, az = points[a, 0], points[a, 1], points[a, 2]
        bx, by, bz = points[b, 0] - ax, points[b, 1] - ay, points[b, 2] - az
        cx, cy, cz = points[c, 0] - ax, points[c, 1] - ay, points[c, 2] - az
        area = bx * cy - by * cx
        top, middle, bottom = by_rows(i64(sites[a]), i64(sites[b]), i64(sites[c]))
        height = bottom[1] - top[1]
        size = max(height, max(top[0], middle[0], bottom[0]) - min(top[0], middle[0], bottom[0]))
        # A shifted edge moves furthest along a row where it is nearly level; 4 is for safety.
        reach = int(4 * (drift + bend * size * size) * (size + 1) + (1 - 1 / height))
        edges, share = leans(top, middle, bottom), 1 / area
        is_turned = area * sense <= 0
        for row in range(top[1], bottom[1] + 1):
            first, last = span(top, middle, edges, row)
            xs, ys, zs, found = x[min(row, len(x) - 1)], y[row], z[row], errors[row]
            for column in range(max(first - reach, 0), min(last + reach + 1, columns)):
                index = np.uint64(column)
                dx, dy = xs[index] - ax, ys[index * is_y_wide] - ay
                u, v = (dx * cy - dy * cx) * share, (dy * bx - dx * by) * share
                error = math.inf if is_turned else abs(zs[index] - az - u * bz - v * cz)
                is_held = (first <= column) & (column <= last) | (u >= 0) & (v >= 0) & (u + v <= 1)
                found[index] = error if is_held & (error > found[index]) else found[index]
    return errors
