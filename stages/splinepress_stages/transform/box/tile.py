"""The spline over one band of one tile of a raster: fitting it, and storing it.

A tile has a coefficient for each sample and for two strips around them, which is all that reaches
the places nearest to its samples. Along a seam, the four strips that two tiles share are pinned:
both round the same spline to the same step, so the surface is one spline across it.
"""

from dataclasses import dataclass

import numpy as np

from splinepress_stages.errors import FormatError, InputError
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.box_interpolation import settle
from splinepress_stages.operators.box_spline import at_nodes
from splinepress_stages.operators.extension import grown
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.transform.box.pyramid import (
    MOST_LEVELS,
    Level,
    add_up,
    economical_levels,
    interpolants,
    paper_levels,
    reaching,
)

STRIPS = 2
_WIDEST_STEP = 3.9  # in tolerances; `settle` needs less than four
_ATTEMPTS = 8


@dataclass(frozen=True)
class Layout:
    """Which coefficients a tile has."""

    needed: Flags
    pinned: Flags

    @classmethod
    def of(cls, valid: Flags, window: Window, whole: Window) -> "Layout":
        """Lay out the tile at a window of a raster, given its valid samples."""
        needed = grown(np.pad(valid, STRIPS), STRIPS)
        pinned, shared = np.zeros_like(needed), 2 * STRIPS
        pinned[:shared] |= window.row > 0
        pinned[:, :shared] |= window.column > 0
        pinned[-shared:] |= window.row + window.height < whole.height
        pinned[:, -shared:] |= window.column + window.width < whole.width
        return cls(needed, pinned & needed)

    def groups(self, levels: int) -> list[Array]:
        """Return the coder's groups for each level: -1 left out, 1 pinned, 0 the rest."""
        groups = [marks.astype(np.int8) - 1 for marks in reaching(self.needed, levels)]
        groups[-1] += self.pinned
        return groups


@dataclass(frozen=True)
class TileSpline:
    """A constant and levels of details. At pinned places, the finest counts in `pin_step`."""

    base: float
    pin_step: float
    levels: list[Level]

    def coefficients(self, layout: Layout) -> Floats:
        """Return the coefficients of the whole spline on the finest level."""
        *coarser, finest = self.levels
        pinned = layout.pinned
        total = add_up(self.base, coarser, pinned.shape)
        pins = (np.rint(total[pinned] / self.pin_step) + finest.steps[pinned]) * self.pin_step
        total += finest.step * finest.steps
        total[pinned] = pins
        return total

    def pack(self, layout: Layout) -> bytes:
        """Write it down."""
        out = [fields.number(self.base), fields.number(self.pin_step)]
        out.append(fields.count(len(self.levels)))
        for level, groups in zip(self.levels, layout.groups(len(self.levels)), strict=True):
            out.append(fields.block(packed := pack_integers(level.steps, groups)))
            out.append(fields.number(level.step) if packed else b"")
        return b"".join(out)

    @classmethod
    def unpack(cls, cursor: fields.Cursor, layout: Layout) -> "TileSpline":
        """Undo `pack`."""
        base, pin_step, count = cursor.number(), cursor.number(), cursor.count(MOST_LEVELS)
        if not count or not pin_step > 0:
            raise FormatError("a tile has no level, or no step for its seams")
        levels = []
        for groups in layout.groups(count):
            steps = unpack_integers(packed := cursor.block(), groups.shape, groups)
            levels.append(Level(cursor.number() if packed else 0.0, steps))
        return cls(base, pin_step, levels)


@dataclass(frozen=True)
class Target:
    """What a tile's spline should be like. The arrays of floats include the strips."""

    values: Floats  # continued past borders and into voids
    interpolant: Floats
    pins: Floats  # what the pinned coefficients are rounded from
    valid: Flags  # the tile's own samples, without the strips
    layout: Layout
    pin_step: float

    @property
    def base(self) -> float:
        """The middle of the values' range."""
        values = self.values[self.layout.needed]
        return float(values.min() + values.max()) / 2

    def pinning(self, levels: list[Level]) -> TileSpline:
        """Return the spline of these levels, after setting the finest at the pinned places."""
        pinned, step, base = self.layout.pinned, self.pin_step, self.base
        if pinned.any():
            coarse = add_up(base, levels[:-1], pinned.shape)[pinned]
            pins = np.rint(self.pins[pinned] / step) - np.rint(coarse / step)
            levels[-1].steps[pinned] = pins
        return TileSpline(base, step, levels)

    def by_paper(self, epsilon: float, levels: int | None) -> TileSpline:
        """Keep what Compress keeps."""
        marks = reaching(self.layout.needed, levels)
        targets = [*interpolants(self.values, len(marks)), self.interpolant]
        return self.pinning(paper_levels(self.base, targets, marks, epsilon))

    def within(self, tolerance: float, levels: int | None) -> TileSpline:
        """Find a spline that is within a tolerance of every valid sample."""
        needed, pinned, base = self.layout.needed, self.layout.pinned, self.base
        coarser = economical_levels(base, self.interpolant, reaching(needed, levels), tolerance)
        own = np.where(np.pad(self.valid, STRIPS), self.values, np.nan)
        coarse = add_up(base, coarser, needed.shape)
        excess = np.abs(at_nodes(coarse) - own[1:-1, 1:-1]) / tolerance - 1
        excess = excess[excess > 0]
        # Wide steps are cheapest, but would raise pimples where slight misses are all there is.
        width = min(max(8 * float(excess.sum()) / max(excess.size, 1), 0.5), _WIDEST_STEP)
        # No sample asks for the coefficients beyond the last ones, but the slope there does.
        gaps = np.where(needed & np.isnan(own), self.interpolant - coarse, 0.0)
        gaps[np.abs(gaps) < _WIDEST_STEP * tolerance] = 0
        # A pinned sample cannot be mended, only spared by holding its neighbours closer.
        for attempt in range(_ATTEMPTS):
            aim = tolerance / 2**attempt
            finest = Level(width * aim, (gaps / (width * aim)).astype(np.int64))
            spline = self.pinning([*coarser, finest])
            start = spline.coefficients(self.layout)
            settle(np.where(pinned, np.nan, own), start, finest.steps, finest.step, 0.999 * aim)
            misses = np.abs(at_nodes(spline.coefficients(self.layout)) - own[1:-1, 1:-1])
            if not (misses > tolerance).any():
                return spline
        raise InputError("no spline was found within max_error; raise it, or use multilevel")
