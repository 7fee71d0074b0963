"""Rasters that lie in a file as plain arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Window


@dataclass(frozen=True)
class ArrayFile:
    """Reads windows of an array on disk. Each read maps it anew, so no pages stay resident."""

    path: Path
    shape: tuple[int, ...]
    stored: np.dtype[np.generic]
    dtype: str
    offset: int = 0
    order: Literal["C", "F"] = "C"

    def __call__(self, window: Window) -> Array:
        """Return (bands, rows, columns)."""
        mapped = np.memmap(self.path, self.stored, "r", self.offset, self.shape, self.order)
        part = np.array(mapped[..., *window.slices], self.dtype, order="C")
        return part.reshape(-1, *window.shape)


def read_npy(path: Path) -> Grid:
    """Open a NumPy file of shape (rows, columns) or (bands, rows, columns)."""
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"it is cut short, or is no NumPy array of numbers ({error})") from error
    info = Grid.of(mapped).info
    order: Literal["C", "F"] = "C" if mapped.flags.c_contiguous else "F"
    file = ArrayFile(path.absolute(), mapped.shape, mapped.dtype, info.dtype, mapped.offset, order)
    return Grid(info, file)


def is_vector(path: Path) -> bool:
    """Return whether a NumPy file has just one dimension."""
    try:
        return bool(np.lib.format.open_memmap(path, mode="r").ndim == 1)
    except (ValueError, EOFError, SyntaxError, OSError):
        return False
