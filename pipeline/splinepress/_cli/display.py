"""What the command line prints: results on stdout; notes, errors and progress on stderr."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from rich.console import Console

from splinepress._cli.progress import Meters
from splinepress._jobs.results import JobResult, OutputResult, RunResult
from splinepress._jobs.watcher import Watcher

if TYPE_CHECKING:
    from splinepress._checks import Verdict

_LONGEST_VALUE = 200


class Display(Watcher):
    """Prints what a command does."""

    def __init__(self, quiet: bool) -> None:
        plain: dict[str, Any] = {
            "markup": False,
            "highlight": False,
            "emoji": False,
            "soft_wrap": True,
        }
        self._out, self._err = Console(**plain), Console(stderr=True, **plain)
        self._quiet, self._meters = quiet, Meters(self._err)
        self.handler = _Notes(self._err)

    def progress(self, label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
        """Show progress, unless asked to be quiet."""
        return (
            super().progress(label, total)
            if self._quiet
            else self._meters.meter(_text(label), total)
        )

    def finished(self, job: JobResult) -> None:
        """Print a job's figures and outputs, or why it failed."""
        if job.failure:
            self.error(job.failure)
        else:
            self._print([_headline(job), *(f"  {_output_line(output)}" for output in job.outputs)])

    def tally(self, result: RunResult) -> None:
        """Print how the jobs of a run ended."""
        counts = Counter(job.status for job in result.jobs)
        line = ", ".join(f"{count} {status}" for status, count in counts.items())
        self._print(
            [f"jobs: {line}" + (f"; summary in {result.summary}" if result.summary else "")]
        )

    def verdict(self, name: str, verdict: "Verdict", *, in_words: bool) -> None:
        """Print the outcome of `verify`."""
        for problem in verdict.problems:
            self.error(problem if problem.startswith(name) else f"{name}: {problem}")
        if verdict and in_words:
            errors = _errors(verdict.achieved_error, verdict.max_error)
            self._print([f"{name}: checksums hold; {errors}"])

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Print what `info` found."""
        shown = {key: value for key, value in facts.items() if value not in (None, "", [], {})}
        if named := re.match(r'\w+\["([^"]*)"', str(shown.get("crs"))):
            shown["crs"] = named[1]
        width = max(map(len, shown))
        self._print(
            [f"{key:{width}}  {_value(value)[:_LONGEST_VALUE]}" for key, value in shown.items()]
        )

    def error(self, sentence: str) -> None:
        """Print an error."""
        self._err.print(f"error: {_text(sentence)}", style="red")

    def close(self) -> None:
        """Give the terminal back."""
        self._meters.close()

    def _print(self, lines: list[str]) -> None:
        if not self._quiet:
            with self._meters.paused():
                self._out.print("\n".join(map(_text, lines)))


class _Notes(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        self._console.print(text if record.exc_info else f"note: {_text(text)}", style="yellow")


def _text(line: str) -> str:
    """Keep control characters in names and metadata from reaching the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_value(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def _errors(reached: float | None, asked: object) -> str:
    promise = "no bound promised" if asked is None else f"{_value(asked)} asked"
    return f"error {promise}" + ("" if reached is None else f", {reached:.7g} reached")


def _headline(job: JobResult) -> str:
    if job.method is None:
        return f"{job.input}: convert"
    if job.status == "planned" or job.bytes is None:
        return f"{job.input}: {job.method}, {_errors(None, job.max_error)}"
    line = f"{job.input}: {job.method}, {job.bytes:,} bytes, ratio {job.ratio:.1f}"
    line += f", {_errors(job.achieved_error, job.max_error)}"
    line += f", {job.exceptions:,} exceptions" if job.exceptions else ""
    return line + (f" ({_value(job.details['stored_as'])})" if "stored_as" in job.details else "")


def _output_line(output: OutputResult) -> str:
    if output.status != "done":
        return f"{'would write' if output.status == 'planned' else 'up to date:'} {output.path}"
    facts = [f"{output.bytes:,} bytes", *(f"{k} {_value(v)}" for k, v in output.details.items())]
    facts += [f"error {output.error:.7g}"] if output.error else []
    return f"wrote {output.path}: {', '.join(facts)}"
