"""From a band of a global grid to the wavelet decomposition of the spline through it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.filling import filled
from splinepress_stages.operators.sphere import POLE_ROWS
from splinepress_stages.runner import Runner
from splinepress_stages.transform.sheet import Sheet
from splinepress_stages.transform.sphere.patch import Pole, Source
from splinepress_stages.transform.sphere.tile import GridHeader
from splinepress_stages.transform.wavelet_tiles import with_nan


class Analysis(NamedTuple):
    """A decomposed band, in the units of its samples."""

    source: Source
    poles: tuple[Pole, Pole]
    largest: float  # the magnitude of its samples


class _Survey(NamedTuple):
    """One tile, and the samples in it that ought to agree with others."""

    filled: Floats  # NaN throughout if it has no valid sample
    ends: Floats  # its first and last row, NaN at voids
    seam: Floats  # its columns that the grid holds twice, NaN at voids


def analyse(grid: Grid, header: GridHeader, band: int, runner: Runner) -> Analysis:
    """Interpolate a band and decompose it, in strips."""
    lattice = header.lattice
    sheet = Sheet.create(runner.scratch() / "coefficients", lattice.space.shape, header.tile_size)
    ends, largest = _load(grid, header, band, sheet, runner)
    first, last = (_pole(header, band, sheet, ends[end], end, runner) for end in (0, -1))
    height, width = sheet.shape
    for row, data in zip(POLE_ROWS, lattice.pole_data((first, last)), strict=True):
        sheet.write(Window(0, row % height, width, 1).slices, data[None])
    for axis in (1, 0):
        sheet.sweep(lattice.solver(axis).solve, axis, sheet.shape, runner)
    for space in lattice.space.nested(header.depth)[:-1]:
        for axis in (1, 0):
            sheet.sweep(space.banks[axis].split, axis, space.shape, runner)
    return Analysis(sheet.picked, (first, last), largest)


def _load(
    grid: Grid, header: GridHeader, band: int, sheet: Sheet, runner: Runner
) -> tuple[Floats, float]:
    """Fill the sheet with samples; return the first and last row, and the largest magnitude."""
    height, width = grid.info.shape
    turn = Window(0, 0, header.layout.columns, height)
    ends, seam = np.empty((2, width)), np.empty((height, 2 * (width - turn.width)))
    means, empty, largest = [], [], 0.0
    task, memory = partial(_survey, grid, turn.width, band), 64 * header.tiles.largest
    surveys = runner.map(task, header.tiles, label="read", memory=memory)
    for window, survey in zip(header.tiles, surveys, strict=True):
        rows, columns = window.slices
        for end, is_outer in ((0, rows.start == 0), (-1, rows.stop == height)):
            if is_outer:
                ends[end, columns] = survey.ends[end]
        start = seam.shape[1] - survey.seam.shape[1] if window.column else 0
        seam[rows, start : start + survey.seam.shape[1]] = survey.seam
        place = window.overlap(turn).moved(0, header.lattice.offset)
        if np.isnan(survey.filled[0, 0]):
            empty.append(place)
            continue
        sheet.write(place.slices, survey.filled[:, : place.width])
        means.append(float(survey.filled.mean()))
        largest = max(largest, float(np.abs(survey.filled).max()))
    for place in empty if means else ():
        sheet.write(place.slices, np.full(place.shape, np.mean(means)))
    gap = np.fmax.reduce(np.abs(np.subtract(*np.hsplit(seam, 2))), axis=None, initial=0)
    if gap := gap * abs(grid.info.bands[band].scale):
        runner.note(
            f"its repeated seam column differs from the first by up to {gap:.6g}; the samples of "
            "both are kept, and the surface follows the first"
        )
    return ends, largest


def _survey(grid: Grid, turn: int, band: int, window: Window) -> _Survey:
    values = with_nan(grid, band, window)
    columns = np.arange(window.column, window.column + window.width)
    ends, seam = values[[0, -1]], values[:, (columns < grid.info.width - turn) | (columns >= turn)]
    return _Survey(values if np.isnan(values).all() else filled(values), ends, seam)


def _pole(
    header: GridHeader, band: int, sheet: Sheet, row: Floats, end: int, runner: Runner
) -> Pole:
    """Return a pole's value and slopes, given the row of samples at that end of the grid."""
    lattice, (height, width) = header.lattice, sheet.shape
    rings = sheet.read(Window(0, height - 4 if end else 2, width, 2).slices)
    value, *slopes = lattice.pole_beyond(rings[::-1] if end else rings, end)
    if lattice.on_pole[end] and not np.isnan(row).all():
        low, high = float(np.nanmin(row)), float(np.nanmax(row))
        value = low + (high - low) / 2
        if high > low:
            name = "north" if header.layout.latitudes[end] > 0 else "south"
            spread = (high - low) * abs(header.grid.bands[band].scale)
            runner.note(
                f"its row at the {name} pole disagrees with itself by {spread:.6g}; the samples "
                "are kept like any others, and the surface takes the middle value there"
            )
    return value, slopes[0], slopes[1]
