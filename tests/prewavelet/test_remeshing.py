from dataclasses import replace

import numpy as np
import pytest
import trimesh

from splinepress.prewavelet import Surface, Triangulation
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_topology import topology
from splinepress_stages.ingest.mesh import read_mesh
from splinepress_stages.refine.creases import creases
from splinepress_stages.refine.decimate import decimate
from triangulations import Packed, planar, sampled_distance, torus

POINTS, TRIANGLES = torus(61, 31, seed=0)


@pytest.fixture(scope="module")
def ring():
    colour = np.rint(128 + 90 * POINTS).astype(np.uint8)
    return Packed(Mesh.of_triangles(POINTS, TRIANGLES, colour=colour, uv=POINTS[:, :2]), 0.02)


def assert_within(packed, bound):
    assert sampled_distance(packed.original, packed.mesh) <= packed.errors[0] <= bound
    assert packed.measure().error <= bound


def test_a_dense_mesh_is_remeshed_within_the_bound(ring):
    assert ring.way == "remeshed"
    assert_within(ring, 0.02)
    assert len(ring.blob) < len(
        Packed(ring.original, 0.02, refine={"keep_connectivity": True}).blob
    )


def test_levels_are_closed_adaptive_and_state_their_errors(ring):
    assert len(ring.errors) > 1
    counts = []
    for level, error in enumerate(ring.errors):
        mesh = ring.level(level)
        shape = topology(mesh.points, mesh.cells[0].points)
        assert (shape.is_closed, shape.genus, shape.flipped_edges) == (True, 1, 0)
        assert shape.volume > 0
        assert 0.8 * error < sampled_distance(ring.original, mesh) <= error
        counts.append(len(mesh.cells[0]))
    assert counts == sorted(set(counts), reverse=True)
    assert counts[0] < counts[-1] * 4 ** (len(counts) - 1)


def test_a_coarse_level_reads_only_its_own_parts(ring):
    archive, reads = ring.decoder.archive, []

    def fetch(start, stop):
        reads.append(stop - start)
        return archive.fetch(start, stop)

    type(ring.decoder)(replace(archive, fetch=fetch)).geometry(len(ring.errors) - 1, None)
    assert sum(reads) == len(archive.parts(0)[0])


def test_colours_are_carried_and_losses_named(ring):
    assert np.abs(ring.mesh.data["colour"] - (128 + 90 * ring.mesh.points)).max() < 90 * 0.02 + 1
    note, on_colours = ring.notes
    assert "samples the colours" in on_colours
    assert "'uv'" in note
    assert "keep_connectivity" in note
    assert "colour" not in note


def test_another_original_is_found_out(ring):
    dented = POINTS.copy()
    dented[0, 0] += 0.1
    assert ring.measure(Mesh.of_triangles(dented, TRIANGLES)).error > 0.07


def test_soup_is_welded_and_inside_out_stays_so():
    corners = POINTS[TRIANGLES[:, ::-1]].reshape(-1, 3)
    corners += np.random.default_rng(0).normal(0, 1e-9, corners.shape)
    packed = Packed((corners, np.arange(len(corners)).reshape(-1, 3)), 0.03)
    shape = topology(packed.mesh.points, packed.triangles)
    assert (packed.way, shape.is_closed, shape.volume < 0) == ("remeshed", True, True)
    assert_within(packed, 0.03)


def test_defects_and_components():
    count = len(POINTS)
    extra = np.array(
        [[2, 0, 0.0], [5, 5, 5], [6, 5, 5], [5, 6, 5], [9, 9, 9], [7, 7, 7], [7, 7, 8]]
    )
    a, b = TRIANGLES[0, :2]
    fin, flat, twice = [a, b, count], [a, a, b], TRIANGLES[900]
    island, needle = count + np.array([[1, 2, 3], [5, 6, 6]])
    points = np.vstack([POINTS, extra, POINTS + np.array([0, 0, 3])])
    triangles = np.vstack([TRIANGLES, fin, flat, twice, island, needle, TRIANGLES + count + 7])
    packed = Packed((points, triangles), 0.03)
    assert packed.way == "2 of 3 pieces remeshed, the rest with own connectivity"
    assert packed.measure().error <= 0.03
    decoded = Surface(packed.mesh.points, packed.triangles)
    assert (decoded.closest(extra).distances <= 0.03).tolist() == [1, 1, 1, 1, 0, 1, 1]
    assert len(packed.level(len(packed.errors) - 1).points) <= len(packed.mesh.points)


def test_boundaries_and_holes_stay():
    points, triangles = planar(1500, hole=True)
    points[:, 2] = 0.1 * np.sin(5 * points[:, 0])
    packed = Packed((points, triangles), 0.004)
    assert packed.way == "remeshed"
    assert topology(packed.mesh.points, packed.triangles).boundary_loops == 2
    assert packed.measure().error <= 0.004


def test_a_box_keeps_its_edges():
    box = trimesh.creation.box().subdivide().subdivide().subdivide()
    points, triangles = np.vstack([box.vertices, box.triangles_center[:1]]), np.array(box.faces)
    thirds = [[*np.roll(triangles[0], k)[:2], len(points) - 1] for k in range(3)]
    packed = Packed((points, np.vstack([triangles[1:], thirds])), 0.01)
    mesh = Triangulation.of(packed.triangles)
    sharp = creases(packed.mesh.points, mesh, 0.01)
    assert len(packed.triangles) <= 24
    assert np.sqrt(mesh.squared_lengths(packed.mesh.points)[sharp]).sum() == pytest.approx(12, 0.01)


def test_decimation_seldom_folds_thin_walls(shared):
    boot = trimesh.load_mesh(shared / "meshes" / "boot.obj", process=False)
    bound, points = 0.002 * boot.scale, np.array(boot.vertices)
    tolerances = np.full(len(points), 1.5 * bound)
    base = decimate(points, Triangulation.of(boot.faces), tolerances, 2 * bound)
    assert np.sum(trimesh.Trimesh(*base).face_adjacency_angles > 2.5) <= 8


def test_a_crease_that_fades_out_stays_sharp_to_its_end(shared):
    original = read_mesh(shared / "meshes" / "fandisk.off")
    bound = 0.005 * float(np.linalg.norm(np.ptp(original.points, axis=0)))
    packed = Packed(original, bound)
    theirs, ours = (trimesh.Trimesh(m.points, m.cells[0].points) for m in (original, packed.mesh))
    wanted, found = (
        m.face_adjacency_edges[m.face_adjacency_angles > np.radians(35)] for m in (theirs, ours)
    )
    lines = Surface(ours.vertices, found[:, [0, 1, 1]])
    assert lines.closest(theirs.vertices[wanted].mean(axis=1)).distances.max() <= bound
    assert packed.measure().error <= bound


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 5.4e6)])
def test_units_and_origin_do_not_matter(scale, offset):
    points, triangles = torus(41, 21, seed=1)
    packed = Packed((points * scale + offset, triangles), 0.05 * scale)
    back = Mesh.of_triangles((packed.mesh.points - offset) / scale, packed.triangles)
    assert packed.way == "remeshed"
    assert sampled_distance(Mesh.of_triangles(points, triangles), back, 500) <= 0.05


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_on_rough_and_tangled_meshes(seed):
    rng = np.random.default_rng(seed)
    points, triangles = torus(21, 11, seed)
    points += rng.normal(0, [0.01, 0.05, 0.3][seed % 3], points.shape)
    flipped = rng.random(len(triangles)) < 0.3 * (seed % 2)
    triangles[flipped] = triangles[flipped, ::-1]
    bound = float(10 ** rng.uniform(-1.5, 0.5))
    packed = Packed((points, triangles), bound)
    assert max(packed.errors[0], packed.measure().error) <= bound
    assert (Triangulation.of(packed.triangles).sharing == 2).all()


def test_a_coarse_mesh_keeps_its_connectivity():
    points, triangles = torus(15, 7, seed=0)
    packed = Packed((points, triangles), 1e-4)
    assert (packed.way, len(packed.triangles)) == ("own connectivity, reordered", len(triangles))
    assert_within(packed, 1e-4)
