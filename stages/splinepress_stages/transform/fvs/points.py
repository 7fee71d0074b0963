"""Scattered points: a patch for each tile, on squares or on the user's own base."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.points import Points
from splinepress_stages.refine.quadrangulation import Quadrangulation
from splinepress_stages.runner import Runner
from splinepress_stages.store import fields
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.fvs.bases import base_of, pack_base, unpack_base
from splinepress_stages.transform.fvs.fit import Fitter
from splinepress_stages.transform.fvs.locate import Locator
from splinepress_stages.transform.fvs.patch import unpack_spline
from splinepress_stages.transform.fvs.quads import quad_mesh
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.fvs.spline import Spline
from splinepress_stages.transform.protocol import Plan
from splinepress_stages.transform.scattered.decoder import PointsDecoder
from splinepress_stages.transform.scattered.plan import check_spread, plan_points
from splinepress_stages.transform.smooth.settings import check_resolvable


def plan_cloud(points: Points, settings: FvsSettings, runner: Runner) -> Plan:
    """Fit a cloud tile by tile."""
    settings.refuse("scattered points", "decompose.tile_size")
    base = _read_base(settings.refine.base, points, runner) if settings.refine.base else None
    fitter = Fitter(
        settings.tolerance, settings.decompose.fairness, settings.refine.levels, settings.is_paper
    )
    fit = partial(_fit_patch, fitter, base)
    return plan_points(points, settings, fit, _unpack_patch, runner)


def fit_points(
    points: ArrayLike,
    max_error: float,
    base: Quadrangulation | None = None,
    *,
    fairness: float = 1.0,
) -> tuple[Spline, Flags]:
    """Fit (n, 3) points in memory. Return the spline, and a mark on each point that it misses.

    >>> spline, missed = fit_points([[0, 0, 1], [2, 0, 1], [0, 2, 5], [2, 2, 5]], 0.01)
    >>> round(float(spline.evaluate(1, 1)), 2), int(missed.sum())
    (3.0, 0)
    """
    cloud = Points.of(np.asarray(points))
    check_spread(cloud)
    check_resolvable(max_error, max(map(abs, cloud.info.heights)))
    if not 0 < fairness < np.inf:
        raise UsageError(f"fairness must be above 0, but is {fairness}")
    base, xyz = base or Quadrangulation.block(cloud.info.bounds), cloud.array()
    spline = unpack_spline(Fitter(max_error, fairness).fit(base, xyz)[0], base)
    return spline, ~(np.abs(spline.evaluate(xyz[:, 0], xyz[:, 1]) - xyz[:, 2]) <= max_error)


def _read_base(path: Path, points: Points, runner: Runner) -> Quadrangulation:
    from splinepress_stages.ingest.mesh import read_mesh

    try:
        base, _ = base_of(read_mesh(path))
    except (InputError, OSError) as error:
        raise InputError(f"refine.base {path.name}: {error}") from error
    locator = Locator(base)
    outside = sum(int((locator.locate(*c.T[:2])[0] < 0).sum()) for c in points.chunks())
    if 2 * outside > points.info.count:
        raise InputError(
            f"{outside} of its {points.info.count} points lie outside refine.base {path.name}; "
            "give both in the same coordinates"
        )
    if outside:
        runner.note(f"{outside} points lie outside refine.base, and are stored as exceptions")
    return base


def _fit_patch(
    fitter: Fitter, base: Quadrangulation | None, xyz: Floats, bounds: Bounds
) -> tuple[bytes, int]:
    data, kept = fitter.fit(base or Quadrangulation.block(bounds), xyz)
    return fields.block(pack_base(base) if base else b"") + data, kept


def _unpack_patch(data: bytes, bounds: Bounds) -> Spline:
    cursor = fields.Cursor(data)
    own = cursor.block()
    return unpack_spline(cursor.rest(), unpack_base(own) if own else Quadrangulation.block(bounds))


class CloudDecoder(PointsDecoder):
    """Reads an `fvs` file of scattered points."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, _unpack_patch)

    def quadrangulation(self, level: int, runner: Runner) -> Mesh:
        """Return the unsplit quads of each tile that lie where the surface has data."""
        self.error_at(level)
        if len(self.cores) > 1:
            runner.note("each tile has quads of its own, which do not join at the tiles' borders")
        return quad_mesh(self._leaves_in_cores(), self.evaluate, self.header.points.crs)

    def _leaves_in_cores(self) -> Iterator[Floats]:
        west, south, east, north = self.header.points.bounds
        for tile, core in enumerate(self.cores):
            spline = self.patch(tile)
            assert isinstance(spline, Spline)
            corners = spline.leaves()
            if fields.Cursor(self.archive.parts(tile + 1, 1)[0]).block():
                centres = np.clip(corners.mean(axis=1), (west, south), (east, north))
                yield corners[self.leaves[tile].owns(centres, (west, south, east, north))]
            else:  # squares overhang their tile
                corners = np.clip(corners, core[:2], core[2:])
                yield corners[(corners[:, 2] > corners[:, 0]).all(axis=1)]
