"""A base mesh by edge collapses that keep topology, boundaries and creases.

Collapses are ranked, and their vertices placed, by the quadrics of Garland and Heckbert. One is
made only if the original's vertices stay near the result.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.refine.collapse import Patient, collapse_edges
from splinepress_stages.refine.creases import creases
from splinepress_stages.refine.triangulation import Triangulation, face_normals, normalised

_FEATURE_WEIGHT = 4.0
_PASS_SHARE = 6  # a pass removes at most one vertex in so many, so that the cheapest go first
_STALLED = 300  # one that removes fewer than one in so many is the last
_PULL = 1e-4  # towards an edge's middle, where the quadric leaves a choice


def decimate(
    points: Floats, mesh: Triangulation, tolerances: Floats, crease_tolerance: float
) -> tuple[Floats, Integers]:
    """Return a coarser mesh that passes within its tolerance of each vertex.

    Vertices on a crease stay within `crease_tolerance` of the lines of its edges, and those on a
    boundary within about their own. Vertices where the mesh is no manifold stay where they are.
    """
    centre, scale = points.mean(axis=0), float(tolerances.max())
    points, tolerances = (points - centre) / scale, tolerances / scale
    quadrics = _quadrics(points, mesh, tolerances, crease_tolerance / scale)
    samples, limits = points.copy(), tolerances**2
    homes = np.empty(len(points), np.int64)
    homes[mesh.triangles] = np.arange(len(mesh.triangles))[:, None]
    while True:
        patient = Patient.of(points, mesh, samples, limits, homes)
        edges, targets = _candidates(points, mesh, quadrics)
        done = collapse_edges(patient, edges, targets, len(points) // _PASS_SHARE + 1)
        quadrics[edges[done, 0]] += quadrics[edges[done, 1]]
        is_left, is_kept = patient.triangles[:, 0] >= 0, np.ones(len(points), bool)
        is_kept[edges[done, 1]] = False
        homes = (np.cumsum(is_left) - 1)[homes]
        points, quadrics = points[is_kept], quadrics[is_kept]
        triangles = (np.cumsum(is_kept) - 1)[patient.triangles[is_left]]
        if np.count_nonzero(done) <= len(points) // _STALLED:
            return points * scale + centre, triangles
        mesh = Triangulation.of(triangles, len(points))


def _quadrics(
    points: Floats, mesh: Triangulation, tolerances: Floats, crease_tolerance: float
) -> Floats:
    """Return (vertices, 2, 4, 4): a quadric to make small, and one that must stay below one."""
    quadrics = np.zeros((len(points), 2, 4, 4))
    normals = face_normals(points, mesh.triangles)
    areas, normals = np.linalg.norm(normals, axis=1), normalised(normals)
    planes = np.column_stack([normals, -np.sum(normals * points[mesh.triangles[:, 0]], axis=1)])
    for i, j in np.ndindex(4, 4):
        terms = np.repeat(areas * planes[:, i] * planes[:, j], 3)
        quadrics[:, 0, i, j] = np.bincount(mesh.triangles.ravel(), terms, len(points))
    is_crease = creases(points, mesh, crease_tolerance)
    is_feature = is_crease | (mesh.sharing != 2)
    edges = mesh.edges[is_feature]
    spans = points[edges[:, 1]] - points[edges[:, 0]]
    across = np.eye(3) - np.einsum("ij,ik->ijk", normalised(spans), normalised(spans))
    offsets = np.concatenate([across, -across @ points[edges[:, 0], :, None]], axis=2)
    lines = offsets.transpose(0, 2, 1) @ offsets
    limits = 2 * tolerances[edges].min(axis=1)
    limits = np.where(is_crease[is_feature], np.minimum(limits, crease_tolerance), limits)
    weights = np.stack([_FEATURE_WEIGHT * np.sum(spans**2, axis=1), limits**-2], axis=1)
    for end in edges.T:
        np.add.at(quadrics, end, weights[:, :, None, None] * lines[:, None])
    return quadrics


def _candidates(points: Floats, mesh: Triangulation, quadrics: Floats) -> tuple[Integers, Floats]:
    """Return the edges that may collapse, cheapest first, and where each would go."""
    edges = mesh.edges[~mesh.defects[mesh.edges].any(axis=1)]
    a, b = edges.T
    sums = quadrics[a, 0] + quadrics[b, 0]
    pull = _PULL * np.trace(sums[:, :3, :3], axis1=1, axis2=2) + np.finfo(float).tiny
    systems = sums[:, :3, :3] / pull[:, None, None] + np.eye(3)
    sides = (points[a] + points[b]) / 2 - sums[:, :3, 3] / pull[:, None]
    targets = np.ones((len(edges), 4))
    targets[:, :3] = np.linalg.solve(systems, sides[:, :, None])[:, :, 0]
    costs = np.einsum("ijk,ij,ik->i", sums, targets, targets)
    costs += (
        1e-2 * pull * np.sum((points[a] - points[b]) ** 2, axis=1)
    )  # on flats, short ones first
    is_feature = quadrics[:, 1, 0, 0] + quadrics[:, 1, 1, 1] > 0
    near = np.flatnonzero(is_feature[a] | is_feature[b])
    guards = quadrics[a[near], 1] + quadrics[b[near], 1]
    costs[near[np.einsum("ijk,ij,ik->i", guards, targets[near], targets[near]) > 1]] = np.inf
    order = np.argsort(costs)[: np.count_nonzero(np.isfinite(costs))]
    return edges[order], np.ascontiguousarray(targets[order, :3])
