"""`fvs` on scattered points beside scipy's interpolators, and on rasters beside LERC and SZ3.

With --large, also clouds of 5 and 20 million points through the command line.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import imagecodecs
import laspy
import numpy as np
from scipy import interpolate

from harness import (
    TERRAIN_CASES,
    best_times,
    data,
    filled_terrain,
    geometric_mean,
    machine,
    sz3,
    table,
    target,
    whole_process,
)
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.fvs import METHOD

QUERIES = 500_000


def compress(geometry, max_error, **settings):
    """Return the open file, made on one thread."""
    runner = Runner()
    blob = to_bytes("fvs", geometry, METHOD.settings(max_error=max_error, **settings), runner)
    runner.close()
    return METHOD.decoder(Archive.of(blob))


def ground(name):
    cloud = laspy.read(data("points", name))
    return np.column_stack([cloud.x, cloud.y, cloud.z])[np.asarray(cloud.classification) == 2]


def fitting():
    xyz = ground("france_lidar.laz")
    compress(Points.of(xyz[::100]), 0.1)
    started = time.perf_counter()
    surface = compress(Points.of(xyz), 0.1)
    between = time.perf_counter()
    interpolate.CloughTocher2DInterpolator(xyz[:, :2] - xyz[0, :2], xyz[:, 2])
    ours, theirs = between - started, time.perf_counter() - between
    exceptions = surface.archive.manifest.exceptions
    header = ["Points", "Bytes", "Exceptions", "Seconds", "Clough-Tocher, seconds"]
    row = [len(xyz), surface.archive.size, exceptions, ours, theirs]
    table("The ground of france_lidar.laz within 0.1 m", header, [row])
    print()
    target("exceptions, percent", 100 * exceptions / len(xyz), at_most=1)
    target("fitting time over Clough-Tocher's", ours / theirs, at_most=2)
    return surface


def withheld():
    """Take the noise to be linear interpolation's own error at the withheld points."""
    rows = []
    for name in ("france_lidar.laz", "florida_forest.laz"):
        xyz = ground(name)
        xyz[:, :2] -= xyz[:, :2].min(axis=0)
        hidden = np.random.default_rng(0).random(len(xyz)) < 0.05
        x, y, z = xyz[hidden].T.copy()
        linear = interpolate.LinearNDInterpolator(xyz[~hidden, :2], xyz[~hidden, 2])(x, y) - z
        noise = np.sqrt(np.nanmean(linear**2))
        for times in (1, 2):
            surface = compress(Points.of(xyz[~hidden]), float(f"{times * noise:.2g}"))
            gaps = (surface.evaluate(x, y, 0, 0) - z)[~np.isnan(linear)]
            rmse, manifest = np.sqrt(np.mean(gaps**2)), surface.archive.manifest
            facts = manifest.max_error, surface.archive.size, manifest.exceptions
            rows.append([name, *facts, rmse, noise, rmse / noise])
    header = ["File", "max_error", "Bytes", "Exceptions", "RMSE", "Linear RMSE", "Ours / linear"]
    table("5% of the ground points withheld", header, rows)
    print()
    target("RMSE over linear interpolation's, worst", np.max([r[-1] for r in rows]), at_most=1.1)


def overshoot():
    """With no nodata, so that the whole box counts, the land between the tracks too."""
    xyz = np.loadtxt(data("points", "baja_soundings.csv"), delimiter=",", skiprows=1)
    low, high, rows = xyz.min(axis=0), xyz.max(axis=0), []
    x, y = (axis.ravel() for axis in np.meshgrid(*np.linspace(low, high, 1500).T[:2]))
    for bound in (10.0, 50.0, 200.0):
        surface = compress(Points.of(xyz), bound, decompose={"nodata_distance": 100.0})
        z = surface.evaluate(x, y, 0, 0)
        beyond = 100 * np.max([z.max() - high[2], low[2] - z.min(), 0]) / (high[2] - low[2])
        exceptions = surface.archive.manifest.exceptions
        rows.append(
            [bound, surface.archive.size, exceptions, round(z.min()), round(z.max()), beyond]
        )
    header = ["max_error", "Bytes", "Exceptions", "Lowest", "Highest", "Overshoot, % of range"]
    table(f"baja_soundings.csv, from {low[2]:.0f} to {high[2]:.0f} m", header, rows)
    print()
    target("overshoot, percent of the depth range", np.max([r[-1] for r in rows]), at_most=5)


def rasters():
    rows = []
    for name, bounds in TERRAIN_CASES.items():
        heights = filled_terrain(name)
        for bound in bounds:
            surface = compress(Grid.of(heights), float(bound))
            assert surface.archive.manifest.errors[0] <= bound
            lerc = len(imagecodecs.zstd_encode(imagecodecs.lerc_encode(heights, level=bound), 9))
            sizes = surface.archive.size, lerc, sz3(heights, bound)[0]
            bits = [8 * size / heights.size for size in sizes]
            rows.append([name, bound, *bits, bits[0] / bits[1], bits[0] / bits[2]])
    header = ["File", "max_error", "fvs", "LERC", "SZ3", "fvs / LERC", "fvs / SZ3"]
    table("Rasters, bits a sample", header, rows)
    print()
    target("fvs size over LERC's", geometric_mean([row[-2] for row in rows]), at_most=1.0)


def evaluation(cloud):
    heights, rng = filled_terrain("slovenia_lidar_1m.tif"), np.random.default_rng(0)
    raster, axis = compress(Grid.of(heights), 0.03), np.arange(len(heights)) + 0.5
    peer = interpolate.RectBivariateSpline(axis, axis, heights)
    x, y = rng.uniform(axis[0], axis[-1], (2, QUERIES))
    near = rng.choice(ground("france_lidar.laz")[:, :2], QUERIES).T.copy()
    calls = [partial(raster.evaluate, x, y, 0, 0), partial(cloud.evaluate, *near, 0, 0)]
    rates = QUERIES / best_times(*calls, partial(peer.ev, y, x), rounds=3) / 1e6
    header = ["fvs, 1000 x 1000 raster", "fvs, france_lidar.laz", "RectBivariateSpline.ev"]
    table("Million random places a second, once decoded", header, [rates])
    print()
    target("evaluation speed over scipy's, worst", min(rates[:2]) / rates[2], at_least=1.0)


def write_cloud(path, count):
    """Write hills with 2 cm of noise, at 8 points a square metre, in no order."""
    header, rng = laspy.LasHeader(point_format=0), np.random.default_rng(0)
    header.scales = [0.001] * 3
    with laspy.open(path, "w", header=header) as file:
        for _ in range(count // 100_000):
            x, y = rng.uniform(0, np.sqrt(count / 8), (2, 100_000))
            z = 20 * np.sin(x / 90) * np.cos(y / 70) + np.sin(x / 5 + np.sin(y / 4))
            points = laspy.ScaleAwarePointRecord.zeros(x.size, header=header)
            points.x, points.y, points.z = x, y, z + rng.normal(0, 0.02, x.size)
            file.write_points(points)


def large(counts=(5_000_000, 20_000_000)):
    rows = []
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            source, packed = Path(folder, "cloud.las"), Path(folder, "cloud.splz")
            write_cloud(source, count)
            command = ["compress", source, packed, "--max-error", 0.1, "--workers", 2, "--quiet"]
            seconds, peak = whole_process("-m", "splinepress", *command)
            rows.append([count, packed.stat().st_size, seconds, round(peak), 1e6 * seconds / count])
    header = ["Points", "Bytes", "Seconds", "Peak MB", "Microseconds a point"]
    table("Large clouds within 0.1 m, whole process, two workers", header, rows)
    print()
    target("peak memory, GB", rows[-1][3] / 1000, at_most=2)
    target("time a point over the smaller cloud's", rows[-1][-1] / rows[0][-1], at_most=1.25)


if __name__ == "__main__":
    machine()
    if "--large" in sys.argv:
        large()
    else:
        france = fitting()
        withheld()
        overshoot()
        rasters()
        evaluation(france)
