"""Real meshes to every format, read back by meshio or trimesh."""

from functools import cache

import meshio
import numpy as np
import pytest
import trimesh

import splinepress
from meshes.samples import SUFFIXES, area_and_volume, write
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.ingest.mesh import read_mesh

# What the files' publishers and other libraries say of them.
FACTS = {
    "spot.obj": {"points": 2930, "cells": {"triangle": 5856}, "genus": 0, "closed": True},
    "spot_quadrangulated.obj": {"points": 2930, "cells": {"quad": 2928}, "genus": 0},
    "boot.obj": {"points": 19931, "genus": 12, "defects": {}},
    "stanford-bunny.obj": {"boundary_loops": 5, "defects": {"unused_points": 1113}},
    "fandisk.off": {"points": 6475, "genus": 0, "closed": True},
    "featuretype.STL": {"points": 1722, "genus": 9, "closed": True},
    "ankylosaurus_mesh.ply": {
        "defects": {"coincident_points": 12, "zero_area_triangles": 24, "inside_out": True}
    },
    "cuubat.msh": {"cells": {"triangle": 132, "tetra": 1391}, "volume": pytest.approx(2)},
    "north_sea.msh": {"cells": {"line": 2280, "triangle": 10920}, "boundary_loops": 37},
}
original = cache(read_mesh)


@pytest.mark.parametrize("name", FACTS)
def test_info(shared, name):
    facts = splinepress.info(shared / "meshes" / name)
    assert {key: facts[key] for key in FACTS[name]} == FACTS[name]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", FACTS)
def test_another_library_reads_the_same_geometry(shared, tmp_path, name, suffix):
    mesh, path = original(shared / "meshes" / name), tmp_path / f"a{suffix}"
    details, _ = write(mesh, path)
    if suffix in (".obj", ".ply", ".stl", ".off", ".glb", ".gltf", ".3mf"):
        scene = trimesh.load_scene(path, process=False, maintain_order=True, fix_texture=False)
        seen = scene.to_mesh()
        # trimesh cuts quads along the same diagonal, but does not look whether they are concave.
        measures = area_and_volume(mesh.points, surface_triangles(mesh))
        assert area_and_volume(seen.vertices, seen.faces) == pytest.approx(
            measures, rel=1e-3 if "quad" in name else 1e-5, abs=1e-9
        )
        assert len(seen.faces) == len(surface_triangles(mesh))
        if suffix in (".ply", ".off", ".3mf") and "tetra" not in mesh.counts():
            assert np.array_equal(seen.vertices, mesh.points)
        if "colour" in mesh.data and suffix in (".obj", ".ply"):
            assert np.array_equal(seen.visual.vertex_colors[:, :3], mesh.data["colour"])
        return
    seen = meshio.read(path, "gmsh" if suffix == ".msh" else None)
    assert np.abs(seen.points - mesh.points).max() <= details["rounding"]
    for theirs, ours in zip(seen.cells, mesh.cells, strict=True):
        assert theirs.type == ours.type
        assert np.array_equal(theirs.data, ours.points)
