"""`box` and `fvs` on rasters, beside SZ3, LERC and SciPy. `--method box` runs one of them."""

import sys
from functools import partial

import imagecodecs
import numpy as np
from scipy import interpolate

import splinepress
from harness import (
    TERRAIN_CASES,
    best_times,
    filled_terrain,
    geometric_mean,
    machine,
    sz3,
    table,
    target,
)
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.methods import load_method, open_decoder

METHODS = [sys.argv[sys.argv.index("--method") + 1]] if "--method" in sys.argv else ["box", "fvs"]
PLACES = 1_000_000


def compressed(method, geometry, bound, **keys):
    """Return the bytes of a file, made on one thread."""
    runner, settings = Runner(), load_method(method).settings(max_error=float(bound), **keys)
    blob = to_bytes(method, geometry, settings, runner)
    runner.close()
    return blob


def opened(blob):
    return open_decoder(Archive.of(blob))


def evaluated(blob, x, y, dx=0, dy=0):
    """Open a file, decode what the places need, and evaluate it."""
    return opened(blob).evaluate(x, y, dx, dy)


def sizes():
    rows, names = [], [*METHODS, "SZ3", "LERC"]
    for name, bounds in TERRAIN_CASES.items():
        heights = filled_terrain(name)
        y, x = np.indices(heights.shape).reshape(2, -1) + 0.5
        for bound in bounds:
            blobs = [compressed(method, Grid.of(heights), bound) for method in METHODS]
            for blob in blobs:
                assert np.abs(evaluated(blob, x, y) - heights.ravel()).max() <= bound
                assert np.abs(splinepress.decode(blob).astype(np.float64) - heights).max() <= bound
            lerc = imagecodecs.zstd_encode(imagecodecs.lerc_encode(heights, level=bound), 9)
            lengths = [*map(len, blobs), sz3(heights, bound)[0], len(lerc)]
            rows.append([name, bound, *(8 * length / heights.size for length in lengths)])
    table("Bits a sample", ["File", "max_error", *names], rows)
    print()
    means = {name: geometric_mean([row[at] for row in rows]) for at, name in enumerate(names, 2)}
    for method in METHODS:
        peer, most = {"box": ("SZ3", 1.6), "fvs": ("LERC", 1.0)}[method]
        target(f"{method}: size over {peer}'s", means[method] / means[peer], at_most=most)


def peer_spline(heights):
    return interpolate.RectBivariateSpline(*(np.arange(n) + 0.5 for n in heights.shape), heights)


def evaluation():
    heights, methods = filled_terrain("slovenia_lidar_1m.tif"), [*METHODS, "multilevel"]
    theirs, rows = peer_spline(heights), []
    x, y = np.random.default_rng(0).uniform(0.5, 999.5, (2, PLACES))
    blobs = [compressed(method, Grid.of(heights), 0.03) for method in methods]
    for dx, dy in ((0, 0), (1, 1)):
        calls = [partial(evaluated, blob, x, y, dx, dy) for blob in blobs]
        times = best_times(*calls, partial(theirs.ev, y, x, dy, dx), rounds=2)
        rows.append([f"{dx}, {dy}", *(PLACES / times / 1e6)])
    header = ["dx, dy", *methods, "RectBivariateSpline.ev"]
    table("Million random places a second; ours include decoding", header, rows)
    print()
    for column, method in enumerate(methods, 1):
        ratio = min(row[column] / row[-1] for row in rows)
        target(f"{method}: evaluation speed over SciPy's", ratio, at_least=1.0)


if __name__ == "__main__":
    machine()
    sizes()
    evaluation()
