"""LAS, LAZ and tables, and what is said of those that make no surface."""

import laspy
import numpy as np
import pytest
import rasterio

from splinepress_stages.ingest.points import PointsOptions, read_points
from splinepress_stages.ingest.readers import choose_reader
from splinepress_stages.runner import Runner

XYZ = np.array([[0, 0, 1.5], [4, 0, 2.25], [0, 3, -1], [4, 3, 7], [2, 1, 3]])


@pytest.fixture
def runner():
    yield (runner := Runner())
    runner.close()


def write_las(path, withheld=(0, 0, 0, 0, 0)):
    cloud = laspy.LasData(laspy.LasHeader(point_format=6, version="1.4"))
    cloud.header.vlrs.append(
        laspy.vlrs.known.WktCoordinateSystemVlr(rasterio.CRS.from_epsg(2263).wkt)
    )
    cloud.x, cloud.y, cloud.z = XYZ.T
    cloud.classification, cloud.withheld = [2, 2, 2, 2, 65], withheld
    cloud.write(path)
    return path


@pytest.mark.parametrize("name", ["a.las", "a.LAZ"])
def test_classes_crs_and_unit_are_read(tmp_path, runner, name):
    path = write_las(tmp_path / name, withheld=(0, 0, 0, 1, 0))
    points = read_points(path, PointsOptions(classes=[2]), runner)
    assert np.array_equal(points.array(), XYZ[:3])
    assert rasterio.CRS.from_wkt(points.info.crs).to_epsg() == 2263
    assert (points.info.unit, points.info.classes) == ("US survey foot", (2,))
    assert "withheld" in runner.notes[0]


@pytest.mark.parametrize(
    ("name", "count", "unit", "epsg"),
    [("autzen_trim.laz", 26_107, "foot", None), ("florida_forest.laz", 101_536, "metre", 32617)],
)
def test_real_clouds(shared, runner, name, count, unit, epsg):
    info = read_points(shared / "points" / name, PointsOptions(classes=2), runner).info
    crs = rasterio.CRS.from_wkt(info.crs)
    assert (info.count, info.unit, crs.is_projected) == (count, unit, True)
    assert epsg in (None, crs.to_epsg())


@pytest.mark.parametrize(
    ("head", "row", "encoding", "options"),
    [
        ("", "{0} {1} {2}", "utf-8", {}),
        ("x,y,z\n", "{0},{1},{2}", "utf-8-sig", {}),
        ("Depth;NORTHING;Easting\r\n", "{2};{1};{0}", "utf-16", {}),
        ("lon\tlat\tgravity\n", "{0}\t{1}\t{2}", "utf-8", {}),
        ("id,b,a,c\n", "p,{1},{0},{2}", "utf-8", {"columns": ["a", 2, "C"]}),
    ],
)
def test_tables_in_any_dress(tmp_path, runner, head, row, encoding, options):
    path = tmp_path / "cloud.csv"
    path.write_text(head + "\n".join(row.format(*point) for point in XYZ), encoding)
    assert np.array_equal(read_points(path, PointsOptions(**options), runner).array(), XYZ)
    assert options or choose_reader(path, None).kind == "points"


@pytest.mark.parametrize(
    "text",
    [
        "time,x,y,z\n0,1,2,3\n1,0,2,4\n",
        "0,1,2\n1,5,2\n2,3,3\n",
        "x,y\n1,2\n0,3\n",
        "a,b,c\n2,1,1\n",
    ],
)
def test_series_are_not_taken_for_points(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    assert choose_reader(path, None).kind != "points"


def test_rows_without_numbers_are_left_out_and_counted(tmp_path, runner):
    (path := tmp_path / "a.csv").write_text("x,y,z\n0,0,1\n1,0,NaN\n1,1,2\n,2,2\n0,1,5\n")
    assert read_points(path, PointsOptions(), runner).info.count == 3
    assert runner.notes[0].startswith("2 of 5 rows are left out")
    assert runner.notes[0].endswith("data row 2")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,z\n0,0,1\n1,1,2\n", "at least 3 points, but it has 2"),
        ("x,y,z\n0,0,1\n1,1,nan\n0,1,1\n", "at least 3 points, but it has 2"),
        ("x,y,z\n0.1,5.3,1\n0.2,5.1,2\n0.4,4.7,0\n0.3,4.9,1\n", "collinear"),
        ("x,y,z\n1,0,1\n1,1,2\n1,5,0\n", "collinear"),
        ("x,y,z\n1,1,1\n1,1,2\n1,1,0\n", "collinear"),
        ("x,y,z\n0,0,1\n1,0,-3.4e38\n0,1,0\n", "rows that stand for no data"),
    ],
)
def test_tables_that_make_no_surface(cli, tmp_path, text, words):
    (path := tmp_path / "a.csv").write_text(text)
    assert words in cli("compress", path, tmp_path / "a.splz", "--max-error", 1, status=1).err
    assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


def test_a_filter_that_matches_nothing_lists_the_classes(cli, tmp_path):
    arguments = write_las(tmp_path / "a.las"), tmp_path / "a.splz", "--max-error", 1
    said = cli("compress", *arguments, "--set", "ingest.classes=[9]", status=1).err
    assert "no point matches ingest.classes [9]; its classes are 2 (4 points), 65 (1" in said


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("end", [0, 100, 400, -60, -30, -17])
def test_a_cut_file_is_refused(cli, tmp_path, name, end):
    path = write_las(tmp_path / name)
    path.write_bytes(path.read_bytes()[:end])
    said = cli("compress", path, tmp_path / "a.splz", "--max-error", 1, status=1).err
    assert any(words in said for words in ("not a whole LAS", "cut short", "is empty"))
