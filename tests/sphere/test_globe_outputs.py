"""Rasters and meshes of a globe, read back with other libraries."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import trimesh

import splinepress
from globes import compressed, field, globe, write_globe
from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.refine.geodesic import places_of

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("globe")
    source = write_globe(folder / "globe.tif", globe(60))
    splinepress.compress(source, folder / "globe.splz", 0.001, method="sphere")
    return folder / "globe.splz"


def written(file, path, **keys):
    result = splinepress.decompress(file, path, **keys)
    return trimesh.load_mesh(path, process=False), result.outputs[0]


@pytest.mark.parametrize(
    ("keys", "shape"),
    [
        ({"resolution": 2}, (91, 180)),
        ({"resolution": 7, "level": 1}, (27, 52)),
        ({"resolution": 1, "bbox": [170.5, -10.5, 190.5, 10.5]}, (21, 20)),
        ({"resolution": 1, "bbox": [170.5, -10.5, -169.5, 10.5]}, (21, 20)),
        ({"resolution": 1, "window": [10, 10, 4, 2]}, (6, 12)),
    ],
)
def test_a_raster_at_another_resolution(file, tmp_path, keys, shape):
    splinepress.decompress(file, tmp_path / "a.tif", **keys)
    with rasterio.open(tmp_path / "a.tif") as out:
        assert (out.shape, out.crs.to_epsg()) == (shape, 4326)
        values, (x, y) = (
            out.read(1),
            np.reshape(out.xy(*np.indices(shape).reshape(2, -1)), (2, *shape)),
        )
    np.testing.assert_allclose(values, field(x, y), atol=0.03)
    assert not np.ptp(values[np.abs(y[:, 0]) > 89.999], axis=1).any()


def test_a_globe_is_watertight_without_slivers_and_has_true_normals(file, tmp_path):
    keys = {"radius": 100, "exaggeration": 0.5, "normals": True, "resolution": 2}
    mesh, output = written(file, tmp_path / "a.obj", **keys)
    assert mesh.is_volume
    assert mesh.euler_number == 2
    assert np.degrees(mesh.face_angles.min()) > 35
    radii = np.linalg.norm(mesh.vertices, axis=1)
    np.testing.assert_allclose(radii, 100 + 0.5 * field(*places_of(mesh.vertices)), atol=0.005)
    flat = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).vertex_normals
    lines = (tmp_path / "a.obj").read_text().splitlines()
    normals = np.loadtxt([line[3:] for line in lines if line.startswith("vn ")])
    assert np.linalg.norm(flat - normals, axis=1).max() < 0.02
    assert 0.001 < output.error < 0.1


def test_mesh_error_is_met_with_fewer_triangles_than_a_finer_one(file, tmp_path):
    counts = []
    for bound in (0.2, 0.02):
        mesh, output = written(file, tmp_path / f"{bound}.obj", mesh_error=bound, resolution=20)
        assert mesh.is_volume
        assert bound / 2 < output.error <= bound + 0.001
        heights = np.linalg.norm(mesh.vertices, axis=1) - 6378137
        between = heights[mesh.faces].mean(axis=1) - field(*places_of(mesh.triangles_center))
        assert np.abs(between).max() <= bound + 0.005
        counts.append(len(mesh.faces))
    assert 4 * counts[0] < counts[1]


def test_nodata_leaves_holes_unless_filled(tmp_path):
    grid = globe()
    grid.read(grid.info.whole)[0, 10:15, 20:30] = np.nan
    (file := tmp_path / "a.splz").write_bytes(compressed(grid, 0.1))
    assert written(file, tmp_path / "open.ply")[0].euler_number == 1
    assert written(file, tmp_path / "closed.ply", fill=True)[0].is_volume


def test_values_that_are_radii_and_a_projected_globe(tmp_path):
    grid = globe(dtype="float64")
    grid.read(grid.info.whole)[0] += 1000
    metres = tuple(np.radians(grid.info.transform) * 1000)
    grid = type(grid)(grid.info.model_copy(update={"transform": metres}), grid.read)
    source = write_globe(tmp_path / "a.tif", grid, crs="+proj=eqc +R=1000 +lon_0=30")
    splinepress.compress(source, tmp_path / "a.splz", 0.01, method="sphere")
    mesh, _ = written(tmp_path / "a.splz", tmp_path / "a.obj", exaggeration=3)
    x, y = places_of(mesh.vertices)
    radii = np.linalg.norm(mesh.vertices, axis=1)
    np.testing.assert_allclose(radii, 1000 + 3 * field(x - 30, y), atol=0.1)


def test_a_star_shaped_mesh_with_fewer_triangles(tmp_path):
    ball, file = trimesh.creation.icosphere(4), tmp_path / "a.splz"
    file.write_bytes(compressed(Mesh.of_triangles(ball.vertices + 5, ball.faces), 0.004))
    own, _ = written(file, tmp_path / "own.obj")
    light, output = written(file, tmp_path / "light.obj", mesh_error=0.05)
    assert len(light.faces) < len(own.faces) / 4
    sag = np.abs(np.linalg.norm(light.triangles_center - 5, axis=1) - 1).max()
    assert sag <= output.error <= 0.054


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"radius": 10}, "would reach the centre"),
        ({"mesh_error": 0.01}, "rounds points"),
        ({"window": [0, 0, 9, 9]}, "is whole"),
        ({"mesh_error": 0}, "greater than 0"),
    ],
)
def test_senseless_meshes_are_refused(file, tmp_path, keys, cause):
    with pytest.raises(UsageError, match=cause):
        splinepress.decompress(file, tmp_path / "a.glb", **keys)
    assert not list(tmp_path.iterdir())


def test_the_config_runs(cli, tmp_path):
    for name in ("configs/sphere.yaml", "data/egm96.tif"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(ROOT / name, tmp_path / name)
    cli("run", tmp_path / "configs/sphere.yaml")
    cli("verify", tmp_path / "data/egm96.tif", tmp_path / "out/egm96.splz")
    assert trimesh.load_mesh(tmp_path / "out/egm96.glb").is_volume
    # The geoid's lowest place is south of India.
    assert splinepress.open(tmp_path / "out/egm96.splz").evaluate(79, 5) < -104
