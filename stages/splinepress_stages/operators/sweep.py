"""A linear map as a list of steps, run on many lines of an array at once.

A step sets one slot to a weighted sum of slots. Sparse products and triangular solves are both
of this form. Lines are copied side by side into a panel that stays in the cache, so a step is a
few vector instructions whichever axis the lines run along. Every line sees the same operations
in the same order, and so gets the same bits, on any machine.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, kernel

_WIDTH = 32  # lines in a panel
_FEW_LINES = 8  # fewer than these go one by one
_BLOCK = 64  # samples of a line copied at a time, so that transposing stays in the cache


class Sweep(NamedTuple):
    """Step `k` sums `weights[i] * slot[sources[i]]` over `starts[k] <= i < starts[k + 1]`."""

    inputs: int  # a line starts in the first slots
    slots: int
    targets: Integers  # the slot that each step sets
    starts: Integers
    sources: Integers
    weights: Floats
    outputs: Integers  # the slots that hold the result

    def run(self, values: ArrayLike, axis: int = 0, out: Floats | None = None) -> Floats:
        """Map every line of `values` along `axis`. `out` may be `values` itself."""
        values = np.asarray(values, np.float64)
        if not -values.ndim <= axis < values.ndim or values.shape[axis] != self.inputs:
            raise UsageError(
                f"axis {axis} must hold {self.inputs} values, but the shape is {values.shape}"
            )
        shape = list(values.shape)
        shape[axis] = self.outputs.size
        out = np.empty(shape) if out is None else out
        if list(out.shape) != shape:
            raise UsageError(f"the result needs shape {tuple(shape)}, but has {out.shape}")
        source, target = _as_sheets(values, axis), _as_sheets(out, axis)
        for sheet in np.ndindex(source.shape[2:]):
            _for_any_layout()(source[:, :, *sheet], target[:, :, *sheet], *self[1:])
        return out


def _as_sheets(values: Floats, axis: int) -> Floats:
    """View an array with `axis` first, and the longest of the others second."""
    lines = np.moveaxis(values, axis, 0)
    if lines.ndim == 1:
        return lines[:, None]
    return np.moveaxis(lines, 1 + int(np.argmax(lines.shape[1:])), 1)


def _panel_step(
    _: Any, panel: Any, target: Any, sources: Any, weights: Any, start: Any, stop: Any
) -> Any:
    """Take a step on whole rows of a panel. LLVM's vectoriser would keep the sum in memory."""
    row = ir.VectorType(ir.DoubleType(), _WIDTH)
    lanes = ir.VectorType(ir.IntType(32), _WIDTH)

    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        def data(operand: int) -> Any:
            array = context.make_array(signature.args[operand])
            return array(context, builder, operands[operand]).data

        rows = builder.bitcast(data(0), row.as_pointer())
        total = cgutils.alloca_once_value(builder, row(None))
        with cgutils.for_range_slice(builder, *operands[4:], operands[4].type(1)) as (term, _):
            source, weight = (builder.load(builder.gep(data(n), [term])) for n in (2, 3))
            weight = builder.insert_element(row(None), weight, lanes.element(0))
            weight = builder.shuffle_vector(weight, weight, lanes(None))
            product = builder.fmul(weight, builder.load(builder.gep(rows, [source]), align=8))
            builder.store(builder.fadd(builder.load(total), product), total)
        builder.store(builder.load(total), builder.gep(rows, [operands[1]]), align=8)

    return types.void(panel, target, sources, weights, start, stop), build


_step = intrinsic(_panel_step)


@inlined
def _load(source: Floats, panel: Floats) -> None:
    count, lines = source.shape
    if abs(source.strides[1]) <= abs(source.strides[0]):
        for at in range(count):
            for line in range(lines):
                panel[at, line] = source[at, line]
        return
    for block in range(0, count, _BLOCK):
        part, rows = source[block : block + _BLOCK], panel[block : block + _BLOCK]
        for line in range(lines):
            for at in range(part.shape[0]):
                rows[at, line] = part[at, line]


@inlined
def _store(panel: Floats, outputs: Integers, target: Floats) -> None:
    count, lines = target.shape
    if abs(target.strides[1]) <= abs(target.strides[0]):
        for at in range(count):
            for line in range(lines):
                target[at, line] = panel[np.uint64(outputs[at]), line]
        return
    for block in range(0, count, _BLOCK):
        part, slots = target[block : block + _BLOCK], outputs[block : block + _BLOCK]
        for line in range(lines):
            for at in range(part.shape[0]):
                part[at, line] = panel[np.uint64(slots[at]), line]


@cache
def _for_any_layout() -> Any:
    """Compile `_run` once, where numba would compile it for each pair of memory layouts."""
    source, indices = types.Array(types.float64, 2, "A", readonly=True), types.int64[::1]
    steps = (types.int64, indices, indices, indices, types.float64[::1], indices)
    run: Any = _run
    return run.compile((source, types.float64[:, :], *steps))


@kernel
def _run(
    source: Floats,
    target: Floats,
    slots: int,
    targets: Integers,
    starts: Integers,
    sources: Integers,
    weights: Floats,
    outputs: Integers,
) -> None:
    width = _WIDTH if source.shape[1] >= _FEW_LINES else 1
    memory = np.zeros(slots * width + 8)
    aligned = memory[np.int64(-np.int64(memory.ctypes.data) % 64) // 8 :][: slots * width]
    panel = aligned.reshape(slots, width)
    for line in range(0, source.shape[1], width):
        _load(source[:, line : line + width], panel)
        for step in range(targets.size):
            if width == _WIDTH:
                _step(panel, targets[step], sources, weights, starts[step], starts[step + 1])
                continue
            total = 0.0
            for term in range(starts[step], starts[step + 1]):
                total += weights[term] * aligned[sources[term]]
            aligned[targets[step]] = total
        _store(panel, outputs, target[:, line : line + width])
