"""All that the pipeline knows of a writer. A writer's module has a `WRITER`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.grid import Bounds, Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section
from splinepress_stages.transform.protocol import Decoder


@dataclass
class Subject:
    """What is to be written: a compressed file's contents, or an input as it was read."""

    source: Any  # a decoder, or a geometry
    runner: Runner
    level: int = 0
    window: Window | None = None  # in full-resolution samples
    bbox: Bounds | None = None
    name: str = ""  # of the input
    original: Callable[[], Any] | None = None  # gives the input, where that is not compressed

    @property
    def decoder(self) -> Decoder | None:
        """The open file, if the subject comes from one."""
        return self.source if isinstance(self.source, Decoder) else None

    @property
    def error(self) -> float:
        """How far `geometry` is from the original already; a writer adds what it loses."""
        return self.decoder.error_at(self.level) if self.decoder else 0.0

    @cached_property
    def geometry(self) -> Any:
        """The geometry at the level, cut to the window or box."""
        if self.decoder:
            self.decoder.error_at(self.level)
            geometry = self.decoder.geometry(self.level, self.runner)
        elif isinstance(self.source, Grid):
            geometry = self.source.thinned(self.level)
        elif self.level:
            raise UsageError(f"a {self.source.kind} has levels only once it is compressed")
        else:
            geometry = self.source
        if self.window is None and self.bbox is None:
            return geometry
        if not isinstance(geometry, Grid):
            raise UsageError(f"window and bbox are for rasters, but this is a {geometry.kind}")
        full: Any = self.decoder.geometry(0, self.runner) if self.decoder else self.source
        window: Any = full.info.window_of(self.bbox) if self.bbox else self.window
        full.cropped(window)  # refuses a window that is not inside
        if 0 in (coarse := window.at_level(self.level)).shape:
            raise UsageError(f"the window is too small to hold a sample of level {self.level}")
        return geometry.cropped(coarse)


@dataclass(frozen=True)
class Writer:
    """A family of output files.

    `write` gets a path, with the output's name, in an empty folder. All that it leaves there is
    moved beside the output once the whole job has succeeded. It names losses with `runner.note`,
    and returns plain JSON values for the summary, among them "error" if it adds to the subject's.
    """

    options: type[Section]  # an output's keys, besides path, level, window and bbox
    write: Callable[[Subject, Path, Any, Runner], Mapping[str, Any]]
