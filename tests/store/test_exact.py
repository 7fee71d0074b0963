import numpy as np
import pytest

from splinepress_stages.store.exact import pack_exactly, unpack_exactly

RNG = np.random.default_rng(0)
CENTIMETRES = RNG.integers(0, 256, 2000)


@pytest.mark.parametrize(
    "values",
    [
        [],
        [-0.0, 1.5],
        [-0.0, 5e-324, 1e308],
        [np.nan, np.inf, 2],
        np.linspace(0, 1, 99),
        RNG.normal(size=500),
        RNG.uniform(0, 1e-18, 50).round(22),
        np.cumsum(RNG.uniform(0, 9, 500)).round(3),
        CENTIMETRES * 0.01 - 1.28,
    ],
)
def test_values_come_back_to_the_bit(values):
    values = np.array(values, np.float64)
    assert unpack_exactly(pack_exactly(values), values.size).tobytes() == values.tobytes()


def test_decimals_cost_their_digits():
    assert len(pack_exactly(1.7e9 + np.arange(9999) / 4)) < 100
    assert len(pack_exactly((1.7e15 + CENTIMETRES) / 1e6)) < 1.2 * CENTIMETRES.size
    assert len(pack_exactly(CENTIMETRES * 0.01 + 800_000)) < 1.4 * CENTIMETRES.size
