import json
import os

import pytest

import splinepress
from rasters import hills, listing, write_tif
from splinepress._files.staging import Stage

CONFIG = """
defaults: {max_error: 0.5}
jobs:
  - input: tiles/*.tif
    outputs: ["out/{stem}.splz", "out/{stem}.tif"]
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "tiles").mkdir()
    for seed, name in enumerate(["a.tif", "b é.TIF", "c.tif"]):
        write_tif(tmp_path / "tiles" / name, hills((30, 40), seed))
    (path := tmp_path / "jobs.yaml").write_text(CONFIG)
    return path


def statuses(result):
    return [[output.status for output in job.outputs] for job in result.jobs]


DONE, SKIPPED = ["done", "done"], ["skipped", "skipped"]


def test_a_second_run_redoes_only_what_is_stale(config, tmp_path):
    first = splinepress.run(config)
    assert statuses(first) == [DONE] * 3
    again = splinepress.run(config)
    assert statuses(again) == [SKIPPED] * 3
    assert [job.bytes for job in again.jobs] == [job.bytes for job in first.jobs]

    write_tif(tmp_path / "tiles" / "a.tif", hills((30, 40), 9))
    (tmp_path / "out" / "c.tif").unlink()
    assert statuses(splinepress.run(config)) == [DONE, SKIPPED, ["skipped", "done"]]
    assert splinepress.verify(tmp_path / "tiles" / "a.tif", tmp_path / "out" / "a.splz")

    config.write_text(CONFIG.replace("0.5", "0.25"))
    assert statuses(splinepress.run(config)) == [DONE] * 3
    assert statuses(splinepress.run(config, force=True)) == [DONE] * 3


def test_a_file_that_is_not_its_own_is_never_replaced(cli, config, tmp_path):
    cli("run", config)
    (edited := tmp_path / "out" / "a.tif").write_text("my own work")
    assert f"{edited}: it exists already; use --force" in cli("run", config, status=1).err
    assert edited.read_text() == "my own work"
    (summary := tmp_path / "out" / "jobs.summary.json").write_text("{}")
    assert f"{summary}: it exists already" in cli("run", config, status=1).err
    cli("run", config, "--force")
    assert edited.read_bytes().startswith(b"II")


def test_one_bad_file_does_not_stop_the_rest(cli, config, tmp_path):
    (tmp_path / "tiles" / "a.tif").write_text("junk")
    config.write_text(
        CONFIG
        + "  - {input: none/*.tif, outputs: x.splz}\n  - {input: gone.tif, outputs: y.splz}\n"
    )
    errors = cli("run", config, status=1).err
    assert all(
        name in errors for name in ("a.tif: it cannot be read", "no file matches", "gone.tif")
    )
    summary = json.loads((tmp_path / "out" / "jobs.summary.json").read_text())
    assert [job["status"] for job in summary["jobs"]] == [
        "failed",
        "done",
        "done",
        "failed",
        "failed",
    ]
    assert summary["jobs"][2]["bytes"] == (tmp_path / "out" / "c.splz").stat().st_size
    assert not list(tmp_path.glob("out/*a.splz*"))
    with pytest.raises(splinepress.BatchError, match="3 of 5 jobs failed") as caught:
        splinepress.run(config)
    assert caught.value.result.jobs[1].status == "skipped"


def test_a_dry_run_prints_the_plan_and_writes_nothing(cli, config, tmp_path):
    before = listing(tmp_path)
    assert f"would write {tmp_path / 'out' / 'b é.splz'}" in cli("run", config, "--dry-run").out
    assert listing(tmp_path) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CONFIG.replace("{stem}.splz", "all.splz"), "would be written for both"),
        (
            CONFIG + "  - {input: tiles/a.tif, outputs: tiles/../out/c.tif}",
            "would be written for both",
        ),
        (CONFIG + "  - {input: tiles/a.tif, outputs: tiles/c.tif}", "both an input and an output"),
    ],
)
def test_clashing_outputs_are_refused_before_any_work(cli, config, tmp_path, text, message):
    config.write_text(text)
    assert message in cli("run", config, "--force", status=2).err
    assert not (tmp_path / "out").exists()


def test_outputs_beside_their_inputs_are_not_taken_for_inputs(config):
    config.write_text(CONFIG.replace("out/{stem}", "tiles/{stem}.small"))
    splinepress.run(config)
    assert statuses(splinepress.run(config)) == [SKIPPED] * 3


def test_a_job_writes_all_of_its_outputs_or_none(config, tmp_path):
    outputs = [tmp_path / "x.splz", {"path": tmp_path / "x.tif", "window": [0, 0, 99, 99]}]
    job = {"input": tmp_path / "tiles" / "a.tif", "max_error": 1, "outputs": outputs}
    with pytest.raises(splinepress.BatchError, match="inside the raster"):
        splinepress.run({"jobs": [job]})
    assert not list(tmp_path.glob("*x.*"))


def test_single_commands_guard_their_outputs(cli, config, tmp_path):
    source, packed = tmp_path / "tiles" / "a.tif", tmp_path / "a.splz"
    before = source.read_bytes()
    os.link(source, alias := tmp_path / "alias.tif")
    assert "it is the input" in cli("convert", source, alias, "--force", status=2).err
    assert source.read_bytes() == before
    cli("compress", source, packed, "--max-error", 1)
    assert "--force" in cli("compress", source, packed, "--max-error", 2, status=1).err
    assert splinepress.info(packed)["max_error"] == 1
    stage = Stage(packed)
    assert (
        "another run" in cli("compress", source, packed, "--max-error", 2, "--force", status=1).err
    )
    stage.close()
    assert "cannot be written" in cli("decompress", packed, source / "b.tif", status=1).err
