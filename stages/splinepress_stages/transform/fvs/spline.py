"""A spline that is refined only where it has detail: building it level by level, and using it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.operators.fvs_element import (
    NET,
    add_nets,
    derivative_at,
    shapes_of,
    subdivided,
    triangle_at,
    values_of,
)
from splinepress_stages.refine.quadrangulation import Quadrangulation
from splinepress_stages.transform.fvs.locate import Locator, child_at
from splinepress_stages.transform.surface import check_query

MOST_LEVELS = 24


@dataclass(frozen=True, eq=False)
class Spline:
    """A C1 cubic spline on a tree of quads over a base."""

    base: Quadrangulation
    count: int  # of its coefficients that are kept
    _locator: Locator
    _chosen: Sequence[Flags]  # the quads of each level that are split
    _links: Integers  # each quad's first child, or -1 - the number of its net
    _nets: Floats

    @property
    def levels(self) -> int:
        """How often its smallest quads have been split."""
        return len(self._chosen) - 1

    def evaluate(self, x: ArrayLike, y: ArrayLike, dx: int = 0, dy: int = 0) -> Floats:
        """Return its height, or a derivative up to the second order; NaN outside the base."""
        xs, ys = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        check_query(ys, dx, dy)
        quads, places = self._locator.locate(xs.flatten(), ys.flatten())
        out, frames = np.full(xs.size, np.nan), self._locator.frames
        _evaluate(frames, self._links, self._nets, quads, places, int(dx), int(dy), out)
        return out.reshape(xs.shape)

    def leaves(self) -> Floats:
        """Return the corners of the quads that are not split, with shape (quads, 4, 2)."""
        mesh, corners = self.base, []
        for chosen in self._chosen:
            corners.append(mesh.points[mesh.quads[~chosen]])
            mesh = mesh.refined(chosen)
        return np.concatenate(corners)


class Growth:
    """A spline under construction. `mesh` is the part of the newest level that is in play."""

    def __init__(self, base: Quadrangulation) -> None:
        self.base = self.mesh = base
        self.locator = Locator(base)
        self.nets: Floats = np.zeros((len(base.quads), NET))
        self.count = 0
        self._chosen: list[Flags] = []
        self._leaves: list[Floats] = []

    @property
    def level(self) -> int:
        """How many refinements lie behind."""
        return len(self._chosen)

    def values(self) -> Floats:
        """Return the unknowns of the spline so far, on `mesh`."""
        return values_of(self.mesh, self.nets)

    def add(self, details: Floats) -> None:
        """Add the spline with these unknowns on `mesh`, which must be zero on its rim."""
        add_nets(shapes_of(self.mesh), self.mesh.unknowns, details, self.nets)

    def refine(self, chosen: Flags) -> None:
        """Go on with the children of some quads. The others are final."""
        self._chosen.append(chosen)
        self._leaves.append(self.nets[~chosen])
        self.nets = subdivided(self.nets, np.flatnonzero(chosen))
        self.mesh = self.mesh.refined(chosen)

    def finish(self) -> Spline:
        """Return the spline as it stands."""
        chosen = [*self._chosen, np.zeros(len(self.nets), bool)]
        split = np.concatenate(chosen)
        links = np.where(split, len(self.base.quads) + 4 * np.cumsum(split) - 4, -np.cumsum(~split))
        nets = np.concatenate([*self._leaves, self.nets])
        return Spline(self.base, self.count, self.locator, chosen, links, nets)


@lean_kernel
def _evaluate(
    frames: Floats,
    links: Integers,
    nets: Floats,
    quads: Integers,
    places: Floats,
    dx: int,
    dy: int,
    out: Floats,
) -> None:
    for index in range(out.size):
        quad = quads[index]
        if quad < 0:
            continue
        u, v, link, size, column, row = places[index, 0], places[index, 1], links[quad], 1, 0, 0
        while link >= 0:
            size, column, row = 2 * size, 2 * column + (u >= 0.5), 2 * row + (v >= 0.5)
            child, u, v = child_at(u, v)
            link = links[link + child]
        k, a, b = triangle_at(u, v)
        # The base's triangle is told from the leaf's, since a place on a diagonal is in two.
        s, t = size - column - row - 1, column - row
        by_s = 2 if s > 0 or (s == 0 and (k == 0 or k == 3)) else 6
        by_t = 4 if t > 0 or (t == 0 and k < 2) else 8
        along_x = size * frames[quad, by_s], size * frames[quad, by_t]
        along_y = size * frames[quad, by_s + 1], size * frames[quad, by_t + 1]
        one, two = along_x if dx else along_y, along_y if dy else along_x
        out[index] = derivative_at(nets[-1 - link], k, (a, b), dx + dy, one, two)
