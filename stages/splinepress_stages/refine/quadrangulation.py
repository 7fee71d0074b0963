"""Convex quadrangulations and their refinement (Hong and Schumaker, §3 and §4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers

_LEAST_SINE = 1e-6  # of a corner's angle; a flatter corner counts as straight
_LONGEST_BLOCK = 64

# A quad's children, from its corners 0-3, the midpoints of its sides 4-7 and its crossing 8.
_CHILD_CORNERS = [0, 4, 8, 7, 4, 1, 5, 8, 8, 5, 2, 6, 7, 8, 6, 3]
# Their sides, from the first halves of its sides 0-3, the second halves 4-7 and its spokes 8-11.
_CHILD_SIDES = [0, 8, 11, 7, 4, 1, 9, 8, 9, 5, 2, 10, 11, 10, 6, 3]
_SPOKES = [4, 8, 8, 5, 8, 6, 7, 8]


@dataclass(frozen=True, eq=False)
class Quadrangulation:
    """Convex quads in the plane that meet in whole edges or in corners. Make one with `of`.

    A C1 cubic spline on it has 3V + E unknowns: the value, d/dx and d/dy at each point in turn,
    and then the derivative at the middle of each edge, along the unit normal to its left.
    """

    points: Floats  # (V, 2)
    quads: Integers  # (Q, 4), anticlockwise
    edges: Integers  # (E, 2)
    sides: Integers  # (Q, 4): the edge between corners k and k + 1
    # Where this is part of a finer level: the points and edges that touch the rest of the domain.
    rim: tuple[Flags, Flags]

    @classmethod
    def of(cls, points: ArrayLike, quads: ArrayLike) -> "Quadrangulation":
        """Check (V, 2) points and (Q, 4) indices of corners, which may run either way round.

        >>> Quadrangulation.of([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]]).dimension
        16
        """
        xy, corners = np.array(points, np.float64, order="C"), np.array(quads)
        if xy.shape[1:] != (2,) or corners.shape[1:] != (4,) or corners.dtype.kind not in "iu":
            raise InputError(
                "a quadrangulation needs points of shape (V, 2) and whole numbers of shape "
                f"(Q, 4), but these have {xy.shape} and {corners.shape}"
            )
        if not np.array_equal(np.unique(corners), np.arange(max(len(xy), 1))):
            raise InputError(f"the quads must use each of the {len(xy)} points, and no other")
        corners = _anticlockwise(xy, corners.astype(np.int64))
        following = np.roll(corners, -1, axis=1)
        keys = np.minimum(corners, following) * len(xy) + np.maximum(corners, following)
        unique, sides = np.unique(keys, return_inverse=True)
        uses = 2 * sides + (corners < following)
        if (doubled := np.bincount(uses.ravel())[uses] > 1).any():
            first, second = np.flatnonzero((uses == uses[doubled][0]).any(axis=1))[:2]
            raise InputError(f"quads {first} and {second} overlap when seen from above")
        edges = np.column_stack(np.divmod(unique, len(xy)))
        return cls(xy, corners, edges, sides, (np.zeros(len(xy), bool), np.zeros(len(edges), bool)))

    @classmethod
    def block(cls, bounds: tuple[float, float, float, float]) -> "Quadrangulation":
        """Cover west, south, east and north with a row or column of equal squares."""
        west, south, east, north = bounds
        width, height = east - west, north - south
        if not min(width, height) > 0 or not max(width, height) < np.inf:
            raise InputError(f"bounds must be west, south, east and north, but are {list(bounds)}")
        long, short = max(width, height), min(width, height)
        count = min(int(long / short), _LONGEST_BLOCK)
        columns, rows = (count, 1) if width > height else (1, count)
        xs, ys = (
            start + long / count * np.arange(n + 1) for start, n in ((west, columns), (south, rows))
        )
        xs[-1], ys[-1] = max(xs[-1], east), max(ys[-1], north)
        index = np.arange(xs.size * ys.size).reshape(ys.size, xs.size)
        quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
        return cls.of(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), quads.reshape(-1, 4))

    @property
    def dimension(self) -> int:
        """How many unknowns a spline has."""
        return 3 * len(self.points) + len(self.edges)

    @cached_property
    def unknowns(self) -> Integers:
        """The 16 unknowns of each quad: three for each corner, then one for each side."""
        at_corners = (3 * self.quads[:, :, None] + np.arange(3)).reshape(-1, 12)
        return np.concatenate([at_corners, self.sides + 3 * len(self.points)], axis=1)

    @property
    def tangents(self) -> Floats:
        """The unit vector along each edge."""
        along = self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]
        return np.asarray(along / _lengths(along)[:, None])

    @property
    def lengths(self) -> Floats:
        """The length of each edge."""
        return _lengths(self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]])

    @property
    def midpoints(self) -> Floats:
        """The middle of each edge."""
        return np.asarray((self.points[self.edges[:, 0]] + self.points[self.edges[:, 1]]) / 2)

    @property
    def crossings(self) -> Floats:
        """Where the diagonals of each quad cross."""
        return _crossings(self.points, self.quads)

    def around(self, marked: Flags) -> Flags:
        """Mark the quads that share a corner with a marked one."""
        touched = np.zeros(len(self.points), bool)
        touched[self.quads[marked]] = True
        return np.asarray(touched[self.quads].view(np.uint32).ravel() != 0)

    def free(self, marked: Flags) -> Flags:
        """Mark the unknowns of some quads, except those on the rim."""
        free = np.zeros(self.dimension, bool)
        free[self.unknowns[marked]] = True
        free &= ~np.concatenate([np.repeat(self.rim[0], 3), self.rim[1]])
        return free

    def refined(self, chosen: Flags | None = None) -> "Quadrangulation":
        """Split each quad in four through the crossing of its diagonals (Algorithm 4.1).

        Old points come first, then the middles of the edges, then the crossings. Child k of a quad
        lies at its corner k. With `chosen`, only those quads are split, and the others left out.
        """
        chosen = np.ones(len(self.quads), bool) if chosen is None else chosen
        quads, sides = self.quads[chosen], self.sides[chosen]
        kept, corners = _renumbered(quads, len(self.points))
        split, middles = _renumbered(sides, len(self.edges))
        ends = self.edges[split]
        points = [
            self.points[kept],
            (self.points[ends[:, 0]] + self.points[ends[:, 1]]) / 2,
            _crossings(self.points, quads),
        ]
        old, halved, count = len(points[0]), len(ends), len(quads)
        nodes = np.column_stack([corners, old + middles, old + halved + np.arange(count)])
        ends, between = (np.cumsum(kept) - 1)[ends], old + np.arange(halved)
        halves = np.column_stack([ends[:, 0], between, between, ends[:, 1]])
        backwards = self.edges[sides, 0] != quads
        spokes = 2 * halved + np.arange(4 * count).reshape(-1, 4)
        pieces = np.column_stack([2 * middles + backwards, 2 * middles + ~backwards, spokes])

        at_points, at_edges = (flags.copy() for flags in self.rim)
        at_points[self.quads[~chosen]] = at_edges[self.sides[~chosen]] = True
        rim = (
            np.concatenate([at_points[kept], at_edges[split], np.zeros(count, bool)]),
            np.concatenate([np.repeat(at_edges[split], 2), np.zeros(4 * count, bool)]),
        )
        return Quadrangulation(
            np.concatenate(points),
            nodes.take(_CHILD_CORNERS, axis=1).reshape(-1, 4),
            np.concatenate([halves.reshape(-1, 2), nodes.take(_SPOKES, axis=1).reshape(-1, 2)]),
            pieces.take(_CHILD_SIDES, axis=1).reshape(-1, 4),
            rim,
        )


def cross(first: Floats, second: Floats) -> Floats:
    """Return the signed areas of the parallelograms that plane vectors span."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(vectors[..., 0] * vectors[..., 0] + vectors[..., 1] * vectors[..., 1])


def _crossings(points: Floats, quads: Integers) -> Floats:
    a, b, c, d = (points[corner] for corner in quads.T)
    return np.asarray(a + (c - a) * (cross(b - a, d - b) / cross(c - a, d - b))[:, None])


def _renumbered(indices: Integers, size: int) -> tuple[Flags, Integers]:
    used = np.zeros(size, bool)
    used[indices] = True
    return used, (np.cumsum(used) - 1)[indices]


def _anticlockwise(points: Floats, quads: Integers) -> Integers:
    """Turn clockwise quads round, and refuse the first that is not strictly convex."""
    with np.errstate(all="ignore"):
        sides = points[np.roll(quads, -1, axis=1)] - points[quads]
        sides /= _lengths(sides)[..., None]
        sines = cross(sides, np.roll(sides, -1, axis=1))
    left, right = (sines > _LEAST_SINE).all(axis=1), (sines < -_LEAST_SINE).all(axis=1)
    if not (convex := left | right).all():
        index = int(convex.argmin())
        raise InputError(
            f"quad {index} (counting from 0) is not convex in x and y: its corners are "
            f"{points[quads[index]].tolist()}; every angle must be below 180 degrees"
        )
    return np.ascontiguousarray(np.where(np.expand_dims(left, 1), quads, quads[:, ::-1]))
