"""What `box` and `fvs` promise alike."""

import numpy as np
import pytest
import rasterio

import splinepress
from rasters import hills, write_tif
from splinepress import InputError, UsageError, box, fvs
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.transform.methods import load_method

pytestmark = pytest.mark.parametrize("method", ["box", "fvs"])
MODULES = {"box": box, "fvs": fvs}


def wave(x, y):
    return np.sin(3 * x) * np.cos(2 * y)


def noisy(count):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, count))
    return np.column_stack([x, y, wave(x, y) + rng.normal(0, 0.01, count)])


def test_verify_looks_at_the_spline_and_not_only_at_rounded_samples(tmp_path, method):
    samples = hills((40, 40), dtype="int16")
    source = write_tif(tmp_path / "a.tif", samples)
    splinepress.compress(source, tmp_path / "a.splz", 0.4, method=method)
    with splinepress.open(tmp_path / "a.splz") as dem:
        np.testing.assert_array_equal(dem.read(), samples)
        assert 0.3 < dem.error() <= 0.4
        assert splinepress.verify(source, tmp_path / "a.splz").achieved_error == dem.error()


def test_a_mask_is_exact_and_what_it_hides_does_not_bend_the_surface(tmp_path, method):
    shown = np.ones((30, 40), bool)
    shown[5:9, 7:20] = False
    source = write_tif(tmp_path / "a.tif", hills((30, 40)) * shown)
    with rasterio.open(source, "r+") as dataset:
        dataset.write_mask(shown)
        x, y = np.reshape(dataset.xy(*np.indices((30, 40)).reshape(2, -1)), (2, 30, 40))
    splinepress.compress(source, tmp_path / "a.splz", 0.5, method=method)
    with splinepress.open(tmp_path / "a.splz") as dem:
        np.testing.assert_array_equal(dem.read(masked=True).mask, ~shown)
        np.testing.assert_array_equal(np.isnan(dem.evaluate(x, y)), ~shown)
        assert np.nanmax(np.abs(dem.evaluate(x, y, dx=1))) < 3


@pytest.mark.parametrize(
    ("name", "settings", "error", "words"),
    [
        ("a.tif", {"max_error": 0}, UsageError, "cannot be lossless.*multilevel"),
        ("a.tif", {"max_error": 1e-12}, InputError, "allow at least.*multilevel"),
        ("a.xyz", {"max_error": 1e-13}, InputError, "allow at least"),
        ("a.tif", {"threshold": {"shrink": 1.0}}, UsageError, "shrink"),
        ("a.tif", {"max_error": 1, "decompose": {"fairness": 2.0}}, UsageError, "to a raster"),
        ("a.xyz", {"max_error": 1, "decompose": {"tile_size": 64}}, UsageError, "to scattered"),
    ],
)
def test_refusals(tmp_path, method, name, settings, error, words):
    write_tif(tmp_path / "a.tif", hills((9, 9)))
    np.savetxt(tmp_path / "a.xyz", noisy(20))
    with pytest.raises(error, match=words):
        splinepress.compress(tmp_path / name, tmp_path / "a.splz", method=method, **settings)
    assert not (tmp_path / "a.splz").exists()


def test_spikes_are_exceptions_and_leave_the_surface_alone(tmp_path, method):
    xyz = noisy(8000)
    xyz[:3, 2] += [4, -15, 1]
    np.savetxt(source := tmp_path / "a.xyz", xyz)
    assert splinepress.compress(source, tmp_path / "a.splz", 0.04, method=method).exceptions == 3
    with splinepress.open(tmp_path / "a.splz") as surface:
        assert surface.evaluate(*xyz[:3, :2].T) == pytest.approx(wave(*xyz[:3, :2].T), abs=0.05)


def test_a_few_trees_are_named(tmp_path, method):
    xyz = noisy(3000)
    under = np.flatnonzero(xyz[:, 0] < 0.2)[::2]
    xyz[under, 2] += np.random.default_rng(1).uniform(2, 20, under.size)
    np.savetxt(source := tmp_path / "a.xyz", xyz)
    (note,) = splinepress.compress(source, tmp_path / "a.splz", 0.05, method=method).notes
    assert "is unfiltered" in note


def test_the_widest_bound_meets_every_point(tmp_path, method):
    np.savetxt(source := tmp_path / "a.xyz", noisy(50))
    assert splinepress.compress(source, tmp_path / "a.splz", 1.7e308, method=method).exceptions == 0


def test_a_fit_below_the_noise_asks_for_more_memory(method):
    class Asked(Exception):
        pass

    class Asking(Runner):
        def map(self, task, items, *, label, memory=0):
            if label == "fit":
                raise Asked(memory)
            return map(task, items)

    chosen, points, runner, asked = load_method(method), Points.of(noisy(60_000)), Asking(), []
    for bound in (0.05, 0.001):
        with pytest.raises(Asked) as raised:
            chosen.plan(points, chosen.settings(max_error=bound), runner)
        asked.append(raised.value.args[0] / points.info.count)
    runner.close()
    assert asked[0] < 1000 < 3000 < asked[1]


def test_functions_are_taken_alike(tmp_path, method):
    module, bounds = MODULES[method], (1, 2, 3, 3)
    x, y = np.meshgrid(np.linspace(1, 3, 33), np.linspace(2, 3, 33))
    for keys in ({"max_error": 1e-3}, {"epsilon": 5e-4}):
        spline = module.approximate(wave, bounds, levels=5, **keys)
        assert isinstance(spline, module.Spline)
        assert np.abs(spline.evaluate(x, y) - wave(x, y)).max() <= 1e-3
        assert 0 < spline.count < 2000
    (path := tmp_path / "a.splz").write_bytes(module.encode(wave, bounds, max_error=1e-3, cells=32))
    with splinepress.open(path) as surface:
        assert np.abs(surface.evaluate(x, y) - wave(x, y)).max() <= 1e-3
    for faulty in (lambda x, y: x + 1j, lambda x, y: np.ones(5)):
        with pytest.raises(InputError, match="real numbers shaped like x"):
            module.approximate(faulty, max_error=1, levels=1)
