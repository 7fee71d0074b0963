"""`encode` and `decode` beside SZ3, SPERR, LERC and ZFP: size, speed and lossless size."""

from functools import partial

import imagecodecs
import numpy as np
import rasterio
import zfpy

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
)

LARGE = 1_000_000
ROUNDS = 40


def peer_sizes(heights, bound):
    return [
        sz3(heights, bound)[0],
        len(imagecodecs.sperr_encode(heights, level=bound, mode="pwe")),
        len(imagecodecs.zstd_encode(imagecodecs.lerc_encode(heights, level=bound), level=9)),
        len(zfpy.compress_numpy(heights, tolerance=bound)),
    ]


def lossy():
    sizes, speeds = [], []
    for name, bounds in TERRAIN_CASES.items():
        heights = filled_terrain(name)
        for bound in bounds:
            blob = splinepress.encode(heights, max_error=bound)
            assert np.abs(splinepress.decode(blob).astype(np.float64) - heights).max() <= bound
            peers = peer_sizes(heights, bound)
            bits = [8 * size / heights.size for size in (len(blob), *peers)]
            sizes.append([name, bound, *bits, len(blob) / min(peers)])
            if heights.size >= LARGE:
                ours = (
                    partial(splinepress.encode, heights, bound),
                    partial(splinepress.decode, blob),
                )
                times = best_times(*ours, *sz3(heights, bound)[1:], rounds=ROUNDS)
                rates = heights.size / times / 1e6
                speeds.append([name, bound, *rates, *(rates[:2] / rates[2:])])
    header = ["File", "max_error", "splinepress", "SZ3", "SPERR", "LERC", "ZFP", "Ours / best"]
    table("Bits a sample", header, sizes)
    header = ["File", "max_error", "Encode", "Decode", "SZ3 encode", "SZ3 decode"]
    table("Million samples a second, one thread", [*header, "Encode / SZ3", "Decode / SZ3"], speeds)
    print()
    target("size over the smallest peer's", geometric_mean([r[-1] for r in sizes]), at_most=0.8)
    target("worst case", max(row[-1] for row in sizes), at_most=1.0)
    target("encoding speed over SZ3's", geometric_mean([r[-2] for r in speeds]), at_least=1.0)
    target("decoding speed over SZ3's", geometric_mean([r[-1] for r in speeds]), at_least=1.25)


def geotiff_bytes(samples, **options):
    with rasterio.MemoryFile() as file:
        shape = {"height": samples.shape[0], "width": samples.shape[1], "count": 1}
        place = {"transform": rasterio.Affine.scale(2), "nodata": -32768}
        with file.open(driver="GTiff", dtype=samples.dtype, **shape, **place, **options) as out:
            out.write(samples, 1)
        return len(file.read())


def lossless():
    rows = []
    for name in ("N42E001.hgt", "N52E008.hgt", "N48W125.hgt.zip"):
        with rasterio.open(data("terrain", name)) as dataset:
            samples = dataset.read(1)
        blob = splinepress.encode(samples, max_error=0, nodata=-32768)
        assert np.array_equal(splinepress.decode(blob), samples)
        zstd = geotiff_bytes(samples, compress="zstd", predictor=2, zstd_level=19, tiled=True)
        lerc = imagecodecs.lerc_encode(samples, level=0, masks=samples != -32768)
        lerc = len(imagecodecs.zstd_encode(lerc, level=9))
        rows.append([name, len(blob), zstd, lerc, len(blob) / min(zstd, lerc)])
    table("Lossless, bytes", ["File", "splinepress", "GeoTIFF ZSTD", "LERC", "Ours / best"], rows)
    print()
    target("lossless size over the best peer's, worst", max(row[-1] for row in rows), at_most=1.0)


if __name__ == "__main__":
    machine()
    lossy()
    lossless()
