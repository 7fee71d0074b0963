"""The keys of a terrain mesh."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from splinepress_stages.export.mesh import MeshOutput
from splinepress_stages.settings import Count, Positive, Tolerance


class TerrainOutput(MeshOutput):
    """The keys of a mesh made from a raster."""

    mesh_error: Tolerance | None = None
    """The most that the mesh may be above or below a sample, before exaggeration."""
    max_triangles: Count | None = None
    """The most triangles in all; without `mesh_error`, the mesh is as close as they allow."""
    exaggeration: Positive = 1.0
    """A factor on the heights."""
    normals: bool = False
    """Give each vertex the terrain's normal."""
    solid: bool = False
    """Close the mesh with walls and a flat base, for 3D printing."""
    base: Positive | None = None
    """A solid's thickness under its lowest point; by default 2% of its shorter side."""
    crs: str | None = None
    """A projected CRS for the mesh, as a code, a PROJ string or WKT."""
    band: Count = 1
    """The band that holds the heights, counted from 1."""
    tiles: bool = False
    """Write a file for each tile, NAME_ROW_COLUMN.EXT, and their index, NAME.EXT.json."""
    tile_size: Annotated[int, Field(ge=8, le=4096, strict=True)] = 512
    """The cells along a tile's side."""

    @model_validator(mode="after")
    def _base_needs_solid(self) -> Self:
        if self.base is not None and not self.solid:
            raise ValueError("base is the thickness of a solid; set solid too")
        return self
