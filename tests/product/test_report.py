import base64
import io
import json
import tracemalloc
from html.parser import HTMLParser

import numpy as np
import pytest
import rasterio
from matplotlib.image import imread

import splinepress
from rasters import hills, write_tif
from splinepress_stages.export.report.comparison import BINS, Errors

HOSTILE = "<img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += f"{data}\n"

    def pictures(self):
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        assert all(source.startswith("data:image/png;base64,") for source in sources)
        return [imread(io.BytesIO(base64.b64decode(source[22:]))) for source in sources]


def sample(kind, folder):
    t = np.linspace(0, 6, 200)
    if kind == "points":
        x, y = np.random.default_rng(0).uniform(0, 5, (2, 900))
        np.savetxt(path := folder / "a.xyz", np.c_[x, y, np.sin(x) * np.cos(y)])
    elif kind == "series":
        np.savetxt(
            path := folder / "a.csv", np.c_[t, np.sin(t), t * t], header="t $a_$ b", comments=""
        )
    elif kind == "curve":
        (path := folder / "a.svg").write_text(
            '<svg xmlns="http://www.w3.org/2000/svg"><ellipse rx="9" ry="4"/></svg>'
        )
    elif kind == "mesh":
        splinepress.convert(write_tif(folder / "a.tif", hills((12, 12))), path := folder / "a.ply")
    else:
        globe = rasterio.Affine(5, 0, -180, 0, -5, 90)
        path = write_tif(folder / "a.tif", hills((36, 72)), crs="EPSG:4326", transform=globe)
    return path


@pytest.mark.parametrize("kind", ["grid", "globe", "points", "series", "curve", "mesh"])
def test_every_kind_has_a_report_that_stands_alone(cli, tmp_path, kind):
    source, packed = sample(kind, tmp_path), tmp_path / "a.splz"
    result = splinepress.compress(
        source, packed, 0.02, method="sphere" if kind == "globe" else None
    )
    cli("report", source, packed, tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert f"Bytes\n{result.bytes:,}\n" in page.text
    assert "the bound holds" in page.text
    assert not [
        tag for tag, attributes in page.tags if tag in ("script", "link") or "href" in attributes
    ]
    assert len(page.pictures()) >= 4
    assert all(picture[..., :3].std() > 0.01 for picture in page.pictures())


def test_a_report_shows_a_broken_bound_and_refuses_another_original(cli, tmp_path):
    samples = hills((40, 40))
    splinepress.compress(write_tif(tmp_path / "a.tif", samples), tmp_path / "a.splz", 0.1)
    samples[5:9, 5:9] += 1
    splinepress.report(
        write_tif(tmp_path / "b.tif", samples), tmp_path / "a.splz", tmp_path / "b.html"
    )
    assert "above the bound of 0.1" in Page(tmp_path / "b.html").text
    other = write_tif(tmp_path / "c.tif", hills((9, 9)))
    assert (
        "not the original"
        in cli("report", other, tmp_path / "a.splz", tmp_path / "c.html", status=1).err
    )
    assert (
        "its original" in cli("decompress", tmp_path / "a.splz", tmp_path / "c.html", status=2).err
    )


def test_a_batch_has_an_index_and_names_stay_text(tmp_path):
    with rasterio.open(write_tif(tmp_path / f"{HOSTILE} #1.tif", hills((9, 9))), "r+") as dataset:
        dataset.units = [HOSTILE]
    (tmp_path / "junk.tif").write_text("junk")
    (tmp_path / "all.yaml").write_text(
        "jobs: [{input: '*.tif', max_error: 1, outputs: 'out/{stem}.html'}]"
    )
    for _ in range(2):
        with pytest.raises(splinepress.BatchError):
            splinepress.run(tmp_path / "all.yaml")
    index, page = (
        Page(tmp_path / "out" / name) for name in ("all.index.html", f"{HOSTILE} #1.html")
    )
    assert f"unit\n{HOSTILE}" in page.text
    assert HOSTILE in index.text
    assert "junk.tif: it cannot be read" in index.text
    assert not [attributes for _, attributes in index.tags + page.tags if "onerror" in attributes]
    (link,) = (attributes["href"] for tag, attributes in index.tags if tag == "a")
    assert link == "./%3Cimg%20src%3Dx%20onerror%3Dalert%281%29%3E%20%231.html"


def test_a_report_of_a_large_raster_never_holds_it(tmp_path):
    peaks = []
    for side in (800, 4000):
        source = write_tif(
            tmp_path / "a.tif", np.tile(hills((400, 400)), (side // 400,) * 2), tiled=True
        )
        splinepress.compress(
            source, tmp_path / "a.splz", 1, decompose={"tile_size": 512}, force=True
        )
        tracemalloc.start()
        splinepress.report(source, tmp_path / "a.splz", tmp_path / "a.html", workers=1, force=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 4000**2 * 4 / 2


def test_an_error_at_the_bound_is_inside_it():
    counts = Errors(2.0, is_bound=True).counted(
        np.array([0, 2, np.nextafter(2, 3), np.inf, np.nan])
    )
    assert (counts[0], counts[BINS - 1], counts[BINS], counts.sum()) == (1, 1, 2, 4)


def test_a_sweep_of_a_small_input_gives_the_real_sizes(cli, tmp_path):
    source = write_tif(tmp_path / "a.tif", hills((60, 60)))
    trials = json.loads(cli("sweep", source, "--json", "--plot", tmp_path / "a.png").out)
    assert {trial["method"] for trial in trials} == {"multilevel", "bwavelet", "box", "fvs"}
    assert imread(tmp_path / "a.png").std() > 0
    first = trials[0]
    assert (
        first["bytes"]
        == splinepress.compress(source, tmp_path / "a.splz", first["max_error"]).bytes
    )
    assert all(trial["achieved_error"] <= trial["max_error"] for trial in trials)
    assert "exists already" in cli("sweep", source, "--plot", tmp_path / "a.png", status=1).err
    assert "did you mean 'box'" in cli("sweep", source, "--method", "boxx", status=2).err


def test_a_sweep_of_a_large_input_estimates_them(cli, tmp_path):
    source = write_tif(tmp_path / "a.tif", hills((1700, 1700)))
    (trial,) = splinepress.sweep(source, [0.1], ["multilevel"])
    assert trial.is_estimate
    assert trial.bytes == pytest.approx(
        splinepress.compress(source, tmp_path / "a.splz", 0.1).bytes, rel=0.1
    )
    assert (
        f"~{trial.bytes:,}"
        in cli("sweep", source, "--max-error", 0.1, "--method", "multilevel").out
    )


@pytest.mark.parametrize("kind", ["points", "series", "curve", "mesh"])
def test_a_sweep_finds_tolerances_that_matter(tmp_path, kind):
    sizes = [trial.bytes for trial in splinepress.sweep(sample(kind, tmp_path))[:5] if trial.bytes]
    assert sizes[0] > sizes[-1]
