import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from mutation import count_refusals
from splinepress_stages.ingest.mesh import read_mesh
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.methods import open_decoder
from triangulations import sampled_distance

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


def test_the_sample_config(cli, tmp_path):
    for name in ("configs/mesh.yaml", "data/trefoil.ply"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(ROOT / name, tmp_path / name)
    source, out = tmp_path / "data" / "trefoil.ply", tmp_path / "out"
    outcome = cli("run", tmp_path / "configs" / "mesh.yaml")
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
