"""P, Q and G against the paper, its recurrences, SciPy, and their defining identities."""

from fractions import Fraction
from functools import cache
from math import comb, factorial

import numpy as np
import pytest
from scipy.interpolate import BSpline

from splinepress.bwavelet import FilterBank, SplineSpace, to_scipy
from splinepress_stages.errors import UsageError
from splinepress_stages.operators.quadrature import gauss_legendre
from splinepress_stages.operators.solvers import BandedSolver
from splinepress_stages.operators.sparse import Sparse, apply, multiply

# Section 6 of Lyche, Mørken and Quak: first row, entries, and the factor to Lemma 4.1's scaling.
PAPER_Q = [
    (
        0,
        [
            n / 27877
            for n in (-1136914560, 1655323200, -1321223960, 633094403, -229000092, 46819570)
        ],
        27877 / 5025860410,
    ),
    (
        1,
        [
            *(9450650880 / 1381667, -77583612430 / 4145001, 409599117799 / 16580004),
            *(-36869700393 / 1381667, 157389496903 / 8290002, -32916268667 / 4145001),
            27809640281 / 16580004,
        ],
        8290002 / 876051996025,
    ),
    (
        2,
        [
            *(-153545 / 396, 6643465 / 3168, -738445 / 88, 29839177 / 1584, -19335989 / 792),
            *(58651607 / 3168, -521819 / 66, 442733 / 264),
        ],
        1584 / 130442935,
    ),
    (3, [1, -124, 1677, -7904, 18482, -24264, 18482, -7904, 1677], 1 / 80640),
]
PAPER_G = [[720, 441, 93, 6], [1116, 1575 / 2, 174, 3 / 2], [1647, 1132, 239 / 2, 1]]


def random_pair(rng, degree, spread=3.0, periodic=False, every_other=False):
    """Return nested spaces on uneven knots, some of them multiple."""
    count = rng.integers(1, 30)
    breaks = np.r_[0, np.cumsum(spread ** rng.random(count + 1))]
    repeats = np.where(rng.random(count) < 0.25, rng.integers(1, degree + 2, count), 1)
    knots = np.r_[0, breaks[1:-1].repeat(repeats), breaks[-1]]
    fine = SplineSpace(knots, degree, True) if periodic else SplineSpace.clamped(knots, degree)
    kept = rng.random(fine.inner_knots.size) < 0.5
    return fine, fine.coarsened() if every_other else fine.subspace(kept)


def test_the_matrices_of_section_6():
    bank = SplineSpace.clamped(np.arange(17) / 16).filter_bank()
    expected = np.zeros((19, 8))
    for column, (row, entries, factor) in enumerate(PAPER_Q):
        expected[row : row + len(entries) + 2, column] = factor * np.array([*entries, -124, 1])
    expected += expected[::-1, ::-1].copy()
    expected *= np.sign(expected[(expected != 0).argmax(axis=0), range(8)])
    np.testing.assert_allclose(bank.Q.toarray(), expected, rtol=1e-10, atol=0)

    gram = np.zeros((19, 22))
    for row in range(16):
        gram[row, row : row + 4] = PAPER_G[row] if row < 3 else [2416, 1191, 120, 1]
    gram = gram[:, :19] + np.triu(gram[:, :19], 1).T
    gram[10:] = gram[:9][::-1, ::-1]
    np.testing.assert_allclose(80640 * bank.G.toarray()[:9], gram[:9], rtol=1e-10, atol=0)
    np.testing.assert_allclose(80640 * bank.G.toarray()[10:], gram[10:], rtol=1e-10, atol=0)
    np.testing.assert_allclose(8 * bank.P.toarray()[7:12, 5], [1, 4, 6, 4, 1], rtol=1e-10)

    interlaced = np.empty((19, 19))
    interlaced[:, [0, 2, 3, 5, 7, 9, 11, 13, 15, 16, 18]] = bank.P.toarray()
    interlaced[:, [1, 4, 6, 8, 10, 12, 14, 17]] = bank.Q.toarray()
    assert np.linalg.cond(interlaced) == pytest.approx(9.69, abs=0.005)


def gram_by_recurrence(knots, order):
    """Integrate products exactly, by (2.13) and (2.14) with the binomial corrected."""
    t = [Fraction(int(knot)) for knot in knots]

    def spline(i, k, x, from_right):
        if k == 1:
            return int(t[i] <= x < t[i + 1] if from_right else t[i] < x <= t[i + 1])
        total = 0
        for j, distance in ((i, x - t[i]), (i + 1, t[i + k] - x)):
            if t[j + k - 1] > t[j]:
                total += distance / (t[j + k - 1] - t[j]) * spline(j, k - 1, x, from_right)
        return total

    @cache
    def scaled(i, j, k, m):
        first, second = t[i + k] - t[i], t[j + m] - t[j]
        if not first and not second:
            return 0
        if not second:
            return comb(k + m - 1, m) * spline(i, k, t[j], True) / first
        if not first:
            return comb(k + m - 1, k) * spline(j, m, t[i], False) / second
        left = (t[i + k] - t[j]) * scaled(i, j, k, m - 1)
        right = (t[j + m] - t[i + k]) * scaled(i, j + 1, k, m - 1)
        return (left + right) / second + scaled(i, j, k - 1, m)

    factor, size = Fraction(factorial(order - 1) ** 2, factorial(2 * order - 1)), len(t) - order
    widths = [t[i + order] - t[i] for i in range(size)]
    return [
        [float(factor * widths[i] * widths[j] * scaled(i, j, order, order)) for j in range(size)]
        for i in range(size)
    ]


@pytest.mark.parametrize("degree", range(6))
def test_quadrature_agrees_with_the_recurrences(degree):
    space = SplineSpace.clamped([0, 1, *[4] * (degree + 1), 5, *[11] * max(degree, 1), 13], degree)
    expected = gram_by_recurrence(space.knots, degree + 1)
    np.testing.assert_allclose(space.gram().toarray(), expected, rtol=1e-12, atol=0)


def test_gauss_rules_are_numpys():
    for count in range(1, 11):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        np.testing.assert_allclose(gauss_legendre(count), [(nodes + 1) / 2, weights / 2], 1e-13)


def proposition_3_6(fine, coarse):
    """Construct the minimal interval of each new knot by counting knots."""
    t, order, new = list(fine.knots), fine.degree + 1, list(fine.knots)
    for knot in coarse.knots:
        new.remove(knot)
    for j, knot in enumerate(new):
        left = max(
            i
            for i in range(len(t))
            if t[i] < knot and sum(s > t[i] for s in new[:j]) + t[i:].count(t[i]) == order
        )
        right = min(
            i
            for i in range(len(t))
            if t[i] > knot and sum(s < t[i] for s in new[j + 1 :]) + t[: i + 1].count(t[i]) == order
        )
        yield left, right - order


@pytest.mark.parametrize("spread", [3, 1e6])
@pytest.mark.parametrize("degree", range(7))
def test_wavelets_are_minimal_alternate_and_have_vanishing_moments(degree, spread):
    rng = np.random.default_rng(degree)
    for _ in range(8):
        fine, coarse = random_pair(rng, degree, spread)
        bank = fine.filter_bank(coarse)
        assert list(zip(*bank.supports, strict=True)) == list(proposition_3_6(fine, coarse))
        wavelets = bank.Q.toarray()
        for column, first, last in zip(wavelets.T, *bank.supports, strict=True):
            assert (column[first : last + 1] * (-1) ** np.arange(last + 1 - first) > 0).all()
        np.testing.assert_allclose(np.abs(wavelets).sum(axis=0), 1, rtol=1e-12)

        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        breaks = np.unique(fine.knots)
        x = (breaks[:-1, None] + np.outer(np.diff(breaks), nodes + 1) / 2).ravel()
        weighted = (
            BSpline(fine.knots, wavelets, degree)(x).T * np.outer(np.diff(breaks), weights).ravel()
        )
        moments = weighted @ np.vander(x / x[-1], degree + 1)
        assert (1e-9 * np.abs(weighted).sum(axis=1) >= np.abs(moments).T).all()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("spread", [3, 1e6])
@pytest.mark.parametrize("degree", range(6))
def test_the_identities_of_a_filter_bank(degree, spread, periodic):
    rng = np.random.default_rng(degree)
    for _ in range(8):
        fine, coarse = random_pair(rng, degree, spread, periodic)
        bank, gram = fine.filter_bank(coarse), coarse.gram().toarray()
        norms = np.sqrt(gram.diagonal())
        products = (bank.P.T @ bank.G @ bank.Q).toarray() / np.outer(norms, bank.wavelet_norms)
        assert np.abs(products).max(initial=0) < 1e-11
        assert np.abs((bank.coarse_gram.toarray() - gram) / np.outer(norms, norms)).max() < 1e-11

        coefficients, x = rng.normal(size=coarse.dimension), rng.uniform(0, fine.knots[-1], 50)
        expected = to_scipy(coarse, coefficients)(x)
        np.testing.assert_allclose(to_scipy(fine, bank.P @ coefficients)(x), expected, atol=1e-10)

        # A round trip loses no more than rounding the details does, whatever their size.
        values = rng.normal(size=(fine.dimension, 2))
        packed = bank.split(values)
        lost = bank.merge(packed) - values
        assert np.abs(lost).max() < 1e-14 * np.abs(packed).max()
        assert (lost * (bank.G @ lost)).sum() < 1e-18 * (values * (bank.G @ values)).sum()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("degree", range(6))
def test_round_trips_with_spacing_that_varies_a_millionfold(degree, periodic):
    rng = np.random.default_rng(degree)
    for _ in range(8):
        knots = np.cumsum(1e6 ** rng.random(60))
        simple = (
            SplineSpace(knots, degree, True) if periodic else SplineSpace.clamped(knots, degree)
        )
        bank, values = simple.filter_bank(), rng.normal(size=simple.dimension)
        assert np.abs(bank.reconstruct(*bank.decompose(values)) - values).max() < 1e-9

    # Beside multiple knots, details can grow until their own last bit is worth more than 1e-9.
    rng = np.random.default_rng(degree)
    for _ in range(8):
        fine, coarse = random_pair(rng, degree, 1e6, periodic, every_other=True)
        bank, values = fine.filter_bank(coarse), rng.normal(size=fine.dimension)
        packed = bank.split(values)
        last_bit = np.spacing(np.abs(packed).max())
        assert np.abs(bank.merge(packed) - values).max() < max(1e-9, 4 * last_bit)
        # They do not where every knot interval weighs alike, as in files.
        bank = fine.filter_bank(coarse, by_interval=True)
        assert np.abs(bank.merge(bank.split(values)) - values).max() < 1e-9
        assert np.abs((bank.P.T @ bank.G @ bank.Q).data).max(initial=0) < 1e-12


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("degree", range(6))
def test_both_solvers_give_the_orthogonal_projection(degree, periodic):
    rng = np.random.default_rng(degree)
    fine, coarse = random_pair(rng, degree, periodic=periodic)
    bank, values = fine.filter_bank(coarse), rng.normal(size=(3, fine.dimension, 40))
    projection = np.linalg.solve(coarse.gram().toarray(), (bank.P.T @ bank.G).toarray())
    for solver in ("interlaced", "normal"):
        kept, details = bank.decompose(values, axis=1, solver=solver)
        np.testing.assert_allclose(kept, projection @ values, atol=1e-10)
        np.testing.assert_allclose(bank.reconstruct(kept, details, axis=1), values, atol=1e-9)


@pytest.mark.parametrize("periodic", [False, True])
def test_one_new_knot_among_thousands(periodic):
    fine = SplineSpace(np.arange(4000), 3, True) if periodic else SplineSpace.clamped(range(4000))
    bank = fine.filter_bank(fine.subspace(fine.inner_knots != 2000))
    values = np.random.default_rng(0).normal(size=fine.dimension)
    assert np.abs(bank.merge(bank.split(values)) - values).max() < 1e-12
    assert np.abs(bank.P.T @ bank.G @ bank.Q).max() < 1e-15


def test_a_pinned_space_gets_wavelets_of_its_own():
    fine = SplineSpace.clamped(np.arange(17), degree=2)
    bank = FilterBank.between(
        fine.refinement(fine.coarsened())[2:-2, 2:-2], fine.gram()[2:-2, 2:-2]
    )
    expected = [(3, 6), (4, 8), (5, 10), (6, 12), (7, 13), (9, 14), (11, 15), (13, 16)]
    assert list(zip(*np.add(bank.supports, 3), strict=True)) == expected


def test_the_scalings_of_section_4_5():
    fine = SplineSpace.clamped(np.cumsum(1e6 ** np.random.default_rng(0).random(40)))
    gram, roots = fine.gram().toarray(), np.sqrt(fine.scales())
    eigenvalues = np.linalg.eigvalsh(gram / np.outer(roots, roots))
    assert eigenvalues[-1] == pytest.approx(1) and eigenvalues[0] > 1 / 36
    assert np.linalg.cond(gram) > 1e3
    bank = fine.filter_bank()
    np.testing.assert_allclose(bank.rescaled("L2").wavelet_gram.diagonal(), 1)
    np.testing.assert_allclose(np.abs(bank.rescaled("max").Q.toarray()).max(axis=0), 1)
    np.testing.assert_allclose(bank.rescaled("L2").rescaled("sum").Q.toarray(), bank.Q.toarray())


@pytest.mark.parametrize("periodic", [False, True])
def test_values_and_derivatives_are_scipys(periodic):
    rng = np.random.default_rng(1)
    for degree in range(6):
        space = random_pair(rng, degree, periodic=periodic)[0]
        x = rng.uniform(-periodic * 90, space.knots[-1] + periodic * 90, 40)
        coefficients = rng.normal(size=space.dimension)
        for order in range(degree + 2):
            expected = to_scipy(space, coefficients)(x, order)
            np.testing.assert_allclose(
                space.collocation(x, order) @ coefficients, expected, atol=1e-9
            )


def test_a_line_gets_the_same_bits_alone_or_among_many():
    rng = np.random.default_rng(0)
    matrix, values = SplineSpace.clamped(range(200)).gram(), rng.normal(size=(202, 45))
    together = apply(matrix, values)
    assert np.array_equal(together.T, [apply(matrix, line) for line in values.T])
    assert np.array_equal(together.T, apply(matrix, values.T.copy(), axis=1))
    np.testing.assert_allclose(together, matrix @ values, atol=1e-14)
    np.testing.assert_allclose(multiply(matrix, matrix).toarray(), (matrix @ matrix).toarray())


@pytest.mark.parametrize("periodic", [False, True])
def test_the_banded_solver_pivots(periodic):
    rng, size = np.random.default_rng(0), 60
    matrix = sum(np.roll(np.diag(rng.uniform(1, 2, size)), shift, 1) for shift in (-1, 1, 2))
    matrix = matrix if periodic else np.triu(np.tril(matrix, 2), -1)
    values = rng.normal(size=(size, 9))
    solution = BandedSolver(Sparse(matrix), periodic).solve(values)
    assert np.abs(matrix @ solution - values).max() < 1e-13 * np.abs(solution).max()
    with pytest.raises(UsageError, match="singular"):
        BandedSolver(Sparse(np.ones((2, 2))))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: SplineSpace.clamped([0, 2.5, 1.5, 3]), "1.5 follows 2.5"),
        (lambda: SplineSpace.clamped([0, 1.5, 1.5, 1.5, 3], 1), "1.5 occurs 3 times"),
        (lambda: SplineSpace.clamped([0, np.nan, 3]), "nan"),
        (lambda: SplineSpace([0, 1, 2, 3], 1), "0.0 must occur 2 times"),
        (lambda: SplineSpace([0, 1, 1], 1, periodic=True), "repeat 0.0"),
        (lambda: SplineSpace([0, 1], -1), "is -1"),
        (lambda: SplineSpace.interpolating([0, 1, 2]), "at least 4 samples, but there are 3"),
        (lambda: SplineSpace.interpolating([0, 1, 1, 2, 3]), "1.0 occurs 2 times"),
        (lambda: EVEN.refinement(SplineSpace.clamped([0, 2.5, 4])), "not nested: 2.5"),
        (lambda: EVEN.refinement(SplineSpace.clamped([0, 2, 2, 4])), "2.0 occurs 2 times"),
        (lambda: EVEN.refinement(SplineSpace.clamped([0, 3])), "span 0.0 to 3.0"),
        (lambda: EVEN.filter_bank(SplineSpace.clamped([0, 4], 2)), "degree 2"),
        (lambda: EVEN.filter_bank().decompose(np.ones(6)), r"7 values, but the shape is \(6,\)"),
    ],
)
def test_errors_name_the_value_at_fault(make, named):
    with pytest.raises(UsageError, match=named):
        make()


EVEN = SplineSpace.clamped(range(5))
