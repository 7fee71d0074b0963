"""Adaptive terrain meshes beside pydelatin, at the same error, on one thread.

Our time covers all of a binary PLY, from the array to the file; pydelatin's ends with its arrays.
With `--large` it measures the memory for meshing the 1 GiB raster instead.
"""

import argparse
import tempfile
import time
from pathlib import Path

import meshio
import numpy as np
from pydelatin import Delatin

from harness import TERRAIN_CASES, filled_terrain, geometric_mean, machine, table, target
from large import SIDE, command, write_mirrored
from splinepress_stages.export.terrain_mesh import TerrainOutput, write_terrain
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.runner import Runner

LARGE_BOUND = 0.25


def true_error(heights, points, triangles):
    """Measure a mesh in (column, row, z) at every sample in its triangles' boxes."""
    errors = np.full(heights.shape, np.nan)
    for block in np.array_split(triangles, len(triangles) // 20_000 + 1):
        corners = points[block]
        low, high = corners[..., :2].min(axis=1), corners[..., :2].max(axis=1)
        sides = (high - low + 1).astype(int)
        counts = sides.prod(axis=1)
        owner = np.repeat(np.arange(len(block)), counts)
        row, column = divmod(
            np.arange(len(owner)) - (counts.cumsum() - counts)[owner], sides[owner, 0]
        )
        x, y = column + low[owner, 0], row + low[owner, 1]
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = corners[owner].transpose(1, 2, 0)
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        u = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) / area
        v = ((y - ay) * (bx - ax) - (x - ax) * (by - ay)) / area
        inside = (u >= 0) & (v >= 0) & (u + v <= 1 + 1e-12)
        at = y[inside].astype(int), x[inside].astype(int)
        errors[at] = np.abs((az + u * (bz - az) + v * (cz - az))[inside] - heights[at])
    return errors.max()  # NaN if a sample is not covered


def ours(heights, bound, path):
    runner = Runner()
    write_terrain(Grid.of(heights), path, TerrainOutput(mesh_error=bound), runner)
    runner.close()


def compare(name, bound, path, rounds):
    heights, times = filled_terrain(name), []
    for _ in range(rounds if heights.size > 500_000 else 4 * rounds):  # short runs are noisy
        started = time.process_time()
        ours(heights, bound, path)
        between = time.process_time()
        peer = Delatin(heights, max_error=bound)
        times.append((between - started, time.process_time() - between))
    own_time, peer_time = np.min(times, axis=0)
    mesh = meshio.read(path)
    triangles = mesh.cells_dict["triangle"]
    error = true_error(heights, mesh.points - (0.5, 0.5, 0), triangles)
    assert error <= bound, (name, bound, error)
    counts = f"{len(triangles):,}", len(triangles) / len(peer.triangles)
    return [name, bound, *counts, own_time, own_time / peer_time]


def beside_delatin(folder, rounds):
    ours(np.eye(9), 0.1, folder / "a.ply")  # compiles, if that is still to do
    rows = [
        compare(name, bound, folder / "a.ply", rounds)
        for name, bounds in TERRAIN_CASES.items()
        for bound in (*bounds, 5 * bounds[-1])
    ]
    header = [
        "Terrain",
        "Error",
        "Triangles",
        "Over pydelatin's",
        "CPU seconds",
        "Over pydelatin's",
    ]
    table("Adaptive meshes", header, rows)
    print()
    for name, column, goal in (("triangles", 3, 1.1), ("time", 5, 1.5)):
        ratios = [row[column] for row in rows]
        target(f"{name} over pydelatin's, geometric mean", geometric_mean(ratios), at_most=goal)
        target(f"{name} over pydelatin's, worst case", max(ratios), at_most=goal)


def out_of_core(folder, side):
    write_mirrored(folder / "in.tif", side)
    rows = []
    for name in ("out.ply", "out.stl"):
        arguments = (folder / "in.tif", folder / name, "--max-error", LARGE_BOUND, "--workers", 2)
        seconds, peak = command("convert", *arguments)
        rows.append([name, f"{(folder / name).stat().st_size:,}", seconds, round(peak)])
        (folder / name).unlink()
    title = f"{side} x {side} float32 within {LARGE_BOUND}, two workers"
    table(title, ["Output", "Bytes", "Seconds", "Peak MB"], rows)
    print()
    target("meshing, peak MB", max(row[-1] for row in rows), at_most=1000)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--side", type=int, default=SIDE, help="of the large raster")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    machine()
    with tempfile.TemporaryDirectory() as name:
        if arguments.large:
            out_of_core(Path(name), arguments.side)
        else:
            beside_delatin(Path(name), arguments.rounds)


if __name__ == "__main__":
    main()
