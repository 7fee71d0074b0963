"""Trigonometric B-splines against identities, closed forms and quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

from splinepress_stages.errors import UsageError
from splinepress_stages.operators.sine import cos, sin
from splinepress_stages.operators.trigonometric import TURN, TrigSpace


def nested_spaces(seed):
    """Uneven knots with multiplicities, open for even seeds and periodic for odd ones."""
    rng = np.random.default_rng(seed)
    places = (np.arange(12) + rng.uniform(0.1, 0.9, 12)) * TURN / 12 - 2
    fine = rng.integers(1, 4, 12)
    coarse = rng.integers(0, fine + 1)
    coarse[1::3] = np.maximum(coarse[1::3], 1)
    knots = [np.repeat(places, counts) for counts in (coarse, fine)]
    if seed % 2:
        return [TrigSpace(each, TURN) for each in knots]
    return [TrigSpace.clamped(np.r_[-2.1, each, 4.4]) for each in knots]


def test_sines_match_the_library():
    angles = np.random.default_rng(0).normal(size=(3, 5000)) * [[1e-8], [3], [1e5]]
    for ours, theirs in ((sin, np.sin), (cos, np.cos)):
        np.testing.assert_allclose(ours(angles), theirs(angles), rtol=5e-16, atol=0)


@pytest.mark.parametrize("seed", range(20))
def test_harmonics_and_their_derivatives_are_reproduced(seed):
    for space in nested_spaces(seed):
        u = np.r_[np.linspace(*space.domain, 50), space.breaks]
        for order in range(3):
            turned = u + order * np.pi / 2
            truth = np.c_[np.full_like(u, order == 0), np.cos(turned), np.sin(turned)]
            for side in ("left", "right"):
                found = space.evaluate(space.harmonics(), u, order, side)
                np.testing.assert_allclose(found, truth, atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_insertion_keeps_the_function_and_the_inner_product(seed):
    coarse, fine = nested_spaces(seed)
    refine = fine.refinement(coarse)
    u = np.random.default_rng(seed).uniform(*coarse.domain, 200)
    assert abs(fine.collocation(u) @ refine - coarse.collocation(u)).max() < 1e-13
    assert abs(refine.T @ fine.gram() @ refine - coarse.gram()).max() < 1e-13


def test_gram_matches_adaptive_quadrature():
    space = TrigSpace([0.3, 1.0, 1.0, 3.5, 5.0], TURN)
    a, b = np.random.default_rng(1).normal(size=(2, 5))
    truth, _ = quad(
        lambda u: space.evaluate(a, u) * space.evaluate(b, u), *space.domain, points=space.knots
    )
    assert a @ space.gram() @ b == pytest.approx(truth, rel=1e-12)


def test_a_double_knot_breaks_the_slope_and_a_simple_one_does_not():
    space = TrigSpace.clamped([0, 1, 2, 2, 3])
    coefficients = [0, 1, -2, 3, 1, 2]
    left, right = (space.evaluate(coefficients, [1, 2], 1, side) for side in ("left", "right"))
    assert left[0] == pytest.approx(right[0])
    assert abs(left[1] - right[1]) > 1


@pytest.mark.parametrize(
    ("knots", "period", "cause"),
    [
        ([0, 1], TURN, "at least 3"),
        ([0, 2, 1], TURN, "rising"),
        ([0, 1, 7], TURN, "one period"),
        ([0, 1, 2], 5.0, "whole number of turns"),
        ([0, 0, 0, 0, 1, 1, 1], None, "more than three"),
        ([0, 0, 0, 7, 7, 7], None, "a turn or more"),
    ],
)
def test_senseless_knots_are_refused(knots, period, cause):
    with pytest.raises(UsageError, match=cause):
        TrigSpace(knots, period)


def test_insertion_needs_nested_knots():
    with pytest.raises(UsageError, match="all of these knots"):
        TrigSpace.uniform(6).refinement(TrigSpace.uniform(4))
