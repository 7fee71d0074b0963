"""An output is made in a hidden folder beside its place, and moved there when it is whole."""

import shutil
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

from filelock import FileLock, Timeout

from splinepress._files.naming import writing
from splinepress_stages.errors import OutputError


def refusal(path: Path) -> OutputError:
    """Return the error for an output that would replace a file."""
    return OutputError(f"{path}: it exists already; use --force to replace it", named=True)


class Stage:
    """The folder of one output. A killed run leaves it, for the next to take up or clear."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self.folder = target.with_name(f".{target.name[-200:]}.partial")
        self.path = self.folder / "files" / target.name
        self.scratch = self.folder / "scratch"
        self.journal = self.folder / "journal"
        self.is_worth_keeping = False
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / "lock", thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise OutputError("another run is writing it now") from None
        try:
            shutil.rmtree(self.scratch, ignore_errors=True)
            if not self.journal.exists():
                shutil.rmtree(self.path.parent, ignore_errors=True)
            self.scratch.mkdir()
            self.path.parent.mkdir(exist_ok=True)
        except OSError:
            self.close()
            raise

    def places(self) -> list[Path]:
        """List where the files made so far belong, the output itself last."""
        made = sorted(self.path.parent.iterdir(), key=lambda path: (path == self.path, path))
        return [self.target.with_name(path.name) for path in made]

    def check(self, *, force: bool, own: Collection[Path], inputs: Collection[Path]) -> None:
        """Refuse to replace an input, or, unless forced, any file but those in `own`."""
        for place in self.places():
            if place.is_dir():
                raise OutputError(f"{place}: it is a folder; name a file", named=True)
            if place.exists() and any(map(place.samefile, inputs)):
                raise OutputError(
                    f"{place}: it is part of the input; choose another name", named=True
                )
            if (place.exists() or place.is_symlink()) and not force and place not in own:
                raise refusal(place)

    def publish(self) -> list[Path]:
        """Move the files to their places, and list those."""
        places = self.places()
        for place in places:
            self.path.with_name(place.name).replace(place)
        return places

    def close(self) -> None:
        """Remove the folder, unless it holds work to resume."""
        shutil.rmtree(self.scratch if self.is_worth_keeping else self.folder, ignore_errors=True)
        self._lock.release()


def write_file(path: Path, content: bytes, *, force: bool) -> None:
    """Write a small output, whole or not at all."""
    with writing(path), closing(Stage(path)) as stage:
        stage.path.write_bytes(content)
        stage.check(force=force, own=(), inputs=())
        stage.publish()
