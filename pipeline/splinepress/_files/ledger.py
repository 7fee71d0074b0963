"""What earlier runs wrote into a folder, so that a batch can tell its own outputs from others'."""

import json
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

NAME = ".splinepress-ledger"


def stamp(path: Path) -> list[int] | None:
    """Return what changes when a file does; None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


class Ledger:
    """A line of JSON for each output, in a hidden file in its folder. The last line counts."""

    def __init__(self) -> None:
        self._folders: dict[Path, dict[str, Any]] = {}
        self._lock = threading.Lock()

    def own_files(self, output: Path) -> list[Path]:
        """List the files of an output that are still as a run left them."""
        files = self._entry(output).get("files", {})
        return [
            output.with_name(name)
            for name, then in files.items()
            if stamp(output.with_name(name)) == then
        ]

    def result(self, output: Path, recipe: str) -> dict[str, Any] | None:
        """Return what was recorded of an output, if it is untouched and made by this recipe."""
        entry = self._entry(output)
        if entry.get("recipe") == recipe and len(self.own_files(output)) == len(entry["files"]):
            return dict(entry["result"])
        return None

    def record(self, output: Path, recipe: str, files: list[Path], result: dict[str, Any]) -> None:
        """Note an output that has just been written."""
        stamps = {file.name: stamp(file) for file in files}
        entry = {"output": output.name, "recipe": recipe, "files": stamps, "result": result}
        with self._lock, output.with_name(NAME).open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps(entry)}")

    def _entry(self, output: Path) -> dict[str, Any]:
        with self._lock:
            if output.parent not in self._folders:
                self._folders[output.parent] = _read(output.with_name(NAME))
        return dict(self._folders[output.parent].get(output.name, {}))


def _read(path: Path) -> dict[str, Any]:
    """Read the entries. A damaged one is passed over, so its output counts as someone else's."""
    entries = {}
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                names = dict(entry["files"])
                if dict(entry["result"]) and all(
                    name and Path(name).name == name for name in names
                ):
                    entries[entry["output"]] = entry
    return entries
