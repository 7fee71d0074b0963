"""The sphere: bytes beside SZ3 and `multilevel`, the transform beside PyWavelets, and scaling."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pywt
import rasterio
from scipy import ndimage

import splinepress
from harness import best_times, data, geometric_mean, machine, sz3, table, target, whole_process
from splinepress.sphere import SphereSpace

GRIDS = {  # the bounds in metres, and the most bytes as a multiple of SZ3's
    "egm96_15.gtx": ((0.01, 0.1, 1.0), 1.15),
    "LDEM_4.LBL": ((10.0, 50.0, 250.0, 1000.0), 1.4),
    "etopo20.cdf": ((5.0, 25.0, 100.0, 500.0), 1.4),
}
MESHES = {"phobos.obj": 0.08, "ryugu.obj": 0.007}  # in km


def heights(path):
    """Return the heights above the offset, which would cost SZ3 its float32 digits."""
    with rasterio.open(path) as dataset:
        return (dataset.read(1) * dataset.scales[0]).astype(np.float32)


def compressed_size(source, out, bound, method):
    splinepress.compress(source, out, max_error=bound, method=method, force=True)
    assert splinepress.verify(source, out).ok
    return out.stat().st_size


def sizes(folder):
    rows, means = [], {}
    for name, (bounds, most) in GRIDS.items():
        source, ratios = data("sphere", name), []
        samples = heights(source)
        for bound in bounds:
            ours, plain = (
                compressed_size(source, folder / "size.splz", bound, method)
                for method in ("sphere", "multilevel")
            )
            peer = sz3(samples, bound)[0]
            ratios.append(ours / peer)
            bits = [8 * size / samples.size for size in (ours, plain, peer)]
            rows.append([name, f"{bound:g}", *bits, ours / peer, plain / peer])
        means[name] = geometric_mean(ratios), most
    header = [
        "Grid",
        "Bound (m)",
        "sphere",
        "multilevel",
        "SZ3",
        "sphere / SZ3",
        "multilevel / SZ3",
    ]
    table("Global grids, in bits a sample", header, rows)
    for name, (mean, most) in means.items():
        target(f"{name}, bytes against SZ3", mean, at_most=most)


def transform_speed():
    space = SphereSpace.even(3 * 2**8, 3 * 2**9)
    unit = np.tile(space.longitude.harmonics()[:, 0], (space.shape[0], 1))
    packed = space.decompose(unit, 7)
    warnings.filterwarnings("ignore", "Level value of 7")
    # This mode is PyWavelets' fastest, and the one that keeps the number of coefficients.
    bands = pywt.wavedec2(unit, "bior4.4", "periodization", 7)
    times = best_times(
        lambda: space.decompose(unit, 7),
        lambda: pywt.wavedec2(unit, "bior4.4", "periodization", 7),
        lambda: space.reconstruct(packed, 7),
        lambda: pywt.waverec2(bands, "bior4.4", "periodization"),
    ).reshape(2, 2)
    rows = [
        [way, *1e3 * pair] for way, pair in zip(("Decompose", "Reconstruct"), times, strict=True)
    ]
    table("Seven levels of Example 1, 770 x 1536, in ms", ["", "sphere", "bior4.4"], rows)
    for way, ours, peer in rows:
        target(f"{way}, time against PyWavelets", ours / peer, at_most=1)


def write_geoid(path, rows):
    """Write EGM96 at another resolution, with noise so that every size is as hard to code."""
    source = heights(data("sphere", "egm96_15.gtx"))
    values = ndimage.zoom(source, (rows / source.shape[0], 2 * rows / source.shape[1]), order=1)
    values += 0.1 * np.random.default_rng(0).standard_normal(values.shape, np.float32)
    transform = rasterio.Affine(180 / rows, 0, -180, 0, -180 / rows, 90)
    profile = {"height": rows, "width": 2 * rows, "count": 1, "dtype": "float32", "tiled": True}
    with rasterio.open(path, "w", crs="EPSG:4326", transform=transform, **profile) as out:
        out.write(values, 1)
    return path


def scaling(folder):
    times = []
    for rows in (720, 2277):
        source, out = write_geoid(folder / f"{rows}.tif", rows), folder / "scale.splz"
        options = {"max_error": 0.1, "method": "sphere", "workers": 1, "force": True}
        seconds = best_times(
            lambda: splinepress.compress(source, out, **options),  # noqa: B023
            lambda: splinepress.open(out).read(),  # noqa: B023
            rounds=3,
        )
        times.append([f"{rows} x {2 * rows}", *seconds])
    table("Ten times the samples, one worker, in s", ["Grid", "Compress", "Decompress"], times)
    for column, way in enumerate(("compress", "decompress"), 1):
        target(f"Time to {way} ten times as much", times[1][column] / times[0][column], at_most=12)


def meshes(folder):
    rows = []
    for name, bound in MESHES.items():
        started, out = time.perf_counter(), folder / "mesh.splz"
        size = compressed_size(data("sphere", name), out, bound, "sphere")
        seconds, facts = time.perf_counter() - started, splinepress.info(out)
        rows.append([name, bound, facts["achieved_error"], size, facts["triangles"], seconds])
    header = ["Mesh", "Bound (km)", "Reached", "Bytes", "Decoded triangles", "With verify (s)"]
    table("Star-shaped meshes", header, rows)


def memory(folder, counts=(2048, 6144)):
    rows = []
    for count in counts:
        source, out = write_geoid(folder / "large.tif", count), folder / "large.splz"
        flags = ("--force", "--quiet", "--workers", 2)
        method = ("--method", "sphere", "--max-error", 0.1)
        there = whole_process("-m", "splinepress", "compress", source, out, *method, *flags)
        back = whole_process("-m", "splinepress", "decompress", out, folder / "back.tif", *flags)
        rows.append([f"{count} x {2 * count}", *there, *back])
    header = ["Grid", "Compress (s)", "Peak (MB)", "Decompress (s)", "Peak (MB)"]
    table("Large grids, two workers", header, rows)


if __name__ == "__main__":
    machine()
    with tempfile.TemporaryDirectory() as name:
        sizes(Path(name))
        transform_speed()
        scaling(Path(name))
        meshes(Path(name))
        if "--large" in sys.argv:
            memory(Path(name))
