"""Points stay exact, or move no further than was foretold."""

import numpy as np
import pytest
import trimesh

from meshes.samples import FORMS, tetrahedron, through, write
from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh import MeshOutput, gltf, plan_rounding, write_mesh
from splinepress_stages.export.mesh.formats import format_of
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh import read_mesh
from splinepress_stages.runner import Runner

MAP = np.array([564_000.0, 5_400_000.0, 300.0])


def soup(scale, place, seed=0):
    points = np.random.default_rng(seed).uniform(-1, 1, (60, 3)) * scale + place
    return Mesh.of_triangles(points, np.arange(60).reshape(-1, 3))


@pytest.mark.parametrize(("suffix", "text"), FORMS)
def test_rounding_is_known_beforehand(tmp_path, suffix, text):
    path, options = tmp_path / f"a{suffix}", MeshOutput(text=text)
    for seed, case in enumerate([(1, 0), (1e-8, 0), (10, MAP), (3e4, -MAP), (1e-4, 45), (1e11, 0)]):
        mesh = soup(*case, seed)
        rounding = plan_rounding(path, options, mesh.points.min(0), mesh.points.max(0))
        details = write_mesh(mesh, path, options, Runner(), rounding=rounding)
        with np.errstate(over="raise"):
            back = read_mesh(path).points
        assert np.array_equal(back, rounding.apply(mesh.points))
        assert (np.abs(back - mesh.points) <= rounding.reach).all()
        assert details["rounding"] == pytest.approx(
            np.linalg.norm(back - mesh.points, axis=1).max(), abs=0
        )
        assert "losses" not in details
        if format_of(path).precision == "float64" or text:
            assert np.array_equal(back, mesh.points)
        else:
            assert 0 < rounding.distance < 2e-7 * (case[0] + np.min(np.abs(case[1])))


@pytest.mark.parametrize("suffix", [".stl", ".glb", ".gltf"])
def test_map_coordinates_get_an_origin(tmp_path, suffix):
    mesh = soup(1, MAP)
    assert np.abs(mesh.points.astype(np.float32) - mesh.points).max() > 0.2
    details, notes = write(mesh, tmp_path / f"a{suffix}")
    assert np.abs(np.array(details["origin"][:2]) - MAP[:2]).max() < 1
    assert "relative to (564000" in notes
    assert "narrowed to float32" in notes
    assert np.abs(read_mesh(tmp_path / f"a{suffix}").points - mesh.points).max() < 2e-5
    if suffix != ".stl":
        x, y, z = trimesh.load_mesh(tmp_path / f"a{suffix}", process=False).vertices.T
        assert np.abs(np.stack([x, -z, y], axis=1) - mesh.points).max() < 2e-5


def test_a_part_near_zero_or_in_float32_stays_where_it_is(tmp_path):
    assert "origin" not in write(soup(5, 200), tmp_path / "a.stl")[0]
    far = tetrahedron(points=tetrahedron().points + MAP)
    assert write(far, tmp_path / "a.stl", strict=True)[0] == {
        "points": 4,
        "triangles": 4,
        "rounding": 0,
    }


def test_a_long_frame_gives_way_to_the_origin(tmp_path):
    mesh = soup(1, MAP)
    back, losses = through(Mesh(mesh.points, mesh.cells, frame="x" * 70), tmp_path / "a.stl")
    assert "the frame does not fit" in losses
    assert np.abs(back.points - mesh.points).max() < 2e-5


@pytest.mark.parametrize("suffix", [".stl", ".glb", ".nas"])
def test_coordinates_beyond_a_format_are_refused(tmp_path, suffix):
    with pytest.raises(OutputError, match="holds coordinates below"):
        write(soup(1e60, 0), tmp_path / f"a{suffix}")


def test_too_large_a_glb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(gltf, "MOST_BYTES", 1000)
    with pytest.raises(OutputError, match="4 GiB"):
        write(soup(1, 0), tmp_path / "a.glb")
    assert not list(tmp_path.iterdir())
