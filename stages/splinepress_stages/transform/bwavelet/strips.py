"""A raster's transform on disk, in bounded memory.

The banded solves couple a whole row or column, so no halo would make tiles agree exactly. Instead
each task takes a strip of whole lines, and the result is that of the whole array, to the bit.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from splinepress_stages.runner import Runner
from splinepress_stages.transform.bwavelet.ladder import Ladder
from splinepress_stages.transform.sheet import STRIP, Box, Sheet


def decompose_sheet(sheet: Sheet, ladders: Callable[[], Sequence[Ladder]], runner: Runner) -> None:
    """Replace samples by their coefficients. `ladders` is called where the tasks run."""
    for level in range(max(len(ladders()[0].banks), 1)):
        height, width = (ladder.spaces[level].dimension for ladder in ladders())
        rows = max(STRIP // width, 1)
        columns = sheet.panel * max(STRIP // (height * sheet.panel), 1)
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
