"""Vectors in space as tuples, for kernels: they stay in registers and round the same everywhere."""

import math

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.jit import inlined, lean_kernel

Vector = tuple[float, float, float]


@inlined
def row(points: Floats, index: int) -> Vector:
    """Read a row of an (n, 3) array."""
    return points[index, 0], points[index, 1], points[index, 2]


@inlined
def put(points: Floats, index: int, a: Vector) -> None:
    """Write a row of an (n, 3) array."""
    points[index, 0], points[index, 1], points[index, 2] = a


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def along(a: Vector, share: float, b: Vector) -> Vector:
    """Return a + share * b."""
    return a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """Return the inner product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def gap(a: Vector, b: Vector) -> float:
    """Return the squared distance between two points."""
    return dot(minus(a, b), minus(a, b))


@inlined
def unit(a: Vector) -> Vector:
    """Return a at length one; zero stays zero."""
    length = math.sqrt(dot(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length > 0 else (0.0, 0.0, 0.0)


@inlined
def normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return a triangle's normal, as long as twice its area."""
    return cross(minus(b, a), minus(c, a))


@inlined
def _on_segment(offset: Vector, edge: Vector) -> tuple[float, float]:
    length = dot(edge, edge)
    share = min(max(dot(offset, edge) / length, 0.0), 1.0) if length > 0 else 0.0
    rest = along(offset, -share, edge)
    return dot(rest, rest), share


@lean_kernel
def on_triangle(p: Vector, a: Vector, b: Vector, c: Vector) -> tuple[float, float, float]:
    """Return the squared distance from p to a triangle, and the weights of b and c where it is met.

    The triangle may be a segment or a point.
    """
    ab, ac, ap = minus(b, a), minus(c, a), minus(p, a)
    up = cross(ab, ac)
    area = dot(up, up)
    u = v = rest = -1.0
    if area > 1e-20 * dot(ab, ab) * dot(ac, ac):
        u, v = dot(cross(ap, ac), up) / area, dot(cross(ab, ap), up) / area
        rest = 1 - u - v
        if u >= 0 and v >= 0 and rest >= 0:
            return gap(along(ap, -u, ab), along((0.0, 0.0, 0.0), v, ac)), u, v
    best = (math.inf, 0.0, 0.0)
    if v < 0:
        squared, share = _on_segment(ap, ab)
        best = (squared, share, 0.0)
    if u < 0:
        squared, share = _on_segment(ap, ac)
        best = (squared, 0.0, share) if squared < best[0] else best
    if rest < 0:
        squared, share = _on_segment(minus(p, b), minus(c, b))
        best = (squared, 1 - share, share) if squared < best[0] else best
    return best
