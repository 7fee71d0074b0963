"""Compressing a raster: fill its voids, decompose it on disk, choose a quantiser, code tiles."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.filling import filled, halved
from splinepress_stages.runner import Runner
from splinepress_stages.threshold.quantiser import Quantiser, cheapest_step
from splinepress_stages.threshold.rmse import pooled_rmse, squares_of
from splinepress_stages.threshold.rules import Threshold, choose_quantiser
from splinepress_stages.transform.bwavelet.ladder import Ladder, full_depth
from splinepress_stages.transform.bwavelet.patch import Patch, Pyramid, flattened
from splinepress_stages.transform.bwavelet.raster_tile import (
    LONGEST_AXIS,
    RasterHeader,
    encode_tile,
)
from splinepress_stages.transform.bwavelet.settings import BwaveletSettings
from splinepress_stages.transform.multilevel import tile as multilevel
from splinepress_stages.transform.protocol import Chunk, Plan
from splinepress_stages.transform.sheet import Sheet
from splinepress_stages.transform.tiles import voids_of
from splinepress_stages.transform.wavelet_tiles import (
    as_samples,
    tile_memory,
    usual_depth,
    with_nan,
)

_DEGREE = 2
_SMALLEST_PART = 64  # samples along the side of the coarsest level that can be read alone
_BLOCKS = 16  # along a tile, in the backdrop that voids are filled from
_TRIAL_SIDE = 512


class Survey(NamedTuple):
    """What a first look at a band of a tile finds."""

    means: Floats  # of its blocks
    largest: float
    changes: int  # between valid neighbours


@dataclass(frozen=True)
class Layer:
    """One band of a raster, and the sheet that holds its coefficients."""

    grid: Grid
    header: RasterHeader
    index: int
    sheet: Sheet

    @property
    def band(self) -> Band:
        """What is known of it."""
        return self.grid.info.bands[self.index]

    def read(self, window: Window) -> tuple[Array, Patch, Pyramid]:
        """Read a window's samples, and the coefficients that reach its valid ones."""
        samples, patch = self.grid.read(window)[self.index], self.header.patch(window, self.index)
        pyramid = patch.gather(self.sheet.read)
        patch.drop_unseen(pyramid, ~voids_of(samples, self.band))
        return samples, patch, pyramid

    def encode(self, window: Window, quantiser: Quantiser, bound: float | None) -> Chunk:
        """Code a tile."""
        samples, patch, pyramid = self.read(window)
        coded = (patch, quantiser.pyramid(pyramid), quantiser.step)
        return encode_tile(samples, self.band, *coded, bound, self.header.levels)


def plan_raster(grid: Grid, settings: BwaveletSettings, runner: Runner) -> Plan:
    """Decompose every band, and plan a chunk for each band of each tile."""
    if isinstance(bound := settings.max_error, dict):
        raise UsageError("a raster takes one max_error; only a series has columns")
    header, coders = _header(grid, settings), list[tuple[Layer, Quantiser] | None]()
    folder, memory = runner.scratch(), tile_memory(header)
    for index, band in enumerate(grid.info.bands):
        survey = partial(_survey, grid, index, header.tile_size // _BLOCKS)
        surveys = list(runner.map(survey, header.tiles, label="survey", memory=memory))
        largest = max(one.largest for one in surveys)
        if _is_held_exactly(band, grid.info.dtype, bound, largest):
            coders.append(None)
            continue
        sheet = Sheet.create(folder / str(index), grid.info.shape, header.tile_size)
        layer = Layer(grid, header, index, sheet)
        _decompose(layer, surveys, runner)
        if bound is None:
            coders.append((layer, _by_rule(layer, settings.threshold, largest, runner)))
        else:
            busiest = header.tiles[int(np.argmax([one.changes for one in surveys]))]
            coders.append((layer, _for_bound(layer, busiest, bound)))
    steps = tuple(coder[1].step if coder else 0.0 for coder in coders)
    header = header.model_copy(update={"steps": steps})
    return Plan(header, partial(_encode, grid, header, coders, bound), range(header.chunks), memory)


def _header(grid: Grid, settings: BwaveletSettings) -> RasterHeader:
    size, side = settings.decompose.tile_size, max(grid.info.shape)
    if side > LONGEST_AXIS:
        raise InputError(
            f"it has a side of {side} samples, past the {LONGEST_AXIS} that bwavelet takes; "
            "use method multilevel"
        )
    degree, depth = settings.refine.degree or _DEGREE, settings.refine.levels
    if depth is None:
        depth = usual_depth(size)
    depth = min(depth, full_depth(side, degree))
    levels = min(max((min(size, side) // _SMALLEST_PART).bit_length(), 1), depth + 1)
    steps = (0.0,) * len(grid.info.bands)
    return RasterHeader(
        grid=grid.info, tile_size=size, levels=levels, degree=degree, depth=depth, steps=steps
    )


def _is_held_exactly(band: Band, dtype: str, bound: float | None, largest: float) -> bool:
    """Return whether a band holds labels, or has a bound too tight for a transform to pay."""
    if band.is_exact or band.scale == 0:
        return True
    spacing = largest * float(np.finfo(dtype).eps) if np.dtype(dtype).kind == "f" else 1
    return bound is not None and (bound == 0 or bound / abs(band.scale) < spacing)


def _survey(grid: Grid, index: int, block: int, window: Window) -> Survey:
    values = with_nan(grid, index, window)
    largest = float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
    changes = int(np.count_nonzero(np.abs(np.diff(values.ravel())) > 0))
    return Survey(halved(values, block.bit_length() - 1), largest, changes)


def _decompose(layer: Layer, surveys: list[Survey], runner: Runner) -> None:
    tiles = layer.header.tiles
    means, across = [survey.means for survey in surveys], tiles.counts[1]
    backdrop = filled(np.block([means[at : at + across] for at in range(0, len(means), across)]))
    block, jobs = tiles.size // _BLOCKS, []
    for window in tiles:
        # A margin lets neighbours fill a void that they share almost alike.
        around = window.grown(2 * block).overlap(layer.grid.info.whole)
        jobs.append((window, around, backdrop[around.at_level(block.bit_length() - 1).slices]))
    list(runner.map(partial(_fill, layer), jobs, label="fill", memory=tile_memory(layer.header)))
    decompose_sheet(layer.sheet, layer.header.ladders, runner)


def decompose_sheet(sheet: Sheet, ladders: Callable[[], Sequence[Ladder]], runner: Runner) -> None:
    """Replace samples by their coefficients. `ladders` is called where the tasks run."""
    for level in range(max(len(ladders()[0].banks), 1)):
        corner = [ladder.spaces[level].dimension for ladder in ladders()]
        for axis in (1, 0):
            sheet.sweep(partial(_analysed, ladders, level), axis, corner, runner)


def _analysed(
    ladders: Callable[[], Sequence[Ladder]], level: int, values: Floats, axis: int
) -> Floats:
    return ladders()[axis].analyse(values, level, axis)


def _fill(layer: Layer, job: tuple[Window, Window, Floats]) -> None:
    window, around, backdrop = job
    values = with_nan(layer.grid, layer.index, window)
    if np.isnan(values).any():
        values = filled(with_nan(layer.grid, layer.index, around), backdrop)
        values = values[window.inside(around).slices]
    layer.sheet.write(window.slices, values)


def _for_bound(layer: Layer, tile: Window, bound: float) -> Quantiser:
    """Try steps on the middle of a tile, or on all of it if that is too empty to tell."""
    margins = [max(side - _TRIAL_SIDE, 0) // 2 for side in (tile.width, tile.height)]
    window = tile.overlap(Window(tile.column, tile.row, _TRIAL_SIDE, _TRIAL_SIDE).moved(*margins))
    if 4 * _survey(layer.grid, layer.index, 1, window).changes < math.prod(window.shape):
        window = tile
    samples, patch, pyramid = layer.read(window)

    def size_of(step: float) -> int:
        integers = Quantiser(step).pyramid(pyramid)
        return sum(
            map(len, encode_tile(samples, layer.band, patch, integers, step, bound, 1).parts)
        )

    return Quantiser(cheapest_step(size_of, 4 * bound))


def _by_rule(layer: Layer, threshold: Threshold, largest: float, runner: Runner) -> Quantiser:
    tiles, memory = layer.header.tiles, tile_memory(layer.header)

    def pieces(levels: slice) -> Iterator[Floats]:
        return runner.map(partial(_details, layer, levels), tiles, label="rank", memory=memory)

    def rmse_of(quantiser: Quantiser) -> float:
        trial = partial(_squared_errors, layer, quantiser)
        return pooled_rmse(runner.map(trial, tiles, label="try", memory=memory))

    details, finest = partial(pieces, np.s_[:]), partial(pieces, np.s_[-1:])
    scale = abs(layer.band.scale) * math.prod(ladder.top_norm for ladder in layer.header.ladders())
    return choose_quantiser(threshold, details, rmse_of, finest, largest * scale)


def _details(layer: Layer, levels: slice, window: Window) -> Floats:
    _, patch, pyramid = layer.read(window)
    return flattened(patch.own(pyramid)[1:][levels])


def _squared_errors(layer: Layer, quantiser: Quantiser, window: Window) -> tuple[float, int]:
    samples, patch, pyramid = layer.read(window)
    values = patch.samples(quantiser.pyramid(pyramid), quantiser.step)
    band, valid = layer.band, ~voids_of(samples, layer.band)
    decoded = as_samples(values, samples.dtype.name, band)
    return squares_of(band.heights(decoded[valid]) - band.heights(samples[valid]))


def _encode(
    grid: Grid,
    header: RasterHeader,
    coders: list[tuple[Layer, Quantiser] | None],
    bound: float | None,
    chunk: int,
) -> Chunk:
    tile, index = divmod(chunk, len(coders))
    if coder := coders[index]:
        return coder[0].encode(header.tiles[tile], coder[1], bound)
    samples = grid.read(header.tiles[tile])[index]
    return multilevel.encode_tile(samples, grid.info.bands[index], bound or 0.0, header.levels)
