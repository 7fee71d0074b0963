import ezdxf
import ezdxf.path
import numpy as np
import pytest
from ezdxf.disassemble import recursive_decompose

from drawings import apart, ellipse, svg_paths, write_svg, xy
from splinepress import InputError
from splinepress_stages.ingest.curves import CurveInput, read_curves
from splinepress_stages.runner import Runner


def read(path, runner=None, **keys):
    return read_curves(path, CurveInput(**keys), runner or Runner())


def flat(curve):
    return [path.shape.flattened(1e-4)[0] for path in curve.paths]


def test_svg_shapes_transforms_and_use_agree_with_svgelements(tmp_path):
    body = """<defs>
    <path id="a" d="m5 5q4 9 8 0t8 0c3-3 6 0 6 4s-3 5-6 5a7 4 20 1 1-9 2h-3v2z"/></defs>
    <g transform="translate(30 4) rotate(20) skewX(15)"><use href="#a" x="3" y="9"/>
    <rect x="1" y="2" width="30" height="12" rx="3" ry="2"/></g>
    <circle cx="50" cy="60" r="9" transform="matrix(-1 0 .2 .7 90 0)"/>
    <ellipse cx="20" cy="70" rx="9" ry="4"/><line x1="1" y1="2" x2="8" y2="9"/>
    <polygon points="1,1 9,2 4,8"/><polyline points="3 3 5 9 9 9"/><path d="M0 0A1 1 0 0 0 9 0"/>"""
    path = write_svg(tmp_path / "a.svg", body, 'width="200" height="300" viewBox="-5 0 100 100"')
    for ours, theirs in zip(flat(read(path)), svg_paths(path, count=600), strict=True):
        assert apart(ours, theirs) < 1e-3


def test_a_smooth_cubic_after_a_quadratic_mirrors_nothing(tmp_path):
    smooth = read(write_svg(tmp_path / "a.svg", '<path d="M0 0Q5 9 10 0S20 5 20 0"/>'))
    assert smooth.paths[0].shape.controls[1, 1] == pytest.approx(10 + 100j)


@pytest.mark.parametrize(
    ("size", "unit", "end"),
    [
        ('width="20mm" height="1cm" viewBox="0 0 200 100"', "mm", 10 + 10j),
        ('width="2in" viewBox="0 0 200 100"', "in", 1 + 1j),
        ('width="144pt" height="72pt"', "mm", (100 + 96j) * 25.4 / 96),
        ('width="100%" height="100%" viewBox="0 0 200 100"', "px", 100 + 100j),
        ('width="100%" height="1cm" viewBox="0 0 200 100"', "mm", 10 + 10j),
        ("", "px", 100),
    ],
)
def test_svg_units(tmp_path, size, unit, end):
    curve = read(write_svg(tmp_path / "a.svg", '<path d="M0 0H100"/>', size))
    assert curve.unit == unit and curve.paths[0].shape.points[-1] == pytest.approx(end)


def test_svg_reads_only_what_is_shown_and_lists_the_rest(tmp_path):
    body = """<style>.off{display:none} .cut{stroke:#f00}</style><text>x</text>
    <symbol id="s" viewBox="0 0 1 1"><path class="cut" d="M0 0H1"/></symbol>
    <use href="#s" width="8" height="8"/>
    <mask><circle r="4"/></mask><circle class="off" r="4"/><use href="other.svg#s"/>"""
    (path,) = read(write_svg(tmp_path / "a.svg", body), runner := Runner()).paths
    assert path.shape.points == pytest.approx([100j, 8 + 100j]) and path.label.colour == 0xFF0000
    assert all(
        word in runner.notes[0] for word in ("<text>", "hidden <circle>", "outside the file")
    )


DOUBLING = "".join(
    f'<g id="g{k}"><use href="#g{k + 1}"/><use href="#g{k + 1}"/></g>' for k in range(30)
)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("<text>x</text>", "no curves.*<text>"),
        ('<path d="M0 0L5 5L7"/>', "line 1 has path data"),
        ('<path d="M0 0L5 5 x 7 7"/>', "path data"),
        ('<path d="M0 0A5 5 0 2 1 3 3"/>', "path data"),
        ('<path d="M0 0L1e999 0"/>', "not a number"),
        ('<circle r="3em"/>', "length '3em'"),
        ('<circle r="3" transform="turn(4)"/>', "transform"),
        ('<g id="a"><use href="#a"/></g>', "refer to themselves"),
        (DOUBLING, "more than 1000000 elements"),
        ("<g>", "well-formed"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_svg_is_refused(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        read(write_svg(tmp_path / "a.svg", body))


def test_an_external_entity_is_never_read(tmp_path):
    (part := tmp_path / "part.xml").write_text('<circle r="4"/>')
    path, page = tmp_path / "a.svg", "<svg>&part;</svg>"
    path.write_text(f'<!DOCTYPE svg [<!ENTITY part SYSTEM "{part.as_uri()}">]>{page}')
    with pytest.raises(InputError, match="external entity"):
        read(path)
    path.write_text(f"<!DOCTYPE svg [<!ENTITY part '{part.read_text()}'>]>{page}", "utf-16")
    assert len(read(path).paths) == 1


def test_long_attributes_and_declared_code_pages(tmp_path):
    body = f'<image href="data:{"A" * 11_000_000}"/><circle id="круг" r="4"/>'
    head = '<?xml version="1.0" encoding="KOI8-R"?><!DOCTYPE svg PUBLIC "-//W3C" "svg11.dtd">'
    (path := tmp_path / "a.svg").write_text(f"{head}<svg>{body}</svg>", "koi8-r")
    assert [one.label.name for one in read(path).paths] == ["круг"]


@pytest.mark.parametrize(
    ("entities", "copies", "message"),
    [
        ('<!ENTITY b "x"><!ENTITY a "&b;&b;">', 1, "entity 'a'"),
        (f'<!ENTITY a "{"x" * 10_000}">', 10_000, "expand to over"),
    ],
    ids=["nested", "repeated"],
)
def test_entities_that_multiply_are_refused(tmp_path, entities, copies, message):
    (path := tmp_path / "a.svg").write_text(
        f"<!DOCTYPE svg [{entities}]><svg>{'&a;' * copies}</svg>"
    )
    with pytest.raises(InputError, match=message):
        read(path)


def test_dxf_entities_and_blocks_agree_with_ezdxf(tmp_path):
    document, flipped = ezdxf.new(units=1), {"extrusion": (0, 0, -1)}
    inner, space = document.blocks.new("inner", base_point=(1, 1)), document.modelspace()
    inner.add_arc((2, 3), 2, 300, 200, dxfattribs=flipped)
    inner.add_lwpolyline([(0, 0, 0.5), (4, 0, 0), (4, 3, -1.5)], "xyb", close=True)
    document.blocks.new("outer").add_blockref("inner", (5, 0), {"rotation": 30})
    space.add_blockref("outer", (20, 0), {"xscale": -2, "yscale": 2, "layer": "Träger"})
    space.add_ellipse((0, 9), (3, 1), 0.4, 5, 2, dxfattribs=flipped)
    space.add_circle((9, 9), 2)
    space.add_polyline2d([(0, 20, 1), (3, 20, 0), (3, 25, 0)], "xyb")
    space.add_spline([(30, 0), (33, 4), (36, -2), (40, 3)])
    space.add_rational_spline([(k, 30 + k * k % 5) for k in range(8)], [1, 2, 1, 3, 1, 1, 2, 1], 5)
    entities = list(recursive_decompose(space))
    space.add_spline().set_closed([(50, 0, 0), (55, 0, 0), (56, 6, 0), (49, 4, 0)])
    space.add_text("x")
    document.saveas(path := tmp_path / "a.dxf")
    curve = read(path, runner := Runner())
    for ours, entity in zip(flat(curve)[:-1], entities, strict=True):
        is_spline = entity.dxftype() == "SPLINE"
        points = (
            entity.flattening(1e-4) if is_spline else ezdxf.path.make_path(entity).flattening(1e-4)
        )
        assert apart(ours, np.array([complex(p.x, p.y) for p in points])) < 3e-3
    assert curve.unit == "in" and runner.notes == ["skipped 1 TEXT"]
    assert [path.label.layer for path in curve.paths[:3]] == ["Träger", "Träger", "0"]
    corners = np.array([55, 56 + 6j, 49 + 4j, 50, 55])  # a uniform cubic passes at (1, 4, 1) / 6
    expected = np.convolve(np.r_[50, corners, 56 + 6j], [1, 4, 1], "valid") / 6
    assert curve.paths[-1].shape.points == pytest.approx(expected)
    assert curve.paths[-1].closed and len(read(path, layers=["TRÄGER"]).paths) == 2


def test_loose_dxf_lines_are_joined_in_any_order_and_direction(tmp_path):
    document, points = ezdxf.new("R12"), xy(ellipse(60))
    for k in np.random.default_rng(0).permutation(60):
        document.modelspace().add_line(*points[k : k + 2][:: 1 if k % 3 else -1])
    document.saveas(path := tmp_path / "a.dxf")
    (one,) = (curve := read(path)).paths
    assert one.closed and apart(one.shape.points, ellipse(60)) < 1e-9 and curve.unit is None


def test_a_contour_that_was_saved_with_six_decimals_is_closed(tmp_path):
    space = (document := ezdxf.new()).modelspace()
    for turn in np.exp(1j * np.radians([20, 200])):  # a tilted slot
        angle, ends = np.degrees(np.angle(turn)), xy(turn * np.array([9 + 3j, -9 + 3j]))
        space.add_arc(xy(9 * turn).round(6)[0], 3, angle - 90, angle + 90)
        space.add_line(*ends.round(6))
    document.saveas(path := tmp_path / "a.dxf")
    (one,) = read(path).paths
    assert one.closed and one.shape.lengths == pytest.approx([3 * np.pi, 18] * 2, abs=1e-5)


def test_a_closed_spline_through_fit_points_is_closed_and_smooth(tmp_path):
    block = (document := ezdxf.new()).blocks.new("a")
    block.add_spline(xy(ellipse(24, 5, 5)[:-1])).closed = True
    document.modelspace().add_blockref("a", (0, 0), {"xscale": -2})
    document.saveas(path := tmp_path / "a.dxf")
    assert (curve := read(path)).paths[0].closed
    assert apart(flat(curve)[0], ellipse(2000, 10, 5)) < 1e-3


def test_bad_dxf_is_refused(tmp_path):
    def refused(message, draw, **keys):
        draw(document := ezdxf.new(), document.modelspace())
        document.saveas(tmp_path / "a.dxf")
        with pytest.raises(InputError, match=message):
            read(tmp_path / "a.dxf", **keys)

    def ring(document, space):
        document.blocks.new("a").add_blockref("a", (0, 0))
        space.add_blockref("a", (0, 0))

    def array(document, space):
        document.blocks.new("a").add_lwpolyline(xy(ellipse(2000)))
        space.add_blockref("a", (0, 0)).grid((300, 300), (1, 1))

    refused("no curves.*1 POINT", lambda _, space: space.add_point((0, 0)))
    refused(
        "LINE on layer '0' is a 3D curve", lambda _, space: space.add_line((0, 0, 0), (1, 1, 1))
    )
    refused("3D curve", lambda _, space: space.add_circle((0, 0), 1, {"extrusion": (0, 1, 1)}))
    refused("beyond 1e\\+15", lambda _, space: space.add_circle((0, 0, 1e14), 1), scale=100.0)
    refused("refer to themselves", ring)
    refused("more than 1000000 elements", array)
    (cut := tmp_path / "cut.dxf").write_bytes((tmp_path / "a.dxf").read_bytes()[:9000])
    with pytest.raises(InputError, match="not a whole DXF"):
        read(cut)


@pytest.mark.parametrize(
    "text",
    [
        "NACA 0012\n1.0 0.001\n0.5 0.06\n0 0\n0.5 -0.05\n1.0 -0.001\n",
        "1.0,0.001\r\n0.5,0.06\r\n0,0\r\n0.5,-0.05\r\n1.0,-0.001",
        "0012 wing\n 3. 3.\n\n0 0\n.5 .06\n1 .001\n\n0 0\n.5 -.05\n1 -.001\n",
    ],
)
def test_airfoil_layouts(tmp_path, text):
    (path := tmp_path / "a.dat").write_text(text)
    expected = [1 + 0.001j, 0.5 + 0.06j, 0, 0.5 - 0.05j, 1 - 0.001j]
    assert read(path).paths[0].shape.points.tolist() == expected
    smooth = read(path, scale=2.0, interpolate=True).paths[0].shape
    assert smooth.points / 2 == pytest.approx(expected) and np.isnan(smooth.bulges).all()


def test_the_elements_of_an_airfoil_are_paths_of_their_own(tmp_path):
    (path := tmp_path / "a.dat").write_text("flap\n1 0\n0 .1\n1 0\n999.0 999.0\n2 0\n1.1 0\n")
    assert [one.shape.points.tolist() for one in read(path).paths] == [[1, 0.1j, 1], [2, 1.1]]


def test_tables(tmp_path):
    (path := tmp_path / "a.csv").write_text("Y;X\n0;1\n2,5;3\n4;1\n")
    assert read(path).paths[0].shape.points.tolist() == [1, 3 + 2.5j, 1 + 4j]
    assert read(path, columns=[1, "x"]).paths[0].shape.points.tolist() == [1j, 2.5 + 3j, 4 + 1j]
    for name, text, message in [
        ("a.csv", "x,y,z\n0,0,0\n1,0,1\n2,1,2\n", "3D curve"),
        ("a.csv", "x,y\n0,0\n1,\n2,1\n", "point 2"),
        ("a.csv", "a,b,c\n0,0,1\n1,1,1\n", "ingest.columns"),
        ("a.dat", "wing\n3. 4.\n0 0\n1 0.1\n0 0\n1 0\n", "count line"),
        ("a.dat", "only words\n", "not an airfoil"),
    ]:
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
