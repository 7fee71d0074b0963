"""Triangulations by their connectivity alone, and their refinement at the midpoints of edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import lean_kernel


class Rings(NamedTuple):
    """The edges at each vertex, in order around it: `edges[starts[v] : starts[v + 1]]`."""

    starts: Integers
    edges: Integers
    triangles: Integers  # at each vertex; 0 where they do not form one fan, and there is no order


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Triangles on numbered vertices. Side k of a triangle runs from its corner k to the next."""

    triangles: Integers  # (triangles, 3)
    vertices: int
    edges: Integers  # (edges, 2), the lower vertex first, in increasing order
    sides: Integers  # (triangles, 3): the edge of each side

    @classmethod
    def of(cls, triangles: ArrayLike, vertices: int | None = None) -> "Triangulation":
        """Find the edges of (n, 3) vertex numbers.

        >>> Triangulation.of([[0, 1, 2]]).refined().triangles.tolist()
        [[0, 3, 4], [1, 5, 3], [2, 4, 5], [3, 5, 4]]
        """
        array = checked_triangles(triangles, vertices)
        vertices = int(array.max(initial=-1)) + 1 if vertices is None else vertices
        following = array[:, [1, 2, 0]]
        keys = np.minimum(array, following) * vertices + np.maximum(array, following)
        keys, sides = np.unique(keys.ravel(), return_inverse=True)
        edges = np.stack(np.divmod(keys, max(vertices, 1)), axis=1)
        return cls(array, vertices, edges, sides.reshape(-1, 3))

    @cached_property
    def sharing(self) -> Integers:
        """How many triangles lie on each edge."""
        return np.bincount(self.sides.ravel(), minlength=len(self.edges))

    @cached_property
    def wings(self) -> Integers:
        """The first and last side on each edge, as 3 * triangle + k; the same on a boundary."""
        sides, wings = self.sides.ravel(), np.empty((len(self.edges), 2), np.int64)
        wings[:, 0], wings[:, 1] = sides.size, -1
        np.minimum.at(wings[:, 0], sides, np.arange(sides.size))
        np.maximum.at(wings[:, 1], sides, np.arange(sides.size))
        return wings

    @cached_property
    def rings(self) -> Rings:
        """The edges around each vertex; at a boundary, from one boundary edge to the other."""
        ends = self.edges.ravel()
        valences = np.bincount(ends, minlength=self.vertices)
        rings = Rings(
            np.cumulative_sum(valences, include_initial=True),
            np.argsort(ends, kind="stable") // 2,
            np.bincount(self.triangles.ravel(), minlength=self.vertices),
        )
        is_odd = (self.sharing > 2) | (self.edges[:, 0] == self.edges[:, 1])
        rings.triangles[self.edges[is_odd]] = 0
        _order_rings(self.triangles, self.sides, self.wings, np.empty_like(rings.edges), *rings)
        return rings

    @property
    def defects(self) -> Flags:
        """The vertices that are in use, but whose triangles do not form one fan."""
        flags: Flags = (self.rings.triangles == 0) & (np.diff(self.rings.starts) > 0)
        return flags

    def midpoints(self, values: Floats, split: Flags | None = None) -> Floats:
        """Return the means of values on the vertices over the edges, or those that are `split`."""
        edges = self.edges if split is None else self.edges[split]
        means: Floats = 0.5 * (values[edges[:, 0]] + values[edges[:, 1]])
        return means

    def refined(self) -> "Triangulation":
        """Cut each triangle in four. Old vertices keep their numbers; one for each edge follows."""
        return Triangulation.of(self.children(), self.vertices + len(self.edges))

    def children(self, split: Flags | None = None, diagonals: Flags | None = None) -> Integers:
        """Return the triangles after splitting some edges, or all. No crack opens.

        Where a triangle has one side left whole, its entry in `diagonals` says which of the other
        two is joined to the corner opposite: the next side if true.
        """
        split = np.ones(len(self.edges), bool) if split is None else split
        middles = np.where(split, self.vertices + np.cumsum(split) - 1, -1)[self.sides]
        diagonals = np.zeros(len(middles), bool) if diagonals is None else diagonals
        children = np.empty((len(middles) + np.count_nonzero(middles >= 0), 3), np.int64)
        _split(self.triangles, middles, diagonals, children)
        return children

    def diagonals(self, split: Flags, points: Floats) -> Flags:
        """Choose the diagonals for `children` that give the better shapes."""
        is_split, flags = split[self.sides], np.zeros(len(self.sides), bool)
        faces = np.flatnonzero(is_split.sum(axis=1) == 2)
        others = self.sides[faces, (is_split[faces].argmin(axis=1) + np.array([[1], [2]])) % 3]
        flags[faces] = np.greater_equal(*self.squared_lengths(points)[others])
        return flags

    def squared_lengths(self, points: Floats) -> Floats:
        """Return the squared length of each edge, rounded the same on every machine."""
        x, y, z = (points[self.edges[:, 0]] - points[self.edges[:, 1]]).T
        lengths: Floats = x * x + y * y + z * z
        return lengths


def checked_triangles(triangles: ArrayLike, vertices: int | None) -> Integers:
    """Return (n, 3) vertex numbers as kernels need them, or refuse them."""
    array = np.asarray(triangles)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise ValueError(
            f"triangles must be integers of shape (n, 3), got {array.dtype} {array.shape}"
        )
    array = np.require(array, np.int64, ["C", "W"])
    low, high = int(array.min(initial=0)), int(array.max(initial=-1))
    last = high if vertices is None else vertices - 1
    if low < 0 or high > last:
        raise ValueError(f"vertices must be 0 to {last}, got {low} to {high}")
    return array


def face_normals(points: Floats, triangles: Integers) -> Floats:
    """Return each triangle's normal, as long as twice its area."""
    a, b, c = points[triangles.T]
    return np.cross(b - a, c - a)


def normalised(vectors: Floats) -> Floats:
    """Return (n, 3) vectors at length one; zero stays zero. The bits are the same everywhere."""
    x, y, z = vectors.T
    lengths = np.sqrt(x * x + y * y + z * z)
    result: Floats = vectors / np.where(lengths > 0, lengths, 1)[:, None]
    return result


@lean_kernel
def _order_rings(
    triangles: Integers,
    sides: Integers,
    wings: Integers,
    walked: Integers,
    starts: Integers,
    ring: Integers,
    fans: Integers,
) -> None:
    for vertex in range(len(fans)):
        if not fans[vertex]:
            continue
        start, stop = starts[vertex], starts[vertex + 1]
        edge = ring[start]
        for at in range(start, stop):
            edge = ring[at] if wings[ring[at], 0] == wings[ring[at], 1] else edge
        first, face, crossed = edge, -1, 0
        for at in range(start, stop):
            walked[at] = edge
            side = wings[edge, 1] if wings[edge, 0] // 3 == face else wings[edge, 0]
            if side // 3 == face:
                break
            face, k = side // 3, side % 3
            edge = sides[face, (k + 2) % 3 if triangles[face, k] == vertex else (k + 1) % 3]
            crossed += 1
            if edge == first:
                break
        if crossed != fans[vertex] or (edge == first and crossed < 3):
            fans[vertex] = 0
        else:
            for at in range(start, stop):
                ring[at] = walked[at]


@lean_kernel
def _split(triangles: Integers, middles: Integers, diagonals: Flags, children: Integers) -> None:
    at = 0
    for face in range(len(triangles)):
        count, k = 0, 0
        for side in range(3):
            count += middles[face, side] >= 0
        for side in range(3):  # turn the odd side out to the front
            if 0 < count < 3 and (middles[face, side] >= 0) == (count == 1):
                k = side
        i, j = (k + 1) % 3, (k + 2) % 3
        a, b, c = triangles[face, k], triangles[face, i], triangles[face, j]
        ab, bc, ca = middles[face, k], middles[face, i], middles[face, j]
        whole = (a, b, c)
        if count == 0:
            parts = (whole, whole, whole, whole)
        elif count == 1:
            parts = ((a, ab, c), (ab, b, c), whole, whole)
        elif count == 3:
            parts = ((a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca))
        elif diagonals[face]:
            parts = ((c, ca, bc), (a, b, bc), (a, bc, ca), whole)
        else:
            parts = ((c, ca, bc), (a, b, ca), (b, bc, ca), whole)
        for part in range(count + 1):
            children[at, 0], children[at, 1], children[at, 2] = parts[part]
            at += 1
