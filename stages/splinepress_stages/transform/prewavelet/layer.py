"""A mesh as far as it has been decoded, and what both sides of the codec derive from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.operators.prewavelet_bank import Step
from splinepress_stages.refine.triangulation import Triangulation, face_normals, normalised
from splinepress_stages.store.connectivity import MOST_TRIANGLES

LARGEST_VALUE = 1e60  # fourth powers must not overflow
_WIDEST_FAN = 64  # around a vertex with more triangles, a semi-wavelet would cost too much


class Refinement(NamedTuple):
    """The arguments of `Triangulation.children`."""

    split: Flags
    diagonals: Flags

    @classmethod
    def uniform(cls, mesh: Triangulation) -> "Refinement":
        """Split every edge."""
        return cls(np.ones(len(mesh.edges), bool), np.zeros(len(mesh.triangles), bool))


@dataclass(frozen=True, eq=False)
class Layer:
    """Triangles with values on their vertices."""

    triangles: Integers
    values: Floats  # a row for each vertex
    parents: Integers  # see `Walk`
    in_space: bool  # whether the values are x, y and z, rather than independent fields

    def __post_init__(self) -> None:
        if not np.abs(self.values).max(initial=0) <= LARGEST_VALUE:
            raise FormatError(f"a value is not within the limit of {LARGEST_VALUE}")

    @cached_property
    def mesh(self) -> Triangulation:
        """The triangles with their edges."""
        return Triangulation.of(self.triangles, len(self.values))

    @cached_property
    def normals(self) -> Floats:
        """At each vertex, the direction of the sum of its triangles' normals."""
        terms = np.repeat(face_normals(self.values, self.triangles).T, 3, axis=1)
        sums = [np.bincount(self.triangles.ravel(), axis, len(self.values)) for axis in terms]
        return normalised(np.stack(sums, axis=1))

    @cached_property
    def bulges(self) -> Floats:
        """How far a cubic with the normals at its ends rises above the middle of each edge."""
        a, b = self.mesh.edges.T
        return _dot(self.normals[a] - self.normals[b], self.values[a] - self.values[b]) / 8

    def frames(self, split: Flags) -> Floats:
        """Return (3, split edges, 3) unit vectors: up from the surface, across, and along."""
        a, b = self.mesh.edges[split].T
        forward = normalised(self.values[b] - self.values[a])
        across = normalised(np.cross(self.normals[a] + self.normals[b], forward))
        frames = np.stack([np.cross(forward, across), across, forward])
        frames[:, _dot(frames[0], frames[0]) < 0.999] = np.eye(3)[:, None]
        return frames

    def touching(self, vertices: Flags) -> Flags:
        """Mark the triangles that have a marked corner."""
        return np.asarray(vertices[self.triangles].any(axis=1))

    def step(self, split: Flags) -> Step:
        """Return the filter bank between this mesh and a refinement."""
        fans = self.mesh.rings.triangles
        return Step(self.mesh, split, np.where(fans <= _WIDEST_FAN, fans, 0))

    def refined(self, how: Refinement, details: Floats | None = None) -> "Layer":
        """Split edges, and add prewavelets if there are any."""
        if len(self.triangles) + np.count_nonzero(how.split[self.mesh.sides]) > MOST_TRIANGLES:
            raise FormatError(f"a mesh is past the limit of {MOST_TRIANGLES} triangles")
        if details is None:
            values = np.concatenate([self.values, self.mesh.midpoints(self.values, how.split)])
        else:
            values = self.step(how.split).reconstruct(self.values, details)
        parents = np.full((len(values), 3), -1)
        parents[: len(self.parents)] = self.parents
        parents[len(self.parents) :, :2] = self.mesh.edges[how.split]
        return Layer(self.mesh.children(*how), values, parents, self.in_space)

    def moved(self, values: Floats) -> "Layer":
        """Return the same triangles with other values."""
        layer = Layer(self.triangles, values, self.parents, self.in_space)
        if "mesh" in self.__dict__:
            layer.__dict__["mesh"] = self.mesh
        return layer


def _dot(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1] + a[:, 2] * b[:, 2]
