"""Wallner's paper, against identities and values that were computed independently."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from drawings import apart, ellipse, traced, xy
from splinepress import UsageError
from splinepress.arcs import (
    ArcSpline,
    ArcWavelets,
    ConvexCurve,
    TrigSpace,
    homogeneous_bsplines,
)

TURN = 2 * np.pi
UNEVEN = np.array([0, 0.2, 0.9, 0.9, 1.1, 2.3, 2.4, 3.7, 5.0, 6.1, 7.0, 8.2, 9.9, 11, 13, 14.5])


def even(count, stop=TURN, start=0):
    return TrigSpace.clamped(np.linspace(start, stop, count + 1))


def oval(a):
    return lambda u: np.hypot(a * np.cos(u), np.sin(u))


def spiral(u):
    return np.exp(0.15 * u)


def naca_0012():
    root = np.linspace(1, -1, 40001)
    x = root**2
    half = 0.2969 * np.abs(root) + np.polyval([-0.1015, 0.2843, -0.3516, -0.126, 0], x)
    return ConvexCurve.of_polyline(np.column_stack([x, 0.6 * np.sign(root) * half]))


def error(spline, support):
    angles = np.linspace(*spline.space.domain, 8001)
    return np.abs(spline.support(angles) - support(angles)).max()


@pytest.mark.parametrize("degree", range(5))
def test_homogeneous_bsplines_on_a_line_are_the_ordinary_ones(degree):
    knots, x = np.pad(np.unique(UNEVEN), degree, "edge"), np.linspace(0, 14.4, 98)
    lifted = [np.column_stack([np.ones_like(t), t]) for t in (knots, x)]
    expected = BSpline.design_matrix(x, knots, degree).toarray()
    ours = homogeneous_bsplines(lifted[0], degree, 3 * lifted[1]).toarray()
    assert ours == pytest.approx(3**degree * expected, abs=1e-11)


def test_homogeneous_bsplines_at_half_angles_are_trigonometric_and_sum_to_one():
    space, u = TrigSpace.clamped(UNEVEN), np.linspace(0, 14.4, 300)
    halves = [xy(np.exp(0.5j * angles)) for angles in (space.knots, u)]
    values = homogeneous_bsplines(halves[0], 2, halves[1], u // (2 * TURN)).toarray()
    assert values == pytest.approx(space.collocation(u).toarray(), abs=1e-13)
    assert values @ np.cos(np.diff(space.knots)[1:-1] / 2) == pytest.approx(1, abs=1e-13)
    with pytest.raises(UsageError, match="half a turn"):
        homogeneous_bsplines(xy(np.exp(1j * np.arange(5.0) * 1.1)), 2, [[1, 0]])


@pytest.mark.parametrize("period", [None, TURN])
@pytest.mark.parametrize("seed", range(4))
def test_wavelets_on_uneven_and_double_knots_are_orthogonal(seed, period):
    rng = np.random.default_rng(seed)
    few = np.arange(7) * 0.9 + rng.uniform(0, 0.5, 7)
    many = np.sort(np.r_[few, few[2], rng.uniform(few[0], few[-1], 1 + 3 * seed)])
    coarse, fine = (TrigSpace(k, period) if period else TrigSpace.clamped(k) for k in (few, many))
    bank, (nodes, weights) = fine.filter_bank(coarse), fine.quadrature()
    assert (fine.collocation(nodes) @ bank.P).toarray() == pytest.approx(
        coarse.collocation(nodes).toarray(), abs=1e-12
    )
    products = (coarse.collocation(nodes).T * weights) @ fine.collocation(nodes) @ bank.Q
    assert np.abs(products.toarray()).max() < 1e-13
    assert np.linalg.matrix_rank(np.hstack([bank.P.toarray(), bank.Q.toarray()])) == fine.dimension


def test_supports_of_the_wavelets_with_and_without_pins():
    first, last = even(16).filter_bank(even(8)).supports
    assert (first + 1).tolist() == [1, 2, 3, 5, 7, 9, 11, 13]
    assert (last + 1).tolist() == [6, 8, 10, 12, 14, 16, 17, 18]
    first, last = even(16).filter_bank(even(8), pinned=True).supports
    assert (first + 3).tolist() == [3, 4, 5, 6, 7, 9, 11, 13]
    assert (last + 3).tolist() == [6, 8, 10, 12, 13, 14, 15, 16]


WING = naca_0012()


@pytest.mark.parametrize(
    ("support", "ends", "plain", "thresholded", "cusped"),
    [
        (oval(2), (0, TURN), 4.47e-5, {1e-3: (26, 31, 6.26e-4), 1e-4: (50, 53, 6.44e-5)}, 4),
        (oval(5), (0, TURN), 1.10e-3, {1e-3: (54, 65, 5.41e-4), 1e-4: (86, 105, 6.76e-5)}, 9),
        (spiral, (0, 2 * TURN), 7.10e-5, {1e-3: (32, 32, 6.84e-4), 1e-4: (64, 64, 8.59e-5)}, 0),
        (
            WING.support,
            WING.domain,
            1.25e-4,
            {1e-3: (20, 27, 4.85e-4), 1e-4: (34, 45, 4.56e-5)},
            21,
        ),
    ],
)
def test_reference_errors_and_counts(support, ends, plain, thresholded, cusped):
    spaces = [even(8 << level, ends[1], ends[0]) for level in range(6)]
    assert error(ArcSpline.fit(spaces[3], support), support) == pytest.approx(plain, rel=0.05)
    wavelets, fine = ArcWavelets(spaces), ArcSpline.fit(spaces[-1], support)
    is_convex = [wavelets.thresholded(fine, e).is_convex for e in np.geomspace(1e-7, 0.1, 61)]
    assert is_convex == [True] * (61 - cusped) + [False] * cusped
    coarse, details = wavelets.decompose(fine)
    assert wavelets.reconstruct(coarse, details).coefficients == pytest.approx(fine.coefficients)
    for epsilon, (coefficients, arcs, expected) in thresholded.items():
        thin = wavelets.thresholded(fine, epsilon)
        assert 10 + (np.abs(np.concatenate(details)) >= epsilon).sum() == coefficients
        assert 1 + (np.abs(np.diff(thin.radii)) > 1e-7).sum() == arcs
        assert error(thin, support) == pytest.approx(expected, rel=0.05)


def test_a_plain_fit_may_have_cusps_and_an_open_one_does_not_close():
    assert [ArcSpline.fit(even(n), oval(5)).is_convex for n in (8, 16, 64)] == [False, False, True]
    gap = np.diff(ArcSpline.fit(even(16), oval(2)).envelope([0, TURN]))
    assert abs(gap[0]) == pytest.approx(8e-3, rel=0.07)


def test_the_distance_of_a_periodic_fit_is_that_of_its_support_function():
    curve = ConvexCurve.of_polyline(xy(ellipse(4000, 2, 1)))
    spline = ArcSpline.fit(
        TrigSpace(curve.domain[0] + np.arange(24) * TURN / 24, TURN), curve.support
    )
    arcs = spline.arcs()
    assert len(arcs) == 24 and arcs.points[0] == arcs.points[-1]
    distance = apart(traced(arcs.points, arcs.bulges), ellipse(4000, 2, 1))
    assert distance == pytest.approx(error(spline, oval(2)), rel=0.01)
    with pytest.raises(UsageError, match="turn left"):
        ConvexCurve.of_polyline(xy(ellipse(40)[::-1]))


def test_a_double_knot_is_a_straight_segment_and_a_corner_has_radius_zero():
    def stadium(u):
        return 1 + 1.5 * np.abs(np.cos(u))

    space = TrigSpace(np.pi * np.array([0, 0.5, 0.5, 1, 1.5, 1.5]), TURN)
    spline = ArcSpline.fit(space, stadium)
    assert error(spline, stadium) < 1e-13 and spline.is_convex
    assert spline.arcs().lengths[spline.arcs().bulges == 0] == pytest.approx([3, 3])
    coarse, fine = (ArcSpline.fit(TrigSpace.uniform(n), stadium).radii.min() for n in (16, 128))
    assert fine < 8 * coarse < 0  # on simple knots, false cusps grow with refinement

    def cornered(u):  # the unit circle about -i, and from u = 1 to 2 its point at u = 1
        point = np.exp(1j * np.minimum(u, 1)) - 1j
        return (point * np.exp(-1j * u)).real

    spline = ArcSpline.fit(even(4, 2), cornered)
    assert spline.radii == pytest.approx([1, 1, 0, 0], abs=1e-12) and spline.is_convex
    assert not ArcSpline.fit(even(5, 2), cornered).is_convex


def test_pinned_line_elements_survive_any_threshold():
    ends = tuple((1 + 0.15j) * np.exp((0.15 + 1j) * np.array([0, 5])))
    wavelets = ArcWavelets([even(4 << level, 5) for level in range(4)], pinned=True)
    fine = ArcSpline.fit(even(32, 5), spiral, ends)
    assert wavelets.thresholded(fine, 0).coefficients == pytest.approx(fine.coefficients)
    for spline in (fine, wavelets.thresholded(fine, 1e9), ArcSpline.fit(even(2, 5), spiral, ends)):
        assert spline.envelope([0, 5]) == pytest.approx(ends, abs=1e-13)
    slopes = even(4, 5).collocation([0], 1).toarray()[0, :2]
    assert slopes == pytest.approx([-1 / np.tan(5 / 8), 1 / np.sin(5 / 8)])
    with pytest.raises(UsageError, match="two intervals"):
        ArcSpline.fit(even(1, 2), spiral, ends)
