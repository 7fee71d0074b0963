"""One self-contained page that shows what a compression did."""

import importlib
from pathlib import Path
from typing import Any

from splinepress_stages.errors import InputError, UsageError, require
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section


def _write(subject: Subject, path: Path, options: Section, runner: Runner) -> dict[str, Any]:
    decoder = subject.decoder
    if decoder is None or subject.original is None:
        raise UsageError(
            "a report compares a compressed file with its original; give the job a max_error, or "
            "use splinepress report ORIGINAL FILE.splz OUT.html"
        )
    if subject.level or subject.window or subject.bbox:
        raise UsageError("a report is of the whole file, and takes no level, window or bbox")
    require("matplotlib", "report")
    from splinepress_stages.export.report.sheet import report_page

    # Each kind of geometry has a module here that draws it.
    view = importlib.import_module(f"{__package__}.{decoder.archive.manifest.kind}")
    original = subject.original()
    measured = decoder.measure(original, runner)
    if measured.error == float("inf"):
        raise InputError(f"it is not the original of the file: {'; '.join(measured.problems)}")
    comparison = view.compare(original, decoder, runner)
    page = report_page(subject.name, decoder, measured, comparison, runner.notes)
    path.write_text(page, encoding="utf-8")
    return {}


WRITER = Writer(Section, _write)
