import numpy as np
import pytest
import rasterio
from scipy.interpolate import CubicSpline, RectBivariateSpline

import splinepress
from rasters import gap, hills, read_tif, write_tif
from splinepress import UsageError
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.transform.bicubic import evaluate_grid

ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
TURNED = rasterio.Affine(1.6, 0.9, 100, 1.2, -1.2, 200)
# The keys of a job that stores a smooth surface closely, or none for the plain raster.
SOURCES = [{}] + [
    {"method": method, "max_error": 1e-6} for method in ("multilevel", "box", "fvs", "bwavelet")
]


def places(transform, shape):
    rows, columns = np.indices(shape) + 0.5
    a, b, c, d, e, f = transform[:6]
    return a * columns + b * rows + c, d * columns + e * rows + f


@pytest.mark.parametrize(("dx", "dy"), ORDERS)
def test_the_bicubic_is_scipys_across_blocks_and_tiles(tmp_path, dx, dy):
    samples = hills((90, 1700), dtype="float64")
    source = write_tif(tmp_path / "a.tif", samples, transform=rasterio.Affine(2, 0, 0, 0, 3, 0))
    splinepress.compress(source, tmp_path / "a.splz", 0, decompose={"tile_size": 256})
    rng = np.random.default_rng(0)
    x, y = rng.uniform(80, 3300, 2000), rng.uniform(90, 180, 2000)
    theirs = RectBivariateSpline(2 * np.arange(1700) + 1, 3 * np.arange(90) + 1.5, samples.T)
    with splinepress.open(tmp_path / "a.splz") as dem:
        assert gap(dem.evaluate(x, y, dx, dy), theirs.ev(x, y, dx, dy)) < 1e-9


def test_the_bicubic_passes_through_the_samples_beside_voids():
    samples = hills((40, 50), dtype="float64")
    samples[np.random.default_rng(1).random(samples.shape) < 0.4] = np.nan
    x, y = (axis.ravel() for axis in places((1, 0, 0, 0, 1, 0), samples.shape))
    np.testing.assert_allclose(evaluate_grid(Grid.of(samples), x, y, 0, 0), samples.ravel())
    slopes = evaluate_grid(Grid.of(samples), x + 0.49, y - 0.49, 1, 0)
    np.testing.assert_array_equal(np.isnan(slopes), np.isnan(samples).ravel())


def test_one_row_gives_a_curve_and_places_outside_give_nan():
    row = np.sin(np.arange(80) / 5)
    x, grid = np.linspace(30, 50, 77), Grid.of(row[None])
    assert (
        gap(evaluate_grid(grid, x, 0 * x + 0.5, 0, 0), CubicSpline(np.arange(80) + 0.5, row)(x))
        < 1e-9
    )
    outside = np.array([-0.1, 80.1, np.nan, np.inf, 1e300])
    assert np.isnan(evaluate_grid(grid, outside, np.full(5, 0.5), 0, 0)).all()
    with pytest.raises(UsageError, match="at most 2"):
        evaluate_grid(grid, x, x, 2, 1)


def test_uneven_axes_scale_the_derivatives():
    xs, ys = (0.0, 1, 3, 7, 8), (10.0, 8, 2)
    grid = Grid.of(np.add.outer(5 * np.arange(3.0), np.arange(5.0)), axes=(xs, ys))
    x, y = np.array([2.0, 5, 8.5]), np.array([9.0, 4, 4])
    np.testing.assert_allclose(evaluate_grid(grid, x, y, 1, 0), [1 / 2, 1 / 4, np.nan])
    np.testing.assert_allclose(evaluate_grid(grid, x, y, 0, 1), [-5 / 2, -5 / 6, np.nan])


@pytest.mark.parametrize("job", SOURCES, ids=lambda job: job.get("method", "plain"))
def test_every_quantity_of_a_dome_on_a_turned_grid(tmp_path, job):
    x, y = places(TURNED, (60, 70))
    x0, y0 = x.mean() + 0.1, y.mean()
    dome = -0.01 * (x - x0) ** 2 - 0.02 * (y - y0) ** 2
    source = write_tif(tmp_path / "dome.tif", dome, transform=TURNED)
    names = ["height", "slope", "aspect", "curvature", "hillshade"]
    outputs = [
        {"path": str(tmp_path / f"{q}.tif"), "quantity": q, "resolution": 0.7} for q in names
    ]
    splinepress.run({"jobs": [{"input": str(source), "outputs": outputs, **job}]})
    with rasterio.open(tmp_path / "slope.tif") as dataset:
        assert dataset.shape == (129, 200)
        assert (dataset.crs.to_epsg(), dataset.units[0]) == (32633, "degree")
        x, y = places(dataset.transform, dataset.shape)
    east, north = -0.02 * (x - x0), -0.04 * (y - y0)
    normals = np.stack([-east, -north, np.ones_like(x)], -1)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    truth = {
        "height": (-0.01 * (x - x0) ** 2 - 0.02 * (y - y0) ** 2, 1e-4),
        "slope": (np.degrees(np.arccos(normals[..., 2])), 0.01),
        "curvature": (0.06 + 0 * x, 1e-3),
        "hillshade": (1 + 254 * np.maximum(normals @ (-0.5, 0.5, 0.5**0.5), 0), 0.51),
    }
    inner = np.s_[30:-30, 30:-30]
    for name, (expected, tolerance) in truth.items():
        assert gap(read_tif(tmp_path / f"{name}.tif")[inner], expected[inner]) < tolerance
    facing = np.radians(read_tif(tmp_path / "aspect.tif"))
    descent = np.sin(facing) * east + np.cos(facing) * north
    assert gap(descent[inner], -np.hypot(east, north)[inner]) < 1e-3


def test_degrees_are_scaled_to_metres_at_each_latitude(tmp_path):
    transform = rasterio.Affine(0.5, 0, 10, 0, -5, 62.5)
    longitude, _ = places(transform, (13, 8))
    source = write_tif(tmp_path / "a.tif", 1e4 * longitude, transform=transform, crs="EPSG:4326")
    splinepress.convert(source, tmp_path / "slope.tif", quantity="slope")
    # A degree of longitude on WGS 84 is 55,800 m long at 60 degrees, and 111,319 m at the equator.
    rises = np.tan(np.radians(read_tif(tmp_path / "slope.tif")[[0, 12], 3]))
    np.testing.assert_allclose(rises, [1e4 / 55_800, 1e4 / 111_319], rtol=2e-5)


def test_voids_flats_windows_and_levels(cli, tmp_path):
    samples = np.full((40, 60), 7, "int16")
    samples[:, 30:] += np.arange(30, dtype="int16")
    samples[10:14, 40:50] = -9
    source = write_tif(tmp_path / "a.tif", samples, nodata=-9)
    cli("compress", source, small := tmp_path / "a.splz", "--max-error", 0)

    def written(name, *arguments):
        cli("decompress", small, tmp_path / f"{name}.tif", *arguments)
        return read_tif(tmp_path / f"{name}.tif")

    aspect = written("aspect", "--set", "quantity=aspect")
    assert np.isnan(aspect[:, :5]).all()
    assert aspect[30, 50] == pytest.approx(270)
    np.testing.assert_array_equal(
        written("shade", "--set", "quantity=hillshade") == 0, samples == -9
    )
    part = written("part", "--set", "quantity=aspect", "--window", 32, 8, 20, 10, "--level", 1)
    np.testing.assert_allclose(part, aspect[8:18:2, 32:52:2], atol=1e-3)
    fine = written("fine", "--set", "resolution=1", "--set", "exaggeration=2")
    assert np.isnan(fine).sum() == 4 * 40
    assert fine[70, 0] == pytest.approx(14)


def test_the_top_of_a_bare_array_is_north(tmp_path):
    np.save(tmp_path / "a.npy", np.indices((9, 9))[0].astype(float))
    splinepress.convert(tmp_path / "a.npy", tmp_path / "b.npy", quantity="aspect")
    assert np.cos(np.radians(np.load(tmp_path / "b.npy"))).min() > 0.999


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"resolution": 1e-7}, "past the limits"),
        ({"resolution": 100}, "leaves no sample"),
        ({"resolution": 1, "level": 1}, "a resolution, or a level"),
        ({"quantity": "slope", "azimuth": 10}, "for a hillshade"),
        ({"quantity": "slope", "window": (5, 5, 9, 9)}, "lie inside"),
    ],
)
def test_refusals(tmp_path, keys, words):
    source = write_tif(tmp_path / "a.tif", hills((9, 9)))
    with pytest.raises(UsageError, match=words):
        splinepress.convert(source, tmp_path / "b.tif", **keys)
    assert not (tmp_path / "b.tif").exists()
