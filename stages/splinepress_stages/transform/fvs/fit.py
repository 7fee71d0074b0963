"""Fitting scattered points, level by level, only where the surface so far misses some.

Each level adds the spline that best fits what is left, against a penalty on its own bending and
stretching. It is quantised before the next level begins, so that one mends its rounding too.
"""

from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers, Singles
from splinepress_stages.operators.fvs_element import net_maps, shapes_of
from splinepress_stages.operators.fvs_integrals import bending, stretching
from splinepress_stages.refine.quadrangulation import Quadrangulation
from splinepress_stages.transform.fvs.cloud import Cloud, basis_rows
from splinepress_stages.transform.fvs.patch import (
    MOST_QUADS,
    SLOPE_STEPS,
    pack_level,
    pack_start,
    start_plane,
    steps_of,
)
from splinepress_stages.transform.fvs.spline import MOST_LEVELS, Growth
from splinepress_stages.transform.scattered.levels import judge, pick, solve

_PENALTY = 3e-4  # for each point of a typical quad
_TENSION = 30.0  # stretching against bending
_DEAD_ZONE = 0.2  # of a step, beyond rounding to the nearest
_PAPER_STEPS = 8  # in epsilon
_PASSES = 4
_FREE_QUADS = 1 << 16  # a level of up to this many is open to any point, however lonely
_BELOW_SPACING = 5  # levels past the one that has a quad for each point


@dataclass(frozen=True)
class Fitter:
    """The choices of a fit."""

    bound: float
    fairness: float = 1.0
    levels: int | None = None
    is_paper: bool = False  # whether to drop details by Algorithm 6.3, with the bound as epsilon

    def fit(self, base: Quadrangulation, xyz: Floats) -> tuple[bytes, int]:
        """Return a packed spline, and how many of its coefficients are not zero."""
        plane = _plane(xyz - [*base.points[0], 0])
        growth = start_plane(base, plane)
        cloud, are_alike = Cloud.on(growth.locator, xyz), _are_alike(base)
        parts, quads = [pack_start(self._step, plane)], 0
        last = (len(xyz) // len(base.quads)).bit_length() // 2 + _BELOW_SPACING
        last = min(max(last, 8) if self.levels is None else self.levels, MOST_LEVELS)
        while True:
            mesh = growth.mesh
            detailed, splits, counts = self._fit_level(growth, cloud, are_alike, last)
            chosen = mesh.around(splits)
            quads += 4 * int(np.count_nonzero(chosen))
            splits &= quads <= MOST_QUADS
            parts.append(pack_level(mesh, detailed, splits, counts))
            growth.coefficients += int(np.count_nonzero(counts))
            if not splits.any():
                return b"".join(parts), growth.coefficients
            growth.refine(chosen)
            cloud = cloud.refined(chosen)

    @property
    def _step(self) -> float:
        return self.bound / _PAPER_STEPS if self.is_paper else self.bound

    def _fit_level(
        self, growth: Growth, cloud: Cloud, are_alike: bool, last: int
    ) -> tuple[Flags, Flags, Integers]:
        """Add a level's detail; return the quads that have some, those to split, and its steps."""
        mesh, before, steps = growth.mesh, growth.nets.copy(), steps_of(growth.mesh, self._step)
        counts, detailed = np.zeros(mesh.dimension, np.int64), np.zeros(len(mesh.quads), bool)
        is_small = len(growth.base.quads) << 2 * growth.level + 2 <= _FREE_QUADS
        energy = _energy(mesh, are_alike)
        for turn in range(_PASSES + 1):
            residuals = cloud.residuals(growth.nets)
            misses, splits = judge(cloud.starts, residuals, cloud.spikes, self.bound)
            splits = (misses if is_small else splits) & (growth.level < last)
            # Further passes are for the quads that no finer level will help.
            wanted = misses & ~splits if turn else misses
            if turn == _PASSES or not wanted.any():
                break
            starts, points = pick(cloud.starts, mesh.around(wanted), cloud.spikes)
            rows = basis_rows(shapes_of(mesh), are_alike, starts, cloud.places.take(points, 0))
            crowd = points.size / max(np.count_nonzero(np.diff(starts)), 1)
            penalty = np.float32(_PENALTY * self.fairness * crowd)
            free = mesh.free(wanted)
            details = solve(mesh.unknowns, free, starts, rows, residuals[points], penalty * energy)
            counts += self._quantised(mesh, details / steps, _DEAD_ZONE if turn == 0 else 0)
            detailed |= wanted
            np.copyto(growth.nets, before)
            growth.add(counts * steps)
        return detailed, splits, counts

    def _quantised(self, mesh: Quadrangulation, ratios: Floats, dead_zone: float) -> Integers:
        least = np.full(ratios.size, 0.5 + dead_zone)
        if self.is_paper:
            least[:] = _PAPER_STEPS / SLOPE_STEPS
            least[: 3 * len(mesh.points) : 3] = _PAPER_STEPS
        kept = (np.abs(ratios) >= least) & (np.abs(ratios) < 2.0**52)
        return np.rint(np.where(kept, ratios, 0)).astype(np.int64)


def _plane(xyz: Floats) -> Floats:
    """Return the plane through the points, if they lie on one, or else their middle height."""
    if not len(xyz):
        return np.zeros(3)
    sample = xyz[:: len(xyz) // 4096 + 1]
    centre = sample.mean(axis=0)
    offsets = sample - centre
    slopes = np.linalg.lstsq(offsets[:, :2], offsets[:, 2], rcond=1e-4)[0]
    # A trend that explains only part of the relief would run on through the gaps.
    if np.std(offsets[:, 2] - offsets[:, :2] @ slopes) > np.std(offsets[:, 2]) / 8:
        return np.array([np.median(sample[:, 2]), 0, 0])
    return np.array([centre[2] - centre[:2] @ slopes, *slopes])


def _are_alike(base: Quadrangulation) -> bool:
    """Return whether all quads of all levels have one shape, with edges that point alike."""
    along = np.diff(base.points[base.edges[base.sides]], axis=2)[:, :, 0]
    first, second = base.points[base.quads[0, [1, 3]]] - base.points[base.quads[0, 0]]
    return bool(np.abs(along - [first, second] * 2).max() <= 1e-6 * base.lengths.min())


def _energy(mesh: Quadrangulation, are_alike: bool) -> Singles:
    """Return the penalty as a matrix on the unknowns of each quad, or one for all."""
    maps = net_maps(mesh, 1 if are_alike else None)
    return np.asarray(
        maps @ (bending() + _TENSION * stretching()) @ maps.transpose(0, 2, 1), np.float32
    )
