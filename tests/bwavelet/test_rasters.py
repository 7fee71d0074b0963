"""Rasters: the bound, voids, uneven axes, tiles that do not show, and the rules."""

import json

import numpy as np
import pytest
from scipy.interpolate import NdBSpline

import splinepress
from rasters import JACKSBORO, gap, hills, read_tif, write_tif
from splinepress.bwavelet import decompose
from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.runner import Runner
from splinepress_stages.transform import sheet
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.bwavelet.ladder import Ladder
from splinepress_stages.transform.bwavelet.raster import decompose_sheet
from splinepress_stages.transform.bwavelet.settings import BwaveletSettings

RNG = np.random.default_rng(0)
X, Y = np.cumsum(RNG.uniform(0.1, 1, 170)), -np.cumsum(RNG.uniform(0.1, 1, 130))
WAVES = np.outer(np.cos(Y / 7), np.sin(X / 5))


def packed(samples, max_error=None, tile=64, facts=None, **settings):
    given = BwaveletSettings(max_error=max_error, decompose={"tile_size": tile}, **settings)
    runner = Runner()
    try:
        return to_bytes("bwavelet", Grid.of(samples, **facts or {}), given, runner)
    finally:
        runner.close()


@pytest.mark.parametrize("shape", [(1, 1), (1, 131), (101, 2), (3, 3), (97, 163)])
@pytest.mark.parametrize("degree", [1, 2, 5])
def test_any_shape(shape, degree):
    samples = hills(shape)
    assert (
        gap(splinepress.decode(packed(samples, 0.05, refine={"degree": degree})), samples) <= 0.05
    )


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32", "float64"])
@pytest.mark.parametrize("bound", [0, 1e-9, 2.5, 1e300])
def test_any_type_and_bound_with_nodata_among_the_heights(dtype, bound):
    samples = np.clip(hills((70, 130), dtype="float64") - 480, 0, 255).astype(dtype)
    samples[:, :66] = samples[30:33, 100:] = 20
    back = splinepress.decode(packed(samples, bound, facts={"bands": (Band(nodata=20),)}))
    assert back.dtype == dtype and gap(back, samples) <= bound
    assert np.array_equal(back == 20, samples == 20)


def test_voids_come_back_and_cost_little():
    holed = WAVES.copy()
    holed[40:90, 30:140] = np.nan
    assert len(packed(holed, 0.003)) < len(packed(WAVES, 0.003))
    holed[0, :3] = [np.inf, -3.4e38, -np.inf]
    np.testing.assert_allclose(splinepress.decode(packed(holed, 0.003)), holed, rtol=0, atol=0.003)
    assert np.isnan(splinepress.decode(packed(np.full((70, 9), np.nan), 1))).all()


def test_the_chunked_transform_is_the_whole_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "STRIP", 1500)
    ladders, values = [Ladder(-Y, 3, 4), Ladder(X, 3, 4)], hills(WAVES.shape, dtype="float64")
    held, box = sheet.Sheet.create(tmp_path / "a", values.shape, 64), np.s_[0:130, 0:170]
    held.write(box, values)
    decompose_sheet(held, lambda: ladders, Runner())
    for axis, ladder in enumerate(ladders):
        values = ladder.spaces[0].interpolate(ladder.places, values, axis)
    whole = decompose(values, list(zip(*(ladder.banks for ladder in ladders), strict=True)))
    assert held.panel == 8 and np.abs(held.read(box) - whole).max() < 1e-9


def test_tile_borders_do_not_show(tmp_path):
    samples, results = hills(WAVES.shape, dtype="float64"), []
    settings = {"threshold": {"keep": 900}, "refine": {"levels": 3}}
    for tile in (64, 256):
        (file := tmp_path / "a.splz").write_bytes(packed(samples, tile=tile, **settings))
        results.append((splinepress.open(file).read(), splinepress.info(file)["coefficients"]))
    assert np.array_equal(results[0][0], results[1][0])
    assert results[0][1] == results[1][1] == 900 + 18 * 23


def test_uneven_axes(tmp_path):
    for name, array in {"x": X, "y": Y, "in": WAVES}.items():
        np.save(tmp_path / f"{name}.npy", array)
    ingest, file = {axis: tmp_path / f"{axis}.npy" for axis in "xy"}, tmp_path / "a.splz"
    job = {"method": "bwavelet", "decompose": {"tile_size": 64}, "refine": {"degree": 3}}
    splinepress.compress(tmp_path / "in.npy", file, 1e-5, ingest=ingest, workers=2, **job)
    assert splinepress.verify(tmp_path / "in.npy", file)
    assert file.stat().st_size < len(packed(WAVES, 1e-5, refine={"degree": 3})) / 2
    x, y = RNG.uniform(X[0], X[-1], 99), RNG.uniform(Y[-1], Y[0], 99)
    with splinepress.open(file) as surface:
        assert gap(surface.evaluate(x, y), np.sin(x / 5) * np.cos(y / 7)) < 1e-4
        assert gap(surface.evaluate(x, y, dy=1), -np.sin(x / 5) * np.sin(y / 7) / 7) < 1e-3
        assert np.isnan(surface.evaluate([0, 5], [-5, 1])).all()
    splinepress.decompress(file, out := tmp_path / "a.json")
    held = json.loads(out.read_text())
    spline = NdBSpline(tuple(held["knots"]), held["coefficients"], held["degree"])
    assert gap(spline(np.column_stack([x, y])), np.sin(x / 5) * np.cos(y / 7)) < 1e-4


def test_windows_and_levels(tmp_path, cli):
    file, original = tmp_path / "a.splz", read_tif(JACKSBORO)
    tiles = ("--set", "decompose.tile_size=256")
    cli("compress", JACKSBORO, file, "--method", "bwavelet", "--max-error", 3, *tiles)
    cli("verify", JACKSBORO, file)
    with splinepress.open(file) as dem:
        assert np.array_equal(dem.read((250, 9, 20, 30)), dem.read()[9:39, 250:270])
        for level in range(3):
            assert gap(dem.read(level=level), original[:: 1 << level, :: 1 << level]) == dem.error(
                level
            )


def test_scaled_bands_and_labels(tmp_path):
    samples = np.stack([hills((70, 90), seed) * 9 for seed in range(2)]).astype("int16")
    bands = (Band(scale=-0.1, offset=3.3), Band(role="alpha"))
    back = splinepress.decode(packed(samples, 0.35, facts={"bands": bands}))
    assert gap(back[0], samples[0]) == 3 and np.array_equal(back[1], samples[1])
    with pytest.raises(UsageError, match="one max_error"):
        splinepress.compress(
            write_tif(tmp_path / "a.tif", samples), tmp_path / "a.splz", {"a": 1}, method="bwavelet"
        )


def test_a_target_rmse_and_denoising():
    truth = np.outer(np.cos(np.arange(130) / 11), np.sin(np.arange(170) / 9))
    noisy = truth + RNG.normal(0, 0.1, truth.shape)
    noisy[50:60, 50:99] = np.nan

    def rmse(reference, **threshold):
        back = splinepress.decode(packed(noisy, threshold=threshold))
        return np.sqrt(np.nanmean((back - reference) ** 2))

    assert 0.048 < rmse(noisy, rmse=0.05) <= 0.05
    assert rmse(truth, rule="soft") < 0.04
    assert rmse(noisy, shrink=0.001) < 0.002


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, "max_error is needed"),
        ({"max_error": 1, "threshold": {"keep": 5}}, "cannot promise"),
        ({"threshold": {"rule": "rmse"}}, r"needs threshold\.rmse"),
        ({"threshold": {"keep": 5, "rmse": 1}}, "keep belongs to the rule keep"),
    ],
)
def test_rules_that_do_not_add_up(tmp_path, settings, named):
    with pytest.raises(UsageError, match=named):
        splinepress.compress(JACKSBORO, tmp_path / "a.splz", method="bwavelet", **settings)


@pytest.mark.parametrize("threshold", [{"keep": 3}, {"keep": 10**9}, {"rule": "soft"}], ids=str)
def test_a_plane_whose_details_are_only_rounding(threshold):
    plane = 3000 + np.add.outer(np.arange(70.0), np.arange(90.0)) / 7
    assert gap(splinepress.decode(packed(plane, threshold=threshold)), plane) < 1e-8


def test_a_target_rmse_past_all_data_still_makes_a_file():
    assert gap(splinepress.decode(packed(WAVES, threshold={"rmse": 1e308})), WAVES) <= 1
