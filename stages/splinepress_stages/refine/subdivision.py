"""Recognising a mesh as a uniform refinement of a coarser one, whatever its vertex order."""

from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.geometry.mesh_topology import component_labels
from splinepress_stages.refine.triangulation import Triangulation


@dataclass(frozen=True, eq=False)
class Subdivision:
    """How a mesh arises from a base. All numbers are those of the mesh's own vertices."""

    base: Integers  # triangles
    levels: int
    edges: Integers  # (n, 2): all that were split, at any level
    middles: Integers  # the vertex on each

    @classmethod
    def none(cls, triangles: Integers) -> "Subdivision":
        """Take a mesh as its own base."""
        return cls(triangles, 0, np.empty((0, 2), np.int64), np.empty(0, np.int64))

    def middles_of(self, edges: Integers) -> Integers:
        """Return the vertex that was put on each of some edges."""
        known, wanted = (e.min(axis=1) << 32 | e.max(axis=1) for e in (self.edges, edges))
        order = np.argsort(known)
        middles: Integers = self.middles[order[np.searchsorted(known, wanted, sorter=order)]]
        return middles


def recognise(triangles: Integers, points: Floats, most_levels: int) -> Subdivision:
    """Undo as many uniform refinements as there are, up to a limit; perhaps none."""
    found = Subdivision.none(triangles)
    while found.levels < most_levels and len(found.base) and len(found.base) % 4 == 0:
        step = _coarsened(Triangulation.of(found.base, len(points)), points)
        if step is None:
            break
        edges, middles = (
            np.vstack([found.edges, step.edges]),
            np.append(found.middles, step.middles),
        )
        found = Subdivision(step.base, found.levels + 1, edges, middles)
    return found


def canonical(triangles: Integers) -> tuple[Integers, Integers]:
    """Return triangles, each turned to its least form and then sorted, and where each came from.

    That is 3 * triangle + k, if corner k came to the front.
    """
    starts = triangles << 31 | triangles[:, [1, 2, 0]]
    turns = starts.argmin(axis=1)
    turned = np.take_along_axis(triangles, (turns[:, None] + np.arange(3)) % 3, axis=1)
    order = np.lexsort((turned[:, 2], starts.min(axis=1)))
    return turned[order], 3 * order + turns[order]


def _coarsened(fine: Triangulation, points: Floats) -> Subdivision | None:
    if fine.defects.any():
        return None
    is_old = _old_vertices(fine, points)
    central: Integers = np.flatnonzero(~is_old[fine.triangles].any(axis=1))
    if 4 * len(central) != len(fine.triangles):
        return None
    # A coarse triangle's corners lie across the sides of its central child.
    own = 3 * central[:, None] + np.array([2, 0, 1])
    across = fine.wings[fine.sides.ravel()[own]].sum(axis=2) - own
    coarse = Triangulation.of(fine.triangles[across // 3, (across + 2) % 3], fine.vertices)
    middles = np.empty(len(coarse.edges), np.int64)
    middles[coarse.sides] = fine.triangles[central]
    again = np.append(np.arange(fine.vertices), middles)[coarse.children()]
    is_same = np.array_equal(canonical(again)[0], canonical(fine.triangles)[0])
    if not is_same or np.unique(middles).size < middles.size or coarse.defects.any():
        return None
    return Subdivision(coarse.triangles, 1, coarse.edges, middles)


def _old_vertices(fine: Triangulation, points: Floats) -> Flags:
    """Guess the coarse vertices: straight across a midpoint from one lies another."""
    starts, ring, fans = fine.rings
    valences = np.diff(starts)
    inner, rim = (valences == 6) & (fans == 6), (valences == 4) & (fans == 3)
    middles = np.concatenate([np.repeat(np.flatnonzero(inner), 3), np.flatnonzero(rim)])
    slots = np.concatenate([(starts[:-1][inner, None] + np.arange(3)).ravel(), starts[:-1][rim]])
    ends = fine.edges[ring[slots[:, None] + [0, 3]]].sum(axis=2) - middles[:, None]
    classes = component_labels(fine.vertices, *ends.T)
    # Irregular vertices must be old, and some of a boundary. Where the connectivity still leaves a
    # choice, take the class whose midpoints lie nearest to where they should.
    offsets = np.abs(points[middles] / 2 - points[ends[:, 0]] / 4 - points[ends[:, 1]] / 4)
    strays = np.bincount(classes[ends[:, 0]], offsets.max(axis=1), classes.max() + 1)
    pieces = component_labels(fine.vertices, *fine.edges.T)
    order = np.lexsort((strays[classes], inner, inner | rim, pieces))
    seeds = order[np.flatnonzero(np.diff(pieces[order], prepend=-1))]
    return np.isin(classes, classes[seeds])
