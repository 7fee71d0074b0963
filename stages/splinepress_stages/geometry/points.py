"""Scattered heights: what is known about them, and a way to go through them in chunks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, FiniteFloat

from splinepress_stages.errors import InputError
from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import Bounds, Record

CHUNK = 1 << 19
LARGEST_COORDINATE = 1e30


class PointsInfo(Record):
    """All of a cloud but its points."""

    count: Annotated[int, Field(ge=0, lt=2**53)]
    bounds: Bounds
    heights: tuple[FiniteFloat, FiniteFloat]  # the lowest and the highest
    crs: str = ""  # WKT
    unit: str = ""  # of the heights
    classes: tuple[int, ...] = ()  # those of LAS that occur

    @classmethod
    def of(cls, chunks: Iterable[Floats], **facts: Any) -> Self:
        """Count and bound finite points."""
        count, low, high = 0, np.full(3, np.inf), np.full(3, -np.inf)
        for chunk in chunks:
            count += len(chunk)
            low = np.minimum(low, [column.min(initial=np.inf) for column in chunk.T])
            high = np.maximum(high, [column.max(initial=-np.inf) for column in chunk.T])
        box = [*low.tolist(), *high.tolist()] if count else [0.0] * 6
        if not all(abs(value) <= LARGEST_COORDINATE for value in box):
            raise InputError(
                f"coordinates must be numbers within {LARGEST_COORDINATE:g} of zero, but they run "
                f"from {box[:3]} to {box[3:]}; remove the rows that stand for no data"
            )
        west, south, lowest, east, north, highest = box
        return cls(
            count=count, bounds=(west, south, east, north), heights=(lowest, highest), **facts
        )

    def facts(self) -> dict[str, Any]:
        """Describe it in plain JSON values."""
        facts = self.model_dump(mode="json")
        return {"points": facts.pop("count"), **facts}


@dataclass(frozen=True)
class Points:
    """Heights at scattered places. It can be sent to workers."""

    kind: ClassVar[Kind] = "points"

    info: PointsInfo
    chunks: Callable[[], Iterator[Floats]]  # gives finite (n, 3) arrays; not to be written to

    @classmethod
    def of(cls, xyz: Array, **facts: Any) -> "Points":
        """Wrap an array of shape (points, 3)."""
        xyz = np.ascontiguousarray(xyz, np.float64)
        if xyz.ndim != 2 or xyz.shape[1] != 3:
            raise InputError(f"points must have shape (n, 3), but these have {xyz.shape}")
        return cls(PointsInfo.of([xyz], **facts), partial(_cut, xyz))

    @classmethod
    def spooled(cls, chunks: Iterable[Floats], path: Path, **facts: Any) -> "Points":
        """Write chunks to a file, so that going through them again costs no parsing."""
        with path.open("wb") as file:
            for chunk in chunks:
                file.write(np.ascontiguousarray(chunk, np.float64).data)
        return cls(PointsInfo.of(_unspooled(path), **facts), partial(_unspooled, path))

    @property
    def raw_bytes(self) -> int:
        """The size of three float64 a point."""
        return 24 * self.info.count

    def array(self) -> Floats:
        """Return all points at once."""
        return np.concatenate([np.empty((0, 3)), *self.chunks()])


def _cut(xyz: Floats) -> Iterator[Floats]:
    return (xyz[start : start + CHUNK] for start in range(0, len(xyz), CHUNK))


def _unspooled(path: Path) -> Iterator[Floats]:
    with path.open("rb") as file:
        while (chunk := np.fromfile(file, np.float64, 3 * CHUNK)).size:
            yield chunk.reshape(-1, 3)
