"""Who is told how a run is going. From Python, nobody; the command line shows it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar

from splinepress._jobs.results import JobResult


class Watcher:
    """Hears of progress, and does nothing."""

    def progress(self, label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
        """Follow a piece of work; what this gives is called as each of its steps ends."""
        return nullcontext(lambda: None)

    def finished(self, job: JobResult) -> None:
        """Hear of a batch's job as it ends."""


current_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watcher() -> Watcher:
    """Return the watcher of the calling thread."""
    return current_watcher.get() or Watcher()
