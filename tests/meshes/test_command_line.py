import json
import shutil

import numpy as np

import splinepress
from conftest import ROOT
from meshes.samples import side_by_side, tetrahedron, write
from splinepress_stages.ingest.mesh import read_mesh


def test_losses_are_listed_and_strict_refuses_them(tmp_path, cli):
    write(side_by_side("quad", "line"), source := tmp_path / "a.vtu")
    outcome = cli("convert", source, tmp_path / "b.stl")
    assert "1 quad cells are triangulated" in outcome.err
    assert "1 line cells are dropped" in outcome.err
    before = (tmp_path / "b.stl").read_bytes()
    outcome = cli("convert", source, tmp_path / "b.stl", "--strict", "--force", status=1)
    assert "b.stl: strict allows no loss, but 1 quad cells are triangulated; 1 line" in outcome.err
    assert (tmp_path / "b.stl").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.vtu", "b.stl"]
    assert cli("convert", source, tmp_path / "b.obj", "--strict").err == ""


def test_strict_also_refuses_what_reading_loses(tmp_path, cli):
    (source := tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nusemtl oak\nf 1 2 3\n")
    assert "materials" in cli("convert", source, tmp_path / "b.xdmf", "--strict", status=1).err
    assert list(tmp_path.iterdir()) == [source]
    assert "materials" in splinepress.convert(source, tmp_path / "b.xdmf").notes[0]
    assert read_mesh(tmp_path / "b.xdmf").counts() == {"triangle": 1}


def test_info(tmp_path, cli):
    write(tetrahedron(data={"heat": np.ones((4, 3), "f4")}), tmp_path / "a.ply")
    facts = json.loads(cli("info", tmp_path / "a.ply", "--json").out)
    assert (facts["bounds"], facts["point_data"]) == ([0, 0, 0, 1, 2, 3], {"heat": "float32 x 3"})
    assert (facts["genus"], facts["volume"], facts["defects"]) == (0, 1, {})


def test_the_config_runs_from_a_fresh_clone(tmp_path, cli):
    for name in ("configs/convert.yaml", "data/bracket.msh"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(ROOT / name, tmp_path / name)
    cli("run", tmp_path / "configs" / "convert.yaml")
    source, solid = (
        splinepress.info(tmp_path / n) for n in ("data/bracket.msh", "out/bracket.stl")
    )
    assert (solid["closed"], solid["genus"]) == (True, 1)
    assert abs(solid["volume"] / source["volume"] - 1) < 1e-6
    assert splinepress.info(tmp_path / "out" / "bracket.vtu")["groups"] == source["groups"]
