"""All that the pipeline knows of a method.

A method's module has a `METHOD`. To compress, it plans chunks that can be encoded independently;
the pipeline runs them under dask and streams them into the container. To decompress, it wraps
the open container in a decoder.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry import Geometry
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Record
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Settings
from splinepress_stages.store.container import Archive, Manifest


@dataclass(frozen=True)
class Chunk:
    """One independent piece of a file: a tile, a component, a group of paths."""

    parts: Sequence[bytes]  # coarsest first, so that a level of detail needs only the first ones
    errors: Sequence[float]  # measured on what decoding gives, for each level, finest first
    coefficients: int  # how many of the stored ones are not zero
    exceptions: int = 0


@dataclass(frozen=True)
class Plan:
    """How to compress one input."""

    header: Record
    encode: Callable[[Any], Chunk]  # picklable; gives the same bytes wherever it runs
    chunks: Sequence[Any]  # what `encode` takes for each, which only that chunk's task is sent
    memory: int = 0  # the most bytes that encoding one chunk needs


@dataclass(frozen=True)
class Measurement:
    """How far a decoded file is from its original."""

    error: float
    problems: Sequence[str] = field(default_factory=tuple)  # broken promises, as sentences
    rmse: float = math.inf  # of the worst band or column


def broken_promises(manifest: Manifest, measured: Measurement) -> list[str]:
    """List all that a measurement shows to be wrong with a file."""
    bound, problems = manifest.max_error, list(measured.problems)
    is_explained = problems and measured.error == float("inf")
    if isinstance(bound, float) and not measured.error <= bound and not is_explained:
        problems.append(f"the error is {measured.error:.9g}, above the bound of {bound:g}")
    return problems


class Decoder(ABC):
    """An open file. Raises `FormatError`, and nothing else, for contents that make no sense."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive

    @abstractmethod
    def geometry(self, level: int, runner: Runner) -> Geometry:
        """Decode a level of detail, 0 being the finest."""

    @abstractmethod
    def measure(self, original: Any, runner: Runner) -> Measurement:
        """Compare with the original. The pipeline holds the error against a single bound."""

    def error_at(self, level: int) -> float:
        """Return the error recorded for a level, or refuse a level that the file does not offer."""
        errors = self.archive.manifest.errors
        if not 0 <= level < len(errors):
            raise UsageError(f"level must be 0 to {len(errors) - 1} for this file, but is {level}")
        return errors[level]

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return the smooth function that the file holds, or a derivative of it, at places."""
        raise UsageError(f"a {self.archive.manifest.kind} holds no function to evaluate")

    def facts(self) -> dict[str, Any]:
        """Return what `info` and the summary should add for this method, as plain JSON values."""
        return {}


@dataclass(frozen=True)
class Method:
    """A method's entry points."""

    version: int
    settings: type[Settings]
    plan: Callable[[Any, Any, Runner], Plan]  # takes the geometry and the settings
    decoder: Callable[[Archive], Decoder]
