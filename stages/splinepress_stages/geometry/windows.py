"""Rectangles of samples, and the tiles that cover a raster."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Window(NamedTuple):
    """A rectangle of samples."""

    column: int
    row: int
    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        """The index that cuts it from an array."""
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)

    def moved(self, columns: int, rows: int) -> "Window":
        """Return it shifted right and down."""
        return self._replace(column=self.column + columns, row=self.row + rows)

    def inside(self, other: "Window") -> "Window":
        """Return it counted from the corner of `other`."""
        return self.moved(-other.column, -other.row)

    def grown(self, margin: int) -> "Window":
        """Return it with a margin on every side."""
        column, row, width, height = self
        return Window(column - margin, row - margin, width + 2 * margin, height + 2 * margin)

    def overlap(self, other: "Window") -> "Window":
        """Return the samples in both, which may be none."""
        column, row = max(self.column, other.column), max(self.row, other.row)
        right = min(self.column + self.width, other.column + other.width)
        bottom = min(self.row + self.height, other.row + other.height)
        return Window(column, row, max(right - column, 0), max(bottom - row, 0))

    def at_level(self, level: int) -> "Window":
        """Return its samples among those of a level, which keeps every 2**level-th each way."""
        edges = (self.column, self.row, self.column + self.width, self.row + self.height)
        column, row, right, bottom = (-(-edge >> level) for edge in edges)
        return Window(column, row, right - column, bottom - row)


@dataclass(frozen=True)
class Tiling:
    """Square tiles, numbered in reading order. A rest of under half a tile joins the last one."""

    shape: tuple[int, int]
    size: int

    @property
    def counts(self) -> tuple[int, int]:
        """How many tiles there are down and across."""
        down, across = (max((length + self.size // 2) // self.size, 1) for length in self.shape)
        return down, across

    @property
    def sides(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The heights of the rows of tiles, and the widths of the columns."""
        heights, widths = (
            (self.size,) * (count - 1) + (length - self.size * (count - 1),)
            for length, count in zip(self.shape, self.counts, strict=True)
        )
        return heights, widths

    @property
    def largest(self) -> int:
        """How many samples the largest tile has."""
        first, last = self[0], self[len(self) - 1]
        return max(first.width, last.width) * max(first.height, last.height)

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    def __getitem__(self, index: int) -> Window:
        down, across = self.counts
        if not 0 <= index < down * across:
            raise IndexError(index)
        row, column = divmod(index, across)
        height = self.size if row < down - 1 else self.shape[0] - row * self.size
        width = self.size if column < across - 1 else self.shape[1] - column * self.size
        return Window(column * self.size, row * self.size, width, height)

    def __iter__(self) -> Iterator[Window]:
        return map(self.__getitem__, range(len(self)))

    def touching(self, window: Window) -> Iterator[int]:
        """Yield the numbers of the tiles that hold samples of a window inside the raster."""
        down, across = self.counts
        for row in self._span(window.row, window.height, down):
            for column in self._span(window.column, window.width, across):
                yield row * across + column

    def _span(self, start: int, length: int, count: int) -> range:
        first, last = (min(at // self.size, count - 1) for at in (start, start + length - 1))
        return range(first, last + 1)
