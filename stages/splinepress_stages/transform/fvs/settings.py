"""What a user can set for `fvs`."""

from typing import Annotated, Literal

from pydantic import Field

from splinepress_stages.settings import InputPath, Section
from splinepress_stages.threshold.rules import PaperThreshold, RuledSettings
from splinepress_stages.transform.scattered.plan import PointTiles
from splinepress_stages.transform.tiles import TileSize


class FvsRefine(Section):
    """The `refine` section of `fvs`."""

    base: InputPath | None = None
    """For points, a mesh of convex quads to build on, holes allowed. By default, squares."""
    levels: Annotated[int, Field(ge=0, le=24, strict=True)] | None = None
    """How often a quad of the base may be split. By default, as often as the data calls for."""


class FvsDecompose(PointTiles):
    """The `decompose` section of `fvs`."""

    tile_size: TileSize = 512
    """For a raster, the samples along a tile's side."""


class FvsThreshold(PaperThreshold):
    """The `threshold` section of `fvs`."""

    rule: Literal["max_error", "paper"] = "max_error"
    """`paper` drops the coefficients below `epsilon`, and measures the error."""


class FvsSettings(RuledSettings):
    """Settings of `fvs`."""

    refine: FvsRefine = FvsRefine()
    decompose: FvsDecompose = FvsDecompose()
    threshold: FvsThreshold = FvsThreshold()

    @property
    def is_paper(self) -> bool:
        """Whether the paper's rule applies."""
        return self.threshold.rule == "paper"

    @property
    def tolerance(self) -> float:
        """The bound, or the paper's epsilon."""
        return self.threshold.epsilon or self.max_error or 0.0
