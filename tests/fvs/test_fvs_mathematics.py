"""The element, its refinement and its basis, against Hong and Schumaker and against identities."""

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import integrate

from splinepress import fvs
from splinepress_stages.errors import InputError, UsageError

SQUARE = fvs.Quadrangulation.block((0, 0, 1, 1))
X, Y = np.meshgrid(*[np.linspace(0, 1, 513)] * 2)
ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]


def franke(x, y, power=1):
    x, y = 9 * x, 9 * y
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) ** power / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def squared_franke(x, y):
    return franke(x, y, 2)


def bump(x, y):
    inside = np.maximum(1 - 128 * ((x - 0.5) ** 2 + (y - 0.5) ** 2), 1e-9)
    return np.exp(-1 / inside)


def refined(mesh, levels):
    return refined(mesh.refined(), levels - 1) if levels else mesh


def skewed(seed):
    """Return a ring of eight skewed quads, numbered and turned at random."""
    rng = np.random.default_rng(seed)
    places = np.stack(np.meshgrid(range(4), range(4)), -1).reshape(-1, 2)
    points = (places + rng.uniform(-0.22, 0.22, (16, 2))) @ [[1, 0.2], [0.7, 1]]
    quads = [np.roll([a, a + 1, a + 5, a + 4], a) for a in (0, 1, 2, 4, 6, 8, 9, 10)]
    order = rng.permutation(16)
    return fvs.Quadrangulation.of(
        points[order], [np.argsort(order)[quad[:: rng.choice([1, -1])]] for quad in quads]
    )


def inside(mesh, seed=0):
    weights = np.random.default_rng(seed).dirichlet([0.5] * 4, 40)
    return (weights @ mesh.points[mesh.quads]).reshape(-1, 2).T


def spline_of(mesh, values):
    return fvs.reconstruct(mesh, [values])


def test_counts_are_those_of_table_1():
    table = [
        *[(1, 4, 4, 16), (4, 12, 9, 39), (16, 40, 25, 115), (64, 144, 81, 387)],
        *[(256, 544, 289, 1411), (1024, 2112, 1089, 5379), (4096, 8320, 4225, 20995)],
        *[(16384, 33024, 16641, 82947), (65536, 131584, 66049, 329731)],
    ]
    for level, row in enumerate(table):
        mesh = refined(SQUARE, level)
        assert (len(mesh.quads), len(mesh.edges), len(mesh.points), mesh.dimension) == row


@pytest.mark.parametrize(
    ("function", "levels", "epsilon", "count", "largest", "mean_square"),
    [
        (franke, 1, 0, 39, 0.295, 0.00804),
        (squared_franke, 1, 0, 39, 0.262, 0.00657),
        (franke, 6, 0.02, 100, 0.0174, 3.64e-5),
        (squared_franke, 6, 0.02, 101, 0.0188, 3.72e-5),
        (squared_franke, 6, 0.1, 46, 0.0980, 0.000815),
        (bump, 3, 0, None, 0.1171, 0.000153),
        (bump, 6, 0.0023, 405, 0.00352, 3.8e-8),
        (franke, 6, 1e-2, 148, 1.23e-2, None),
        (franke, 6, 1e-3, 426, 1.25e-3, None),
        (franke, 6, 1e-4, 1277, 1.12e-4, None),
    ],
)
def test_examples_of_section_7(function, levels, epsilon, count, largest, mean_square):
    values = fvs.interpolate(refined(SQUARE, levels), function)
    kept = fvs.threshold(SQUARE, fvs.decompose(SQUARE, values, levels), epsilon)
    spline = fvs.reconstruct(SQUARE, kept)
    errors = spline.evaluate(X, Y) - function(X, Y)
    assert count in (None, spline.count)
    assert np.abs(errors).max() == pytest.approx(largest, rel=0.03)
    assert mean_square is None or np.mean(errors**2) == pytest.approx(mean_square, rel=0.03)


def test_interpolation_converges_at_fourth_order():
    errors = []
    for levels in range(2, 7):
        mesh = refined(SQUARE, levels)
        spline = spline_of(mesh, fvs.interpolate(mesh, franke))
        errors.append(np.abs(spline.evaluate(X, Y) - franke(X, Y)).max())
    assert errors == pytest.approx([2.94e-2, 8.36e-3, 6.86e-4, 4.86e-5, 3.23e-6], rel=0.01)
    assert np.log2(errors[-2] / errors[-1]) > 3.9


def test_basis_at_the_centre_of_the_square():
    heights = np.abs([spline_of(SQUARE, unit).evaluate(0.5, 0.5) for unit in np.eye(16)])
    assert heights == pytest.approx([1 / 4, 1 / 48, 1 / 48] * 4 + [1 / 12] * 4)


@pytest.mark.parametrize("seed", range(4))
def test_cubics_are_reproduced_with_their_derivatives(seed):
    base = skewed(seed)
    terms = np.random.default_rng(seed).normal(size=(4, 4)) * (np.add.outer(range(4), range(4)) < 4)

    def cubic(x, y, dx=0, dy=0):
        own = polynomial.polyder(polynomial.polyder(terms, dx, axis=0), dy, axis=1)
        return polynomial.polyval2d(x, y, own)

    fine = refined(base, 2)
    values = fvs.interpolate(fine, cubic, lambda x, y: (cubic(x, y, 1, 0), cubic(x, y, 0, 1)))
    coefficients = fvs.decompose(base, values, 2)
    assert max(np.abs(level).max() for level in coefficients[1:]) < 1e-10
    spline = fvs.reconstruct(base, [level + 1e-15 for level in coefficients])
    # Points of the finer mesh lie on the base's diagonals, where two triangles meet.
    x, y = np.hstack([inside(base), fine.points.T])
    for order in ORDERS:
        assert spline.evaluate(x, y, *order) == pytest.approx(cubic(x, y, *order), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_value_and_gradient_agree_across_every_edge_and_diagonal(seed):
    base, rng = skewed(seed), np.random.default_rng(seed)
    fine = refined(base, 3)
    full = fvs.decompose(base, rng.normal(size=fine.dimension), 3)
    sparse = [own * (rng.random(own.size) < 8.0**-level) for level, own in enumerate(full)]
    spline = fvs.reconstruct(base, sparse)
    assert len(base.quads) < len(spline.leaves()) < len(fine.quads)
    ends = fine.points[np.concatenate([fine.edges, fine.quads[:, ::2], fine.quads[:, 1::2]])]
    along = ends[:, 1] - ends[:, 0]
    on, aside = ends[:, 0] + rng.random((len(ends), 1)) * along, 1e-9 * along[:, ::-1] * [1, -1]
    for order in ORDERS[:4]:
        left, right = (spline.evaluate(*(on + sign * aside).T, *order) for sign in (1, -1))
        assert np.isfinite(left - right).mean() > 0.9
        assert (np.nanmax(np.abs(left - right)) < 1e-5) == (sum(order) < 2)


@pytest.mark.parametrize("seed", range(3))
def test_decomposition_is_undone_by_reconstruction(seed):
    base = skewed(seed)
    fine, (x, y) = refined(base, 2), inside(base)
    values = np.random.default_rng(seed).normal(size=fine.dimension)
    spline = fvs.reconstruct(base, fvs.decompose(base, values, 2))
    assert spline.evaluate(*fine.points.T) == pytest.approx(values[: 3 * len(fine.points) : 3])
    assert spline.evaluate(x, y) == pytest.approx(spline_of(fine, values).evaluate(x, y), abs=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_spaces_are_nested_and_gram_matrices_agree(seed):
    base = skewed(seed)
    fine, (x, y) = base.refined(), inside(base)
    values, p = np.random.default_rng(seed).normal(size=base.dimension), fvs.refinement_matrix(base)
    coarse = spline_of(base, values).evaluate(x, y)
    assert spline_of(fine, p @ values).evaluate(x, y) == pytest.approx(coarse, abs=1e-10)
    assert abs(p.T @ fvs.gram_matrix(fine) @ p - fvs.gram_matrix(base)).max() < 1e-12


def test_gram_matrix_integrates_on_a_trapezoid():
    mesh = fvs.Quadrangulation.of([[0, 0], [2, 0], [2, 3], [0, 1]], [[0, 1, 2, 3]])
    values = fvs.interpolate(mesh, lambda x, y: x * x * y - y)
    truth, _ = integrate.dblquad(lambda y, x: (x * x * y - y) ** 2, 0, 2, 0, lambda x: 1 + x)
    assert values @ fvs.gram_matrix(mesh) @ values == pytest.approx(truth)


def test_a_hole_has_no_height():
    base = skewed(0)
    spline = spline_of(base, np.ones(base.dimension))
    assert np.isnan(spline.evaluate([2.55, -9, np.nan], [1.8, 0, 0])).all()


@pytest.mark.parametrize(("function", "bound"), [(franke, 1e-4), (bump, 1e-3)])
def test_a_function_is_met_between_its_probes_too(function, bound):
    spline = fvs.approximate(function, SQUARE, max_error=bound)
    x, y = np.random.default_rng(0).random((2, 200_000))
    assert np.abs(spline.evaluate(x, y) - function(x, y)).max() <= bound


def test_cost_follows_the_detail_and_not_the_levels():
    spline = fvs.approximate(lambda x, y: np.hypot(x - 0.3, y - 0.6) ** 0.5, max_error=1e-3)
    assert spline.levels >= 14
    assert len(spline.leaves()) < 3000


@pytest.mark.parametrize(
    ("points", "quads", "words"),
    [
        ([[2, 0], [1.2, 0.4]], [[1, 4, 5, 2]], r"quad 1 \(counting from 0\) is not convex"),
        ([[2, 0], [1.5, 0.5]], [[1, 4, 5, 2]], "quad 1 .* is not convex"),
        ([[2, 1], [2, 0]], [[1, 4, 5, 2]], "quad 1 .* is not convex"),
        ([[0.5, 0.2], [0.5, 0.8]], [[1, 4, 5, 2]], "quads 0 and 1 overlap"),
        ([[2, 0], [2, 1]], [[1, 4, 6, 2]], "must use each of the 6 points"),
    ],
)
def test_a_bad_quad_is_refused_by_its_index(points, quads, words):
    with pytest.raises(InputError, match=words):
        fvs.Quadrangulation.of([[0, 0], [1, 0], [1, 1], [0, 1], *points], [[0, 1, 2, 3], *quads])


def test_bad_arguments_are_named():
    with pytest.raises(UsageError, match=r"\(39,\)"):
        fvs.decompose(SQUARE, np.zeros(16), 1)
    with pytest.raises(UsageError, match="at most"):
        fvs.decompose(SQUARE, np.zeros(16), 30)
    with pytest.raises(InputError, match="is nan at"):
        fvs.approximate(lambda x, y: np.where(x > 0.5, np.nan, x), max_error=0.1)
