import json
import shutil
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.enums import ColorInterp

import splinepress
from rasters import JACKSBORO, gap, hills, listing, read_tif, write_tif


@pytest.fixture
def round_trip(tmp_path):
    def run(source, bound, suffix=".tif", **settings):
        packed, out = tmp_path / "packed.splz", tmp_path / f"decoded{suffix}"
        splinepress.compress(source, packed, bound, force=True, **settings)
        assert splinepress.verify(source, packed)
        splinepress.decompress(packed, out, force=True)
        return out

    return run


def facts(path):
    names = ["crs", "transform", "dtypes", "shape", "scales", "offsets", "units", "descriptions"]
    with rasterio.open(path) as dataset:
        tags = [dataset.tags(band) for band in range(dataset.count + 1)]
        tags[0].setdefault("AREA_OR_POINT", "Area")
        return [getattr(dataset, name) for name in names], str(dataset.nodatavals), tags


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("N42E001.hgt", 2),
        ("N52E008.hgt", 0),
        ("N48W125.hgt.zip", 5),
        ("slovenia_lidar_1m.tif", 0.01),
        ("minnesota_lidar_1m.tif", 0),
        ("los_angeles_glo30.tif", 0.1),
        ("tidal_marsh_2m.asc", 0.003),
    ],
)
def test_real_terrain_comes_back(shared, round_trip, name, bound):
    source = shared / "terrain" / name
    out = round_trip(source, bound)
    assert facts(out) == facts(source)
    with rasterio.open(source) as theirs, rasterio.open(out) as ours:
        np.testing.assert_array_equal(ours.read_masks(), theirs.read_masks())
        assert gap(ours.read(), theirs.read()) <= bound


@pytest.mark.parametrize(
    ("name", "encoding", "formula"),
    [
        (
            "fuji_terrain_rgb.png",
            "terrain-rgb",
            lambda r, g, b: -1e4 + 0.1 * (65536 * r + 256 * g + b),
        ),
        ("terrarium.png", "terrarium", lambda r, g, b: 256 * r + g + b / 256 - 32768),
    ],
)
def test_colours_become_heights(shared, round_trip, name, encoding, formula):
    source = shared / "terrain" / name
    heights = formula(*read_tif(source, [1, 2, 3]).astype(float))
    assert gap(read_tif(round_trip(source, 0.3, ingest={"encoding": encoding})), heights) <= 0.3


def test_a_colour_image_without_an_encoding_is_noted(tmp_path):
    source = write_tif(tmp_path / "a.tif", np.zeros((3, 8, 8), "uint8"), photometric="RGB")
    assert "ingest.encoding" in splinepress.compress(source, tmp_path / "a.splz", 1).notes[0]


def test_bands_and_their_labels_come_back(tmp_path, round_trip):
    samples = (hills((3, 70, 90)) * 10).astype("int16")
    samples[1, :9] = -1
    turned = rasterio.Affine(2, 0.5, 100, 0.25, 3, 200)
    source = write_tif(tmp_path / "Höhe 1.TIF", samples, nodata=-1, transform=turned)
    with rasterio.open(source, "r+") as dataset:
        dataset.scales, dataset.offsets = (0.1, -0.5, 1), (100, 0, 0)
        dataset.units, dataset.descriptions = ("m", "ft", ""), ("top", "<b>Böden", "")
        dataset.update_tags(survey="2024", AREA_OR_POINT="Point")
        dataset.update_tags(2, kind="bare")
    out = round_trip(source, 1.0, decompose={"tile_size": 64})
    assert facts(out) == facts(source)
    decoded = read_tif(out, [1, 2, 3])
    # In float64, ten steps of 0.1 can be more than 1.0.
    assert [gap(*pair) for pair in zip(decoded, samples, strict=True)] == [9, 2, 1]
    np.testing.assert_array_equal(decoded == -1, samples == -1)


def test_masks_alpha_and_palettes_are_exact(tmp_path, round_trip):
    samples, shown = hills((60, 60)), hills((60, 60), seed=3) > 500
    masked = write_tif(tmp_path / "masked.tif", samples)
    with rasterio.open(masked, "r+") as dataset:
        dataset.write_mask(shown)
    with rasterio.open(round_trip(masked, 1)) as dataset:
        assert dataset.count == 1
        np.testing.assert_array_equal(dataset.read_masks(1) > 0, shown)
    np.testing.assert_array_equal(
        splinepress.open(tmp_path / "packed.splz").read(masked=True).mask, ~shown
    )

    image = np.random.default_rng(0).integers(0, 256, (4, 30, 30), "uint8")
    with rasterio.open(
        round_trip(write_tif(tmp_path / "b.tif", image, photometric="RGB", alpha="YES"), 9)
    ) as dataset:
        assert dataset.colorinterp[3] == ColorInterp.alpha
        np.testing.assert_array_equal(dataset.read(4), image[3])

    with rasterio.open(classes := write_tif(tmp_path / "c.tif", image[0]), "r+") as dataset:
        dataset.write_colormap(1, {7: (1, 2, 3, 255)})
    with rasterio.open(round_trip(classes, 9)) as dataset:
        assert dataset.colormap(1)[7] == (1, 2, 3, 255)
        np.testing.assert_array_equal(dataset.read(1), image[0])


def test_a_nodata_value_that_the_type_lacks_is_named(tmp_path):
    (tmp_path / "a.splz").write_bytes(splinepress.encode(np.ones((3, 3), "uint8"), 0, nodata=-9999))
    assert (
        "nodata -9999.0" in splinepress.decompress(tmp_path / "a.splz", tmp_path / "a.tif").notes[0]
    )


def test_npy_comes_back(tmp_path, round_trip):
    samples = np.asfortranarray(hills((2, 150, 70), dtype=">f8"))
    np.save(tmp_path / "a.npy", samples)
    decoded = np.load(round_trip(tmp_path / "a.npy", 1e-3, ".npy", decompose={"tile_size": 64}))
    assert decoded.shape == samples.shape
    assert 0 < gap(decoded, samples) <= 1e-3


def test_uneven_axes_come_from_netcdf_or_from_files(tmp_path):
    xarray = pytest.importorskip("xarray")
    x, y, samples = [0, 1, 3, 7, 8.5], [0, 2, 3.5, 9], hills((4, 5))
    variables = dict.fromkeys(("bed", "ice"), (("y", "x"), samples))
    xarray.Dataset(variables, {"x": x, "y": y}).to_netcdf(tmp_path / "a.nc", engine="scipy")
    with pytest.raises(splinepress.InputError, match=r"ingest\.variable.*bed, ice"):
        splinepress.compress(tmp_path / "a.nc", tmp_path / "a.splz", 0)
    np.save(tmp_path / "a.npy", samples)
    np.save(tmp_path / "x.npy", x)
    (tmp_path / "y.csv").write_text("y\n0\n2\n3.5\n9\n")
    axes = {"x": tmp_path / "x.npy", "y": tmp_path / "y.csv"}
    for name, ingest in (("a.nc", {"variable": "ice"}), ("a.npy", axes)):
        splinepress.compress(tmp_path / name, tmp_path / "a.splz", 0, ingest=ingest, force=True)
        data = xarray.open_dataset(tmp_path / "a.splz").band_data
        np.testing.assert_equal([data.x.values, data.y.values, data.values], [x, y, samples])


def test_losses_of_plain_formats_are_named(tmp_path):
    assert "CRS, transform" in splinepress.convert(JACKSBORO, tmp_path / "a.npy").notes[0]
    assert "CRS" not in splinepress.convert(JACKSBORO, tmp_path / "a.asc").notes[0]
    with rasterio.open(tmp_path / "a.asc") as ours, rasterio.open(JACKSBORO) as theirs:
        np.testing.assert_array_equal(ours.read(), theirs.read())
        assert ours.transform.almost_equals(theirs.transform, 1e-12)
        assert ours.crs.to_epsg() == 4326


GRID = """\
ncols 3
nrows 2
xllcorner 10
yllcorner 20
cellsize 0.5
NODATA_value -9999
1.5 2 3
4 -9999 6.25
"""


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GRID, "utf-8-sig"),
        (GRID.upper().replace("\n", "\r\n"), "utf-16"),
        ("# Gelände\n" + GRID.replace(" ", "\t") + "\n\n", "cp1252"),
        (GRID.replace(".", ",").rstrip(), "ascii"),
        (GRID.replace("xllcorner 10", "xllcenter 10.25").replace("2 3\n4", "2\n3 4"), "ascii"),
    ],
)
def test_ascii_grids_read_the_same_however_they_were_saved(tmp_path, round_trip, text, encoding):
    (source := tmp_path / "a.ASC").write_bytes(text.encode(encoding))
    with rasterio.open(round_trip(source, 0)) as dataset:
        assert dataset.read(1, masked=True).tolist() == [[1.5, 2, 3], [4, None, 6.25]]
        assert tuple(dataset.bounds) == (10, 20, 11.5, 21)


def test_a_crs_can_be_given_but_is_never_fetched(tmp_path, round_trip):
    (source := tmp_path / "a.asc").write_text(GRID)
    with rasterio.open(round_trip(source, 0, ingest={"crs": "EPSG:4326"})) as dataset:
        assert dataset.crs.to_epsg() == 4326
        (tmp_path / "crs.txt").write_text(dataset.crs.to_wkt())
    with pytest.raises(splinepress.UsageError, match="is not known"):
        round_trip(source, 0, ingest={"crs": str(tmp_path / "crs.txt")})


def test_an_ascii_grid_keeps_every_digit(tmp_path, round_trip):
    (source := tmp_path / "a.asc").write_text(GRID.replace("1.5", "1234.567891"))
    assert read_tif(round_trip(source, 0))[0, 0] == 1234.567891


def bad_inputs(folder):
    whole = write_tif(folder / "whole.tif", hills((300, 300)), tiled=True).read_bytes()
    np.save(folder / "whole.npy", hills((30, 30)))
    np.save(folder / "objects.npy", np.array([[None]]), allow_pickle=True)
    image = write_tif(folder / "image.tif", read_tif(JACKSBORO).astype("uint8"))
    rasterio.shutil.copy(image, folder / "whole.png", driver="PNG")
    with zipfile.ZipFile(folder / "two.zip", "w") as archive:
        archive.writestr("a.tif", whole)
        archive.writestr("b.tif", whole)
    contents = {
        "empty.tif": b"",
        "junk.tif": b"not a raster" * 20,
        "cut.tif": whole[: len(whole) // 2],
        "cut.png": (folder / "whole.png").read_bytes()[:5000],
        "cut.npy": (folder / "whole.npy").read_bytes()[:-8],
        "cut.zip": (folder / "two.zip").read_bytes()[:999],
        "N42E001.hgt": bytes(5000),
        "cut.asc": GRID[:-5].encode(),
        "typo.asc": GRID.replace("6.25", "6.2S").encode(),
        "huge.asc": GRID.replace("ncols 3", "ncols 99999999").encode(),
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    (folder / "folder.tif").mkdir()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.tif", "no such file"),
        ("empty.tif", "empty"),
        ("junk.tif", "cannot be read as a raster"),
        ("cut.tif", "cut short"),
        ("cut.png", "cut short"),
        ("cut.npy", "cut short"),
        ("cut.zip", "cut short"),
        ("two.zip", "2 rasters"),
        ("objects.npy", "no NumPy array of numbers"),
        ("N42E001.hgt", "cannot be read as a raster"),
        ("cut.asc", "holds 5"),
        ("typo.asc", "row 2, column 3 is '6.2S'"),
        ("huge.asc", "1 to 16777216 rows"),
        ("folder.tif", "ingest.mosaic"),
    ],
)
def test_bad_input_is_one_sentence_and_leaves_nothing(cli, tmp_path, name, cause):
    bad_inputs(tmp_path)
    before = listing(tmp_path)
    error = cli("compress", tmp_path / name, tmp_path / "a.splz", "--max-error", 1, status=1).err
    (sentence,) = error.splitlines()
    assert sentence.startswith(f"error: {tmp_path / name}: ")
    assert cause in sentence
    assert listing(tmp_path) == before


def test_verify_fails_on_another_original_or_an_altered_file(cli, tmp_path):
    packed, samples = tmp_path / "a.splz", hills((50, 50))
    source = write_tif(tmp_path / "a.tif", samples, nodata=0)
    cli("compress", source, packed, "--max-error", 0.1)
    assert json.loads(cli("verify", source, packed, "--json").out)["achieved_error"] <= 0.1
    samples[3, 4] += 1
    assert (
        "above the bound of 0.1"
        in cli("verify", write_tif(tmp_path / "b.tif", samples), packed, status=1).err
    )
    samples[3, 4] = 0
    assert (
        "1 samples are nodata"
        in cli("verify", write_tif(tmp_path / "c.tif", samples, nodata=0), packed, status=1).err
    )
    assert "rows, columns and bands" in cli("verify", JACKSBORO, packed, status=1).err
    shutil.copy(packed, altered := tmp_path / "b.splz")
    with altered.open("r+b") as file:
        file.seek(100)
        file.write(b"oops")
    assert not json.loads(cli("verify", source, altered, "--json", status=1).out)["ok"]
    assert (
        "b.splz: it is not a usable .splz file: part 0 of chunk 0 fails its checksum"
        in cli("decompress", altered, tmp_path / "d.tif", status=1).err
    )
    assert not (tmp_path / "d.tif").exists()
