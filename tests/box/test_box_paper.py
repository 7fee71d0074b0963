"""Table 1 of DeVore, Jawerth and Lucier, and the orders of convergence."""

import numpy as np
import pytest

from splinepress import InputError, UsageError, box

SQUARE = (-1, -1, 1, 1)


def sombrero(x, y):
    return np.sinc(2 * (x * x + y * y))


def ridge(x, y):
    return np.exp(-np.abs(x - y))


def cusp(x, y):
    return (x * x + y * y + 1e-8) ** 0.25


def cubic(x, y):
    return 1 + x - 2 * y + x * y + x**3 - 2 * x * x * y + 3 * x * y * y - y**3


PRINTED = [
    (sombrero, 5e-4, 2500, 1.07e-4),
    (sombrero, 1e-3, 1878, 2.14e-4),
    (sombrero, 5e-3, 1077, 8.66e-4),
    (sombrero, 0.01, 881, 1.39e-3),
    (sombrero, 0.05, 541, 7.08e-3),
    (sombrero, 0.1, 416, 1.48e-2),
    (sombrero, 0.3, 306, 3.59e-2),
    (sombrero, 0.5, 248, 6.00e-2),
    (ridge, 0.01, 1934, 1.60e-3),
    (ridge, 0.05, 482, 6.49e-3),
    (ridge, 0.1, 237, 1.30e-2),
    (ridge, 0.3, 116, 2.59e-2),
    (ridge, 0.5, 80, 4.22e-2),
    (cusp, 0.05, 222, 1.38e-2),
    (cusp, 0.1, 163, 2.69e-2),
    (cusp, 0.3, 91, 7.13e-2),
    (cusp, 0.5, 70, 1.05e-1),
]
# One figure of each row is not the printed one, but what an independent computation gave.
RECOMPUTED = [
    (sombrero, 5e-5, 6485, 1.234e-5),
    (sombrero, 1e-4, 4780, 2.19e-5),
    (cusp, 5e-3, 582, 1.38e-3),
    (cusp, 0.01, 442, 2.76e-3),
]


@pytest.mark.parametrize(("function", "epsilon", "count", "error"), PRINTED + RECOMPUTED)
def test_table_1(function, epsilon, count, error):
    surface = box.approximate(function, SQUARE, epsilon=epsilon, levels=7, cells=4)
    assert surface.count == count
    assert surface.error == pytest.approx(error, rel=0.01)


def test_cubics_are_reproduced_with_their_derivatives():
    surface = box.approximate(cubic, (-1, 0, 2, 1), max_error=1e-6, levels=3)
    x, y = np.random.default_rng(0).random((2, 200))
    assert not any(level.any() for level in surface.details[1:])
    np.testing.assert_allclose(surface.evaluate(x, y), cubic(x, y), atol=1e-8)
    np.testing.assert_allclose(surface.evaluate(x, y, 1, 1), 1 - 4 * x + 6 * y, atol=1e-7)
    np.testing.assert_allclose(surface.evaluate(x, y, 0, 2), 6 * x - 6 * y, atol=1e-7)
    assert np.isnan(surface.evaluate([2.1, np.nan], 0.5)).all()


@pytest.mark.parametrize("whitney", [False, True])
def test_interpolation_converges_at_fourth_order(whitney):
    def wave(x, y):
        assert not whitney or (min(x.min(), y.min()) >= 0 and max(x.max(), y.max()) <= 1)
        return np.sin(3 * x + 1) * np.cos(2 * y)

    x, y = np.random.default_rng(1).random((2, 20000))
    surfaces = [
        box.approximate(wave, max_error=1e-9, levels=0, cells=cells, whitney=whitney)
        for cells in (32, 64)
    ]
    coarse, fine = (np.abs(surface.evaluate(x, y) - wave(x, y)).max() for surface in surfaces)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_a_parametric_surface_is_bounded_in_space():
    def torus(u, v):
        return (3 + np.cos(v)) * np.cos(u), (3 + np.cos(v)) * np.sin(u), np.sin(v)

    surface = box.approximate(torus, (0, 0, 6, 6), max_error=1e-3, levels=5)
    u, v = np.meshgrid(*[np.linspace(0, 6, 65)] * 2)
    distances = np.linalg.norm(surface.evaluate(u, v) - np.stack(torus(u, v), -1), axis=-1)
    assert distances.max() == pytest.approx(surface.error)
    assert 1e-4 < surface.error <= 1e-3
    assert surface.count < 65 * 65 / 4


@pytest.mark.parametrize(
    ("function", "keys", "error", "words"),
    [
        (cubic, {}, UsageError, "either max_error or epsilon"),
        (cubic, {"epsilon": 1, "max_error": 1}, UsageError, "either max_error or epsilon"),
        (cubic, {"epsilon": 1, "levels": 14}, UsageError, "4096 cells"),
        (cubic, {"epsilon": 1, "bounds": (1, 0, 0, 1)}, UsageError, "west, south"),
        (cubic, {"max_error": 1e-20, "levels": 2}, UsageError, "below the rounding"),
        (lambda x, y: np.where(x < 0, np.nan, x), {"epsilon": 1}, InputError, "set whitney"),
        (lambda x, y: (x, y), {"epsilon": 1}, InputError, "3 coordinates"),
        (lambda x, y: x + 1j, {"epsilon": 1}, InputError, "real numbers"),
    ],
)
def test_refusals(function, keys, error, words):
    with pytest.raises(error, match=words):
        box.approximate(function, **keys)
