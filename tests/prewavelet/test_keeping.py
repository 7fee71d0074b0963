from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from splinepress.prewavelet import Hierarchy
from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.mesh import Cells, Mesh
from triangulations import (
    Packed,
    icosphere,
    oriented_set,
    planar,
    sampled_distance,
    shuffled,
    torus,
)

KEEP = {"keep_connectivity": True}


def mixed_mesh():
    points, triangles = shuffled(*torus(9, 7, seed=0))
    rng = np.random.default_rng(0)
    cells = (
        Cells("triangle", triangles[:100], {"uv": rng.random((100, 3, 2))}),
        Cells("line", triangles[:5, :2], {"group": np.arange(5, dtype=np.int32)}),
        Cells("quad", np.array([[0, 1, 2, 3]])),
        Cells("triangle", np.vstack([triangles[100:], triangles[:1], [[4, 4, 5]]])),
    )
    points = np.vstack([points, [9, 9, 9]])
    data = {"heat": np.float32(points[:, 0]), "gaps": np.where(points > 1, np.nan, points)}
    return Mesh(points, cells, data, "EPSG:4978", {(1, 2): "rim"})


def assert_same_cells(a, b):
    assert (a.frame, a.groups) == (b.frame, b.groups)
    for ours, theirs in zip(a.cells, b.cells, strict=True):
        assert (ours.type, ours.points.tolist()) == (theirs.type, theirs.points.tolist())
        np.testing.assert_equal(dict(ours.data), dict(theirs.data))


@pytest.mark.parametrize("bound", [0.1, 1e-9, 1e-14, 0.0, 1e300])
def test_keep_connectivity_keeps_everything(bound):
    mesh = mixed_mesh()
    packed = Packed(mesh, bound, refine=KEEP)
    assert (packed.way, packed.notes) == ("own connectivity", [])
    assert (
        np.linalg.norm(packed.mesh.points - mesh.points, axis=1).max() == packed.errors[0] <= bound
    )
    assert_same_cells(packed.mesh, mesh)
    np.testing.assert_equal(packed.mesh.data, mesh.data)
    assert packed.mesh.data["heat"].dtype == np.float32
    assert not packed.measure().problems
    assert packed.measure(replace(mesh, data={**mesh.data, "heat": mesh.data["heat"] + 1})).problems
    assert packed.measure(Mesh.of_triangles(*icosphere(0))).error == np.inf


def test_corner_data_costs_little_where_corners_agree():
    points, triangles = torus(31, 13, seed=0)
    uv = np.random.default_rng(0).random((len(points), 2))
    on_points = Packed(Mesh.of_triangles(points, triangles, uv=uv), 0.01, refine=KEEP)
    mesh = Mesh(points, (Cells("triangle", triangles, {"uv": uv[triangles]}),))
    on_corners = Packed(mesh, 0.01, refine=KEEP)
    assert_same_cells(on_corners.mesh, mesh)
    assert len(on_corners.blob) < 1.5 * len(on_points.blob)


def test_a_volume_mesh_is_kept_with_its_inner_faces():
    points = np.vstack([np.eye(3), np.zeros(3), np.ones(3)])
    tetrahedra = Cells("tetra", np.array([[3, 0, 1, 2], [0, 1, 2, 4]]))
    mesh = Mesh(points, (tetrahedra, Cells("triangle", np.array([[1, 2, 0], [3, 0, 1]]))))
    assert_same_cells(Packed(mesh, 0.01).mesh, mesh)


@pytest.mark.parametrize("bound", [1e-2, 1e-4])
def test_a_subdivision_keeps_its_connectivity_and_fields(bound):
    points, triangles = shuffled(*icosphere(4))
    points *= 1 + 0.1 * np.sin(4 * points[:, :1])
    packed = Packed(Mesh.of_triangles(points, triangles, tag=np.arange(len(points))), bound)
    tags = packed.mesh.data["tag"]
    assert (packed.way, packed.notes, len(packed.errors)) == ("own subdivision connectivity", [], 5)
    assert np.linalg.norm(packed.mesh.points - points[tags], axis=1).max() <= bound
    assert oriented_set(tags[packed.triangles]) == oriented_set(triangles)
    assert len(packed.level(3).cells[0]) == 80
    assert 0.9 < sampled_distance(packed.original, packed.level(3)) / packed.errors[3] <= 1
    assert packed.measure().error <= bound


def test_a_subdivision_is_found_in_soup():
    points, triangles = icosphere(2)
    packed = Packed((points[triangles].reshape(-1, 3), np.arange(960).reshape(-1, 3)), 1e-3)
    assert (packed.way, len(packed.mesh.points)) == ("own subdivision connectivity", len(points))
    assert KDTree(points).query(packed.mesh.points)[0].max() <= 1e-3


@pytest.mark.parametrize("levels", [0, 3])
@pytest.mark.parametrize("name", ["z", "depth"])
def test_fields_over_a_plane_have_a_vertical_bound(levels, name):
    base, triangles = planar(40, hole=True)
    hierarchy = Hierarchy(triangles, levels)
    points, triangles = shuffled(hierarchy.subdivide(base), hierarchy.meshes[-1].triangles)
    field = 50 * np.sin(3 * points[:, 0]) * points[:, 1]
    if name == "z":
        points[:, 2] = field
        packed = Packed((points, triangles), 0.05, decompose={"fields": ["z"]})
        back = packed.mesh.points[:, 2]
    else:
        field = field.astype(np.float32)
        packed = Packed(Mesh.of_triangles(points, triangles, depth=field), 0.05)
        back = packed.mesh.data["depth"]
        assert not packed.mesh.points[:, 2].any()
    assert back.dtype == field.dtype
    assert 0.02 < np.abs(back - field.astype(float)).max() == packed.errors[0] <= 0.05
    assert np.array_equal(packed.mesh.points[:, :2], points[:, :2])
    assert np.array_equal(packed.triangles, triangles)
    assert len(packed.errors) == levels + 1
    assert len(packed.level(levels).points) == len(base)
    assert list(packed.errors) == sorted(packed.errors)


def test_a_model_with_heights_is_bounded_vertically_unless_told_otherwise():
    points, triangles = planar(400)
    points[:, 2] = 3 * points[:, 0]
    model = Mesh(points, (Cells("triangle", triangles), Cells("line", triangles[:3, :2])))
    assert Packed(model, 0.01).way == "own connectivity, bounding z"
    assert Packed(model, 0.01, decompose={"fields": []}).way == "remeshed"
    assert "decompose.fields: [z]" in Packed((points, triangles), 0.01).notes[0]


def test_what_is_bounded_by_default_is_noted_where_it_may_surprise():
    points, triangles = planar(50)
    model = Mesh.of_triangles(points, triangles, depth=points[:, 0], friction=points[:, 1])
    assert "each of depth, friction" in Packed(model, 0.01).notes[0]
    bare = Mesh(points, (*model.cells, Cells("line", triangles[:3, :2])))
    assert "stored exactly" in Packed(bare, 0.01).notes[0]


def test_refusals_name_their_cause():
    with pytest.raises(InputError, match="no faces"):
        Packed(Mesh(np.eye(3), (Cells("line", np.array([[0, 1]])),)), 0.1)
    with pytest.raises(UsageError, match=r"'depth'.*z, heat, gaps"):
        Packed(mixed_mesh(), 0.1, decompose={"fields": ["depth"]})
    with pytest.raises(InputError, match="'name'"):
        Packed(Mesh.of_triangles(np.eye(3), [[0, 1, 2]], name=np.array(list("abc"))), 0.1)
