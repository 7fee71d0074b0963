"""A spline that is stored in one piece, on even knots: that of points or of a mesh."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from splinepress_stages.errors import FormatError, UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.grid import GridInfo, Record
from splinepress_stages.operators.sphere import FEWEST_INTERVALS, SphereSpace
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.quantiser import Quantiser
from splinepress_stages.threshold.rmse import root_mean_square
from splinepress_stages.transform.protocol import Chunk, Plan
from splinepress_stages.transform.sphere.lattice import Frame
from splinepress_stages.transform.sphere.patch import Layer, Patch, Quantised
from splinepress_stages.transform.sphere.settings import (
    GREATEST_DEPTH,
    MOST_ROWS,
    SphereSettings,
    ruled_quantiser,
)
from splinepress_stages.transform.sphere.surface import GlobeDecoder, GlobeSurface


class WholeHeader(Record):
    """What the headers of points and of meshes share."""

    # Intervals in latitude; there are twice as many in longitude, from 0.
    rows: Annotated[int, Field(ge=FEWEST_INTERVALS, le=MOST_ROWS)]
    depth: Annotated[int, Field(ge=0, le=GREATEST_DEPTH)]
    layer: Layer


@lru_cache(maxsize=4)
def space_of(rows: int) -> SphereSpace:
    """Return the space with so many intervals in latitude, and cells that are square."""
    return SphereSpace.even(rows, 2 * rows)


def surface_of(space: SphereSpace, coefficients: Floats) -> GlobeSurface:
    """Wrap coefficients that are held in memory."""
    return GlobeSurface(space, partial(_picked, coefficients), Frame())


def _picked(matrix: Floats, rows: Integers, columns: Integers) -> Floats:
    return matrix[np.ix_(rows, columns)]


def ready_plan(header: WholeHeader, chunk: Chunk) -> Plan:
    """Return the plan of one chunk that is encoded already."""
    return Plan(header, (chunk,).__getitem__, [0])


class WholeCoder:
    """Decomposes a spline once, and then shows what any quantiser makes of it."""

    def __init__(self, rows: int, coefficients: Floats, settings: SphereSettings) -> None:
        self.rows, self.space = rows, space_of(rows)
        self.largest = float(np.abs(coefficients).max())
        self.depth = settings.depth(self.space)
        self._rule, self._poles = settings.threshold, self.space.poles(coefficients).tolist()
        self._source = partial(_picked, self.space.decompose(coefficients, self.depth))
        self._patch = Patch(self.space, self.depth)
        self._scaled = self._patch.read(self._source, self._rule.epsilon)

    def facts(self, quantiser: Quantiser) -> dict[str, Any]:
        """Return the fields of a `WholeHeader`."""
        return {"rows": self.rows, "depth": self.depth, "layer": self._layer(quantiser)}

    def code(self, quantiser: Quantiser) -> tuple[Quantised, list[GlobeSurface]]:
        """Return the integers, and the surface that they give at each level, finest first."""
        integers = quantiser.pyramid(self._scaled)
        splines = self._patch.splines(integers, self._layer(quantiser))
        return integers, list(map(surface_of, self._patch.spaces, splines))

    def ruled(self, gaps_of: Callable[[GlobeSurface], Floats]) -> Quantiser:
        """Return the quantiser of any rule but `max_error`, given a surface's errors."""

        def rmse_of(quantiser: Quantiser) -> float:
            return root_mean_square(gaps_of(self.code(quantiser)[1][0]))

        return ruled_quantiser(
            self._rule, self.space, self.depth, self._source, self.largest, rmse_of
        )

    def _layer(self, quantiser: Quantiser) -> Layer:
        return Layer(step=quantiser.step, poles=self._poles)


class WholeDecoder(GlobeDecoder):
    """Reads one chunk, with a part for each level and perhaps `more`."""

    def __init__(self, archive: Archive, header: WholeHeader, more: int = 0) -> None:
        super().__init__(archive)
        self._header, self._surfaces = header, dict[int, GlobeSurface]()
        archive.expect(1, header.depth + 1 + more)
        if not len(archive.manifest.errors) - 1 <= header.depth <= space_of(header.rows).depth:
            raise FormatError(f"its spline has no room for {header.depth} steps")

    def surface(self, level: int = 0, band: int = 0) -> GlobeSurface:
        """Decode a level from the parts that it needs."""
        self.error_at(level)
        if band:
            raise UsageError(f"it holds one function, so it has no band {band + 1}")
        if level not in self._surfaces:
            integers = self._patch.unpack(self.archive.parts(0, self._header.depth + 1 - level))
            spline = self._patch.splines(integers, self._header.layer)[0]
            self._surfaces[level] = surface_of(self._patch.spaces[level], spline)
        return self._surfaces[level]

    def footprint(self, level: int = 0) -> GridInfo:
        """Describe a raster with two cells each way between knots, and at least one a degree."""
        rows = max(max(2 * self._header.rows, 180) >> level, 4)
        transform = (180 / rows, 0, -180, 0, -180 / rows, 90)
        return GridInfo(height=rows, width=2 * rows, dtype="float64", transform=transform)

    def facts(self) -> dict[str, Any]:
        """Describe the spline."""
        return {"intervals": [self._header.rows, 2 * self._header.rows]}

    @cached_property
    def _patch(self) -> Patch:
        return Patch(space_of(self._header.rows), self._header.depth)
