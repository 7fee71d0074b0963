import numpy as np
import pytest
import rasterio
import rasterio.shutil

import splinepress
from rasters import PLACE, hills, write_tif
from splinepress._config.models import Compute
from splinepress._jobs.engine import PROCESS_BYTES, Engine

SMALL_TILES = {"decompose": {"tile_size": 64}}


def cut_up(folder, samples, skip=(), overlap=0, **profile):
    folder.mkdir()
    for row, column in np.ndindex(2, 3):
        if (row, column) not in skip:
            place = PLACE["transform"] @ rasterio.Affine.translation(70 * column, 50 * row)
            part = samples[50 * row :][: 50 + overlap, 70 * column :][:, : 70 + overlap]
            write_tif(folder / f"{9 - column}_{row}.tif", part, transform=place, **profile)
    return folder


def test_every_layout_of_one_raster_gives_the_same_file(tmp_path):
    samples = hills((100, 210))
    sources = [
        write_tif(tmp_path / "tiled.tif", samples, tiled=True, blockxsize=32, blockysize=32),
        write_tif(tmp_path / "striped.tif", samples, compress="lzw"),
        tmp_path / "a.vrt",
    ]
    rasterio.shutil.copy(sources[0], sources[2], driver="VRT")
    files = set()
    for source in sources:
        splinepress.compress(source, tmp_path / "a.splz", 0.1, force=True, **SMALL_TILES)
        files.add((tmp_path / "a.splz").read_bytes())
    assert len(files) == 1
    whole = splinepress.open(tmp_path / "a.splz")
    for overlap in (0, 1):
        folder, packed = (
            cut_up(tmp_path / f"{overlap}", samples, overlap=overlap),
            tmp_path / f"{overlap}.splz",
        )
        result = splinepress.compress(folder, packed, 0.1, ingest={"mosaic": True}, **SMALL_TILES)
        assert len(result.notes) == overlap
        np.testing.assert_array_equal(splinepress.open(packed).read(), whole.read())
        assert splinepress.open(packed).transform() == whole.transform()
        assert splinepress.verify(folder, packed)


def test_wide_compressed_strips_are_read_right(tmp_path):
    samples = hills((130, 4500))
    source = write_tif(tmp_path / "a.tif", samples, compress="deflate")
    splinepress.compress(source, tmp_path / "a.splz", 0, **SMALL_TILES)
    np.testing.assert_array_equal(splinepress.open(tmp_path / "a.splz").read(), samples)


@pytest.mark.parametrize(("dtype", "nodata"), [("float32", None), ("int16", None), ("int16", -1)])
def test_a_gap_in_a_mosaic_is_nodata(tmp_path, dtype, nodata):
    samples = hills((100, 210), dtype=dtype)
    folder = cut_up(tmp_path / "tiles", samples, skip=[(0, 0)], nodata=nodata)
    splinepress.convert(folder, tmp_path / "a.tif", ingest={"mosaic": True})
    expected = np.ma.masked_array(samples, np.zeros(samples.shape))
    expected[:50, :70] = np.ma.masked
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert dataset.read(1, masked=True).tolist() == expected.tolist()
        assert dataset.transform == PLACE["transform"]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"crs": "EPSG:32634"}, "differ in their CRS"),
        ({"nodata": 5}, "differ in their bands"),
        ({"transform": rasterio.Affine(2, 0, 500_001, 0, -2, 5_400_000)}, "do not line up"),
        ({"transform": rasterio.Affine(3, 0, 500_000, 0, -3, 5_400_000)}, "do not line up"),
    ],
)
def test_a_tile_that_does_not_fit_is_named(tmp_path, profile, message):
    folder = cut_up(tmp_path / "tiles", hills((100, 210)))
    write_tif(folder / "odd.tif", hills((9, 9)), **profile)
    with pytest.raises(splinepress.InputError, match=f"odd.tif.* {message}"):
        splinepress.compress(folder, tmp_path / "a.splz", 1, ingest={"mosaic": True})


def test_a_changed_source_of_a_vrt_makes_outputs_stale(tmp_path):
    rasterio.shutil.copy(
        write_tif(tmp_path / "a.tif", hills((9, 9))), tmp_path / "a.vrt", driver="VRT"
    )
    config = {
        "jobs": [{"input": tmp_path / "a.vrt", "max_error": 0, "outputs": tmp_path / "a.splz"}]
    }
    splinepress.run(config)
    write_tif(tmp_path / "a.tif", hills((9, 9), seed=1))
    splinepress.run(config)
    np.testing.assert_array_equal(
        splinepress.open(tmp_path / "a.splz").read(), hills((9, 9), seed=1)
    )


@pytest.mark.parametrize(("limit", "ahead"), [(None, 3 * 4), (PROCESS_BYTES + 2_500_000, 2 * 2)])
def test_work_in_flight_is_bounded(limit, ahead):
    begun = []
    with Engine(Compute(workers=4, memory_limit=limit)) as engine:
        results = engine.map(lambda item: begun.append(item) or item, range(200), memory=1_000_000)
        for expected, result in enumerate(results):
            assert result == expected
            assert len(begun) <= expected + ahead
    assert len(begun) == 200


def test_too_little_memory_for_a_tile_is_refused_with_the_figure(cli, tmp_path):
    source = write_tif(tmp_path / "a.tif", np.zeros((2048, 2048), "uint8"), compress="zstd")
    flags = ["--max-error", 1, "--memory-limit", "450MB", "--set", "decompose.tile_size=2048"]
    assert "needs 580MB" in cli("compress", source, tmp_path / "a.splz", *flags, status=2).err
