import numpy as np
import pytest

import splinepress
from rasters import JACKSBORO, gap, hills, read_tif
from splinepress import InputError, box
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.box.settings import BoxSettings
from splinepress_stages.transform.methods import open_decoder

SMALL_TILES = {"tile_size": 64}


def packed(samples, band=None, **settings):
    grid = Grid.of(samples, **({"bands": (band,)} if band else {}))
    return to_bytes("box", grid, BoxSettings.model_validate(settings), Runner())


def surface_at_samples(blob, shape, dx=0, dy=0):
    y, x = np.indices(shape) + 0.5
    return open_decoder(Archive.of(blob)).evaluate(x.ravel(), y.ravel(), dx, dy).reshape(shape)


@pytest.mark.parametrize("seed", range(40))
def test_the_spline_and_the_samples_both_meet_the_bound(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 2, 3, 5, 31, 97, 131, 170], 2))
    dtype = rng.choice(["float32", "float64", "int16", "uint16", "int32"])
    rough = hills(shape, seed, "float64") + rng.choice([0, 1, 30]) * rng.normal(size=shape)
    samples, nodata = rough.astype(dtype), rng.choice([0, 500])
    samples[rng.random(shape) < rng.choice([0, 0.02, 0.6])] = nodata
    samples[50:140, 20 : 20 + rng.choice([0, 44, 200])] = nodata
    band = Band(nodata=nodata, scale=rng.choice([1, 1, -0.1]), offset=rng.choice([0, 0, 7.3]))
    bound = float(rng.choice([2e-5, 0.01, 0.5, 1, 2.7, 40, 1e308]))
    decompose = SMALL_TILES | {"border": rng.choice(["linear", "whitney"])}
    blob = packed(samples, band, max_error=bound, decompose=decompose)
    recorded, heights = Archive.of(blob).manifest.errors[0], band.heights(samples)
    assert recorded <= bound
    for ours in (band.heights(splinepress.decode(blob)), surface_at_samples(blob, shape)):
        np.testing.assert_array_equal(np.isnan(ours), np.isnan(heights))
        assert np.nanmax(np.abs(ours - heights), initial=0) <= min(bound, recorded + 1e-9)


@pytest.mark.parametrize("settings", [{"max_error": 0.3}, {"threshold": {"epsilon": 0.5}}])
def test_one_spline_runs_across_the_seams(settings):
    samples = hills((190, 200))
    samples[55:70, 90:100] = samples[120:140, 60:64] = np.nan
    decoder = open_decoder(Archive.of(packed(samples, decompose=SMALL_TILES, **settings)))
    along = np.tile(np.linspace(0, 190, 700), 2)
    before, after = (np.repeat([64.0, 128], 700) + side for side in (-1e-9, 1e-9))
    for order in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]:
        for turn in (1, -1):
            sides = [decoder.evaluate(*(at, along)[::turn], *order) for at in (before, after)]
            assert np.nanmax(np.abs(sides[0] - sides[1])) < 1e-7


def test_the_papers_rule_stays_within_half_of_epsilon_at_the_samples():
    samples = 30 * np.sin(np.hypot(*np.indices((100, 120))) / 9)
    blob = packed(samples, threshold={"epsilon": 1.0}, refine={"levels": 5})
    manifest = Archive.of(blob).manifest
    assert manifest.max_error is None
    assert gap(splinepress.decode(blob), samples) == manifest.errors[0] < 0.5
    assert manifest.coefficients < samples.size / 4


def test_whitney_keeps_a_cubic_to_the_edge_and_the_default_keeps_noise_calm():
    y, x = np.indices((40, 50)) / 10
    cubic, noise = x**3 - 2 * x * y * y, np.random.default_rng(0).normal(size=x.shape)
    bends, slopes = {}, {}
    for border in ("linear", "whitney"):
        blob = packed(cubic, max_error=1e-6, decompose={"border": border})
        bends[border] = gap(surface_at_samples(blob, x.shape, 2, 0), 6 * x / 100)
        blob = packed(noise, max_error=0.01, decompose={"border": border})
        slopes[border] = np.abs(surface_at_samples(blob, x.shape, 1, 0)[:, 0]).mean()
    assert bends["whitney"] < 1e-4 < 1e-2 < bends["linear"]
    assert slopes["linear"] < 2 < slopes["whitney"]


def test_a_plane_costs_nearly_nothing_and_has_no_terraces():
    y, x = np.indices((300, 300))
    blob = packed(np.rint(0.05 * x + 0.02 * y).astype("int16"), max_error=1)
    assert 8 * len(blob) / x.size < 0.1
    steps = np.diff(np.rint(0.05 * x + 0.02 * y))
    assert surface_at_samples(blob, x.shape, 1, 0).std() < steps.std() / 3


def test_a_real_model_from_the_command_line(cli, tmp_path):
    small, back = tmp_path / "a.splz", tmp_path / "a.tif"
    cli("compress", JACKSBORO, small, "--max-error", 3, "--method", "box")
    cli("verify", JACKSBORO, small)
    cli("decompress", small, back)
    assert 2 <= gap(read_tif(back), read_tif(JACKSBORO)) <= 3
    with splinepress.open(small) as dem:
        np.testing.assert_array_equal(dem.read((8, 4, 20, 30), 1), read_tif(back)[4:34:2, 8:28:2])


def test_a_parametric_function_as_a_file(tmp_path):
    def shell(u, v):
        return u * np.cos(5 * v), u * np.sin(5 * v), v

    (path := tmp_path / "a.splz").write_bytes(box.encode(shell, (1, 0, 3, 1), max_error=1e-3))
    u, v = np.meshgrid(np.linspace(1, 3, 257), np.linspace(0, 1, 257))
    with splinepress.open(path) as surface:
        distances = np.linalg.norm(surface.evaluate(u, v) - np.stack(shell(u, v), -1), axis=-1)
        assert distances.max() == pytest.approx(surface.error())
        assert surface.error() <= 1e-3
        assert surface.evaluate(2, 0.5, dy=1)[2] == pytest.approx(1, abs=0.05)


def test_a_parametric_surface_needs_three_bands():
    with pytest.raises(InputError, match="three bands"):
        packed(hills((9, 9)), max_error=1, decompose={"parametric": True})
