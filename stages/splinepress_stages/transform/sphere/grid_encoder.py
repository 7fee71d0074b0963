"""Compressing a global grid: one decomposition of the whole globe, stored tile by tile."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.store.voids import pack_voids
from splinepress_stages.threshold.quantiser import Quantiser, cheapest_step
from splinepress_stages.threshold.rmse import pooled_rmse, squares_of
from splinepress_stages.threshold.rules import PaperThreshold
from splinepress_stages.transform.multilevel.tile import encode_tile
from splinepress_stages.transform.protocol import Chunk, Plan
from splinepress_stages.transform.sphere.analysis import Analysis, analyse
from splinepress_stages.transform.sphere.lattice import lattice_of
from splinepress_stages.transform.sphere.layout import layout_of
from splinepress_stages.transform.sphere.patch import Layer, Quantised, count_kept, packed
from splinepress_stages.transform.sphere.settings import (
    GREATEST_DEPTH,
    SphereSettings,
    finest_step,
    ruled_quantiser,
)
from splinepress_stages.transform.sphere.tile import GridHeader, Tile
from splinepress_stages.transform.tiles import sample_bound, voids_of
from splinepress_stages.transform.wavelet_tiles import (
    level_error,
    tile_memory,
    usual_depth,
)

_MOST_LEVELS = 7
_TRIAL_TILES = 3


def plan_grid(grid: Grid, settings: SphereSettings, runner: Runner) -> Plan:
    """Decompose every band, choose its quantiser, and plan a chunk for each of its tiles."""
    settings.refuse("a grid, which has a knot for each sample", "refine.resolution")
    settings.refuse("a grid", "refine.centre")
    layout, size = layout_of(grid.info, runner), settings.decompose.tile_size
    header = GridHeader(grid=grid.info, tile_size=size, layout=layout, depth=0, layers=())
    usual = GREATEST_DEPTH if len(header.tiles) == 1 else usual_depth(size)
    depth = settings.depth(lattice_of(layout, grid.info.height).space, usual)
    header = header.model_copy(update={"depth": depth, "levels": min(depth + 1, _MOST_LEVELS)})
    coders = [
        None if band.is_exact else _tuned(grid, header, index, settings, runner)
        for index, band in enumerate(grid.info.bands)
    ]
    layers = tuple(coder and coder.layer for coder in coders)
    header = header.model_copy(update={"layers": layers})
    encode = partial(_encode, grid, header, coders)
    return Plan(header, encode, range(header.chunks), tile_memory(header))


@dataclass(frozen=True)
class _BandCoder:
    """Codes the tiles of one band with one quantiser, so that they make one surface."""

    grid: Grid
    header: GridHeader
    band: int
    analysis: Analysis
    max_error: float | None
    epsilon: float | None
    quantiser: Quantiser

    @property
    def layer(self) -> Layer:
        return Layer(step=self.quantiser.step, poles=self.analysis.poles)

    def chunk(self, window: Window) -> Chunk:
        tile, original, valid, integers = self._quantised(window)
        splines = tile.patch.splines(integers, self.layer)[: self.header.levels]
        decoded = [self._samples(tile, spline, level) for level, spline in enumerate(splines)]
        correction = self._correct(tile, original, decoded[0], valid)
        errors = [
            level_error(tile.band, original, ~valid, samples, level)
            for level, samples in enumerate(decoded)
        ]
        parts = [pack_voids(original, ~valid), *packed(integers), correction]
        return Chunk(parts, errors, count_kept(integers))

    def size(self, window: Window) -> int:
        tile, original, valid, integers = self._quantised(window)
        samples = self._samples(tile, tile.patch.splines(integers, self.layer)[0], 0)
        return sum(map(len, [*packed(integers), self._correct(tile, original, samples, valid)]))

    def squares(self, window: Window) -> tuple[float, int]:
        """Return the sum of the squared errors of a tile's samples, and their count."""
        tile, original, valid, integers = self._quantised(window)
        samples = self._samples(tile, tile.patch.splines(integers, self.layer)[0], 0)
        return squares_of(samples[valid].astype(np.float64) - original[valid])

    def _quantised(self, window: Window) -> tuple[Tile, Array, Flags, Quantised]:
        tile, original = Tile(self.header, window, self.band), self.grid.read(window)[self.band]
        scaled = tile.patch.read(self.analysis.source, self.epsilon)
        return tile, original, ~voids_of(original, tile.band), self.quantiser.pyramid(scaled)

    def _samples(self, tile: Tile, spline: Floats, level: int) -> Array:
        return tile.samples(tile.values(spline, self.layer, level, 1 << level))

    def _correct(self, tile: Tile, original: Array, samples: Array, valid: Flags) -> bytes:
        if self.max_error is None:
            return b""
        bound = sample_bound(tile.band, self.max_error, original[valid])
        return tile.correct(original, samples, valid, bound)


def _tuned(
    grid: Grid, header: GridHeader, band: int, settings: SphereSettings, runner: Runner
) -> _BandCoder:
    analysis, scale = analyse(grid, header, band, runner), abs(grid.info.bands[band].scale) or 1
    rule = _in_samples(settings.threshold, scale)
    coder = _BandCoder(grid, header, band, analysis, settings.max_error, rule.epsilon, Quantiser(1))
    run = partial(runner.map, label="tune", memory=tile_memory(header))

    def size_of(step: float) -> int:
        return sum(run(replace(coder, quantiser=Quantiser(step)).size, list(_trials(header))))

    def rmse_of(quantiser: Quantiser) -> float:
        return pooled_rmse(run(replace(coder, quantiser=quantiser).squares, header.tiles))

    if settings.max_error is None:
        space, source = header.lattice.space, analysis.source
        quantiser = ruled_quantiser(rule, space, header.depth, source, analysis.largest, rmse_of)
        return replace(coder, quantiser=quantiser)
    spacings = {"float32": analysis.largest * 2.0**-24, "float64": 0.0}
    least = max(spacings.get(grid.info.dtype, 0.5), finest_step(analysis.largest))
    start = max(min(settings.max_error / scale, 4 * analysis.largest), least)
    return replace(coder, quantiser=Quantiser(cheapest_step(size_of, start)))


def _in_samples(threshold: PaperThreshold, scale: float) -> PaperThreshold:
    """Turn a rule's lengths from heights into samples."""
    lengths = threshold.model_dump(include={"rmse", "shrink", "epsilon"}, exclude_none=True)
    return threshold.model_copy(update={key: value / scale for key, value in lengths.items()})


def _trials(header: GridHeader) -> Iterator[Window]:
    """Yield a few tiles along the diagonal, on which to try a step."""
    down, across = header.tiles.counts
    shares = (np.arange(_TRIAL_TILES) + 0.5) / _TRIAL_TILES
    for index in sorted({int(share * down) * across + int(share * across) for share in shares}):
        yield header.tiles[index]


def _encode(grid: Grid, header: GridHeader, coders: list[_BandCoder | None], chunk: int) -> Chunk:
    tile, band = divmod(chunk, len(coders))
    window, coder = header.tiles[tile], coders[band]
    if coder:
        return coder.chunk(window)
    return encode_tile(grid.read(window)[band], grid.info.bands[band], 0.0, header.levels)
