"""Banded systems, open or periodic: factored once, then solved along any axis of an array.

The factors come from SuperLU, whose last bits may differ between machines. So a solver suits an
encoder or a final result, but may not feed a decoder's correction.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.operators.sparse import Sparse
from splinepress_stages.operators.sweep import Sweep

# The two ends of a periodic system fill in with entries that decay into slow subnormal numbers.
_NEGLIGIBLE = 1e-40


class BandedSolver:
    """Gaussian elimination with partial pivoting, in time and memory linear in the entries.

    Each column must be one run of rows, which may wrap around if `periodic`. The columns may
    come in any order, so the matrix (P Q) of a filter bank will do.

    >>> BandedSolver(Sparse([[2.0, 1.0], [0.0, 4.0]])).solve([4, 8]).tolist()
    [1.0, 2.0]
    """

    def __init__(self, matrix: Sparse, periodic: bool = False) -> None:
        from scipy.sparse.linalg import splu

        size = matrix.shape[0]
        if matrix.shape != (size, size) or size == 0:
            raise UsageError(f"a system needs a square matrix, but has shape {matrix.shape}")
        # Taking rows from both ends in turn makes a ring into a band, which bounds pivot growth.
        rows = _from_both_ends(size) if periodic else np.arange(size)
        banded = sparse.csc_array(Sparse(matrix, dtype=np.float64)[rows])
        if not (np.diff(banded.indptr).all() and np.isfinite(banded.data).all()):
            raise UsageError("the system has a column that is empty or not finite")
        # In the order of their last rows, even a few long columns cause no fill beyond their own.
        columns = np.argsort(np.maximum.reduceat(banded.indices, banded.indptr[:-1]), kind="stable")
        try:
            factors = splu(banded[:, columns], permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError as error:
            raise UsageError("the system is singular, so it has no single solution") from error
        slots, outputs = np.empty(size, np.int64), np.empty(size, np.int64)
        slots[factors.perm_r] = rows
        outputs[columns] = slots[factors.perm_c]
        self._sweep = _substitution(Sparse(factors.L), Sparse(factors.U), slots, outputs)

    def solve(self, values: ArrayLike, axis: int = 0, out: Floats | None = None) -> Floats:
        """Solve for every line of `values` along `axis`. `out` may be `values` itself."""
        return self._sweep.run(values, axis, out)


def _from_both_ends(size: int) -> Integers:
    turn = np.arange(size)
    return np.where(turn % 2, size - 1 - turn // 2, turn // 2)


def _substitution(lower: Sparse, upper: Sparse, slots: Integers, outputs: Integers) -> Sweep:
    """Write forward and back substitution as steps, each of which overwrites its own unknown."""
    size, pivots = slots.size, upper.diagonal()
    steps = sparse.vstack([lower, upper[::-1]], format="csr")
    unknowns = np.r_[:size, size - 1 : -1 : -1]
    divisors = np.repeat(np.r_[np.ones(size), pivots[::-1]], np.diff(steps.indptr))
    own = steps.indices == np.repeat(unknowns, np.diff(steps.indptr))
    steps.data = np.where(own, 1, -steps.data) / divisors
    steps.data[~own & (np.abs(steps.data) < _NEGLIGIBLE)] = 0
    steps.eliminate_zeros()
    starts = np.asarray(steps.indptr, np.int64)
    return Sweep(size, size, slots[unknowns], starts, slots[steps.indices], steps.data, outputs)
