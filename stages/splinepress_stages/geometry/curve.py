"""A drawing: paths in the plane, with y up."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.grid import Record

Shape = Arcs | Beziers
Unit = Literal["mm", "cm", "dm", "m", "km", "um", "in", "ft", "yd", "mi", "mil", "px"]
MILLIMETRES: dict[Unit, float] = {
    "um": 1e-3,
    "mm": 1.0,
    "cm": 10.0,
    "dm": 100.0,
    "m": 1e3,
    "km": 1e6,
    "mil": 0.0254,
    "in": 25.4,
    "ft": 304.8,
    "yd": 914.4,
    "mi": 1609344.0,
    "px": 25.4 / 96,
}
# The values of $INSUNITS.
DXF_UNITS: dict[int, Unit] = {
    1: "in",
    2: "ft",
    3: "mi",
    4: "mm",
    5: "cm",
    6: "m",
    7: "km",
    9: "mil",
    10: "yd",
    13: "um",
    14: "dm",
}
FARTHEST = 1e15  # of a coordinate from the origin


class Label(Record):
    """All that is kept of a path besides its shape."""

    name: str = ""
    layer: str = ""
    colour: Annotated[int, Field(ge=0, le=0xFFFFFF)] | None = None  # 0xRRGGBB
    height: Annotated[float, Field(ge=-FARTHEST, le=FARTHEST)] = 0.0  # z of its plane


@dataclass(frozen=True, eq=False)
class Path:
    """One connected curve."""

    shape: Shape
    label: Label

    @property
    def closed(self) -> bool:
        """Whether it ends where it begins."""
        return is_closed(self.shape)


@dataclass(frozen=True, eq=False)
class Curve:
    """Paths, in the order in which they are drawn."""

    kind: ClassVar[Kind] = "curve"

    paths: tuple[Path, ...]
    unit: Unit | None = None
    page: tuple[float, float] | None = None  # the width and height of a sheet from the origin

    @property
    def raw_bytes(self) -> int:
        """The size of its points and control points as float64."""
        return sum(hull_of(path.shape).nbytes for path in self.paths)

    @property
    def bounds(self) -> tuple[complex, complex]:
        """The lower left and upper right corners, to a ten-thousandth of the size."""
        low, high = box_of(np.concatenate([hull_of(path.shape) for path in self.paths]))
        slack = 1e-4 * abs(high - low) or 1.0
        return box_of(np.concatenate([path.shape.flattened(slack)[0] for path in self.paths]))


def is_closed(shape: Shape) -> bool:
    """Return whether a shape ends where it begins."""
    points = shape.points
    return bool(points[0] == points[-1])


def hull_of(shape: Shape) -> Places:
    """Return the points that define a shape."""
    if isinstance(shape, Arcs):
        return shape.points
    return np.append(shape.controls[:, :-1], shape.controls[-1, -1])


def box_of(points: Places) -> tuple[complex, complex]:
    """Return the lower left and upper right corners of the box around points."""
    x, y = points.real, points.imag
    return complex(x.min(), y.min()), complex(x.max(), y.max())


def mapped(shape: Shape, across: complex, up: complex, origin: complex) -> Shape:
    """Return a shape with each point (x, y) moved to `origin + x across + y up`."""
    if isinstance(shape, Arcs):
        hand = -1.0 if (across.conjugate() * up).imag < 0 else 1.0
        if abs(up - hand * 1j * across) <= 1e-13 * abs(up) or not shape.bulges.any():
            points = origin + shape.points.real * across + shape.points.imag * up
            return Arcs(points, hand * shape.bulges)
    chain = Beziers.of(shape)
    return Beziers(origin + chain.controls.real * across + chain.controls.imag * up, chain.weights)


def joined(shapes: list[Shape], closed: bool = False) -> Shape:
    """Join shapes that each begin where the one before ends. Ends that nearly meet are closed."""
    chains = [shape for shape in shapes if isinstance(shape, Arcs)]
    whole: Shape
    if len(chains) == len(shapes):
        whole = Arcs.joined(chains)
        ends = whole.points
    else:
        whole = Beziers.joined([Beziers.of(shape) for shape in shapes])
        ends = whole.controls.reshape(-1)
    if closed or abs(ends[-1] - ends[0]) <= 1e-9 * np.abs(ends - ends[0]).max():
        ends[-1] = ends[0]
    return whole
