import http.server
import pickle
import re
import threading

import numpy as np
import pytest
import rasterio

import splinepress
from rasters import PLACE, gap, hills, read_tif, write_tif


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("dem"), hills((2100, 1900))
    samples[100:200, 300:500] = -9999
    source = write_tif(folder / "dem.tif", samples, nodata=-9999, tiled=True)
    splinepress.compress(source, folder / "dem.splz", 0.05, decompose={"tile_size": 256})
    return folder / "dem.splz", samples, splinepress.open(folder / "dem.splz").read()


def test_any_window_of_any_level_is_part_of_the_whole(dem):
    path, samples, whole = dem
    rng = np.random.default_rng(0)
    with splinepress.open(path) as file:
        for level in [0, 0, 0, 1, 1, 2, 2, 3, 4, 6, 8]:
            column, row, width, height = *rng.integers(0, 1200, 2), *rng.integers(256, 700, 2)
            rows, columns = (np.arange(a, a + n) for a, n in ((row, height), (column, width)))
            at = np.ix_(rows[rows % 2**level == 0], columns[columns % 2**level == 0])
            np.testing.assert_array_equal(file.read((column, row, width, height), level), whole[at])
            assert gap(whole[at], samples[at]) <= file.error(level) <= 0.05
        assert file.read(level=12).tolist() == [[whole[0, 0]]]


def test_a_coarse_window_keeps_its_samples_in_place(cli, dem, tmp_path):
    path, _, whole = dem
    box = (500_403, 5_398_001, 501_200, 5_399_500)
    assert (
        "error 0.0" in cli("decompress", path, tmp_path / "a.tif", "--level", 3, "--bbox", *box).out
    )
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert dataset.res == (16, 16)
        assert np.abs(np.subtract(dataset.bounds, box)).max() < 16
        coarse = dataset.read(1)
        x, y = dataset.xy(*np.indices(coarse.shape).reshape(2, -1))
    columns, rows = (index - 0.5 for index in ~PLACE["transform"] @ (np.array(x), np.array(y)))
    assert not (columns % 8).any()
    np.testing.assert_array_equal(coarse.ravel(), whole[rows.astype(int), columns.astype(int)])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--window", 1800, 0, 200, 10], "inside the raster of 1900 columns"),
        (["--window", 1, 1, 2, 2, "--level", 4], "too small"),
        (["--bbox", -5, -5, 5, 5], "misses the raster"),
        (["--bbox", 5, 5, -5, -5], "west, south, east, north"),
        (["--level", 99], "less than or equal to 24"),
    ],
)
def test_impossible_areas_are_refused(cli, dem, tmp_path, flags, message):
    assert message in cli("decompress", dem[0], tmp_path / "a.tif", *flags, status=2).err
    assert not list(tmp_path.iterdir())


def test_cog(dem, tmp_path):
    splinepress.decompress(dem[0], tmp_path / "a.tif", cog=True, level=1)
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert dataset.overviews(1)
        np.testing.assert_array_equal(dataset.read(1), dem[2][::2, ::2])


@pytest.fixture
def server(dem):
    pytest.importorskip("aiohttp")
    content = dem[0].read_bytes()

    class Handler(http.server.BaseHTTPRequestHandler):
        sent = 0

        def do_HEAD(self):
            self.send_response(404 if "missing" in self.path else 200)
            self.send_header("Content-Length", len(content))
            self.end_headers()

        def do_GET(self):
            wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            ranged = wanted and "plain" not in self.path
            body = content[int(wanted[1]) : int(wanted[2]) + 1] if ranged else content
            self.send_response(404 if "missing" in self.path else 206 if ranged else 200)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            Handler.sent += len(body)
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", Handler
        running.shutdown()


def test_a_url_is_read_only_where_needed(cli, dem, server, tmp_path):
    (path, _, whole), (address, handler) = dem, server
    cli("decompress", f"{address}/dem.splz", tmp_path / "a.tif", "--window", 520, 520, 200, 200)
    np.testing.assert_array_equal(read_tif(tmp_path / "a.tif"), whole[520:720, 520:720])
    assert handler.sent < 0.025 * path.stat().st_size
    handler.sent = 0
    file = pickle.loads(pickle.dumps(splinepress.open(f"{address}/dem.splz")))
    np.testing.assert_array_equal(file.read(level=2), whole[::4, ::4])
    assert handler.sent < 0.1 * path.stat().st_size
    assert "byte ranges" in cli("info", f"{address}/plain.splz", status=1).err
    assert "cannot be fetched" in cli("info", f"{address}/missing.splz", status=1).err


def test_to_dask_is_lazy(dem, server):
    address, handler = server
    file = splinepress.open(f"{address}/dem.splz")
    handler.sent = 0
    lazy = file.to_dask()
    assert handler.sent < 100
    assert (lazy.shape, lazy.dtype, lazy.numblocks) == ((2100, 1900), "float32", (8, 7))
    np.testing.assert_array_equal(lazy[1900:, 1700:].compute(), dem[2][1900:, 1700:])
    assert handler.sent < 0.05 * dem[0].stat().st_size


def test_xarray_sees_what_rioxarray_sees_in_the_geotiff(dem, tmp_path):
    xarray, rioxarray = pytest.importorskip("xarray"), pytest.importorskip("rioxarray")
    splinepress.decompress(dem[0], tmp_path / "a.tif")
    theirs = rioxarray.open_rasterio(tmp_path / "a.tif", masked=True).squeeze("band", drop=True)
    ours = xarray.open_dataset(dem[0], chunks={}).band_data
    assert ours.data.numblocks == (8, 7)
    assert (ours.rio.crs, ours.rio.transform()) == (theirs.rio.crs, theirs.rio.transform())
    assert ours.rio.encoded_nodata == -9999
    xarray.testing.assert_equal(ours.compute(), theirs)
    unchunked = xarray.open_dataset(dem[0]).band_data
    for at in [
        np.s_[150, 290:600:7],
        np.s_[900:3:-5, 4],
        np.s_[5, 5],
        np.s_[3:3, :],
        np.s_[[1, 700], :9],
    ]:
        np.testing.assert_array_equal(unchunked[at], theirs[at])


def test_several_bands_in_dask_and_xarray(tmp_path):
    xarray, samples = pytest.importorskip("xarray"), hills((2, 100, 130), dtype="int16")
    with rasterio.open(source := write_tif(tmp_path / "a.tif", samples), "r+") as dataset:
        dataset.scales = (0.5, 2)
    splinepress.compress(source, tmp_path / "a.splz", 0, decompose={"tile_size": 64})
    np.testing.assert_array_equal(splinepress.open(tmp_path / "a.splz").to_dask(), samples)
    heights = xarray.open_dataset(tmp_path / "a.splz", chunks={}).band_data
    np.testing.assert_array_equal(heights, samples * [[[0.5]], [[2]]])
