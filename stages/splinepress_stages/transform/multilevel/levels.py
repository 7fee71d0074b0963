"""A tile's whole numbers to a stream and back, level by level from a single sample."""

from collections.abc import Sequence

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Singles
from splinepress_stages.lanes import LANES
from splinepress_stages.store import fields, rans
from splinepress_stages.store.model import new_model
from splinepress_stages.store.tokens import tokens_for
from splinepress_stages.transform.multilevel.lattice import Lattice, to_lattice
from splinepress_stages.transform.multilevel.loop import decode_descent, encode_descent
from splinepress_stages.transform.multilevel.planes import Shape, new_descent, planes_at
from splinepress_stages.transform.multilevel.predict import Loop
from splinepress_stages.transform.multilevel.stencils import (
    FIRST_WEIGHTS,
    LARGEST_WEIGHT,
)


def level_shape(shape: Shape, level: int) -> Shape:
    """Return the shape of every 2**level-th sample."""
    return -(-shape[0] >> level), -(-shape[1] >> level)


def encode_levels(
    heights: Array, lattice: Lattice, parts: int, *, has_voids: bool
) -> tuple[list[bytes], Singles, int]:
    """Code heights, NaN at voids, in `parts` parts of which the last is the finest level.

    Return the parts, the decoded planes of the finest level and how many details are not zero.
    """
    shape, numbers = (heights.shape[0], heights.shape[1]), lattice.numbers
    first = 0 if np.isnan(heights[0, 0]) else lattice.nearest(float(heights[0, 0]))
    tokens, loop = _tokens(lattice), _new_loop(lattice, marked=has_voids)
    # Every row of a phase is padded to whole vectors, and every pass begins with two more.
    sink = rans.new_sink(heights.size + LANES * (3 * shape[0] + 128), tokens)
    descent = new_descent(shape, parts, 0)
    ends = np.empty((descent.top, 2), np.int64)
    to_lattice(heights, numbers, descent)
    kept = 1 + encode_descent(descent, first, loop, new_model(tokens), sink, ends)
    streams = rans.close_sink(sink, LANES, ends[:parts][::-1])
    return [fields.count(first) + streams[0], *streams[1:]], planes_at(descent, 0), kept


def decode_levels(
    streams: Sequence[bytes], shape: Shape, lattice: Lattice, parts: int, voids: Flags | None
) -> Singles:
    """Return the planes of the level that the first parts reach; `voids` is that level's mask."""
    cursor, last = fields.Cursor(streams[0]), parts - len(streams)
    first = cursor.count(lattice.top)
    source = rans.open_source([cursor.rest(), *streams[1:]], LANES)
    model = new_model(_tokens(lattice), with_slots=True)
    loop = _new_loop(lattice, marked=voids is not None)
    descent = new_descent(shape, parts, last)
    if voids is not None:
        to_lattice(np.where(voids, np.float32("nan"), np.float32(0)), lattice.numbers, descent)
    decode_descent(descent, first, loop, model, source)
    rans.close_source(source, whole=last == 0)
    return planes_at(descent, last)


def _tokens(lattice: Lattice) -> int:
    return tokens_for(max(lattice.top // lattice.step + 1, 2 * LARGEST_WEIGHT))


def _new_loop(lattice: Lattice, *, marked: bool) -> Loop:
    step, top = np.float32(lattice.step), np.float32(lattice.top)
    return Loop(step, top, marked, FIRST_WEIGHTS.copy())
