"""The promise for scattered points: each is within the bound, or an exception."""

import json
import pickle
import re

import numpy as np
import pytest

import splinepress
from splinepress import fvs
from splinepress_stages.errors import InputError
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.fvs import METHOD
from splinepress_stages.transform.scattered.exceptions import pack_exceptions, unpack_exceptions

ORIGIN = np.array([480_000, 6_630_000, 0])


def relief(x, y):
    return 50 + 5 * np.sin(x / 13) * np.cos(y / 17)


def cloud(count, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 100, (2, count))
    return np.column_stack([x, y, relief(x, y) + rng.normal(0, noise, count)])


@pytest.fixture
def runner():
    yield (runner := Runner())
    runner.close()


@pytest.fixture
def fitted(runner):
    def fit(xyz, max_error=None, **settings):
        chosen = METHOD.settings(max_error=max_error, **settings)
        return METHOD.decoder(Archive.of(to_bytes("fvs", Points.of(xyz), chosen, runner)))

    return fit


def heights(decoder, xy, dx=0, dy=0):
    return decoder.evaluate(xy[:, 0].copy(), xy[:, 1].copy(), dx, dy)


def rows(xyz):
    return sorted(map(tuple, xyz.tolist()))


@pytest.mark.parametrize("seed", range(6))
def test_each_point_is_met_or_stored(fitted, runner, seed):
    rng = np.random.default_rng(seed)
    xyz = cloud(int(rng.integers(3, 5000)), 0.02, seed) * [1, 10.0 ** rng.integers(-2, 2), 1]
    xyz = np.concatenate([xyz, xyz[:2] + np.array([0, 0, 1])]).round(seed) + ORIGIN
    decoder = fitted(xyz, bound := 0.05 if seed else 0.45, decompose={"tile_points": 1000})
    gaps = np.abs(heights(decoder, xyz) - xyz[:, 2])
    stored = decoder.geometry(0, runner).array()
    assert rows(stored) == rows(xyz[~(gaps <= bound)])
    assert 2 <= len(stored) == decoder.archive.manifest.exceptions
    measured = decoder.measure(Points.of(xyz), runner)
    assert (measured.error, measured.problems) == (gaps[gaps <= bound].max(), [])
    assert measured.error == decoder.error_at(0)


def test_spikes_are_exceptions_and_leave_the_surface_alone(cli, tmp_path):
    xyz = cloud(8000, 0.01)
    xyz[:3, 2] += [40, -15, 3]
    np.savetxt(source := tmp_path / "a.xyz", xyz)
    done = cli("compress", source, packed := tmp_path / "a.splz", "--max-error", 0.06)
    assert "3 exceptions" in done.out + done.err
    assert json.loads(cli("info", packed, "--json").out)["exceptions"] == 3
    with splinepress.open(packed) as surface:
        assert surface.evaluate(*xyz[:3, :2].T) == pytest.approx(relief(*xyz[:3, :2].T), abs=0.1)
    cli("verify", source, packed)
    for index in (0, 9):  # an exception is held to its own height, like any other point
        np.savetxt(source, xyz + np.outer(np.arange(8000) == index, [0, 0, 1]))
        cli("verify", source, packed, status=1)


@pytest.mark.parametrize("count", [3, 4, 30, 300])
def test_few_points_are_all_met_closely(count):
    assert not fvs.fit_points(cloud(count), 1e-3)[1].any()


def test_tiles_join_smoothly_and_derivatives_are_those_of_the_heights(fitted):
    decoder = fitted(cloud(6000, 0.05), 0.1, decompose={"tile_points": 1000})
    assert len(decoder.cores) > 4
    line = np.linspace((1, 2), (99, 97), 100_000)
    step = line[1] - line[0]
    for dx, dy in ((0, 0), (1, 0), (0, 1)):
        rates = step[0] * heights(decoder, line, dx + 1, dy)
        rates += step[1] * heights(decoder, line, dx, dy + 1)
        rises = np.diff(heights(decoder, line, dx, dy))
        slack = np.abs(np.diff(rates)) + 1e-7  # second derivatives jump at edges
        assert (np.abs(rises - (rates[1:] + rates[:-1]) / 2) <= slack).mean() > 0.9999
        assert np.abs(rises).max() <= 1.1 * np.abs(rates).max()
    copy = pickle.loads(pickle.dumps(decoder))
    assert np.array_equal(heights(copy, line), heights(decoder, line))


def test_workers_do_not_change_the_file(tmp_path):
    np.savetxt(source := tmp_path / "a.xyz", cloud(4000, 0.02))
    for workers in (1, 2):
        settings = {"workers": workers, "decompose": {"tile_points": 1000}}
        splinepress.compress(source, tmp_path / f"{workers}.splz", 0.1, **settings)
    assert (tmp_path / "1.splz").read_bytes() == (tmp_path / "2.splz").read_bytes()


def test_places_far_from_points_are_nodata_and_gaps_are_calm(fitted):
    xyz = cloud(8000, 0.02)
    xyz = xyz[np.hypot(xyz[:, 0] - 50, xyz[:, 1] - 50) > 20]
    across = np.array([[50, 50], [50, 62], [50, 67], [50, 101], [np.nan, 0]])
    near = heights(fitted(xyz, 0.05, decompose={"nodata_distance": 5.0}), across)
    assert np.isnan(near).tolist() == [True, True, False, True, True]
    filled = heights(fitted(xyz, 0.05, decompose={"nodata_distance": 30.0}), 10 + 0.8 * cloud(5000))
    assert 44.5 < filled.min() < filled.max() < 55.5


def test_soundings_do_not_overshoot_between_tracks(shared):
    xyz = np.loadtxt(shared / "points" / "baja_soundings.csv", delimiter=",", skiprows=1)
    spline, missed = fvs.fit_points(xyz, 100)
    depths = spline.evaluate(*np.meshgrid(*np.linspace(xyz.min(0), xyz.max(0), 800).T[:2]))
    assert missed.mean() < 0.002
    assert -7708 - 385 < depths.min() < depths.max() < -9 + 385


def test_a_tolerance_below_the_noise_gets_a_value_that_works(fitted, runner):
    xyz = cloud(3000, 0.1)
    fitted(xyz, 0.01)
    suggested = float(re.search(r"below the noise.*try max_error (\S+)", runner.notes.pop())[1])
    assert 0.2 <= suggested <= 0.4
    assert fitted(xyz, suggested).archive.manifest.exceptions < 10
    assert not runner.notes


def test_mostly_exceptions_are_refused(fitted):
    xyz = np.repeat(cloud(500), 4, axis=0)
    xyz[:, 2] += np.random.default_rng(0).normal(0, 0.1, 2000)
    with pytest.raises(InputError, match=r"would be exceptions: .* below the noise.*try max_error"):
        fitted(xyz, 0.001)


def test_a_forest_is_called_unfiltered(fitted, runner):
    xyz = cloud(4000, 0.01)
    xyz[::2, 2] += (xyz[::2, 0] > 50) * np.random.default_rng(0).uniform(2, 20, 2000)
    fitted(xyz, 0.05)
    assert "is unfiltered" in runner.notes.pop()
    to_bytes("fvs", Points.of(xyz, classes=(2, 5)), METHOD.settings(max_error=0.05), runner)
    assert "looks unfiltered, with the classes 2, 5; take the ground alone" in runner.notes.pop()


def test_too_few_levels_are_not_blamed_on_noise(fitted):
    with pytest.raises(InputError, match=r"allow more refine\.levels"):
        fitted(cloud(3000), 0.05, refine={"levels": 0})


@pytest.mark.parametrize("seed", range(4))
def test_smooth_data_has_no_spikes_even_where_points_are_lonely(seed):
    xyz = cloud(20_000, seed=seed)
    xyz = xyz[(xyz[:, 0] % 40 < 15) | (np.arange(20_000) % 200 == 0)]
    assert not fvs.fit_points(xyz, 1e-3)[1].any()


def test_the_papers_rule_measures_and_promises_nothing(fitted):
    xyz = cloud(3000)
    decoder = fitted(xyz, threshold={"epsilon": 0.05})
    manifest = decoder.archive.manifest
    assert (manifest.max_error, manifest.exceptions) == (None, 0)
    assert manifest.errors[0] == np.abs(heights(decoder, xyz) - xyz[:, 2]).max() < 0.25


def test_quads_cover_the_bounds_once(fitted, runner):
    xyz = cloud(3000) * [1, 0.7, 1]
    mesh = fitted(xyz, 0.02, decompose={"tile_points": 1000}).quadrangulation(0, runner)
    corners = mesh.points[mesh.cells[0].points, :2]
    area = np.prod(corners[:, 2] - corners[:, 0], axis=1).sum()
    assert area == pytest.approx(np.prod(np.ptp(xyz[:, :2], axis=0)))


@pytest.mark.parametrize("count", [0, 1, 500])
def test_exceptions_are_exact_and_decimals_are_cheap(count):
    any_bits = (cloud(count) - 50) * [1e-200, 1, 1e25]
    like_las = np.rint(cloud(count) * 100) * 0.01 + ORIGIN
    for xyz in (any_bits, like_las):
        assert rows(unpack_exceptions(pack_exceptions(xyz))) == rows(xyz)
    assert len(pack_exceptions(like_las)) <= 40 + 5 * count


def test_a_stray_point_far_away_does_not_starve_the_others(fitted):
    xyz = np.vstack([cloud(3000) + ORIGIN, [0, 0, 0]])
    assert fitted(xyz, 0.02).archive.manifest.exceptions <= 1


def test_points_on_a_lattice_are_met_in_every_tile(fitted):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(65.0), np.arange(65.0)))
    xyz = np.column_stack([x, y, relief(x, y)])
    decoder = fitted(xyz, 0.001, decompose={"tile_points": 1000})
    assert np.abs(heights(decoder, xyz) - xyz[:, 2]).max() <= 0.001
    between = xyz[(x < 64) & (y < 64)] + 0.5
    assert heights(decoder, between) == pytest.approx(relief(*between.T[:2]), abs=0.01)
