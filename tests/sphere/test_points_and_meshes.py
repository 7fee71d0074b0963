"""Scattered values and star-shaped meshes."""

import numpy as np
import pytest
import trimesh

import splinepress
from globes import assert_whole, compressed, field, opened, unit_vectors
from splinepress_stages.errors import InputError
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner


def scattered(count, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-180, 360, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return np.c_[x, y, field(x, y)]


def test_points_are_within_the_bound_or_are_exceptions():
    xyz = np.r_[scattered(3000), [[0, 90, field(0, 90)], [77, -90, field(0, -90)]]]
    xyz = np.r_[xyz, xyz[:1] + np.array([0, 0, 0.5])]  # no function has two values at one place
    decoder = opened(compressed(Points.of(xyz), 0.05))
    missed = xyz[np.abs(decoder.evaluate(*xyz.T[:2], 0, 0) - xyz[:, 2]) > 0.05]
    assert 1 <= len(missed) == decoder.archive.manifest.exceptions < 15
    assert sorted(decoder.geometry(0, Runner()).array().tolist()) == sorted(missed.tolist())
    assert decoder.measure(Points.of(xyz), Runner()).error == decoder.error_at(0) <= 0.05
    assert decoder.archive.size < 3000
    x, y, truth = scattered(1000, seed=1).T
    assert np.quantile(np.abs(decoder.evaluate(x, y, 0, 0) - truth), 0.98) < 0.1
    for level in range(len(decoder.archive.manifest.errors)):
        assert_whole(decoder, level)


def test_a_table_from_the_command_line(cli, tmp_path):
    table, out = tmp_path / "stations.csv", tmp_path / "a.splz"
    np.savetxt(table, scattered(1500)[:, [1, 0, 2]], "%.5f", ",", header="lat,lon,z", comments="")
    cli("compress", table, out, "--method", "sphere", "--max-error", 0.1)
    cli("verify", table, out)
    cli("decompress", out, tmp_path / "a.npy", "--set", "resolution=10")
    truth = field(np.arange(-175, 180, 10), np.arange(85, -90, -10)[:, None])
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), truth, atol=0.5)


def test_points_by_another_rule():
    xyz = scattered(2000)
    decoder = opened(compressed(Points.of(xyz), threshold={"rmse": 0.2}))
    assert 0.1 < np.sqrt(np.mean((decoder.evaluate(*xyz.T[:2], 0, 0) - xyz[:, 2]) ** 2)) <= 0.2


def test_points_that_are_no_places_or_too_close_for_the_knots_are_refused():
    with pytest.raises(InputError, match="not longitude and latitude"):
        compressed(Points.of(scattered(50) * 100), 1.0)
    with pytest.raises(InputError, match=r"misses \d+ of its 500 points"):
        compressed(Points.of(scattered(500) / [100, 100, 1]), 0.01, refine={"resolution": 10.0})


def test_many_exceptions_are_noted():
    xyz, runner = scattered(500), Runner()
    compressed(Points.of(xyz), 0.2, runner, refine={"resolution": 30.0})
    assert "knots 30 degrees apart, the surface misses" in runner.notes[0]


def potato(subdivisions=3):
    ball = trimesh.creation.icosphere(subdivisions)
    x, y, z = ball.vertices.T
    return ball.vertices * (1 + 0.2 * x * y + 0.1 * np.sin(3 * z + x))[:, None], ball.faces


def sampled_distance(a, b):
    """Measure one way by brute force, with trimesh's closest points."""
    places = trimesh.sample.sample_surface(a, 60, seed=0)[0]
    return trimesh.proximity.closest_point_naive(b, np.r_[places, a.vertices[::200]])[1].max()


def test_a_mesh_far_from_the_origin_and_inside_out():
    points, faces = potato()
    points = points + np.array([1000, 0, -50])
    mesh = Mesh.of_triangles(points, faces[:, ::-1])
    decoder = opened(compressed(mesh, 0.02))
    assert decoder.measure(mesh, Runner()).error == decoder.error_at(0) <= 0.02
    np.testing.assert_allclose(decoder.facts()["centre"], [1000, 0, -50], atol=0.1)
    before = trimesh.Trimesh(points, faces, process=False)
    for level in (0, 1):
        decoded = decoder.geometry(level, Runner())
        after = trimesh.Trimesh(decoded.points, decoded.cells[0].points, process=False)
        assert after.is_volume
        seen = max(sampled_distance(before, after), sampled_distance(after, before))
        assert decoder.error_at(level) / 4 < seen <= decoder.error_at(level)
        assert_whole(decoder, level)


def test_a_given_centre_gives_the_radius_about_it():
    ball = trimesh.creation.icosphere(4)
    mesh = Mesh.of_triangles(ball.vertices, ball.faces)
    decoder = opened(compressed(mesh, 0.01, refine={"centre": (0.3, 0, 0)}))
    x, y, _ = scattered(100).T
    places = np.transpose(unit_vectors(x, y) * decoder.evaluate(x, y, 0, 0))
    np.testing.assert_allclose(np.linalg.norm(places - [-0.3, 0, 0], axis=1), 1, atol=0.02)


def test_a_centre_is_found_where_the_middle_will_not_do():
    outline = np.array([[0, 0], [1, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4], [0, 1]], float)
    faces = [[0, 1, 4], [0, 4, 7], [1, 2, 3], [1, 3, 4], [7, 4, 5], [7, 5, 6]]
    elbow = trimesh.creation.extrude_triangulation(outline, np.array(faces), 1)
    decoder = opened(compressed(Mesh.of_triangles(elbow.vertices, elbow.faces), 0.5))
    assert all(0 < at < 1 for at in decoder.facts()["centre"])


def test_meshes_that_have_no_radius_are_sent_to_prewavelet():
    (points, faces), ring = potato(), trimesh.creation.torus(1, 0.3)
    cases = [
        (ring.vertices, ring.faces, {}, "not star-shaped|not a closed"),
        (points, faces[:900], {}, "not a closed surface|hole"),
        (points, faces[1:], {}, "hole"),
        (points, faces, {"centre": (9, 0, 0)}, r"around refine\.centre"),
        (points, faces, {"resolution": 30.0}, "cannot be kept within"),
    ]
    for vertices, triangles, refine, cause in cases:
        with pytest.raises(InputError, match=f"({cause}).*prewavelet"):
            compressed(Mesh.of_triangles(vertices, triangles), 0.01, refine=refine)


@pytest.mark.parametrize(
    ("name", "bound", "keys"),
    [("phobos", 0.2, {}), ("ryugu", 0.02, {}), ("ryugu", 0.02, {"centre": [0, 0, 0]})],
)
def test_published_asteroids(shared, tmp_path, name, bound, keys):
    source, out = shared / "sphere" / f"{name}.obj", tmp_path / "a.splz"
    splinepress.compress(source, out, bound, method="sphere", refine=keys)
    assert splinepress.verify(source, out).ok
    splinepress.decompress(out, tmp_path / "a.ply")
    before, after = trimesh.load_mesh(source), trimesh.load_mesh(tmp_path / "a.ply")
    assert after.is_volume
    assert after.volume == pytest.approx(before.volume, rel=0.01)


def test_kleopatra_is_refused(shared, cli, tmp_path):
    source, keys = shared / "sphere" / "216Kleopatra.obj", ("--method", "sphere", "--max-error", 1)
    message = cli("compress", source, tmp_path / "a.splz", *keys, status=1).err
    assert "not star-shaped" in message
    assert "prewavelet" in message
    assert not list(tmp_path.iterdir())
