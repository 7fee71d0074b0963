import numpy as np
import pytest

from splinepress import InputError
from splinepress_stages.ingest import table as table_module
from splinepress_stages.ingest.table import TableOptions, open_table

VALUES = [[1.5, 20.25, -3.0], [1002.5, 21.0, 4.125], [3.0, 22.5, 5e-3]]
CLEAN = "x,y,z\n1.5,20.25,-3\n1002.5,21,4.125\n3,22.5,5e-3\n"
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  " + CLEAN.replace(",", "   "),
    "tabs and spaces": CLEAN.replace(",", " \t\t"),
    "comma and space": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": CLEAN.replace("1002.5", '"1,002.5"'),
    "German thousands": GERMAN.replace("1002,5", "1.002,5"),
    "Excel's hint": "sep=;\n" + GERMAN,
    "title": "Survey of 12 May, north field\n\n" + CLEAN,
    "padded title": "Survey 2024,,\n,,\n" + CLEAN,
    "units": "x,y,z\nm,m,m\n" + BODY,
    "comments": "# made by a logger\n" + CLEAN.replace("\n3,", "\n# 1,2,3\n3,"),
    "commented header": "# x y z\n" + BODY.replace(",", " "),
    "empty rows": CLEAN.replace("\n3,", "\n\n,,\n3,") + ",,\n\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "names": "Easting (m),NORTHING,Elevation_m\n" + BODY,
    "reordered": 'id,z,note,y,x\na,-3,"1, 2",20.25,1.5\nb,4.125,,21,1002.5\nc,5e-3,"a\nb",22.5,3',
    "ids like comments": "id,x,y,z\n#1,1.5,20.25,-3\nb,1002.5,21,4.125\n#3,3,22.5,5e-3\n",
    "minus sign": CLEAN.replace("-3\n1", "\N{MINUS SIGN}3\n1"),
}


def table_of(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "a table é.csv"
    path.write_bytes(text.encode(encoding))
    return open_table(path, TableOptions(**options))


def xyz(table):
    return table.read([table.find(role) for role in "xyz"]).tolist()


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    assert xyz(table_of(tmp_path, text)) == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    table = table_of(tmp_path, "x,y,Höhe\n" + BODY, encoding)
    assert table.names == ("x", "y", "Höhe")
    assert table.read([0, 1, table.column("HÖHE")]).tolist() == VALUES


def test_no_header(tmp_path):
    table = table_of(tmp_path, BODY)
    assert (table.has_header, table.names) == (False, ("1", "2", "3"))
    assert table.read(range(3)).tolist() == VALUES


def test_dates_and_missing_cells(tmp_path):
    table = table_of(
        tmp_path, "Time,v\n1970-01-02,1\n1970-01-02 00:01:00,\n1970-01-02T02:00+01:00,NA"
    )
    assert table.types == ("date", "number")
    np.testing.assert_equal(table.read([0, 1]), [[86400, 1], [86460, np.nan], [90000, np.nan]])


def test_lines_are_counted_across_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(table_module, "_PIECE", 50)
    assert xyz(table_of(tmp_path, CLEAN + BODY * 99)) == VALUES * 100
    with pytest.raises(InputError, match="line 302 has 'oops'"):
        xyz(table_of(tmp_path, CLEAN + BODY * 99 + "1,oops,3\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("x,y,z\n", "no rows of numbers"),
        ("PK\3\4\0\0 1,2\n" + BODY, "not a text table"),
        ("1.5,abc,3\n" + BODY, "line 1 has 'abc'"),
        ("#DIV/0!,1,2\n" + BODY, "line 1 has '#DIV/0!'"),
        (CLEAN + "#VALUE!,1,2\n", "line 5 has '#VALUE!'"),
        ("3\n" + BODY, "line 1 has 1 cells"),
        (CLEAN + "4,5\n", "line 5 has 2 cells"),
        (CLEAN + "4,5,6,7\n", "line 5 has 4 cells"),
        (CLEAN + "4,1_0,6\n", "line 5 has '1_0'"),
        (GERMAN + "4.5;5;6\n", "line 5 has '4.5'"),
        ("x,y,z\n1,5,2,5,3,5\n4,5,6,5,7,5\n", "names 3 columns, but the rows have 6"),
        ("x\ty\tz\n1,234\t2\t3\n5,678\t2\t3\n", "set ingest.decimal"),
        ("t,a,b\n01/02/2024,1,2\n03/02/2024,1,2\n", "set ingest.date_format"),
    ],
)
def test_doubt_is_an_error_that_names_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, text).read(range(3))


def test_settings_settle_doubt(tmp_path):
    text = "t\ta\n01/02/1970\t1,234\n02/02/1970\t5,678\n"
    table = table_of(tmp_path, text, decimal=".", date_format="%d/%m/%Y")
    assert table.read([0, 1]).tolist() == [[31 * 86400, 1234], [32 * 86400, 5678]]
    table = table_of(tmp_path, "skipped 1\nt,2020\n1,2\n", header=True, skip=1)
    assert (table.names, table.read([1]).tolist()) == (("t", "2020"), [[2]])
