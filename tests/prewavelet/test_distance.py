import numpy as np
import pytest
import trimesh

from splinepress.prewavelet import Surface, Triangulation, surface_distance
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.threshold.distance import MARGIN
from triangulations import icosphere, planar, sampled_distance, torus


def assert_bounds(found, truth):
    assert truth * (1 - 1e-12) <= found <= truth * (1 + MARGIN)


@pytest.mark.parametrize("count", [1, 2, 3, 7, 50])
def test_closest_points_agree_with_trimesh(count):
    rng = np.random.default_rng(count)
    corners, queries = rng.normal(size=(count, 3, 3)), rng.normal(size=(60, 3))
    surface = Surface(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3))
    pairs = np.repeat(queries, count, axis=0)
    feet = trimesh.triangles.closest_point(np.tile(corners, (60, 1, 1)), pairs)
    truth = np.linalg.norm(feet - pairs, axis=1).reshape(60, count).min(axis=1)
    found = surface.closest(queries)
    assert found.distances == pytest.approx(truth, abs=1e-12)
    assert np.linalg.norm(surface.at(found) - queries, axis=1) == pytest.approx(truth, abs=1e-12)


def test_the_middle_of_a_face_counts():
    # Against its own outline, a 3-4-5 triangle is farthest at its incentre, by the inradius.
    points = np.array([[0.0, 0, 0], [3, 0, 0], [0, 4, 0]])
    face, outline = Surface(points, [[0, 1, 2]]), Surface(points, [[0, 1, 1], [1, 2, 2], [2, 0, 0]])
    assert_bounds(surface_distance(face, outline), 1)
    assert_bounds(surface_distance(outline, face), 1)


def test_the_middle_of_an_edge_counts():
    # The two ways to split a twisted square share all vertices; they are most apart mid-diagonal.
    points = np.array([[0, 0, 0], [1, 0, 0.1], [1, 1, 0], [0, 1, 0.1]])
    a, b = Surface(points, [[0, 1, 2], [0, 2, 3]]), Surface(points, [[0, 1, 3], [1, 2, 3]])
    assert_bounds(surface_distance(a, b), 0.1 / np.sqrt(1.02))


def test_parallel_planes_and_equal_surfaces():
    points, triangles = planar(60)
    coarse = Triangulation.of(triangles)
    fine = np.vstack([points, coarse.midpoints(points)])
    lifted = Surface(fine + np.array([0, 0, 1e-5]), coarse.children())
    assert_bounds(surface_distance(Surface(points, triangles), lifted), 1e-5)
    assert surface_distance(Surface(*icosphere(2)), Surface(*icosphere(2))) < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_no_sample_exceeds_the_bound(seed):
    a, b = torus(11 + seed, 7, seed), torus(13, 9 + seed, seed)
    sampled = sampled_distance(Mesh.of_triangles(*a), Mesh.of_triangles(*b))
    assert sampled <= surface_distance(Surface(*a), Surface(*b)) <= 1.1 * sampled


@pytest.mark.parametrize(
    ("points", "triangles", "queries", "message"),
    [
        (np.eye(3)[:, :2], [[0, 1, 2]], np.eye(3), "shape"),
        (np.eye(3), [[0, 1, 2]], np.eye(2), "shape"),
        (np.eye(3), [[0, 1, -1]], np.eye(3), "0 to 2"),
        (np.eye(3), [[0, 1, 3]], np.eye(3), "0 to 2"),
        (np.eye(3), [[0, 1, 2, 0]], np.eye(3), "shape"),
    ],
)
def test_what_is_no_surface_in_space_is_refused(points, triangles, queries, message):
    with pytest.raises(ValueError, match=message):
        Surface(points, triangles).closest(queries)
