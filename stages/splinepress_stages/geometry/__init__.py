"""Small frozen records for each kind of geometry: grid, points, mesh, curve and series."""

from typing import ClassVar, Literal, Protocol

Kind = Literal["grid", "points", "mesh", "curve", "series"]


class Geometry(Protocol):
    """What the pipeline needs to know of any geometry."""

    kind: ClassVar[Kind]

    @property
    def raw_bytes(self) -> int:
        """The size of its numbers, uncompressed: what a ratio is measured against."""
