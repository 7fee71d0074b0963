"""Fitting a box spline to scattered points, from coarse to fine.

Each level is the calmest that fits what the coarser ones left, and has coefficients only around
the cells that still miss a point.
"""

import math

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers, Singles
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.jit import lean_kernel
from splinepress_stages.operators.box_matrices import cell_gram
from splinepress_stages.operators.box_spline import REACH, Shape, locate, pieces, weigh
from splinepress_stages.transform.box.patch import MOST_LEVELS, BoxPatch, Lattices, SparseLevel
from splinepress_stages.transform.box.pyramid import paper_threshold
from splinepress_stages.transform.box.settings import BoxSettings
from splinepress_stages.transform.scattered import levels as shared
from splinepress_stages.transform.scattered.plan import mean_spacing

_DEEPEST = MOST_LEVELS - 1
_BENDING = 0.003  # against a cell's mean squared residual, with lengths counted in cells
_TENSION = 10  # the weight of slope against bending; it keeps a level from swinging in gaps
_TRIES = 7  # levels spent on a cell that has too few places left to split
_STEP = 1.5  # in bounds
_ROUND_UP_FROM = 0.6
_SLACK = 0.01  # of the range of heights


def fit_patch(settings: BoxSettings, xyz: Floats, bounds: Bounds) -> tuple[bytes, int]:
    """Return the bytes of a patch over `bounds`, and how many coefficients it has."""
    lattices, epsilon = Lattices(bounds), settings.tolerance if settings.is_paper else 0.0
    bound, most = epsilon / 2 or settings.tolerance, settings.refine.count or MOST_LEVELS
    if epsilon and not settings.refine.count:  # the paper's rule must know the count beforehand
        most = min(math.ceil(math.log2(lattices.side / mean_spacing(bounds, len(xyz)))) + 1, most)
    cloud, levels = _Cloud(lattices, xyz), list[SparseLevel]()
    span = float(cloud.residuals.min()), float(cloud.residuals.max())
    tries = np.zeros(cloud.u.size, np.int8)
    for level in range(most):
        cells, starts = cloud.cells(level)
        misses, splits = cloud.judge(starts, bound)
        misses &= tries[starts[:-1]] < _TRIES
        is_last = ~splits | cloud.are_repeats(starts)
        tries += np.repeat(misses & is_last, np.diff(starts))
        if levels and not misses.any():
            break
        shape = lattices.shape(level)
        positions, values = cloud.fit(level, cells, starts, misses, settings.decompose.fairness)
        _hold_in_range(values, positions, shape, levels, span)
        if epsilon:
            cut = paper_threshold(epsilon, level + 1, most)
            step, steps = cut / 4, np.where(np.abs(values) >= cut, np.rint(4 * values / cut), 0)
        else:
            step = _STEP * bound
            steps = np.trunc(values / step + np.copysign(1 - _ROUND_UP_FROM, values))
        kept = steps != 0
        levels.append(SparseLevel(shape, step, positions[kept], steps[kept].astype(np.int64)))
        cloud.subtract(level, levels[-1])
    count = sum(level.positions.size for level in levels)
    return BoxPatch(lattices, cloud.base, levels).pack(), count


def _hold_in_range(
    values: Floats,
    positions: Integers,
    shape: Shape,
    coarser: list[SparseLevel],
    span: tuple[float, float],
) -> None:
    """Cut back the coefficients that would lift the surface past the points' range, or sink it.

    A spline lies between its coefficients, so this stops it overshooting in gaps and at cliffs.
    """
    slack = _SLACK * (span[1] - span[0])
    rows, columns = divmod(positions, shape[1])
    is_inside = (rows > 0) & (rows < shape[0] - 1) & (columns > 0) & (columns < shape[1] - 1)
    large = np.flatnonzero(is_inside & (np.abs(values) > slack / 2))
    so_far = np.zeros(large.size)
    for finer, level in enumerate(reversed(coarser), 1):
        level.add_to(so_far, (columns[large] - 1) / 2**finer, (rows[large] - 1) / 2**finer, 0, 0)
    values[large] = np.clip(values[large], span[0] - slack - so_far, span[1] + slack - so_far)


class _Cloud:
    """Points in an order that keeps those of any cell of any level together."""

    def __init__(self, lattices: Lattices, xyz: Floats) -> None:
        u, v = lattices.places(xyz[:, 0], xyz[:, 1])
        row, column = (
            np.clip((places * 2**_DEEPEST).astype(np.int64), 0, coefficients - 4)
            for places, coefficients in zip((v, u), lattices.shape(_DEEPEST), strict=True)
        )
        keys = _spread(row) << 1 | _spread(column)
        order = np.argsort(keys, kind="stable")
        self.lattices, self.base = lattices, float(np.median(xyz[:, 2]))
        self.u, self.v, self.row, self.column = u[order], v[order], row[order], column[order]
        self.residuals, self.spikes = xyz[order, 2] - self.base, np.zeros(len(xyz), bool)
        self.heights, self._passed_by = self.residuals.copy(), np.zeros(len(xyz), bool)
        self._parting = keys[order[1:]] ^ keys[order[:-1]]

    def cells(self, level: int) -> tuple[Integers, Integers]:
        """Return the position of each occupied cell's first coefficient, and its first point."""
        shift = _DEEPEST - level
        firsts = np.append(0, np.flatnonzero(self._parting >= 1 << 2 * shift) + 1)
        width = self.lattices.shape(level)[1]
        cells = (self.row[firsts] >> shift) * width + (self.column[firsts] >> shift)
        return cells, np.append(firsts, self.u.size)

    def judge(self, starts: Integers, bound: float) -> tuple[Flags, Flags]:
        """Mark the cells that miss, and those worth splitting. A spike amid met points stays one.

        Otherwise it would be fitted once a level, needed elsewhere, gave it a cell of its own.
        """
        self.residuals[self._passed_by] = 0
        misses, splits = shared.judge(starts, self.residuals, self.spikes, bound, self.heights)
        sizes = np.diff(starts)
        self._passed_by |= self.spikes & np.repeat(~misses & (sizes > 1), sizes)
        self.spikes |= self._passed_by
        return misses, splits

    def are_repeats(self, starts: Integers) -> Flags:
        """Mark the cells whose points all lie in one place, as far as any level can tell."""
        firsts, lasts = starts[:-1], starts[1:] - 1
        return np.asarray(
            (self.row[firsts] == self.row[lasts]) & (self.column[firsts] == self.column[lasts])
        )

    def fit(
        self, level: int, cells: Integers, starts: Integers, misses: Flags, fairness: float
    ) -> tuple[Integers, Floats]:
        """Return the positions and values of the coefficients around the cells that miss."""
        shape = height, width = self.lattices.shape(level)
        block = np.add.outer(np.arange(4) * width, np.arange(4))
        # Where a level is wanted only in patches, the ring past their corners would add little.
        movers = block if misses.all() else block[1:3, 1:3]
        free = _distinct(cells[misses, None] + movers.ravel())
        reached = _distinct(_distinct(free[:, None] - block[0])[:, None] - block[:, 0])
        reached = reached[(reached >= 0) & (reached // width < height - 3)]
        reached = reached[reached % width < width - 3]

        # Cells with points come first, in their own order; the empty ones only bend.
        is_reached = _index_in(reached, cells) < reached.size
        empty = np.setdiff1d(reached, cells[is_reached], assume_unique=True)
        picked_starts, picked = shared.pick(starts, is_reached, self.spikes)
        picked_starts = np.append(picked_starts[:-1][is_reached], [picked.size] * (empty.size + 1))
        unknowns = _index_in(free, np.append(cells[is_reached], empty)[:, None] + block.ravel())
        rows = _basis_rows(self.u[picked] * 2**level, self.v[picked] * 2**level, shape)
        is_free = np.arange(free.size + 1) < free.size
        counts = np.diff(picked_starts)
        weights = np.repeat(1 / np.sqrt(np.maximum(counts, 1)), counts).astype(np.float32)
        rows *= weights[:, None]
        residuals = weights * self.residuals[picked]
        values = shared.solve(unknowns, is_free, picked_starts, rows, residuals, _energy(fairness))
        return free, values[:-1]

    def subtract(self, level: int, spline: SparseLevel) -> None:
        """Take a level's spline off the residuals."""
        heights = np.zeros(self.u.size)
        spline.add_to(heights, self.u * 2**level, self.v * 2**level, 0, 0)
        self.residuals -= heights


def _spread(values: Integers) -> Integers:
    """Put a zero before each of the low 32 bits."""
    for shift, mask in (
        (16, 0x0000FFFF0000FFFF),
        (8, 0x00FF00FF00FF00FF),
        (4, 0x0F0F0F0F0F0F0F0F),
        (2, 0x3333333333333333),
        (1, 0x5555555555555555),
    ):
        values = (values | values << shift) & mask
    return values


def _distinct(values: Integers) -> Integers:
    ordered = np.sort(values, axis=None)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def _index_in(ordered: Integers, values: Integers) -> Integers:
    """Return where each value is in an increasing array, or the array's size if nowhere."""
    at = np.searchsorted(ordered, values)
    return np.where(np.append(ordered, -1)[at] == values, at, ordered.size)


def _energy(fairness: float) -> Singles:
    bending = cell_gram(2, 0) + 2 * cell_gram(1, 1) + cell_gram(0, 2)
    stretching = cell_gram(1, 0) + cell_gram(0, 1)
    return np.array([fairness * _BENDING * (bending + _TENSION * stretching)], np.float32)


def _basis_rows(columns: Floats, rows: Floats, shape: Shape) -> Singles:
    out = np.zeros((columns.size, 16), np.float32)
    _fill_rows(columns, rows, *shape, pieces(), np.empty(12), out)
    return out


@lean_kernel
def _fill_rows(
    columns: Floats,
    rows: Floats,
    height: int,
    width: int,
    table: Floats,
    weights: Floats,
    out: Singles,
) -> None:
    for at in range(columns.size):
        side = weigh(table, locate(columns[at], width)[1], locate(rows[at], height)[1], weights)
        for k in range(12):
            out[at, 4 * REACH[side, k, 0] + REACH[side, k, 1]] = weights[k]
