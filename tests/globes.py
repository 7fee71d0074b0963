"""Small globes for tests."""

import numpy as np
import rasterio

from splinepress_stages.geometry.grid import Grid
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.methods import open_decoder
from splinepress_stages.transform.sphere.settings import SphereSettings


def unit_vectors(longitudes, latitudes):
    east, north = np.radians(np.broadcast_arrays(longitudes, latitudes))
    return np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)


def field(longitudes, latitudes):
    """A smooth function with no symmetry, and a slope at both poles."""
    x, y, z = unit_vectors(longitudes, latitudes)
    return 20 * x - 7 * y * z + 30 * z + 5 * np.sin(3 * x + 2 * y + z)


def sampled(longitudes, latitudes, noise=0.0):
    """Return samples of the field, which agree at poles and seam, and their transform."""
    values = field(longitudes % 360, latitudes[:, None])
    _, column = np.unique(np.round(longitudes % 360, 6) % 360, return_inverse=True)
    values += np.random.default_rng(0).normal(0, noise, values.shape)[:, column]
    at_pole = np.abs(latitudes) == 90
    values[at_pole] = values[at_pole, :1]
    across, down = longitudes[1] - longitudes[0], latitudes[1] - latitudes[0]
    return values, (across, 0, longitudes[0] - across / 2, 0, down, latitudes[0] - down / 2)


def globe(rows=36, noise=0.0, dtype="float32", **facts):
    """A grid with rows on the poles, and a repeated seam column."""
    axes = np.linspace(-180, 180, 2 * rows + 1), np.linspace(90, -90, rows + 1)
    values, transform = sampled(*axes, noise)
    return Grid.of(values.astype(dtype), transform=transform, **facts)


def compressed(geometry, max_error=None, runner=None, **settings):
    settings = SphereSettings(max_error=max_error, **settings)
    runner = runner or Runner()
    try:
        return to_bytes("sphere", geometry, settings, runner)
    finally:
        runner.close()


def opened(blob):
    return open_decoder(Archive.of(blob))


def samples_of(decoder, level=0):
    grid = decoder.geometry(level, Runner())
    return grid.read(grid.info.whole)


def write_globe(path, grid, crs="EPSG:4326", **profile):
    samples, info = grid.read(grid.info.whole), grid.info
    size = {"count": len(samples), "height": info.height, "width": info.width, "dtype": info.dtype}
    with rasterio.open(
        path, "w", crs=crs, transform=rasterio.Affine(*info.transform), **size, **profile
    ) as out:
        out.write(samples)
    return path


def assert_whole(decoder, level=0):
    """Measure, from values alone, that each pole has one tangent plane and that no seam shows."""
    at, around = decoder.surface(level).at, np.linspace(-180, 180, 73)
    scale = np.ptp(at(around, around / 2))
    for pole in (-90.0, 90.0):
        value, near, far = (at(around, np.full(73, pole * (1 - k * 1e-4))) for k in range(3))
        assert np.ptp(value) <= 1e-12 * np.abs(value).max() + 1e-12 * scale
        slopes = (4 * near - far - 3 * value) / 0.018  # exact for a quadratic
        plane = np.stack(unit_vectors(around, 0)[:2], axis=1)
        bent = slopes - plane @ np.linalg.lstsq(plane, slopes)[0]
        assert np.abs(bent).max() <= 1e-8 * scale
    latitudes = np.linspace(-89, 89, 50)
    for seam in (0.0, 180.0, decoder.surface(level).frame.origin):
        for dx in (0, 1):
            west, east = (at(np.full(50, seam + side), latitudes, dx) for side in (-1e-9, 1e-9))
            assert np.abs(west - east).max() <= 1e-7 * scale
