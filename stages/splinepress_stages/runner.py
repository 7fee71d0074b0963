"""How a stage hands work to the pipeline, without knowing where it will run."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol, TypeVar

Item = TypeVar("Item", covariant=True)
Result = TypeVar("Result")

log = logging.getLogger("splinepress")


class Items(Protocol[Item]):
    """Anything with a length that can be gone through."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Item]: ...


class Runner:
    """Runs tasks one after another, here. The pipeline's subclass runs them under dask."""

    def __init__(self, scratch: Path | None = None) -> None:
        self.notes: list[str] = []
        self._scratch = scratch
        self._folders: list[tempfile.TemporaryDirectory[str]] = []

    def map(
        self, task: Callable[[Item], Result], items: Items[Item], *, label: str, memory: int = 0
    ) -> Iterator[Result]:
        """Yield `task(item)` for each item, in order, working only a little ahead.

        The task, items and results must be picklable. `label` names the work in the progress
        display; `memory` is the most bytes that one task needs.
        """
        return map(task, items)

    def note(self, sentence: str) -> None:
        """Tell the user of something lost, changed or doubtful."""
        if sentence not in self.notes:
            self.notes.append(sentence)
            self._announce(sentence)

    def _announce(self, sentence: str) -> None:
        log.warning("%s", sentence)

    def scratch(self) -> Path:
        """Make an empty folder that lasts as long as the job, beside its output if it has one."""
        self._folders.append(tempfile.TemporaryDirectory(dir=self._scratch, prefix=".scratch-"))
        return Path(self._folders[-1].name)

    def close(self) -> None:
        """Remove the scratch folders."""
        while self._folders:
            self._folders.pop().cleanup()
