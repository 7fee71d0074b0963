"""Polylines in the plane: thinning them, and the distance between two."""

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.curve import Shape
from splinepress_stages.jit import inlined, kernel

_LONG_STRETCH = 4096
_DEPTH = 128


@inlined
def edge_distance(point: complex, start: complex, stop: complex) -> float:
    """Return the distance from a point to the straight edge between two others."""
    edge, offset = stop - start, point - start
    square = edge.real**2 + edge.imag**2
    if square > 0:
        offset -= edge * min(max((offset * edge.conjugate()).real / square, 0.0), 1.0)
    return float(np.sqrt(offset.real**2 + offset.imag**2))


@kernel
def _keep_farthest(points: Places, tolerance: float, kept: Flags) -> None:
    start = 0
    while start < points.size - 1:
        stop, farthest, most = start + 1, start, tolerance
        while not kept[stop]:
            stop += 1
        for k in range(start + 1, stop):
            distance = edge_distance(points[k], points[start], points[stop])
            if distance > most:
                farthest, most = k, distance
        if farthest == start:
            start = stop
            continue
        kept[farthest] = True
        # Lopsided cuts, as on a spiral, would make the time quadratic.
        if (
            stop - start > _LONG_STRETCH
            and 16 * min(farthest - start, stop - farthest) < stop - start
        ):
            kept[(start + stop) // 2] = True


def simplified(points: Places, tolerance: float, fixed: Flags | None = None) -> Flags:
    """Mark the points that Douglas and Peucker's algorithm keeps, besides those that are fixed."""
    kept = np.zeros(points.size, bool) if fixed is None else fixed.copy()
    kept[[0, -1]] = True
    _keep_farthest(np.ascontiguousarray(points), float(tolerance), kept)
    return kept


def _boxes(points: Places) -> Floats:
    """Return a heap of boxes (west, south, -east, -north), whose leaves hold one edge each."""
    leaves = 1 << (points.size - 2).bit_length()
    boxes = np.full((2 * leaves, 4), np.inf)
    sides = np.column_stack([points.real, points.imag, -points.real, -points.imag])
    boxes[leaves : leaves + points.size - 1] = np.minimum(sides[:-1], sides[1:])
    while leaves > 1:
        boxes[leaves // 2 : leaves] = np.minimum(
            boxes[leaves : 2 * leaves : 2], boxes[leaves + 1 : 2 * leaves : 2]
        )
        leaves //= 2
    return boxes


@inlined
def _near_edge(point: complex, other: Places, boxes: Floats, hint: int, enough: float) -> int:
    """Return the edge that is nearest to a point, or any that is within `enough` of it."""
    best, least = hint, edge_distance(point, other[hint], other[hint + 1])
    while best < other.size - 2:
        distance = edge_distance(point, other[best + 1], other[best + 2])
        if distance >= least:
            break
        best, least = best + 1, distance
    leaves, node = len(boxes) // 2, 1
    while least > enough:
        across = max(boxes[node, 0] - point.real, boxes[node, 2] + point.real, 0.0)
        up = max(boxes[node, 1] - point.imag, boxes[node, 3] + point.imag, 0.0)
        if across**2 + up**2 < least**2:
            if node < leaves:
                node *= 2
                continue
            distance = edge_distance(point, other[node - leaves], other[node - leaves + 1])
            if distance < least:
                best, least = node - leaves, distance
        while node & 1:
            node >>= 1
        if node == 0:
            break
        node += 1
    return best


@kernel
def _farthest(points: Places, other: Places, boxes: Floats, slack: float) -> float:
    """Bound from above, within `slack`, how far a polyline gets from another.

    The distance to one edge is convex along a straight stretch, so its ends bound it. A stretch
    is halved until some edge holds both ends as near as the worst point that has been seen.
    """
    pending = np.empty(_DEPTH, np.complex128)
    here, edge, seen, bound = points[0], 0, 0.0, 0.0
    for index in range(points.size):
        pending[0], depth = points[index], 1
        while depth:
            there = pending[depth - 1]
            ahead = _near_edge(there, other, boxes, edge, seen)
            far = edge_distance(there, other[ahead], other[ahead + 1])
            seen = max(seen, far)
            near = edge_distance(here, other[edge], other[edge + 1])
            most = min(
                max(near, edge_distance(there, other[edge], other[edge + 1])),
                max(far, edge_distance(here, other[ahead], other[ahead + 1])),
            )
            if most <= seen + slack or depth == _DEPTH or abs(there - here) <= slack:
                here, edge, depth, bound = there, ahead, depth - 1, max(bound, most)
            else:
                pending[depth], depth = (here + there) / 2, depth + 1
    return bound


@kernel
def _nearest(points: Places, other: Places, boxes: Floats, out: Floats) -> None:
    edge = 0
    for index in range(points.size):
        edge = _near_edge(points[index], other, boxes, edge, 0.0)
        out[index] = edge_distance(points[index], other[edge], other[edge + 1])


def distances(points: Places, shape: Shape, slack: float) -> Floats:
    """Return how far each point is from a shape, to within `slack`."""
    flat, out = shape.flattened(slack)[0], np.empty(points.size)
    _nearest(points - flat[0], other := flat - flat[0], _boxes(other), out)
    return out


def distance(first: Shape, second: Shape, slack: float) -> float:
    """Return the distance in both directions (Hausdorff's), between vertices too.

    The result is never too small, and too large by at most five times `slack`.
    """
    if not 0 < slack < np.inf:
        raise UsageError(f"slack must be above zero, but is {slack}")
    flat = [shape.flattened(slack)[0] for shape in (first, second)]
    one, other = flat[0] - flat[0][0], flat[1] - flat[0][0]
    found = max(_farthest(a, b, _boxes(b), float(slack)) for a, b in ((one, other), (other, one)))
    curved = sum(not isinstance(shape, Arcs) or shape.bulges.any() for shape in (first, second))
    return float(found + curved * slack)
