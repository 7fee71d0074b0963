"""Whole jobs, with what they write read back independently."""

import json
import zlib
from pathlib import Path

import ezdxf
import ezdxf.path
import numpy as np
import pytest
import trimesh
from lxml import etree
from scipy.spatial import ConvexHull

import splinepress
from drawings import (
    apart,
    dxf_paths,
    ellipse,
    gcode_paths,
    one_way,
    svg_paths,
    traced,
    write_svg,
    xy,
)
from mutation import count_refusals
from splinepress.arcs import Arcs, developable
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.methods import open_decoder

ROOT = Path(__file__).parents[2]
BRACKET, MM = ROOT / "data" / "bracket.svg", 1 / (96 * 0.0393701)  # svgelements' millimetre


def decoded(path, level=0):
    return open_decoder(Archive.of(path.read_bytes())).geometry(level, Runner())


def farthest(ones, others):
    return max(apart(one, other) for one, other in zip(ones, others, strict=True))


@pytest.fixture(scope="module")
def bracket(tmp_path_factory):
    splinepress.compress(BRACKET, path := tmp_path_factory.mktemp("arcs") / "a.splz", 0.01)
    return path


@pytest.mark.parametrize(
    ("suffix", "keys", "read"),
    [
        (".dxf", {}, dxf_paths),
        (".svg", {}, lambda path: svg_paths(path, MM)),
        (".gcode", {}, gcode_paths),
        (".nc", {"unit": "in"}, lambda path: [25.4 * p for p in gcode_paths(path, 1 / 25.4)]),
        (".tap", {"max_radius": 20.0}, gcode_paths),
    ],
)
def test_the_bound_holds_on_the_written_file(tmp_path, suffix, keys, read):
    result = splinepress.convert(BRACKET, path := tmp_path / f"a{suffix}", 0.01, **keys)
    assert 0.005 < farthest(read(path), svg_paths(BRACKET, MM)) <= 0.01
    assert 0.005 < result.outputs[0].error <= 0.01


def test_levels_are_coarser_and_keep_their_recorded_errors(bracket, cli):
    errors = json.loads(cli("info", bracket, "--json").out)["level_errors"]
    counts = []
    for level, error in enumerate(errors):
        shapes = [path.shape for path in decoded(bracket, level).paths]
        traces = [traced(shape.points, shape.bulges, 400) for shape in shapes]
        assert farthest(traces, svg_paths(BRACKET, MM, 400)) <= error <= 0.01 * 8**level
        counts.append(sum(map(len, shapes)))
    assert counts[0] > counts[1] > counts[2]


def test_verify_finds_another_original(bracket, tmp_path, cli):
    cli("verify", BRACKET, bracket)
    (other := tmp_path / "b.svg").write_text(BRACKET.read_text().replace('r="3.2"', 'r="3.22"'))
    assert splinepress.verify(other, bracket).achieved_error == pytest.approx(0.02, rel=0.01)
    cli("verify", other, bracket, status=1)


def test_layers_colours_units_and_circles_are_kept(bracket, tmp_path):
    splinepress.decompress(bracket, path := tmp_path / "a.dxf")
    screw, *_, outline = (document := ezdxf.readfile(path)).modelspace()
    assert document.units == 4 and (outline.dxf.layer, outline.dxf.color) == ("outline", 1)
    assert screw.closed and list(screw.get_points("xyb")) == [(23.2, 80, -1), (16.8, 80, -1)]
    # With only lines and arcs left, no tolerance is needed.
    splinepress.convert(path, again := tmp_path / "a.gcode", tool_on="M4 S9\nG4 P1", feed=90)
    assert again.read_text().splitlines()[:10] == [
        *("G21", "G17", "G90", "G94", "M5", "(path 1 holes)", "G0 X23.2 Y80.0", "M4 S9", "G4 P1"),
        "G2 X16.8 Y80.0 I-3.2 J0.0 F90",
    ]


def test_a_drawing_that_is_written_as_it_is_has_no_repeated_points(tmp_path):
    source = write_svg(tmp_path / "a.svg", '<rect width="4" height="3"/><circle r="4"/>')
    splinepress.convert(source, path := tmp_path / "a.dxf")
    box, circle = ezdxf.readfile(path).modelspace()
    assert box.closed and box.get_points("xy") == pytest.approx(
        xy(100j + np.array([0, 4, 4 - 3j, -3j]))
    )
    assert circle.closed and [bulge for (bulge,) in circle.get_points("b")] == pytest.approx(
        [-1, -1]
    )


def test_arcs_that_controllers_refuse_become_lines(tmp_path):
    body = '<path d="M0 0A20000 20000 0 0 0 90 0"/><circle r=".002"/><path d="M5 5z"/>'
    source = write_svg(tmp_path / "a.svg", body)
    splinepress.convert(source, path := tmp_path / "a.nc", 0.001)
    flat, speck, dot = gcode_paths(path)
    assert "\nG2 " not in path.read_text() and "\nG3 " not in path.read_text()
    assert farthest([flat, speck], svg_paths(source, MM)[:2]) <= 0.001 and dot.tolist() == [5 + 95j]


def test_names_stay_text(tmp_path):
    name = 'a)&#10;M3 S1 (;%"/>&lt;b é'.replace('"', "&quot;")
    inkscape = "http://www.inkscape.org/namespaces/inkscape"
    layer = f'xmlns:i="{inkscape}" i:groupmode="layer" i:label="{name}"'
    source = write_svg(tmp_path / "a.svg", f'<g {layer}><circle id="{name}" r="3"/></g>')
    for suffix in ("nc", "svg", "dxf"):
        splinepress.convert(source, tmp_path / f"b.{suffix}", 0.01)
    assert (tmp_path / "b.nc").read_text().splitlines()[5] == "(path 1 a M3 S1 b a M3 S1 b)"
    (group,) = etree.parse(tmp_path / "b.svg").getroot()
    assert [path.get("id") for path in group] == ['a)\nM3 S1 (;%"/><b é']
    assert ezdxf.readfile(tmp_path / "b.dxf").modelspace()[0].dxf.layer == "a)_M3 S1 (_%____b é"


def test_many_paths_give_the_same_bytes_with_any_workers(tmp_path):
    body = "".join(f'<path d="M{k} 0q1 {1 + k % 5} 2 0"/>' for k in range(70))
    source = write_svg(tmp_path / "a.svg", body)
    for workers in (1, 2):
        splinepress.compress(source, tmp_path / f"{workers}.splz", 0.05, workers=workers)
    assert (blob := (tmp_path / "1.splz").read_bytes()) == (tmp_path / "2.splz").read_bytes()
    assert Archive.of(blob).chunks == 2


def test_the_papers_rule_measures_its_error(tmp_path):
    np.savetxt(
        source := tmp_path / "a.csv", xy(ellipse(4000)), delimiter=",", header="x,y", comments=""
    )
    keys = {"method": "arcs", "threshold": {"epsilon": 0.01}}
    result = splinepress.compress(source, path := tmp_path / "a.splz", **keys)
    arcs = decoded(path).paths[0].shape
    measured = apart(traced(arcs.points, arcs.bulges), ellipse(4000))
    assert result.max_error is None and 35 < len(arcs) < 130 and measured < 0.02
    assert result.achieved_error == pytest.approx(measured, rel=0.05)


def test_usage_errors(tmp_path, cli):
    assert "max_error" in cli("convert", BRACKET, tmp_path / "a.dxf", status=2).err
    arguments = ("convert", BRACKET, tmp_path / "a.svg", "--max-error")
    assert "G-code" in cli(*arguments, 1, "--set", "feed=5", status=2).err
    assert "max_error" in cli(*arguments, 0, status=2).err
    assert not list(tmp_path.iterdir())


def test_the_surface_between_two_circles_is_a_cone():
    circles = Arcs.around(0, 4, 2 * np.pi), Arcs.around(1j, 2j, -2 * np.pi)
    mesh = developable(*circles, (3, 0), 1e-3, caps=True)
    solid = trimesh.Trimesh(mesh.points, mesh.cells[0].points, process=False)
    assert solid.is_volume and solid.volume == pytest.approx(np.pi * (16 + 8 + 4), rel=1e-3)
    halves = developable(Arcs.around(0, 4, np.pi), Arcs.around(0, 1, np.pi), (0, 4), 1e-4)
    area = trimesh.Trimesh(halves.points, halves.cells[0].points).area
    assert area == pytest.approx(np.pi / 2 * 5 * 5, rel=1e-3)


@pytest.mark.parametrize("keys", [{}, {"method": "arcs"}])
def test_the_duct_is_the_convex_hull_of_its_contours(tmp_path, keys):
    source, path = ROOT / "data" / "duct.dxf", tmp_path / "a.stl"
    result = splinepress.convert(source, path, 0.05, caps=True, **keys)
    solid, u = trimesh.load_mesh(path), np.linspace(0, 2 * np.pi, 500)
    assert solid.is_volume and solid.volume == pytest.approx(
        ConvexHull(solid.vertices).volume, 1e-5
    )
    along = np.exp(-1j * u) * (36 + 18j)
    below = 10 + 50 * np.abs(np.cos(u)) + 30 * np.abs(np.sin(u))
    above = 15 * np.cos(u) + np.hypot(along.real, 0.6 * along.imag)
    middle = solid.section((0, 0, 1), (0, 0, 45)).vertices[:, :2]
    support = (middle @ [np.cos(u), np.sin(u)]).max(axis=0)
    assert np.abs(support - (below + above) / 2).max() <= result.outputs[0].error <= 0.1


def test_contours_that_make_no_surface_are_refused(tmp_path):
    for keys, message in [
        ({}, "two contours, and it has 5"),
        ({"paths": [1, 4]}, "give them two heights"),
        ({"paths": [1, 5], "heights": [0, 9]}, "second contour is not convex"),
    ]:
        with pytest.raises(splinepress.InputError, match=message):
            splinepress.convert(BRACKET, tmp_path / "a.ply", 0.1, **keys)


def test_senseless_files_are_refused(bracket):
    assert count_refusals(bracket.read_bytes(), 300) > 100


def test_a_frozen_file_decodes_to_its_recorded_values():
    frozen = ROOT / "tests" / "frozen" / "arcs-1-bracket.splz"
    curve = decoded(frozen)
    assert (curve.unit, curve.page, curve.paths[2].label.name) == ("mm", (160, 100), "slot")
    assert curve.paths[0].shape.points.tolist() == [23.2 + 80j, 16.8 + 80j, 23.2 + 80j]
    shapes = [path.shape for level in range(3) for path in decoded(frozen, level).paths]
    numbers = np.concatenate([np.r_[xy(s.points).ravel(), s.bulges] for s in shapes])
    assert (numbers.size, zlib.crc32(numbers.astype("<f8").tobytes())) == (351, 3055698223)


@pytest.mark.parametrize("name", ["nano.svg", "ae.r2000a.dxf", "LM2.dxf", "selig_naca2412.dat"])
def test_real_files(shared, tmp_path, name):
    source, facts = shared / "curves" / name, splinepress.info(shared / "curves" / name)
    tolerance = 1e-4 * float(np.hypot(*np.diff(np.reshape(facts["bounds"], (2, 2)), axis=0)[0]))
    splinepress.convert(source, path := tmp_path / "a.dxf", tolerance, refine={"levels": 0})
    ours = dxf_paths(path)
    if name.endswith(".svg"):
        assert farthest(ours, svg_paths(source)) <= tolerance
    elif name.endswith(".dat"):
        assert apart(ours[0], np.loadtxt(source, skiprows=1) @ [1, 1j]) <= tolerance
    else:
        entities = ezdxf.readfile(source).modelspace().query("LINE ARC CIRCLE SPLINE LWPOLYLINE")
        shapes = (e if e.dxftype() == "SPLINE" else ezdxf.path.make_path(e) for e in entities)
        lines = [
            np.array([p.vec2 for p in s.flattening(tolerance / 200)]) @ [1, 1j] for s in shapes
        ]
        for line in lines:
            nearest = sorted(ours, key=lambda other: np.abs(other - line[0]).min())[:3]
            assert any(one_way(line, other) <= tolerance for other in nearest)
