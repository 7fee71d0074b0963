"""What a file says of itself, and whether that is true."""

import math
import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splinepress._calls import PathLike
from splinepress._config.load import merged
from splinepress._config.models import Compute
from splinepress._config.origin import Origin
from splinepress._files.archives import is_archive, open_archive
from splinepress._files.naming import reading
from splinepress._jobs.engine import start_engine
from splinepress._jobs.execute import figures_of
from splinepress._jobs.plan import plan_original, plan_source
from splinepress._jobs.runner import JobRunner
from splinepress._jobs.watcher import watcher
from splinepress_stages.errors import FormatError
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import VERSION
from splinepress_stages.transform.methods import open_decoder
from splinepress_stages.transform.protocol import Decoder, broken_promises


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`; true if the file keeps its promise."""

    ok: bool
    max_error: float | dict[str, float] | None
    """The bound that the file promises, if it promises one."""
    achieved_error: float | None
    """The error measured now; None if the file is damaged, or is not of this original."""
    problems: list[str]
    rmse: float | None = None
    """The root-mean-square error measured now, of the worst band or column."""

    def __bool__(self) -> bool:
        return self.ok


def info(path: PathLike, *, ingest: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Describe a `.splz` file or URL from its manifest, or any input by reading it."""
    name = os.fspath(path)
    with reading(name):
        if is_archive(name):
            return describe(open_decoder(open_archive(name)))
        source = plan_source(name, merged({}, ingest or {}), None, Origin())
        with closing(Runner()) as runner:
            geometry = source.read(runner)
            facts = source.reader.describe(geometry) if source.reader else {}
        return {"kind": source.kind, "bytes": Path(name).stat().st_size, **facts}


def describe(decoder: Decoder) -> dict[str, Any]:
    """Describe an open file."""
    manifest, figures = decoder.archive.manifest, figures_of(decoder)
    details = figures.pop("details")
    versions = {"format_version": VERSION, "method_version": manifest.version}
    return {
        "kind": manifest.kind,
        **figures,
        "level_errors": list(manifest.errors),
        **details,
        **versions,
    }


def verify(
    original: PathLike, file: PathLike, *, ingest: Mapping[str, Any] | None = None, **compute: Any
) -> Verdict:
    """Check every checksum of a `.splz` file, and measure its error from the original again.

    The original is read as it was for compression, but for the keys in `ingest`.
    """
    origin, name = Origin(), os.fspath(original)
    settings = origin.check(
        Compute, merged({}, {k: v for k, v in compute.items() if v is not None})
    )
    bound = None
    try:
        with reading(file):
            decoder = open_decoder(open_archive(os.fspath(file)))
            manifest = decoder.archive.manifest
            bound = manifest.max_error
            for chunk in range(decoder.archive.chunks):
                decoder.archive.parts(chunk)
        source = plan_original(name, manifest, merged({}, ingest or {}))
        with (
            start_engine(settings) as engine,
            closing(JobRunner(name, engine, watcher())) as runner,
            reading(name),
            reading(file, FormatError),
        ):
            measured = decoder.measure(source.read(runner), runner)
    except FormatError as error:
        return Verdict(False, bound, None, [str(error)])
    problems = broken_promises(manifest, measured)
    largest, rmse = (e if e < math.inf else None for e in (measured.error, measured.rmse))
    return Verdict(not problems, bound, largest, problems, rmse)
