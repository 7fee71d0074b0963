"""Compressing a series: a bound or a rule for each column, and a chunk for each block."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.series import Series
from splinepress_stages.runner import Runner
from splinepress_stages.store import fields
from splinepress_stages.store.exact import pack_exactly
from splinepress_stages.threshold.quantiser import Quantiser, cheapest_step
from splinepress_stages.threshold.rmse import root_mean_square
from splinepress_stages.threshold.rules import Threshold, choose_quantiser, meeting_rmse
from splinepress_stages.transform.bwavelet.bounds import column_bounds
from splinepress_stages.transform.bwavelet.ladder import full_depth
from splinepress_stages.transform.bwavelet.patch import flattened
from splinepress_stages.transform.bwavelet.series_block import (
    BLOCK,
    Block,
    Coded,
    SeriesHeader,
    voids_in,
)
from splinepress_stages.transform.bwavelet.settings import BwaveletSettings
from splinepress_stages.transform.protocol import Chunk, Plan

_DEGREE = 3
_SMALLEST_PART = 64  # coefficients; a level with fewer would be mostly overhead
_MOST_PARTS = 8
_SPARED_LEVELS = 4  # the coarsest hold more signal than noise, and shrinking them does harm
_WORKING_BYTES = 2500  # for each sample of a block
_ROUNDING = 2.0**-44  # of the largest value: room for evaluating the spline through the samples
_PRICE_OF_SMOOTHNESS = 1.25

# How a column is coded: within a bound, by a quantiser, or to the RMSE of a threshold section.
Aim = float | Quantiser | Threshold
Samples = tuple[Floats, Floats]  # the places of a block, and a row of values at each
# Of a column of a block: all details, the finest ones, and the largest coarsest coefficient.
Ranked = tuple[Floats, Floats, float]


def plan_series(series: Series, settings: BwaveletSettings, runner: Runner) -> Plan:
    """Plan a chunk for each block of samples."""
    settings.refuse("a series", "decompose.tile_size")
    header = _header(series, settings)
    memory = min(header.samples, BLOCK) * _WORKING_BYTES
    blocks = [(series.places[rows], series.values[rows]) for rows in header.blocks]
    aims: Sequence[Aim]
    if settings.max_error is not None:
        aims = column_bounds(series.columns, settings.max_error, runner.note)
        pairs = zip(series.columns, aims, strict=True)
        exact = [column.name for column, aim in pairs if not (aim or column.is_exact)]
        if exact and isinstance(settings.max_error, dict):
            runner.note(f"kept exactly, for want of a max_error above 0: {', '.join(exact)}")
    elif settings.threshold.rule == "rmse":
        aims = [0.0 if column.is_exact else settings.threshold for column in series.columns]
    else:
        details = list(runner.map(partial(_ranked, header), blocks, label="rank", memory=memory))
        aims = [
            0.0 if column.is_exact else _by_rank(settings.threshold, [one[at] for one in details])
            for at, column in enumerate(series.columns)
        ]
    return Plan(header, partial(_encode, header, aims), blocks, memory)


def _header(series: Series, settings: BwaveletSettings) -> SeriesHeader:
    samples, degree = series.places.size, settings.refine.degree or _DEGREE
    if samples <= degree:
        remedy = f"; set refine.degree to {samples - 1}" if samples > 1 else ""
        raise InputError(
            f"degree {degree} needs at least {degree + 1} samples, but it has {samples}{remedy}"
        )
    longest = min(samples, BLOCK)
    depth = full_depth(longest, degree)
    if settings.refine.levels is not None:
        depth = min(depth, settings.refine.levels)
    elif settings.threshold.rule == "soft":
        depth = max(depth - _SPARED_LEVELS, min(depth, 1))
    return SeriesHeader(
        parameter=series.parameter,
        columns=series.columns,
        samples=samples,
        degree=degree,
        depth=depth,
        levels=min(max((longest // _SMALLEST_PART).bit_length(), 1), depth + 1, _MOST_PARTS),
    )


def _ranked(header: SeriesHeader, samples: Samples) -> list[Ranked]:
    places, values = samples
    return [
        (flattened(pyramid[1:]), flattened(pyramid[1:][-1:]), float(np.abs(pyramid[0]).max()))
        for pyramid in map(Block(header, places).analyse, values.T)
    ]


def _by_rank(threshold: Threshold, blocks: Sequence[Ranked]) -> Quantiser:
    details, finest, tops = zip(*blocks, strict=True)
    return choose_quantiser(
        threshold, lambda: details, lambda _: math.nan, lambda: finest, max(tops)
    )


def _encode(header: SeriesHeader, aims: Sequence[Aim], samples: Samples) -> Chunk:
    places, rows = samples
    block, values = Block(header, places), np.array(rows.T, order="C")
    columns = [_encode_column(block, *pair) for pair in zip(values, aims, strict=True)]
    levels = zip(*(column.parts for column in columns), strict=True)
    parts = [b"".join(map(fields.block, level)) for level in levels]
    parts[0] = fields.block(pack_exactly(places)) + parts[0]
    errors = np.max([column.errors for column in columns], axis=0).tolist()
    return Chunk(parts, errors, sum(column.coefficients for column in columns))


def _encode_column(block: Block, values: Floats, aim: Aim) -> Coded:
    valid = ~voids_in(values)
    if isinstance(aim, float):
        return _within(block, values, aim - _ROUNDING * np.abs(values[valid]).max(initial=0))
    pyramid = block.analyse(values)

    def rmse_of(quantiser: Quantiser) -> float:
        return root_mean_square(block.approximate(pyramid, quantiser)[valid] - values[valid])

    quantiser = aim if isinstance(aim, Quantiser) else meeting_rmse(aim.rmse or 0.0, rmse_of)
    return block.encode(values, pyramid, quantiser, None)


def _within(block: Block, values: Floats, bound: float) -> Coded:
    """Code a column within a bound, or exactly where that takes no more room."""
    best = block.encode_exactly(values)
    if bound <= 0:
        return best
    # Places too uneven for wavelets in float64 still leave the exact way.
    with suppress(UsageError):
        pyramid = block.analyse(values)
        coded = cache(lambda step: block.encode(values, pyramid, Quantiser(step), bound))
        step = cheapest_step(lambda step: coded(step).size, 2 * bound)
        # A corrected sample is a kink in the derivatives, so having none is worth a few bytes.
        finer, affordable = step, _PRICE_OF_SMOOTHNESS * coded(step).size
        while coded(finer).is_corrected and coded(finer).size <= affordable and finer > bound / 16:
            finer *= 0.8
        smooth = not coded(finer).is_corrected and coded(finer).size <= affordable
        best = min(best, coded(finer if smooth else step), key=lambda column: column.size)
    return best
