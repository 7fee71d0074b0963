"""A raster's transform on disk, in bounded memory.

The banded solves couple a whole row or column, so no halo would make tiles agree exactly. Instead
each task takes a strip of whole lines, and the result is that of the whole array, to the bit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.runner import Runner
from splinepress_stages.transform.bwavelet.ladder import Ladder

_STRIP = 1 << 21  # numbers that a task holds
_NARROWEST, _WIDEST = 8, 256

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Sheet:
    """A float64 array in a file, as upright panels, so that rows and columns both read fast."""

    path: Path
    shape: tuple[int, int]
    panel: int  # columns

    @classmethod
    def create(cls, path: Path, shape: tuple[int, int], tile_size: int) -> "Sheet":
        """Make one of zeros, whose panels no tile border cuts."""
        fitting = 1 << max(_STRIP // shape[0], _NARROWEST).bit_length() - 1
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

    def _pieces(self, box: Box) -> Iterator[tuple[int, slice, slice]]:
        """Yield where the box's rows start in each panel, and its columns there and in the box."""
        rows, columns = box
        for left in range(columns.start - columns.start % self.panel, columns.stop, self.panel):
            start, stop = max(left, columns.start), min(left + self.panel, columns.stop)
            offset = 8 * (left * self.shape[0] + rows.start * self.panel)
            part = slice(start - columns.start, stop - columns.start)
            yield offset, slice(start - left, stop - left), part


def decompose_sheet(sheet: Sheet, ladders: Callable[[], Sequence[Ladder]], runner: Runner) -> None:
    """Replace samples by their coefficients. `ladders` is called where the tasks run."""
    for level in range(max(len(ladders()[0].banks), 1)):
        height, width = (ladder.spaces[level].dimension for ladder in ladders())
        rows = max(_STRIP // width, 1)
        columns = sheet.panel * max(_STRIP // (height * sheet.panel), 1)
        across = [np.s_[at : min(at + rows, height), 0:width] for at in range(0, height, rows)]
        down = [np.s_[0:height, at : min(at + columns, width)] for at in range(0, width, columns)]
        memory = 32 * max(min(rows, height) * width, height * min(columns, width))
        for axis, strips in ((1, across), (0, down)):
            task = partial(_analyse, sheet, ladders, level, axis)
            list(runner.map(task, strips, label="decompose", memory=memory))


def _analyse(
    sheet: Sheet, ladders: Callable[[], Sequence[Ladder]], level: int, axis: int, strip: Box
) -> None:
    values = sheet.read(strip)
    ladders()[axis].analyse(values, level, axis)
    sheet.write(strip, values)
