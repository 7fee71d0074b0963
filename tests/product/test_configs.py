import json
import shutil
from pathlib import Path

import jsonschema
import pytest

import splinepress
from splinepress._config.catalogue import schema
from splinepress._config.yaml import parse
from splinepress_stages.transform.methods import METHODS

CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))


@pytest.mark.parametrize("config", CONFIGS, ids=lambda config: config.stem)
def test_every_config_runs_from_a_fresh_clone(clone, config):
    jsonschema.validate(parse(config.read_text("utf-8"))[0], schema())
    for job in splinepress.run(f"configs/{config.name}").jobs:
        for output in job.outputs:
            assert Path(output.path).parts[0] == "out"
            assert output.bytes > 0
            if output.path.endswith(".splz"):
                assert splinepress.verify(job.input, output.path)


def test_the_configs_cover_every_method_and_share_no_output(clone):
    jobs = [
        job
        for config in CONFIGS
        for job in splinepress.run(f"configs/{config.name}", dry_run=True).jobs
    ]
    assert {job.method for job in jobs} == {*METHODS, None}
    paths = [output.path for job in jobs for output in job.outputs]
    assert len(set(paths)) == len(paths)


def test_the_schema_refuses_what_a_run_refuses(cli):
    printed = json.loads(cli("schema").out)
    jsonschema.Draft202012Validator.check_schema(printed)
    job = {"input": "a.tif", "max_error": 1, "outputs": "a.splz"}
    jsonschema.validate({"jobs": [job], "compute": {"memory_limit": "2GB"}}, printed)
    for fault in (
        {"max_eror": 1},
        {"max_error": -1},
        {"ingest": {"mosiac": True}},
        {"outputs": [{"level": 1}]},
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"jobs": [job | fault]}, printed)


def test_a_table_is_read_as_what_its_output_needs(tmp_path):
    (table := tmp_path / "a.csv").write_text("x,y\n0,0\n1,1\n2,1.5\n3,1\n4,0\n")
    assert splinepress.convert(table, tmp_path / "a.svg", 0.1).method == "arcs"
    assert splinepress.convert(table, tmp_path / "b.csv", 0.1).method == "bwavelet"


@pytest.mark.parametrize(
    ("name", "bound", "keys"),
    [
        ("jacksboro.tif", 20, {"method": "multilevel"}),
        ("survey.laz", 0.2, {"ingest": {"classes": [2]}, "decompose": {"nodata_distance": 3}}),
    ],
)
def test_a_method_and_a_mesher_share_one_bound(clone, name, bound, keys):
    result = splinepress.convert(f"data/{name}", "a.ply", bound, **keys)
    assert result.achieved_error < result.outputs[0].error <= bound


def test_the_starter_config_runs_and_replaces_nothing(cli, clone):
    shutil.copy("data/jacksboro.tif", "dem.tif")
    cli("init")
    cli("run", "splinepress.yaml")
    assert splinepress.verify("dem.tif", "out/dem.splz")
    assert "exists already" in cli("init", status=1).err
