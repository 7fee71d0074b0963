"""The table says what each format keeps. All of that is kept, and all else is named."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest

from conftest import ROOT
from meshes.samples import (
    FORMS,
    SUFFIXES,
    TYPES,
    listed,
    one_cell,
    side_by_side,
    tetrahedron,
    through,
    with_cell_data,
    write,
)
from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh.formats import FORMATS, capability_table, format_of
from splinepress_stages.suffixes import MESH_FILES

every_form = pytest.mark.parametrize(("suffix", "text"), FORMS)


def test_the_docs_hold_the_table():
    assert capability_table() in (ROOT / "docs" / "meshes.md").read_text(), capability_table()


def test_every_extension_has_a_format():
    assert sorted(s for known in FORMATS for s in known.suffixes) == sorted(MESH_FILES)


@every_form
def test_cells_are_kept_or_named(tmp_path, suffix, text):
    path = tmp_path / f"a{suffix}"
    for cell_type in TYPES:
        mesh = side_by_side("triangle", cell_type)
        back, losses = through(mesh, path, text=text)
        if cell_type in format_of(path).cells:
            assert (listed(back), losses) == (listed(mesh), "")
            assert np.array_equal(back.points, mesh.points)
            assert listed(through(one_cell(cell_type), path, text=text)[0]) == listed(
                one_cell(cell_type)
            )
        else:
            assert f"1 {cell_type} cells are" in losses or "1 volume cells are" in losses


def _samples(rows):
    random = np.random.default_rng(len(rows))
    return [
        ("colour", "colour", random.integers(0, 256, (*rows, 3), np.uint8)),
        ("colour", "colour", random.integers(0, 256, (*rows, 4), np.uint8)),
        ("uv", "uv", random.integers(0, 65, (*rows, 2)) / 64),
        ("normal", "normal", np.eye(3)[random.integers(0, 3, rows)]),
        *(("other", "flow", random.integers(-99, 99, (*rows, w)) / 8) for w in (2, 3, 5, 9)),
    ]


def _scalars():
    types = ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8")
    others = [("other", "depth", np.array([1, 100, 0, 7], dtype)) for dtype in types]
    return [("set", "wet", np.array([True, False, True, True])), *others]


def _at_corners(mesh, name):
    """Return some data for each corner, wherever the mesh has it."""
    (cells,) = mesh.cells
    if name in mesh.data:
        return mesh.data[name][cells.points].reshape(len(cells), 3, -1)
    if name not in cells.data:  # Abaqus's element sets are read as groups
        return np.broadcast_to((cells.data["group"] > 0)[:, None, None], (len(cells), 3, 1))
    values = cells.data[name]
    values = values if values.ndim == 3 else values.reshape(len(cells), 1, -1)
    return np.broadcast_to(values, (len(cells), 3, values.shape[2]))


@every_form
@pytest.mark.parametrize("place", ["point", "cell", "corner"])
def test_data_is_kept_or_named(tmp_path, suffix, text, place):
    path = tmp_path / f"a{suffix}"
    known = format_of(path)
    for role, name, values in (
        _samples((4, 3)) if place == "corner" else _samples((4,)) + _scalars()
    ):
        mesh = tetrahedron(data={name: values})
        mesh = mesh if place == "point" else with_cell_data(tetrahedron(), **{name: values})
        back, losses = through(mesh, path, text=text)
        if role not in getattr(known, f"on_{place}s"):
            assert f"the {place} data {name!r} is dropped" in losses
            assert not back.contents()
            continue
        given, got = _at_corners(mesh, name), _at_corners(back, name)
        width = min(given.shape[2], got.shape[2])
        assert np.array_equal(given[..., :width], got[..., :width]), (name, values.dtype)
        assert (got[..., width:] == 255).all()
        assert role != "colour" or got.dtype == np.uint8
        if width < given.shape[2]:
            assert "alpha is dropped" in losses
        elif len(back.points) > 4:
            assert "points are added" in losses
        else:
            assert not losses


@every_form
def test_groups_and_frames_are_kept_or_named(tmp_path, suffix, text):
    path, frame = tmp_path / f"a{suffix}", 'a "grid" <--> & é $'
    known, groups = format_of(path).written(text=text), {(2, 7): "wall", (2, 3): "inlet"}
    mesh = with_cell_data(tetrahedron(groups=groups, frame=frame), group=np.array([7, 0, 3, 12]))
    back, losses = through(mesh, path, text=text)
    assert back.frame == frame if known.has_frame else "frame" in losses
    if known.groups:
        assert back.cells[0].data["group"].tolist() == [7, 0, 3, 12]
        assert back.groups == groups if known.groups == "named" else "lose their names" in losses
    else:
        assert "the groups are dropped" in losses


@every_form
def test_data_on_some_blocks_of_mixed_cells(tmp_path, suffix, text):
    mesh = side_by_side("quad", "triangle", "line", "quad", "tetra10")
    first = replace(mesh.cells[0], data={"uv": np.full((1, 4, 2), 0.5), "depth": np.ones(1)})
    last = replace(mesh.cells[-1], data={"group": np.array([4]), "colour": np.ones((1, 3), "u1")})
    mesh = replace(mesh, cells=(first, *mesh.cells[1:-1], last))
    back, losses = through(mesh, tmp_path / f"a{suffix}", text=text)
    for name in ("uv", "depth", "colour", "group"):
        assert (name in str(back.contents())) != (
            f"{name}' is dropped" in losses or f"{name}s are dropped" in losses
        )


@every_form
def test_awkward_names_are_kept_or_named(tmp_path, suffix, text):
    names = ["a b", "a_b", 'x"<&>', "höhe", "x", "a\nb"]
    mesh = tetrahedron(data={name: np.arange(4) == i % 4 for i, name in enumerate(names)})
    back, losses = through(mesh, tmp_path / f"a{suffix}", text=text)
    assert len(back.data) in (0, len(names))
    for name in names:
        assert (
            np.array_equal(back.data[name], mesh.data[name]) if repr(name) not in losses else True
        )


@every_form
def test_equal_meshes_give_equal_bytes_and_stay_unchanged(tmp_path, suffix, text):
    mesh = with_cell_data(tetrahedron(data={"uv": np.eye(4, 2)}, frame="here"), depth=np.ones(4))
    for array in (mesh.points, mesh.cells[0].points, mesh.data["uv"]):
        array.flags.writeable = False
    contents = []
    for folder in (tmp_path / "one", tmp_path / "two"):
        folder.mkdir()
        write(mesh, folder / f"a{suffix}", text=text)
        contents.append({file.name: file.read_bytes() for file in folder.iterdir()})
    assert contents[0] == contents[1]
    assert set(contents[0]) <= {f"a{suffix}", "a.h5"}
    assert (mesh.cells[0].points.dtype, mesh.data["uv"].shape) == (np.int64, (4, 2))
    if suffix == ".3mf":
        with zipfile.ZipFile(folder / "a.3mf") as archive:
            assert {entry.date_time[0] for entry in archive.infolist()} == {1980}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_printed_and_no_empty_mesh_is_written(tmp_path, capfd, suffix):
    through(
        side_by_side("triangle", "quad"), tmp_path / f"a{suffix}", text=suffix in (".vtk", ".msh")
    )
    assert capfd.readouterr() == ("", "")
    with pytest.raises(OutputError, match="no cells"):
        write(tetrahedron(cells=()), tmp_path / f"b{suffix}")
    assert not list(tmp_path.glob("b*"))


@pytest.mark.parametrize("suffix", [".stl", ".off", ".3mf"])
def test_lines_alone_are_refused_where_there_are_none(tmp_path, suffix):
    with pytest.raises(OutputError, match="cannot hold line cells"):
        write(one_cell("line"), tmp_path / f"a{suffix}")


@pytest.mark.parametrize("suffix", [".ply", ".glb", ".msh"])
def test_narrowed_data_is_named(tmp_path, suffix):
    mesh = tetrahedron(data={"id": np.arange(4) + 2**60})
    assert "'id' is narrowed to float" in through(mesh, tmp_path / f"a{suffix}")[1]


@every_form
def test_a_mesh_gets_through_strictly_with_nothing_to_lose(tmp_path, suffix, text):
    details, _ = write(tetrahedron(), tmp_path / f"A{suffix.upper()}", text=text, strict=True)
    assert details == {"points": 4, "triangles": 4, "rounding": 0}
    assert listed(through(tetrahedron(), tmp_path / f"A{suffix.upper()}")[0]) == listed(
        tetrahedron()
    )


def test_data_does_not_take_the_place_of_a_ply_colour(tmp_path):
    mesh = tetrahedron(data={"colour": np.ones((4, 3), np.uint8), "red": np.arange(4.0)})
    back, losses = through(mesh, tmp_path / "a.ply")
    assert (back.data["colour"].max(), back.data["red_"].max()) == (1, 3)
    assert "'red' becomes 'red_'" in losses
