"""The closest points of a triangle mesh, found through a balanced tree of boxes."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import i64, inlined, lean_kernel
from splinepress_stages.refine.triangulation import checked_triangles
from splinepress_stages.refine.vectors import Vector, on_triangle, put, row

DEEPEST_TREE = 64


class Tree(NamedTuple):
    """Node k has the children 2k and 2k + 1; each leaf holds `leaf` slots, a triangle in each."""

    leaf: int
    boxes: Floats  # (nodes, 6): the low corner, then the high one
    corners: Floats  # (3 * slots, 3)
    faces: Integers  # which triangle each slot holds


class Closest(NamedTuple):
    """Where on a surface some points are nearest."""

    faces: Integers
    weights: Floats  # barycentric
    distances: Floats


class Surface:
    """Triangles in space, of any shape and connectivity, that can be asked for closest points."""

    def __init__(self, points: Floats, triangles: Integers) -> None:
        self.points = _checked(points)
        self.triangles = checked_triangles(triangles, len(self.points))
        if not self.triangles.size or not np.isfinite(self.points).all():
            raise ValueError("a surface needs at least one triangle, and finite points")

    @cached_property
    def corners(self) -> Floats:
        """The (triangles, 3, 3) corners."""
        return self.points.take(self.triangles, axis=0)

    @cached_property
    def tree(self) -> Tree:
        """The search tree: each node halves its triangles along their widest spread."""
        count = len(self.triangles)
        depth = max((count // 2).bit_length() - 1, 0)
        leaf = -(-count >> depth)
        faces = np.arange(leaf << depth) * count // (leaf << depth)  # a few twice, to fill up
        corners = self.corners.transpose(1, 2, 0)
        centres = (corners[0] + corners[1] + corners[2])[:, faces]
        for level in range(depth):
            nodes = centres.reshape(3, 1 << level, -1)
            keys = nodes[np.ptp(nodes, axis=2).argmax(axis=0), np.arange(1 << level)]
            order = keys.argpartition(keys.shape[1] // 2, axis=1)
            order = (order + np.arange(1 << level)[:, None] * keys.shape[1]).ravel()
            faces, centres = faces[order], centres.take(order, axis=1)
        held = self.corners[faces].reshape(1 << depth, -1, 3)
        boxes = np.zeros((2 << depth, 6))
        boxes[1 << depth :] = np.hstack([held.min(axis=1), held.max(axis=1)])
        for level in reversed(range(depth)):
            left, right = (boxes[(2 << level) + side : 4 << level : 2] for side in (0, 1))
            boxes[1 << level : 2 << level, :3] = np.minimum(left[:, :3], right[:, :3])
            boxes[1 << level : 2 << level, 3:] = np.maximum(left[:, 3:], right[:, 3:])
        return Tree(leaf, boxes, held.reshape(-1, 3), faces)

    @cached_property
    def order(self) -> Integers:
        """The triangles, so that each lies near the one before."""
        faces = self.tree.faces
        return faces[np.sort(np.unique(faces, return_index=True)[1])]

    def closest(self, queries: Floats) -> Closest:
        """Find the closest point to each of (n, 3) queries; quickest if they follow a path."""
        count = len(queries)
        found = Closest(np.empty(count, np.int64), np.empty((count, 3)), np.empty(count))
        stack = np.empty(DEEPEST_TREE, np.int64)
        _closest(self.tree, _checked(queries), stack, *found)
        return found

    def at(self, found: Closest, values: Floats | None = None) -> Floats:
        """Interpolate (vertices, k) values, or else the points, at places on the surface."""
        corners = (self.points if values is None else values)[self.triangles[found.faces]]
        result: Floats = np.einsum("ij,ijk->ik", found.weights, corners)
        return result


def _checked(points: Floats) -> Floats:
    array: Floats = np.require(points, np.float64, ["C", "W"])
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"points must have the shape (n, 3), got {array.shape}")
    return array


@inlined
def on_slot(tree: Tree, slot: int, p: Vector) -> tuple[float, float, float]:
    """Return `on_triangle` for the triangle in a slot."""
    at, corners = 3 * slot, tree.corners
    return on_triangle(p, row(corners, at), row(corners, at + 1), row(corners, at + 2))


@inlined
def _to_box(boxes: Floats, node: int, p: Vector) -> float:
    x = max(boxes[node, 0] - p[0], p[0] - boxes[node, 3], 0.0)
    y = max(boxes[node, 1] - p[1], p[1] - boxes[node, 4], 0.0)
    z = max(boxes[node, 2] - p[2], p[2] - boxes[node, 5], 0.0)
    return float(x * x + y * y + z * z)


@lean_kernel
def search(tree: Tree, p: Vector, slot: int, stack: Integers) -> tuple[int, float]:
    """Return the slot nearest to p and its squared distance, given a slot that may be near."""
    best, leaves = on_slot(tree, slot, p)[0], len(tree.boxes) // 2
    stack[0], size = 1, 1
    while size:
        size -= 1
        node = stack[size]
        if _to_box(tree.boxes, node, p) >= best:
            continue
        while 0 < node < leaves:
            left, right = _to_box(tree.boxes, 2 * node, p), _to_box(tree.boxes, 2 * node + 1, p)
            node = 2 * node + (right < left) if min(left, right) < best else 0
            if max(left, right) < best:
                stack[size] = node ^ 1
                size += 1
        if node:
            for other in range((node - leaves) * tree.leaf, (node - leaves + 1) * tree.leaf):
                squared = on_slot(tree, other, p)[0]
                if squared < best:
                    slot, best = other, squared
    return slot, best


@lean_kernel
def _closest(
    tree: Tree, queries: Floats, stack: Integers, faces: Integers, weights: Floats, lengths: Floats
) -> None:
    slot = i64(0)
    for index in range(len(queries)):
        slot = search(tree, row(queries, index), slot, stack)[0]
        squared, u, v = on_slot(tree, slot, row(queries, index))
        faces[index], lengths[index] = tree.faces[slot], math.sqrt(squared)
        put(weights, index, (1 - u - v, u, v))
