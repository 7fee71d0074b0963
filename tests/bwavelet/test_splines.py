"""Multilevel transforms of SciPy's splines, the choice of subspaces, and knot removal."""

import numpy as np
import pytest
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline, splrep

from splinepress.bwavelet import (
    SplineSpace,
    decompose,
    decompose_spline,
    fit_spline,
    from_scipy,
    reconstruct,
    remove_knots,
    subbands,
    to_scipy,
)
from splinepress_stages.errors import UsageError
from splinepress_stages.operators.splines import knot_weights

X = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 200))
FINE = np.linspace(X[0], X[-1], 4000)


def closed_curve():
    angles = 2 * np.pi * (X - X[0]) / np.ptp(X)
    points = np.column_stack([np.cos(angles), np.sin(3 * angles)])
    points[-1] = points[0]
    return make_interp_spline(X, points, bc_type="periodic")


@pytest.mark.parametrize(
    "spline",
    [
        make_interp_spline(X, np.sin(X), 5),
        BSpline(*splrep(X, np.sin(X), s=0.1)),
        BSpline(np.r_[-3, -2, -2, X, 200, 201, 202], np.cos(np.arange(202.0)), 3),
        closed_curve(),
    ],
    ids=["clamped", "padded", "open ends", "closed curve"],
)
@pytest.mark.parametrize("choice", [{}, {"fraction": 0.75}, {"knots": "adaptive"}], ids=str)
def test_scipys_splines_come_back(spline, choice):
    np.testing.assert_allclose(to_scipy(*from_scipy(spline))(FINE), spline(FINE), atol=1e-12)
    parts = decompose_spline(spline, **choice)
    assert parts.spaces[-1][0].inner_knots.size == 0
    np.testing.assert_allclose(parts.spline()(FINE), spline(FINE), atol=1e-9)


def test_a_surface_with_other_knots_on_each_axis():
    rng = np.random.default_rng(0)
    spaces = [SplineSpace.clamped(X[:30], 2), SplineSpace.clamped(X[:12] ** 2, 4)]
    values = rng.normal(size=(31, 15, 3))
    surface = NdBSpline(tuple(space.knots for space in spaces), values, (2, 4))
    parts, at = decompose_spline(surface, levels=2), rng.uniform(1, 5, (30, 2))
    np.testing.assert_allclose(parts.spline()(at), surface(at), atol=1e-10)

    down, across = parts.banks[0]
    basis = np.kron(*(np.hstack([bank.P.toarray(), bank.Q.toarray()]) for bank in (down, across)))
    expected = np.linalg.solve(basis, values.reshape(-1, 3)).reshape(values.shape)
    np.testing.assert_allclose(decompose(values, [(down, across)]), expected, atol=1e-9)
    np.testing.assert_allclose(parts.details[0][2], expected[17:, 10:], atol=1e-9)
    for band in parts.details[0]:
        band[...] = 0
    np.testing.assert_allclose(parts.spline()(at), parts.spline(level=1)(at), atol=1e-10)


def test_subbands_cover_the_array_once_and_an_axis_may_rest():
    first = SplineSpace.clamped(X[:20])
    levels = [(first.filter_bank(), first.filter_bank()), (None, first.coarsened().filter_bank())]
    cover, values = np.zeros((22, 22), int), np.random.default_rng(0).normal(size=(22, 22))
    for level in subbands(cover.shape, levels):
        for block in level:
            cover[block] += 1
    assert (cover == 1).all()
    np.testing.assert_allclose(reconstruct(decompose(values, levels), levels), values, atol=1e-12)
    with pytest.raises(UsageError, match="level 0 takes 22 coefficients along axis 1"):
        decompose(values[:, 1:], levels)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_only_a_needed_knot_has_weight(degree, periodic):
    space = SplineSpace(X[:41], degree, True) if periodic else SplineSpace.clamped(X[:41], degree)
    for needed in (12, 17, 24):
        coarse = space.subspace(np.arange(39) == needed)
        values = np.random.default_rng(0).normal(size=coarse.dimension)
        # A period's first knot is needed too, so its neighbours are left out.
        weights = knot_weights(space, space.refinement(coarse) @ values)[8:31]
        assert abs(8 + weights.argmax() - needed) <= 2


def test_adaptive_subspaces_keep_the_knots_of_a_feature():
    spline = make_interp_spline(X, np.exp(-((X - 60) ** 2) / 2))
    even, adaptive = (
        np.abs(decompose_spline(spline, 2, knots=knots).spline(2)(FINE) - spline(FINE)).max()
        for knots in ("even", "adaptive")
    )
    assert adaptive < even / 3


@pytest.mark.parametrize("degree", range(6))
def test_knot_removal_holds_its_tolerance_everywhere(degree):
    space = SplineSpace.clamped(np.sort(np.r_[X, X[50:60][: 10 * degree]]), degree)
    centres = np.convolve(space.knots, np.ones(degree + 2) / (degree + 2), "valid")
    spline = to_scipy(space, np.column_stack([np.sin(centres / 9), centres**2]))
    thinned = remove_knots(spline, [0.1, 300])
    assert (np.abs(thinned(FINE) - spline(FINE)).max(axis=0) <= [0.1, 300]).all()
    assert len(thinned.c) < 0.5 * len(spline.c) and np.isin(thinned.t, spline.t).all()


def test_knot_removal_undoes_knot_insertion():
    coarse, fine = (
        SplineSpace.clamped(X[[0, 31, 90, 90, 170, -1]]),
        SplineSpace.clamped(np.sort([*X, X[90]])),
    )
    values = np.random.default_rng(0).normal(size=coarse.dimension)
    thinned = remove_knots(to_scipy(fine, fine.refinement(coarse) @ values), 1e-9)
    assert np.array_equal(thinned.t, coarse.knots)


@pytest.mark.parametrize(("bound", "splreps"), [(2, 70), (5, 29)])
def test_a_hike_needs_fewer_coefficients_than_with_splrep(shared, bound, splreps):
    time, *_, height = np.loadtxt(shared / "curves/gps_hike.csv", delimiter=",", skiprows=1).T
    spline = fit_spline(time, height, bound)
    assert np.abs(spline(time) - height).max() <= bound and len(spline.c) <= splreps


def test_what_knot_removal_refuses():
    with pytest.raises(UsageError, match="one is nan"):
        fit_spline(X, np.where(X > 9, np.nan, 0), 1)
    with pytest.raises(UsageError, match="above 0"):
        fit_spline(X, X, 0)
    with pytest.raises(UsageError, match="on an interval"):
        remove_knots(closed_curve(), 1)
