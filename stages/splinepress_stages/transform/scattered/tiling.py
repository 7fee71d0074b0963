"""Cutting a cloud into overlapping tiles, and joining their surfaces smoothly.

Each cut halves the points of a tile. Across it, the two sides are mixed by a weight that goes
from 0 to 1 with two continuous derivatives. A mix of heights that are within a bound is so too.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field, FiniteFloat

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.geometry.points import Points

_SAMPLES_IN_TILE = 2000
_OVERLAP = 8  # on either side of a cut, in mean spacings between points
_DEEPEST = 48


class Patch(Protocol):
    """The surface of one tile."""

    def evaluate(self, x: Floats, y: Floats, dx: int, dy: int) -> Floats:
        """Return heights, or a derivative up to the second, at places within the tile."""


class Cut(NamedTuple):
    """Splits a tile. The lower side keeps its number, and the upper takes the next free one."""

    tile: Annotated[int, Field(ge=0)]
    axis: Literal[0, 1]
    at: FiniteFloat
    overlap: Annotated[FiniteFloat, Field(gt=0)]  # on either side


@dataclass
class Tile:
    """A leaf or, once it is cut, a fork of the tree of tiles."""

    number: int
    core: Bounds  # the cores of the leaves partition the cloud's bounds
    bounds: Bounds  # the core and its overlaps
    depth: int = 0
    cut: Cut | None = None
    sides: list["Tile"] = field(default_factory=list)

    def split(self, cut: Cut, number: int) -> list["Tile"]:
        """Become a fork, and return the lower and the upper side."""
        axis, at = cut.axis, cut.at
        if not self.core[axis] < at < self.core[axis + 2] or self.depth >= _DEEPEST:
            raise FormatError("its tiles are cut outside their bounds, or too often")
        low = max(at - cut.overlap, self.bounds[axis])
        high = min(at + cut.overlap, self.bounds[axis + 2])
        self.cut = cut
        self.sides = [
            Tile(own, _moved(self.core, side, at), _moved(self.bounds, side, end), self.depth + 1)
            for own, side, end in ((self.number, axis + 2, high), (number, axis, low))
        ]
        return self.sides

    def scatter(self, xyz: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield the number of each leaf with the points that lie within its bounds."""
        if self.cut is None:
            yield self.number, xyz
        elif len(xyz):
            places, (lower, upper) = xyz[:, self.cut.axis], self.sides
            yield from lower.scatter(xyz.compress(places <= lower.bounds[self.cut.axis + 2], 0))
            yield from upper.scatter(xyz.compress(places >= upper.bounds[self.cut.axis], 0))

    def owns(self, xyz: Floats, whole: Bounds) -> Flags:
        """Mark the points that belong to this leaf and to no other."""
        owned = np.ones(len(xyz), bool)
        for axis in (0, 1):
            low, high = self.core[axis::2]
            owned &= (xyz[:, axis] >= low) & ((xyz[:, axis] < high) | (high == whole[axis + 2]))
        return owned

    def evaluate(
        self, patch: Callable[[int], Patch], x: Floats, y: Floats, dx: int, dy: int
    ) -> Floats:
        """Return the joined surface, or a derivative of it, given each leaf's patch."""
        if not x.size:
            return np.empty(0)
        if self.cut is None:
            return patch(self.number).evaluate(x, y, dx, dy)
        _, axis, at, overlap = self.cut
        across, order = ((x, y)[axis] - at) / overlap, (dx, dy)[axis]
        out = np.zeros(x.size)
        for side, sign in zip(self.sides, (-1, 1), strict=True):
            near: Integers = np.flatnonzero(sign * across > -1)
            for k in range(order + 1):  # Leibniz's rule
                weights = _weight(np.minimum(sign * across[near], 1), k) * (sign / overlap) ** k
                orders = (dx - k, dy) if axis == 0 else (dx, dy - k)
                values = side.evaluate(patch, x[near], y[near], *orders)
                out[near] += math.comb(order, k) * weights * values
                near = near[sign * across[near] < 1]
        return out


def _weight(t: Floats, order: int) -> Floats:
    """Return the quintic that rises from 0 at -1 to 1 at 1, or one of its derivatives."""
    if order == 0:
        return 0.5 + t * (15 + t * t * (3 * t * t - 10)) / 16
    return (1 - t * t) * (1 - t * t if order == 1 else -4 * t) * (15 / 16)


def _moved(bounds: Bounds, side: int, to: float) -> Bounds:
    west, south, east, north = (to if at == side else old for at, old in enumerate(bounds))
    return west, south, east, north


def grow_tiles(bounds: Bounds, cuts: tuple[Cut, ...]) -> tuple[Tile, list[Tile]]:
    """Return the root of the tree that some cuts make, and its leaves by number."""
    leaves = [root := Tile(0, bounds, bounds)]
    for cut in cuts:
        if cut.tile >= len(leaves):
            raise FormatError(f"it cuts tile {cut.tile}, which it does not have")
        leaves[cut.tile], upper = leaves[cut.tile].split(cut, len(leaves))
        leaves.append(upper)
    return root, leaves


def choose_cuts(points: Points, most: int) -> tuple[Cut, ...]:
    """Cut at the medians of a sample, until no tile has more than about `most` points."""
    if points.info.count <= most:
        return ()
    share, rng = min(_SAMPLES_IN_TILE / most, 1), np.random.default_rng(0)
    sample = np.concatenate([c[rng.random(len(c)) < share, :2] for c in points.chunks()])
    cuts: list[Cut] = []
    waiting = [(Tile(0, points.info.bounds, points.info.bounds), sample)]
    while waiting:
        tile, held = waiting.pop()
        if len(held) <= most * share or tile.depth == _DEEPEST:
            continue
        axis: Literal[0, 1] = 1 if np.ptp(held[:, 1]) > np.ptp(held[:, 0]) else 0
        places = held[:, axis]
        reach = min(_OVERLAP / math.sqrt(len(held) / share), 0.1)
        low, at, high = np.quantile(places, [0.5 - reach, 0.5, 0.5 + reach]).tolist()
        if not places.min() < at < places.max():
            at = float(places.min() + places.max()) / 2
        if places.min() < at < places.max():  # or else the points are all in one place
            overlap = max(min(at - low, high - at), reach * float(np.ptp(places)) / 16)
            cuts.append(Cut(tile.number, axis, at, overlap))
            halves = held[places < at], held[places >= at]
            waiting += zip(tile.split(cuts[-1], len(cuts)), halves, strict=True)
    return tuple(cuts)


def bin_points(points: Points, root: Tile, folder: Path) -> None:
    """Append each point to the file of every tile that it lies in."""
    for chunk in points.chunks():
        for number, held in root.scatter(chunk):
            with (folder / f"{number}.points").open("ab") as file:
                file.write(np.ascontiguousarray(held).data)


def binned_points(folder: Path, number: int) -> Floats:
    """Read back a tile's points."""
    return np.fromfile(folder / f"{number}.points").reshape(-1, 3)
