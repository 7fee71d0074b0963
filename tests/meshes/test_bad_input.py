"""A bad file gets a sentence; an ordinary one in another encoding gets the same mesh."""

import codecs
import re
import sys

import numpy as np
import pytest

from meshes.samples import FORMS, SUFFIXES, from_text, listed, side_by_side, tetrahedron, write
from splinepress_stages.errors import InputError, SplinepressError
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh import read_mesh

every_form = pytest.mark.parametrize(("suffix", "text"), FORMS)
ALWAYS_TEXT = (".obj", ".off", ".gltf", ".vtu", ".inp", ".mesh", ".nas")
TEXT_FORMS = [(suffix, text) for suffix, text in FORMS if text or suffix in ALWAYS_TEXT]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_empty_and_junk_files_get_a_sentence(tmp_path, cli, suffix):
    noise = np.random.default_rng(0).bytes(3000)
    for content, cause in [
        (b"", "it is empty"),
        (b"\xef\xbb\xbf \r\n", "it is empty"),
        (b"<!DOCTYPE html><p>404", "web page"),
        (b"Dear reader,\nthis is a letter.\n" * 9, "it"),
        (noise, "it"),
        (bytes(500), "it"),
    ]:
        (path := tmp_path / f"bad{suffix}").write_bytes(content)
        outcome = cli("convert", path, tmp_path / "out.ply", status=1)
        assert re.fullmatch(rf"error: {re.escape(str(path))}: .*{cause}.*\n", outcome.err)
        assert (outcome.out, list(tmp_path.iterdir())) == ("", [path])


@every_form
def test_a_mislabelled_file_is_told_its_extension(tmp_path, suffix, text):
    write(tetrahedron(), tmp_path / f"a{suffix}", text=text)
    for other in {".obj", ".ply", ".stl", ".vtu", ".msh"} - {suffix}:
        with pytest.raises(InputError, match=f"named {other}.*rename it to {suffix}"):
            from_text(tmp_path, f"b{other}", (tmp_path / f"a{suffix}").read_bytes())


@every_form
def test_every_cut_is_refused_or_loses_no_cell(tmp_path, capfd, suffix, text):
    mesh, path = side_by_side("triangle", "quad", "triangle"), tmp_path / f"a{suffix}"
    write(mesh, path, text=text)
    content, whole = path.read_bytes(), read_mesh(path)
    line_ends = [found.end() for found in re.finditer(b"\n", content)]
    for size in {*range(0, len(content), len(content) // 120 + 1), *line_ends[:60]}:
        try:
            back = from_text(tmp_path, path.name, content[:size])
        except InputError:
            continue
        assert np.array_equal(back.points, whole.points)
        # These two have neither counts nor an end mark, so a cut between cells leaves a sound file.
        assert listed(back) == listed(whole) or suffix in (".obj", ".inp"), size
    assert capfd.readouterr() == ("", "")


@every_form
def test_altered_bytes_give_a_sound_mesh_or_a_sentence(tmp_path, suffix, text):
    path, random = tmp_path / f"a{suffix}", np.random.default_rng(1)
    mesh = side_by_side("triangle", "quad", "triangle")
    write(Mesh(mesh.points, mesh.cells, {"uv": mesh.points[:, :2]}), path, text=text)
    content, refused = path.read_bytes(), 0
    for _ in range(60):
        altered = bytearray(content)
        altered[random.integers(len(content))] = random.choice(list(b"09- \n\xff\0x"))
        try:
            back = from_text(tmp_path, path.name, bytes(altered))
        except InputError:
            refused += 1
            continue
        assert np.isfinite(back.points).all()
        assert all(0 <= c.points.min() <= c.points.max() < len(back.points) for c in back.cells)
        assert all(len(values) == len(back.points) for values in back.data.values())
    assert refused


@pytest.mark.parametrize(("suffix", "text"), [form for form in FORMS if form[0] != ".stl"])
@pytest.mark.parametrize("index", [4, 70000, -9])
def test_an_index_out_of_range(tmp_path, suffix, text, index):
    mesh = tetrahedron()
    mesh.cells[0].points[3, 2] = index
    write(mesh, tmp_path / f"a{suffix}", text=text)
    with pytest.raises(InputError, match=r"out of range|does not define"):
        read_mesh(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(("suffix", "text"), [form for form in FORMS if form[0] != ".gltf"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_coordinate_that_is_not_finite(tmp_path, suffix, text, value):
    mesh, path = tetrahedron(), tmp_path / f"a{suffix}"
    if suffix in (".glb", ".nas") or (suffix == ".stl" and not text):
        write(mesh, path)
        spelt = {
            np.float32(3).tobytes(): np.float32(value).tobytes(),
            b"3.0000000000000": b"%15f" % value,
        }
        old = next(old for old in spelt if old in path.read_bytes())
        path.write_bytes(path.read_bytes().replace(old, spelt[old]))
    else:
        mesh.points[3, 2] = value
        with np.errstate(invalid="ignore"):
            write(mesh, path, text=text)
    with pytest.raises(InputError, match=r"its point 4 is at .* NaN or infinite"):
        read_mesh(path)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 3\n", "ends inside its header"),
        ("a.off", "OFF\n", "ends before its counts"),
        ("a.nas", "BEGIN BULK\n", "ends before ENDDATA"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\n", "3 points but no faces"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "line 4 uses vertex 0"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/2 3/1\n", "uses UV 2"),
        ("a.obj", "v 0,5 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "'0,5' where a number"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3x", "'3x' where a whole number"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2", "line 4 has too few corners"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3", "ends inside a corner"),
        ("a.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 1.5\n", "1.5 where a whole number"),
        ("a.off", "OFF\n99999999999999 1 0\n0 0 0\n", "cut short"),
        ("a.stl", "solid a\nendsolid a\n", "holds no points"),
        ("a.stl", bytes(80) + (9).to_bytes(4, "little") + bytes(120), "after 2 of its 9 triangles"),
        ("a.inp", "*INCLUDE, INPUT=a.inp\n", "includes itself"),
        ("a.inp", "*NODE\n1,0,0,0\n1,1,0,0\n*ELEMENT,TYPE=T3D2\n1,1,1\n", "defines node 1 twice"),
        ("a.vtu", '<!DOCTYPE a [<!ENTITY e "0">]><VTKFile></VTKFile>', "XML entities"),
        ("a.xdmf", '<!DOCTYPE a [<!ENTITY e "0"><!ENTITY f "&e;&e;">]><Xdmf/>', "XML entity"),
        ("a.nas", "GRID,1,5,0.,0.,0.\n", "local coordinate systems"),
    ],
)
def test_the_cause_is_named(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, name, text)


COMMENTS = {
    ".obj": ("v ", "# Maße\nv "),
    ".off": ("OFF\n", "OFF\n# Maße\n\n"),
    ".ply": ("element", "comment Maße\nelement"),
    ".stl": ("splinepress", "Maße splinepress"),
    ".gltf": ('"generator": "', '"generator": "Maße'),
    ".vtk": ("splinepress", "Maße splinepress"),
    ".vtu": ("<Piece", "<!-- Maße --><Piece"),
    ".xdmf": ("<Grid", "<!-- Maße --><Grid"),
    ".msh": ("$Nodes", "$Comments\nMaße\n$EndComments\n$Nodes"),
    ".inp": ("*NODE\n", "*NODE\n** Maße\n"),
    ".mesh": ("Vertices", "# Maße\nVertices"),
    ".nas": ("GRID", "$ Maße\nGRID"),
}


@pytest.mark.parametrize(("suffix", "text"), TEXT_FORMS)
def test_text_as_other_systems_save_it(tmp_path, suffix, text):
    mesh = tetrahedron(frame="here")
    write(mesh, tmp_path / f"a{suffix}", text=text)
    content = (tmp_path / f"a{suffix}").read_text().replace(*COMMENTS[suffix], 1)
    assert "Maße" in content
    for variant in (
        content.encode("latin-1"),
        content.replace("ß", "寸").encode("shift-jis"),
        codecs.BOM_UTF8 + content.replace("\n", "\r\n").encode(),
        content.replace("\n", "\r").encode(),
        content.encode("utf-16"),
        content.rstrip().encode(),
        f"{content}\n \n\n".encode(),
    ):
        back = from_text(tmp_path, f"B{suffix.upper()}", variant)
        assert (listed(back), back.frame, back.losses) == (listed(mesh), "here", ())
        assert np.array_equal(back.points, mesh.points)


@pytest.mark.parametrize("suffix", [".ply", ".vtk", ".stl", ".msh", ".xdmf"])
def test_a_comment_in_a_binary_file_may_be_in_any_encoding(tmp_path, suffix):
    write(tetrahedron(frame="Masse"), path := tmp_path / f"a{suffix}")
    back = from_text(tmp_path, path.name, path.read_bytes().replace(b"Masse", b"Ma\xdf e"))
    assert listed(back) == listed(tetrahedron())


def test_an_obj_that_may_be_cut_gets_a_note(tmp_path, cli):
    (path := tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1 2 3")
    assert "may be cut short" in cli("convert", path, tmp_path / "a.ply").err


def test_a_missing_package_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    write(tetrahedron(), tmp_path / "a.vtu")
    monkeypatch.setitem(sys.modules, "splinepress_stages.ingest.mesh.vtu", None)
    with pytest.raises(SplinepressError, match="needs a package that cannot be imported"):
        read_mesh(tmp_path / "a.vtu")
