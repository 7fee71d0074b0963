"""Global grids: every layout, the bound, and the poles and seam of what is decoded."""

import numpy as np
import pytest
import rasterio

import splinepress
from globes import assert_whole, compressed, field, globe, opened, sampled, samples_of, write_globe
from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.runner import Runner
from splinepress_stages.transform import sheet

GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))
LAYOUTS = {
    "nodes": (np.arange(-180, 180, 4.0), np.linspace(90, -90, 46)),
    "south first, seam": (np.linspace(0, 360, 91), np.linspace(-90, 90, 46)),
    "centres from 20 E": (np.arange(22, 386, 4.0), np.linspace(-88, 88, 45)),
    "westward, primes": (np.arange(101) * -360 / 101, np.linspace(90, -90, 53)),
    "poles left out": (np.arange(0, 372, 4.0), np.linspace(86, -86, 44)),
    "one pole": (np.arange(0, 360, 4.0), np.linspace(90, -86, 45)),
    "Gaussian": (np.arange(96) * 3.75, GAUSSIAN),
}
PLACES = np.random.default_rng(0).uniform([[-400], [-90]], [[400], [90]], (2, 500))


def grid_of(layout, noise=0.0):
    values, transform = sampled(*LAYOUTS[layout], noise)
    if layout == "Gaussian":
        return Grid.of(values, axes=tuple(map(tuple, LAYOUTS[layout])))
    return Grid.of(values, transform=transform)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_decodes_to_itself_and_to_the_function(layout):
    grid = grid_of(layout)
    decoder = opened(compressed(grid, 0.002))
    measured = decoder.measure(grid, Runner())
    assert not measured.problems
    assert measured.error == decoder.error_at(0) <= 0.002
    x, y = PLACES
    np.testing.assert_allclose(decoder.evaluate(x, y, 0, 0), field(x, y), atol=0.02)
    for dx, dy in ((1, 0), (0, 1)):
        slopes = (field(x + dx * 1e-4, y + dy * 1e-4) - field(x, y)) / 1e-4
        np.testing.assert_allclose(decoder.evaluate(x, y, dx, dy), slopes, atol=0.01)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rough_data_keep_poles_and_seam_at_every_level(layout):
    grid, runner = grid_of(layout, noise=3), Runner()
    decoder = opened(compressed(grid, 1.0, runner))
    assert not runner.notes
    original, decoded = grid.read(grid.info.whole)[0], samples_of(decoder)[0]
    x, y = np.meshgrid(*LAYOUTS[layout])
    np.testing.assert_allclose(
        decoder.evaluate(x.ravel(), y.ravel(), 0, 0), decoded.ravel(), 0, 1e-9
    )
    assert not np.ptp(decoded[np.abs(y[:, 0]) == 90], axis=1).any()
    for level, error in enumerate(decoder.archive.manifest.errors):
        assert_whole(decoder, level)
        kept = np.s_[:: 1 << level, :: 1 << level]
        assert np.abs(samples_of(decoder, level)[0] - original[kept]).max() == error


@pytest.mark.parametrize("dtype", ["float32", "int16"])
def test_tiles_and_strips_make_the_same_surface_as_one_piece(dtype, monkeypatch):
    grid, settings = globe(100, 2, dtype), {"refine": {"levels": 3}}
    rule = {"threshold": {"shrink": 1.0}}
    whole = opened(compressed(grid, **settings, **rule))
    monkeypatch.setattr(sheet, "STRIP", 2000)
    tiled = opened(compressed(grid, decompose={"tile_size": 64}, **settings, **rule))
    assert tiled.archive.chunks == 6
    for level in range(4):
        np.testing.assert_array_equal(samples_of(tiled, level), samples_of(whole, level))
    np.testing.assert_array_equal(tiled.evaluate(*PLACES, 1, 0), whole.evaluate(*PLACES, 1, 0))
    bounded = opened(compressed(grid, 1.0, decompose={"tile_size": 64}))
    decoded = samples_of(bounded)[0]
    assert bounded.measure(grid, Runner()).error <= 1
    np.testing.assert_array_equal(decoded[:, 0], decoded[:, -1])
    assert not np.ptp(decoded[[0, -1]], axis=1).any()


def test_a_pole_row_or_seam_that_disagrees_is_noted_and_kept():
    grid, runner = globe(), Runner()
    samples = grid.read(grid.info.whole)[0]
    samples[0, 5] += 8
    samples[7, -1] += 3
    decoder = opened(compressed(grid, 0.01, runner))
    assert "seam column differs from the first by up to 3" in runner.notes[0]
    assert "north pole disagrees with itself by 8" in runner.notes[1]
    assert np.abs(samples_of(decoder)[0].astype(float) - samples).max() <= 0.01
    assert_whole(decoder)


@pytest.mark.parametrize("max_error", [0.0, 1e-30, 0.3, 1e300])
@pytest.mark.parametrize("dtype", ["uint8", "int32", "float32", "float64"])
def test_voids_scale_and_any_bound(dtype, max_error):
    source = globe(64, 1, "float64")
    samples = (source.read(source.info.whole)[0] + 100).astype(dtype)
    samples[:, 62:] = samples[0] = samples[20:30, 10:30] = 100
    band = Band(nodata=100, scale=0.1, offset=-5.5)
    grid = Grid.of(samples, transform=source.info.transform, bands=(band,))
    decoder = opened(compressed(grid, max_error, decompose={"tile_size": 64}))
    measured = decoder.measure(grid, Runner())
    assert not measured.problems
    assert measured.error <= max_error
    np.testing.assert_array_equal(samples_of(decoder, 1)[0] == 100, samples[::2, ::2] == 100)
    x, y = grid.info.to_map(*np.indices((64, 65)).reshape(2, -1))
    heights = band.heights(samples_of(decoder)[0, :, :64]).T.ravel()
    np.testing.assert_allclose(decoder.evaluate(x, y, 0, 0), heights, atol=1e-9)


@pytest.mark.parametrize("value", [0.0, 7.5, np.nan, 3e38])
def test_the_smallest_globe_of_one_value(value):
    grid = Grid.of(np.full((4, 4), value, "float32"), transform=(90, 0, 0, 0, -45, 90))
    np.testing.assert_allclose(samples_of(opened(compressed(grid, 0.1))), value, atol=0.1)


def test_bands_and_a_mask():
    source = globe(noise=1)
    first = source.read(source.info.whole)[0]
    mask = np.where(np.arange(73) < 20, 0, 255) + 0 * first
    bands = (Band(), Band(), Band(role="mask"))
    grid = Grid.of(np.stack([first, -first, mask]), transform=source.info.transform, bands=bands)
    decoder = opened(compressed(grid, 0.5))
    assert decoder.measure(grid, Runner()).error <= 0.5
    np.testing.assert_array_equal(samples_of(decoder, 2)[2], mask[::4, ::4])
    values = decoder.evaluate(np.array([-150.0, 0, 0, np.nan]), np.array([0.0, 0, 91, 0]), 0, 0)
    assert np.isnan(values).tolist() == [True, False, True, True]


@pytest.mark.parametrize("threshold", [{"keep": 3}, {"keep": 10**9}, {"rule": "soft"}], ids=str)
def test_a_constant_whose_details_are_only_rounding(threshold):
    grid = Grid.of(np.full((48, 96), 3000.1))
    assert np.abs(samples_of(opened(compressed(grid, threshold=threshold))) - 3000.1).max() < 1e-8


@pytest.mark.parametrize("key", ["rmse", "shrink", "epsilon"])
def test_a_rule_past_all_data_still_makes_a_file(key):
    decoder = opened(compressed(grid := globe(12), threshold={key: 1e308}))
    assert decoder.measure(grid, Runner()).error == decoder.error_at(0) < 100


def test_rules_that_promise_no_bound():
    grid = globe(48, noise=0.5)
    original = grid.read(grid.info.whole)
    by_rmse = opened(compressed(grid, threshold={"rmse": 0.3}))
    assert 0.25 < np.sqrt(np.mean((samples_of(by_rmse) - original) ** 2)) <= 0.3
    assert opened(compressed(grid, threshold={"keep": 50})).archive.manifest.coefficients <= 50 + 30
    loose, tight = (opened(compressed(grid, threshold={"epsilon": e})) for e in (1e-2, 1e-5))
    assert loose.archive.manifest.max_error is None
    assert loose.archive.size < tight.archive.size / 3
    assert tight.error_at(0) < 360e-5 < loose.error_at(0) == loose.measure(grid, Runner()).error
    assert_whole(loose)


@pytest.mark.parametrize(
    ("shape", "transform"),
    [
        ((18, 35), (10, 0, 0, 0, -10, 90)),
        ((12, 36), (10, 0, 0, 0, -10, 60)),
        ((20, 36), (10, 0, 0, 0, -10, 100)),
        ((18, 72), (10, 0, 0, 0, -10, 90)),
        ((18, 36), (10, 1, 0, 0, -10, 90)),
        ((18, 36), (0, 0, 0, 0, 0, 0)),
        ((3, 6), (60, 0, 0, 0, -60, 90)),
        ((20, 20), None),
    ],
)
def test_what_is_no_globe_is_sent_to_multilevel(shape, transform):
    with pytest.raises(InputError, match="multilevel"):
        compressed(Grid.of(np.zeros(shape), transform=transform), 1.0)


def test_a_bare_array_of_a_globes_shape_is_taken_with_a_note():
    grid, runner = globe(), Runner()
    decoder = opened(compressed(Grid.of(grid.read(grid.info.whole)), 0.01, runner))
    assert "no georeferencing" in runner.notes[0]
    np.testing.assert_allclose(decoder.evaluate(*PLACES, 0, 0), field(*PLACES), atol=0.05)


def test_keys_for_other_inputs_are_refused():
    with pytest.raises(UsageError, match=r"refine\.centre does not apply"):
        compressed(globe(), 1.0, refine={"centre": (0, 0, 0)})


def test_workers_do_not_change_the_file(tmp_path):
    source = write_globe(tmp_path / "globe.tif", globe(64, 1))
    for workers in (1, 2):
        keys = {"method": "sphere", "decompose": {"tile_size": 64}, "workers": workers}
        splinepress.compress(source, tmp_path / f"{workers}.splz", 0.2, **keys)
    assert (tmp_path / "1.splz").read_bytes() == (tmp_path / "2.splz").read_bytes()


@pytest.mark.parametrize(
    ("name", "bound", "place", "sample"),
    [
        ("egm96_15.gtx", 0.1, (-170, 80), (40, 40)),
        ("etopo20.cdf", 100, (20 + 40.5 / 3, 76.5), (40, 40)),
        ("LDEM_4.LBL", 200, (10.125, 79.875), (40, 40)),
    ],
)
def test_published_grids(shared, cli, tmp_path, name, bound, place, sample):
    source, out = shared / "sphere" / name, tmp_path / "a.splz"
    cli("compress", source, out, "--method", "sphere", "--max-error", bound)
    cli("decompress", out, tmp_path / "a.tif")
    with rasterio.open(source) as before, rasterio.open(tmp_path / "a.tif") as after:
        assert (after.transform, after.scales) == (before.transform, before.scales)
        decoded, scale, offset = after.read(1).astype(float), after.scales[0], after.offsets[0]
        assert np.abs(decoded - before.read(1)).max() * scale <= bound
    height = splinepress.open(out).evaluate(*place)
    assert height == pytest.approx(decoded[sample] * scale + offset, abs=1e-6)
    assert_whole(opened(out.read_bytes()))


@pytest.mark.parametrize("seed", range(12))
def test_any_shape_keeps_the_bound_the_poles_and_the_seam(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(4, 200 if seed % 2 else 20, 2)
    repeats, inset = rng.integers(4), rng.choice([0, 90 / rows])
    longitudes = rng.integers(-360, 360) + np.arange(columns + repeats) * 360 / columns
    values, transform = sampled(longitudes, np.linspace(inset - 90, 90 - inset, rows), noise=1)
    values[:, columns:] = values[:, :repeats]
    grid, bound = Grid.of(values, transform=transform), 10 ** rng.uniform(-3, 1)
    keys = {"decompose": {"tile_size": 64}, "refine": {"levels": int(rng.integers(8))}}
    decoder = opened(compressed(grid, bound, **keys))
    decoded = samples_of(decoder)[0]
    assert np.abs(decoded - values).max() <= bound
    np.testing.assert_array_equal(decoded[:, columns:], decoded[:, :repeats])
    assert inset or not np.ptp(decoded[[0, -1]], axis=1).any()
    assert_whole(decoder)
