"""Rasters, quad meshes and bases in files; frozen and senseless files."""

from pathlib import Path

import meshio
import numpy as np
import pytest

import splinepress
from mutation import count_refusals, mutated
from splinepress import fvs
from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.fvs import METHOD

FROZEN = Path(__file__).parents[1] / "frozen"
SMALL_TILES = {"decompose": {"tile_size": 64}}


def relief(x, y):
    return 100 + 20 * np.sin(x / 17) * np.cos(y / 23) + 0.1 * x


def terrain(shape, noise=0.0):
    rows, columns = np.indices(shape)
    return relief(columns + 0.5, rows + 0.5) + np.random.default_rng(0).normal(0, noise, shape)


def blob_of(geometry, max_error=None, **settings):
    runner = Runner()
    blob = to_bytes("fvs", geometry, METHOD.settings(max_error=max_error, **settings), runner)
    runner.close()
    return blob


def opened(geometry, max_error=None, **settings):
    return METHOD.decoder(Archive.of(blob_of(geometry, max_error, **settings)))


def samples_of(decoder):
    grid = decoder.geometry(0, Runner())
    return grid.read(grid.info.whole)


def at_samples(decoder, dx=0, dy=0):
    info = decoder.header.grid
    x, y = info.to_map(*np.indices(info.shape)[::-1])
    return decoder.evaluate(x.ravel(), y.ravel(), dx, dy).reshape(info.shape)


def ring():
    """Return eight quads around a square hole, with heights."""
    x, y = (20.0 * axis.ravel() for axis in np.meshgrid(range(4), range(4)))
    x, quads = x + 0.1 * y, [[a, a + 1, a + 5, a + 4] for a in (0, 1, 2, 4, 6, 8, 9, 10)]
    return Mesh(np.column_stack([x, y, relief(x, y)]), (Cells("quad", np.array(quads)),))


def write_mesh(path, mesh):
    meshio.write(path, meshio.Mesh(mesh.points, [(c.type, c.points) for c in mesh.cells]))
    return path


@pytest.mark.parametrize("shape", [(1, 1), (1, 131), (131, 1), (2, 2), (67, 3), (129, 193)])
@pytest.mark.parametrize(
    ("dtype", "bound"), [("float32", 0.05), ("float32", 3e-6), ("int16", 1.7), ("uint8", 0.2)]
)
def test_surface_and_samples_both_meet_the_bound(shape, dtype, bound):
    original = terrain(shape, 1).astype(dtype)
    decoder = opened(Grid.of(original), bound, **SMALL_TILES)
    error = np.abs(samples_of(decoder)[0].astype(np.float64) - original).max()
    surface_error = np.abs(at_samples(decoder) - original).max()
    assert max(error, surface_error, decoder.error_at(0)) <= bound
    assert decoder.error_at(0) == pytest.approx(max(error, surface_error), abs=1e-12)


def test_voids_are_kept_and_a_plane_stays_flat_beside_them():
    rows, columns = np.indices((150, 140))
    original = 500 + 2.0 * columns - rows
    original[:, 64:] = original[128:] = original[20:31, 10:15] = -9999
    original[90, 30] = np.nan
    grid = Grid.of(original, bands=(Band(nodata=-9999),))
    decoder, voids = opened(grid, 1e-4, **SMALL_TILES), ~(original > 0)
    assert np.array_equal(samples_of(decoder)[0][voids], original[voids], equal_nan=True)
    assert np.array_equal(np.isnan(at_samples(decoder)), voids)
    x, y = np.random.default_rng(0).uniform(0, 140, (2, 50_000))
    assert np.nanmax(np.abs(decoder.evaluate(x, y, 1, 0) - 2)) < 2e-3
    assert np.nanmax(np.abs(decoder.evaluate(x, y, 0, 1) + 1)) < 2e-3


def test_tiles_join_with_one_value_and_one_gradient():
    decoder = opened(Grid.of(terrain((140, 200), 1)), 0.5, **SMALL_TILES)
    along = np.linspace(0, 140, 1401)
    for line in (62.5, 63.5, 64.5, 127.5, 128.5):
        sides = [np.full(along.size, line + aside) for aside in (-1e-9, 1e-9)]
        for order in ((0, 0), (1, 0), (0, 1)):
            for places in ([(side, along) for side in sides], [(along, side) for side in sides]):
                left, right = (decoder.evaluate(x, y, *order) for x, y in places)
                assert np.abs(left - right).max() < 1e-6


def test_slopes_are_true_at_every_sample_and_in_map_units():
    grid = Grid.of(terrain((130, 100)), transform=(2, 0, 1000, 0, -4, 0), bands=(Band(scale=3),))
    rows, columns = np.indices(grid.info.shape) + 0.5
    truth = (relief(columns + 1e-4, rows) - relief(columns - 1e-4, rows)) / 2e-4 * 3 / 2
    assert np.abs(at_samples(opened(grid, 0.003, **SMALL_TILES), 1, 0) - truth).max() < 0.01


def test_a_mask_band_is_exact_and_hides_the_surface():
    bands = np.stack([terrain((40, 50)), 255 * (terrain((40, 50)) > 105)]).astype(np.uint8)
    decoder = opened(Grid.of(bands, bands=(Band(), Band(role="mask"))), 3.0)
    assert np.array_equal(samples_of(decoder)[1], bands[1])
    assert np.array_equal(np.isnan(at_samples(decoder)), bands[1] == 0)


def test_the_papers_rule_keeps_on_a_raster_what_it_keeps_on_the_function():
    def function(x, y):
        return relief(x + 0.5, y + 0.5)

    fine = base = fvs.Quadrangulation.block((0, 0, 64, 64))
    for _ in range(6):
        fine = fine.refined()
    kept = fvs.threshold(base, fvs.decompose(base, fvs.interpolate(fine, function), 6), 0.1)
    decoder = opened(Grid.of(terrain((65, 65))), threshold={"epsilon": 0.1})
    manifest = decoder.archive.manifest
    assert manifest.max_error is None
    assert manifest.coefficients == pytest.approx(fvs.reconstruct(base, kept).count, abs=3)
    assert manifest.errors[0] == np.abs(samples_of(decoder)[0] - terrain((65, 65))).max() < 0.2


def test_a_rasters_quads_cover_it_once_and_are_fewer_than_its_cells():
    decoder = opened(Grid.of(terrain((100, 150))), 0.1, **SMALL_TILES)
    mesh = decoder.quadrangulation(0, Runner())
    corners = mesh.points[mesh.cells[0].points]
    assert np.prod(corners[:, 2, :2] - corners[:, 0, :2], axis=1).sum() == 99 * 149
    assert len(corners) < 99 * 149 / 3
    assert mesh.points[:, 2] == pytest.approx(relief(*mesh.points.T[:2]), abs=0.1)


def test_a_quad_mesh_comes_back_with_its_quads(cli, tmp_path):
    source, packed = write_mesh(tmp_path / "ring.vtu", ring()), tmp_path / "ring.splz"
    cli("compress", source, packed, "--max-error", 0.01, "--method", "fvs")
    cli("verify", source, packed)
    cli("decompress", packed, tmp_path / "back.vtu")
    back = meshio.read(tmp_path / "back.vtu")
    assert np.array_equal(back.cells_dict["quad"], ring().cells[0].points)
    assert back.points == pytest.approx(ring().points, abs=0.01)
    with splinepress.open(packed) as surface:
        assert surface.evaluate(*back.points.T[:2]) == pytest.approx(back.points[:, 2])
        assert np.isnan(surface.evaluate(33, 30))


def test_points_are_fitted_on_a_base_with_a_hole(cli, tmp_path):
    x, y = np.random.default_rng(0).uniform((6, 0), 60, (3000, 2)).T
    np.savetxt(source := tmp_path / "cloud.xyz", np.column_stack([x, y, relief(x, y)]))
    in_hole = (np.abs(x - 0.1 * y - 30) < 10) & (np.abs(y - 30) < 10)
    base = {"base": write_mesh(tmp_path / "ring.vtu", ring())}
    splinepress.compress(source, packed := tmp_path / "cloud.splz", 0.01, refine=base)
    assert Archive.of(packed.read_bytes()).manifest.exceptions == in_hole.sum()
    with splinepress.open(packed) as surface:
        gaps = np.abs(surface.evaluate(x, y) - relief(x, y))
    assert np.array_equal(~(gaps <= 0.01), in_hole)

    dented = ring()
    dented.points[15, :2] = 50, 45
    option = f"refine.base={write_mesh(tmp_path / 'dented.vtu', dented)}"
    failed = cli(
        "compress", source, tmp_path / "b.splz", "--max-error", 1, "--set", option, status=1
    )
    assert "dented.vtu: quad 7 " in failed.err


def frozen_cases():
    """Return what the frozen files were made from."""
    raster = terrain((70, 100), 0.3).astype(np.float32)
    raster[5:20, 60:70] = np.nan
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 1500)).round(2)
    z = relief(x, y).round(2) + 30 * (np.arange(1500) == 7)
    cloud = Points.of(np.column_stack([x, y, z]))
    return {
        "raster": (Grid.of(raster), {"max_error": 0.5, **SMALL_TILES}),
        "paper": (Grid.of(raster), {"threshold": {"epsilon": 1.0}}),
        "points": (cloud, {"max_error": 0.05, "decompose": {"tile_points": 1000}}),
        "mesh": (ring(), {"max_error": 0.01}),
    }


RECORDED = {
    "raster": [104.2731479732667, 0.6492575939587226],
    "paper": [104.50102389907838, 0.8074368381500534],
    "points": [104.34827330671683, 0.3420580035303491],
    "mesh": [103.97609993411676, 0.36532926980359626],
}


@pytest.mark.parametrize("name", RECORDED)
def test_frozen_files_decode_to_the_same_bits(name):
    decoder = METHOD.decoder(Archive.of((FROZEN / f"fvs-1-{name}.splz").read_bytes()))
    x, y = np.array([11.3]), np.array([30.1])
    assert [decoder.evaluate(x, y, dx, 0)[0] for dx in (0, 1)] == RECORDED[name]
    measured = decoder.measure(frozen_cases()[name][0], runner := Runner())
    runner.close()
    assert not measured.problems
    assert measured.error == pytest.approx(decoder.error_at(0), abs=1e-5)


@pytest.mark.parametrize("name", RECORDED)
def test_senseless_files_are_refused_or_decoded(name):
    assert count_refusals((FROZEN / f"fvs-1-{name}.splz").read_bytes(), 60) > 5


@pytest.mark.parametrize("name", RECORDED)
def test_senseless_surfaces_are_refused_or_evaluated(name):
    blob, rng = (FROZEN / f"fvs-1-{name}.splz").read_bytes(), np.random.default_rng(1)
    (x, y), refused = rng.uniform(0, 70, (2, 200)), 0
    for _ in range(80):
        try:
            METHOD.decoder(Archive.of(mutated(blob, rng))).evaluate(x, y, 1, 0)
        except FormatError:
            refused += 1
    assert 5 < refused < 80
