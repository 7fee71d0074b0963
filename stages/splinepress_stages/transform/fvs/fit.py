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
from splinepress_stages.transform.fvs.spline import MOST_LEVELS
from splinepress_stages.transform.scattered.levels import judge, pick, solve

_PENALTY = 3e-4  # for each point of a typical quad
_TENSION = 30.0  # stretching against bending
_PAPER_STEPS = 8  # in epsilon
_PASSES = 4
_SAMPLE = 4096
_MOST_DOUBT = 100
_AMID_POINTS = 0.3  # of the penalty, where there is no gap to swing into
_STEP = 0.8  # of the bound
_HARMLESS = 0.005  # of the relief: a residual too small for its overshoot to matter
_FEW_LONELY, _LONELY_SHARE = 2000, 0.1
_BELOW_SPACING = 4  # levels past the one whose quads are as small as the steps between points
_FEWEST_LEVELS = 10


@dataclass(frozen=True)
class Fitter:
    """The choices of a fit."""

    bound: float
    fairness: float = 1.0
    levels: int | None = None
    is_paper: bool = False  # whether to drop details by Algorithm 6.3, with the bound as epsilon

    def fit(self, base: Quadrangulation, xyz: Floats) -> tuple[bytes, int]:
        """Return a packed spline, and how many of its coefficients are not zero."""
        return _Fit(self, base, xyz).run()


class _Fit:
    """One tile's fit, as it goes."""

    def __init__(self, choices: Fitter, base: Quadrangulation, xyz: Floats) -> None:
        self.choices, self.are_alike = choices, _are_alike(base)
        self.step = choices.bound / _PAPER_STEPS if choices.is_paper else _STEP * choices.bound
        self.plane = _plane(_sample(xyz) - [*base.points[0], 0])
        self.growth = start_plane(base, self.plane)
        self.cloud = Cloud.on(self.growth.locator, xyz)
        self.last = _deepest_level(base, xyz) if choices.levels is None else choices.levels
        self.most_lonely = max(_FEW_LONELY, _LONELY_SHARE * len(xyz))
        relief = np.ptp(np.quantile(_sample(xyz)[:, 2], [0.01, 0.99]))
        self.harmless = max(_HARMLESS * relief, choices.bound)

    def run(self) -> tuple[bytes, int]:
        parts, quads, kept = [pack_start(self.step, self.plane)], 0, 0
        while True:
            mesh = self.growth.mesh
            detailed, splits, counts = self._fit_level()
            chosen = mesh.around(splits)
            quads += 4 * int(np.count_nonzero(chosen))
            splits &= quads <= MOST_QUADS
            parts.append(pack_level(mesh, detailed, splits, counts))
            kept += int(np.count_nonzero(counts))
            if not splits.any():
                return b"".join(parts), kept
            self.growth.refine(chosen)
            self.cloud = self.cloud.refined(chosen)

    def _fit_level(self) -> tuple[Flags, Flags, Integers]:
        """Add a level's detail; return the quads that have some, those to split, and its steps."""
        growth, cloud, mesh = self.growth, self.cloud, self.growth.mesh
        before, steps = growth.nets.copy(), steps_of(mesh, self.step)
        counts, detailed = np.zeros(mesh.dimension, np.int64), np.zeros(len(mesh.quads), bool)
        for turn in range(_PASSES + 1):
            residuals = cloud.residuals(growth.nets)
            misses, crowded = judge(
                cloud.starts, residuals, cloud.spikes, self.choices.bound, cloud.heights
            )
            # Quads with hardly a point go finer only while they are few; many are a sign of noise.
            are_few = np.count_nonzero(misses & ~crowded) <= self.most_lonely
            splits = (misses if are_few else crowded) & (growth.level < self.last)
            # Further passes are for the quads that no finer level will help.
            wanted = misses & ~splits if turn else misses
            if turn == _PASSES or not wanted.any():
                break
            counts += self._quantised(self._details(wanted, residuals) / steps)
            detailed |= wanted
            np.copyto(growth.nets, before)
            growth.add(counts * steps)
        return detailed, splits, counts

    def _details(self, wanted: Flags, residuals: Floats) -> Floats:
        """Return the unknowns, zero but for those of some quads, that best fit the residuals."""
        mesh, cloud = self.growth.mesh, self.cloud
        starts, points = pick(cloud.starts, mesh.around(wanted), cloud.spikes)
        if not points.size:
            return np.zeros(mesh.dimension)
        places = cloud.places.take(points, 0)
        rows = basis_rows(shapes_of(mesh), self.are_alike, starts, places)
        sizes, residuals = np.diff(starts), residuals[points]
        # Where much is left, as at a cliff or between tracks that disagree, following it closely
        # would swing far into the gaps. So there the points count for less, until a finer level.
        largest = np.maximum.reduceat(np.abs(residuals), starts[:-1][sizes > 0])
        shares = np.where(mesh.around(_have_gaps(starts, places))[sizes > 0], 1, _AMID_POINTS)
        doubts = shares * (1 + shares * shares * np.minimum(largest / self.harmless, _MOST_DOUBT))
        weights = np.repeat(1 / np.sqrt(doubts), sizes[sizes > 0])
        rows *= weights.astype(np.float32)[:, None]
        penalty = _PENALTY * self.choices.fairness * points.size / largest.size
        energy = np.float32(penalty) * _energy(mesh, self.are_alike)
        return solve(mesh.unknowns, mesh.free(wanted), starts, rows, weights * residuals, energy)

    def _quantised(self, ratios: Floats) -> Integers:
        least = np.zeros(ratios.size)
        if self.choices.is_paper and self.growth.level:
            least[:] = _PAPER_STEPS / SLOPE_STEPS
            least[: 3 * len(self.growth.mesh.points) : 3] = _PAPER_STEPS
        kept = (np.abs(ratios) >= least) & (np.abs(ratios) < 2.0**52)
        return np.rint(np.where(kept, ratios, 0)).astype(np.int64)


def _have_gaps(starts: Integers, places: Floats) -> Flags:
    """Mark the quads in which two or more of nine equal parts hold no point."""
    columns, rows = np.clip((3 * places).astype(np.int8), 0, 2).T
    sizes, parts = np.diff(starts), np.zeros(starts.size - 1, np.int16)
    parts[sizes > 0] = np.bitwise_or.reduceat(
        np.int16(1) << 3 * rows + columns, starts[:-1][sizes > 0]
    )
    return np.asarray(np.bitwise_count(parts) < 8)


def _sample(xyz: Floats) -> Floats:
    return xyz[np.random.default_rng(0).choice(len(xyz), min(len(xyz), _SAMPLE), replace=False)]


def _deepest_level(base: Quadrangulation, xyz: Floats) -> int:
    """Return where to give up: points that so small a quad cannot part count as repeats."""
    from scipy.spatial import KDTree

    places = np.unique(_sample(xyz)[:, :2], axis=0)
    nearest = np.median(KDTree(places).query(places, [2])[0])
    spacing = nearest * min(_SAMPLE / len(xyz), 1) ** 0.5
    level = int(base.lengths.max() / spacing).bit_length() + _BELOW_SPACING
    return min(max(level, _FEWEST_LEVELS), MOST_LEVELS)


def _plane(sample: Floats) -> Floats:
    """Return the plane of the points, if they lie near one, or else their middle height."""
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
