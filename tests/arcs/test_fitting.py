import numpy as np
import pytest

from drawings import apart, ellipse, kinks, traced, xy
from splinepress import UsageError
from splinepress.arcs import Arcs, distance, fit_arcs
from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.curve import joined
from splinepress_stages.transform.arcs import arcs_within
from splinepress_stages.transform.arcs.convex import ConvexPiece
from splinepress_stages.transform.arcs.elements import line_elements
from splinepress_stages.transform.arcs.fitting import fit

SQUARE = np.array([0, 40, 40 + 40j, 40j, 0])


def fitted(points, tolerance):
    arcs = fit_arcs(xy(points), tolerance)
    assert apart(traced(arcs.points, arcs.bulges), points) <= tolerance
    assert (arcs.points[0] == arcs.points[-1]) == (points[0] == points[-1])
    return arcs


def noisy(points, size):
    noise = np.random.default_rng(1).uniform(-size, size, (points.size, 2)) @ [1, 1j]
    noise[-1] = noise[0]
    return points + noise


def finer(points, times):
    return np.interp(np.arange((points.size - 1) * times + 1) / times, range(points.size), points)


@pytest.mark.parametrize(("tolerance", "most"), [(0.01, 35), (0.001, 75)])
def test_the_ellipse_takes_few_tangent_continuous_arcs(tolerance, most):
    arcs = fitted(ellipse(6000), tolerance)
    assert len(arcs) <= most and kinks(arcs).max() < 1e-4 and (arcs.bulges > 0).all()


def test_noise_makes_no_corners_or_inflections():
    arcs = fitted(noisy(ellipse(3000), 0.004), 0.01)
    assert len(arcs) <= 42 and kinks(arcs).max() < 1e-4 and (arcs.bulges > 0).all()


def test_inflections_are_tangent_continuous():
    x = np.linspace(0, 5 * np.pi, 3000)
    arcs = fitted(10 * (x + 1j * np.cos(x)), 0.005)
    assert kinks(arcs).max() < 1e-4 and np.count_nonzero(np.diff(arcs.bulges > 0)) == 5


@pytest.mark.parametrize("noise", [0, 0.003])
def test_straight_runs_are_found_in_a_sampled_contour(noise):
    quarter = 8 * np.exp(1j * np.linspace(0, np.pi / 2, 100))
    points = np.concatenate([(20 + 20j + quarter) * 1j**k for k in range(4)] + [[28 + 20j]])
    along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    arcs = fitted(noisy(np.interp(np.linspace(0, along[-1], 2000), along, points), noise), 0.01)
    assert len(arcs) <= 10 and kinks(arcs).max() < 1e-4
    assert arcs.lengths[arcs.bulges == 0] == pytest.approx([40] * 4, abs=1)


def test_corners_stay_sharp_and_lines_stay_lines():
    arcs = fitted(np.repeat(np.roll(finer(SQUARE, 50)[:-1], 20)[np.r_[:200, 0]], 2), 0.01)
    assert set(arcs.points) == set(SQUARE) and len(arcs) == 4 and not arcs.bulges.any()
    arcs = fitted(noisy(finer(SQUARE, 200), 0.003), 0.01)
    assert len(arcs) == 4 and not arcs.bulges.any()


def test_a_sampled_circle_and_a_sampled_fillet_are_recovered():
    circle = fitted(ellipse(400, 30, 30) + 7 - 2j, 0.01)
    assert circle.bulges.tolist() == [1, 1] and circle.centres == pytest.approx(7 - 2j)
    fillet = 10 * np.exp(1j * np.linspace(0, np.pi / 2, 60))
    arcs = fitted(np.r_[10 - 50j, fillet, -30 + 10j], 0.01)
    assert arcs.bulges == pytest.approx([0, np.tan(np.pi / 8), 0], abs=1e-6)


def test_every_lap_of_a_circle_is_kept():
    points = np.append(np.tile(ellipse(300, 10, 10)[:-1], 3), 10)
    arcs = fitted(points, 0.01)
    assert arcs.sweeps.sum() == pytest.approx(6 * np.pi, abs=1e-3) and len(arcs) <= 6


def test_an_inexact_fillet_is_one_arc_between_lines_that_keep_their_places():
    lines = [Beziers.of(Arcs.lines(np.array(ends))) for ends in ([-40, 0], [5 + 5.01j, 5 + 40j])]
    bend = Beziers(np.array([[0, 2.76, 5 + 2.24j, 5 + 5.01j]]), np.ones((1, 4)))
    arcs = arcs_within(joined([lines[0], bend, lines[1]]), 0.01)[0]
    assert arcs.bulges == pytest.approx([0, np.tan(np.pi / 8), 0]) and kinks(arcs).max() < 1e-5
    assert arcs.points[1].imag == 0 and arcs.points[2].real == 5


def test_lines_and_arcs_come_back_as_they_are():
    drawn = Arcs(np.array([0, 30, 30 + 8j, 12.5 + 8j, 8j, 0]), np.array([0, 1, 0, -0.25, 0]))
    for shape in (drawn, Beziers.of(drawn)):
        arcs = arcs_within(shape, 0.01)[0]
        assert arcs.points.tolist() == drawn.points.tolist()
        assert arcs.bulges == pytest.approx(drawn.bulges, abs=1e-6)


def test_a_fine_arc_spline_thins_at_a_coarser_tolerance():
    assert len(arcs_within(fit_arcs(xy(ellipse(6000)), 0.001), 0.1)[0]) <= 16


def test_a_cusp_stays_a_corner():
    cusp = Beziers(np.array([[0, 10 + 10j, 10j, 10]]), np.ones((1, 4)))
    arcs = arcs_within(cusp, 0.001)[0]
    (sharp,) = np.flatnonzero(kinks(arcs) > 0.01)
    assert abs(arcs.points[sharp + 1] - (5 + 7.5j)) < 1e-4


@pytest.mark.parametrize("points", [[1 + 1j], [2j, 2j, 2j], [0, 5, 0], [0, 9, 3, 6], [0, 1e-9]])
def test_degenerate_paths_are_ordinary(points):
    arcs = fit_arcs(xy(points), 0.01)
    assert apart(arcs.points, np.repeat(np.array(points, complex), 2)) < 1e-6
    assert not arcs.bulges.any()


def test_wavelets_rank_knots_into_a_chain_without_cusps():
    points = ellipse(4000)[:1500] - 100
    chains = list(ConvexPiece(line_elements(points, None, 0.01), 100).ranked(0.01))
    assert len(chains[0]) < len(chains[-1]) / 3
    x, y, headings = chains[0].T[:3]
    assert apart(traced(x + 1j * y, np.tan(np.diff(headings) / 4)), points) < 0.01


@pytest.mark.parametrize("seed", range(24))
def test_random_curves_with_loops_and_hairpins_fit_at_the_first_try(seed):
    rng = np.random.default_rng(seed)
    controls, tolerance = rng.normal(size=(3, 4, 2)) @ [1, 1j], 10 ** rng.uniform(-3, -0.6)
    shape = joined([Beziers(np.round(controls, seed % 3), np.ones((3, 4)))])
    t = np.linspace(0, 1, 1500)[:, None]
    bernstein = [1, 3, 3, 1] * t ** np.arange(4) * (1 - t) ** np.arange(3, -1, -1)
    truth = (shape.controls @ bernstein.T).ravel()
    arcs = fit(shape, 0.96 * tolerance)
    measured = apart(traced(arcs.points, arcs.bulges, 400), truth)
    assert measured <= tolerance
    assert measured - 1e-5 <= distance(shape, arcs, tolerance / 400) <= measured + 0.05 * tolerance


def test_distance_looks_both_ways_and_between_vertices():
    short, long = Arcs.lines(np.array([0, 1])), Arcs.lines(np.array([0, 4]))
    assert distance(short, long, 1e-6) == distance(long, short, 1e-6) == pytest.approx(3)
    with pytest.raises(UsageError, match="slack must be"):
        distance(short, long, 0)
    # Every vertex of each lies on the other, but the middle of the fourth side does not.
    assert distance(Arcs.lines(SQUARE), Arcs.lines(SQUARE[:-1]), 1e-6) == pytest.approx(20)


def test_far_from_the_origin_and_below_what_floats_hold():
    assert len(fitted(ellipse(2000) + 5e5 + 5.4e6j, 0.01)) <= 35
    for tolerance in (0, 1e-12, np.nan):
        with pytest.raises(UsageError, match="tolerance must be"):
            fit_arcs(xy(ellipse(20)), tolerance)
