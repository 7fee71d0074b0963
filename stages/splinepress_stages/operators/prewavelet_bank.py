"""Decomposition and reconstruction with prewavelets, in time linear in the size of the mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.operators.prewavelets import Entries, manifold_fans, prewavelet_entries
from splinepress_stages.refine.triangulation import Triangulation
from splinepress_stages.store.connectivity import MOST_TRIANGLES

_RESIDUAL = 1e-12
_MOST_ITERATIONS = 500


@dataclass(frozen=True, eq=False)
class Step:
    """One refinement, of all edges or of some. Values have a row for each vertex.

    With only some edges split, the prewavelets are sampled at the vertices that exist. They are
    still a basis, as a principal submatrix of a positive definite matrix is positive definite.
    """

    coarse: Triangulation
    split: Flags
    fans: Integers  # see `prewavelet_entries`

    @classmethod
    def uniform(cls, coarse: Triangulation) -> "Step":
        """Split every edge of a manifold triangulation."""
        return cls(coarse, np.ones(len(coarse.edges), bool), manifold_fans(coarse))

    @cached_property
    def _entries(self) -> Entries:
        return prewavelet_entries(self.coarse, self.fans, self.split)

    def reconstruct(self, values: Floats, details: Floats) -> Floats:
        """Return P values + Q details, with the same bits on every machine."""
        if (len(values), len(details)) != (self.coarse.vertices, int(self.split.sum())):
            raise ValueError(
                f"{self.coarse.vertices} values and {np.count_nonzero(self.split)} details are "
                f"needed, got {len(values)} and {len(details)}"
            )
        fine = np.concatenate([values, self.coarse.midpoints(values, self.split)])
        columns = np.require(details, np.float64, ["C", "W"]).reshape(len(details), fine[0].size)
        fine = np.ascontiguousarray(fine)
        _add_product(*self._entries, columns, fine.reshape(len(fine), -1))
        return fine

    def decompose(self, fine: Floats) -> tuple[Floats, Floats, int]:
        """Undo `reconstruct`; also return how many iterations the slowest column took.

        With the rows of old vertices (o) and midpoints (m) apart, the details w solve
        (Q_m - P_m Q_o) w = c_m - P_m c_o, which is positive definite and well conditioned.
        """
        from scipy import sparse
        from scipy.sparse.linalg import cg

        old, ends = self.coarse.vertices, self.coarse.edges[self.split]
        rows, columns, values = self._entries
        wavelets = sparse.csr_array((values, (rows, columns)), shape=(old + len(ends), len(ends)))
        system = wavelets[old:] - 0.5 * (wavelets[ends[:, 0]] + wavelets[ends[:, 1]])
        scaling = sparse.diags_array(1 / system.diagonal())
        sides = (fine[old:] - self.coarse.midpoints(fine, self.split)).reshape(len(ends), -1)
        details, iterations = np.zeros_like(sides), 0
        for column, side in enumerate(sides.T):
            steps: list[None] = []
            size = np.abs(side).max() or 1.0  # so that squares neither overflow nor vanish
            details[:, column] = (
                size
                * cg(
                    system,
                    side / size,
                    rtol=_RESIDUAL,
                    maxiter=_MOST_ITERATIONS,
                    M=scaling,
                    callback=lambda _, steps=steps: steps.append(None),
                )[0]
            )
            iterations = max(iterations, len(steps))
        coarse = fine[:old] - (wavelets[:old] @ details).reshape(fine[:old].shape)
        return coarse, details.reshape(fine[old:].shape), iterations


@dataclass(frozen=True)
class Decomposition:
    """A function as its projection on the base's hat functions, and prewavelet coefficients."""

    coarse: Floats
    details: Sequence[Floats]  # for each level, coarsest first, a row for each edge
    iterations: Sequence[int] = ()  # of conjugate gradients, for each level


class Hierarchy:
    """A manifold triangulation and its uniform refinements, `meshes`, coarsest first.

    >>> hierarchy = Hierarchy([[0, 1, 2]], levels=2)
    >>> hierarchy.decompose(np.full(15, 7.0)).coarse.tolist()
    [7.0, 7.0, 7.0]
    """

    def __init__(self, base: Triangulation | ArrayLike, levels: int) -> None:
        if levels < 0:
            raise ValueError(f"levels must not be negative, got {levels}")
        self.meshes = [base if isinstance(base, Triangulation) else Triangulation.of(base)]
        if max(len(self.meshes[0].triangles), 1) * 4 ** min(levels, 32) > MOST_TRIANGLES:
            raise ValueError(f"{levels} levels would pass the limit of {MOST_TRIANGLES} triangles")
        self._steps: list[Step] = []
        for _ in range(levels):
            self._steps.append(Step.uniform(self.meshes[-1]))
            self.meshes.append(self.meshes[-1].refined())

    def subdivide(self, values: ArrayLike) -> Floats:
        """Carry coordinates or a field from the base to the finest mesh, linearly."""
        fine = _checked(values, self.meshes[0])
        for mesh in self.meshes[:-1]:
            fine = np.concatenate([fine, mesh.midpoints(fine)])
        return fine

    def decompose(self, values: ArrayLike) -> Decomposition:
        """Decompose coordinates or a field, with a row for each vertex of the finest mesh."""
        coarse, details, iterations = _checked(values, self.meshes[-1]), [], []
        for step in reversed(self._steps):
            coarse, detail, count = step.decompose(coarse)
            details.append(detail)
            iterations.append(count)
        return Decomposition(coarse, details[::-1], iterations[::-1])

    def reconstruct(self, parts: Decomposition) -> Floats:
        """Undo `decompose`. With only the first details, return the values on a coarser mesh."""
        if len(parts.details) > len(self._steps):
            raise ValueError(f"there are {len(self._steps)} levels, got {len(parts.details)}")
        values = _checked(parts.coarse, self.meshes[0])
        for step, details in zip(self._steps, parts.details, strict=False):
            values = step.reconstruct(values, details)
        return values


def _checked(values: ArrayLike, mesh: Triangulation) -> Floats:
    array = np.asarray(values, np.float64)
    if array.shape[:1] != (mesh.vertices,):
        raise ValueError(f"values must have {mesh.vertices} rows, got the shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError("values must be finite")
    return array


@lean_kernel
def _add_product(
    rows: Integers, columns: Integers, values: Floats, details: Floats, fine: Floats
) -> None:
    for at in range(len(rows)):
        for k in range(fine.shape[1]):
            fine[rows[at], k] += values[at] * details[columns[at], k]
