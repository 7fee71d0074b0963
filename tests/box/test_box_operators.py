import numpy as np
import pytest

from splinepress import box
from splinepress_stages.operators.box_interpolation import cardinal_mask, interpolate_locally
from splinepress_stages.operators.box_spline import at_nodes, gather
from splinepress_stages.operators.extension import WHITNEY, extend_linearly, whitney_rows

ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]


def test_known_values_of_the_spline_and_its_inverse():
    spike = np.zeros((9, 9))
    spike[4, 4] = 1
    x, y = np.array([(0, 0), (1, 1), (1, -1), (0.5, 0), (2 / 3, 1 / 3), (0.5, -0.5), (1.5, 0)]).T
    expected = [1 / 2, 1 / 12, 0, 21 / 64, 23 / 81, 13 / 96, 1 / 192]
    np.testing.assert_allclose(box.evaluate(spike, x + 3, y + 3), expected, atol=1e-15)
    alpha = cardinal_mask(12)[[12, 13, 13], [12, 12, 11]]
    np.testing.assert_allclose(alpha, [2.3191905339, -0.3191905339, 0.1048750905], atol=1e-10)


@pytest.mark.parametrize(("dx", "dy"), ORDERS)
def test_rewriting_keeps_the_spline(dx, dy):
    rng = np.random.default_rng(0)
    coarse, (x, y) = rng.normal(size=(8, 9)), 5 * rng.random((2, 300))
    fine = box.evaluate(box.rewrite(coarse), 2 * x, 2 * y, dx, dy) * 2 ** (dx + dy)
    np.testing.assert_allclose(fine, box.evaluate(coarse, x, y, dx, dy), atol=1e-12)


@pytest.mark.parametrize("normal", [(1, 0), (0, 1), (1, -1)])
def test_two_derivatives_agree_across_every_edge_but_not_three(normal):
    rng = np.random.default_rng(1)
    spline, along = rng.normal(size=(9, 9)), rng.random(400)
    x, y = rng.integers(1, 5, (2, 400)) + np.outer(np.abs(normal[::-1]), along)
    a, b = 1e-9 * np.array(normal)

    def jump(*order):
        sides = [box.evaluate(spline, x + s * a, y + s * b, *order) for s in (-1, 1)]
        return np.abs(sides[0] - sides[1]).max()

    assert max(jump(*order) for order in ORDERS) < 1e-6
    assert max(jump(3, 0), jump(0, 3)) > 0.1


def test_derivatives_match_differences():
    rng = np.random.default_rng(2)
    spline, (x, y), h = rng.normal(size=(7, 7)), 1 + 2 * rng.random((2, 100)), 1e-6
    for dx, dy in ORDERS[:3]:
        for a, b in ((1, 0), (0, 1)):
            ahead, behind = (box.evaluate(spline, x + s * a, y + s * b, dx, dy) for s in (h, -h))
            exact = box.evaluate(spline, x, y, dx + a, dy + b)
            np.testing.assert_allclose((ahead - behind) / (2 * h), exact, atol=1e-5)


def test_the_matrices_are_those_of_nested_spaces():
    rng = np.random.default_rng(3)
    P, spline = box.refinement_matrix((4, 6)), rng.normal(size=(6, 8))
    np.testing.assert_allclose(P @ spline.ravel(), box.rewrite(spline).ravel(), atol=1e-14)
    fine = rng.normal(size=(9, 13))
    np.testing.assert_allclose(P.T @ fine.ravel(), gather(fine).ravel(), atol=1e-14)
    G = box.gram_matrix((4, 6))
    assert abs(P.T @ box.gram_matrix((7, 11), spacing=0.5) @ P - G).max() < 1e-14
    x, y = np.meshgrid((np.arange(500) + 0.5) / 100, (np.arange(300) + 0.5) / 100)
    integral = 15 * np.mean(box.evaluate(spline, x, y) ** 2)
    assert spline.ravel() @ G @ spline.ravel() == pytest.approx(integral, rel=1e-4)


def test_both_interpolants_pass_through_the_values():
    values = np.random.default_rng(4).random((90, 90))
    assert np.abs(at_nodes(box.interpolate(values)) - values[13:-13, 13:-13]).max() < 1e-6
    local = interpolate_locally(values)
    assert np.abs(at_nodes(local) - values[1:-1, 1:-1]).max() < 1e-10
    np.testing.assert_array_equal(interpolate_locally(values[9:, 5:])[27:, 27:], local[36:, 32:])


def test_whitney_keeps_cubics_and_the_default_keeps_planes():
    assert sum(abs(weight) for _, weight in WHITNEY) == pytest.approx(302, abs=0.2)
    t = np.arange(-6.0, 9)[:, None]
    cubic = 1 + t - t**2 + 0.3 * t**3
    np.testing.assert_allclose(whitney_rows(cubic[6:], 6), cubic[:6], atol=1e-9)
    plane = 2 * t - 3 * t.T
    holed = np.pad(plane[2:-2, 2:-2], 2, constant_values=np.nan)
    holed[6:9, 6:8] = np.nan
    extend_linearly(holed, 2)
    np.testing.assert_allclose(holed, plane, atol=1e-12)
