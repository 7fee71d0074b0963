"""The settings of `box`."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from splinepress_stages.settings import Section
from splinepress_stages.transform.box.pyramid import MOST_LEVELS
from splinepress_stages.transform.smooth.settings import PointTiles, SmoothSettings
from splinepress_stages.transform.tiles import Tiles

Border = Literal["linear", "whitney"]


class BoxRefine(Section):
    """The `refine` section."""

    levels: Annotated[int, Field(ge=0, lt=MOST_LEVELS, strict=True)] | None = None
    """How often the coarsest level is refined (points: at most); by default, as is of use."""

    @property
    def count(self) -> int | None:
        """How many levels that makes, the coarsest included."""
        return None if self.levels is None else self.levels + 1


class BoxRasters(Tiles):
    """The keys of `decompose` for rasters."""

    border: Border = "linear"
    """How a raster goes on past its edge. `whitney` keeps cubics, but multiplies noise by 302."""
    parametric: StrictBool = False
    """Take three bands for x, y and z over the grid; `max_error` is then a distance in space."""


class BoxDecompose(BoxRasters, PointTiles):
    """The `decompose` section."""


class BoxSettings(SmoothSettings):
    """Settings of `box`."""

    refine: BoxRefine = BoxRefine()
    decompose: BoxDecompose = BoxDecompose()
