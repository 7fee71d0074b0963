"""Running all the work of a config, whatever becomes of each piece, and leaving a summary."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from splinepress import __version__
from splinepress._config.models import Config
from splinepress._config.origin import Origin
from splinepress._files.ledger import Ledger
from splinepress._files.naming import writing
from splinepress._files.staging import refusal, write_file
from splinepress._jobs.engine import Engine, start_engine
from splinepress._jobs.execute import execute, preview
from splinepress._jobs.expand import expand
from splinepress._jobs.index import index_page
from splinepress._jobs.plan import Work, output_path
from splinepress._jobs.results import JobResult, RunResult
from splinepress._jobs.watcher import Watcher
from splinepress_stages.errors import SplinepressError
from splinepress_stages.runner import log

_SMALL_INPUT = 8 << 20  # bytes; such a file has too few tiles to keep the workers busy
_OUR_MARKS = ('{\n  "splinepress":', '<meta name="generator" content="splinepress">')
_GRACE = 2.0  # seconds that interrupted jobs get to clear their folders


def run_batch(
    config: Config, origin: Origin, watcher: Watcher, *, force: bool, dry_run: bool
) -> RunResult:
    """Run a config's jobs, or only say what would be done."""
    pieces, ledger = expand(config, origin), Ledger()
    if dry_run:
        look = partial(preview, ledger=ledger, force=force)
        return RunResult([_attempt(look, watcher, piece) for piece in pieces])
    summary = _summary_path(config, origin, pieces)
    index = summary.with_name(summary.stem.removesuffix(".summary") + ".index.html")
    has_reports = any(o.path.lower().endswith(".html") for job in config.jobs for o in job.outputs)
    own_pages = [summary, index] if has_reports and len(pieces) > 1 else [summary]
    for path in own_pages:
        if path.exists() and not force and not _is_ours(path):
            raise refusal(path)
    with start_engine(config.compute) as engine, watcher.progress("jobs", len(pieces)) as advance:

        def run_one(piece: Work | JobResult, share: int = 1) -> JobResult:
            do = partial(
                execute, engine=engine, watcher=watcher, ledger=ledger, force=force, share=share
            )
            result = _attempt(do, watcher, piece)
            advance()
            return result

        small = [number for number, piece in enumerate(pieces) if _is_small(piece)]
        share = min(engine.workers, len(small)) if engine.memory_limit is None else 1
        results = {}
        if share > 1:
            jobs = [partial(run_one, pieces[number], share) for number in small]
            results = dict(zip(small, _side_by_side(jobs, share, engine), strict=True))
        ordered = [results.get(number) or run_one(piece) for number, piece in enumerate(pieces)]
    result = RunResult(ordered, str(summary))
    text = json.dumps({"splinepress": __version__, **result.to_dict()}, indent=2)
    write_file(summary, f"{text}\n".encode(), force=True)
    if index in own_pages:
        page = index_page(origin.path.name if origin.path else "splinepress", result, index.parent)
        write_file(index, page.encode(), force=True)
    return result


def _attempt(
    do: Callable[[Work], JobResult], watcher: Watcher, piece: Work | JobResult
) -> JobResult:
    result = piece
    if isinstance(result, Work):
        name = result.source.name
        try:
            result = do(result)
        except Exception as error:  # even a fault of ours in one job must not stop the others
            log.debug("%s failed", name, exc_info=True)
            expected = isinstance(error, SplinepressError)
            failure = (
                str(error) if expected else f"{name}: unexpected {error!r}; --debug shows where"
            )
            result = JobResult(name, "failed", failure=failure)
    watcher.finished(result)
    return result


def _is_small(piece: Work | JobResult) -> bool:
    if not isinstance(piece, Work):
        return False
    path = Path(piece.source.name)
    return path.is_file() and path.stat().st_size < _SMALL_INPUT and path.suffix.lower() != ".vrt"


def _side_by_side(
    jobs: Sequence[Callable[[], JobResult]], count: int, engine: Engine
) -> list[JobResult]:
    pool = ThreadPoolExecutor(count)
    futures = [pool.submit(job) for job in jobs]
    try:
        return [future.result() for future in futures]
    except KeyboardInterrupt:
        engine.stopping.set()
        wait([future for future in futures if not future.cancel()], timeout=_GRACE)
        raise
    finally:
        pool.shutdown(wait=False)


def _summary_path(config: Config, origin: Origin, pieces: Sequence[Work | JobResult]) -> Path:
    if config.summary:
        return origin.locate(config.summary)
    first = output_path(
        config.jobs[0].outputs[0],
        pieces[0].input if isinstance(pieces[0], JobResult) else pieces[0].source.name,
        origin,
    )
    return first.with_name(f"{origin.path.stem if origin.path else 'splinepress'}.summary.json")


def _is_ours(path: Path) -> bool:
    with writing(path), path.open(encoding="utf-8", errors="replace") as file:
        start = file.read(200)
    return any(mark in start for mark in _OUR_MARKS)
