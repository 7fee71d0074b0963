"""`box` and `fvs` on scattered points, beside SciPy. `--method box` runs one of them.

With --large, clouds of 5 and 20 million points go through the command line instead.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import laspy
import numpy as np
from scipy import interpolate

from harness import best_times, data, filled_terrain, machine, table, target, whole_process
from splinepress_stages.geometry.points import Points
from surfaces import METHODS, PLACES, compressed, opened, peer_spline

NEAR_THE_NOISE = {"france_lidar.laz": 0.04, "florida_forest.laz": 0.15}


def fitted(method, xyz, bound, **keys):
    return opened(compressed(method, Points.of(xyz), bound, **keys))


def ground(name):
    cloud = laspy.read(data("points", name))
    return cloud.xyz[cloud.classification == 2]


def costs(surface):
    return surface.archive.size, surface.archive.manifest.exceptions


def worst(name, rows, most):
    """Hold each method's largest last figure against a target."""
    print()
    for method in METHODS:
        figure = np.max([row[-1] for row in rows if row[0] == method])
        target(f"{method}: {name}", figure, at_most=most)


def fitting():
    xyz, rows = ground("france_lidar.laz"), []
    places = xyz[:, :2] - xyz[0, :2]
    theirs = partial(interpolate.CloughTocher2DInterpolator, places, xyz[:, 2])
    peer = peer_spline(filled_terrain("slovenia_lidar_1m.tif"))
    rng, (their_seconds,) = np.random.default_rng(0), best_times(theirs, rounds=1)
    near, anywhere = rng.choice(xyz[:, :2], PLACES).T.copy(), rng.uniform(0.5, 999.5, (2, PLACES))
    for method in METHODS:
        fitted(method, xyz[::100], 0.1)
        started = time.perf_counter()
        surface = fitted(method, xyz, 0.1)
        seconds = time.perf_counter() - started
        calls = partial(surface.evaluate, *near, 0, 0), partial(peer.ev, *anywhere)
        rates = PLACES / best_times(*calls, rounds=2) / 1e6
        rows.append([method, *costs(surface), seconds, their_seconds, *rates])
    header = ["Method", "Bytes", "Exceptions", "Seconds", "Clough-Tocher, seconds"]
    header += ["Million places a second", "RectBivariateSpline.ev, 1000 x 1000"]
    table(f"The {len(xyz):,} ground points of france_lidar.laz within 0.1 m", header, rows)
    print()
    for method, _, exceptions, seconds, _, rate, their_rate in rows:
        target(f"{method}: exceptions, percent", 100 * exceptions / len(xyz), at_most=1)
        target(f"{method}: fitting time over Clough-Tocher's", seconds / their_seconds, at_most=2)
        target(f"{method}: evaluation speed over SciPy's", rate / their_rate, at_least=1.0)


def withheld():
    """Take the noise to be linear interpolation's own error at the withheld points."""
    rows = []
    for name, usual in NEAR_THE_NOISE.items():
        xyz = ground(name)
        xyz[:, :2] -= xyz[:, :2].min(axis=0)
        hidden = np.random.default_rng(0).random(len(xyz)) < 0.05
        x, y, z = xyz[hidden].T.copy()
        linear = interpolate.LinearNDInterpolator(xyz[~hidden, :2], xyz[~hidden, 2])(x, y) - z
        noise = np.sqrt(np.nanmean(linear**2))
        for method in METHODS:
            for bound in sorted({usual, *(float(f"{times * noise:.2g}") for times in (1, 2))}):
                surface = fitted(method, xyz[~hidden], bound)
                gaps = (surface.evaluate(x, y, 0, 0) - z)[~np.isnan(linear)]
                rmse = np.sqrt(np.mean(gaps**2))
                rows.append([method, name, bound, *costs(surface), rmse, noise, rmse / noise])
    header = ["Method", "File", "max_error", "Bytes", "Exceptions", "RMSE", "Linear RMSE", "Ratio"]
    table("5% of the ground points withheld", header, rows)
    worst("RMSE over linear interpolation's, worst", rows, 1.1)


def overshoot():
    """With no nodata, so that the whole box counts, the land between the tracks too."""
    xyz = np.loadtxt(data("points", "baja_soundings.csv"), delimiter=",", skiprows=1)
    low, high, rows = xyz.min(axis=0), xyz.max(axis=0), []
    x, y = (axis.ravel() for axis in np.meshgrid(*np.linspace(low, high, 1500).T[:2]))
    for method in METHODS:
        for bound in (10, 50, 200):
            surface = fitted(method, xyz, bound, decompose={"nodata_distance": 100.0})
            z = surface.evaluate(x, y, 0, 0)
            beyond = 100 * np.max([z.max() - high[2], low[2] - z.min(), 0]) / (high[2] - low[2])
            rows.append([method, bound, *costs(surface), round(z.min()), round(z.max()), beyond])
    header = ["Method", "max_error", "Bytes", "Exceptions", "Lowest", "Highest", "Overshoot, %"]
    table(f"baja_soundings.csv, from {low[2]:.0f} to {high[2]:.0f} m", header, rows)
    worst("overshoot, percent of the depth range", rows, 5)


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
    rows, run = [], partial(whole_process, "-m", "splinepress")
    flags = ["--workers", 2, "--force", "--quiet"]
    with tempfile.TemporaryDirectory() as folder:
        cloud, small, shade = (Path(folder, name) for name in ("a.las", "a.splz", "a.tif"))
        for count in counts:
            write_cloud(cloud, count)
            for method in METHODS:
                fit = run("compress", cloud, small, "--max-error", 0.1, "--method", method, *flags)
                rows.append([method, "Fit", count, small.stat().st_size, *fit])
                if count == counts[-1]:
                    keys = ["--set", "quantity=hillshade", "--set", f"resolution={8**-0.5}"]
                    shading = run("decompress", small, shade, *keys, *flags)
                    rows.append([method, "Shade", count, shade.stat().st_size, *shading])
    header = ["Method", "Job", "Points or cells", "Bytes", "Seconds", "Peak MB"]
    table("Large clouds within 0.1 m, whole process, two workers", header, rows)
    worst("peak memory, MB", rows, 2000)
    for method in METHODS:
        first, last = (row[4] / row[2] for row in rows if row[:2] == [method, "Fit"])
        target(f"{method}: time a point over the smaller cloud's", last / first, at_most=1.25)


if __name__ == "__main__":
    machine()
    for part in [large] if "--large" in sys.argv else [fitting, withheld, overshoot]:
        part()
