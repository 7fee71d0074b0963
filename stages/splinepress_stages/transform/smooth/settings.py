"""The settings of a smooth surface, and the tolerances that one can meet."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from splinepress_stages.errors import InputError
from splinepress_stages.settings import Positive, Section
from splinepress_stages.threshold.rules import EpsilonThreshold, RuledSettings

_FINEST_TOLERANCE = 2.0**-36  # of the largest height; an interpolant is no more exact
_WIDEST_TOLERANCE = 1e31  # wider than any range of heights, yet its steps cannot overflow


class PointTiles(Section):
    """The keys of `decompose` for scattered points."""

    tile_points: Annotated[int, Field(ge=1000, le=16_000_000, strict=True)] = 500_000
    """About the most points in a tile. Smaller tiles need less memory."""
    nodata_distance: Positive | None = None
    """Places further than this from any point have no height. By default, ten mean spacings."""
    fairness: Annotated[Positive, Field(ge=1e-3, le=1e3)] = 1.0
    """How much calm counts against closeness to the points, within the bound."""


POINT_KEYS = tuple(f"decompose.{key}" for key in PointTiles.model_fields)


class SmoothSettings(RuledSettings):
    """What `box` and `fvs` have in common."""

    decompose: PointTiles = PointTiles()
    threshold: EpsilonThreshold = EpsilonThreshold()

    @model_validator(mode="after")
    def _check_above_zero(self) -> Self:
        if self.max_error == 0:
            raise ValueError(
                "a smooth surface cannot be lossless; raise max_error or, for a raster, use the "
                "method multilevel"
            )
        return self

    def bound(self) -> float | None:
        """Return the error that the file will promise, or None under the paper's rule."""
        return self.max_error

    @property
    def is_paper(self) -> bool:
        """Whether the paper's rule applies."""
        return self.threshold.rule == "paper"

    @property
    def tolerance(self) -> float:
        """The bound, or the paper's epsilon."""
        return min(self.threshold.epsilon or self.bound() or 0.0, _WIDEST_TOLERANCE)


def check_resolvable(tolerance: float, largest: float) -> None:
    """Refuse a tolerance that the rounding of a spline through heights this large would break."""
    if not tolerance >= (least := max(_FINEST_TOLERANCE * largest, 1e-100)):
        raise InputError(
            f"a smooth surface cannot come within {tolerance:g} of heights this large; allow at "
            f"least {2 * least:.1g} or, for a raster, use multilevel, which can be lossless"
        )
