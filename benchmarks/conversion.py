"""Converting a mesh of a million triangles, beside the bare calls of meshio and trimesh.

trimesh reads OBJ, OFF, glTF and 3MF and writes the last two; meshio does the rest. Both sides run
in this process, warmed up, from file to file. `--large` adds the slow text formats.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import meshio
import numpy as np
import trimesh

import splinepress
from harness import best_times, machine, table, target

# Each pair, and in how many rounds it is timed.
PAIRS = {
    ("ply", "stl"): 3,
    ("ply", "glb"): 3,
    ("ply", "vtk"): 3,
    ("ply", "vtu"): 2,
    ("ply", "obj"): 1,
    ("stl", "ply"): 1,
    ("obj", "ply"): 1,
    ("glb", "ply"): 3,
    ("vtu", "xdmf"): 2,
    ("xdmf", "vtk"): 3,
    ("vtk", "msh"): 5,
    ("msh", "ply"): 2,
    ("meshb", "vtk"): 5,
    ("vtk", "meshb"): 5,
}
SLOW_PAIRS = {
    ("off", "inp"): 1,
    ("inp", "mesh"): 1,
    ("mesh", "off"): 1,
    ("3mf", "nas"): 1,
    ("nas", "3mf"): 1,
}
KEYS = {"stl": {"binary": True}, "msh": {"file_format": "gmsh22"}}


def wavy_sheet(side):
    x, y = np.indices((side, side)) / side
    points = np.stack([x, y, np.sin(9 * x) * np.cos(7 * y)], axis=-1).reshape(-1, 3)
    at = np.arange(side * side, dtype=np.int32).reshape(side, side)
    a, b, c, d = at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]
    # Positive, since meshio cannot fit all negative numbers in Nastran's fields.
    return points + 2, np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def bare_read(path):
    if path.suffix in (".obj", ".off", ".glb", ".3mf"):
        mesh = trimesh.load_mesh(path, process=False)
        return np.asarray(mesh.vertices), np.asarray(mesh.faces)
    mesh = meshio.read(path, "gmsh" if path.suffix == ".msh" else None)
    return mesh.points, mesh.cells[0].data


def bare_write(path, points, triangles):
    if path.suffix in (".glb", ".3mf"):
        trimesh.Trimesh(points, triangles, process=False).export(path)
        return
    tags = {
        f"gmsh:{name}": [np.ones(len(triangles), np.int32)]
        for name in ("physical", "geometrical")
        if path.suffix == ".msh"
    }
    if path.suffix == ".ply":
        triangles = triangles.astype(np.int32, copy=False)
    meshio.Mesh(points, [("triangle", triangles)], cell_data=tags).write(
        path, **KEYS.get(path.suffix[1:], {})
    )


def time_pair(folder, source, output, rounds):
    given, made = folder / f"in.{source}", folder / f"out.{output}"
    if not given.exists():
        splinepress.convert(folder / "in.ply", given)
    return best_times(
        lambda: splinepress.convert(given, made, force=True),
        lambda: bare_write(folder / f"bare.{output}", *bare_read(given)),
        rounds=rounds,
    )


def measure(side, pairs):
    with tempfile.TemporaryDirectory() as name:
        bare_write(Path(name, "in.ply"), *wavy_sheet(side))
        return {pair: time_pair(Path(name), *pair, rounds) for pair, rounds in pairs.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="add the slow text formats")
    parser.add_argument("--side", type=int, default=709, help="points along each side of the mesh")
    arguments = parser.parse_args()
    logging.getLogger("splinepress").setLevel(logging.ERROR)
    pairs = PAIRS | (SLOW_PAIRS if arguments.large else {})
    machine()
    measure(8, dict.fromkeys(pairs, 1))
    times = measure(arguments.side, pairs)
    table(
        f"Converting {2 * (arguments.side - 1) ** 2:,} triangles",
        ["From", "To", "splinepress, s", "Bare calls, s", "Ratio"],
        [[*pair, ours, bare, ours / bare] for pair, (ours, bare) in times.items()],
    )
    print()
    target(
        "Time against the bare calls, worst pair",
        max(a / b for a, b in times.values()),
        at_most=1.3,
    )


if __name__ == "__main__":
    main()
