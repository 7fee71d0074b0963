"""`prewavelet` beside Draco at the same measured two-sided distance.

With --large: instead, ten times the bunny's faces, and Draco after decimation.
"""

import sys
import tempfile
import time
from pathlib import Path

import DracoPy
import numpy as np

from harness import best_times, data, machine, table, target, whole_process
from splinepress.prewavelet import Surface, Triangulation, surface_distance
from splinepress_stages.export.mesh import MeshOutput, write_mesh
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.geometry.mesh_topology import topology
from splinepress_stages.geometry.mesh_weld import compact
from splinepress_stages.ingest.mesh import read_mesh
from splinepress_stages.refine.triangulation import face_normals, normalised
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.methods import open_decoder
from splinepress_stages.transform.prewavelet.header import PrewaveletSettings
from splinepress_stages.transform.prewavelet.pieces import welded
from splinepress_stages.transform.prewavelet.remesh import remesh

BUNNY = "stanford-bunny.obj"
DENSE = (BUNNY, "ankylosaurus_mesh.ply", "boot.obj")
LOOSE, TIGHT = 0.002, 0.0005


class Quiet(Runner):
    def _announce(self, sentence):
        pass


def geometry_of(path):
    mesh = read_mesh(path, runner=Quiet())
    return Mesh.of_triangles(*compact(mesh.points, surface_triangles(mesh)))


def surface_of(mesh):
    return Surface(mesh.points, surface_triangles(mesh))


def bound_for(mesh, share):
    return share * float(np.linalg.norm(np.ptp(mesh.points, axis=0)))


def encode(mesh, bound):
    return to_bytes("prewavelet", mesh, PrewaveletSettings(max_error=bound), Quiet())


def decode(blob):
    return open_decoder(Archive.of(blob)).geometry(0, Quiet())


def draco(surface, bits):
    points, faces = surface.points, surface.triangles
    return DracoPy.encode(points, faces, quantization_bits=bits, compression_level=10)


def fewest_bits(surface, original, bound):
    """Return Draco's fewest bits and its bytes for a surface, within a bound of an original."""
    for bits in range(6, 24):
        blob = draco(surface, bits)
        back = DracoPy.decode(blob)
        back = Surface(back.points, back.faces)
        some = (back.points[::stride] for stride in (64, 1))
        is_hopeful = all(original.closest(points).distances.max() <= bound for points in some)
        if is_hopeful and surface_distance(original, back, bound) <= bound:
            return bits, len(blob)
    raise RuntimeError("Draco does not meet the bound")


def decimated_draco(original, bound):
    """Draco has no decimation, so it gets ours, fitted, with a fifth of the bound left to it."""
    layer = remesh(original, 0.8 * bound, 0)[-1].layer
    return fewest_bits(Surface(layer.values, layer.triangles), original, bound)[1]


def sharp_edges(mesh):
    edges = Triangulation.of(surface_triangles(mesh))
    normals = normalised(face_normals(mesh.points, edges.triangles))[edges.wings.T // 3]
    return edges.edges[np.sum(normals[0] * normals[1], axis=1) < np.cos(np.radians(35))]


def crease_gaps(mesh, decoded):
    """Return how far each edge bent by over 35 degrees is from decoded ones that are too."""
    ours = Surface(decoded.points, sharp_edges(decoded)[:, [0, 1, 1]])
    return ours.closest(mesh.points[sharp_edges(mesh)].mean(axis=1)).distances


def check(name, mesh, bound, blob):
    """Measure a file again; return its row in the table of bounds."""
    decoded = decode(blob)
    reached = surface_distance(surface_of(mesh), surface_of(decoded), bound / 100) / bound
    joined = welded(mesh.points, surface_triangles(mesh), bound / 1000)[0]
    joined = joined[(joined != np.roll(joined, 1, axis=1)).all(axis=1)]
    was_closed = topology(mesh.points, joined).is_closed
    is_closed = topology(decoded.points, surface_triangles(decoded)).is_closed
    way = open_decoder(Archive.of(blob)).facts()["stored_as"]
    return name, len(blob), way, reached, was_closed, is_closed


def sizes():
    rows, checks = [], []
    for name in DENSE:
        mesh = geometry_of(data("meshes", name))
        original = surface_of(mesh)
        for share in (LOOSE, TIGHT):
            bound = bound_for(mesh, share)
            blob = encode(mesh, bound)
            bits, size = fewest_bits(original, original, bound)
            rows.append((name, f"{share:.2%}", len(blob), size, bits, len(blob) / size))
            checks.append(check(f"{name} at {share:.2%}", mesh, bound, blob))
    header = ["mesh", "bound", "bytes", "Draco", "bits", "ratio"]
    table("Meshes: bytes", header, rows)
    target("worst ratio to Draco at 0.2%", max(row[5] for row in rows[::2]), at_most=0.5)
    target("worst ratio to Draco at 0.05%", max(row[5] for row in rows[1::2]), at_most=1.0)
    return checks, rows[0][4]


def bounds(rows):
    for path in sorted([*data("meshes").iterdir(), *data("sphere").glob("*.obj")]):
        if path.name not in DENSE:
            mesh = read_mesh(path, runner=Quiet())
            blob = encode(mesh, bound := bound_for(mesh, LOOSE))
            rows.append(check(path.name, mesh, bound, blob))
            if path.stem == "fandisk":
                gaps = crease_gaps(mesh, decode(blob)) / bound
    header = ["mesh", "bytes", "stored as", "distance / bound", "closed", "closed after"]
    table("Meshes: the bound, at 0.2% of the diagonal", header, rows)
    target("largest distance over its bound", max(row[3] for row in rows), at_most=1)
    target("closed meshes that opened", sum(row[4] and not row[5] for row in rows), at_most=0)
    target("fandisk: farthest crease from a decoded one, in bounds", gaps.max(), at_most=1)


def speed(bits):
    mesh = geometry_of(data("meshes", BUNNY))
    original, started = surface_of(mesh), time.perf_counter()
    blob = encode(mesh, bound_for(mesh, LOOSE))
    ours, theirs = time.perf_counter() - started, draco(original, bits)
    times = best_times(
        lambda: draco(original, bits), lambda: decode(blob), lambda: DracoPy.decode(theirs)
    )
    rows = [("encode", ours, times[0]), ("decode", times[1], times[2])]
    table("The bunny at 0.2%: seconds", ["", "splinepress", "Draco"], rows)
    target("encoding time over Draco's", ours / times[0], at_most=400)
    target("decoding time over Draco's", times[1] / times[2], at_most=10)


def ten_times(mesh):
    """Split each face in four, then three in four of those in three: that is no subdivision."""
    coarse = Triangulation.of(mesh.cells[0].points)
    points, faces = np.vstack([mesh.points, coarse.midpoints(mesh.points)]), coarse.children()
    whole, split = faces[::4], np.delete(faces, np.s_[::4], axis=0)
    centres = len(points) + np.arange(len(split))
    thirds = [np.column_stack([split[:, k], split[:, (k + 1) % 3], centres]) for k in range(3)]
    points = np.vstack([points, points[split].mean(axis=1)])
    noise = np.random.default_rng(0).normal(0, bound_for(mesh, 1e-5), points.shape)
    return Mesh.of_triangles(points + noise, np.vstack([whole, *thirds]))


def scaling(name=BUNNY):
    mesh, rows = geometry_of(data("meshes", name)), []
    bound = bound_for(mesh, LOOSE)
    encode(geometry_of(data("meshes", "fandisk.off")), 0.01)  # fills the kernels' cache
    with tempfile.TemporaryDirectory() as folder:
        for index, each in enumerate((mesh, ten_times(mesh))):
            source, packed = (Path(folder, f"{index}{suffix}") for suffix in (".ply", ".splz"))
            write_mesh(each, source, MeshOutput(), Quiet())
            command = ["compress", source, packed, "--max-error", bound, "--workers", 1, "--quiet"]
            seconds, peak = whole_process("-m", "splinepress", *command)
            rows.append((len(each.cells[0]), packed.stat().st_size, seconds, round(peak)))
    table(f"{name} and ten times its faces", ["faces", "bytes", "seconds", "peak MB"], rows)
    target("time for ten times the faces, as a multiple", rows[1][2] / rows[0][2], at_most=15)
    target("its peak memory in GB", rows[1][3] / 1000, at_most=4)


def decimation():
    rows = []
    for name in DENSE:
        mesh = geometry_of(data("meshes", name))
        bounds = (bound_for(mesh, share) for share in (LOOSE, TIGHT))
        rows.append((name, *(decimated_draco(surface_of(mesh), bound) for bound in bounds)))
    table("Draco after decimation: bytes", ["mesh", "0.2%", "0.05%"], rows)


if __name__ == "__main__":
    machine()
    if "--large" in sys.argv:
        scaling()
        decimation()
    else:
        checks, bits = sizes()
        bounds(checks)
        speed(bits)
