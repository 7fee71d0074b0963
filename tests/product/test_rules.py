"""Every method takes a target RMSE and a budget of coefficients."""

import ezdxf
import numpy as np
import pytest
import rasterio
import trimesh
from ezdxf.path import make_path

import splinepress
from conftest import ROOT
from rasters import JACKSBORO, read_tif
from splinepress_stages.threshold.rules import largest_within

DATA = ROOT / "data"
CASES = [  # the input, its method, an RMSE and a budget
    ("jacksboro.tif", "multilevel", 3, 5000),
    ("jacksboro.tif", "bwavelet", 3, 5000),
    ("jacksboro.tif", "box", 3, 5000),
    ("jacksboro.tif", "fvs", 3, 5000),
    ("egm96.tif", "sphere", 0.5, 5000),
    ("survey.laz", "fvs", 0.1, 1000),
    ("survey.laz", "box", 0.1, 1000),
    ("trefoil.ply", "prewavelet", 0.01, 2000),
    ("naca4412.dat", "arcs", 1e-4, 20),
]


def keys_for(name, method, **threshold):
    ingest = {"classes": [2]} if name.endswith(".laz") else {}
    return {"method": method, "ingest": ingest, "threshold": threshold}


@pytest.mark.parametrize(("name", "method", "rmse"), [case[:3] for case in CASES])
def test_a_target_rmse_is_met_and_used_up(tmp_path, name, method, rmse):
    keys = keys_for(name, method, rmse=rmse)
    splinepress.compress(DATA / name, out := tmp_path / "a.splz", **keys)
    verdict = splinepress.verify(DATA / name, out)
    assert verdict and 0.8 * rmse < verdict.rmse <= rmse
    if name == JACKSBORO.name:
        errors = splinepress.decode(out.read_bytes()) - read_tif(JACKSBORO).astype(float)
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(verdict.rmse)


@pytest.mark.parametrize(
    ("name", "method", "keep"),
    [(*case[:2], case[3]) for case in CASES if case[1] not in ("bwavelet", "sphere")],
)
def test_a_budget_is_met_by_a_bound_that_the_file_promises(tmp_path, name, method, keep):
    keys = keys_for(name, method, keep=keep)
    result = splinepress.compress(DATA / name, out := tmp_path / "a.splz", **keys)
    assert 0.85 * keep < result.coefficients + result.exceptions <= keep
    assert splinepress.verify(DATA / name, out).achieved_error <= result.max_error
    assert f"max_error {result.max_error:g}" in " ".join(result.notes)
    keys["threshold"] = {}
    splinepress.compress(DATA / name, again := tmp_path / "b.splz", result.max_error, **keys)
    assert again.read_bytes() == out.read_bytes()


@pytest.mark.parametrize("method", ["multilevel", "bwavelet", "box", "fvs", "sphere"])
def test_a_target_rmse_is_in_heights_after_the_scale(tmp_path, method):
    with rasterio.open(DATA / "egm96.tif") as geoid:
        heights, profile = geoid.read(1), {**geoid.meta, "dtype": "int16", "nodata": None}
    with rasterio.open(source := tmp_path / "centimetres.tif", "w", **profile) as scaled:
        scaled.write(samples := np.rint(100 * heights).astype("int16"), 1)
        scaled.scales = [0.01]
    splinepress.compress(source, out := tmp_path / "a.splz", method=method, threshold={"rmse": 0.3})
    errors = (splinepress.decode(out.read_bytes()) - samples.astype(float)) / 100
    assert 0.27 < np.sqrt(np.mean(errors**2)) <= 0.3


def test_the_rmse_of_a_curve_is_along_its_length(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 4001)
    ellipse = np.column_stack([100 * np.cos(angles), 50 * np.sin(angles)])
    np.savetxt(source := tmp_path / "ellipse.csv", ellipse, delimiter=",")
    splinepress.compress(source, out := tmp_path / "a.splz", 0.5, method="arcs")
    splinepress.decompress(out, tmp_path / "a.dxf")
    (outline,) = ezdxf.readfile(tmp_path / "a.dxf").modelspace()
    x, y, _ = np.array(list(make_path(outline).flattening(1e-4, 200))).T
    gaps = ((x / 100) ** 2 + (y / 50) ** 2 - 1) / np.hypot(2 * x / 100**2, 2 * y / 50**2)
    expected = np.sqrt(np.average(gaps[1:] ** 2, weights=np.hypot(np.diff(x), np.diff(y))))
    assert splinepress.verify(source, out).rmse == pytest.approx(expected, rel=0.05)


def test_the_rmse_of_a_mesh_is_from_its_vertices(tmp_path):
    splinepress.compress(source := DATA / "trefoil.ply", out := tmp_path / "a.splz", 0.1)
    splinepress.decompress(out, tmp_path / "a.obj")
    original, decoded = (trimesh.load_mesh(path) for path in (source, tmp_path / "a.obj"))
    gaps = trimesh.proximity.closest_point_naive(decoded, original.vertices[::23])[1]
    assert splinepress.verify(source, out).rmse == pytest.approx(np.sqrt(np.mean(gaps**2)), rel=0.1)


def test_a_budget_out_of_reach_names_the_least(cli, tmp_path):
    arguments = DATA / "bracket.svg", tmp_path / "a.splz", "--set", "threshold.keep=1"
    assert "came no lower than" in cli("compress", *arguments, status=2).err
    assert not list(tmp_path.iterdir())


def test_a_fault_of_the_input_is_not_blamed_on_the_rule(tmp_path):
    (source := tmp_path / "line.xyz").write_text("".join(f"{n} {n} 1\n" for n in range(9)))
    with pytest.raises(splinepress.InputError, match="collinear"):
        splinepress.compress(source, tmp_path / "a.splz", threshold={"rmse": 1})


@pytest.mark.parametrize("power", [0.1, 0.33, 1, 3])
def test_the_search_finds_the_edge_of_any_power(power):
    for start in np.random.default_rng(0).lognormal(0, 4, 20):
        found = largest_within(7, lambda x: 7 * x**power, start, (1e-9, 1e9))
        assert found <= 1 and (found**power >= 0.98 or found >= 0.99)
    assert largest_within(7, lambda x: 8, 1, (1e-3, 1e3)) is None
    assert largest_within(7, lambda x: 6, 1, (1e-3, 1e3)) == 1e3
