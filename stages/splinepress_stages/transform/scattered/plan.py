"""From a cloud to chunks, for any method that can fit one tile's points.

The first chunk is the coverage. Then each tile has one, of two parts: its patch and its exceptions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Bounds, Record
from splinepress_stages.geometry.points import Points, PointsInfo
from splinepress_stages.runner import Runner
from splinepress_stages.transform.protocol import Chunk, Plan
from splinepress_stages.transform.scattered import advice
from splinepress_stages.transform.scattered.coverage import Coverage
from splinepress_stages.transform.scattered.exceptions import pack_exceptions
from splinepress_stages.transform.scattered.tiling import (
    Cut,
    Patch,
    Tile,
    bin_points,
    binned_points,
    choose_cuts,
    grow_tiles,
)
from splinepress_stages.transform.smooth.settings import SmoothSettings, check_resolvable

Fit = Callable[[Floats, Bounds], tuple[bytes, int]]  # gives a patch and its count of coefficients
Unpack = Callable[[bytes, Bounds], Patch]

_SPACINGS_TO_NODATA = 10
# For each point of a tile: at a tolerance above its noise; what following the noise adds; and what
# each halving of a tolerance far below it adds, as further levels part the closest points.
_WORKING_BYTES, _NOISE_BYTES, _HALVING_BYTES = 800, 2400, 800
_PROBES, _FEWEST_PROBES = 4000, 200  # of the noise: in a cloud, and in a tile


class PointsHeader(Record):
    """The header of a file of scattered points."""

    points: PointsInfo
    nodata_distance: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    cuts: tuple[Cut, ...] = ()


def mean_spacing(bounds: Bounds, count: int) -> float:
    """Return the side of each point's share of a box, or its share of the length of a thin one."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    return max(math.sqrt(width * height / count), max(width, height) / count)


def plan_points(
    points: Points, settings: SmoothSettings, fit: Fit, unpack: Unpack, runner: Runner
) -> Plan:
    """Bin the points on disk, fit each tile, and find the points that the joined surface misses."""
    info, decompose, bound = points.info, settings.decompose, settings.bound()
    check_spread(points)
    check_resolvable(settings.tolerance, max(map(abs, info.heights)))
    distance = decompose.nodata_distance
    distance = distance or _SPACINGS_TO_NODATA * mean_spacing(info.bounds, info.count)
    cuts = choose_cuts(points, decompose.tile_points)
    work = _Work(runner.scratch(), *grow_tiles(info.bounds, cuts), bound, fit, unpack)
    bin_points(points, work.root, work.folder)
    tiles = range(len(cuts) + 1)
    surveys = list(runner.map(work.survey_tile, tiles, label="survey"))
    memory = max(_memory(count, scatter, settings.tolerance) for count, scatter in surveys)
    kept = list(runner.map(work.fit_tile, tiles, label="fit", memory=memory))
    checked = list(runner.map(work.check_tile, tiles, label="check", memory=memory))
    exceptions = sum(count for _, count in checked)
    if bound and settings.max_error:
        # In terms of the user's max_error, of which a mesh of the surface may need a share.
        scatter = np.concatenate([own for _, own in surveys]) * (settings.max_error / bound)
        advice.check_exceptions(info, scatter, exceptions, settings.max_error)
        if sum(kept) + 10 * exceptions > info.count / 2:
            advice.note_noise(info, scatter, exceptions, settings.max_error, runner)
    coverage = Coverage.around(points, distance, runner).pack()
    header = PointsHeader(points=info, nodata_distance=distance, cuts=cuts)
    return Plan(header, _Chunks(work.folder, coverage, kept, checked), range(len(tiles) + 1))


def _memory(count: int, scatter: Floats, tolerance: float) -> int:
    """Estimate the bytes that fitting a tile needs, from the share of its points that are noise."""
    noisy = min(2 * float(np.mean(scatter > tolerance)), 1)
    halvings = np.log2(np.clip(scatter / (4 * tolerance), 1, 4096)).mean()
    return int(count * (_WORKING_BYTES + noisy * _NOISE_BYTES + halvings * _HALVING_BYTES))


def check_spread(points: Points) -> None:
    """Refuse points that span no area."""
    if points.info.count < 3:
        raise InputError(f"a surface needs at least 3 points, but it has {points.info.count}")
    west, south, east, north = points.info.bounds
    rounding = 8 * math.ulp(max(map(abs, points.info.bounds))) + 1e-100
    if (narrowest := min(east - west, north - south)) > rounding:
        # Points on a slanting line lie on a diagonal of their bounds.
        off_diagonals = np.zeros(2)
        for chunk in points.chunks():
            x, y = (chunk[:, 0] - west) / (east - west), (chunk[:, 1] - south) / (north - south)
            gaps = np.abs(x - y).max(initial=0), np.abs(x + y - 1).max(initial=0)
            off_diagonals = np.maximum(off_diagonals, gaps)
            if off_diagonals.min() > 1e-6 + rounding / narrowest:
                return
    raise InputError(
        f"its {points.info.count} points are collinear (all on one line in x and y), so they "
        "determine no surface; for a profile, set ingest.kind to series"
    )


@dataclass(frozen=True)
class _Work:
    """The tasks for each tile, which pass their results through a folder."""

    folder: Path
    root: Tile
    leaves: list[Tile]
    max_error: float | None
    fit: Fit
    unpack: Unpack

    def survey_tile(self, number: int) -> tuple[int, Floats]:
        xyz = binned_points(self.folder, number)
        return len(xyz), advice.scatter_of(xyz, max(_PROBES // len(self.leaves), _FEWEST_PROBES))

    def fit_tile(self, number: int) -> int:
        data, kept = self.fit(binned_points(self.folder, number), self.leaves[number].bounds)
        (self.folder / f"{number}.patch").write_bytes(data)
        return kept

    def check_tile(self, number: int) -> tuple[float, int]:
        xyz = binned_points(self.folder, number)
        xyz = xyz[self.leaves[number].owns(xyz, self.root.bounds)]
        x, y, z = np.array(xyz.T, order="C")
        gaps = np.abs(self.root.evaluate(self._patch, x, y, 0, 0) - z)
        met = gaps <= (math.inf if self.max_error is None else self.max_error)
        (self.folder / f"{number}.exceptions").write_bytes(pack_exceptions(xyz[~met]))
        return float(gaps.max(initial=0, where=met)), int(np.count_nonzero(~met))

    def _patch(self, number: int) -> Patch:
        data = (self.folder / f"{number}.patch").read_bytes()
        return self.unpack(data, self.leaves[number].bounds)


@dataclass(frozen=True)
class _Chunks:
    folder: Path
    coverage: bytes
    coefficients: list[int]
    checked: list[tuple[float, int]]

    def __call__(self, chunk: int) -> Chunk:
        if chunk == 0:
            return Chunk([self.coverage], [0.0], 0)
        tile = chunk - 1
        parts = [(self.folder / f"{tile}.{part}").read_bytes() for part in ("patch", "exceptions")]
        error, exceptions = self.checked[tile]
        return Chunk(parts, [error], self.coefficients[tile], exceptions)
