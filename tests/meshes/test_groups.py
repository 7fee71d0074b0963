"""Groups as other programs see them, in formats that hold them as parts."""

import zipfile

import numpy as np
import pytest
import trimesh

from meshes.samples import tetrahedron, through, with_cell_data, write
from splinepress_stages.errors import InputError
from splinepress_stages.ingest.mesh import read_mesh

NAMES = {(2, 7): "wall", (2, 3): "inlet"}
FORMS = [(".glb", False), (".gltf", False), (".stl", True), (".3mf", False), (".obj", False)]


def grouped(tags, names=NAMES):
    return with_cell_data(tetrahedron(groups=names), group=np.array(tags))


def faces_by_tag(mesh):
    return sorted(
        (int(tag), mesh.points[face].tolist())
        for cells in mesh.cells
        for tag, face in zip(cells.data["group"], cells.points, strict=True)
    )


@pytest.mark.parametrize(("suffix", "text"), [(".glb", False), (".stl", True)])
def test_trimesh_sees_a_named_part_for_each(tmp_path, suffix, text):
    write(grouped([7, 7, 3, 0]), path := tmp_path / f"a{suffix}", text=text)
    parts = trimesh.load_scene(path).geometry
    counts = {name: len(part.faces) for name, part in parts.items()}
    assert counts == {"wall": 2, "inlet": 1, "default": 1}


@pytest.mark.parametrize(("suffix", "text"), FORMS)
@pytest.mark.parametrize("tags", [[7, 3, 7, 3], [7, 7, 7, 7], [0, 0, 7, 0], [5, 5, 5, 5]])
def test_they_come_back_and_sorting_is_named(tmp_path, suffix, text, tags):
    names = {key: name for key, name in NAMES.items() if key[1] in tags}
    back, losses = through(mesh := grouped(tags, names), tmp_path / f"a{suffix}", text=text)
    assert (faces_by_tag(back), back.groups, len(back.points)) == (faces_by_tag(mesh), names, 4)
    got = np.concatenate([cells.data["group"] for cells in back.cells]).tolist()
    assert (got != tags) == ("sorted by group" in losses)


@pytest.mark.parametrize(("suffix", "text"), FORMS)
@pytest.mark.parametrize("name", ["default", 'x"<&>é', "a\nendsolid b"])
def test_awkward_names_are_kept_or_named(tmp_path, suffix, text, name):
    mesh = grouped([7, 7, 0, 0], {(2, 7): name})
    back, losses = through(mesh, tmp_path / f"a{suffix}", text=text)
    assert faces_by_tag(back) == faces_by_tag(mesh)
    assert (back.groups[2, 7] == name) != (f"{name!r} becomes" in losses)


def with_sets(tmp_path, sets):
    write(tetrahedron(), plain := tmp_path / "plain.3mf")
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "a.3mf", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            target.writestr(
                name, text.replace("</mesh>", f"<t:trianglesets>{sets}</t:trianglesets></mesh>")
            )
    return read_mesh(tmp_path / "a.3mf")


def test_triangle_sets_of_other_programs(tmp_path):
    top = '<t:triangleset name="top" identifier="a"><t:ref index="0"/><t:ref index="2"/>'
    rim = '<t:triangleset name="rim" identifier="b"><t:refrange startindex="1" endindex="2"/>'
    mesh = with_sets(tmp_path, f"{top}</t:triangleset>{rim}</t:triangleset>")
    assert mesh.cells[0].data["group"].tolist() == [1, 2, 1, 0]
    assert mesh.groups == {(2, 1): "top", (2, 2): "rim"}
    assert "several sets" in mesh.losses[0]
    with pytest.raises(InputError, match="set is out of range"):
        with_sets(tmp_path, f'{top}<t:ref index="4"/></t:triangleset>')


@pytest.mark.parametrize(("line", "is_lost"), [("s 1", True), ("s off", False), ("s 0", False)])
def test_smoothing_groups_are_named(tmp_path, line, is_lost):
    (path := tmp_path / "a.obj").write_text(f"v 0 0 0\nv 1 0 0\nv 0 1 0\n{line}\nf 1 2 3\n")
    assert ("smoothing" in str(read_mesh(path).losses)) == is_lost
