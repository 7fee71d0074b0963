import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

from mutation import count_refusals
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh import read_mesh
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.methods import open_decoder
from triangulations import icosphere, planar, sampled_distance, shuffled, torus

ROOT = Path(__file__).parents[2]
FROZEN = {
    "remeshed": "45b01cf3e18b15fd",
    "subdivision": "d0cefb7386f0762e",
    "kept": "8abc3f589c5ad5d6",
    "heights": "4dd6c9c9b46e011d",
}


def frozen(name):
    return (ROOT / "tests" / "frozen" / f"prewavelet-1-{name}.splz").read_bytes()


def digest(blob):
    decoder, hashed = open_decoder(Archive.of(blob)), hashlib.sha256()
    for level in range(len(decoder.archive.manifest.errors)):
        mesh = decoder.geometry(level, Runner())
        for holder in (mesh, *mesh.cells):
            for array in (holder.points, *holder.data.values()):
                hashed.update(np.asarray(array, "<f8").tobytes())
    return hashed.hexdigest()[:16]


@pytest.mark.parametrize("name", FROZEN)
def test_frozen_files_decode_to_the_same_bits(name):
    assert digest(frozen(name)) == FROZEN[name]


@pytest.mark.parametrize("name", FROZEN)
def test_senseless_files_decode_or_are_refused(name):
    assert count_refusals(frozen(name), 150) > 60


def test_the_sample_config(cli, clone):
    source, out = clone / "data" / "trefoil.ply", clone / "out"
    outcome = cli("run", clone / "configs" / "mesh.yaml")
    assert "remeshed" in outcome.out + outcome.err
    assert json.loads(cli("verify", source, out / "trefoil.splz", "--json").out)["ok"]
    decoded = read_mesh(out / "trefoil.ply")
    assert "colour" in decoded.data
    assert sampled_distance(read_mesh(source), decoded) <= 0.02
    assert len(read_mesh(out / "trefoil_coarse.glb").points) < len(decoded.points)


@pytest.mark.parametrize(
    ("name", "bound"), [("featuretype.STL", 0.01), ("north_sea.msh", 1), ("cuubat.msh", 1e-3)]
)
def test_real_files(cli, shared, tmp_path, name, bound):
    source, packed = shared / "meshes" / name, tmp_path / "mesh.splz"
    cli("compress", source, packed, "--max-error", bound)
    cli("verify", source, packed)
    assert packed.stat().st_size < source.stat().st_size / 4


def save(path, points, triangles):
    with path.open("w") as file:
        np.savetxt(file, points, "v %.17g %.17g %.17g")
        np.savetxt(file, triangles + 1, "f %d %d %d")


def as_soup(points, triangles):
    return points[triangles].reshape(-1, 3), np.arange(triangles.size).reshape(-1, 3)


def with_defects(points, triangles):
    fin, flat = [*triangles[0, :2], len(points)], [0, 0, 1]
    points = np.vstack([points, [2, 0, 0], [9, 9, 9]])
    return points, np.vstack([triangles[:, ::-1], fin, flat, triangles[5]])


@pytest.mark.parametrize(
    ("mesh", "way"),
    [
        (shuffled(*icosphere(2)), "own subdivision connectivity"),
        (as_soup(*icosphere(2)), "own subdivision connectivity"),
        (as_soup(*torus(31, 15, seed=0)), "remeshed"),
        (with_defects(*torus(31, 15, seed=0)), "remeshed"),
        (planar(300), "remeshed"),
        ((np.ones((3, 3)), np.array([[0, 1, 2]])), "own connectivity, reordered"),
    ],
    ids=["subdivision", "subdivision as soup", "soup", "defects", "flat", "no extent"],
)
def test_meshes_as_people_have_them(cli, tmp_path, mesh, way):
    source, packed, back = (tmp_path / name for name in ("dé jà.obj", "a.splz", "a.stl"))
    save(source, *mesh)
    assert f"({way})" in cli("compress", source, packed, "--max-error", 0.04).out
    cli("verify", source, packed)
    cli("decompress", packed, back)
    assert sampled_distance(Mesh.of_triangles(*mesh), read_mesh(back), 300) <= 0.04


@pytest.mark.parametrize("fields", ["[]", "[z]"])
def test_the_bound_holds_in_a_float32_file(cli, tmp_path, fields):
    points, triangles = planar(400)
    points = 100 * points + np.outer(9000 + np.sin(9 * points[:, 0]), [0, 0, 1])
    source, packed, back = (tmp_path / name for name in ("a.obj", "a.splz", "a.stl"))
    save(source, points, triangles)
    keys = ["--set", "refine.keep_connectivity=true", "--set", f"decompose.fields={fields}"]
    cli("compress", source, packed, "--max-error", 0.0011, *keys)
    cli("decompress", packed, back)
    corners = trimesh.load_mesh(back, process=False).triangles
    assert np.linalg.norm(corners - points[triangles], axis=2).max() <= 0.0011
