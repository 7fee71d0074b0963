"""The wavelet transform of an arc spline, which is that of its support function (Wallner, 4.2)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.support import ArcSpline
from splinepress_stages.operators.trigonometric import TrigSpace

_ENDS = [0, 1, -2, -1]  # the B-splines that make the line elements at the ends


class ArcWavelets:
    """The filter banks of nested spaces, coarsest first. Each wavelet's largest coefficient is 1.

    If `pinned`, no detail moves the line elements at the ends.
    """

    def __init__(self, spaces: Sequence[TrigSpace], pinned: bool = False) -> None:
        self.spaces, self.pinned = tuple(spaces), pinned
        self.banks = [
            fine.filter_bank(coarse, pinned=pinned).rescaled("max")
            for coarse, fine in pairwise(spaces)
        ]
        if pinned:
            ends = sparse.eye_array(spaces[0].dimension, format="csr")[:, _ENDS]
            self._ends = (spaces[-1].refinement(spaces[0]) @ ends).toarray()

    def decompose(self, spline: ArcSpline) -> tuple[ArcSpline, list[Floats]]:
        """Split a spline of the finest space into one of the coarsest and each level's details."""
        values, details = spline.coefficients, []
        if not np.array_equal(spline.space.knots, self.spaces[-1].knots):
            raise UsageError("the spline must belong to the finest of the spaces")
        if self.pinned:  # (11)
            ends = np.linalg.solve(self._ends[_ENDS], values[_ENDS])
            values = (values - self._ends @ ends)[2:-2]
        for bank in reversed(self.banks):
            values, finer = bank.decompose(values)
            details.append(finer)
        values = np.r_[ends[:2], values, ends[2:]] if self.pinned else values
        return ArcSpline(self.spaces[0], values), details[::-1]

    def reconstruct(self, coarse: ArcSpline, details: Sequence[Floats]) -> ArcSpline:
        """Undo `decompose`."""
        values = coarse.coefficients[2:-2] if self.pinned else coarse.coefficients
        for bank, finer in zip(self.banks, details, strict=True):
            values = bank.reconstruct(values, finer)
        if self.pinned:  # (12)
            values = np.pad(values, 2) + self._ends @ coarse.coefficients[_ENDS]
        return ArcSpline(self.spaces[-1], values)

    def thresholded(self, spline: ArcSpline, epsilon: float) -> ArcSpline:
        """Drop the details below `epsilon` (section 5.1). The result need not be convex."""
        coarse, details = self.decompose(spline)
        return self.reconstruct(coarse, [finer * (np.abs(finer) >= epsilon) for finer in details])
