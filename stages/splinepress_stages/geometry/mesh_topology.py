"""What a triangle mesh is as a surface, and what is wrong with it."""

from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.mesh_weld import unique_rows


@dataclass(frozen=True)
class Topology:
    """Counts that follow from the indices alone, but for `degenerate`, `area` and `volume`."""

    components: int
    boundary_edges: int
    boundary_loops: int
    genus: int | None  # of all components together; None unless it is a manifold with two sides
    non_manifold_edges: int  # with more than two triangles
    non_manifold_points: int  # where fans of triangles touch
    flipped_edges: int  # between two triangles that turn opposite ways
    degenerate: int  # triangles without area
    repeated: int  # triangles with the corners of an earlier one
    unused: int  # points in no triangle
    area: float
    volume: float  # negative if it is inside out; meaningless unless it is closed

    @property
    def is_closed(self) -> bool:
        """Whether every edge lies between exactly two triangles."""
        return self.components > 0 and not (self.boundary_edges or self.non_manifold_edges)


def component_labels(count: int, first: Integers, second: Integers) -> Integers:
    """Label each of `count` vertices with its connected part, given the two ends of each link."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    labels: Integers = csgraph.connected_components(links, directed=False)[1].astype(np.int64)
    return labels


def _distinct(labels: Integers) -> int:
    return int(np.count_nonzero(np.bincount(labels)))


def topology(points: Floats, triangles: Integers) -> Topology:
    """Measure a triangle mesh. Triangles that repeat a corner count only as degenerate."""
    count = len(points)
    corners = points[triangles] - points[triangles[:1, 0]].sum(axis=0)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    proper = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)].astype(np.int64)

    # Half-edge h leaves corner h of the flattened triangles, and ends at corner following[h].
    tails = proper.ravel()
    following = np.roll(np.arange(tails.size).reshape(-1, 3), -1, axis=1).ravel()
    heads = tails[following]
    keys = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sharers = np.diff(starts, append=tails.size)
    rim = order[starts[sharers == 1]]
    is_later = np.diff(keys[order]) == 0
    one, other = order[:-1][is_later], order[1:][is_later]
    is_flipped = tails[one] == tails[other]

    # Corners at one point are in the same fan if edges between triangles link them.
    fans = component_labels(
        tails.size,
        np.r_[one, following[one]],
        np.r_[
            np.where(is_flipped, other, following[other]),
            np.where(is_flipped, following[other], other),
        ],
    )
    fan_points = np.zeros(_distinct(fans), np.int64)
    fan_points[fans] = tails
    pinches = int(np.count_nonzero(np.bincount(fan_points) > 1))
    loops = _distinct(component_labels(len(fan_points), fans[rim], fans[following[rim]])[fans[rim]])
    components = _distinct(component_labels(count, tails, heads)[tails])

    genus, crowded = None, int(np.count_nonzero(sharers > 2))
    is_manifold = components and not (crowded or pinches)
    if is_manifold and _has_two_sides(len(proper), one // 3, other // 3, is_flipped):
        euler = len(fan_points) - len(starts) + len(proper)
        genus = (2 * components - loops - euler) // 2
    is_paired = np.repeat(sharers == 2, sharers)[1:][is_later]
    return Topology(
        components=components,
        boundary_edges=len(rim),
        boundary_loops=loops,
        genus=genus,
        non_manifold_edges=crowded,
        non_manifold_points=pinches,
        flipped_edges=int(np.count_nonzero(is_flipped & is_paired)),
        degenerate=int(np.count_nonzero(~normals.any(axis=1))),
        repeated=len(triangles) - len(unique_rows(np.sort(triangles, axis=1))[0]),
        unused=count - _distinct(triangles.ravel()),
        area=float(np.linalg.norm(normals, axis=1).sum() / 2),
        volume=float((corners[:, 0] * normals).sum() / 6),
    )


def _has_two_sides(count: int, one: Integers, other: Integers, is_flipped: Integers) -> bool:
    """Return whether no walk over the triangles leads from the front of one to its back."""
    if not is_flipped.any():
        return True
    across = other + count * is_flipped
    sides = component_labels(
        2 * count, np.r_[one, one + count], np.r_[across, (across + count) % (2 * count)]
    )
    return bool((sides[:count] != sides[count:]).all())
