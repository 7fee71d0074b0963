"""A tile's points, sorted by the quad that they lie in, as the quads are refined."""

from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers, Singles
from splinepress_stages.jit import i64, kernel, lean_kernel
from splinepress_stages.operators.fvs_element import (
    NET,
    TRIANGLES,
    Shapes,
    cubic_at,
    describe,
    fill_map,
    triangle_at,
)
from splinepress_stages.transform.fvs.locate import Locator, child_at


@dataclass(frozen=True)
class Cloud:
    """Quad q has the points from `starts[q]` to `starts[q + 1]`."""

    starts: Integers
    places: Floats  # (points, 2), in the unit square of each one's quad
    heights: Floats
    spikes: Flags

    @classmethod
    def on(cls, locator: Locator, xyz: Floats) -> "Cloud":
        """Sort the points that lie on a base."""
        quads, places = locator.locate(xyz[:, 0], xyz[:, 1])
        order = np.argsort(quads, kind="stable")[np.count_nonzero(quads < 0) :]
        starts = np.searchsorted(quads[order], np.arange(len(locator.frames) + 1))
        return cls(starts, places.take(order, 0), xyz[:, 2].take(order), np.zeros(order.size, bool))

    def residuals(self, nets: Floats) -> Floats:
        """Return how far each point lies above the spline with these nets."""
        return self.heights - heights_at(nets, self.starts, self.places)

    def refined(self, chosen: Flags) -> "Cloud":
        """Keep the points of some quads, and sort them by the children of those."""
        size, parents = int(np.diff(self.starts)[chosen].sum()), np.flatnonzero(chosen)
        starts, places = np.zeros(4 * parents.size + 1, np.int64), np.empty((size, 2))
        order = np.empty(size, np.int64)
        _sort_into_children(parents, self.starts, self.places, starts, places, order)
        return Cloud(starts, places, self.heights.take(order), self.spikes.take(order))


@kernel
def heights_at(nets: Floats, starts: Integers, places: Floats) -> Floats:
    """Evaluate each net at its own places."""
    heights = np.empty(len(places))
    for quad in range(len(nets)):
        net = nets[quad]
        for point in range(starts[quad], starts[quad + 1]):
            k, a, b = triangle_at(places[point, 0], places[point, 1])
            heights[point] = cubic_at(net, k, a, b, i64(0))[0]
    return heights


@lean_kernel
def _sort_into_children(
    parents: Integers,
    starts: Integers,
    places: Floats,
    new_starts: Integers,
    new_places: Floats,
    order: Integers,
) -> None:
    for index in range(parents.size):
        first, stop = starts[parents[index]], starts[parents[index] + 1]
        # Each child's entry holds its count, then its next free place, and so ends as its stop.
        ends = new_starts[4 * index + 1 : 4 * index + 5]
        for point in range(first, stop):
            ends[child_at(places[point, 0], places[point, 1])[0]] += 1
        total = new_starts[4 * index]
        for child in range(4):
            total, ends[child] = total + ends[child], total
        for point in range(first, stop):
            child, u, v = child_at(places[point, 0], places[point, 1])
            at = ends[child]
            new_places[at, 0], new_places[at, 1], order[at], ends[child] = u, v, point, at + 1


@kernel
def basis_rows(shapes: Shapes, are_alike: bool, starts: Integers, places: Floats) -> Singles:
    """Return the values of its quad's 16 basis functions at each place."""
    rows = np.zeros((len(places), 16), np.float32)
    shape, given, matrix = np.zeros((4, 7)), np.zeros(16), np.zeros((16, NET))
    columns, is_known = np.zeros((NET, 16), np.float32), False
    for quad in range(starts.size - 1):
        if starts[quad] < starts[quad + 1] and not is_known:
            describe(shapes, quad, shape)
            fill_map(shape, given, matrix)
            for ordinate in range(NET):
                for j in range(16):
                    columns[ordinate, j] = matrix[j, ordinate]
            is_known = are_alike
        for point in range(starts[quad], starts[quad + 1]):
            k, a, b = triangle_at(places[point, 0], places[point, 1])
            c = 1 - a - b
            first = (c * c * c, 3 * a * c * c, 3 * a * a * c, a * a * a, 6 * a * b * c)
            second = (3 * a * a * b, 3 * a * b * b, 3 * b * c * c, 3 * b * b * c, b * b * b)
            bernstein = first + second
            for term in range(10):
                weight, ordinate = np.float32(bernstein[term]), TRIANGLES[k, term]
                for j in range(16):
                    rows[point, j] += weight * columns[ordinate, j]
    return rows
