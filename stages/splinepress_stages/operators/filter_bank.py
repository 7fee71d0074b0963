"""One step between a space and a subspace (Lyche, Mørken and Quak, sections 4.2 to 4.5)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.operators.solvers import BandedSolver
from splinepress_stages.operators.sparse import (
    Sparse,
    as_sweep,
    column_norms,
    diagonal,
    multiply,
    rows_of,
    wrapping,
)
from splinepress_stages.operators.sweep import Sweep
from splinepress_stages.operators.wavelets import staircase, wavelet_matrix

Solver = Literal["interlaced", "normal"]
_MOST_COPIES = 256


@dataclass(frozen=True, eq=False)
class FilterBank:
    """Splits fine coefficients `c1` into coarse ones `c0` and details `w`: `c1 = P c0 + Q w`.

    The columns of `P` are the coarse basis in the fine one, those of `Q` the wavelets, and `G` is
    the fine Gram matrix, so that `P.T @ G @ Q` is zero.
    """

    P: Sparse
    Q: Sparse
    G: Sparse
    periodic: bool = False

    def __post_init__(self) -> None:
        fine, coarse = self.P.shape
        if self.Q.shape != (fine, fine - coarse) or self.G.shape != (fine, fine):
            shapes = f"{self.P.shape}, {self.Q.shape} and {self.G.shape}"
            raise UsageError(f"P, Q and G of shapes {shapes} do not make a filter bank")

    @classmethod
    def between(cls, refinement: Sparse, gram: Sparse) -> Self:
        """Find the minimally supported wavelets of a pair of spaces on an interval, from P and G.

        The bases must be totally positive and in the order of their supports, as B-splines of
        any kind are, and the matrices must have no entry where supports do not meet.
        """
        stairs = staircase(multiply(gram, refinement), periodic=False)
        return cls(Sparse(refinement), wavelet_matrix(stairs, periodic=False), Sparse(gram))

    @classmethod
    def around(cls, pair: Callable[[int], tuple[Sparse, Sparse]]) -> Self:
        """Do the same for periodic spaces.

        `pair(copies)` gives P and G for the knots repeated over that many periods. More than one
        is asked for only if the spaces are so small that their functions meet from both sides.
        """
        refinement, gram = pair(copies := 1)
        fine, coarse = refinement.shape
        products = multiply(gram, refinement)
        while np.diff(products.indptr).max() >= products.shape[1]:
            if (copies := 2 * copies) > _MOST_COPIES:
                raise UsageError("the functions of these spaces have no local supports")
            products = multiply(*reversed(pair(copies)))
        wavelets = wavelet_matrix(staircase(products, periodic=True), periodic=True)
        if copies > 1:
            wavelets = multiply(wrapping(copies * fine, fine).T, wavelets[:, : fine - coarse])
        return cls(Sparse(refinement), wavelets, Sparse(gram), periodic=True)

    @cached_property
    def coarse_gram(self) -> Sparse:
        """The Gram matrix of the coarse basis, `P.T @ G @ P`."""
        return multiply(self.P.T, self.G, self.P)

    @cached_property
    def wavelet_gram(self) -> Sparse:
        """The Gram matrix of the wavelets, `Q.T @ G @ Q`."""
        return multiply(self.Q.T, self.G, self.Q)

    @cached_property
    def wavelet_norms(self) -> Floats:
        """The L2 norm of each wavelet."""
        return column_norms(self.Q, self.G)

    @property
    def supports(self) -> tuple[Integers, Integers]:
        """The first and last fine index of each wavelet on an interval: its minimal interval."""
        starts, rows, _ = rows_of(self.Q.T)
        return rows[starts[:-1]], rows[starts[1:] - 1]

    def rescaled(self, norm: Literal["sum", "max", "L2"]) -> Self:
        """Scale the wavelets: coefficients of absolute sum one, largest one, or L2 norm one."""
        if norm not in ("sum", "max", "L2"):
            raise UsageError(f"norm must be 'sum', 'max' or 'L2', but is {norm!r}")
        starts, _, values = rows_of(self.Q.T)
        fold = np.add if norm == "sum" else np.maximum
        sizes = self.wavelet_norms if norm == "L2" else fold.reduceat(np.abs(values), starts[:-1])
        return type(self)(self.P, multiply(self.Q, diagonal(1 / sizes)), self.G, self.periodic)

    def decompose(
        self, values: ArrayLike, axis: int = 0, solver: Solver = "interlaced"
    ) -> tuple[Floats, Floats]:
        """Return the coarse coefficients and the details of every line along `axis`.

        "interlaced" solves (4.6) at once. "normal" solves the normal equations (4.7) and (4.8),
        which takes longer, and loses more digits on very uneven knots.
        """
        coarse, details = np.split(self.split(values, axis, solver), [self.P.shape[1]], axis)
        return coarse, details

    def reconstruct(self, coarse: ArrayLike, details: ArrayLike, axis: int = 0) -> Floats:
        """Undo `decompose`, by (4.3)."""
        coarse = np.asarray(coarse, np.float64)
        if coarse.shape[axis] != self.P.shape[1]:
            expected = f"{self.P.shape[1]} coarse coefficients"
            raise UsageError(f"axis {axis} must hold {expected}, but the shape is {coarse.shape}")
        return self.merge(np.concatenate([coarse, np.asarray(details, np.float64)], axis), axis)

    def split(
        self,
        values: ArrayLike,
        axis: int = 0,
        solver: Solver = "interlaced",
        out: Floats | None = None,
    ) -> Floats:
        """Decompose into one array, with the coarse coefficients first."""
        if solver == "interlaced":
            return self._interlaced.solve(values, axis, out)
        if solver != "normal":
            raise UsageError(f"solver must be 'interlaced' or 'normal', but is {solver!r}")
        products, equations, scaling = self._normal
        out = products.run(values, axis, out)
        return scaling.run(equations.solve(out, axis, out), axis, out)

    def merge(self, packed: ArrayLike, axis: int = 0, out: Floats | None = None) -> Floats:
        """Undo `split`."""
        return self._synthesis.run(packed, axis, out)

    @property
    def _basis(self) -> Sparse:
        return sparse.hstack([self.P, self.Q], format="csr")

    @cached_property
    def _synthesis(self) -> Sweep:
        return as_sweep(self._basis)

    @cached_property
    def _interlaced(self) -> BandedSolver:
        return BandedSolver(self._basis, self.periodic)

    @cached_property
    def _normal(self) -> tuple[Sweep, BandedSolver, Sweep]:
        """Scale the functions to unit norm, which bounds the condition of (4.7); section 4.5."""
        grams = sparse.block_diag([self.coarse_gram, self.wavelet_gram], format="csr")
        scaling = diagonal(1 / np.sqrt(grams.diagonal()))
        equations = BandedSolver(multiply(scaling, grams, scaling), self.periodic)
        return as_sweep(multiply(scaling, self._basis.T, self.G)), equations, as_sweep(scaling)
