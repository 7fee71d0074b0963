import numpy as np
import pytest

import splinepress
from rasters import gap, hills
from splinepress_stages.transform.multilevel import levels

TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]
SIDES = [1, 2, 3, 5, 31, 32, 33, 64, 65, 97, 131, 260]
BOUNDS = [0, 5e-324, 1e-30, 1e-9, 3e-5, 1e-3, 0.01, 0.3, 0.5, 1, 2.5, 40, 1e6, 1e37, 1.7e308]


def random_case(rng):
    shape, dtype = tuple(rng.choice(SIDES, 2)), np.dtype(rng.choice(TYPES))
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    relief = rng.choice([0, 1e-42, 1e-6, 1, 1, 1, 100, 1e7, 1e28, 1e36])
    values = (hills(shape, rng.integers(99), "f8") - rng.choice([0, 500])) * relief
    if rng.random() < 0.3:
        values = values.round(rng.integers(4))
    samples = values.clip(limits.min, limits.max).astype(dtype)
    odd = [limits.min, limits.max, 0]
    odd += [np.nan, np.inf, -np.inf, -0.0, limits.smallest_subnormal] if dtype.kind == "f" else []
    for _ in range(rng.integers(4)):
        region = rng.random(shape) < 0.05 if rng.random() < 0.5 else hills(shape, 7) > 501
        samples[region] = odd[rng.integers(len(odd))]
    nodata = [None, 0, float(limits.min), float(samples.flat[0]), float(samples.flat[-1]) + 1]
    return samples, float(rng.choice(BOUNDS)), nodata[rng.integers(5)]


def voids_of(samples, nodata):
    with np.errstate(over="ignore"):
        return ~np.isfinite(samples) | (samples == (np.nan if nodata is None else nodata))


@pytest.mark.parametrize("seed", range(12))
def test_the_promise_holds_for_any_shape_type_mask_and_bound(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        samples, bound, nodata = random_case(rng)
        blob = splinepress.encode(samples, bound, nodata=nodata)
        decoded, voids = splinepress.decode(blob), voids_of(samples, nodata)
        assert (decoded.dtype, decoded.shape) == (samples.dtype, samples.shape)
        np.testing.assert_array_equal(voids_of(decoded, nodata), voids)
        exact = voids | (bound == 0)
        assert decoded[exact].tobytes() == samples[exact].tobytes()
        error = 0 if voids.all() else gap(decoded[~voids], samples[~voids])
        assert error <= bound

        (path := tmp_path / "a.splz").write_bytes(blob)
        with splinepress.open(path) as file:
            assert file.error() == error
            for level in (1, 2, 5):
                every = np.s_[:: 2**level, :: 2**level]
                assert file.read(level=level).tobytes() == decoded[every].tobytes()


def test_what_the_planes_held_before_does_not_matter(monkeypatch):
    cases = [hills(shape) for shape in [(1, 70), (70, 1), (2, 2), (3, 67), (129, 190), (64, 128)]]
    blobs = [splinepress.encode(case, 0.05) for case in cases]
    decoded = [splinepress.decode(blob) for blob in blobs]
    new_descent = levels.new_descent
    for poison in (np.nan, 3e38):

        def poisoned(*arguments, poison=poison):
            descent = new_descent(*arguments)
            descent.room[:] = poison
            return descent

        monkeypatch.setattr(levels, "new_descent", poisoned)
        assert [splinepress.encode(case, 0.05) for case in cases] == blobs
        np.testing.assert_equal([splinepress.decode(blob) for blob in blobs], decoded)


def test_a_bound_below_the_spacing_is_lossless():
    samples = hills((90, 90))
    np.testing.assert_array_equal(splinepress.decode(splinepress.encode(samples, 2e-5)), samples)


def test_flat_water_and_voids_cost_almost_nothing():
    land = hills((256, 256))
    alone = len(splinepress.encode(land, 0.01))
    for fill in (land.min(), np.nan):
        padded = np.pad(land, ((0, 768), (0, 768)), constant_values=fill)
        assert len(splinepress.encode(padded, 0.01)) < 1.15 * alone
        assert len(splinepress.encode(np.full((1024, 1024), fill), 0.01)) < 400


def test_size_is_near_the_entropy_of_the_source():
    rows, columns = np.ogrid[:512, :512]
    noise = np.random.default_rng(0).normal(0, 0.2, (512, 512))
    samples = 30 * np.sin(rows / 90) * np.cos(columns / 70) + noise
    entropy = np.log2(0.2 * np.sqrt(2 * np.pi * np.e) / 0.02)
    assert entropy < 8 * len(splinepress.encode(samples, 0.01)) / samples.size < entropy + 0.25


def test_floats_that_hold_whole_numbers_cost_what_integers_do():
    whole = hills((200, 200), dtype="int16")
    sizes = [len(splinepress.encode(whole.astype(dtype), 1)) for dtype in ("int16", "float32")]
    assert abs(sizes[0] - sizes[1]) < 10


def test_an_undeclared_sentinel_does_not_spoil_its_neighbours():
    samples = hills((200, 200))
    plain = len(splinepress.encode(samples, 0.1))
    samples[50:60, 50:60] = -3.4e38
    assert len(splinepress.encode(samples, 0.1)) < 1.05 * plain


def test_workers_and_memory_layout_change_nothing():
    samples = hills((1600, 1540))
    blob = splinepress.encode(samples, 0.5)
    assert splinepress.encode(np.asfortranarray(samples.astype(">f4")), 0.5, workers=2) == blob
    np.testing.assert_array_equal(splinepress.decode(blob, workers=2), splinepress.decode(blob))


def test_masked_arrays_keep_their_mask():
    samples = np.ma.masked_greater(hills((40, 40)), 501)
    np.testing.assert_array_equal(
        np.isnan(splinepress.decode(splinepress.encode(samples, 1))), samples.mask
    )


@pytest.mark.parametrize(
    ("array", "bound", "message"),
    [
        (np.zeros(5), 1, "2D array"),
        (np.zeros((0, 5)), 1, "0 x 5"),
        (np.zeros((2, 2), np.int64), 1, "int64"),
        (np.zeros((2, 2), complex), 1, "complex128"),
        (np.zeros((2, 2)), -1, "max_error should be greater than or equal to 0"),
        (np.zeros((2, 2)), np.nan, "max_error should be a finite number"),
        (np.zeros((2, 2)), "1", "max_error should be a valid number"),
    ],
)
def test_bad_arguments(array, bound, message):
    with pytest.raises(ValueError, match=message):
        splinepress.encode(array, bound)
