import numpy as np
import pytest

from splinepress.prewavelet import (
    Decomposition,
    Hierarchy,
    Triangulation,
    hat_gram,
    hat_refinement,
    prewavelet_gram,
    prewavelet_matrix,
)
from splinepress_stages.operators.prewavelet_bank import Step
from triangulations import fan, icosphere, planar, torus

MOEBIUS = np.array([[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 0], [4, 0, 1]])
MESHES = {
    "triangle": np.array([[0, 1, 2]]),
    "plane": planar(200)[1],
    "plane with a hole": planar(200, hole=True)[1],
    "sphere": icosphere(1)[1],
    "torus": torus(7, 5, seed=1)[1],
    "moebius strip": MOEBIUS,
    "closed fan": fan(200, closed=True),
    "open fan": fan(200, closed=False),
}


@pytest.mark.parametrize("name", MESHES)
def test_prewavelets_are_orthogonal_to_coarse_hats_and_local(name):
    coarse = Triangulation.of(MESHES[name])
    p, q, gram = hat_refinement(coarse), prewavelet_matrix(coarse), hat_gram(coarse.refined(), 1)
    assert abs(p.T @ gram @ q).max() < 1e-13
    assert abs(p.T @ gram @ p - hat_gram(coarse)).max() < 1e-13 * gram.max()
    assert gram.sum() == pytest.approx(len(coarse.triangles))
    # The fine vertices of the two cells are where the ends' coarse hats do not vanish.
    cells = (p[:, coarse.edges[:, 0]] + p[:, coarse.edges[:, 1]]).toarray() > 0
    assert not q.toarray()[~cells].any()


@pytest.mark.parametrize(
    ("count", "closed", "edge", "centre", "ring"),
    [
        (3, True, 0, -1 / 2, [1 / 4, 0, 0]),
        (6, True, 0, -1 / 4, [17 / 72, -1 / 36, 1 / 36, 1 / 72, 1 / 36, -1 / 36]),
        (1, False, 0, -3 / 2, [7 / 12, -1 / 12]),
        (2, False, 0, -3 / 4, [59 / 120, -1 / 24, 11 / 120]),
        (2, False, 1, -3 / 4, [-1 / 24, 7 / 24, -1 / 24]),
    ],
)
def test_semi_wavelets_have_their_reference_values(count, closed, edge, centre, ring):
    coarse = Triangulation.of(fan(count, closed))
    column = prewavelet_matrix(coarse).toarray()[:, edge]
    # At the edge's own midpoint the rim vertex's semi-wavelet adds its value.
    expected = np.array(ring)
    expected[edge] += 7 / 24 if closed or 0 < edge < count else 7 / 12
    assert column[0] == pytest.approx(centre, abs=1e-15)
    assert column[coarse.vertices :][: len(ring)] == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("shape", [(), (3,)])
def test_round_trip(name, shape):
    hierarchy = Hierarchy(MESHES[name], 2)
    values = np.random.default_rng(0).normal(size=(hierarchy.meshes[-1].vertices, *shape))
    assert abs(hierarchy.reconstruct(hierarchy.decompose(values)) - values).max() < 1e-9


def test_decomposition_is_the_orthogonal_projection():
    hierarchy = Hierarchy(MESHES["plane with a hole"], 1)
    coarse, fine = hierarchy.meshes
    values = np.random.default_rng(0).normal(size=fine.vertices)
    parts, moments = hierarchy.decompose(values), hat_gram(fine, 1) @ values
    for found, gram, basis in [
        (parts.coarse, hat_gram(coarse), hat_refinement(coarse)),
        (parts.details[0], prewavelet_gram(coarse), prewavelet_matrix(coarse)),
    ]:
        assert found == pytest.approx(np.linalg.solve(gram.toarray(), basis.T @ moments), abs=1e-9)
    assert np.array_equal(hierarchy.reconstruct(Decomposition(parts.coarse, [])), parts.coarse)


def test_linear_functions_have_no_details():
    points, triangles = planar(50)
    hierarchy = Hierarchy(triangles, 3)
    parts = hierarchy.decompose(hierarchy.subdivide(points))
    assert np.array_equal(parts.coarse, points)
    assert not any(details.any() for details in parts.details)


def test_iterations_do_not_grow_with_the_mesh():
    hierarchy = Hierarchy(planar(100)[1], 4)
    values = np.random.default_rng(0).normal(size=hierarchy.meshes[-1].vertices)
    iterations = hierarchy.decompose(values).iterations
    assert max(iterations) <= min(iterations[0] + 2, 34)


@pytest.mark.parametrize("seed", range(4))
def test_partial_refinement_is_invertible_and_leaves_no_crack(seed):
    points, triangles = torus(9, 7, seed)
    coarse, rng = Triangulation.of(triangles), np.random.default_rng(seed)
    split = rng.random(len(coarse.edges)) < 0.2 * (seed + 1)
    fine = Triangulation.of(coarse.children(split, coarse.diagonals(split, points)))
    assert (fine.sharing == 2).all()
    assert not fine.defects.any()
    assert fine.vertices - len(fine.edges) + len(fine.triangles) == 0
    step, values = Step(coarse, split, coarse.rings.triangles), rng.normal(size=fine.vertices)
    assert step.reconstruct(*step.decompose(values)[:2]) == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize(
    ("triangles", "message"),
    [
        ([[0, 1, 2], [0, 3, 4]], "vertex 0"),
        ([[0, 1, 2], [0, 1, 3], [0, 1, 4]], "vertex 0"),
        ([[0, 1, 2], [2, 1, 0]], "vertex 0"),
        ([[0, 1, 1]], "manifold"),
        ([[0, 1, -1]], "got -1"),
        ([[0.0, 1.0, 2.0]], "integers"),
    ],
)
def test_what_is_no_triangulation_is_refused(triangles, message):
    with pytest.raises(ValueError, match=message):
        Hierarchy(triangles, 1)


def test_too_many_levels_are_refused_at_once():
    with pytest.raises(ValueError, match="limit"):
        Hierarchy([[0, 1, 2]], 13)
