"""The path data of SVG, as Bézier segments."""

import cmath
import math
from typing import Any

import numpy as np
from svgelements import Point, SVGLexicalParser

from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.curve import Shape, joined

Pair = tuple[float, float]
_PLAIN = (1.0, 1.0, 1.0, 1.0)


def subpaths(data: str) -> list[Shape]:
    """Return the connected curves of path data, or raise `ValueError`."""
    pen, lexer = _Pen(), SVGLexicalParser()
    try:
        lexer.parse(pen, data)
    except (ValueError, TypeError, ArithmeticError):
        lexer.pos = min(lexer.pos, len(data.rstrip()) - 1)
    if data[lexer.pos :].strip():
        raise ValueError(f"path data that breaks off near {data[max(lexer.pos - 12, 0) :][:24]!r}")
    pen.lift()
    return pen.shapes


class _Pen:
    """Takes the commands from svgelements' lexer, whose own paths misread an S after a Q."""

    def __init__(self) -> None:
        self.shapes: list[Shape] = []
        self._controls: list[Any] = []
        self._weights: list[Any] = []
        self._at = self._home = 0j
        self._mirrored: dict[int, complex] = {}  # the control that a smooth segment implies

    @property
    def current_point(self) -> Any:
        return Point(self._at.real, self._at.imag)

    def start(self) -> None:
        pass

    def lift(self) -> None:
        if self._controls:
            self.shapes.append(joined([Beziers(np.array(self._controls), np.array(self._weights))]))
        self._controls, self._weights, self._mirrored = [], [], {}

    def _add(self, first: complex, second: complex, end: complex) -> None:
        self._controls.append((self._at, first, second, end))
        self._weights.append(_PLAIN)
        self._at, self._mirrored = end, {}

    def _line(self, end: complex) -> None:
        self._add(self._at, end, end)

    def move(self, point: Pair, relative: bool) -> None:
        self.lift()
        self._at = self._home = complex(*point)

    def closed(self, relative: bool) -> None:
        if self._at != self._home or not self._controls:
            self._line(self._home)
        self.lift()

    def line(self, point: Pair, relative: bool) -> None:
        self._line(complex(*point))

    def horizontal(self, x: float, relative: bool) -> None:
        self._line(complex(x + relative * self._at.real, self._at.imag))

    def vertical(self, y: float, relative: bool) -> None:
        self._line(complex(self._at.real, y + relative * self._at.imag))

    def cubic(self, first: Pair, second: Pair, end: Pair, relative: bool) -> None:
        self._add(complex(*first), complex(*second), complex(*end))
        self._mirrored = {3: 2 * self._at - complex(*second)}

    def smooth_cubic(self, second: Pair, end: Pair, relative: bool) -> None:
        first = self._mirrored.get(3, self._at)
        self.cubic((first.real, first.imag), second, end, relative)

    def quad(self, control: Pair, end: Pair, relative: bool) -> None:
        apex, stop = complex(*control), complex(*end)
        self._add(apex + (self._at - apex) / 3, apex + (stop - apex) / 3, stop)
        self._mirrored = {2: 2 * stop - apex}

    def smooth_quad(self, end: Pair, relative: bool) -> None:
        apex = self._mirrored.get(2, self._at)
        self.quad((apex.real, apex.imag), end, relative)

    def arc(
        self,
        rx: float,
        ry: float,
        tilt: float,
        large: bool,
        rising: bool,
        end: Pair,
        relative: bool,
    ) -> None:
        """Add an elliptical arc, found where the ellipse is the unit circle (SVG 2, B.2.4)."""
        stop, axis = complex(*end), cmath.rect(1, math.radians(tilt))
        if rx == 0 or ry == 0 or stop == self._at:
            self._line(stop)
            return
        half = (stop - self._at) / axis / 2
        half = complex(half.real / abs(rx), half.imag / abs(ry))
        growth = max(abs(half), 1.0)  # radii that are too short grow until they reach
        half, first, second = half / growth, abs(rx) * growth * axis, 1j * abs(ry) * growth * axis
        sweep = math.pi if abs(half) > 1 - 1e-15 else 2 * math.asin(abs(half))
        sweep = (2 * math.pi - sweep if large else sweep) * (1 if rising else -1)
        angle = cmath.phase(half) - sweep / 2 - math.copysign(math.pi / 2, sweep)
        centre = self._at - first * math.cos(angle) - second * math.sin(angle)
        chain = Beziers.elliptic(centre, first, second, angle, sweep).raised(3)
        chain.controls[0, 0], chain.controls[-1, -1] = self._at, stop
        self._controls.extend(chain.controls)
        self._weights.extend(chain.weights)
        self._at, self._mirrored = stop, {}
