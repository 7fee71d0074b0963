import numpy as np
import pytest
from scipy.spatial import Delaunay

from splinepress_stages.errors import InputError, OutputError, UsageError
from splinepress_stages.export.frame import Frame
from splinepress_stages.export.mesh import Rounding
from splinepress_stages.export.terrain_mesh.delaunay import Triangulation, insert_all
from splinepress_stages.export.terrain_mesh.layout import Layout
from splinepress_stages.export.terrain_mesh.tile import Mesher
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Window

TRANSFORMS = {
    "north up": (0.3, 0, 612345.67, 0, -0.7, 5432109.87),
    "south up": (2, 0, 100, 0, 2, 200),
    "rotated": (0.8, 0.6, 612345, 0.6, -0.8, 5432109),
}


def places(grid):
    rows, columns = np.indices(grid.info.shape)
    return grid.info.to_map(columns, rows)


def corners(cells):
    return np.array([cells[:-1, :-1], cells[:-1, 1:], cells[1:, :-1], cells[1:, 1:]])


def test_insertion_gives_the_triangulation_of_qhull():
    random = np.random.default_rng(1)
    columns, rows = random.integers(0, 1000, (2, 200))
    columns[:20], rows[20:40] = 0, 999
    mesh = Triangulation.of_corners(np.ones((1000, 1000), bool))
    insert_all(mesh, np.tile(rows << 16 | columns, 2).astype(np.int32))
    sites = np.unique(mesh.triangles)
    expected = sites[Delaunay(np.c_[sites & 0xFFFF, sites >> 16]).simplices]
    assert set(rows << 16 | columns) <= set(sites)
    assert set(map(frozenset, mesh.triangles.tolist())) == set(map(frozenset, expected.tolist()))


@pytest.mark.parametrize("name", ["a.ply", "a.stl", "a.glb"])
@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
def test_tiles_make_one_sheet_within_the_bound(mesh_of, hills, name, transform):
    heights = hills()
    grid = Grid.of(heights, transform=transform)
    mesh = mesh_of(grid, name, mesh_error=0.5, tile_size=12)
    error = np.abs(mesh.heights(*places(grid), slack=1e-4) - heights).max()
    assert 0.45 < error <= 0.5
    assert mesh.facts["error"] == pytest.approx(error, abs=1e-4)
    assert len(mesh.triangles) < heights.size
    assert (mesh.areas > 0).all()
    a, b, _, d, e, _ = transform
    assert mesh.areas.sum() == pytest.approx(36 * 44 * abs(a * e - b * d), rel=1e-5)
    outline = np.linalg.norm(np.subtract(*mesh.points[mesh.open_edges.T, :2]), axis=1).sum()
    assert outline == pytest.approx(2 * (44 * np.hypot(a, d) + 36 * np.hypot(b, e)), rel=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_voids_stay_open_and_all_else_is_covered(mesh_of, hills, seed):
    random = np.random.default_rng(seed)
    heights = hills(random.integers(5, 34, 2), seed, voids=(0.01, 0.1, 0.4)[seed % 3])
    heights[: seed % 4 * len(heights) // 5, :11] = np.nan
    mesh = mesh_of(heights, mesh_error=1, tile_size=8 + seed % 5)
    count = corners(~np.isnan(heights)).sum(axis=0)
    covered = corners(np.pad(count >= 3, 1)).any(axis=0) & ~np.isnan(heights)
    found = mesh.heights(*places(Grid.of(heights)))
    assert np.array_equal(~np.isnan(found), covered)
    assert np.abs(found - heights)[covered].max() <= 1
    assert (mesh.areas > 0).all()
    assert mesh.areas.sum() == (count == 4).sum() + (count == 3).sum() / 2
    assert len(np.unique(mesh.points, axis=0)) == len(np.unique(mesh.triangles)) == len(mesh.points)
    # Besides the raster's own border, only the outline is open, and that is made of single steps.
    start, end = mesh.points[mesh.open_edges.T, :2] - 0.5
    on_border = (start == end) & ((start == 0) | (start == np.array(heights.shape[::-1]) - 1))
    assert np.abs(start - end)[~on_border.any(axis=1)].max(initial=1) == 1
    lost = (~np.isnan(heights)).sum() - covered.sum()
    assert [note.split()[0] for note in mesh.notes] == ([str(lost)] if lost else [])


@pytest.mark.parametrize("void", range(4))
def test_three_samples_make_a_triangle(mesh_of, void):
    heights = np.arange(4.0).reshape(2, 2)
    heights.flat[void] = np.inf
    mesh = mesh_of(heights, mesh_error=1)
    assert sorted(mesh.points[:, 2]) == [z for z in range(4) if z != void]


def test_whole_heights_never_tie_with_the_bound(mesh_of, hills):
    heights = hills().astype(np.int16)
    assert (
        np.abs(mesh_of(heights, mesh_error=1).heights(*places(Grid.of(heights))) - heights).max()
        < 1
    )


@pytest.mark.parametrize("name", ["a.ply", "a.stl"])
def test_no_error_keeps_only_the_creases(mesh_of, name):
    rows, columns = np.indices((21, 33))
    assert len(mesh_of(3.0 * rows - columns, name, mesh_error=0).triangles) == 2
    roof = mesh_of(np.abs(columns - 9.0), name, mesh_error=0)
    assert np.abs(roof.heights(columns + 0.5, rows + 0.5) - np.abs(columns - 9)).max() < 1e-12
    assert len(roof.triangles) < 100


def test_without_a_bound_every_sample_is_a_vertex(mesh_of):
    mesh = mesh_of(np.zeros((20, 30)), tile_size=8)
    assert (len(mesh.points), len(mesh.triangles)) == (600, 2 * 19 * 29)


def test_rounding_sideways_on_cliffs_is_part_of_the_bound(mesh_of, hills):
    heights = hills() * 300
    grid = Grid.of(heights, transform=(1000.1, 0, 0.3, 0, -1000.1, 0.7))
    mesh = mesh_of(grid, "a.stl", mesh_error=0.05, tile_size=16)
    assert np.abs(mesh.heights(*places(grid), slack=1e-4) - heights).max() <= 0.05
    with pytest.raises(UsageError, match=r"precision of a \.stl file.*write \.ply"):
        mesh_of(grid, "b.stl", mesh_error=1e-5)
    assert mesh_of(grid, "b.ply", mesh_error=1e-5).facts["error"] <= 1e-5


@pytest.mark.parametrize("suffix", [".obj", ".off", ".vtu", ".nas", ".inp", ".mesh"])
def test_other_formats_hold_the_bound(mesh_of, hills, suffix):
    heights = hills((15, 20))
    grid = Grid.of(heights, transform=TRANSFORMS["north up"])
    mesh = mesh_of(grid, f"a{suffix}", mesh_error=0.1, tile_size=8)
    assert np.abs(mesh.heights(*places(grid), slack=1e-4) - heights).max() <= 0.1


@pytest.mark.parametrize("budget", [60, 400, 2000])
def test_a_budget_is_filled_but_never_passed(mesh_of, hills, budget):
    heights = hills()
    mesh = mesh_of(heights, max_triangles=budget, tile_size=16)
    assert 0.9 * budget <= len(mesh.triangles) <= budget
    error = np.abs(mesh.heights(*places(Grid.of(heights))) - heights).max()
    assert mesh.facts["error"] == pytest.approx(error)


def test_a_budget_that_cannot_be_met_is_refused(mesh_of, hills):
    with pytest.raises(UsageError, match="need 12;"):
        mesh_of(hills(), max_triangles=11, tile_size=16)
    with pytest.raises(UsageError, match="needs more than 100 triangles"):
        mesh_of(hills(), max_triangles=100, mesh_error=0.1)


def test_a_generous_budget_gives_the_exact_mesh(mesh_of, hills):
    assert mesh_of(hills((9, 9)), max_triangles=10**6).facts["error"] < 1e-9


@pytest.mark.parametrize(
    ("heights", "cause"),
    [
        (np.zeros((1, 9)), "2 rows and columns"),
        (np.full((9, 9), np.nan), "no three"),
        (np.where(np.eye(9), 1, np.nan), "no three"),
    ],
)
def test_a_raster_without_area_is_refused(mesh_of, heights, cause):
    with pytest.raises(InputError, match=cause):
        mesh_of(heights, mesh_error=1, normals=True, solid=True)


def test_bands_are_chosen_or_the_loss_is_named(mesh_of):
    layers = np.arange(2.0)[:, None, None] * np.ones((4, 4))
    assert "only band 1 of 2" in mesh_of(layers).notes[0]
    second = mesh_of(layers, band=2)
    assert (second.points[:, 2] == 1).all()
    assert not second.notes
    with pytest.raises(OutputError, match="strict"):
        mesh_of(layers, strict=True)
    with pytest.raises(UsageError, match="only 2"):
        mesh_of(layers, band=3)


@pytest.mark.parametrize("shape", [(2, 3), (4, 2), (3, 3)])
def test_every_mask_of_a_tiny_raster_gets_its_cells_and_half_cells(shape):
    info, size = Grid.of(np.zeros(shape)).info, np.prod(shape)
    layout = Layout.of(Frame(info, ""), Rounding(np.zeros(3), np.zeros(3)), ".ply")
    for mask in range(2**size):
        valid = (mask >> np.arange(size) & 1).reshape(shape) == 1
        mesher = Mesher(Grid.of(np.where(valid, 0, np.nan)), layout, 1)
        piece = mesher(Window(0, 0, shape[1] - 1, shape[0] - 1))
        a, b, c = piece.points[piece.triangles].transpose(1, 0, 2)
        assert np.cross(b - a, c - a).sum() == np.maximum(corners(valid).sum(axis=0) - 2, 0).sum()
