"""Trying several tolerances and methods, for someone who does not yet know what to ask for."""

import math
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splinepress._calls import PathLike, split_keys
from splinepress._config.models import SECTIONS, Compute, Job
from splinepress._config.origin import Origin, unknown
from splinepress._files.naming import reading
from splinepress._files.staging import refusal, write_file
from splinepress._jobs.engine import start_engine
from splinepress._jobs.plan import plan_source
from splinepress._jobs.runner import JobRunner
from splinepress._jobs.watcher import watcher
from splinepress_stages.errors import InputError, UsageError, require
from splinepress_stages.geometry import Geometry
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Settings
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.methods import METHODS, load_method
from splinepress_stages.transform.sampling import likely_bounds, samples_of

_PLOTS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Trial:
    """What one method made of an input at one tolerance."""

    method: str
    max_error: float
    achieved_error: float | None = None
    bytes: int | None = None
    ratio: float | None = None
    is_estimate: bool = False
    """Whether it was tried on samples of a large input, and `bytes` scaled up."""
    failure: str | None = None


def sweep(
    src: PathLike,
    max_errors: Sequence[float] | None = None,
    methods: Sequence[str] | None = None,
    *,
    plot: PathLike | None = None,
    force: bool = False,
    **settings: Any,
) -> list[Trial]:
    """Compress a file, or samples of it, in memory with each method at each tolerance.

    By default the tolerances suit the input's roughness, and the methods are those that take any
    input of its kind. `plot` names a picture to write. `settings` are keys of a job or `compute`.
    """
    origin, name = Origin(), os.fspath(src)
    compute, keys = split_keys(settings, Compute)
    job = origin.check(Job, {**keys, "input": name, "outputs": "sweep"})
    if job.method or job.max_error is not None:
        raise UsageError(
            "a sweep takes lists of methods and tolerances, not the keys of one", named=True
        )
    for method in set(methods or ()) - METHODS.keys():
        raise UsageError(unknown("method", method, METHODS), named=True)
    if plot is not None:
        _check_plot(Path(plot), force)
    source = plan_source(name, job.ingest, methods[0] if methods else None, origin)
    with (
        start_engine(origin.check(Compute, compute)) as engine,
        closing(JobRunner(name, engine, watcher())) as runner,
        reading(name),
    ):
        geometry = source.read(runner)
        chosen = methods or [n for n, row in METHODS.items() if source.kind in row.sweeps]
        for method in chosen:
            if source.kind not in METHODS[method].kinds:
                raise UsageError(f"{method} does not take a {source.kind}")
        samples = samples_of(geometry)
        bounds = sorted(map(float, max_errors or likely_bounds(samples[0])))
        sections = job.model_dump(include=set(SECTIONS), exclude_defaults=True)
        wanted = [
            (method, origin.check(load_method(method).settings, {**sections, "max_error": bound}))
            for method in dict.fromkeys(chosen)
            for bound in bounds
        ]
        trials = []
        with watcher().progress("sweep", len(wanted)) as advance:
            for method, checked in wanted:
                trials.append(_try(method, checked, geometry, samples, runner))
                advance()
        if all(trial.failure for trial in trials):
            raise InputError(f"every trial failed, the last because {trials[-1].failure}")
    if plot is not None:
        write_file(
            Path(plot), _plot(Path(name).name, trials, Path(plot).suffix[1:].lower()), force=force
        )
    return trials


def _try(
    method: str, settings: Settings, whole: Geometry, samples: Sequence[Geometry], runner: Runner
) -> Trial:
    bound = settings.max_error or 0.0
    try:
        files = [Archive.of(to_bytes(method, sample, settings, runner)) for sample in samples]
    except (InputError, UsageError) as error:
        return Trial(method, bound, failure=str(error))
    ratio = sum(sample.raw_bytes for sample in samples) / sum(file.size for file in files)
    reached = max(file.manifest.errors[0] for file in files)
    return Trial(
        method, bound, reached, round(whole.raw_bytes / ratio), ratio, samples[0] is not whole
    )


def _check_plot(path: Path, force: bool) -> None:
    if path.suffix.lower() not in _PLOTS:
        raise UsageError(f"{path}: a plot's name ends in one of {' '.join(_PLOTS)}", named=True)
    if path.exists() and not force:
        raise refusal(path)
    require("matplotlib", "report")


def _plot(title: str, trials: Sequence[Trial], kind: str) -> bytes:
    from splinepress_stages.export.report import charts

    figure, (axes,) = charts.new_chart(6.4, 4)
    done = [trial for trial in trials if trial.bytes]
    for method in dict.fromkeys(trial.method for trial in done):
        own = [(trial.max_error, trial.bytes) for trial in done if trial.method == method]
        axes.plot(*zip(*own, strict=True), "o-", label=method)
    smallest = min((trial.max_error for trial in done if trial.max_error), default=1.0)
    if any(trial.max_error == 0 for trial in done):
        axes.set_xscale("symlog", linthresh=10.0 ** math.floor(math.log10(smallest)))
    else:
        axes.set_xscale("log")
    label = "bytes, estimated from samples" if done[0].is_estimate else "bytes"
    axes.set(yscale="log", xlabel="max_error", ylabel=label, title=charts.plain(title))
    axes.grid(which="both", color="#e3e8ee")
    axes.legend(frameon=False)
    return charts.saved(figure, kind)
