"""The sharp edges of a surface."""

import math

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.mesh_topology import component_labels
from splinepress_stages.refine.triangulation import (
    Triangulation,
    face_normals,
    normalised,
)

CREASE_BEND = math.radians(35)
_SHORTEST_CREASE = 12  # in tolerances: a shorter one is taken for roughness


def bends(points: Floats, mesh: Triangulation) -> Floats:
    """Return the angle between the two triangles on each edge, or 0 if it has not just two."""
    normals = normalised(face_normals(points, mesh.triangles))
    cosines = np.einsum("ij,ij->i", *normals[mesh.wings.T // 3])
    # Neighbours that are wound against each other begin their common side at the same vertex.
    starts = mesh.triangles.ravel()[mesh.wings]
    cosines = np.where(starts[:, 0] == starts[:, 1], -cosines, cosines)
    return np.where(mesh.sharing == 2, np.arccos(np.clip(cosines, -1, 1)), 0.0)


def creases(points: Floats, mesh: Triangulation, tolerance: float) -> Flags:
    """Mark the sharp edges that form long lines, or are long themselves."""
    sharp = np.flatnonzero(bends(points, mesh) > CREASE_BEND)
    lines = component_labels(mesh.vertices, *mesh.edges[sharp].T)[mesh.edges[sharp, 0]]
    ends = np.bincount(mesh.edges[sharp].ravel(), minlength=mesh.vertices) == 1
    lengths = np.bincount(lines, np.sqrt(mesh.squared_lengths(points)[sharp]))
    # Roughness frays into many loose ends, where a designed edge has two at most.
    loose = np.bincount(lines, ends[mesh.edges[sharp]].sum(axis=1))
    flags = np.zeros(len(mesh.edges), bool)
    flags[sharp] = (lengths > _SHORTEST_CREASE * tolerance * np.maximum(loose / 2, 1))[lines]
    return flags
