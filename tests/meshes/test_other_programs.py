"""Files as other programs write them, with all the freedoms of their formats."""

import struct

import meshio
import numpy as np
import pytest

from meshes.samples import from_text, listed, one_cell, side_by_side, tetrahedron, through
from splinepress_stages.errors import InputError
from splinepress_stages.ingest.mesh import MeshInput, read_mesh

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"


def tags(mesh):
    return np.concatenate(mesh.cell_data("group")).tolist()


def test_obj_counts_back_from_each_line(tmp_path):
    mesh = from_text(
        tmp_path, "a.obj", f"{SQUARE}f -4 -3 -2\n{SQUARE}  f\t-4 -3 \\\n 1 -1 # end\nl 1 2 3\np 5"
    )
    faces = [("triangle", [0, 1, 2]), ("quad", [4, 5, 0, 7])]
    assert listed(mesh) == [*faces, ("line", [0, 1]), ("line", [1, 2]), ("vertex", [4])]


def test_obj_with_colours_seams_groups_and_materials(tmp_path):
    text = SQUARE.replace("\n", " 1 0.502 0\n") + "vt 0 0\nvt 1 0 0\nvt .5\nvn 0 0 1\nusemtl oak\n"
    text += "g lid\nf 1/1/1 2/2/1 3/3/1\ng base\nf 1/2/1 3//1 4/-1/-1\n"
    mesh = from_text(tmp_path, "a.obj", text)
    assert mesh.points.shape == (4, 3)
    assert mesh.data["colour"].tolist() == [[255, 128, 0]] * 4
    assert mesh.data["normal"].tolist() == [[0, 0, 1]] * 4
    assert mesh.cells[0].data["uv"][..., 0].tolist() == [[0, 1, 0.5], [1, 0, 0.5]]
    assert (mesh.groups, tags(mesh)) == ({(2, 1): "lid", (2, 2): "base"}, [1, 2])
    assert mesh.losses == ("its materials and textures are dropped",)


def test_many_changes_between_triangles_and_quads_are_sorted_and_named(tmp_path):
    text = SQUARE + "vt 0 0\nvt 1 1\n" + "g a\nf 1/1 2/1 3/1 4/1\ng b\nf 1/2 2/2 3/2\n" * 200
    mesh = from_text(tmp_path, "a.obj", text)
    assert mesh.losses == ("its cells are sorted by type",)
    found = [(c.type, len(c), set(c.data["group"]), set(c.data["uv"].flat)) for c in mesh.cells]
    assert found == [("triangle", 200, {2}, {1}), ("quad", 200, {1}, {0})]


def test_off_with_counts_on_its_first_line_and_float_colours(tmp_path):
    points = SQUARE.replace("v ", "").replace("\n", " 1 0 .2 1\n")
    mesh = from_text(tmp_path, "a.off", f"COFF 4 2 0\n{points}4 0 1 2 3 0 0 255\n3 0 1 2 9 9 9\n")
    assert listed(mesh) == [("quad", [0, 1, 2, 3]), ("triangle", [0, 1, 2])]
    assert mesh.data["colour"][0].tolist() == [255, 0, 51, 255]
    assert mesh.cells[0].data["colour"].tolist() == [[0, 0, 255]]


@pytest.mark.parametrize(("order", "name"), [("<", "little"), (">", "big")])
def test_binary_ply_with_mixed_faces_and_bytes(tmp_path, order, name):
    header = (
        f"ply|format binary_{name}_endian 1.0|element vertex 4|property float x|property float y|"
        "property float z|property uchar red|property uchar green|property uchar blue|"
        "element face 2|property short depth|property list ushort uint vertex_index|"
        "element camera 1|property float view|end_header|"
    )
    body = b"".join(struct.pack(order + "3f3B", i, 0.5, 0, 200, 10, i) for i in range(4))
    body += struct.pack(order + "hH3IhH4If", -5, 3, 0, 1, 2, 300, 4, 3, 2, 1, 0, 1)
    mesh = from_text(tmp_path, "a.ply", header.replace("|", "\r\n").encode() + body)
    assert listed(mesh) == [("triangle", [0, 1, 2]), ("quad", [3, 2, 1, 0])]
    assert (mesh.points[3].tolist(), mesh.data["colour"][3].tolist()) == ([3, 0.5, 0], [200, 10, 3])
    assert np.concatenate(mesh.cell_data("depth")).tolist() == [-5, 300]
    assert mesh.losses == ("its element 'camera' is dropped",)


def test_stl_that_is_binary_despite_its_first_word_or_has_several_solids(tmp_path):
    facet = struct.pack("<12fH", 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 7)
    mesh = from_text(tmp_path, "a.stl", b"solid facet".ljust(80) + b"\1\0\0\0" + facet)
    assert listed(mesh) == [("triangle", [0, 1, 2])]
    assert "may be colours" in mesh.losses[0]
    solid = "SOLID {}\nFACET NORMAL 0 0 1\nOUTER LOOP\nVERTEX 0 {} 0\n"
    solid += "VERTEX 1 0 0\nVERTEX 0 1 {}\nENDLOOP\nENDFACET\nENDSOLID\n"
    mesh = from_text(
        tmp_path, "a.stl", solid.format("Inlet", 0, 0) + solid.format("Wall", 1e-17, 1)
    )
    assert (mesh.groups, len(mesh.points)) == ({(2, 1): "Inlet", (2, 2): "Wall"}, 4)
    assert mesh.losses == ("1 points are welded to others up to 1e-17 away",)
    assert len(read_mesh(tmp_path / "a.stl", MeshInput(weld=0.0)).points) == 5


def test_near_and_unused_points_stay_unless_welded(tmp_path):
    points = np.r_[tetrahedron().points, [[0, 0, 0], [9, 9, 9]]] * 1e-9
    for suffix in (".obj", ".off", ".ply", ".3mf"):
        assert np.array_equal(
            through(tetrahedron(points=points), tmp_path / f"a{suffix}")[0].points, points
        )
    assert len(read_mesh(tmp_path / "a.ply", MeshInput(weld=0.0)).points) == 5


POLYDATA = """# vtk DataFile Version {}
title
ASCII
DATASET POLYDATA
POINTS 4 float
0 0 0 1 0 0 1 1 0
0 1 0
METADATA
INFORMATION 0

{}
CELL_DATA 3
SCALARS my%20depth int
LOOKUP_TABLE default
5 6 7
POINT_DATA 4
NORMALS n float
0 0 1 0 0 1 0 0 1 0 0 1
FIELD extra 1
heat 1 4 double
1 2 3 4.5
"""
CHAINS = {"POLYGONS": "0 1 2 3", "LINES": "0 1 2 3", "TRIANGLE_STRIPS": "0 1 3 2"}


@pytest.mark.parametrize(
    ("version", "section"),
    [
        ("3.0", "{} 1 5\n4 {}"),
        ("5.1", "{} 2 4\nOFFSETS vtktypeint64\n0 4\nCONNECTIVITY vtktypeint64\n{}"),
    ],
)
def test_vtk_polydata(tmp_path, version, section):
    text = POLYDATA.format(version, "\n".join(section.format(*chain) for chain in CHAINS.items()))
    mesh = from_text(tmp_path, "a.vtk", text)
    assert listed(mesh)[2:] == [
        ("line", [2, 3]),
        ("quad", [0, 1, 2, 3]),
        ("triangle", [0, 1, 3]),
        ("triangle", [3, 1, 2]),
    ]
    assert np.concatenate(mesh.cell_data("my depth")).tolist() == [5, 5, 5, 6, 7, 7]
    assert (mesh.data["heat"].tolist(), mesh.data["normal"].shape) == ([1, 2, 3, 4.5], (4, 3))
    with pytest.raises(InputError, match="cut short"):
        from_text(tmp_path, "a.vtk", text[:-6])


def test_binary_vtk_comes_back_in_native_order(tmp_path):
    given = tetrahedron()
    meshio.write(
        tmp_path / "a.vtk",
        meshio.Mesh(given.points, {"triangle": given.cells[0].points}, {"t": np.arange(4.0)}),
    )
    mesh = read_mesh(tmp_path / "a.vtk")
    assert all(
        array.dtype.isnative for array in (mesh.points, mesh.cells[0].points, mesh.data["t"])
    )


def vtu(*pieces):
    def array(name, kind, values, width=1):
        keys = f'Name="{name}" type="{kind}" NumberOfComponents="{width}"'
        return f"<DataArray {keys}>{values}</DataArray>"

    text = "".join(
        f'<Piece NumberOfPoints="4" NumberOfCells="1"><Points>'
        f"{array('p', 'Float64', SQUARE.replace('v', ''), 3)}</Points><Cells>"
        f"{array('connectivity', 'Int32', '0 1 3 2')}{array('offsets', 'Int32', 4)}"
        f"{array('types', 'UInt8', kind)}</Cells><CellData>{array('depth', 'Int32', kind)}"
        f"</CellData><PointData>{array('uv', 'Float32', uv, 2)}</PointData></Piece>"
        for kind, uv in pieces
    )
    return f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{text}</UnstructuredGrid></VTKFile>'


def test_a_vtu_of_several_pieces_with_pixels_and_strips(tmp_path):
    mesh = from_text(tmp_path, "a.vtu", vtu((8, "0 " * 8), (6, "1 " * 8)))
    strip = [("triangle", [4, 5, 7]), ("triangle", [7, 5, 6])]
    assert (listed(mesh), mesh.losses) == ([("quad", [0, 1, 2, 3]), *strip], ())
    assert np.concatenate(mesh.cell_data("depth")).tolist() == [8, 6, 6]
    assert mesh.data["uv"][:, 0].tolist() == [0] * 4 + [1] * 4
    for count, cause in ((7, "'uv' is 7"), (6, "does not have 4 rows")):
        with pytest.raises(InputError, match=cause):
            from_text(tmp_path, "a.vtu", vtu((8, "0 " * count)))


@pytest.mark.parametrize("suffix", [".vtk", ".vtu"])
def test_wedges_are_read_in_either_of_vtks_orders_and_written_in_the_new(tmp_path, suffix):
    wedge, path = one_cell("wedge"), tmp_path / f"a{suffix}"
    meshio.write(path, meshio.Mesh(wedge.points, {"wedge": wedge.cells[0].points}))
    assert listed(read_mesh(path)) == listed(wedge)
    assert listed(through(wedge, path)[0]) == listed(wedge)
    assert meshio.read(path).cells[0].data.tolist() == [[0, 2, 1, 3, 5, 4]]  # meshio mirrors them


# The corners that each further node of an element is amid, from Gmsh's reference elements.
@pytest.mark.parametrize(
    ("name", "kind", "middles"),
    [
        ("wedge18", 13, "01 02 03 12 14 25 34 35 45 0134 0235 1245"),
        ("pyramid14", 14, "01 03 04 12 14 23 24 34 0123"),
        ("tetra10", 11, "01 12 02 03 23 13"),
    ],
)
def test_gmsh_numbers_middle_points_in_its_own_way(tmp_path, name, kind, middles):
    corners = one_cell(name.rstrip("0123456789")).points
    points = [*corners, *(corners[list(map(int, m))].mean(axis=0) for m in middles.split())]
    nodes = "".join(f"{label} {x} {y} {z}\n" for label, (x, y, z) in enumerate(points, 1))
    labels = " ".join(map(str, range(1, len(points) + 1)))
    mesh = from_text(
        tmp_path,
        "a.msh",
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n1\n1 {kind} 0 {labels}\n$EndElements\n",
    )
    assert np.array_equal(mesh.points[mesh.cells[0].points[0]], one_cell(name).points)
    through(mesh, tmp_path / "b.msh", text=True)
    assert f" {labels}\n" in (tmp_path / "b.msh").read_text()


def test_meshio_stays_as_it_is_for_other_code(tmp_path, capfd):
    for suffix in (".vtu", ".xdmf"):
        through(side_by_side("triangle6", "wedge15"), tmp_path / f"a{suffix}")
    assert "wedge15" not in meshio._mesh.topological_dimension
    assert meshio.xdmf.main.translate_mixed_cells is meshio.xdmf.common.translate_mixed_cells
    (tmp_path / "b.vtu").write_text(vtu((8, "0 " * 7)).replace(">8<", ">9<"))
    assert meshio.read(tmp_path / "b.vtu").cells[0].type == "quad"
    assert "Skipping" in capfd.readouterr().err


def test_xdmf_with_raw_data_beside_it_or_with_time_steps(tmp_path):
    tetrahedron().points.tofile(tmp_path / "points.bin")
    grid = (
        '<Grid><Geometry Type="XYZ"><DataItem Format="Binary" Precision="8" Dimensions="4 3">'
        'points.bin</DataItem></Geometry><Topology Type="{}"><DataItem DataType="Int" '
        'Dimensions="1 3">0 1 3</DataItem></Topology></Grid>'
    )
    whole = '<Xdmf Version="3.0"><Domain>{}</Domain></Xdmf>'.format
    mesh = from_text(tmp_path, "a.xdmf", whole(grid.format("Triangle")))
    assert np.array_equal(mesh.points, tetrahedron().points)
    with pytest.raises(InputError, match="several grids or time steps"):
        from_text(tmp_path, "a.xdmf", whole(grid.format("Triangle") * 2))
    with pytest.raises(InputError, match="line cells have too few or many points"):
        from_text(tmp_path, "a.xdmf", whole(grid.format("Polyline")))


def test_xdmf_without_its_data_file(tmp_path):
    through(side_by_side("triangle", "quad"), tmp_path / "a.xdmf")
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"'a\.h5' is missing"):
        read_mesh(tmp_path / "a.xdmf")


GMSH = """$MeshFormat|4.1 0 8|$EndMeshFormat
$PhysicalNames|2|2 5 "top side"|2 6 "all"|$EndPhysicalNames
$Entities|0 1 1 0|1 0 0 0 1 0 0 0 0|3 0 0 0 1 1 0 2 5 6 0|$EndEntities
$Nodes|1 3 7 2000000000|2 3 1 3|2000000000|7|8|0 0 0 9 9|1 0 0 9 9|0 1 0 9 9|$EndNodes
$Elements|2 2 1 2|1 1 1 1|1 7 8|2 3 2 1|2 2000000000 7 8|$EndElements
$NodeData|1|"heat"|1|0.0|3|0|1|2|8 1.5|7 2.5|$EndNodeData
$ElementData|1|"load"|0|3|0|1|1|2 4|$EndElementData
""".replace("|", "\n")


def test_gmsh_with_sparse_labels_partial_data_and_cells_in_no_group_or_two(tmp_path):
    mesh = from_text(tmp_path, "a.msh", GMSH)
    assert listed(mesh) == [("line", [1, 2]), ("triangle", [0, 1, 2])]
    assert (tags(mesh), mesh.groups[2, 5]) == ([0, 5], "top side")
    assert np.concatenate(mesh.cell_data("all")).tolist() == [False, True]
    assert np.array_equal(mesh.data["heat"], [np.nan, 2.5, 1.5], equal_nan=True)
    assert mesh.cells[1].data["load"] == 4


ABAQUS = """*Heading|*Part, name=Plate|*Node|10, 0., 0.|20, 1., 0.|*Node, nset=tip|30, 1., 1.
*Element, type=cps3|5, 10, 20,|30|*Element, type=B21, elset=Edge|6, 10, 20
*Elset, elset=Face, generate|1, 5, 4|*Elset, elset=Both|face, EDGE|*End Part
*Assembly, name=A|*Instance, name=one, part=plate|*End Instance
*Instance, name=two, part=Plate|0., 0., 5.|0., 0., 0., 0., 0., 1., 90.|*End Instance
*Nset, nset=held, instance=two|10,|*End Assembly|*INCLUDE, INPUT=steel.inp
""".replace("|", "\n")


def test_abaqus_with_instances_sets_and_an_include(tmp_path):
    (tmp_path / "steel.inp").write_text("*Material, name=steel\n")
    mesh = from_text(tmp_path, "a.inp", ABAQUS)
    assert mesh.points[3:] == pytest.approx(np.array([[0, 0, 5], [0, 1, 5], [-1, 1, 5]]))
    assert listed(mesh)[2:] == [("triangle", [3, 4, 5]), ("line", [3, 4])]
    assert [mesh.groups[c.dimension, c.data["group"][0]] for c in mesh.cells] == [
        "Face",
        "Edge",
    ] * 2
    assert np.concatenate(mesh.cell_data("Both")).all()
    assert {k: np.flatnonzero(v).tolist() for k, v in mesh.data.items()} == {
        "tip": [2, 5],
        "held": [3],
    }
    assert "*MATERIAL" in mesh.losses[0]


NASTRAN = """SOL 101
CEND
BEGIN BULK
GRID    7               1.5-3   -2.+2   .1D1
grid,8,,1.,,2.
GRID*   9                               3.              4.              *A
*A      5.
GRID\t10\t\t0.\t0.\t9.
CTRIA3  1       4       7       8       9       45.0
CTETRA  2       5       7       8       9       10
PSHELL  4       1       .1
ENDDATA
"""


def test_nastran_in_all_its_field_formats(tmp_path):
    mesh = from_text(tmp_path, "a.bdf", NASTRAN)
    assert mesh.points.tolist() == [[0.0015, -200, 1], [1, 0, 2], [3, 4, 5], [0, 0, 9]]
    assert (listed(mesh), tags(mesh)) == (
        [("triangle", [0, 1, 2]), ("tetra", [0, 1, 2, 3])],
        [4, 5],
    )
    assert "PSHELL" in mesh.losses[0]


def test_medit_in_the_plane_with_counts_beside_keywords(tmp_path):
    text = "MeshVersionFormatted\n1\nDimension 2\n"
    text += "Vertices 3\n0 0 1\n.1 0 0\n0 1 0\nTriangles 1\n1 2 3 8\nEnd\n"
    mesh = from_text(tmp_path, "a.mesh", text)
    assert (mesh.points[1].tolist(), tags(mesh)) == ([0.1, 0, 0], [8])
    for suffix in (".mesh", ".meshb"):
        back, _ = through(mesh, tmp_path / f"b{suffix}", strict=True)
        assert back.data["reference"].tolist() == [1, 0, 0]


def test_vtk_with_voxels_chains_and_colours(tmp_path):
    corners = " ".join(f"{i & 1} {i >> 1 & 1} {i >> 2}" for i in range(8))
    head = "# vtk DataFile Version 2.0\n\nASCII\nDATASET "
    mesh = from_text(
        tmp_path,
        "a.vtk",
        f"{head}UNSTRUCTURED_GRID\nPOINTS 8 int\n{corners}\n"
        "CELLS 2 13\n8 0 1 2 3 4 5 6 7\n3 0 1 3\n"
        "CELL_TYPES 2\n11 4\nCELL_DATA 2\nCOLOR_SCALARS paint 3\n1 0 0 0 .2 0\n",
    )
    assert listed(mesh) == [
        ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
        ("line", [0, 1]),
        ("line", [1, 3]),
    ]
    assert mesh.cells[1].data["colour"].tolist() == [[0, 51, 0]] * 2
    grid = f"{head}STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    assert from_text(tmp_path, "a.vtk", grid).counts() == {"hexahedron": 2}
    with pytest.raises(InputError):
        from_text(tmp_path, "a.vtk", grid + "POINT_DATA 12\nFIELD f 1\n")
    painted = grid + "CELL_DATA 2\nCOLOR_SCALARS paint 3\n1 0 0 0 .2 0\n"
    assert from_text(tmp_path, "a.vtk", painted).cells[0].data["colour"][1].tolist() == [0, 51, 0]
    with pytest.raises(InputError, match="export a part"):
        from_text(tmp_path, "a.vtk", grid.replace("3 2 2", "9000 9000 9000"))


@pytest.mark.parametrize("shape", [(3, 4, 2), (3, 1, 2), (1, 4, 1)])
def test_a_rectilinear_grid_is_read_as_meshio_reads_it(tmp_path, shape):
    text = "# vtk DataFile Version 4.2\n\nASCII\nDATASET RECTILINEAR_GRID\n"
    text += "DIMENSIONS {} {} {}\n".format(*shape)
    for axis, count in zip("XYZ", shape, strict=True):
        text += f"{axis}_COORDINATES {count} double\n{'1 2 5 9'[: 2 * count]}\n"
    mesh, theirs = from_text(tmp_path, "a.vtk", text), meshio.read(tmp_path / "a.vtk")
    assert np.array_equal(mesh.points, theirs.points)
    assert listed(mesh) == [(theirs.cells[0].type, row) for row in theirs.cells[0].data.tolist()]


def test_finer_colours_and_strange_lines_are_named(tmp_path):
    def losses(colour, more=""):
        text = SQUARE.replace("\n", f" {colour} 0 1\n") + f"f 1 2 3\n{more}"
        return from_text(tmp_path, "a.obj", text).losses

    assert losses(f"{77 / 255:.3f}") == ()
    assert losses(0.5) == ("its colours are narrowed to 8 bits",)
    assert losses(0, "\n3 4 1\n") == ("1 of its lines are not understood, first line 7",)
