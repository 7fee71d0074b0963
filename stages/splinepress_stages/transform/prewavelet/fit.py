"""Moving a mesh's vertices until it lies near a surface, and finding where it does not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.refine.triangulation import normalised
from splinepress_stages.refine.vectors import along, dot, minus, put, row
from splinepress_stages.threshold.closest import Closest, Surface
from splinepress_stages.threshold.distance import farthest
from splinepress_stages.transform.prewavelet.layer import Layer

_SWEEPS = 12
_STIFFNESS = 0.3  # keeps a vertex that has little say in a pull from answering it in full


class Pulls(NamedTuple):
    """Places on a mesh, each paired with a point of the original that it should be near."""

    faces: Integers
    weights: Floats
    targets: Floats
    distances: Floats

    def joined(self, other: "Pulls") -> "Pulls":
        """Return these and others."""
        return Pulls._make(np.concatenate(pair) for pair in zip(self, other, strict=True))

    def where(self, chosen: Flags) -> "Pulls":
        """Return some."""
        return Pulls._make(array[chosen] for array in self)


class Strays(NamedTuple):
    """Where a mesh and its original may be too far apart."""

    pulls: Pulls  # none if they are within the limit everywhere
    places: Floats  # those on the mesh
    missed: Flags  # for each face of the original


class Doubts(NamedTuple):
    """The faces to measure."""

    original: Flags
    mesh: Flags


@dataclass
class Fitter:
    """An original, and the points of it that a mesh is held to."""

    original: Surface
    samples: Floats

    @classmethod
    def of(cls, original: Surface) -> "Fitter":
        """Begin with its vertices, in an order that follows the surface."""
        met = original.triangles[original.order].ravel()
        return cls(original, original.points[met[np.sort(np.unique(met, return_index=True)[1])]])

    def pulls(self, layer: Layer, near: Flags | None = None) -> Pulls:
        """Pair samples with the mesh, and its corners, sides and faces with the original.

        Only pulls on the faces that are `near` are wanted.
        """
        surface, mesh = Surface(layer.values, layer.triangles), layer.mesh
        found = surface.closest(self.samples)
        inward = Pulls(found.faces, found.weights, self.samples, found.distances)
        corners, sides, count = (
            np.empty(len(layer.values), np.int64),
            mesh.wings[:, 0],
            len(mesh.sides),
        )
        corners[layer.triangles.ravel()] = np.arange(3 * count)
        faces = np.concatenate([corners // 3, sides // 3, np.arange(count)])
        middles = (np.eye(3) + np.roll(np.eye(3), 1, axis=1))[sides % 3] / 2
        weights = np.concatenate([np.eye(3)[corners % 3], middles, np.full((count, 3), 1 / 3)])
        order = np.argsort(faces, kind="stable")
        if near is not None:
            inward, order = inward.where(near[inward.faces]), order[near[faces[order]]]
        return inward.joined(self.outward(surface, faces[order], weights[order]))

    def outward(self, surface: Surface, faces: Integers, weights: Floats) -> Pulls:
        """Pair places on a mesh with their closest points on the original."""
        found = self.original.closest(surface.at(Closest(faces, weights, weights[:, 0])))
        return Pulls(faces, weights, self.original.at(found), found.distances)

    def strays(
        self, layer: Layer, limit: float, margin: float, doubts: Doubts | None = None
    ) -> Strays:
        """Measure both ways, everywhere or where there are doubts.

        Places on the original that may be past the limit become samples.
        """
        surface = Surface(layer.values, layer.triangles)
        theirs, ours = doubts or (None, None)
        missed = farthest(self.original, surface, limit, margin, theirs)
        targets = missed.places[missed.bounds > limit]
        found = surface.closest(targets)
        self.samples = np.concatenate([self.samples, targets])
        astray = farthest(surface, self.original, limit, margin, ours)
        places = astray.places[astray.bounds > limit]
        inward = Pulls(found.faces, found.weights, targets, found.distances)
        pulls = inward.joined(self.outward(surface, *surface.closest(places)[:2]))
        return Strays(pulls, places, missed.bounds > limit)

    def doubts(self, before: Layer, changed: Flags, strays: Strays, limit: float) -> Doubts:
        """Return what must be measured again once some of a layer's vertices have changed."""
        ours = before.touching(changed)
        centres = self.original.corners.mean(axis=1)
        radii = np.linalg.norm(self.original.corners - centres[:, None], axis=2).max(axis=1)
        gaps = Surface(before.values, before.triangles[ours]).closest(centres).distances
        return Doubts(strays.missed | (gaps <= radii + 2 * limit), ours)


def relaxed(layer: Layer, pulls: Pulls, slack: float, free: Flags | None = None) -> Floats:
    """Move vertices as little as it takes to bring each pull within `slack`, as far as they can.

    This descends the sum of the squared excesses, each measured along its pull's first direction.
    """
    corners, points = layer.triangles[pulls.faces], layer.values.copy()
    directions = normalised(pulls.targets - np.einsum("ij,ijk->ik", pulls.weights, points[corners]))
    free = np.ones(len(points), bool) if free is None else free
    room = np.empty_like(points), np.empty(len(points))
    _relax(points, free, corners, pulls.weights, pulls.targets, directions, slack, *room)
    return points


@lean_kernel
def _relax(
    points: Floats,
    free: Flags,
    corners: Integers,
    weights: Floats,
    targets: Floats,
    directions: Floats,
    slack: float,
    moves: Floats,
    says: Floats,
) -> None:
    for _ in range(_SWEEPS):
        for vertex in range(len(points)):
            put(moves, vertex, (0.0, 0.0, 0.0))
            says[vertex] = _STIFFNESS
        for pull in range(len(corners)):
            place, direction = (0.0, 0.0, 0.0), row(directions, pull)
            for k in range(3):
                place = along(place, weights[pull, k], row(points, corners[pull, k]))
            distance = dot(minus(row(targets, pull), place), direction)
            excess = distance - min(max(distance, -slack), slack)
            for k in range(3 if excess else 0):
                vertex, weight = corners[pull, k], weights[pull, k]
                put(moves, vertex, along(row(moves, vertex), weight * excess, direction))
                says[vertex] += weight
        for vertex in range(len(points)):
            if free[vertex]:
                put(
                    points, vertex, along(row(points, vertex), 1 / says[vertex], row(moves, vertex))
                )
