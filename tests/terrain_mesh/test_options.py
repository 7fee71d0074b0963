import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import rasterio
import trimesh
from rasterio import warp
from rasterio.crs import CRS

import splinepress
from splinepress_stages.errors import OutputError, UsageError
from splinepress_stages.export.frame import metres_per_unit
from splinepress_stages.export.terrain_mesh import TerrainOutput, write_terrain
from splinepress_stages.geometry.grid import Grid, GridInfo
from splinepress_stages.runner import Runner

JACKSBORO = Path(__file__).parents[2] / "data" / "jacksboro.tif"
WGS84 = CRS.from_epsg(4326).to_wkt()


def places(grid):
    rows, columns = np.indices(grid.info.shape)
    return grid.info.to_map(columns, rows)


def on_globe(heights, cell=1 / 1200):
    return Grid.of(heights, crs=WGS84, transform=(cell, 0, -4, 0, -cell, 60))


@pytest.mark.parametrize("seed", range(12))
def test_a_solid_is_watertight_around_any_voids(mesh_of, hills, seed):
    heights = hills((25, 27), seed, voids=(0, 0.1, 0.35)[seed % 3])
    grid = Grid.of(heights, transform=(1, 0, 0, 0, (-1) ** seed, 0))
    keys = {"mesh_error": 1, "tile_size": 8}
    solid = mesh_of(grid, "a.stl" if seed < 6 else "a.ply", solid=True, base=3, **keys)
    assert len(solid.open_edges) == 0
    floor = np.nanmin(heights) - 3
    assert solid.points[:, 2].min() == pytest.approx(floor)
    top = mesh_of(grid, **keys)
    prisms = top.areas @ (top.points[top.triangles, 2].mean(axis=1) - floor)
    volume = trimesh.Trimesh(solid.points, solid.triangles, process=False).volume
    assert volume == pytest.approx(prisms, rel=0.05 if seed % 3 else 1e-5)


def test_exaggeration_scales_heights_and_not_the_bound(mesh_of, hills):
    plain, tall = (mesh_of(hills(), mesh_error=1, exaggeration=factor) for factor in (1, 4))
    assert np.array_equal(tall.points, plain.points * (1, 1, 4))
    assert tall.facts["error"] == pytest.approx(plain.facts["error"])


def test_normals_are_those_of_the_surface_in_the_meshs_frame(mesh_of):
    rows, columns = np.indices((20, 20))
    grid = on_globe(7.0 * rows - 30 * columns)
    mesh = mesh_of(grid, mesh_error=1, normals=True, exaggeration=2, tile_size=8)
    normals = np.transpose([mesh.data[f"n{axis}"] for axis in "xyz"])
    facets = trimesh.Trimesh(mesh.points, mesh.triangles, process=False).face_normals
    assert np.abs(normals - facets[0]).max() < 1e-6


def test_normals_take_a_surfaces_own_slopes(mesh_of):
    mesh = mesh_of(np.zeros((5, 5)), normals=True, slopes=lambda x, y: (x, 0 * y))
    assert np.allclose(mesh.data["nx"] / mesh.data["nz"], -mesh.points[:, 0])


def test_degrees_are_as_long_as_in_the_tables():
    east, north = metres_per_unit(WGS84, np.array([0.0, 45, 60]))
    assert east == pytest.approx([111_320, 78_847, 55_800], abs=1)
    assert north == pytest.approx([110_574, 111_132, 111_412], abs=1)
    moon = CRS.from_proj4("+proj=longlat +R=1737400").to_wkt()
    assert metres_per_unit(moon, 0.0) == pytest.approx([1737400 * np.pi / 180] * 2)
    assert metres_per_unit(CRS.from_epsg(32631).to_wkt(), 0.0) is None


def test_the_local_frame_can_be_undone_from_its_name(mesh_of, hills, tmp_path):
    heights = hills()
    mesh = mesh_of(grid := on_globe(heights), mesh_error=0.5)
    name = mesh.facts["frame"]
    assert name.encode() in (tmp_path / "a.ply").read_bytes()[:400]
    east, longitude, north, latitude = map(float, re.findall(r"[-+]?[\d.]+", name))
    x, y = places(grid)
    assert (
        np.abs(mesh.heights(east * (x + longitude), north * (y + latitude)) - heights).max() <= 0.5
    )
    assert np.ptp(mesh.points[:, :2], axis=0) == pytest.approx([44 * 46.5, 36 * 92.84], rel=1e-3)
    assert "off by up to" in mesh_of(on_globe(heights, 0.5), mesh_error=1).notes[0]


@pytest.mark.parametrize("cell", [0.001, 0.02, 0.3])
@pytest.mark.parametrize("name", ["a.ply", "a.glb"])
def test_the_bound_holds_in_a_target_crs(mesh_of, hills, cell, name):
    heights = hills()
    mesh = mesh_of(
        grid := on_globe(heights, cell), name, mesh_error=1, crs="epsg:32630", tile_size=20
    )
    projected = warp.transform(WGS84, "EPSG:32630", *(axis.ravel() for axis in places(grid)))
    found = mesh.heights(*np.reshape(projected, (2, *heights.shape)), slack=0.05)
    assert np.abs(found - heights).max() <= 1
    assert (mesh.areas > 0).all()
    assert len(mesh.triangles) < heights.size
    assert mesh.facts["frame"] == "EPSG:32630"


@pytest.mark.parametrize("growth", [1.001, 1.2])
def test_the_bound_holds_on_uneven_axes(mesh_of, hills, growth):
    heights = hills((20, 24))
    axes = tuple(tuple(np.cumsum(growth ** np.arange(count))) for count in (24, 20))
    mesh = mesh_of(grid := Grid.of(heights, axes=axes), mesh_error=1)
    assert np.abs(mesh.heights(*places(grid)) - heights).max() <= 1


@pytest.mark.parametrize(
    ("crs", "cause"),
    [
        ("EPSG:4326", "longitude and latitude"),
        ("EPSG:1", "not known"),
        ("somewhere.prj", "not known"),
        ("+proj=ortho +lat_0=-60 +lon_0=170", "no place"),
    ],
)
def test_an_unfit_crs_is_refused(mesh_of, hills, crs, cause):
    with pytest.raises(UsageError, match=cause):
        mesh_of(on_globe(hills()), crs=crs)
    with pytest.raises(UsageError, match="no CRS of its own"):
        mesh_of(hills(), crs=crs)


@pytest.mark.parametrize("suffix", [".glb", ".ply"])
def test_tile_files_fit_together_exactly(tmp_path, read, suffix):
    keys = {"tile_size": 128, "window": (0, 0, 250, 200)}
    splinepress.convert(JACKSBORO, tmp_path / f"whole{suffix}", 20, **keys)
    splinepress.convert(JACKSBORO, tmp_path / f"part{suffix}", 20, tiles=True, **keys)
    index = json.loads((tmp_path / f"part{suffix}.json").read_text())
    names = [f"part_{row}_{column}{suffix}" for row in (0, 1) for column in (0, 1)]
    assert [tile["file"] for tile in index["tiles"]] == names
    parts, whole = [read(tmp_path / name) for name in names], read(tmp_path / f"whole{suffix}")
    together = np.concatenate([part.points[part.triangles] for part in parts])
    assert np.array_equal(together, whole.points[whole.triangles])


def test_each_tile_of_a_solid_is_closed(tmp_path, read, hills):
    options = TerrainOutput(mesh_error=1, solid=True, tiles=True, tile_size=16)
    write_terrain(Grid.of(hills(voids=0.1)), tmp_path / "a.stl", options, Runner())
    assert [len(read(path).open_edges) for path in tmp_path.glob("*.stl")] == [0] * 6


def test_the_command_line_adds_the_files_error_to_the_meshs(cli, tmp_path, read):
    packed, window = tmp_path / "a.splz", (100, 120, 40, 30)
    cli("compress", JACKSBORO, packed, "--max-error", 2)
    cli("decompress", packed, tmp_path / "a.ply", "--mesh-error", 3, "--window", *window)
    result = splinepress.decompress(
        packed, tmp_path / "b.ply", mesh_error=3, window=window, workers=1
    )
    assert (tmp_path / "a.ply").read_bytes() == (tmp_path / "b.ply").read_bytes()
    mesh = read(tmp_path / "a.ply")
    (west, south, _), (east, north, _) = mesh.points.min(axis=0), mesh.points.max(axis=0)
    with rasterio.open(JACKSBORO) as dataset:
        original = dataset.read(1)[120:150, 100:140]
    found = mesh.heights(*np.meshgrid(np.linspace(west, east, 40), np.linspace(north, south, 30)))
    assert 3 < np.abs(found - original).max() <= result.outputs[0].error <= 5


@pytest.mark.parametrize(("name", "tiles"), [("a.ply", False), ("a.stl", False), ("a.stl", True)])
def test_memory_does_not_grow_with_the_raster(tmp_path, name, tiles):
    def noise(window):
        rows, columns = np.mgrid[window.slices]
        return np.sin(rows * rows + 0.7 * columns * columns)[None]

    def peak(rows):
        grid = Grid(GridInfo(height=rows, width=256, dtype="float64"), noise, 128)
        options, runner = TerrainOutput(mesh_error=0.5, tile_size=128, tiles=tiles), Runner()
        tracemalloc.start()
        write_terrain(grid, tmp_path / name, options, runner)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        runner.close()
        return most

    peak(128)
    assert peak(1280) < 1.25 * peak(384)


def test_degrees_without_a_crs_are_pointed_out(mesh_of, hills):
    degrees = Grid.of(hills(), transform=(0.001, 0, -4, 0, -0.001, 60))
    assert "look like degrees" in mesh_of(degrees, mesh_error=1).notes[0]
    assert not mesh_of(Grid.of(hills(), transform=(1, 0, 0, 0, -1, 60)), mesh_error=1).notes


def test_a_frame_too_long_for_an_stl_header_is_named(mesh_of, hills):
    crs = "+proj=tmerc +lat_0=60 +lon_0=-4 +ellps=WGS84"
    assert "no room for the frame, +proj" in mesh_of(on_globe(hills()), "a.stl", crs=crs).notes[0]
    with pytest.raises(OutputError, match=r"strict allows no loss.*no room for the frame"):
        mesh_of(on_globe(hills()), "b.stl", crs=crs, strict=True)


def test_a_band_and_a_base_from_the_command_line(cli, tmp_path, read, hills):
    bands, source = np.stack([hills(), hills(seed=1) + 1500]), tmp_path / "a.tif"
    with rasterio.open(source, "w", "GTiff", 45, 37, 2, dtype="float64") as dataset:
        dataset.write(bands)
    keys = ("--max-error", 0.5, "--set", "band=2", "--set", "solid=true", "--set")
    cli("convert", source, tmp_path / "a.ply", *keys, "base=7")
    solid = read(tmp_path / "a.ply")
    assert (solid.points[:, 2].min(), len(solid.open_edges)) == (bands[1].min() - 7, 0)
    outcome = cli("convert", source, tmp_path / "a.stl", *keys, "base=0.00001", status=2)
    assert "base is too thin" in outcome.err


@pytest.mark.parametrize("seed", range(6))
def test_spikes_beside_curved_edges_are_held(mesh_of, seed):
    heights = 300.0 * (np.random.default_rng(seed).random((30, 40)) < 0.02)
    grid = on_globe(heights, 0.01)
    mesh = mesh_of(grid, mesh_error=0.02, crs="EPSG:32630", tile_size=16)
    projected = warp.transform(WGS84, "EPSG:32630", *(axis.ravel() for axis in places(grid)))
    found = mesh.heights(*np.reshape(projected, (2, *heights.shape)), slack=0.05)
    assert np.abs(found - heights).max() <= 0.02
