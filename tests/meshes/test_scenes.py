"""glTF and 3MF: axes, transforms and limits, against trimesh."""

import base64
import json
import zipfile

import numpy as np
import pytest
import trimesh

from meshes.samples import area_and_volume, from_text, listed, tetrahedron, through, write
from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.ingest.mesh import READER, MeshInput, read_mesh


def test_gltf_is_y_up_both_ways(tmp_path):
    mesh = tetrahedron(data={"normal": np.tile([0.0, 0, 1], (4, 1)), "uv": np.full((4, 2), 0.25)})
    back, _ = through(mesh, path := tmp_path / "a.glb")
    (seen,) = trimesh.load(path, process=False).geometry.values()
    assert seen.vertices.tolist() == [[0, 0, 0], [0, 0, -2], [1, 0, 0], [0, 3, 0]]
    assert (seen.vertex_normals[0].tolist(), seen.visual.uv[0].tolist()) == ([0, 1, 0], [0.25] * 2)
    assert np.array_equal(back.points, mesh.points)
    assert np.array_equal(read_mesh(path, MeshInput(up="z")).points, seen.vertices)
    assert np.array_equal(through(mesh, path, up="z")[0].points, mesh.points)
    assert np.array_equal(trimesh.load_mesh(path, process=False).vertices, mesh.points)


@pytest.mark.parametrize("suffix", [".glb", ".3mf"])
def test_nested_and_mirrored_transforms_are_applied(tmp_path, suffix):
    box, scene = trimesh.creation.box((1, 2, 3)), trimesh.Scene()
    turn = trimesh.transformations.rotation_matrix(0.7, (1, 2, 3), (5, 0, 0))
    scene.add_geometry(box, "first", "box", transform=turn)
    scene.graph.update("holder", matrix=turn)
    scene.graph.update("second", "holder", matrix=np.diag([-2.0, 1, 1, 1]), geometry="box")
    scene.export(path := tmp_path / f"a{suffix}")
    mesh = read_mesh(path, MeshInput(up="z" if suffix == ".glb" else None))
    expected = np.r_[box.vertices, box.vertices * [-2, 1, 1]] @ turn[:3, :3].T + turn[:3, 3]
    assert np.sort(mesh.points, axis=0) == pytest.approx(np.sort(expected, axis=0))
    assert area_and_volume(mesh.points, mesh.cells[0].points)[1] == pytest.approx(6 + 12)


def document(mode=4, **changes):
    """Four points with their normals between them, and a sparse change to the last."""
    rows = np.c_[[[0, 0, 0], [1, 0, 0], [0, 1, 0], [7, 7, 7]], np.tile([0.6, 0.8, 0], (4, 1))]
    data = rows.astype("<f4").tobytes() + np.array([1, 1, 0], "<f4").tobytes() + b"\3"
    vectors = {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"}
    sparse = {
        "count": 1,
        "values": {"bufferView": 1},
        "indices": {"bufferView": 1, "byteOffset": 12, "componentType": 5121},
    }
    return json.dumps(
        {
            "asset": {"version": "2.0"},
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [
                {"primitives": [{"attributes": {"POSITION": 0, "NORMAL": 1}, "mode": mode}]}
            ],
            "accessors": [vectors | {"sparse": sparse}, vectors | {"byteOffset": 12}],
            "bufferViews": [
                {"buffer": 0, "byteLength": 96, "byteStride": 24},
                {"buffer": 0, "byteOffset": 96, "byteLength": 13},
            ],
            "buffers": [{"uri": "data:;base64," + base64.b64encode(data).decode()}],
        }
        | changes
    )


@pytest.mark.parametrize(
    ("mode", "cells"),
    [
        (5, [[0, 1, 2], [1, 3, 2]]),
        (6, [[1, 2, 0], [2, 3, 0]]),
        (2, [[0, 1], [1, 2], [2, 3], [3, 0]]),
    ],
)
def test_strips_fans_and_loops_in_a_turned_node(tmp_path, mode, cells):
    node = {
        "mesh": 0,
        "translation": [0, 0, 5],
        "rotation": [0, 0, 0.5**0.5, 0.5**0.5],
        "scale": [2, 1, 1],
    }
    mesh = from_text(tmp_path, "a.gltf", document(mode, nodes=[node]))
    assert [row for _, row in listed(mesh)] == cells
    assert mesh.points[3] == pytest.approx([-1, -5, 2])
    assert mesh.data["normal"][0] == pytest.approx(np.array([-0.8, 0, 0.3]) / np.hypot(0.8, 0.3))


def test_a_buffer_beside_the_file_is_part_of_the_input(tmp_path):
    data = base64.b64decode(json.loads(document())["buffers"][0]["uri"].partition(",")[2])
    (tmp_path / "my data.bin").write_bytes(data)
    assert (
        len(from_text(tmp_path, "a.gltf", document(5, buffers=[{"uri": "my%20data.bin"}])).points)
        == 4
    )
    assert READER.files(tmp_path / "a.gltf") == [tmp_path / "a.gltf", tmp_path / "my data.bin"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nodes": [{"children": [0]}]}, "contains itself"),
        ({"nodes": [*({"children": [i + 1] * 500} for i in range(4)), {}]}, "more than"),
        ({"nodes": [{"mesh": 3}]}, r"meshes\[3\], which it lacks"),
        ({"buffers": [{"uri": "gone.bin"}]}, "is missing"),
        ({"buffers": [{"uri": "../other.bin"}]}, "not in its folder"),
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "needs the extension KHR_draco"),
        ({"asset": {"version": "1.0"}}, "not glTF 2"),
    ],
)
def test_a_scene_that_cannot_be_read(tmp_path, monkeypatch, changes, cause):
    monkeypatch.setattr("splinepress_stages.ingest.mesh.scene.MOST_NODES", 5000)
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, "a.gltf", document(5, **changes))


def test_the_unit_of_3mf_is_told_and_kept(tmp_path):
    def declared(path):
        with zipfile.ZipFile(path) as archive:
            return archive.read("3D/3dmodel.model").split(b'unit="')[1].split(b'"')[0]

    assert "declared as millimeter" in write(tetrahedron(), tmp_path / "a.3mf")[1]
    inches, _ = through(tetrahedron(), tmp_path / "a.3mf", unit="in")
    write(inches, tmp_path / "b.3mf", strict=True)
    assert (inches.frame, declared(tmp_path / "b.3mf")) == ("inch", b"inch")


def test_a_key_that_would_be_ignored_is_refused(tmp_path):
    for name, keys in (
        ("a.ply", {"up": "y"}),
        ("a.stl", {"unit": "in"}),
        ("a.vtu", {"text": True}),
    ):
        with pytest.raises(UsageError, match=f"not for {name}"):
            write(tetrahedron(), tmp_path / name, **keys)


def test_indices_may_be_written_with_a_point(tmp_path):
    assert from_text(tmp_path, "a.gltf", document(5.0, nodes=[{"mesh": 0.0}])).counts() == {
        "triangle": 2
    }
