"""What a user can set for `fvs`."""

from typing import Annotated

from pydantic import Field

from splinepress_stages.settings import InputPath, Section
from splinepress_stages.transform.smooth.settings import PointTiles, SmoothSettings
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


class FvsSettings(SmoothSettings):
    """Settings of `fvs`."""

    refine: FvsRefine = FvsRefine()
    decompose: FvsDecompose = FvsDecompose()
