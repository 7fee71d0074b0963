"""Triangulation, boundaries, welding and topology, against areas, volumes and known surfaces."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay
from scipy.spatial.transform import Rotation

from meshes.samples import TYPES, area_and_volume, one_cell, through
from splinepress_stages.errors import InputError
from splinepress_stages.geometry import mesh_polygons, mesh_weld
from splinepress_stages.geometry.mesh import Cells, Mesh, dimension_of, face_type
from splinepress_stages.geometry.mesh_surface import boundary, surface_triangles
from splinepress_stages.geometry.mesh_topology import topology
from splinepress_stages.geometry.mesh_weld import unique_rows, weld

COMB = [
    (0, 0),
    (5, 0),
    (5, 3),
    (4, 3),
    (4, 1),
    (3, 1),
    (3, 3),
    (2, 3),
    (2, 1),
    (1, 1),
    (1, 3),
    (0, 3),
]
OUTLINES = {
    "dart": [(0, 0), (4, 2), (0, 4), (1, 2)],
    "comb": COMB,
    "straight corners": [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)],
    "keyhole": [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)],
}


def check_triangulation(outlines, turn):
    count, corners, _ = outlines.shape
    flat = np.pad(outlines.reshape(-1, 2).astype(float), [(0, 0), (0, 1)])
    faces = Cells(face_type(corners), np.arange(count * corners).reshape(count, -1))
    triangles = surface_triangles(Mesh(turn(flat), (faces,)))
    a, b, c = np.moveaxis(flat[triangles], 1, 0)
    areas = np.cross(b - a, c - a)[:, 2].reshape(count, corners - 2) / 2
    x, y = np.moveaxis(outlines, 2, 0)
    assert (areas > 0).all()
    assert areas.sum(1) == pytest.approx((x * np.roll(y, -1, 1) - y * np.roll(x, -1, 1)).sum(1) / 2)


@pytest.mark.parametrize("name", OUTLINES)
def test_concave_faces_from_every_first_corner(name):
    outline = np.array(OUTLINES[name])
    outlines = np.array([np.roll(outline, shift, axis=0) for shift in range(len(outline))])
    for turn in (lambda p: p, lambda p: -p[:, ::-1] + 5e6, lambda p: p[:, [1, 0, 2]]):
        check_triangulation(outlines, turn)


@pytest.mark.parametrize("corners", [4, 5, 9, 40, 400])
def test_random_stars_in_space(corners):
    random, count = np.random.default_rng(corners), 2000 // corners
    angles = (np.arange(corners) + random.uniform(0, 0.9, (count, corners))) * 2 * np.pi / corners
    stars = random.uniform(0.05, 1, angles.shape) * np.exp(1j * angles)
    check_triangulation(
        np.stack([stars.real, stars.imag], axis=2), Rotation.random(rng=random).apply
    )


def test_senseless_faces_still_end():
    points = np.random.default_rng(0).integers(0, 3, (30, 3)).astype(float)
    faces = np.random.default_rng(1).integers(0, 30, (200, 7))
    assert surface_triangles(Mesh(points, (Cells("polygon", faces),))).shape == (1000, 3)


def test_too_large_a_concave_face_is_refused(monkeypatch):
    monkeypatch.setattr(mesh_polygons, "MOST_CONCAVE_CORNERS", 4)
    with pytest.raises(InputError, match="concave face of 5 corners"):
        surface_triangles(one_cell("polygon"))


@pytest.mark.parametrize("suffix", [".stl", ".glb", ".3mf", ".inp", ".xdmf"])
def test_a_concave_face_keeps_its_area_in_a_file(tmp_path, suffix):
    back, losses = through(one_cell("polygon"), tmp_path / f"a{suffix}")
    assert area_and_volume(back.points, back.cells[0].points)[0] == 2.5
    assert "1 polygon cells are triangulated" in losses


@pytest.mark.parametrize("cell_type", [name for name in TYPES if dimension_of(name) == 3])
@pytest.mark.parametrize("mirror", [1, -1])
def test_each_volume_cell_has_a_closed_outward_boundary(cell_type, mirror):
    mesh = one_cell(cell_type)
    mesh = replace(mesh, points=mesh.points * [mirror, 2, 3])
    triangles, hull = surface_triangles(mesh), ConvexHull(mesh.points)
    assert area_and_volume(mesh.points, triangles) == pytest.approx((hull.area, hull.volume))
    surface = topology(mesh.points, triangles)
    assert (surface.is_closed, surface.genus, surface.flipped_edges) == (True, 0, 0)
    assert surface.unused == (cell_type == "hexahedron27")


def test_the_boundary_of_a_delaunay_mesh_is_its_hull(tmp_path):
    points = np.random.default_rng(0).normal(size=(200, 3))
    tetrahedra = Delaunay(points).simplices.astype(np.int64)
    mesh = Mesh(
        points, (Cells("tetra", np.r_[tetrahedra, tetrahedra[:50]]),), {"height": points[:, 2]}
    )
    hull = ConvexHull(points)
    assert set(map(frozenset, surface_triangles(mesh).tolist())) == set(
        map(frozenset, hull.simplices.tolist())
    )
    back, losses = through(mesh, tmp_path / "a.ply")
    assert np.array_equal(back.points, points[np.sort(hull.vertices)])
    assert np.array_equal(back.data["height"], back.points[:, 2])
    assert f"{200 - len(hull.vertices)} inner points" in losses


def test_listed_faces_lend_their_group_to_the_boundary():
    points = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1), (5, 5, 5)], float)
    solids = Cells("tetra", np.array([(0, 1, 2, 3), (0, 1, 2, 4)]), {"group": np.array([1, 1])})
    faces = Cells(
        "triangle", np.array([(0, 1, 2), (3, 1, 2), (5, 1, 2)]), {"group": np.arange(1, 4)}
    )
    names = {(3, 1): "steel", (2, 1): "between", (2, 2): "outside", (2, 3): "fin"}
    surface = boundary(Mesh(points, (faces, solids), groups=names))
    tags = surface.cells[0].data["group"].tolist()
    assert Counter(surface.groups[2, tag] for tag in tags) == {"steel": 5, "outside": 1, "fin": 1}


def sheet(rows, columns, glue=lambda row, column: (row, column)):
    def index(row, column):
        row, column = glue(row, column)
        return row * (columns + 1) + column

    cells = [(r, c) for r in range(rows) for c in range(columns)]
    quads = np.array(
        [[index(r + i, c + j) for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))] for r, c in cells]
    )
    return np.r_[quads[:, :3], quads[:, [0, 2, 3]]]


TORUS = sheet(4, 4, lambda row, column: (row % 4, column % 4))


@pytest.mark.parametrize(
    ("triangles", "expected"),
    [
        (sheet(4, 4), {"boundary_loops": 1, "genus": 0, "boundary_edges": 16, "is_closed": False}),
        (sheet(4, 4, lambda r, c: (r, c % 4)), {"boundary_loops": 2, "genus": 0}),
        (TORUS, {"boundary_loops": 0, "genus": 1, "is_closed": True, "components": 1}),
        (TORUS[1:], {"boundary_loops": 1, "genus": 1}),
        (np.r_[TORUS, TORUS + 25], {"genus": 2, "components": 2}),
        (np.r_[TORUS[:1, ::-1], TORUS[1:]], {"genus": 1, "flipped_edges": 3}),
        (
            sheet(1, 5, lambda r, c: (r, c) if c < 5 else (1 - r, 0)),
            {"genus": None, "boundary_loops": 1},
        ),
        ([(0, 1, 2), (0, 3, 4)], {"non_manifold_points": 1, "boundary_loops": 2, "genus": None}),
        ([(0, 1, 2), (1, 0, 3), (0, 1, 4)], {"non_manifold_edges": 1, "flipped_edges": 0}),
        ([(0, 1, 2), (2, 1, 0), (3, 3, 4)], {"repeated": 1, "degenerate": 1, "unused": 45}),
        ([(3, 3, 4)], {"components": 0, "genus": None, "is_closed": False}),
    ],
)
def test_the_topology_of_known_surfaces(triangles, expected):
    found = topology(np.random.default_rng(0).random((50, 3)), np.array(triangles))
    assert {key: getattr(found, key) for key in expected} == expected


@pytest.mark.parametrize("mixer", [mesh_weld._MIXER, np.uint64(0)])
def test_equal_rows_are_found_even_when_hashes_collide(monkeypatch, mixer):
    monkeypatch.setattr(mesh_weld, "_MIXER", mixer)
    rows = np.random.default_rng(0).choice([-0.0, 0.0, 1.5, -1.5], (300, 3))
    first, places = unique_rows(rows)
    assert first.tolist() == sorted(np.unique(rows + 0, axis=0, return_index=True)[1])
    assert np.array_equal(rows[first][places], rows)


@pytest.mark.parametrize("tolerance", [1e-9, 0.05, 0.3, 10])
def test_welding_moves_no_point_too_far(tolerance):
    random = np.random.default_rng(0)
    points = np.tile(random.random((300, 3)), (3, 1)) + random.uniform(0, 1e-10, (900, 3))
    kept, places = weld(points, tolerance)
    assert np.linalg.norm(points[kept][places] - points, axis=1).max() <= tolerance
    gaps = np.linalg.norm(points[kept][:, None] - points[kept], axis=2) + 99 * np.eye(len(kept))
    assert gaps.min() > tolerance
