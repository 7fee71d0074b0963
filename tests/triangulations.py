"""Small triangle meshes, and a distance between them that shares no code with the product."""

import numpy as np
import trimesh
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.methods import open_decoder
from splinepress_stages.transform.prewavelet.header import PrewaveletSettings


def planar(count, seed=0, hole=False):
    xy = np.random.default_rng(seed).random((count, 2))
    triangles = Delaunay(xy).simplices.astype(np.int64)
    if hole:
        centre = np.argmin(np.hypot(*(xy - 0.5).T))
        triangles = triangles[(triangles != centre).all(axis=1)]
        xy, triangles = np.delete(xy, centre, axis=0), triangles - (triangles > centre)
    return np.column_stack([xy, np.zeros(len(xy))]), triangles


def fan(count, closed):
    rim = np.arange(count)
    return np.column_stack([0 * rim, 1 + rim, 1 + (rim + 1) % (count + (not closed))])


def torus(rows, columns, seed=None):
    """With a seed, the diagonals are drawn at random, so that it is no subdivision."""
    i, j = np.mgrid[:rows, :columns].reshape(2, -1)
    u, v = 2 * np.pi * i / rows, 2 * np.pi * j / columns
    radius = 1 + 0.4 * np.cos(v)
    points = np.column_stack([radius * np.cos(u), radius * np.sin(u), 0.4 * np.sin(v)])
    steps = [(0, 0), (1, 0), (1, 1), (0, 1)]
    quads = np.column_stack([(i + a) % rows * columns + (j + b) % columns for a, b in steps])
    if seed is not None:
        turned = np.random.default_rng(seed).random(len(quads)) < 0.5
        quads[turned] = np.roll(quads[turned], 1, axis=1)
    return points, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])


def icosphere(levels):
    ball = trimesh.creation.icosphere(levels)
    return np.array(ball.vertices), np.array(ball.faces)


def shuffled(points, triangles, seed=0):
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    turns = (rng.integers(3, size=(len(triangles), 1)) + np.arange(3)) % 3
    triangles = np.take_along_axis(np.argsort(order)[triangles], turns, axis=1)
    return points[order], rng.permutation(triangles)


def oriented_set(triangles):
    return sorted(min(tuple(t[k:] + t[:k]) for k in range(3)) for t in triangles.tolist())


def sampled_distance(a, b, samples=3000):
    """The two-sided distance at vertices and random points, by trimesh's closest points."""
    rng, largest = np.random.default_rng(0), 0.0
    corners = [mesh.points[surface_triangles(mesh)] for mesh in (a, b)]
    for source, target in (corners, corners[::-1]):
        weights = rng.dirichlet([0.5] * 3, samples)
        points = np.einsum("ij,ijk->ik", weights, source[rng.integers(len(source), size=samples)])
        points = np.vstack([points, np.unique(source.reshape(-1, 3), axis=0)])
        # No triangle is nearer than its enclosing ball, nor the surface farther than a centre.
        centres = target.mean(axis=1)
        radii = np.linalg.norm(target - centres[:, None], axis=2).max(axis=1)
        gaps = np.full(len(points), np.inf)
        for first in range(0, len(points), 500):
            apart = cdist(points[first : first + 500], centres)
            rows, faces = np.nonzero(apart - radii <= apart.min(axis=1, keepdims=True))
            pairs = points[first + rows]
            with np.errstate(all="ignore"):
                feet = trimesh.triangles.closest_point(target[faces], pairs)
            np.fmin.at(gaps, first + rows, np.linalg.norm(feet - pairs, axis=1))
        largest = max(largest, gaps.max() * (1 - 1e-12))  # less what rounding may add
    return largest


class Packed:
    """A mesh compressed in memory, with what decoding gives."""

    def __init__(self, mesh, max_error, **settings):
        self.original = mesh if isinstance(mesh, Mesh) else Mesh.of_triangles(*mesh)
        runner = Runner()
        settings = PrewaveletSettings(max_error=max_error, **settings)
        self.blob = to_bytes("prewavelet", self.original, settings, runner)
        self.decoder = open_decoder(Archive.of(self.blob))
        self.notes, self.way = runner.notes, self.decoder.facts()["stored_as"]
        self.errors = self.decoder.archive.manifest.errors
        self.mesh = self.level(0)
        self.triangles = surface_triangles(self.mesh)

    def level(self, level):
        return self.decoder.geometry(level, Runner())

    def measure(self, original=None):
        return self.decoder.measure(original or self.original, Runner())
