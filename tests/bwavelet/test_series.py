"""Series and tracks, from files to `.splz` and back."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline

import splinepress
from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.transform.bwavelet import series_block

WALK = Path(__file__).parents[2] / "data" / "walk.gpx"
TIME = np.cumsum(np.random.default_rng(0).integers(5, 40, 600)) / 1000
ROWS = np.column_stack([TIME, np.sin(TIME), 100 * np.cos(TIME / 3)])
NOISE = np.random.default_rng(1).normal(size=TIME.size)


@pytest.fixture
def pack(tmp_path):
    """Write rows as a table, compress and verify it; return the `.splz` file."""

    def packed(rows, max_error=None, header="t,a,b", **settings):
        source, file = tmp_path / "in.csv", tmp_path / "in.splz"
        np.savetxt(source, rows, "%.17g", ",", header=header, comments="")
        packed.notes = splinepress.compress(source, file, max_error, force=True, **settings).notes
        assert splinepress.verify(source, file)
        return file

    return packed


def unpack(file, **keys):
    splinepress.decompress(file, out := file.with_name("out.csv"), force=True, **keys)
    return np.genfromtxt(out, delimiter=",", skip_header=1, ndmin=2)


@pytest.mark.parametrize("degree", range(1, 6))
@pytest.mark.parametrize("bound", [0, 1e-15, 1e-6, 0.3, 1e300])
def test_every_sample_is_within_the_bound(pack, degree, bound):
    rows = ROWS + np.outer(NOISE, [0, 0, 1])
    back = unpack(pack(rows, bound, refine={"degree": degree}))
    assert np.array_equal(back[:, 0], TIME) and np.abs(back - rows).max() <= bound


def test_bounds_by_column(pack, tmp_path):
    file = pack(ROWS, {"A": 1e-5, "b": 0.5})
    errors = np.abs(unpack(file) - ROWS).max(axis=0)
    assert errors[1] <= 1e-5 < errors[2] <= 0.5 and file.stat().st_size < ROWS.nbytes / 10
    np.savetxt(other := tmp_path / "other.csv", ROWS + np.array([0, 1e-3, 0]), "%.17g", ",")
    assert "error of a" in splinepress.verify(other, file).problems[0]
    assert np.array_equal(unpack(pack(ROWS, {"a": 0.1}))[:, 2], ROWS[:, 2])
    assert pack.notes[0].endswith(": b")
    with pytest.raises(UsageError, match="'c', but the columns are a, b"):
        pack(ROWS, {"c": 1})


def test_spacing_that_varies_a_billionfold_and_extreme_values(pack):
    rows = np.column_stack([np.cumsum(1e9 ** np.random.default_rng(0).random(600)), ROWS[:, 1:]])
    rows[[0, 7, 8, 300], 1], rows[[5, 6], 2] = [np.nan, np.inf, np.nan, -1e308], 1e29
    np.testing.assert_allclose(unpack(pack(rows, 0.01)), rows, rtol=0, atol=0.01)


def test_rows_are_sorted_and_conflicts_named(pack):
    shuffled = np.random.default_rng(0).permutation(np.r_[ROWS, ROWS[:3]])
    assert np.abs(unpack(pack(shuffled, 0.01)) - ROWS).max() <= 0.01
    assert "sorted by t" in pack.notes[0] and "3 rows repeat" in pack.notes[1]
    conflicting = [[0, 1, 1], [1, 1, 1], [2.5, 1, 7], [2.5, 1, 8], [3, 1, 1]]
    with pytest.raises(InputError, match=r"t 2\.5 is repeated .* b is 7 and 8"):
        pack(conflicting, 0.01)
    assert (
        unpack(pack(conflicting, 0, ingest={"parameter": "index"}))[:, 1:].tolist() == conflicting
    )


def test_a_named_parameter_and_chosen_columns(pack):
    back = unpack(pack(ROWS[:, ::-1], 0, "b,a,Time", ingest={"parameter": "time", "columns": [1]}))
    assert np.array_equal(back, ROWS[:, ::2])


@pytest.mark.parametrize(
    ("rows", "settings", "named"),
    [
        (ROWS[:3], {}, r"needs at least 4 samples, but it has 3; set refine\.degree to 2"),
        (ROWS[:1], {}, "but it has 1"),
        (np.r_[ROWS[:9], [[np.nan, 1, 1]]], {}, "no usable t, the first being number 10"),
        (ROWS, {"ingest": {"parameter": "when"}}, "'when'; its columns are t, a, b"),
    ],
)
def test_unfit_tables(pack, rows, settings, named):
    with pytest.raises(InputError, match=named):
        pack(rows, 0.1, **settings)


def test_the_spline_and_its_derivatives(pack):
    file, at = pack(ROWS, 1e-7), np.linspace(TIME[0], TIME[-1], 777)
    with splinepress.open(file) as series:
        for order, (truth, bound) in enumerate([(np.sin, 3e-7), (np.cos, 2e-5)]):
            assert np.abs(series.evaluate(at, dx=order)[:, 0] - truth(at)).max() < bound
        assert np.abs(series.evaluate(at, dx=2)[:, 0] + np.sin(at)).max() < 5e-3
        assert np.abs(series.evaluate(TIME) - ROWS[:, 1:]).max() <= 1e-7
        assert np.isnan(series.evaluate([-1, np.nan, 99])).all()
        with pytest.raises(UsageError, match="-1"):
            series.evaluate(at, dx=-1)
    even = unpack(file, resolution=0.25)
    np.testing.assert_allclose(np.diff(even[:, 0]), 0.25)
    np.testing.assert_allclose(even[:, 1], np.sin(even[:, 0]), atol=3e-7)
    np.save(wanted := file.with_name("at.npy"), [3, 1.5])
    for parameters in ([3, 1.5], wanted):
        slopes = unpack(file, parameters=parameters, derivative=1)
        np.testing.assert_allclose(slopes[:, 1], np.cos([3, 1.5]), atol=2e-5)
    with pytest.raises(UsageError, match="past the limit"):
        unpack(file, resolution=1e-9)


def test_the_spline_stays_calm_across_a_gap(pack):
    time = np.r_[:20.0, 3000:3020]
    at = np.arange(3019.0)
    assert np.abs(CubicSpline(time, NOISE[:40])(at)).max() > 100
    with splinepress.open(pack(np.column_stack([time, NOISE[:40]]), 0.01, "t,a")) as series:
        assert np.abs(series.evaluate(at)).max() < 1.5 * np.abs(NOISE[:40]).max()
        assert np.abs(series.evaluate(time) - NOISE[:40]).max() <= 0.01


@pytest.mark.parametrize(
    ("keys", "bound", "most"), [({}, 1e-3, 600), ({"spline_error": 0.01}, 0.011, 30)]
)
def test_scipy_takes_the_json(pack, keys, bound, most):
    file = pack(ROWS, 1e-3)
    result = splinepress.decompress(file, out := file.with_suffix(".json"), **keys)
    held = json.loads(out.read_text())
    error = np.abs(BSpline(held["knots"], held["coefficients"], held["degree"])(TIME) - ROWS[:, 1:])
    assert error.max() <= result.outputs[0].error + 1e-12 and error.max() <= bound
    assert held["columns"] == ["a", "b"] and len(held["coefficients"]) <= most


def test_levels_have_the_errors_recorded(pack):
    file = pack(ROWS + np.outer(NOISE, [0, 0.1, 0.1]), 0.01)
    errors, rows = splinepress.info(file)["level_errors"], ROWS + np.outer(NOISE, [0, 0.1, 0.1])
    assert len(errors) > 2
    assert [np.abs(unpack(file, level=k) - rows).max() for k in range(len(errors))] == errors


@pytest.mark.parametrize("block", [200, series_block.BLOCK])
def test_the_other_rules(pack, monkeypatch, block):
    monkeypatch.setattr(series_block, "BLOCK", block)
    rows = np.column_stack([TIME, np.sin(TIME) + 0.1 * NOISE])

    def rmse(truth, **threshold):
        back = unpack(pack(rows, None, "t,a", threshold=threshold))
        return np.sqrt(np.mean((back[:, 1] - truth) ** 2))

    assert 0.045 < rmse(rows[:, 1], rmse=0.05) <= 0.05
    assert rmse(np.sin(TIME), rule="soft") < 0.05
    facts = splinepress.info(pack(rows, None, "t,a", threshold={"keep": 25}))
    assert facts["coefficients"] <= 25 + 4 * -(-600 // block) and facts["coefficients"] > 25
    assert facts["max_error"] is None


@pytest.mark.parametrize("threshold", [{"keep": 3}, {"keep": 10**9}, {"rule": "soft"}], ids=str)
def test_a_constant_whose_details_are_only_rounding(pack, threshold):
    rows = np.column_stack([TIME, np.full(TIME.size, 3000.1)])
    assert np.abs(unpack(pack(rows, None, "t,a", threshold=threshold)) - rows).max() < 1e-8


def test_arrays(tmp_path):
    records = np.rec.fromarrays(ROWS.T, names="t,a,b")
    for array, expected in ((ROWS[:, 1].astype("f4"), ROWS[:, 1]), (ROWS, ROWS), (records, ROWS)):
        np.save(source := tmp_path / "in.npy", array)
        ingest = {"kind": "series"} if array.ndim == 2 else {}
        splinepress.convert(source, tmp_path / "out.npy", 0.01, force=True, ingest=ingest)
        np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, rtol=0, atol=0.0100001)


def test_dates_text_and_formulas(tmp_path):
    lines = [f"2024-02-2{day}T12:00:00.25Z,x,{day}.5" for day in range(9)]
    (source := tmp_path / "in.csv").write_text("\n".join(["when,note,=cmd()", *lines]))
    result = splinepress.convert(source, out := tmp_path / "out.tsv", 0)
    assert out.read_text().split("\n")[:2] == ["when\t'=cmd()", "2024-02-20T12:00:00.250Z\t0.5"]
    assert result.notes == ["columns of text are not kept: note"]


def test_a_track_keeps_its_place_and_its_segments(tmp_path, cli):
    cli("convert", WALK, plain := tmp_path / "plain.npy")
    file = tmp_path / "w.splz"
    assert "taken as metres" in cli("compress", WALK, file, "--max-error", 2).err
    cli("verify", WALK, file)
    for name in ("back.npy", "back.vtu"):
        cli("decompress", file, tmp_path / name)
    rows, errors = np.load(plain), np.abs(np.load(tmp_path / "back.npy") - np.load(plain))
    assert (errors.max(axis=0) <= [0, 2 / 111_000, 2 / 111_000, 2, 0]).all()
    line = meshio.read(tmp_path / "back.vtu")
    assert len(line.cells_dict["line"]) == len(rows) - 2
    assert np.ptp(line.points[:, 1]) == pytest.approx(111_000 * np.ptp(rows[:, 2]), rel=0.01)
    with splinepress.open(file) as track:
        pause = np.diff(rows[:, -1]).argmax()
        assert np.isnan(track.evaluate(rows[pause : pause + 2, 0].mean())).all()


def test_a_track_takes_the_short_way_across_the_date_line(pack):
    east = 179.63 + np.arange(9) / 10
    file = pack(np.c_[:9, (east + 180) % 360 - 180, :9], 1e-7, "time,lon,lat")
    back = unpack(file, resolution=0.25)
    np.testing.assert_allclose(back[:, 1] % 360, 179.63 + back[:, 0] / 10, atol=1e-6, rtol=0)
    assert np.abs(back[::4, 1]).max() < 180
    np.testing.assert_allclose(unpack(file, derivative=1)[:, 1], 0.1, atol=1e-5)
    assert splinepress.decompress(file, file.with_suffix(".json")).outputs[0].error < 2e-7


def test_columns_named_by_numbers_keep_their_header(pack):
    unpack(file := pack(ROWS, 0.1, "day,2020,2021", ingest={"header": True}))
    assert file.with_name("out.csv").read_text().startswith("day,2020,2021\n")


def test_a_real_log_is_the_table_made_from_it(shared, tmp_path):
    log, out = shared / "curves/korita-zbevnica.gpx", tmp_path / "out.npy"
    splinepress.convert(log, out, ingest={"segment": 3})
    rows = np.load(out) - [np.load(out)[0, 0], 0, 0, 0]
    assert np.array_equal(
        rows, np.loadtxt(shared / "curves/gps_hike.csv", delimiter=",", skiprows=1)
    )
    assert (
        "358 of its 871 points have no time"
        in splinepress.convert(log, out, 1, force=True).notes[1]
    )


POINT = '<trkpt lat="1" lon="{0}"><extensions><g:hr>9{0}</g:hr></extensions></trkpt>'
POINTS = "".join(map(POINT.format, range(4)))
SMALL = f"<gpx><trk><name>Čičarija</name><trkseg>{POINTS}</trkseg></trk></gpx>"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
def test_gpx_in_any_encoding(tmp_path, encoding):
    source, out = tmp_path / "in.GPX", tmp_path / "out.csv"
    source.write_text(f'<?xml version="1.0" encoding="{encoding}"?>{SMALL}', encoding)
    splinepress.convert(source, out)
    assert out.read_text().split()[::4] == ["index,longitude,latitude,hr", "3,3,1,93"]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SMALL[:-20], "not well-formed"),
        ("<gpx/>", "no track"),
        (SMALL.replace('lon="2"', 'lon="2,5"'), "'2,5' for a point's longitude"),
        (f'<!DOCTYPE gpx [<!ENTITY a "b">]>{SMALL}', "entity 'a'"),
        ("<a>" * 101, "nested"),
    ],
)
def test_unfit_gpx(tmp_path, text, named):
    (source := tmp_path / "in.gpx").write_text(text, "utf-8")
    with pytest.raises(InputError, match=named):
        splinepress.convert(source, tmp_path / "out.csv")
