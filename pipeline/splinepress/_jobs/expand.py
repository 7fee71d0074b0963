"""From a config to its pieces of work: one for each input, with no two aiming at one output."""

import glob
import os
from pathlib import Path

from splinepress._config.models import Config, Job
from splinepress._config.origin import Origin, Place
from splinepress._files.archives import is_url
from splinepress._jobs.plan import Work, output_path, plan_work
from splinepress._jobs.results import JobResult
from splinepress_stages.errors import SplinepressError, UsageError


def expand(config: Config, origin: Origin) -> list[Work | JobResult]:
    """Plan every job. A fault of one input becomes its result; a fault of the config is raised."""
    pieces: list[Work | JobResult] = []
    writers: dict[str, str] = {}
    inputs: dict[str, Place] = {}
    for index, job in enumerate(config.jobs):
        place: Place = ("jobs", index)
        names = _matches(job, origin, place)
        if not names:
            failure = f"{origin.locate(job.input)}: no file matches it"
            pieces.append(JobResult(job.input, "failed", failure=failure))
        for name in names:
            inputs[_identity(Path(name))] = (*place, "input")
            for number, output in enumerate(job.outputs):
                path = output_path(output, name, origin, at := (*place, "outputs", number))
                if other := writers.get(_identity(path)):
                    sentence = f"{path} would be written for both {other} and {name}"
                    raise origin.error(at, f"{sentence}; give each its own name, as {{stem}} does")
                writers[_identity(path)] = name
        pieces += _plan_all(job, names, origin, place)
    for both in inputs.keys() & writers.keys():
        sentence = f"{both} is both an input and an output; list all outputs under the first job"
        raise origin.error(inputs[both], sentence)
    return pieces


def _identity(path: Path) -> str:
    return os.path.normcase(path.resolve())


def _matches(job: Job, origin: Origin, place: Place) -> list[str]:
    if is_url(job.input):
        return [job.input]
    pattern = Path(job.input).expanduser()
    if (origin.folder / pattern).exists() or not glob.has_magic(job.input):
        return [str(origin.locate(job.input))]
    # `*.tif` is meant to match `A.TIF` as well.
    suffix = "" if glob.has_magic(pattern.suffix) else pattern.suffix
    any_case = "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in suffix)
    found = glob.glob(
        str(pattern).removesuffix(suffix) + any_case, root_dir=origin.folder, recursive=True
    )
    paths = sorted(origin.locate(name) for name in found)
    wants_folders = bool(job.ingest.get("mosaic"))
    names = [str(path) for path in paths if path.is_dir() == wants_folders]
    # What an earlier run made of the matches is no new input.
    made = {
        (_identity(output_path(output, name, origin, (*place, "outputs", number))), name)
        for name in names
        for number, output in enumerate(job.outputs)
    }
    derived = {path for path, name in made if path != _identity(Path(name))}
    return [name for name in names if _identity(Path(name)) not in derived]


def _plan_all(job: Job, names: list[str], origin: Origin, place: Place) -> list[Work | JobResult]:
    pieces: list[Work | JobResult] = []
    misfits = []
    for name in names:
        try:
            pieces.append(plan_work(job, name, origin, place))
        except SplinepressError as error:
            misfits += [error] * isinstance(error, UsageError)
            failure = str(error) if str(error).startswith(name) else f"{name}: {error}"
            pieces.append(JobResult(name, "failed", failure=failure))
    # Settings that fit some matches are right, and the other matches are stray files.
    if misfits and not any(isinstance(piece, Work) for piece in pieces):
        raise misfits[0]
    return pieces
