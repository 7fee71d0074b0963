"""Greedy insertion: the sample that is furthest from the mesh becomes a vertex.

This is algorithm III of Garland and Heckbert, "Fast polygonal approximation of terrains and height
fields" (1995). Sweeps with a falling threshold stand in for their heap: the order is nearly the
same, memory is visited in sequence, and a triangle that changes twice is scanned once. A triangle
that is nearly good enough is first offered a flip, which costs no vertex.
"""

import math

import numpy as np

from splinepress_stages.export.terrain_mesh.delaunay import (
    NONE,
    STALE,
    Triangulation,
    flip,
    following,
    insert,
    split_site,
    turn,
)
from splinepress_stages.geometry.arrays import Flags, Floats, Whole
from splinepress_stages.jit import i64, inlined, kernel, lean_kernel

_FALL = 0.93  # of the threshold, from one sweep to the next
_NEARLY = 1.3  # tolerances: a triangle with less error may be mended by a flip
_SLENDEREST = 16  # the length over the height of a triangle that a flip makes
_LONG = 16  # samples in a row
_ON_EDGE = 1e-7  # an edge passes a sample exactly, or at least 2**-14 from it

Corner = tuple[int, int]
Leans = tuple[float, float, float]


@inlined
def by_rows(a: int, b: int, c: int) -> tuple[Corner, Corner, Corner]:
    """Return the columns and rows of three sites, from top to bottom."""
    top, bottom = min(a, b, c), max(a, b, c)
    return split_site(top), split_site(a + b + c - top - bottom), split_site(bottom)


@inlined
def leans(top: Corner, middle: Corner, bottom: Corner) -> Leans:
    """Return the columns to a row of a triangle's long, upper and lower edge."""
    return (
        (bottom[0] - top[0]) / (bottom[1] - top[1]),
        (middle[0] - top[0]) / max(middle[1] - top[1], 1),
        (bottom[0] - middle[0]) / max(bottom[1] - middle[1], 1),
    )


@inlined
def span(top: Corner, middle: Corner, edges: Leans, row: int) -> tuple[int, int]:
    """Return the first and last column of a triangle's samples in one of its rows."""
    long = top[0] + edges[0] * (row - top[1])
    short = middle[0] + (edges[1] if row < middle[1] else edges[2]) * (row - middle[1])
    return int(min(long, short) + (1 - _ON_EDGE)), int(max(long, short) + _ON_EDGE)


@inlined
def _is_land(heights: Floats, a: int, b: int, c: int) -> bool:
    """Return whether a triangle's centre is in a cell, or half a cell, with valid corners.

    The outline of the voids consists of mesh edges, so the centre speaks for the whole triangle.
    """
    x, y = split_site(a + b + c)  # in thirds
    column, row = x // 3, y // 3
    voids = reach = 0
    for down in range(2):
        for across in range(2):
            if math.isnan(heights[row + down, column + across]):
                voids += 1
                reach = abs(x - 3 * (column + across)) + abs(y - 3 * (row + down))
    return voids == 0 or (voids == 1 and reach > 3)


@kernel
def on_land(heights: Floats, triangles: Whole) -> Flags:
    """Mark the triangles that cover no void."""
    marks = np.empty(len(triangles), np.bool_)
    for at in range(len(triangles)):
        a, b, c = i64(triangles[at, 0]), i64(triangles[at, 1]), i64(triangles[at, 2])
        marks[at] = _is_land(heights, a, b, c)
    return marks


@lean_kernel
def _scan(heights: Floats, a: int, b: int, c: int, drift: float, bend: float) -> tuple[float, int]:
    """Return a triangle's largest error off the tile's border, and its site."""
    top, middle, bottom = by_rows(a, b, c)
    x, y = top
    bx, by, cx, cy = middle[0] - x, middle[1] - y, bottom[0] - x, bottom[1] - y
    area = bx * cy - by * cx
    if abs(area) == 1:  # by Pick's theorem it holds only its corners
        return 0.0, a
    # Errors are kept times the area, which leaves those of whole heights exact.
    level = heights[y, x]
    rise_b, rise_c = heights[middle[1], middle[0]] - level, heights[bottom[1], bottom[0]] - level
    along, down = rise_b * cy - rise_c * by, rise_c * bx - rise_b * cx
    largest, site, edges = 0.0, a, leans(top, middle, bottom)
    for row in range(max(y, 1), min(bottom[1] + 1, heights.shape[0] - 1)):
        first, last = span(top, middle, edges, row)
        first, last = max(first, 1), min(last, heights.shape[1] - 2)
        line, start = heights[np.uint64(row)], down * (row - y) + along * (first - x)
        if last - first > _LONG:  # most long rows hold nothing new, and this loop vectorises
            is_worse = False
            for at in range(last + 1 - first):
                error = abs(
                    (line[np.uint64(first + at)] - level) * area - (start + along * np.int32(at))
                )
                is_worse |= error > largest
            if not is_worse:
                continue
        for at in range(last + 1 - first):
            error = abs((line[np.uint64(first + at)] - level) * area - (start + along * at))
            if error > largest:
                largest, site = error, row << 16 | (first + at)
    if site == a or site == b or site == c:  # noqa: SIM109
        return 0.0, a
    size = max(cy, abs(bx), abs(cx), abs(bx - cx))
    return (largest + (drift + bend * size * size) * (abs(along) + abs(down))) / abs(area), site


@inlined
def _is_stout(a: int, b: int, c: int) -> bool:
    """Return whether a triangle turns the right way, and is no sliver."""
    (ax, ay), (bx, by), (cx, cy) = split_site(a), split_site(b), split_site(c)
    longest = max(
        (ax - bx) ** 2 + (ay - by) ** 2,
        (bx - cx) ** 2 + (by - cy) ** 2,
        (cx - ax) ** 2 + (cy - ay) ** 2,
    )
    return _SLENDEREST * turn(a, b, c) >= longest


@inlined
def _mend_by_flip(
    mesh: Triangulation,
    triangle: int,
    heights: Floats,
    has_voids: bool,
    tolerance: float,
    drift: float,
    bend: float,
) -> bool:
    """Flip one of a triangle's edges, if that leaves two triangles within the tolerance."""
    starts = mesh.starts
    for edge in range(3 * triangle, 3 * triangle + 3):
        across = i64(mesh.twins[edge])
        if across == NONE:
            continue
        a, b = i64(starts[edge]), i64(starts[across])
        c, d = i64(starts[following(following(edge))]), i64(starts[following(following(across))])
        if (
            _is_stout(a, d, c)
            and _is_stout(d, b, c)
            and (not has_voids or _is_land(heights, b, a, d))
            and _scan(heights, a, d, c, drift, bend)[0] <= tolerance
            and _scan(heights, d, b, c, drift, bend)[0] <= tolerance
        ):
            flip(mesh, edge)
            mesh.errors[triangle] = mesh.errors[across // 3] = 0
            return True
    return False


@lean_kernel
def refine(
    mesh: Triangulation,
    heights: Floats,
    has_voids: bool,
    tolerance: float,
    drift: float,
    bend: float,
) -> None:
    """Insert samples off the border until none is further than `tolerance` from the mesh.

    In the output, a triangle `n` cells long may be shifted sideways by `drift + bend * n**2`
    cells. What that adds on a slope counts as error.
    """
    starts, errors, worst = mesh.starts, mesh.errors, mesh.worst
    threshold = math.inf
    while True:
        count, largest = mesh.used[0], 0.0
        for triangle in range(count):
            if errors[triangle] == STALE:
                first = 3 * triangle
                a, b, c = i64(starts[first]), i64(starts[first + 1]), i64(starts[first + 2])
                errors[triangle] = 0
                if not has_voids or _is_land(heights, a, b, c):
                    error, worst[triangle] = _scan(heights, a, b, c, drift, bend)
                    # Measured in tolerances, so that float32 can hold it.
                    errors[triangle] = min(error / tolerance, 1e30) if error > tolerance else 0
            largest = max(largest, errors[triangle])
        if largest == 0:
            return
        threshold = _FALL * min(threshold, largest)
        for triangle in range(count):
            if errors[triangle] > threshold and not (
                errors[triangle] < _NEARLY
                and _mend_by_flip(mesh, triangle, heights, has_voids, tolerance, drift, bend)
            ):
                insert(mesh, triangle, i64(worst[triangle]))


@lean_kernel
def simplify(line: Floats, kept: Flags, tolerance: float) -> None:
    """Mark more samples of a border until its chords are within `tolerance` (Douglas-Peucker).

    The ends, and the samples next to a NaN, are marked already.
    """
    start = 0
    while start < len(line) - 1:
        end = start + 1
        while not kept[end]:
            end += 1
        length, rise = end - start, line[end] - line[start]
        largest, worst = tolerance * length, start
        for at in range(start + 1, end):
            error = abs((line[at] - line[start]) * length - rise * (at - start))
            if error > largest:
                largest, worst = error, at
        if worst == start:
            start = end
        else:
            kept[worst] = True
