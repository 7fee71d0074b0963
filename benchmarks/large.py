"""Rasters larger than memory, beside GDAL writing LERC_ZSTD: whole processes, two workers.

With `--large` it also runs ten times the samples, which needs 25 GB of free disk.
"""

import argparse
import math
import os
import tempfile
from pathlib import Path

import fsspec
import numpy as np
import rasterio
from fsspec.implementations.local import LocalFileSystem

import splinepress
from harness import filled_terrain, machine, table, target, whole_process

SIDE = 16384
BOUND = 0.03
_GDAL = """
import sys, rasterio.shutil
rasterio.shutil.copy(sys.argv[1], sys.argv[2], driver="GTiff", tiled=True, compress="LERC_ZSTD",
                     max_z_error=sys.argv[3], num_threads=2, bigtiff="YES")
"""


def write_mirrored(path, side):
    """Write a tiled float32 GeoTIFF of LiDAR terrain, mirrored until it has the side."""
    seed = filled_terrain("slovenia_lidar_1m.tif")
    place = np.pad(np.arange(len(seed)), (0, side - len(seed)), mode="symmetric")
    profile = {"driver": "GTiff", "width": side, "height": side, "count": 1, "dtype": "float32"}
    profile |= {"crs": "EPSG:3794", "transform": rasterio.Affine(1, 0, 564000, 0, -1, 147000)}
    with rasterio.open(path, "w", tiled=True, **profile) as dataset:
        for row in range(0, side, 256):
            strip = seed[place[row : row + 256]][:, place]
            dataset.write(strip, 1, window=((row, row + len(strip)), (0, side)))


def command(*arguments):
    return whole_process("-m", "splinepress", *arguments, "--force", "--quiet")


def measure(folder, side, rounds):
    source, packed, out = (folder / name for name in ("in.tif", "a.splz", "out.tif"))
    write_mirrored(source, side)
    compress = ("compress", source, packed, "--max-error", BOUND)
    runs = {
        "compress, one worker": lambda: command(*compress, "--workers", 1),
        "compress": lambda: command(*compress, "--workers", 2),
        "GDAL": lambda: whole_process("-c", _GDAL, source, folder / "lerc.tif", BOUND),
        "decompress": lambda: command("decompress", packed, out, "--workers", 2),
    }
    results = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            os.sync()  # so that no run pays for what the one before wrote
            results[name].append(run())
        out.unlink()
    seconds = {name: min(time for time, _ in runs) for name, runs in results.items()}
    memory = {name: max(peak for _, peak in runs) for name, runs in results.items()}
    assert splinepress.verify(source, packed)
    rows = [[name, seconds[name], round(memory[name])] for name in runs]
    table(f"{side} x {side} float32", ["Run", "Seconds", "Peak MB"], rows)
    sizes = packed.stat().st_size, (folder / "lerc.tif").stat().st_size
    print(f"\n{sizes[0]:,} bytes, against GDAL's {sizes[1]:,}\n")
    return seconds, memory


class Counting(LocalFileSystem):
    protocol = "counting"
    fetched = 0

    @classmethod
    def _strip_protocol(cls, path):
        return LocalFileSystem._strip_protocol(str(path).removeprefix("counting://"))

    def cat_file(self, path, start=None, end=None, **options):
        part = super().cat_file(path, start, end, **options)
        Counting.fetched += len(part)
        return part


def percent_read(packed, **area):
    Counting.fetched = 0
    splinepress.open(f"counting://{packed}").read(**area)
    return 100 * Counting.fetched / packed.stat().st_size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    tenfold = parser.parse_args().large
    machine()
    splinepress.decode(splinepress.encode(np.eye(9), 0.1))  # compiles, if that is still to do
    fsspec.register_implementation("counting", Counting)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, memory = measure(folder, SIDE, rounds=3)
        for way in ("compress", "decompress"):
            target(f"{way}, peak MB", memory[way], at_most=600)
            target(f"{way}, time over GDAL's", seconds[way] / seconds["GDAL"], at_most=1.25)
        corner = {"window": (8064, 8064, 256, 256)}  # it touches four tiles
        target("a window, % of the file read", percent_read(folder / "a.splz", **corner), at_most=3)
        target("level 4, % of the file read", percent_read(folder / "a.splz", level=4), at_most=3)
        if not tenfold:
            return
        longer, larger = measure(folder, math.ceil(SIDE * 10**0.5), rounds=3)
        for way in ("compress", "decompress"):
            target(f"{way}, memory over the 1 GiB run's", larger[way] / memory[way], at_most=1.25)
            target(f"{way}, time over the 1 GiB run's", longer[way] / seconds[way], at_most=11)
            target(f"{way}, time over GDAL's", longer[way] / longer["GDAL"], at_most=1)
        gain = longer["compress, one worker"] / longer["compress"]
        target("two workers' speed over one's", gain, at_least=1.7)


if __name__ == "__main__":
    main()
