"""Doing one piece of work: read, compress, write every output, and only then publish them."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from splinepress._files.archives import open_archive
from splinepress._files.ledger import Ledger
from splinepress._files.naming import reading, writing
from splinepress._files.resumable import write_chunks
from splinepress._files.staging import Stage, refusal
from splinepress._jobs.engine import Engine
from splinepress._jobs.plan import Target, Work
from splinepress._jobs.results import JobResult, OutputResult
from splinepress._jobs.runner import JobRunner
from splinepress._jobs.search import with_bound
from splinepress._jobs.watcher import Watcher
from splinepress_stages.errors import FormatError, OutputError, UsageError
from splinepress_stages.export.protocol import Subject
from splinepress_stages.geometry import Geometry
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import MOST_ENTRIES
from splinepress_stages.transform.methods import load_method, open_decoder
from splinepress_stages.transform.protocol import Decoder


def preview(work: Work, ledger: Ledger | None, *, force: bool) -> JobResult:
    """Return what is planned and what can be skipped, or refuse work that would fail at once."""
    result = JobResult(work.source.name, "skipped", method=work.method)
    with reading(work.source.name):
        work.source.check()
        for target in work.targets:
            path = target.path
            if path.exists() and any(map(path.samefile, work.source.files)):
                raise UsageError(f"{path}: it is the input; choose another name", named=True)
            if path.is_dir():
                raise OutputError(f"{path}: it is a folder; name a file", named=True)
            if ledger and not force and (kept := ledger.result(path, work.recipe(target))):
                output = replace(
                    OutputResult(**kept.pop("output")), path=str(path), status="skipped"
                )
                result = replace(result, **kept, outputs=[*result.outputs, output])
            elif path.exists() and not force and not (ledger and path in ledger.own_files(path)):
                raise refusal(path)
            else:
                result.outputs.append(OutputResult(str(path), "planned"))
    if any(output.status == "planned" for output in result.outputs):
        result.status = "planned"
        result.max_error = work.settings.bound()
    return result


def execute(
    work: Work,
    engine: Engine,
    watcher: Watcher,
    ledger: Ledger | None,
    *,
    force: bool,
    share: int = 1,
) -> JobResult:
    """Write the outputs that are due: all of them, or none."""
    started, result = time.monotonic(), preview(work, ledger, force=force)
    due = [
        target
        for target, output in zip(work.targets, result.outputs, strict=True)
        if output.status == "planned"
    ]
    if not due:
        return result
    with (
        reading(work.source.name),
        reading(work.compressed or work.source.name, FormatError),
        ExitStack() as stack,
    ):
        stages = []
        for target in due:
            with writing(target.path):
                stages.append(stack.enter_context(closing(Stage(target.path))))
        runner = JobRunner(work.source.name, engine, watcher, stages[0].scratch, share)
        stack.callback(runner.close)
        original = cache(partial(work.source.read, runner))
        source = _prepare(work, original, due, stages, runner)
        subject = Subject(
            source, runner, name=work.source.name, original=original if work.source.reader else None
        )
        written = []
        for target, stage in zip(due, stages, strict=True):
            with writing(target.path):
                written.append(_write(target, stage, subject))
        figures = {
            "notes": runner.notes,
            **(figures_of(source) if isinstance(source, Decoder) else {}),
        }
        _publish(
            work, due, stages, ledger, force, [{**figures, "output": asdict(w)} for w in written]
        )
    fresh = iter(written)
    outputs = [next(fresh) if output.status == "planned" else output for output in result.outputs]
    return replace(
        result, **figures, status="done", outputs=outputs, seconds=time.monotonic() - started
    )


def _prepare(
    work: Work,
    original: Callable[[], Any],
    due: Sequence[Target],
    stages: Sequence[Stage],
    runner: Runner,
) -> Any:
    """Return what the outputs are made from: a decoder, or the input's geometry."""
    if work.compressed:
        with reading(work.compressed):
            return open_decoder(open_archive(work.compressed))
    if work.method is None:
        return original() if work.source.reader else open_decoder(open_archive(work.source.name))
    holders = [stage for target, stage in zip(due, stages, strict=True) if target.writer is None]
    current = [
        target.path for target in work.targets if target.writer is None and target not in due
    ]
    compressed = (
        current[0] if current else holders[0].path if holders else runner.scratch() / "a.splz"
    )
    if not current:
        geometry = original() if work.source.reader else _decoded(work.source.name, runner)
        _compress(work, work.method, geometry, compressed, (holders or stages)[0], runner)
    for stage in holders:
        if stage.path != compressed:
            with writing(stage.target):
                shutil.copyfile(compressed, stage.path)
    return open_decoder(open_archive(str(compressed)))


def _decoded(name: str, runner: Runner) -> Geometry:
    earlier = open_decoder(open_archive(name))
    if earlier.archive.manifest.kind == "points":
        raise UsageError("it holds a surface, and no longer its points; compress the original")
    runner.note(
        f"it is up to {earlier.error_at(0):g} from its original; the new error adds to that"
    )
    return earlier.geometry(0, runner)


def _compress(
    work: Work, method: str, geometry: Geometry, path: Path, stage: Stage, runner: Runner
) -> None:
    with writing(stage.target), path.open("a+b") as file:
        settings = with_bound(method, geometry, work.settings, runner)
        plan = load_method(method).plan(geometry, settings, runner)
        if len(plan.chunks) > MOST_ENTRIES // 8:
            raise UsageError(
                f"it would have {len(plan.chunks)} chunks; set a larger decompose.tile_size"
            )
        writer, totals = write_chunks(stage, plan, work.recipe(), runner, file)
        ingest = work.source.options.model_dump(mode="json", exclude_defaults=True)
        writer.finish(totals.manifest(method, geometry, settings, plan, ingest))
        file.flush()
        os.fsync(file.fileno())


def _write(target: Target, stage: Stage, whole: Subject) -> OutputResult:
    output, details = target.output, {}
    window = output.window and Window(*output.window)
    subject = replace(whole, level=output.level, window=window, bbox=output.bbox)
    if target.writer:
        details = dict(target.writer.write(subject, stage.path, target.options, subject.runner))
    size = sum(file.stat().st_size for file in stage.path.parent.iterdir())
    details |= {"level": output.level} if output.level else {}
    return OutputResult(
        str(target.path), "done", size, details.pop("error", subject.error), details
    )


def figures_of(decoder: Decoder) -> dict[str, Any]:
    manifest, size = decoder.archive.manifest, decoder.archive.size
    return {
        "method": manifest.method,
        "max_error": manifest.max_error,
        "achieved_error": manifest.errors[0],
        "bytes": size,
        "ratio": manifest.raw_bytes / size,
        "coefficients": manifest.coefficients,
        "exceptions": manifest.exceptions,
        "details": decoder.facts(),
    }


def _publish(
    work: Work,
    due: Sequence[Target],
    stages: Sequence[Stage],
    ledger: Ledger | None,
    force: bool,
    records: Sequence[dict[str, Any]],
) -> None:
    own = [ledger.own_files(target.path) if ledger else [] for target in due]
    for stage, files in zip(stages, own, strict=True):
        stage.check(force=force, own=files, inputs=work.source.files)
    for target, stage, old, record in zip(due, stages, own, records, strict=True):
        with writing(target.path):
            files = stage.publish()
            for leftover in set(old) - set(files):
                leftover.unlink()
            if ledger:
                ledger.record(target.path, work.recipe(target), files, record)
