import numpy as np
import pytest

from splinepress.prewavelet import Hierarchy, Triangulation
from splinepress_stages.refine.subdivision import recognise
from splinepress_stages.store.connectivity import pack_triangles, unpack_triangles
from splinepress_stages.store.fields import Cursor
from splinepress_stages.store.predicted import pack_array, unpack_array
from triangulations import fan, icosphere, oriented_set, planar, shuffled, torus


def round_trip(triangles, vertices):
    data, walk, order = pack_triangles(triangles, vertices)
    back = unpack_triangles(data)
    assert np.array_equal(back.triangles, walk.triangles)
    assert np.array_equal(back.parents, walk.parents)
    assert (back.parents < np.arange(vertices)[:, None]).all()
    assert sorted(order) == list(range(vertices))
    assert oriented_set(order[back.triangles]) == oriented_set(triangles)
    return len(data)


@pytest.mark.parametrize("seed", range(40))
def test_any_triangles_come_back(seed):
    rng = np.random.default_rng(seed)
    vertices = int(rng.integers(1, 25))
    round_trip(rng.integers(vertices, size=(rng.integers(0, 120), 3)), vertices)


def test_manifolds_take_few_bits_a_vertex():
    for (points, triangles), bits in [(planar(3000, hole=True), 5), (icosphere(4), 1)]:
        assert 8 * round_trip(shuffled(points, triangles)[1], len(points)) < bits * len(points)
    round_trip(fan(5000, closed=True), 5001)


@pytest.mark.parametrize(
    "array",
    [
        np.array([[1.25, -3.5], [0.1, 1e6]]),
        np.array([np.pi, -np.e, np.nan, np.inf, 1e-310]),
        np.float32([0.1, -1 / 3, 3e38]),
        np.float32([1 / 3, -1e-20]).astype(np.float64),
        np.float16([1 / 3, -7, 65000]),
        np.array([2**64 - 1, 0, 2**63], np.uint64),
        np.array([-(2**63), 2**63 - 1]),
        np.array([True, False]),
        np.arange(24, dtype=">i2").reshape(2, 3, 4),
        np.empty((0, 3)),
    ],
)
def test_arrays_are_exact(array):
    back = unpack_array(Cursor(pack_array(array)), array.shape, array.dtype.name)
    assert back.dtype.name == array.dtype.name
    assert np.array_equal(back, array, equal_nan=True)


@pytest.mark.parametrize(
    "base",
    [planar(3), planar(30, hole=True), icosphere(0), torus(5, 3), torus(7, 5, seed=2)],
    ids=["triangle", "holed", "sphere", "regular torus", "torus"],
)
def test_subdivisions_are_recognised_in_any_order(base):
    hierarchy = Hierarchy(base[1], 2)
    points, triangles = shuffled(hierarchy.subdivide(base[0]), hierarchy.meshes[-1].triangles)
    found = recognise(triangles, points, 9)
    assert found.levels == 2
    assert sorted(map(tuple, points[np.unique(found.base)])) == sorted(map(tuple, base[0]))
    assert np.array_equal(points[found.middles], points[found.edges].mean(axis=1))


def test_one_flipped_edge_is_no_subdivision():
    points, triangles = icosphere(2)
    first, second = Triangulation.of(triangles).wings[100]
    (a, b, c), d = np.roll(triangles[first // 3], -first), triangles[second // 3, (second + 2) % 3]
    triangles[[first // 3, second // 3]] = [a, d, c], [d, b, c]
    assert recognise(triangles, points, 9).levels == 0
