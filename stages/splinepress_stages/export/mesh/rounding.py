"""How far a format's numbers move the points, known before anything is written."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh.formats import format_of
from splinepress_stages.export.mesh.options import MeshOutput
from splinepress_stages.geometry.arrays import Floats, Singles
from splinepress_stages.geometry.origin import local_origin

_EXACT_POWERS = 22  # float64 holds the powers of ten up to this one


@dataclass(frozen=True, eq=False)
class Rounding:
    """What a format does to any point inside a box."""

    origin: Floats  # taken from the points, and recorded in the file
    reach: Floats  # the most that x, y and z can each move
    is_single: bool = False  # whether they become float32
    decimals: tuple[int, ...] = ()  # how many each axis keeps, in a format of fixed columns

    @property
    def distance(self) -> float:
        """The furthest that a point can move."""
        return float(np.linalg.norm(self.reach))

    def local(self, points: Floats) -> Singles:
        """Return points as a float32 format stores them."""
        return (points - self.origin if self.origin.any() else points).astype(np.float32)

    def apply(self, points: Floats) -> Floats:
        """Return points as a reader gets them back."""
        if self.is_single:
            return np.asarray(self.local(points) + self.origin, np.float64)
        if self.decimals:
            scales = np.array([float(10**decimals) for decimals in self.decimals])
            return np.asarray(np.rint(points * scales) / scales, np.float64)
        return points

    def remark(self) -> str:
        """Return the sentence that tells of the origin."""
        origin = ", ".join(f"{value:.15g}" for value in self.origin)
        return f"float32 is too coarse this far out, so points are stored relative to ({origin})"


def plan_rounding(path: Path, options: MeshOutput, low: ArrayLike, high: ArrayLike) -> Rounding:
    """Return what the format of `path` will do to points between the corners of a box."""
    known, box = format_of(path), np.array([low, high], np.float64)
    sizes, nothing = np.abs(box).max(axis=0), np.zeros(3)
    if known.precision == "float64" or (options.text and "text" in known.keys):
        return Rounding(nothing, nothing)
    largest = 1e37 if known.precision == "float32" else 1e13
    if not sizes.max() < largest:
        raise OutputError(
            f"{known.name} holds coordinates below {largest:g}, but one is {sizes.max():g}; "
            "write PLY or VTU"
        )
    if known.precision == "float32":
        origin = local_origin(*box)
        steps = np.spacing(np.abs(box - origin).max(axis=0).astype(np.float32)).astype(np.float64)
        return Rounding(origin, steps / 2 + 4 * np.spacing(sizes), is_single=True)
    decimals = tuple(map(_decimals, sizes))
    return Rounding(
        nothing, 0.5 / 10.0 ** np.array(decimals) + 4 * np.spacing(sizes), False, decimals
    )


def _decimals(size: float) -> int:
    """Return how many decimals fit in 16 characters, with a sign and, if it pays, an exponent."""
    digits = math.floor(math.log10(size * 1.001)) + 1 if size else 1
    return min(_EXACT_POWERS, max(14 - max(digits, 1), 10 - digits))
