"""The tables, matrices and examples of Lyche and Schumaker."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from splinepress.sphere import SphereSpace, TrigSpace, inner_products, wavelet_mask
from splinepress_stages.errors import UsageError
from splinepress_stages.operators.filter_bank import FilterBank

TABLE_1 = [  # levels 1 to 12
    (-25.288158402784912, 105.15263361113965, -184.01710881949438),
    (-28.033943811096385, 135.39009725820807, -269.00057271914227),
    (-28.756039535012007, 144.02032194736046, -294.20897139729686),
    (-28.938855942719883, 146.2501659352223, -300.78362470238),
    (-28.984704348047217, 146.81223291013458, -302.4447358811581),
    (-28.996175484404514, 146.9530389195144, -302.86111072242943),
    (-28.999043833434182, 146.9882585227808, -302.9652731009824),
    (-28.999760956004298, 146.99706455524617, -302.9913179889935),
    (-28.999940238853934, 146.9992661340959, -302.9978294793572),
    (-28.999985059704287, 146.99981653322925, -302.9994573687211),
    (-28.999996264925496, 146.9999541332889, -302.9998643421104),
    (-28.99999906623134, 146.99998853332107, -302.9999660855232),
]
TABLE_2 = [  # levels 0 to 12
    (2.0, 0.9423311143775627, 0.057668885622437306),
    (0.7173865882718288, 0.29529339212946176, 0.012679980401290519),
    (0.5863256235682112, 0.23350674787359713, 0.009228825204542695),
    (0.5587848830466662, 0.22072647211850902, 0.008547276418657547),
    (0.552178342326362, 0.2176725764553987, 0.008386225140326574),
    (0.550543478049086, 0.21691758424366983, 0.008346519562452569),
    (0.5501358004443718, 0.21672936114999972, 0.00833662760163963),
    (0.5500339457967328, 0.2166823381068299, 0.008334156757445556),
    (0.550008486179573, 0.21667058439043532, 0.008333539180427623),
    (0.5500021215280432, 0.21666764608909211, 0.008333384794548569),
    (0.5500005303809576, 0.21666691152174075, 0.008333346198602246),
    (0.5500001325951736, 0.21666672788040192, 0.00833333654964838),
    (0.5500000331487893, 0.2166666819700984, 0.008333334137411958),
]


def paper_space(k, level):
    return SphereSpace.even(3 * 2**k, 3 * 2**level)


@pytest.mark.parametrize(("level", "printed"), list(enumerate(TABLE_1, 1)))
def test_table_1(level, printed):
    count = 3 * 2**level
    np.testing.assert_allclose(wavelet_mask(2 * np.pi / count)[1:4], printed, rtol=1e-14)


@pytest.mark.parametrize(("level", "printed"), list(enumerate(TABLE_2)))
def test_table_2_in_closed_form_and_by_quadrature(level, printed):
    count = 3 * 2**level
    spacing = 2 * np.pi / count
    np.testing.assert_allclose(inner_products(spacing) / spacing, printed, rtol=1e-14)
    folded = printed if level else (printed[0], *[printed[1] + printed[2]] * 2)
    row = TrigSpace.uniform(count).gram()[:1, :3].toarray()[0]
    np.testing.assert_allclose(row / spacing, folded, rtol=1e-9)


def test_the_general_construction_finds_the_closed_forms():
    fine, coarse = TrigSpace.uniform(40), TrigSpace.uniform(20)
    general = FilterBank.around(lambda _: (fine.refinement(coarse), fine.gram()))
    closed = SphereSpace.even(6, 40).banks[1]
    assert abs(general.P - closed.P).max() < 1e-13
    wavelet = general.Q.toarray()[:, 8]
    wavelet = wavelet[wavelet != 0]
    np.testing.assert_allclose(wavelet / wavelet[0], closed.Q.toarray()[:8, 0], rtol=1e-9)


def test_latitude_matrices_are_those_of_section_5():
    edge = np.array([-6864, 8346, -4967, 2083, -406, 14]) / 14
    second = np.array([0, 780, -1949, 3481, -3362, 1618, -319, 11]) / 11
    inner = [0, 0, -1, 29, -147, 303, -303, 147, -29, 1]
    first, later = paper_space(1, 1).banks[0], paper_space(3, 1).banks[0].Q.toarray()
    middle = [0, -1, 2.5, -4.5, 4.5, -2.5, 1, 0]
    printed = np.c_[np.r_[edge, 0, 0], middle, np.r_[0, 0, edge[::-1]]]
    np.testing.assert_allclose(first.Q.toarray(), printed, rtol=1e-10)
    np.testing.assert_allclose(later[:8, 1], second, rtol=1e-10)
    np.testing.assert_allclose(later[:-9:-1, -2], second, rtol=1e-10)
    np.testing.assert_allclose(later[:10, 2], inner, rtol=1e-10)
    np.testing.assert_allclose(4 * first.P.toarray()[:3, :3], [[4, 0, 0], [2, 2, 0], [0, 3, 1]])
    corner = first.G.toarray()[:3, :3] * 120 / (np.pi / 6)
    np.testing.assert_allclose(corner, [[24, 14, 2], [14, 40, 25], [2, 25, 66]])
    assert np.linalg.cond(first.wavelet_gram.toarray()) == pytest.approx(8452, rel=1e-3)


@pytest.mark.parametrize("intervals", [(6, 6), (7, 7), (20, 45), (31, 53), (45, 90)])
def test_any_counts_give_orthogonal_steps_that_keep_the_function(intervals):
    space, rng = SphereSpace.even(*intervals), np.random.default_rng(0)
    for fine in space.nested(space.depth)[:-1]:
        for bank in fine.banks:
            assert abs(bank.P.T @ bank.G @ bank.Q).max() < 1e-10
    coarse, places = rng.normal(size=space.coarser.shape), rng.uniform(-1.57, 1.57, (2, 99))
    packed = np.zeros(space.shape)
    packed[space.subbands(1)[0][0]] = coarse
    fine = space.reconstruct(packed, 1)
    np.testing.assert_allclose(
        space.evaluate(fine, *places * [[4], [1]]),
        space.coarser.evaluate(coarse, *places * [[4], [1]]),
        atol=1e-12,
    )
    np.testing.assert_allclose(space.decompose(fine, 1), packed, atol=1e-11)


def kept(space, packed, steps, epsilon):
    """Count as the paper does: all that the rule does not remove, zero or not."""
    return np.count_nonzero(space.threshold(np.where(packed == 0, 1e-300, packed), steps, epsilon))


def test_example_1():
    space = paper_space(8, 9)
    unit = np.tile(space.longitude.harmonics()[:, 0], (770, 1))
    packed = space.decompose(unit, 7)
    assert kept(space, packed, 7, 1e-4) == 18384
    for epsilon in (0, 1e-4):
        back = space.reconstruct(space.threshold(packed, 7, epsilon), 7)
        assert np.abs(back - unit).max() < 1e-12


def test_counts_when_all_that_can_go_goes():
    space = paper_space(8, 8)
    counts = [kept(space, np.ones(space.shape), steps, np.inf) for steps in range(1, 8)]
    assert counts == [152832, 44160, 17472, 11040, 9552, 9240, 9192]


def bumps(places, rng):
    start, end = places[0], places[-1]
    for _ in range(10):
        side = rng.uniform(0.1, 0.5) * (end - start)
        knots = rng.uniform(start, end - side) + np.linspace(0, side, 4)
        yield np.nan_to_num(BSpline.basis_element(knots, extrapolate=False)(places)) / 0.75


def test_example_2():
    space, rng = paper_space(8, 8), np.random.default_rng(2)
    latitudes = np.convolve(space.latitude.knots[1:-1], [0.5, 0.5], "valid")
    longitudes = space.longitude.knots + 1.5 * space.longitude.knots[1]
    pairs = zip(bumps(latitudes, rng), bumps(longitudes, rng), strict=True)
    values = 1 + 0.75 * sum(np.outer(down, across) for down, across in pairs)
    across = np.linalg.solve(space.longitude.collocation(longitudes).toarray(), values.T).T
    coefficients = space.latitude.interpolate(latitudes, across)
    packed = space.decompose(coefficients, 7)
    errors = np.abs(space.reconstruct(space.threshold(packed, 7, 1e-4), 7) - coefficients)
    assert 10000 <= kept(space, packed, 7, 1e-4) <= 15000
    assert errors.max() < 5e-2
    assert 1.5e-4 <= errors.mean() <= 7e-4


def test_pole_conditions_give_one_tangent_plane_and_outlive_thresholding():
    space, rng = paper_space(4, 5), np.random.default_rng(3)
    coefficients, poles = rng.normal(size=space.shape), rng.normal(size=(2, 3))
    coefficients[[0, 1, -2, -1]] = space.pole_rows(poles)
    back = space.reconstruct(space.threshold(space.decompose(coefficients, 4), 4, np.inf), 4)
    assert np.abs(back - coefficients)[5:-5].max() > 1
    np.testing.assert_allclose(space.poles(back), poles, atol=1e-11)
    around = np.linspace(0, 7, 50)
    for latitude, (value, a, b) in zip((-np.pi / 2, np.pi / 2), poles, strict=True):
        np.testing.assert_allclose(space.evaluate(back, around, latitude), value, atol=1e-12)
        slopes = space.evaluate(back, around, latitude, north=1)
        np.testing.assert_allclose(slopes, a * np.cos(around) + b * np.sin(around), atol=1e-10)


def test_senseless_spaces_and_shapes_are_refused():
    with pytest.raises(UsageError, match="3 intervals"):
        SphereSpace.even(2, 8)
    with pytest.raises(UsageError, match="0 to 1"):
        paper_space(1, 1).decompose(np.zeros((8, 6)), 2)
    with pytest.raises(UsageError, match="shape"):
        paper_space(1, 1).evaluate(np.zeros((6, 6)), 0, 0)
