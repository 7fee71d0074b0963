"""What the benchmarks share: the data, timing side by side, whole processes, and tables."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

DATA = Path(os.environ.get("SPLINEPRESS_DATA", Path(__file__).parents[2] / "shared" / "data"))

TERRAIN_CASES = {
    "N42E001.hgt": (2, 5, 20),
    "N52E008.hgt": (2, 5),
    "slovenia_lidar_1m.tif": (0.01, 0.03, 0.1),
    "minnesota_lidar_1m.tif": (0.007, 0.03, 0.1),
    "los_angeles_glo30.tif": (0.1, 0.6, 3),
    "tidal_marsh_2m.asc": (0.003, 0.01, 0.05),
}


def data(*names):
    path = DATA.joinpath(*names)
    if not path.exists():
        sys.exit(f"{path} is missing; set SPLINEPRESS_DATA to the folder of the benchmark data")
    return path


def filled_terrain(name):
    """Return band 1 as float32, with voids filled from the nearest sample: few peers have masks."""
    with rasterio.open(data("terrain", name)) as dataset:
        band = dataset.read(1, masked=True)
    voids = np.ma.getmaskarray(band)
    nearest = ndimage.distance_transform_edt(voids, return_distances=False, return_indices=True)
    return np.ascontiguousarray(band.data[tuple(nearest)], np.float32)


def sz3(array, bound):
    """Return SZ3's bytes with its defaults, and calls that encode and decode."""
    from pysz import sz, szConfig, szErrorBoundMode

    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, bound
    packed = sz.compress(array, config)[0]
    return (
        len(packed),
        lambda: sz.compress(array, config),
        lambda: sz.decompress(packed, array.dtype.type, array.shape),
    )


def best_times(*calls, rounds=9):
    """Time calls in turn, so that all meet the same noise, and return the least of each."""
    times = np.empty((rounds, len(calls)))
    for turn in range(rounds):
        for index, call in enumerate(calls):
            started = time.perf_counter()
            call()
            times[turn, index] = time.perf_counter() - started
    return times.min(axis=0)


_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def whole_process(*arguments):
    """Run Python with arguments; return its seconds and its peak memory in MB."""
    # A child's peak counts that of its parent, so a small process in between starts it.
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def target(name, value, *, at_most=None, at_least=None):
    """Print a figure beside its target."""
    met = value <= at_most if at_least is None else value >= at_least
    goal = f"at most {at_most}" if at_least is None else f"at least {at_least}"
    print(f"- {name}: {value:.3g} ({goal}: {'met' if met else 'MISSED'})", flush=True)


def machine():
    load = f", load {os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else ""
    print(f"{platform.machine()}, {os.cpu_count()} cores{load}, Python {platform.python_version()}")
