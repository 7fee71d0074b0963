"""What the writers of drawings share."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator

from splinepress_stages.geometry.arcs import Arcs, Places, spread
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.curve import Label, Unit
from splinepress_stages.settings import Positive, Section

# An arc of up to three quarters of a turn moves at most this many times as far as its ends do.
ARC_LEVER = 2.7


def _is_plain(text: str) -> str:
    if not (text.isascii() and "".join(text.splitlines()).isprintable()):
        raise ValueError("should be lines of plain ASCII")
    return text


Lines = Annotated[str, AfterValidator(_is_plain)]


class DrawingOutput(Section):
    """The keys of a DXF, SVG or G-code output. All but `unit` are for G-code."""

    unit: Literal["mm", "in"] | None = None
    """The unit to convert to. DXF and SVG keep the drawing's by default."""
    feed: Positive | None = None
    """The cutting speed, in the output's unit per minute; 600 mm/min by default."""
    tool_on: Lines = "M3"
    """The line or lines before each path, once the tool is at its start."""
    tool_off: Lines = "M5"
    """The line or lines after each path, and before the first move."""
    max_radius: Positive | None = None
    """Arcs of a larger radius, in the output's unit, become lines; 10 m by default."""


@dataclass(frozen=True)
class Sheet:
    """A drawing in the unit of its output."""

    shapes: list[Arcs]
    labels: list[Label]
    unit: Unit | None
    page: tuple[float, float] | None
    room: float  # how far writing may move anything

    def decimals(self, least: int) -> int:
        """Return how many decimals keep the rounding of an arc within half the room."""
        return max(least, math.ceil(-math.log10(self.room / 7)))


class Written(NamedTuple):
    """What a file holds."""

    arcs: int
    lines: int
    moved: float  # the most that writing has moved anything

    @classmethod
    def of(cls, shapes: list[Arcs], moved: float) -> "Written":
        """Count the pieces of shapes."""
        arcs = sum(int(np.count_nonzero(shape.bulges)) for shape in shapes)
        return cls(arcs, sum(map(len, shapes)) - arcs, float(moved))


def subdivided(shape: Arcs, counts: Floats) -> Arcs:
    """Cut each piece into at least its count of equal ones, none past three quarters of a turn."""
    owners, fractions = spread(np.maximum(counts, np.abs(shape.sweeps) / (1.5001 * np.pi)))
    bulges = np.tan(shape.sweeps / np.bincount(owners) / 4)[owners]
    return Arcs(np.append(shape.at(owners, fractions), shape.points[-1]), bulges)


def rounded(points: Places, decimals: int) -> tuple[Places, float]:
    """Return points as they will be printed, and how far that moves any."""
    printed = np.round(points, decimals)
    return printed, float(np.abs(printed - points).max(initial=0))


def number(value: float, decimals: int | None = None) -> str:
    """Print with no exponent, no trailing zeros and no minus on a zero."""
    text = np.format_float_positional(value, decimals, trim="-")
    return "0" if text == "-0" else text
