"""What a user can set for `sphere`, and how each rule comes to a quantiser."""

import math
from collections.abc import Callable
from typing import Annotated

from pydantic import Field, FiniteFloat

from splinepress_stages.operators.sphere import SphereSpace
from splinepress_stages.settings import Section
from splinepress_stages.threshold.quantiser import WIDEST_STEP, Quantiser
from splinepress_stages.threshold.rules import PaperThreshold, RuledSettings, choose_quantiser
from splinepress_stages.transform.sphere.patch import Source, details_of, subbands_of
from splinepress_stages.transform.tiles import Tiles

MOST_ROWS = 1536  # of a spline that is held whole: one of points or of a mesh
GREATEST_DEPTH = 22
_STEP_PER_EPSILON = 4  # rounding is then a few hundredths of what the paper's rule drops
_FINEST_STEP = 2.0**-50  # of the largest value


class Refine(Section):
    """The `refine` section of `sphere`."""

    levels: Annotated[int, Field(ge=0, le=GREATEST_DEPTH, strict=True)] | None = None
    """The most wavelet steps to take; by default, as many as pay."""
    resolution: Annotated[float, Field(ge=180 / MOST_ROWS, le=60, strict=True)] | None = None
    """Points and meshes: degrees between the finest knots; by default, what the bound needs."""
    centre: tuple[FiniteFloat, FiniteFloat, FiniteFloat] | None = None
    """Meshes: the point from which the whole surface is seen; by default it is found."""


class SphereSettings(RuledSettings):
    """Settings of `sphere`."""

    refine: Refine = Refine()
    decompose: Tiles = Tiles()
    threshold: PaperThreshold = PaperThreshold()

    def depth(self, space: SphereSpace, usual: int = GREATEST_DEPTH) -> int:
        """Return how many steps to take."""
        return min(usual if self.refine.levels is None else self.refine.levels, space.depth)

    def rows(self, coefficients: int) -> int:
        """Return the intervals in latitude that `refine.resolution` asks for, or else for a count.

        They are rounded up to a coarse count of 3 to 5 times a power of two, so that every level
        has even knots.
        """
        resolution = self.refine.resolution
        least = 180 / resolution - 1e-9 if resolution else math.sqrt(coefficients / 2)
        counts = (coarse << k for k in range(10) for coarse in (3, 4, 5))
        return min(next((count for count in counts if count >= least), MOST_ROWS), MOST_ROWS)


def finest_step(largest: float) -> float:
    """Return the least step that is of use for values up to a magnitude."""
    return max(largest * _FINEST_STEP, 1e-300)


def ruled_quantiser(
    threshold: PaperThreshold,
    space: SphereSpace,
    depth: int,
    source: Source,
    largest: float,
    rmse_of: Callable[[Quantiser], float],
) -> Quantiser:
    """Return the quantiser of any rule but `max_error`, for values up to the `largest`."""
    if threshold.epsilon is not None:
        step = max(_STEP_PER_EPSILON * threshold.epsilon, finest_step(largest))
        return Quantiser(min(step, WIDEST_STEP))
    (top,), *_ = subbands_of(space, depth)
    return choose_quantiser(
        threshold,
        lambda: details_of(space, depth, source),
        rmse_of,
        lambda: details_of(space, min(depth, 1), source),
        largest * float(top.rows.norms.max() * top.columns.norms.max()),
    )
