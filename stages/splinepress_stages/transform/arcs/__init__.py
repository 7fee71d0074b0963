"""Plane curves as few tangent-continuous arcs (Wallner, with knots removed and moved)."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.curve import (
    FARTHEST,
    Curve,
    Label,
    Path,
    Shape,
    Unit,
    hull_of,
)
from splinepress_stages.geometry.grid import Record
from splinepress_stages.operators.polylines import distance, distances
from splinepress_stages.operators.quadrature import gauss_legendre
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Positive, Section
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.rules import EpsilonThreshold, RuledSettings
from splinepress_stages.transform.arcs import stream
from splinepress_stages.transform.protocol import Chunk, Decoder, Measurement, Method, Plan

LEVEL_RATIO = 8.0  # between the tolerances of levels; that halves the arcs of a smooth curve
_SLACK = 1 / 400  # of the tolerance: how finely distances are measured
# Shares of the tolerance. What a stored path leaves over is for the rounding of a written file.
_AIMS, _STORED = (0.96, 0.9, 0.7, 0.4), 0.98
_FINEST = 1e-10  # of the largest coordinate
_COARSEST = 1e12
_FEW_PIECES = 4  # a path with no more is the same on every coarser level
_PROBES = 16  # along each piece, for the mean square of the distance
_MOST_PATHS, _POINTS_PER_CHUNK = 64, 2048

Levels = Annotated[int, Field(ge=0, le=7, strict=True)]
Side = Annotated[float, Field(gt=0, le=FARTHEST)]


class Detail(Section):
    """The levels of detail."""

    levels: Levels = 2
    """How many refine the coarsest. Each has an eighth of the tolerance of the one before."""


class ArcsSettings(RuledSettings):
    """Settings of `arcs`."""

    max_error: Positive | None = None
    """How far the arcs may be from the curve, and the curve from them, in the drawing's unit."""
    refine: Detail = Detail()
    threshold: EpsilonThreshold = EpsilonThreshold()


class ArcsHeader(Record):
    """What a file says of its drawing."""

    labels: Annotated[tuple[Label, ...], Field(min_length=1)]  # one for each path
    chunks: tuple[Annotated[int, Field(ge=1, le=_MOST_PATHS)], ...]  # how many paths each holds
    scale: Annotated[float, Field(ge=1e-18, le=FARTHEST)]  # the finest level's tolerance
    unit: Unit | None = None
    page: tuple[Side, Side] | None = None

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if sum(self.chunks) != len(self.labels):
            raise ValueError("the chunks do not hold one path for each label")
        return self

    def grouped(self, curve: Curve) -> list[list[Shape]]:
        """Return the shapes of each chunk."""
        edges = pairwise(accumulate(self.chunks, initial=0))
        return [[path.shape for path in curve.paths[start:stop]] for start, stop in edges]


def check_tolerance(curve: Curve, tolerance: float) -> None:
    """Refuse a tolerance that float64 cannot keep to."""
    reach = max(float(np.abs(hull_of(path.shape)).max()) for path in curve.paths)
    if not (least := max(_FINEST * reach, 1e-18)) <= tolerance <= _COARSEST:
        raise UsageError(
            f"the tolerance must be from {least:.2g} to 1e12 for a drawing that reaches "
            f"{reach:.3g} from the origin, but is {tolerance:g}"
        )


def plan(curve: Curve, settings: ArcsSettings, runner: Runner) -> Plan:
    """Plan a chunk for each group of paths."""
    tolerance = settings.max_error or settings.threshold.epsilon or 0.0
    levels = settings.refine.levels + 1
    check_tolerance(curve, tolerance)
    chunks, points = [0], 0
    for path in curve.paths:
        if chunks[-1] == _MOST_PATHS or points >= _POINTS_PER_CHUNK:
            chunks.append(points := 0)
        chunks[-1], points = chunks[-1] + 1, points + hull_of(path.shape).size
    header = ArcsHeader(
        labels=tuple(path.label for path in curve.paths),
        chunks=tuple(chunks),
        scale=tolerance,
        unit=curve.unit,
        page=curve.page,
    )
    encode = partial(_encode, tolerance, levels, settings.threshold.rule == "paper")
    return Plan(header, encode, header.grouped(curve))


def _fitted(shape: Shape, tolerance: float, is_paper: bool) -> tuple[stream.Stored, float]:
    """Return a path as it will be stored, and its measured distance from the shape."""
    from splinepress_stages.transform.arcs.fitting import fit

    def measured(arcs: Arcs) -> tuple[stream.Stored, float]:
        path = stream.Stored.of(arcs, tolerance)
        return path, distance(shape, path.arcs(), _SLACK * tolerance)

    for aim in _AIMS:
        path, error = measured(fit(shape, aim * tolerance, tolerance if is_paper else None))
        if is_paper or error <= _STORED * tolerance:
            return path, error
    return measured(Arcs.lines(shape.flattened(tolerance / 2)[0]))  # which cannot miss


def arcs_within(shape: Shape, tolerance: float) -> tuple[Arcs, float]:
    """Return the arcs that a file would hold for a shape, and their distance from it."""
    path, error = _fitted(shape, tolerance, False)
    return path.arcs(), error


def _ladder(
    shape: Shape, tolerance: float, levels: int, is_paper: bool
) -> tuple[list[stream.Stored], list[float]]:
    """Fit a path for each level, finest first. A level that saves nothing repeats the last."""
    paths: list[stream.Stored] = []
    errors: list[float] = []
    for level in range(levels):
        if not paths or len(paths[-1].rows) - 1 > _FEW_PIECES:
            path, error = _fitted(shape, tolerance * LEVEL_RATIO**level, is_paper)
        is_fewer = not paths or len(path.rows) < len(paths[-1].rows)
        paths.append(path if is_fewer else paths[-1])
        errors.append(error if is_fewer else errors[-1])
    return paths, errors


def _encode(tolerance: float, levels: int, is_paper: bool, shapes: Sequence[Shape]) -> Chunk:
    ladders = [_ladder(shape, tolerance, levels, is_paper) for shape in shapes]
    pieces = sum(len(paths[0].rows) - 1 for paths, _ in ladders)
    if pieces > stream.MOST_PIECES:
        raise InputError(f"a path needs more than {stream.MOST_PIECES} pieces; raise max_error")
    parts, coarser = [], None
    for level in reversed(range(levels)):
        finer = [paths[level] for paths, _ in ladders]
        parts.append(stream.pack(finer, coarser))
        coarser = finer
    return Chunk(parts, np.max([errors for _, errors in ladders], axis=0).tolist(), pieces)


def _compare(slack: float, pairs: Sequence[tuple[Shape, Arcs]]) -> tuple[float, float, float]:
    """Return the largest distance, the integral of its square along the arcs, and their length."""
    largest = total = length = 0.0
    nodes, weights = gauss_legendre(_PROBES)
    for original, arcs in pairs:
        largest = max(largest, distance(original, arcs, slack))
        probes = arcs.at(np.arange(len(arcs)).repeat(_PROBES), np.tile(nodes, len(arcs)))
        squares = np.square(distances(probes, original, slack)).reshape(-1, _PROBES)
        total += float(np.sum(arcs.lengths[:, None] * squares * weights))
        length += float(arcs.lengths.sum())
    return largest, total, length


class ArcsDecoder(Decoder):
    """Reads an `arcs` file."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.header, self.levels = archive.header(ArcsHeader), len(archive.manifest.errors)
        archive.expect(len(self.header.chunks), self.levels)

    def geometry(self, level: int, runner: Runner) -> Curve:
        """Decode a level from the parts that it needs."""
        self.error_at(level)
        shapes: list[Arcs] = []
        for chunk, count in enumerate(self.header.chunks):
            paths: list[stream.Stored] = []
            for part in self.archive.parts(chunk, self.levels - level):
                paths = stream.unpack(part, count, paths)
            shapes += [path.arcs() for path in paths]
        return Curve(
            tuple(map(Path, shapes, self.header.labels)), self.header.unit, self.header.page
        )

    def measure(self, original: Curve, runner: Runner) -> Measurement:
        """Measure each path against its own original, in both directions."""
        header, decoded = self.header, self.geometry(0, runner)
        if len(original.paths) != len(decoded.paths):
            counts = f"{len(decoded.paths)} paths, but the original has {len(original.paths)}"
            return Measurement(np.inf, [f"the file has {counts}"])
        problems = [
            f"path {number} is closed in the original, but open in the file"
            for number, (one, other) in enumerate(
                zip(original.paths, decoded.paths, strict=True), 1
            )
            if one.closed and not other.closed
        ]
        if original.unit != decoded.unit:
            problems.append(f"the file is in {decoded.unit}, but the original in {original.unit}")
        groups = zip(header.grouped(original), header.grouped(decoded), strict=True)
        pairs = [list(zip(*group, strict=True)) for group in groups]
        found = runner.map(partial(_compare, _SLACK * header.scale), pairs, label="verify")
        errors, totals, lengths = zip(*found, strict=True)
        return Measurement(max(errors), problems, math.sqrt(sum(totals) / (sum(lengths) or 1)))

    def facts(self) -> dict[str, Any]:
        """Count the paths and their pieces."""
        paths, pieces = len(self.header.labels), self.archive.manifest.coefficients
        return {
            "stored_as": f"{pieces} arcs and lines in {paths} path{'s' * (paths != 1)}",
            "paths": paths,
            "pieces": pieces,
            "unit": self.header.unit,
            "layers": sorted({label.layer for label in self.header.labels} - {""}),
        }


METHOD = Method(1, ArcsSettings, plan, ArcsDecoder)
