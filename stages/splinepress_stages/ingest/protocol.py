"""All that the pipeline knows of a reader. A reader's module has a `READER`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splinepress_stages.geometry import Geometry
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section


@dataclass(frozen=True)
class Reader:
    """A family of input files.

    `read` raises `InputError` with the cause and the remedy; the pipeline adds the file's name.
    """

    options: type[Section]  # the `ingest` section, without `kind`
    read: Callable[[Path, Any, Runner], Geometry]
    # Asked, quickly and without raising, where several readers take a file's extension.
    recognises: Callable[[Path], bool] = lambda path: True
    # Every file that the input consists of: when one changes, outputs are stale.
    files: Callable[[Path], list[Path]] = lambda path: [path]
    # What `info` says of the geometry that was read, as plain JSON values.
    describe: Callable[[Any], dict[str, Any]] = lambda geometry: {}
