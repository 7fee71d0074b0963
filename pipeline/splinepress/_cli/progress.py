"""Progress on stderr: bars on a terminal, plain lines elsewhere, and nothing for short work."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

_SHORT = 1.0  # seconds
_BETWEEN_LINES = 5.0


class Meters:
    """The progress of every piece of work under way."""

    def __init__(self, console: Console) -> None:
        self._console, self._lock = console, threading.Lock()
        columns = [TextColumn("{task.description}", markup=False), BarColumn()]
        self._bars = Progress(
            *columns,
            TextColumn("{task.fields[pace]}"),
            console=console,
            transient=True,
            redirect_stdout=False,
        )

    @contextmanager
    def meter(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        """Follow `total` steps; what this gives is called after each."""
        started, done = time.monotonic(), 0
        due = started + _SHORT
        bar: TaskID | None = None

        def advance() -> None:
            nonlocal done, due, bar
            with self._lock:
                done += 1
                if (now := time.monotonic()) < due or (done == total and bar is None):
                    return
                rate = done / (now - started)
                left = timedelta(seconds=round((total - done) / rate))
                pace = f"{done}/{total}, {rate:.1f} a second, {left} left"
                if not self._console.is_terminal:
                    self._console.print(f"{label}: {pace}")
                    due = now + _BETWEEN_LINES
                elif bar is None:
                    self._bars.start()
                    bar = self._bars.add_task(label, total=total, completed=done, pace=pace)
                else:
                    self._bars.update(bar, completed=done, pace=pace)

        try:
            yield advance
        finally:
            if bar is not None:
                self._bars.remove_task(bar)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Take the bars off the terminal while something is printed to stdout."""
        with self._lock:
            showing = self._bars.live.is_started
            self.close()
            yield
            if showing and self._bars.tasks:
                self._bars.start()

    def close(self) -> None:
        """Take the bars off the terminal."""
        if self._bars.live.is_started:
            self._bars.stop()
