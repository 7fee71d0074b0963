"""The keys of a mesh output."""

from typing import Literal

from splinepress_stages.settings import Section


class MeshOutput(Section):
    """The keys of a mesh output."""

    strict: bool = False
    """Refuse to write a file that would lose anything."""
    text: bool = False
    """Write PLY, STL, VTK, XDMF or Gmsh as text. A text STL keeps float64."""
    up: Literal["y", "z"] | None = None
    """The axis that points up in a glTF file; by default y, as its standard says."""
    unit: Literal["um", "mm", "cm", "m", "in", "ft"] | None = None
    """The unit that a 3MF file declares; by default the input's, or else mm."""
