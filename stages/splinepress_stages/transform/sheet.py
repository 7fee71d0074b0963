"""A float64 array in a scratch file, for transforms that pass over rows and over columns.

A banded solve couples a whole row or column, so no halo would make tiles agree exactly. Instead
each task takes a strip of whole lines, and the result is that of the whole array, to the bit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.runner import Runner

STRIP = 1 << 21  # numbers that a task holds
_NARROWEST, _WIDEST = 8, 256

Box = tuple[slice, ...]
Transform = Callable[[Floats, int], Floats]  # maps every line along an axis


@dataclass(frozen=True)
class Sheet:
    """A float64 array in a file, as upright panels, so that rows and columns both read fast."""

    path: Path
    shape: tuple[int, int]
    panel: int  # columns

    @classmethod
    def create(cls, path: Path, shape: tuple[int, int], tile_size: int) -> "Sheet":
        """Make one of zeros, whose panels no tile border cuts."""
        fitting = 1 << max(STRIP // shape[0], _NARROWEST).bit_length() - 1
        sheet = cls(path, shape, min(fitting, _WIDEST, tile_size, shape[1]))
        with path.open("wb") as file:
            file.truncate(8 * shape[0] * sheet.panel * -(-shape[1] // sheet.panel))
        return sheet

    def read(self, box: Box) -> Floats:
        """Return a box of it."""
        out = np.empty([run.stop - run.start for run in box])
        with self.path.open("rb") as file:
            for offset, inside, part in self._pieces(box):
                file.seek(offset)
                rows = np.frombuffer(file.read(8 * len(out) * self.panel))
                out[:, part] = rows.reshape(len(out), self.panel)[:, inside]
        return out

    def write(self, box: Box, values: Floats) -> None:
        """Replace a box. Tasks that run at once may not share a row of a panel."""
        rows = np.zeros((len(values), self.panel))
        with self.path.open("r+b") as file:
            for offset, inside, part in self._pieces(box):
                if inside.stop - inside.start < self.panel:
                    file.seek(offset)
                    file.readinto(rows.data)
                rows[:, inside] = values[:, part]
                file.seek(offset)
                file.write(rows.data)

    def picked(self, rows: Integers, columns: Integers) -> Floats:
        """Return the values at rising rows and columns, which come in a few runs."""
        if not (rows.size and columns.size):
            return np.empty((rows.size, columns.size))
        return np.block([[self.read((a, b)) for b in _runs(columns)] for a in _runs(rows)])

    def sweep(self, transform: Transform, axis: int, corner: Sequence[int], runner: Runner) -> None:
        """Replace every line along an axis, in the low corner of a shape, by its transform."""
        length, count, unit = corner[axis], corner[1 - axis], 1 if axis else self.panel
        lines = unit * max(STRIP // (length * unit), 1)
        runs = [slice(at, min(at + lines, count)) for at in range(0, count, lines)]
        strips = [(run, slice(0, length)) if axis else (slice(0, length), run) for run in runs]
        task, memory = partial(self._replace, transform, axis), 32 * min(lines, count) * length
        list(runner.map(task, strips, label="decompose", memory=memory))

    def _replace(self, transform: Transform, axis: int, strip: Box) -> None:
        self.write(strip, transform(self.read(strip), axis))

    def _pieces(self, box: Box) -> Iterator[tuple[int, slice, slice]]:
        """Yield where the box's rows start in each panel, and its columns there and in the box."""
        rows, columns = box
        for left in range(columns.start - columns.start % self.panel, columns.stop, self.panel):
            start, stop = max(left, columns.start), min(left + self.panel, columns.stop)
            offset = 8 * (left * self.shape[0] + rows.start * self.panel)
            part = slice(start - columns.start, stop - columns.start)
            yield offset, slice(start - left, stop - left), part


def _runs(indices: Integers) -> list[slice]:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]
