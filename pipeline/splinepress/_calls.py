"""The calls that read and write files. The command line is a thin layer over them."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from splinepress._config.load import load_config, merged
from splinepress._config.models import SECTIONS, Compute, Job, Output
from splinepress._config.origin import Origin
from splinepress._files.archives import open_archive
from splinepress._files.naming import reading
from splinepress._jobs.batch import run_batch
from splinepress._jobs.engine import start_engine
from splinepress._jobs.execute import execute
from splinepress._jobs.plan import Work, plan_original, plan_source, plan_target, plan_work
from splinepress._jobs.results import BatchError, JobResult, RunResult
from splinepress._jobs.watcher import watcher
from splinepress_stages.errors import UsageError
from splinepress_stages.export.writers import writers_for
from splinepress_stages.settings import METHOD_SHARE, Settings
from splinepress_stages.suffixes import MESH_FILES

PathLike = str | os.PathLike[str]
MaxError = float | Mapping[str, float] | None


def compress(
    src: PathLike,
    dst: PathLike,
    max_error: MaxError = None,
    *,
    force: bool = False,
    **settings: Any,
) -> JobResult:
    """Compress a file into a `.splz` file, within `max_error`.

    `settings` are the keys of a job (`method="box"`, `ingest={"encoding": "terrarium"}`) and of
    `compute` (`workers=2`). An existing `dst` is replaced only with `force`.
    """
    if Path(dst).suffix.lower() != ".splz":
        raise UsageError(
            f"{dst}: a compressed file's name ends in .splz; convert writes others", named=True
        )
    return _do(src, dst, force, {"max_error": max_error, **settings}, for_output=False)


def decompress(src: PathLike, dst: PathLike, *, force: bool = False, **settings: Any) -> JobResult:
    """Write what a `.splz` file or URL holds, in the format that the extension of `dst` names.

    `settings` are the keys of an output (`level=2`, `window=...`, `mesh_error=1`) and of `compute`.
    """
    with reading(src):
        open_archive(os.fspath(src))
    return _do(src, dst, force, settings)


def convert(
    src: PathLike,
    dst: PathLike,
    max_error: MaxError = None,
    *,
    force: bool = False,
    **settings: Any,
) -> JobResult:
    """Write a file in another format, within `max_error` where it has to be approximated.

    `settings` are the keys of a job, of its output and of `compute`.
    """
    bounds: dict[str, Any] = {"max_error": max_error}
    has_own_bound = settings.get("mesh_error") is not None or settings.get("quads")
    if isinstance(max_error, Real) and not has_own_bound and _is_meshed(src, dst, settings):
        # A method and then a mesher share the bound. By default the mesher has it all.
        share = METHOD_SHARE if any(settings.get(key) for key in ("method", *SECTIONS)) else 0
        first = share * float(max_error)
        bounds = {"max_error": first if share else None, "mesh_error": float(max_error) - first}
    return _do(src, dst, force, {**settings, **bounds})


def report(
    original: PathLike, file: PathLike, dst: PathLike, *, force: bool = False, **settings: Any
) -> JobResult:
    """Write a page that compares a `.splz` file with its original.

    `settings` are `ingest`, whose keys win over those in the file, and the keys of `compute`.
    """
    if Path(dst).suffix.lower() != ".html":
        raise UsageError(f"{dst}: a report's name ends in .html", named=True)
    compute, origin = merged({}, settings), Origin()
    with reading(file):
        manifest = open_archive(os.fspath(file)).manifest
    source = plan_original(os.fspath(original), manifest, compute.pop("ingest", None) or {})
    target = plan_target(Path(dst), Output(path=os.fspath(dst)), manifest.kind, None, origin, ())
    work = Work(source, [target], None, Settings(), os.fspath(file))
    with start_engine(origin.check(Compute, compute)) as engine:
        return execute(work, engine, watcher(), None, force=force)


def run(
    config: PathLike | Mapping[str, Any],
    *,
    force: bool = False,
    dry_run: bool = False,
    **settings: Any,
) -> RunResult:
    """Run the jobs of a YAML file, or of a mapping with the same keys.

    `settings` are keys of `compute`, or of a job, and win over the config's. If jobs fail, the
    others are still done, and then `BatchError` is raised.
    """
    compute, overrides = split_keys(settings, Compute)
    given = config if isinstance(config, Mapping) else Path(config)
    loaded, origin = load_config(given, overrides, compute)
    result = run_batch(loaded, origin, watcher(), force=force, dry_run=dry_run)
    if result.failed:
        raise BatchError(result)
    return result


def split_keys(
    keys: Mapping[str, Any], model: type[Compute | Job]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keys that belong to a model, and the others. None stands for not given."""
    given = {key: value for key, value in merged({}, keys).items() if value is not None}
    own = {key: given.pop(key) for key in model.model_fields if key in given}
    return own, given


def _is_meshed(src: PathLike, dst: PathLike, settings: Mapping[str, Any]) -> bool:
    """Return whether the output is a mesh that is made to a bound of its own."""
    if Path(dst).suffix.lower() not in MESH_FILES:
        return False
    source = plan_source(os.fspath(src), merged({}, settings).get("ingest") or {}, None, Origin())
    rows = writers_for(Path(dst), source.kind, source.method, needed=False)
    return any("mesh_error" in row.load().options.model_fields for row in rows)


def _do(
    src: PathLike,
    dst: PathLike,
    force: bool,
    settings: Mapping[str, Any],
    *,
    for_output: bool = True,
) -> JobResult:
    compute, rest = split_keys(settings, Compute)
    keys, output = split_keys(rest, Job) if for_output else (rest, {})
    origin, name = Origin(), os.fspath(src)
    job = origin.check(Job, {**keys, "input": name, "outputs": {**output, "path": os.fspath(dst)}})
    work = plan_work(job, name, origin)
    with start_engine(origin.check(Compute, compute)) as engine:
        return execute(work, engine, watcher(), None, force=force)
