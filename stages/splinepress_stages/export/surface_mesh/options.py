"""The keys of a mesh of a smooth surface."""

from splinepress_stages.errors import UsageError
from splinepress_stages.export.mesh import MeshOutput
from splinepress_stages.export.terrain_mesh import TerrainOutput
from splinepress_stages.settings import Positive


class SurfaceMeshOutput(TerrainOutput):
    """The keys of a mesh of a smooth surface."""

    resolution: Positive | None = None
    """The spacing, in map units, of the lattice that the vertices are chosen from."""
    quads: bool = False
    """Write the refined quadrangulation of an `fvs` file, in place of triangles."""

    def allow_only(self, what: str, *keys: str) -> None:
        """Refuse the keys that a kind of mesh would ignore."""
        for key in self.model_dump(
            exclude_defaults=True, exclude={*keys, *MeshOutput.model_fields}
        ):
            raise UsageError(f"{key} does not apply to {what}; leave it out")
