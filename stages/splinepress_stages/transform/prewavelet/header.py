"""The settings of `prewavelet`, and the header of its files."""

import math
from typing import Annotated, Literal

from pydantic import Field

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Record
from splinepress_stages.settings import Section, Tolerance
from splinepress_stages.store.integers import MOST_VALUES
from splinepress_stages.threshold.rules import RuledSettings

MOST_LEVELS = 12
WIDEST_ROW = 4096
REMESHED, OWN_CONNECTIVITY = 1, 0  # a chunk's first byte

Extent = Annotated[int, Field(ge=1, le=WIDEST_ROW)]
Number = Annotated[str, Field(pattern=r"^(bool|u?int(8|16|32|64)|float(16|32|64))$")]


class Refine(Section):
    """How the mesh is built."""

    keep_connectivity: bool = False
    """Never remesh: keep the cells, the order of the vertices and all data, and round positions."""
    levels: Annotated[int, Field(ge=0, le=MOST_LEVELS, strict=True)] | None = None
    """The most refinements above the base mesh; by default, as many as are of use."""


class Decompose(Section):
    """What is approximated."""

    fields: tuple[str, ...] | None = None
    """Bound these at each vertex (`z`, or names of point data), and keep all else exactly.

    By default that is done for heights, or a flat mesh, with real-valued point data or lines;
    `[]` takes any mesh as a surface in space.
    """


class PrewaveletSettings(RuledSettings):
    """Settings of `prewavelet`."""

    max_error: Tolerance | None = None
    """How far the surface may move, measured in both directions; 0 is lossless."""
    refine: Refine = Refine()
    decompose: Decompose = Decompose()


class Column(Record):
    """An array of data, with a row for each vertex or cell."""

    name: str
    dtype: Number
    shape: Annotated[tuple[Extent, ...], Field(max_length=2)] = ()  # of a row
    bounded: bool = False  # or else exact

    @classmethod
    def of(cls, name: str, array: Array, bounded: bool = False) -> "Column":
        """Describe an array."""
        return cls(name=name, dtype=array.dtype.name, shape=array.shape[1:], bounded=bounded)

    @property
    def width(self) -> int:
        """How many numbers a row has."""
        return math.prod(self.shape)


class Block(Record):
    """Cells of one type."""

    type: str
    count: Annotated[int, Field(ge=0, le=MOST_VALUES)]
    corners: Annotated[int, Field(ge=1, le=MOST_VALUES)]
    data: tuple[Column, ...] = ()


class MeshHeader(Record):
    """What a `prewavelet` file holds."""

    way: Literal["remeshed", "subdivision", "kept"]
    axes: Literal["xyz", "z", ""] = "xyz"  # those that are bounded; the others are exact
    data: tuple[Column, ...] = ()
    blocks: tuple[Block, ...] = ()  # only where the mesh is kept
    frame: str = ""
    groups: tuple[tuple[int, int, str], ...] = ()

    @property
    def in_space(self) -> bool:
        """Whether the bound is on distances in space, rather than on each value."""
        return self.axes == "xyz"

    @property
    def columns(self) -> list[Column]:
        """All that a vertex has: the exact axes, the bounded axes, then its data."""
        widths = {False: 3 - len(self.axes), True: len(self.axes)}
        axes = [
            Column(name="", dtype="float64", shape=(width,), bounded=bounded)
            for bounded, width in widths.items()
            if width
        ]
        return [*axes, *self.data]
