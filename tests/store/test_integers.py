import numpy as np
import pytest
from scipy import stats

from splinepress import FormatError
from splinepress_stages.store.integers import (
    pack_integers,
    pack_positions,
    unpack_integers,
    unpack_positions,
)
from splinepress_stages.store.voids import pack_voids, unpack_voids


@pytest.mark.parametrize("seed", range(40))
def test_any_integers_come_back(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(0, 30, rng.integers(1, 4)))
    values = rng.integers(-(2**63), 2**63, shape) >> rng.integers(rng.integers(64), 64, shape)
    groups = rng.integers(-1, 16, shape) if seed % 2 else None
    expected = values if groups is None else np.where(groups < 0, 0, values)
    np.testing.assert_array_equal(
        unpack_integers(pack_integers(values, groups), shape, groups), expected
    )


def test_the_extremes_of_int64_come_back():
    values = np.tile([-(2**63), 2**63 - 1, 0, -1], 50)
    np.testing.assert_array_equal(unpack_integers(pack_integers(values), 200), values)


@pytest.mark.parametrize("spread", [0.3, 2, 30, 3000])
def test_size_is_near_the_entropy(spread):
    source = stats.dlaplace(1 / spread)
    values = source.rvs(100_000, random_state=1)
    assert 8 * len(pack_integers(values)) / values.size < 1.02 * source.entropy() / np.log(2) + 0.01


def test_a_cut_or_lengthened_stream_is_refused():
    data = pack_integers(np.arange(-200, 200))
    for spoilt in [data[:size] for size in range(1, len(data))] + [data + b"\0\0"]:
        with pytest.raises(FormatError):
            unpack_integers(spoilt, 400)


def test_limits_are_refused_before_allocating():
    with pytest.raises(FormatError, match="past the limit"):
        unpack_integers(b"", (2**20, 2**20))
    with pytest.raises(FormatError, match="outside"):
        unpack_positions(pack_positions([3, 99]), 50)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (33, 64), (101, 57)])
def test_voids_come_back_with_their_bits(shape):
    rng = np.random.default_rng(shape)
    samples = rng.choice(np.array([np.nan, np.inf, -9999, 1], np.float32), shape)
    samples[0, 0] = -np.nan
    voids = samples != 1
    mask, fill = unpack_voids(pack_voids(samples, voids), shape, "float32")
    np.testing.assert_array_equal(mask, voids)
    assert fill.tobytes() == samples[voids].tobytes()


def test_a_mask_costs_by_its_outline():
    rows, columns = np.ogrid[:1000, :1000]
    lake = np.hypot(rows - 480, columns - 510) < 300
    assert 8 * len(pack_voids(np.zeros(lake.shape, "f4"), lake)) < 6 * (2 * np.pi * 300)
