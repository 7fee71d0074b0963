"""The method `box` and the surface outputs, beside SZ3 and SciPy. `--large` adds a big cloud."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import laspy
import numpy as np
from scipy import interpolate, spatial

import splinepress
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
from splinepress_stages.transform.methods import load_method, open_decoder

PLACES = 1_000_000
NEAR_THE_NOISE = {"france_lidar.laz": 0.04, "florida_forest.laz": 0.15}


def compressed(geometry, bound, method="box"):
    runner = Runner()
    blob = to_bytes(method, geometry, load_method(method).settings(max_error=float(bound)), runner)
    runner.close()
    return blob


def evaluated(blob, x, y, dx=0, dy=0):
    """Open a file, decode what the places need, and evaluate it."""
    return open_decoder(Archive.of(blob)).evaluate(x, y, dx, dy)


def sizes():
    rows = []
    for name, bounds in TERRAIN_CASES.items():
        heights = filled_terrain(name)
        y, x = np.indices(heights.shape).reshape(2, -1) + 0.5
        for bound in bounds:
            blob = compressed(Grid.of(heights), bound)
            assert np.abs(evaluated(blob, x, y) - heights.ravel()).max() <= bound
            assert np.abs(splinepress.decode(blob).astype(np.float64) - heights).max() <= bound
            bits = [8 * size / heights.size for size in (len(blob), sz3(heights, bound)[0])]
            rows.append([name, bound, *bits, bits[0] / bits[1]])
    table("Bits a sample", ["File", "max_error", "box", "SZ3", "box / SZ3"], rows)
    print()
    target("size over SZ3's", geometric_mean([row[-1] for row in rows]), at_most=1.6)


def evaluation():
    heights = filled_terrain("slovenia_lidar_1m.tif")
    theirs = interpolate.RectBivariateSpline(*(np.arange(n) + 0.5 for n in heights.shape), heights)
    x, y = np.random.default_rng(0).uniform(0.5, 999.5, (2, PLACES))
    blobs = [compressed(Grid.of(heights), 0.03, method) for method in ("box", "multilevel")]
    rows = []
    for dx, dy in ((0, 0), (1, 1)):
        calls = [partial(evaluated, blob, x, y, dx, dy) for blob in blobs]
        times = best_times(*calls, partial(theirs.ev, y, x, dy, dx), rounds=2)
        rows.append([f"{dx}, {dy}", *(PLACES / times / 1e6)])
    header = ["dx, dy", "box", "multilevel", "RectBivariateSpline.ev"]
    table("Million random places a second; ours include decoding", header, rows)
    print()
    for column in (1, 2):
        ratio = min(row[column] / row[3] for row in rows)
        target(f"evaluation speed of {header[column]} over SciPy's", ratio, at_least=1.0)


def ground(name):
    cloud = laspy.read(data("points", name))
    return cloud.xyz[cloud.classification == 2]


def fitting():
    xyz = ground("france_lidar.laz")
    fit = partial(compressed, Points.of(xyz), 0.1)
    blob = fit()
    places = xyz[:, :2] - xyz[:, :2].min(axis=0)
    theirs = partial(interpolate.CloughTocher2DInterpolator, places, xyz[:, 2])
    times, exceptions = best_times(fit, theirs, rounds=1), Archive.of(blob).manifest.exceptions
    header = ["Points", "Bytes", "Exceptions", "Seconds", "Clough-Tocher seconds"]
    table(
        "The ground of france_lidar.laz at 0.1 m",
        header,
        [[len(xyz), len(blob), exceptions, *times]],
    )
    print()
    target("exceptions, in percent", 100 * exceptions / len(xyz), at_most=1)
    target("time over Clough-Tocher's", times[0] / times[1], at_most=2)


def withheld():
    rows = []
    for name, bound in NEAR_THE_NOISE.items():
        xyz = np.random.default_rng(0).permutation(ground(name))
        held, given = np.split(xyz - xyz.min(axis=0), [len(xyz) // 20])
        x, y, z = np.array(held.T)
        ours = evaluated(compressed(Points.of(given), bound), x, y)
        theirs = interpolate.LinearNDInterpolator(given[:, :2], given[:, 2])(x, y)
        both = np.isfinite(ours + theirs)
        errors = [float(np.sqrt(np.mean((guess - z)[both] ** 2))) for guess in (ours, theirs)]
        rows.append([name, bound, *errors, errors[0] / errors[1]])
    table(
        "RMSE at the 5% of points withheld", ["File", "max_error", "box", "Linear", "Ratio"], rows
    )
    print()
    target("RMSE over linear interpolation's, worst", max(row[-1] for row in rows), at_most=1.1)


def overshoot():
    xyz = np.loadtxt(data("points", "baja_soundings.csv"), delimiter=",", skiprows=1)
    low, high = xyz.min(axis=0), xyz.max(axis=0)
    places = np.random.default_rng(0).uniform(low[:2], high[:2], (2 * PLACES, 2))
    hull = xyz[spatial.ConvexHull(xyz[:, :2]).vertices, :2]
    x, y = np.array(places[spatial.Delaunay(hull).find_simplex(places) >= 0].T)
    rows = []
    for bound in (10, 50, 200):
        depths = evaluated(compressed(Points.of(xyz), bound), x, y)
        beyond = max(np.nanmax(depths) - high[2], low[2] - np.nanmin(depths), 0)
        rows.append([bound, 100 * beyond / (high[2] - low[2])])
    table("Between the tracks of baja_soundings.csv", ["max_error", "Overshoot, percent"], rows)
    print()
    target("overshoot in percent of the range", max(row[-1] for row in rows), at_most=5)


def write_cloud(path, count):
    """Write rolling ground with 2 cm of noise, at four points a square metre."""
    rng, header = np.random.default_rng(0), laspy.LasHeader(point_format=0)
    header.scales = (0.001,) * 3
    with laspy.open(path, "w", header=header) as file:
        for _ in range(20):
            points = laspy.ScaleAwarePointRecord.zeros(count // 20, header=header)
            x, y = rng.uniform(0, count**0.5 / 2, (2, count // 20))
            hills = 20 * np.sin(x / 90) * np.cos(y / 70) + np.sin(x / 7 + y / 11)
            points.x, points.y, points.z = x, y, hills + rng.normal(0, 0.02, x.size)
            file.write_points(points)


def large(most=20_000_000):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cloud, small, shade = (Path(folder, name) for name in ("a.las", "a.splz", "a.tif"))
        run = partial(whole_process, "-m", "splinepress")
        for count in (most // 4, most):
            write_cloud(cloud, count)
            job = ["compress", cloud, small, "--max-error", 0.1, "--method", "box"]
            rows.append([f"Fit {count:,} points", *run(*job, "--force", "--quiet")])
        keys = ["--set", "quantity=hillshade", "--set", "resolution=0.5", "--quiet"]
        rows.append([f"Shade {most:,} cells", *run("decompress", small, shade, *keys)])
    table("Whole processes", ["Job", "Seconds", "Peak MB"], rows)
    print()
    target("peak memory in MB", max(row[-1] for row in rows), at_most=2000)
    target("time a point, largest over smallest", rows[1][1] / rows[0][1] / 4, at_most=1.25)


if __name__ == "__main__":
    machine()
    for part in (
        [large] if "--large" in sys.argv else [sizes, evaluation, fitting, withheld, overshoot]
    ):
        part()
