"""A float64 array in a scratch file, for transforms that pass over rows and over columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splinepress_stages.geometry.arrays import Floats

STRIP = 1 << 21  # numbers that a task holds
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

    def _pieces(self, box: Box) -> Iterator[tuple[int, slice, slice]]:
        """Yield where the box's rows start in each panel, and its columns there and in the box."""
        rows, columns = box
        for left in range(columns.start - columns.start % self.panel, columns.stop, self.panel):
            start, stop = max(left, columns.start), min(left + self.panel, columns.stop)
            offset = 8 * (left * self.shape[0] + rows.start * self.panel)
            part = slice(start - columns.start, stop - columns.start)
            yield offset, slice(start - left, stop - left), part
