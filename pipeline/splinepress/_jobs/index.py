"""The page that lists a batch's jobs, with a link to each one's report."""

import os
from pathlib import Path

from splinepress._jobs.results import JobResult, RunResult
from splinepress_stages.export.report.page import cards, document, link, table, tag
from splinepress_stages.export.wording import in_words

_HEADER = ("Input", "Method", "Bytes", "Ratio", "Error asked", "Error reached", "Outcome")


def index_page(title: str, result: RunResult, folder: Path) -> str:
    """Return the page, for a file in `folder`."""
    figures = {
        "Jobs": f"{len(result.jobs):,}",
        "Failed": f"{len(result.failed):,}",
        "Compressed bytes": f"{sum(job.bytes or 0 for job in result.jobs):,}",
    }
    return document(
        title, cards(figures), table((_row(job, folder) for job in result.jobs), _HEADER)
    )


def _row(job: JobResult, folder: Path) -> list[object]:
    name = Path(job.input).name
    reports = [output.path for output in job.outputs if output.path.lower().endswith(".html")]
    sizes = [f"{job.bytes:,}", f"{job.ratio:.1f}"] if job.bytes else ["", ""]
    return [
        link(name, Path(os.path.relpath(reports[0], folder)).as_posix()) if reports else name,
        job.method or "",
        *sizes,
        *(
            "" if error is None else in_words(error)
            for error in (job.max_error, job.achieved_error)
        ),
        tag("span", job.failure, class_="alarm") if job.failure else job.status,
    ]
