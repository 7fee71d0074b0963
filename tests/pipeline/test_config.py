import json

import pytest

import splinepress
from rasters import hills, listing, write_tif

JOB = "jobs:\n  - input: a.tif\n    max_error: 1e-3\n    outputs: [out/a.splz]\n"


@pytest.fixture
def config(tmp_path):
    write_tif(tmp_path / "a.tif", hills((20, 20)))

    def write(text, encoding="utf-8"):
        (path := tmp_path / "jobs.yaml").write_bytes(text.encode(encoding))
        return path

    return write


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            JOB.replace("max_error", "max_eror"),
            "line 3: unknown key 'max_eror'; did you mean 'max_error'?",
        ),
        (JOB.replace("jobs", "job"), "line 1: unknown key 'job'; did you mean 'jobs'?"),
        (JOB + "    max_error: 2\n", "line 5: the key 'max_error' is given again, after line 3"),
        (
            JOB + "    ingest:\n      encodng: terrarium\n",
            "line 6: unknown key 'ingest.encodng'; did you mean 'encoding'?",
        ),
        (
            JOB + "    decompose: {tile: 64}\n",
            "line 5: unknown key 'decompose.tile'; did you mean 'tile_size'?",
        ),
        (
            JOB + "defaults:\n  decompose:\n    tile_size: 100\n",
            "line 7: decompose.tile_size should be 64, 128",
        ),
        (
            JOB + "defaults:\n  methd: box\n",
            "line 6: unknown key 'defaults.methd'; did you mean 'method'?",
        ),
        (
            JOB + "compute: {worker: 2}\n",
            "line 5: unknown key 'compute.worker'; did you mean 'workers'?",
        ),
        (JOB + "compute: {memory_limit: lots}\n", "line 5: compute.memory_limit should be a size"),
        (JOB + "compute: {scheduler: localhost}\n", "line 5: compute.scheduler should be threads"),
        (
            JOB + "    method: multilevl\n",
            "line 5: unknown method 'multilevl'; did you mean 'multilevel'?",
        ),
        (JOB + "    ingest: 3\n", "line 5: ingest should be a group of keys"),
        (
            JOB.replace("out/a.splz", "{path: b.tif, levl: 1}"),
            "line 4: unknown key 'outputs.levl'; did you mean 'level'?",
        ),
        (JOB.replace("out/a.splz", "{path: b.splz, level: 1}"), "line 4: a .splz output holds all"),
        (
            JOB.replace("out/a.splz", "'{stm}.splz'"),
            "line 4: unknown placeholder 'stm'; did you mean 'stem'?",
        ),
        (JOB.replace("a.splz", "a.docx"), "line 4: a grid cannot be written as a.docx"),
        (
            JOB.replace("1e-3", "-1"),
            "line 3: max_error should be greater than or equal to 0, but is -1",
        ),
        (JOB.replace("1e-3", ".nan"), "line 3: max_error should be a finite number"),
        (JOB.replace("1e-3", "true"), "line 3: max_error should be a valid number"),
        (JOB.replace("1e-3", "0,5"), "line 3: max_error should be a valid number, but is '0,5'"),
        (JOB.replace("    max_error: 1e-3\n", ""), "line 2: the key max_error is needed"),
        (
            JOB.replace("1e-3", "!!python/object/apply:os.getpid []"),
            "line 3: the tag !!python/object/apply:os.getpid is not allowed",
        ),
        (JOB.replace("    max", "\tmax"), "line 3: it is not valid YAML"),
        ("", "a config is a group of keys"),
        ("jobs: " + "[" * 5000, "line 1: it nests more than 32 deep"),
        ("jobs: &a [*a]", "aliases expand past"),
        (BOMB, "aliases expand past"),
        ("#" * 2**21, "longer than"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_config_is_refused_with_its_line(cli, config, tmp_path, text, message):
    (sentence,) = cli("run", config(text), status=2).err.splitlines()
    assert sentence.startswith(f"error: {tmp_path / 'jobs.yaml'}")
    assert message in sentence
    assert listing(tmp_path) == ["a.tif", "jobs.yaml"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_reads_the_same_however_it_was_saved(config, encoding):
    result = splinepress.run(config(f"# Gelände\n{JOB}".replace("\n", "\r\n"), encoding))
    assert result.jobs[0].max_error == 0.001


def test_defaults_merges_and_overrides(cli, config, tmp_path):
    text = """
defaults: {max_error: 1, decompose: {tile_size: 64}}
jobs:
  - &first {input: a.tif, outputs: one.splz}
  - {<<: *first, max_error: 2, outputs: two.splz}
"""
    jobs = splinepress.run(config(text)).jobs
    assert [(job.max_error, job.details["tile_size"]) for job in jobs] == [(1, 64), (2, 64)]
    cli("run", config(text), "--set", "decompose.tile_size=128")
    assert json.loads(cli("info", tmp_path / "two.splz", "--json").out)["tile_size"] == 128


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--max-error", "-1"], "max_error should be greater than or equal to 0"),
        (["--max-error", "nan"], "max_error should be a finite number"),
        ([], "max_error is needed"),
        (["--max-error", 1, "--set", "ingest.mosiac=true"], "did you mean 'mosaic'?"),
        (["--max-error", 1, "--set", "ingest"], "--set takes KEY=VALUE"),
        (["--max-error", 1, "--set", "max_error=2"], "leave it out of --set"),
        (["--max-error", 1, "--workers", 0], "workers should be greater than or equal to 1"),
        (["--max-error", 1, "--memory-limit", "50MB"], "this needs 400MB with one worker"),
    ],
)
def test_flags_are_checked_by_the_same_models(cli, config, tmp_path, flags, message):
    assert message in cli("compress", tmp_path / "a.tif", tmp_path / "a.splz", *flags, status=2).err
    assert listing(tmp_path) == ["a.tif"]
