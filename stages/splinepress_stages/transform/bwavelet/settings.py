"""What a job tells `bwavelet`."""

from typing import Annotated

from pydantic import Field

from splinepress_stages.settings import Section, Tolerance
from splinepress_stages.threshold.rules import RuledSettings, Threshold
from splinepress_stages.transform.tiles import Tiles

MOST_LEVELS = 20
Degree = Annotated[int, Field(ge=1, le=5, strict=True)]
Depth = Annotated[int, Field(ge=0, le=MOST_LEVELS, strict=True)]


class Spaces(Section):
    """The `refine` section of `bwavelet`."""

    degree: Degree | None = None
    """The degree of the splines; by default 3 for a series and 2 for a raster."""
    levels: Depth | None = None
    """How often to drop every other knot; by default as often as pays."""


class BwaveletSettings(RuledSettings):
    """Settings of `bwavelet`."""

    max_error: Tolerance | dict[str, Tolerance] | None = None  # type: ignore[assignment]
    """How far any sample may move; for a series, one number or one for each column by name."""
    refine: Spaces = Spaces()
    decompose: Tiles = Tiles()
    threshold: Threshold = Threshold()
