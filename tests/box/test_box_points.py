import numpy as np
import pytest

import splinepress
from splinepress import UsageError, box
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.box.patch import BoxPatch, Lattices, SparseLevel
from splinepress_stages.transform.box.settings import BoxSettings
from splinepress_stages.transform.methods import open_decoder


def ground(x, y):
    return 5 * np.sin(x / 11) * np.cos(y / 8) + 0.2 * y


def scattered(count, seed=0):
    x, y = (np.random.default_rng(seed).random((count, 2)) * (100, 60)).T
    return np.column_stack([x, y, ground(x, y)])


def fitted(xyz, **settings):
    runner = Runner()
    blob = to_bytes("box", Points.of(xyz), BoxSettings.model_validate(settings), runner)
    runner.close()
    return open_decoder(Archive.of(blob))


@pytest.mark.parametrize("tile_points", [1_000_000, 1000])
def test_every_point_is_met_or_stored(tile_points):
    xyz = scattered(5000)
    xyz[-1] = xyz[0] + (0, 0, 9)
    surface = fitted(xyz, max_error=0.02, decompose={"tile_points": tile_points})
    missed = np.abs(surface.evaluate(*xyz.T[:2], 0, 0) - xyz[:, 2]) > 0.02
    stored = surface.geometry(0, Runner()).array()
    assert sorted(stored.tolist()) == sorted(xyz[missed].tolist())
    assert 1 <= surface.archive.manifest.exceptions == missed.sum() <= 3
    x, y, z = scattered(2000, seed=1).T
    assert np.nanquantile(np.abs(surface.evaluate(x, y, 0, 0) - z), 0.98) < 0.03
    slopes = 5 / 11 * np.cos(x / 11) * np.cos(y / 8)
    assert np.nanmedian(np.abs(surface.evaluate(x, y, 1, 0) - slopes)) < 0.01


def test_cost_follows_the_detail():
    xyz = scattered(20_000)
    plain = fitted(xyz, max_error=0.05).archive.manifest.coefficients
    spot = np.random.default_rng(2).normal((50, 30), 0.01, (300, 2))
    bump = np.exp(-np.square((spot - (50, 30)) / 0.01).sum(axis=1))
    detailed = np.vstack([xyz, np.column_stack([spot, ground(*spot.T) + bump])])
    manifest = fitted(detailed, max_error=0.05).archive.manifest
    assert manifest.exceptions <= 3
    assert plain < manifest.coefficients < plain + 600 < 2000


def test_a_cliff_between_tracks_does_not_ring():
    rng = np.random.default_rng(3)
    x, y = rng.choice([0, 10, 11, 11.05, 50, 100], 3000), rng.uniform(0, 100, 3000)
    depths = np.where(x > 11.02, -100, 0)
    surface = fitted(np.c_[x, y, depths], max_error=1, decompose={"nodata_distance": 99})
    heights = surface.evaluate(np.linspace(0, 100, 20_000), rng.uniform(1, 99, 20_000), 0, 0)
    assert -105 < heights.min() < heights.max() < 5
    assert surface.archive.manifest.exceptions < 30


@pytest.mark.parametrize(("dx", "dy"), [(0, 0), (1, 0), (1, 1), (0, 2)])
def test_sparse_levels_add_up_like_rewritten_ones(dx, dy):
    rng, lattices, levels = np.random.default_rng(4), Lattices((10, 20, 18, 23)), []
    for level in range(9):
        shape = lattices.shape(level)
        positions = np.unique(rng.integers(0, shape[0] * shape[1], 9))
        levels.append(SparseLevel(shape, 0.5, positions, rng.integers(1, 9, positions.size)))
    total = np.full((4, 4), 7.0)
    for index, level in enumerate(levels):
        total = box.rewrite(total)[: level.shape[0], : level.shape[1]] if index else total
        total += 0.5 * level.whole()
    x, y = rng.uniform(10, 18, 50_000), rng.uniform(20, 23, 50_000)
    patch = BoxPatch.unpack(BoxPatch(lattices, 7.0, levels).pack(), lattices.bounds)
    expected = box.evaluate(total, 32 * (x - 10), 32 * (y - 20), dx, dy)
    np.testing.assert_allclose(patch.evaluate(x, y, dx, dy), expected * 32 ** (dx + dy), atol=1e-8)


def test_the_papers_rule_measures_and_promises_nothing():
    xyz = scattered(3000)
    surface = fitted(xyz, threshold={"epsilon": 0.2})
    manifest = surface.archive.manifest
    assert (manifest.max_error, manifest.exceptions) == (None, 0)
    assert np.abs(surface.evaluate(*xyz.T[:2], 0, 0) - xyz[:, 2]).max() == manifest.errors[0] < 0.2


def test_keys_for_rasters_are_refused():
    with pytest.raises(UsageError, match="border does not apply to scattered points"):
        fitted(scattered(10), max_error=1, decompose={"border": "whitney"})


def test_real_soundings(cli, shared, tmp_path):
    source, small = shared / "points" / "baja_soundings.csv", tmp_path / "a.splz"
    cli("compress", source, small, "--max-error", 100, "--method", "box")
    cli("verify", source, small)
    assert 0 < splinepress.info(small)["exceptions"] < 500
