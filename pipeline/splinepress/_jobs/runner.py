"""A job's view of the engine, and what it tells whoever is watching."""

from collections.abc import Callable, Iterator
from pathlib import Path

from splinepress._jobs.engine import Engine
from splinepress._jobs.watcher import Watcher
from splinepress_stages.runner import Item, Items, Result, Runner, log


class JobRunner(Runner):
    """Runs one job's tasks under dask, as one of `share` jobs at a time."""

    def __init__(
        self,
        name: str,
        engine: Engine,
        watcher: Watcher,
        scratch: Path | None = None,
        share: int = 1,
    ) -> None:
        super().__init__(scratch)
        self._name, self._engine, self._watcher, self._share = name, engine, watcher, share

    def map(
        self, task: Callable[[Item], Result], items: Items[Item], *, label: str, memory: int = 0
    ) -> Iterator[Result]:
        """Yield `task(item)` for each item, in order, and report progress."""
        with self._watcher.progress(f"{label} {Path(self._name).name}", len(items)) as advance:
            for result in self._engine.map(task, items, memory, self._share):
                advance()
                yield result

    def _announce(self, sentence: str) -> None:
        log.warning("%s: %s", self._name, sentence)
