"""A box spline as a sum of levels in whole steps, each mending what the coarser ones left.

This is Compress (DeVore, Jawerth and Lucier, 4.4) in a closed loop: a level is compared with the
sum of those that were kept, so whatever was dropped or rounded is passed down.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.operators.box_interpolation import interpolate_locally
from splinepress_stages.operators.box_spline import coarser_shape, gather, rewrite
from splinepress_stages.operators.extension import extend_linearly

MOST_LEVELS = 16
_COARSEST_SIDE = 5  # coefficients; a further level would have four
# The reciprocals of Chebyshev's nodes on [0.15, 1], where nearly all of the spectrum lies.
_RELAXATIONS = (1.06, 1.74, 4.83)
_TIGHTENING = 0.7


@dataclass(frozen=True)
class Level:
    """Coefficients that are whole multiples of a step."""

    step: float
    steps: Integers


def reaching(needed: Flags, levels: int | None) -> list[Flags]:
    """Mark, coarsest level first, the coefficients that reach those needed at the finest."""
    marks = [needed]
    while len(marks) < (levels or MOST_LEVELS) and (levels or max(marks[0].shape) > _COARSEST_SIDE):
        shape = coarser_shape(marks[0].shape)
        marks.insert(0, np.ones(shape, bool) if needed.all() else gather(marks[0]) > 0)
    return marks


def _at_coarser_nodes(fine: Floats) -> Floats:
    padded = np.pad(fine, ((1, 2), (1, 2)), constant_values=np.nan)
    extend_linearly(padded, 2)
    return padded[::2, ::2].copy()


def interpolants(values: Floats, levels: int) -> list[Floats]:
    """Return the paper's splines through every second, fourth... value, coarsest first."""
    splines: list[Floats] = []
    for _ in range(levels - 1):
        values = _at_coarser_nodes(values)
        splines.insert(0, interpolate_locally(values))
    return splines


def projections(finest: Floats, marks: Sequence[Flags]) -> Iterator[tuple[Floats, float]]:
    """Yield ever coarser splines, each nearly the closest to the last, and its distance (RMS).

    Interpolants would alias the roughness of measured data, which finer levels must then undo.
    """
    fine = finest
    for needed, coarse_needed in zip(marks[:0:-1], marks[-2::-1], strict=True):
        fine = np.where(needed, fine, np.nan)
        weights = np.maximum(gather(needed), 1 / 16)
        coarse = np.where(coarse_needed, _at_coarser_nodes(fine), 0.0)
        for relaxation in _RELAXATIONS:
            gaps = np.where(needed, fine - rewrite(coarse, needed.shape), 0.0)
            coarse += relaxation * gather(gaps) / weights
        yield coarse, float(np.sqrt(np.square(gaps).sum() / needed.sum()))
        fine = coarse


def add_up(base: float, levels: Sequence[Level], shape: tuple[int, ...]) -> Floats:
    """Return a constant plus levels, coarsest first, rewritten on the next level's `shape`."""
    shapes = [*(level.steps.shape for level in levels), shape]
    total = np.full(shapes[0], base)
    for level, finer in zip(levels, shapes[1:], strict=True):
        total = rewrite(total + level.step * level.steps, finer)
    return total


def economical_levels(
    base: float, finest: Floats, marks: Sequence[Flags], tolerance: float
) -> list[Level]:
    """Choose all levels but the finest, each only as exact as the next one can make use of."""
    levels: list[Level] = []
    targets = reversed(list(projections(finest, marks)))
    for needed, (target, roughness) in zip(marks, targets, strict=False):
        # Coarse levels are cheap, and held close they leave no ripples on smooth ground.
        share = max(2.5 * _TIGHTENING ** (len(marks) - 2 - len(levels)), 0.2)
        step = max(share * tolerance, 1.5 * roughness)
        wanted = np.where(needed, target - add_up(base, levels, needed.shape), 0.0) / step
        levels.append(Level(step, np.trunc(wanted + np.copysign(0.4, wanted)).astype(np.int64)))
    return levels


def paper_threshold(epsilon: float, level: int, levels: int) -> float:
    """Return the least size of a coefficient that Compress keeps, at a level counted from 1."""
    return level * epsilon / (2 * levels)


def paper_levels(
    base: float, targets: Sequence[Floats], marks: Sequence[Flags], epsilon: float
) -> list[Level]:
    """Choose every level by the paper's rule, in steps of a quarter of its threshold."""
    levels: list[Level] = []
    for needed, target in zip(marks, targets, strict=True):
        cut = paper_threshold(epsilon, len(levels) + 1, len(marks))
        wanted = np.where(needed, target - add_up(base, levels, needed.shape), 0.0)
        steps = np.where(np.abs(wanted) >= cut, np.rint(wanted / (cut / 4)), 0)
        levels.append(Level(cut / 4, steps.astype(np.int64)))
    return levels
