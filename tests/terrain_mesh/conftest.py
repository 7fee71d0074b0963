"""A mesh judged from its file alone, by brute force."""

from dataclasses import dataclass

import meshio
import numpy as np
import pytest
import trimesh
from scipy import ndimage

from splinepress_stages.export.terrain_mesh import TerrainOutput, write_terrain
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.runner import Runner


@dataclass
class Written:
    points: np.ndarray
    triangles: np.ndarray
    data: dict
    facts: dict | None = None
    notes: list | None = None

    @classmethod
    def read(cls, path, origin=0.0):
        if path.suffix == ".glb":
            mesh = trimesh.load_mesh(path, process=False)
            x, y, z = np.asarray(mesh.vertices).T
            return cls(np.c_[x, -z, y], np.asarray(mesh.faces), {})
        with np.errstate(over="ignore"):
            mesh = meshio.read(path)
        points = mesh.points.astype(float) + (origin if path.suffix == ".stl" else 0)
        return cls(points, mesh.cells_dict["triangle"], mesh.point_data)

    @property
    def areas(self):
        """Seen from above; negative for a triangle that faces down."""
        a, b, c = self.points[self.triangles].transpose(1, 0, 2)
        return np.cross(b - a, c - a)[:, 2] / 2

    @property
    def open_edges(self):
        edges = self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()
        directed = set(map(tuple, edges))
        assert len(directed) == len(edges), "an edge is run along twice in one direction"
        return np.array([(a, b) for a, b in directed if (b, a) not in directed]).reshape(-1, 2)

    def heights(self, x, y, slack=1e-7):
        """Interpolate in the triangle that holds each place best; NaN if none does."""
        a, b, c = self.points[self.triangles].transpose(1, 2, 0)
        b, c, out = b - a, c - a, []
        for xs, ys in zip(x, y, strict=True):
            dx, dy = xs[:, None] - a[0], ys[:, None] - a[1]
            u, v = np.array([dx * c[1] - dy * c[0], dy * b[0] - dx * b[1]]) / (
                b[0] * c[1] - b[1] * c[0]
            )
            depth = np.minimum(np.minimum(u, v), 1 - u - v)
            best = np.arange(len(xs)), depth.argmax(axis=1)
            out.append(np.where(depth[best] >= -slack, (a[2] + u * b[2] + v * c[2])[best], np.nan))
        return np.array(out)


@pytest.fixture
def read():
    return Written.read


@pytest.fixture
def hills():
    def make(shape=(37, 45), seed=0, voids=0.0):
        random = np.random.default_rng(seed)
        heights = 500 + 100 * ndimage.gaussian_filter(random.normal(size=shape), 3)
        heights += random.normal(0, 0.05, shape)
        heights[random.random(shape) < voids] = np.nan
        return heights

    return make


@pytest.fixture
def mesh_of(tmp_path):
    def make(grid, name="a.ply", slopes=None, **keys):
        grid, runner = grid if isinstance(grid, Grid) else Grid.of(grid), Runner(tmp_path)
        try:
            facts = write_terrain(
                grid, tmp_path / name, TerrainOutput(**keys), runner, slopes=slopes
            )
        finally:
            runner.close()
        written = Written.read(tmp_path / name, np.array(facts.get("origin", 0.0)))
        assert facts["triangles"] == len(written.triangles)
        written.facts, written.notes = facts, runner.notes
        return written

    return make
