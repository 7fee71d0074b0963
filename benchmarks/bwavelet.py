"""B-spline wavelets beside PyWavelets, SZ3 and FITPACK; `--large` adds a raster on disk."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from scipy.interpolate import splev, splrep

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
from splinepress.bwavelet import SplineSpace, decompose, fit_spline, reconstruct

RNG = np.random.default_rng(0)
SIDE, LEVELS = 4096, 5
LARGE_SIDES = (4096, 12288)


def uneven(count):
    return np.cumsum(RNG.uniform(0.1, 1, count))


def operators():
    def build(knots):
        return SplineSpace.clamped(knots).filter_bank()

    counts = (100_000, 1_000_000)
    times = best_times(*(partial(build, uneven(count)) for count in counts), rounds=7)
    table("P, G and Q on uneven cubic knots", ["Knots", "Seconds"], zip(counts, times, strict=True))
    print()
    target("time for ten times the knots", times[1] / times[0], at_most=12)


def transform():
    spaces, levels = [SplineSpace.interpolating(uneven(SIDE)) for _ in range(2)], []
    for _ in range(LEVELS):
        levels.append([space.filter_bank() for space in spaces])
        spaces = [space.coarsened() for space in spaces]
    values = RNG.normal(size=(SIDE, SIDE))
    ours, theirs = decompose(values, levels), pywt.wavedec2(values, "bior4.4", level=LEVELS)
    assert np.abs(reconstruct(ours, levels) - values).max() < 1e-9
    forward, normal, back, their_forward, their_back = best_times(
        partial(decompose, values, levels),
        partial(decompose, values, levels, "normal"),
        partial(reconstruct, ours, levels),
        partial(pywt.wavedec2, values, "bior4.4", level=LEVELS),
        partial(pywt.waverec2, theirs, "bior4.4"),
        rounds=4,
    )
    rows = [
        ["Decompose, interlaced", forward, their_forward],
        ["Decompose, normal equations", normal, their_forward],
        ["Reconstruct", back, their_back],
    ]
    title = f"{LEVELS} cubic levels of {SIDE} x {SIDE} on uneven knots, seconds on one thread"
    table(title, ["", "splinepress", "PyWavelets bior4.4"], rows)
    print()
    target("decomposition speed over PyWavelets'", their_forward / forward, at_least=1)
    target("reconstruction speed over PyWavelets'", their_back / back, at_least=1)


def rasters(folder):
    rows, source, file = [], folder / "in.npy", folder / "out.splz"
    for name, bounds in TERRAIN_CASES.items():
        np.save(source, heights := filled_terrain(name))
        for bound in bounds:
            size = splinepress.compress(source, file, bound, method="bwavelet", force=True).bytes
            assert np.abs(splinepress.open(file).read().astype(np.float64) - heights).max() <= bound
            sizes = np.array(
                [size, len(splinepress.encode(heights, bound)), sz3(heights, bound)[0]]
            )
            rows.append([name, bound, *(8 * sizes / heights.size), size / sizes[-1]])
    table("Bits a sample", ["File", "max_error", "bwavelet", "multilevel", "SZ3", "Over SZ3"], rows)
    print()
    target("size over SZ3's", geometric_mean([row[-1] for row in rows]), at_most=1.3)


def fewest_by_splrep(x, y, bound):
    """Return the fewest coefficients among smoothing splines that meet the bound."""
    with warnings.catch_warnings(action="ignore"):
        fits = [splrep(x, y, s=s) for s in np.geomspace(0.01, 1, 1000) * x.size * bound**2]
    return min(len(fit[0]) - 4 for fit in fits if np.abs(splev(x, fit) - y).max() <= bound)


def knot_removal():
    time, *_, height = np.loadtxt(data("curves", "gps_hike.csv"), delimiter=",", skiprows=1).T
    rows = []
    for bound in (0.5, 1, 2, 5, 10):
        spline = fit_spline(time, height, bound)
        assert np.abs(spline(time) - height).max() <= bound
        rows.append([bound, len(spline.c), fewest_by_splrep(time, height, bound)])
    table("Coefficients for the heights of gps_hike.csv", ["Metres", "Ours", "Best splrep"], rows)
    print()
    target("coefficients over splrep's, worst", max(row[1] / row[2] for row in rows), at_most=1)


def large(folder, sides=LARGE_SIDES):
    rows, source, file = [], folder / "large.npy", folder / "large.splz"
    piece = filled_terrain("slovenia_lidar_1m.tif")
    for side in sides:
        np.save(source, np.pad(piece, (0, side - len(piece)), mode="symmetric"))
        job = ["compress", source, file, "--method", "bwavelet", "--max-error", 0.1, "--force"]
        command = partial(whole_process, "-m", "splinepress")
        rows.append([side, *command(*job, "--quiet"), *command("verify", source, file, "--quiet")])
    header = ["Side", "Compress, s", "Peak MB", "Verify, s", "Peak MB"]
    table("Square float32 rasters from the command line", header, rows)


if __name__ == "__main__":
    machine()
    with tempfile.TemporaryDirectory() as scratch:
        operators()
        transform()
        rasters(Path(scratch))
        knot_removal()
        if "--large" in sys.argv:
            large(Path(scratch))
