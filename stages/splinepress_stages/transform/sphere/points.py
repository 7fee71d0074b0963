"""Values at scattered longitudes and latitudes: a spline, and the points that it misses."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Band, GridInfo
from splinepress_stages.geometry.points import Points, PointsInfo
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.quantiser import Quantiser, cheapest_step
from splinepress_stages.transform.protocol import Chunk, Measurement, Plan
from splinepress_stages.transform.scattered.exceptions import (
    MOST_EXCEPTIONS,
    measure_points,
    pack_exceptions,
    unpack_exceptions,
)
from splinepress_stages.transform.sphere.fitting import fit_levels
from splinepress_stages.transform.sphere.layout import body_of
from splinepress_stages.transform.sphere.patch import count_kept, packed
from splinepress_stages.transform.sphere.settings import MOST_ROWS, SphereSettings, finest_step
from splinepress_stages.transform.sphere.surface import GlobeSurface
from splinepress_stages.transform.sphere.whole import (
    WholeCoder,
    WholeDecoder,
    WholeHeader,
    ready_plan,
    space_of,
)

_MOST_FITTED = 1 << 20  # of more, an even share shapes the spline; all are checked
_EXCEPTION_COST = 64  # in bytes; several times what one takes, since it is off the surface too
_MANY_EXCEPTIONS = 0.05  # of the points


class PointsHeader(WholeHeader):
    """The header of scattered points."""

    points: PointsInfo


def plan_points(points: Points, settings: SphereSettings, runner: Runner) -> Plan:
    """Fit the points, and set aside those that the decoded surface misses."""
    settings.refuse("points", "refine.centre", "decompose.tile_size")
    _check_places(points.info)
    stride = -(-points.info.count // _MOST_FITTED)
    rng = np.random.default_rng(0)
    xyz = np.concatenate([c[rng.integers(stride, size=len(c)) == 0] for c in points.chunks()])
    bound = settings.max_error
    if bound is None:
        coder = _only_fit(xyz, settings)
        quantiser = coder.ruled(partial(_gaps, xyz))
    else:
        coder, quantiser = _cheapest_fit(xyz, settings, bound)
    integers, surfaces = coder.code(quantiser)
    errors, missed = np.zeros(len(surfaces)), []
    for chunk in points.chunks():
        gaps = np.stack([_gaps(chunk, surface) for surface in surfaces])
        within = gaps[0] <= (math.inf if bound is None else bound)
        errors = np.maximum(errors, gaps[:, within].max(axis=1, initial=0))
        missed.append(chunk[~within])
    exceptions = np.concatenate(missed)
    _check_count(points.info.count, len(exceptions), coder.rows, runner)
    parts = [*packed(integers), pack_exceptions(exceptions)]
    header = PointsHeader(points=points.info, **coder.facts(quantiser))
    return ready_plan(header, Chunk(parts, errors.tolist(), count_kept(integers), len(exceptions)))


def _check_places(info: PointsInfo) -> None:
    west, south, east, north = info.bounds
    in_degrees = body_of(info.crs, "use the method fvs").degrees == (1, 1)
    if max(-south, north) > 90 or max(-west, east) > 720 or not in_degrees:
        raise InputError(
            f"its x and y, which run from ({west:.6g}, {south:.6g}) to ({east:.6g}, {north:.6g}), "
            "are not longitude and latitude in degrees; choose the columns with ingest.x and "
            "ingest.y, or use the method fvs"
        )


def _check_count(count: int, exceptions: int, rows: int, runner: Runner) -> None:
    remedy = "lower refine.resolution" if rows < MOST_ROWS else "use the method fvs for a region"
    advice = (
        f"with knots {180 / rows:.3g} degrees apart, the surface misses {exceptions} of its "
        f"{count} points; raise max_error, or {remedy}"
    )
    if exceptions > min(MOST_EXCEPTIONS, count / 2):
        raise InputError(advice)
    if exceptions > _MANY_EXCEPTIONS * count:
        runner.note(advice)


def _gaps(xyz: Floats, surface: GlobeSurface) -> Floats:
    return np.abs(surface.at(xyz[:, 0], xyz[:, 1]) - xyz[:, 2])


def _fits(xyz: Floats, rows: int) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield the rows, coefficients and residuals of ever finer fits, up to so many rows."""
    spaces = space_of(rows).nested(space_of(rows).depth)[::-1]
    fits = fit_levels(spaces, np.radians(xyz[:, 0]), np.radians(xyz[:, 1]), xyz[:, 2])
    return ((space.intervals[0], *fit) for space, fit in zip(spaces, fits, strict=True))


def _only_fit(xyz: Floats, settings: SphereSettings) -> WholeCoder:
    """Fit at the resolution that was asked for, or with about a coefficient for each point."""
    *_, (rows, coefficients, _) = _fits(xyz, settings.rows(len(xyz)))
    return WholeCoder(rows, coefficients, settings)


def _cheapest_fit(
    xyz: Floats, settings: SphereSettings, bound: float
) -> tuple[WholeCoder, Quantiser]:
    """Refine for as long as the coefficients cost less than the exceptions that they save."""
    if settings.refine.resolution:
        coder = _only_fit(xyz, settings)
        return coder, _cheapest_quantiser(coder, xyz, bound)[1]
    trials: list[tuple[int, Quantiser, WholeCoder]] = []
    for rows, coefficients, residuals in _fits(xyz, MOST_ROWS):
        if rows < MOST_ROWS and np.mean(np.abs(residuals) > bound) > 0.1:
            continue
        coder = WholeCoder(rows, coefficients, settings)
        trials.append((*_cheapest_quantiser(coder, xyz, bound), coder))
        has_paid = len(trials) == 1 or trials[-1][0] < 0.98 * trials[-2][0]
        if not has_paid or np.abs(residuals).max() <= bound / 2:
            break
    _, quantiser, coder = min(trials, key=lambda trial: trial[0])
    return coder, quantiser


def _cheapest_quantiser(coder: WholeCoder, xyz: Floats, bound: float) -> tuple[int, Quantiser]:
    costs: dict[float, int] = {}

    def cost_of(step: float) -> int:
        integers, surfaces = coder.code(Quantiser(step))
        missed = int(np.count_nonzero(_gaps(xyz, surfaces[0]) > bound))
        costs[step] = sum(map(len, packed(integers))) + _EXCEPTION_COST * missed
        return costs[step]

    step = cheapest_step(cost_of, max(min(bound, coder.largest), finest_step(coder.largest)))
    return costs[step], Quantiser(step)


class PointsDecoder(WholeDecoder):
    """Reads a `sphere` file of scattered points."""

    def __init__(self, archive: Archive) -> None:
        self.header = archive.header(PointsHeader)
        super().__init__(archive, self.header, more=1)

    def geometry(self, level: int, runner: Runner) -> Points:
        """Return the exceptions, which are the only points that the file holds."""
        self.surface(level)
        return Points.of(self._exceptions, crs=self.header.points.crs, unit=self.header.points.unit)

    def measure(self, original: Points, runner: Runner) -> Measurement:
        """Compare the surface with every point that is no exception."""
        return measure_points(original, self.surface().at, self._exceptions)

    def footprint(self, level: int = 0) -> GridInfo:
        """Describe a global raster on the points' own globe."""
        facts = {"crs": self.header.points.crs, "bands": (Band(unit=self.header.points.unit),)}
        return super().footprint(level).model_copy(update=facts)

    def facts(self) -> dict[str, Any]:
        """Describe the points and their spline."""
        return {**self.header.points.facts(), **super().facts()}

    @cached_property
    def _exceptions(self) -> Floats:
        return unpack_exceptions(self.archive.parts(0)[-1])
