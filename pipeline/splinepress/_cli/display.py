"""What the command line prints: results on stdout; notes, errors and progress on stderr."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from rich.console import Console

from splinepress._cli.progress import Meters
from splinepress._jobs.results import JobResult, OutputResult, RunResult
from splinepress._jobs.watcher import Watcher
from splinepress_stages.export.wording import in_words, readable

if TYPE_CHECKING:
    from splinepress._checks import Verdict
    from splinepress._sweep import Trial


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

    def verdict(self, name: str, verdict: "Verdict", *, aloud: bool) -> None:
        """Print the outcome of `verify`."""
        for problem in verdict.problems:
            self.error(problem if problem.startswith(name) else f"{name}: {problem}")
        if verdict and aloud:
            errors = _errors(verdict.achieved_error, verdict.max_error)
            rmse = "" if verdict.rmse is None else f", RMSE {verdict.rmse:.3g}"
            self._print([f"{name}: checksums hold; {errors}{rmse}"])

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Print what `info` found."""
        words = readable(facts)
        width = max(map(len, words))
        self._print([f"{key:{width}}  {text}" for key, text in words.items()])

    def trials(self, trials: Sequence["Trial"]) -> None:
        """Print a sweep as a table, with a bar for each size."""
        largest = max(trial.bytes or 0 for trial in trials)
        lines = [f"{'method':12}{'max_error':>10}{'reached':>11}{'bytes':>16}{'ratio':>9}"]
        for trial in sorted(
            trials, key=lambda trial: (trial.max_error, trial.bytes or largest + 1)
        ):
            line = f"{trial.method:12}{trial.max_error:10g}"
            if trial.bytes:
                size = f"{'~' * trial.is_estimate}{trial.bytes:,}"
                line += f"{trial.achieved_error:11.4g}{size:>16}{trial.ratio:9.1f}"
            lines.append(
                f"{line}  {trial.failure or '#' * round(20 * (trial.bytes or 0) / largest)}"
            )
        estimated = any(trial.is_estimate for trial in trials)
        self._print(lines + ["~ estimated from samples of the input"] * estimated)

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


def _errors(reached: float | None, asked: object) -> str:
    found = [] if reached is None else [f"{reached:.7g} reached"]
    if asked is None:
        return ", ".join([*(f"error {text}" for text in found), "no bound promised"])
    return ", ".join([f"error {in_words(asked)} asked", *found])


def _headline(job: JobResult) -> str:
    if job.method is None:
        return f"{job.input}: convert"
    if job.status == "planned" or job.bytes is None:
        return f"{job.input}: {job.method}, {_errors(None, job.max_error)}"
    line = f"{job.input}: {job.method}, {job.bytes:,} bytes, ratio {job.ratio:.1f}"
    line += f", {_errors(job.achieved_error, job.max_error)}"
    line += f", {job.exceptions:,} exceptions" if job.exceptions else ""
    return line + (f" ({in_words(job.details['stored_as'])})" if "stored_as" in job.details else "")


def _output_line(output: OutputResult) -> str:
    if output.status != "done":
        return f"{'would write' if output.status == 'planned' else 'up to date:'} {output.path}"
    facts = [f"{output.bytes:,} bytes", *(f"{k} {in_words(v)}" for k, v in output.details.items())]
    facts += [f"error {output.error:.7g}"] if output.error else []
    return f"wrote {output.path}: {', '.join(facts)}"
