"""The distance between two triangle meshes, bounded from above at every point of every face.

The distance to one triangle is a convex function, so over a piece of a face it is largest at a
corner. Each face is cut into pieces until that bound is low enough, or is close to a distance
that some point really has. Nothing between samples can therefore be missed.
"""

import math
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import i64, inlined, lean_kernel
from splinepress_stages.refine.vectors import along, dot, gap, minus, normal, put, row, unit
from splinepress_stages.threshold.closest import DEEPEST_TREE, Surface, Tree, on_slot, search
from splinepress_stages.threshold.rmse import root_mean_square

MARGIN = 0.005  # how far, relatively, a bound may lie above the true distance

_DEEPEST_CUT = 96
_MOST_PIECES = 1 << 22  # of one face; past either limit a bound is still true, but looser
_ROUNDING = 2.0**-44  # relative to the coordinates: distances below this are noise


class Farthest(NamedTuple):
    """How far each face of one surface strays from another surface."""

    bounds: Floats
    places: Floats  # the farthest point that was found, where the bound is above the floor


def farthest(
    source: Surface,
    target: Surface,
    floor: float,
    margin: float = MARGIN,
    faces: Flags | None = None,
) -> Farthest:
    """Bound the distance to `target` over each face of `source`, or only the marked `faces`.

    A bound is at most `floor`, or else within `margin` of the truth. A high floor is quick.
    """
    return _measure(source, target, floor, margin, faces, only_largest=False)


def vertex_rmse(original: Surface, decoded: Surface) -> float:
    """Return the root-mean-square distance from the corners of one surface to the other."""
    corners = original.points[np.unique(original.triangles)]
    return root_mean_square(decoded.closest(corners).distances)


def surface_distance(a: Surface, b: Surface, floor: float = 0.0, margin: float = MARGIN) -> float:
    """Bound the two-sided (Hausdorff) distance: at most `floor`, or within `margin` of the truth.

    >>> corners, face = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]), np.array([[0, 1, 2]])
    >>> surface_distance(Surface(corners, face), Surface(corners + [0, 0, 2], face))
    2.0
    """
    sides = ((a, b), (b, a))
    for source, target in sides:
        # Some vertices give a first distance, below which no piece needs a closer look.
        some = source.corners[:: 1 + len(source.corners) // 1024, 0]
        floor = max(floor, float(target.closest(some).distances.max()))
    largest = 0.0
    for source, target in sides:
        bounds = _measure(
            source, target, max(floor, largest), margin, None, only_largest=True
        ).bounds
        largest = max(largest, float(bounds.max()))
    return largest


def _measure(
    source: Surface,
    target: Surface,
    floor: float,
    margin: float,
    faces: Flags | None,
    *,
    only_largest: bool,
) -> Farthest:
    order = source.order if faces is None else source.order[faces[source.order]]
    floor = max(floor, _ROUNDING * float(np.abs(source.tree.boxes[1]).max()))
    found = Farthest(np.zeros(len(source.corners)), source.corners[:, 0].copy())
    room = np.empty((3 * _DEEPEST_CUT + 3, 3)), np.empty(DEEPEST_TREE, np.int64)
    limits = float(floor) ** 2, float(1 + margin) ** 2, only_largest
    _bound_faces(source.corners.reshape(-1, 3), order, target.tree, *limits, *room, *found)
    return found


@inlined
def _worst_corner(tree: Tree, slot: int, pieces: Floats, first: int) -> tuple[float, int]:
    largest, worst = -1.0, first
    for corner in range(first, first + 3):
        squared = on_slot(tree, slot, row(pieces, corner))[0]
        if squared > largest:
            largest, worst = squared, corner
    return largest, worst


@lean_kernel
def _cut(tree: Tree, slot: int, pieces: Floats, first: int, worst: int, may_follow: bool) -> None:
    """Replace a piece by two: cut where it leaves the triangle in `slot`, or else in half."""
    p = row(pieces, worst)
    q, r = row(pieces, first + (worst + 1) % 3), row(pieces, first + (worst + 2) % 3)
    a, b, c = (
        row(tree.corners, 3 * slot),
        row(tree.corners, 3 * slot + 1),
        row(tree.corners, 3 * slot + 2),
    )
    squared, u, v = on_slot(tree, slot, p)
    foot, up = along(along(a, u, minus(b, a)), v, minus(c, a)), unit(normal(a, b, c))
    outward = along(minus(p, foot), -dot(minus(p, foot), up), up)
    if dot(minus(r, q), outward) < 0:
        q, r = r, q
    beyond, within = dot(outward, outward), -dot(minus(q, foot), outward)
    longest = max(gap(p, q), gap(q, r), gap(r, p))
    is_small = longest < 4 * max(gap(a, b), gap(b, c), gap(c, a))
    share = 0.5
    if may_follow and is_small and beyond > 1e-3 * squared and within > 1e-2 * beyond:
        share = beyond / (beyond + within)
    elif gap(q, r) == longest:
        p, r = r, p
    elif gap(r, p) == longest:
        q, r = r, q
    middle = along(p, share, minus(q, p))
    for offset, corner in enumerate((q, r, middle, p, r, middle)):
        put(pieces, first + offset, corner)


@lean_kernel
def _bound_faces(
    corners: Floats,
    order: Integers,
    tree: Tree,
    floor: float,
    slack: float,
    only_largest: bool,
    pieces: Floats,
    stack: Integers,
    bounds: Floats,
    places: Floats,
) -> None:
    """Go through each face's pieces, depth first. Distances are squared until the end."""
    slot, reached = i64(0), 0.0
    for face in order:
        for corner in range(3):
            put(pieces, corner, row(corners, 3 * face + corner))
        first, cuts, bound = i64(0), 0, 0.0
        reached = reached if only_largest else 0.0
        while first >= 0:
            upper, worst = _worst_corner(tree, slot, pieces, first)
            if upper > max(floor, slack * reached):
                p = row(pieces, first)
                p = along(p, 0.5, minus(row(pieces, first + 1), p))
                p = along(p, 1 / 3, minus(row(pieces, first + 2), p))
                slot, squared = search(tree, p, slot, stack)
                upper, worst = _worst_corner(tree, slot, pieces, first)
                # Where the centre is far, a corner is likely to set a new record.
                if min(upper, 2 * squared) > max(floor, slack * reached):
                    farther = search(tree, row(pieces, worst), slot, stack)[1]
                    if farther > squared:
                        p, squared = row(pieces, worst), farther
                if squared > reached:
                    reached = squared
                    put(places, face, p)
            is_spent = first >= 3 * _DEEPEST_CUT or cuts >= _MOST_PIECES
            if upper <= max(floor, slack * reached) or is_spent:
                first, bound = first - 3, max(bound, upper)
            else:
                _cut(tree, slot, pieces, first, worst, cuts % 8 != 7)
                first, cuts = first + 3, cuts + 1
        bounds[face] = math.sqrt(bound)
