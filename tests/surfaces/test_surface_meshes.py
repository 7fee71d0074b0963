import meshio
import numpy as np
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation

import splinepress
from rasters import gap, hills, read_tif, write_tif
from splinepress import SplinepressError, UsageError, box

ORIGIN = np.array([500_000, 5_400_000, 0])


def ground(x, y):
    return 300 + 4 * np.sin(x / 9) * np.cos(y / 7) + 0.1 * x


@pytest.fixture(scope="module")
def cloud(tmp_path_factory):
    """A table of 4,000 points, one of which conflicts with a repeat of it."""
    x, y = (np.random.default_rng(0).random((2, 4000)).T * (83.3, 61.7)).T
    xyz = np.column_stack([x, y, ground(x, y)]) + ORIGIN
    xyz[-1] = xyz[0] + (0, 0, 30)
    path = tmp_path_factory.mktemp("cloud") / "cloud.csv"
    np.savetxt(path, xyz, "%.4f", ",", header="x,y,z", comments="")
    return path, np.loadtxt(path, delimiter=",", skiprows=1)


def heights_of(mesh, x, y):
    centre = mesh.points.mean(axis=0)
    plan = Triangulation(*(mesh.points - centre).T[:2], mesh.cells_dict["triangle"])
    return LinearTriInterpolator(plan, mesh.points[:, 2])(x - centre[0], y - centre[1]).filled(
        np.nan
    )


def normals_of(mesh):
    return np.column_stack([mesh.point_data[name] for name in ("nx", "ny", "nz")])


def upward(surface, points, exaggeration=1):
    x, y, _ = points.T
    slopes = [-exaggeration * surface.evaluate(x, y, *order) for order in ((1, 0), (0, 1))]
    normals = np.column_stack([*slopes, np.ones(len(x))])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


@pytest.mark.parametrize("tile_size", [1024, 32])
def test_a_cloud_becomes_a_mesh_within_the_bound_of_its_points(cloud, tmp_path, tile_size):
    path, xyz = cloud
    result = splinepress.convert(path, tmp_path / "a.ply", 0.1, tile_size=tile_size)
    mesh, (output,) = meshio.read(tmp_path / "a.ply"), result.outputs
    gaps = np.abs(heights_of(mesh, *xyz.T[:2]) - xyz[:, 2])
    assert 1 <= output.details["exceptions"] == np.count_nonzero(gaps > 0.1) <= 2
    assert np.isnan(gaps).sum() <= 4  # the four points that lie on the very outline
    assert output.error == pytest.approx(gaps[gaps <= 0.1].max(), abs=1e-6)
    assert any("further than 0.1" in note for note in result.notes)
    assert len(mesh.points) < len(xyz)


def test_advice_for_a_mesh_speaks_of_the_users_own_bound(cloud, tmp_path):
    xyz = cloud[1][:1500] + np.random.default_rng(0).normal(0, (0, 0, 0.2), (1500, 3))
    np.savetxt(source := tmp_path / "a.xyz", xyz)
    notes = splinepress.convert(source, tmp_path / "a.ply", 0.1, resolution=1.0).notes
    assert notes[0].startswith("max_error 0.1 is below the noise")


@pytest.mark.parametrize("method", ["fvs", "box"])
def test_the_mesh_and_raster_of_a_fitted_surface(cloud, tmp_path, method):
    small, xyz = tmp_path / "a.splz", cloud[1]
    splinepress.compress(cloud[0], small, 0.05, method=method)
    result = splinepress.decompress(small, tmp_path / "a.ply", mesh_error=0.2, normals=True)
    splinepress.decompress(small, tmp_path / "a.tif", resolution=2, window=(20, 20, 20, 20))
    mesh = meshio.read(tmp_path / "a.ply")
    x, y = (np.random.default_rng(1).uniform(1, (82, 61), (20_000, 2)) + ORIGIN[:2]).T
    with splinepress.open(small) as surface:
        assert gap(mesh.points[:, 2], surface.evaluate(*mesh.points.T[:2])) < 1e-6
        assert gap(normals_of(mesh), upward(surface, mesh.points)) < 1e-5
        assert np.quantile(np.abs(heights_of(mesh, x, y) - surface.evaluate(x, y)), 0.999) <= 0.2
        x, y = np.meshgrid(
            xyz[:, 0].min() + 21 + 2 * np.arange(10), xyz[:, 1].max() - 21 - 2 * np.arange(10)
        )
        assert gap(read_tif(tmp_path / "a.tif"), surface.evaluate(x, y)) < 1e-6
    assert 0.1 < result.outputs[0].error <= 0.25
    assert any("stored as exceptions" in note for note in result.notes)


@pytest.mark.parametrize("method", ["box", "fvs", "multilevel"])
def test_a_rasters_mesh_has_the_normals_of_its_own_spline(tmp_path, method):
    samples = hills((50, 70))
    source, small = write_tif(tmp_path / "a.tif", samples), tmp_path / "a.splz"
    splinepress.compress(source, small, 0.2, method=method)
    keys = {"mesh_error": 0.5, "normals": True, "exaggeration": 3}
    (output,) = splinepress.decompress(small, tmp_path / "a.ply", **keys).outputs
    mesh, (rows, columns) = meshio.read(tmp_path / "a.ply"), np.indices(samples.shape)
    heights = heights_of(mesh, ORIGIN[0] + 1 + 2.0 * columns, ORIGIN[1] - 1 - 2.0 * rows) / 3
    assert np.nanmax(np.abs(heights - samples)) <= output.error <= 0.7
    assert len(mesh.points) < 0.6 * samples.size
    with splinepress.open(small) as surface:
        assert gap(normals_of(mesh), upward(surface, mesh.points, 3)) < 1e-5


def test_the_refined_quadrangulation(cloud, tmp_path):
    splinepress.compress(cloud[0], small := tmp_path / "a.splz", 0.05)
    splinepress.decompress(small, tmp_path / "a.vtu", quads=True, normals=True)
    mesh = meshio.read(tmp_path / "a.vtu")
    assert list(mesh.cells_dict) == ["quad"]
    a, b, c, d = np.moveaxis(mesh.points[mesh.cells_dict["quad"]], 1, 0)
    areas = np.cross(c - a, d - b)[:, 2] / 2
    assert areas.min() > 0
    assert 0.8 < areas.sum() / (83.3 * 61.7) <= 1
    with splinepress.open(small) as surface:
        assert gap(mesh.points[:, 2], surface.evaluate(*mesh.points.T[:2])) < 1e-9
        assert gap(mesh.point_data["normal"], upward(surface, mesh.points)) < 1e-5


def test_a_parametric_surface_is_meshed_in_space(tmp_path):
    def pipe(u, v):
        return np.cos(u), np.sin(u), v

    (small := tmp_path / "a.splz").write_bytes(box.encode(pipe, (0, 0, 6, 5), max_error=1e-5))
    result = splinepress.decompress(small, tmp_path / "a.ply", mesh_error=0.01, normals=True)
    mesh = meshio.read(tmp_path / "a.ply")
    corners = mesh.points[mesh.cells_dict["triangle"]]
    # A chord over an angle of 6/32 sags by 0.0044, and one over 6/16 by 0.0175.
    assert len(corners) == 2 * 32
    assert result.outputs[0].error == pytest.approx(1 - np.cos(3 / 32), abs=5e-5)
    assert gap(normals_of(mesh), mesh.points * (1, 1, 0)) < 0.02
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    assert (np.sum(facing * corners[:, 0] * (1, 1, 0), axis=1) > 0).all()
    with pytest.raises(UsageError, match="no height over a map"):
        splinepress.decompress(small, tmp_path / "a.tif", quantity="slope")
    with pytest.raises(UsageError, match="solid does not apply"):
        splinepress.decompress(small, tmp_path / "b.ply", solid=True)


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("a.ply", {}, "need a max_error"),
        ("a.tif", {}, "need a max_error"),
        ("a.ply", {"max_error": 0.1, "method": "box", "quads": True}, "only the method fvs"),
        ("a.ply", {"max_error": 0.1, "strict": True}, "strict allows no loss"),
    ],
)
def test_refusals(cloud, tmp_path, name, keys, words):
    with pytest.raises(SplinepressError, match=words):
        splinepress.convert(cloud[0], tmp_path / name, **keys)
    assert not list(tmp_path.iterdir())
