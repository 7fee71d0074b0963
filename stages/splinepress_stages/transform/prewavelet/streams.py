"""A base, a step of prewavelet details and a mend as bytes; each one's writer beside its reader.

A writer returns the layer that the reader gives, so that what is measured is what is decoded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.store import fields
from splinepress_stages.store.connectivity import Walk, unpack_triangles
from splinepress_stages.store.integers import (
    MOST_VALUES,
    pack_integers,
    pack_positions,
    unpack_integers,
    unpack_positions,
)
from splinepress_stages.store.predicted import pack_predicted, unpack_predicted
from splinepress_stages.transform.prewavelet.layer import LARGEST_VALUE, Layer, Refinement

MOST_MENDS = 32
_GAIN_UNIT, _HIGHEST_GAIN = 16, 63
_DEAD_ZONE = 0.08  # details round towards zero by this much of a step


class Coded(NamedTuple):
    """Bytes, the layer that they lead to, and how many of their coefficients are not zero."""

    data: bytes
    layer: Layer
    coefficients: int


def size_of(levels: Sequence[Coded]) -> int:
    """Count the bytes of some levels."""
    return sum(len(level.data) for level in levels)


def write_base(
    connectivity: bytes, walk: Walk, values: Floats, step: float, in_space: bool
) -> Coded:
    """Code the triangles of a walk, and their values on a lattice."""
    whole = np.rint(values / step).astype(np.int64)
    data = fields.block(connectivity) + fields.number(step) + pack_predicted(whole, walk.parents)
    layer = Layer(walk.triangles, whole * np.float64(step), walk.parents, in_space)
    return Coded(data, layer, int(np.count_nonzero(whole)))


def read_base(cursor: fields.Cursor, columns: int, in_space: bool) -> Layer:
    """Undo `write_base`."""
    walk, step = unpack_triangles(cursor.block()), _read_size(cursor)
    whole = unpack_predicted(cursor, np.empty((0, columns), np.int64), walk.parents)
    return Layer(walk.triangles, whole * np.float64(step), walk.parents, in_space)


def write_levels(
    connectivity: bytes,
    walk: Walk,
    layers: Sequence[Layer],
    refinements: Sequence[Refinement],
    steps: Sequence[float],
) -> list[Coded]:
    """Decompose the last of some nested layers, and code it with a step size for each layer."""
    values, details = layers[-1].values, []
    for layer, how in zip(layers[-2::-1], refinements[::-1], strict=True):
        values, detail, _ = layer.step(how.split).decompose(values)
        details.append(detail)
    coded = [write_base(connectivity, walk, values, steps[0], layers[0].in_space)]
    for how, detail, step in zip(refinements, details[::-1], steps[1:], strict=True):
        coded.append(_write_step(coded[-1].layer, how, detail, step))
    return coded


def _write_step(layer: Layer, how: Refinement, details: Floats, step: float) -> Coded:
    local, gain = details.T, 0
    if layer.in_space:
        local, bulges = (
            np.einsum("ijk,jk->ij", layer.frames(how.split), details),
            layer.bulges[how.split],
        )
        fit = np.sum(local[0] * np.sign(bulges)) / (np.abs(bulges).sum() or 1)
        gain = int(np.clip(np.rint(_GAIN_UNIT * fit), 0, _HIGHEST_GAIN))
        local[0] -= gain / _GAIN_UNIT * bulges
    whole = np.trunc(local / step + np.copysign(0.5 - _DEAD_ZONE, local)).astype(np.int64)
    data = fields.number(step) + fields.count(gain) + fields.count(int(how.split.all()))
    if not how.split.all():
        data += fields.block(pack_integers(-how.split.astype(np.int8), _edge_groups(layer)))
        surprises = how.diagonals ^ layer.mesh.diagonals(how.split, layer.values)
        data += fields.block(pack_positions(np.flatnonzero(surprises)))
    data += b"".join(fields.block(pack_integers(column)) for column in whole)
    return Coded(data, _stepped(layer, how, whole, step, gain), int(np.count_nonzero(whole)))


def read_step(cursor: fields.Cursor, layer: Layer) -> Layer:
    """Read the refinement to the next level, and its details."""
    step, gain, mesh = _read_size(cursor), cursor.count(_HIGHEST_GAIN), layer.mesh
    how = Refinement.uniform(mesh)
    if not cursor.count(1):
        _need_space(layer)
        split = unpack_integers(cursor.block(), len(mesh.edges), _edge_groups(layer)) != 0
        surprises = _read_flags(cursor, len(mesh.triangles))
        how = Refinement(split, surprises ^ mesh.diagonals(split, layer.values))
    whole = _read_columns(cursor, layer.values.shape[1], int(np.count_nonzero(how.split)))
    return _stepped(layer, how, whole, step, gain)


def _stepped(layer: Layer, how: Refinement, whole: Integers, step: float, gain: int) -> Layer:
    local = whole * np.float64(step)
    if not layer.in_space:
        return layer.refined(how, local.T)
    local[0] += gain / _GAIN_UNIT * layer.bulges[how.split]
    up, across, along = layer.frames(how.split) * local[:, :, None]
    return layer.refined(how, up + across + along)


def _edge_groups(layer: Layer) -> Integers:
    """Sort edges by length, as long ones are likelier to be split."""
    lengths = layer.mesh.squared_lengths(layer.values)
    marks = np.sort(lengths)[np.array([2, 4, 6, 7]) * len(lengths) // 8] if len(lengths) else []
    return np.searchsorted(marks, lengths)


def split_for_mend(layer: Layer, split: Flags) -> Layer:
    """Split edges, leaving the surface as it is."""
    if not split.any():
        return layer
    _need_space(layer)
    return layer.refined(Refinement(split, layer.mesh.diagonals(split, layer.values)))


def write_mend(split: Flags, layer: Layer, wanted: Floats, step: float) -> Coded:
    """Code `split_for_mend`, which gave `layer`, and moves of its vertices to near `wanted`."""
    whole = np.rint((wanted - layer.values) / step).astype(np.int64)
    moved = np.flatnonzero(whole.any(axis=1))
    data = fields.number(step) + fields.block(pack_positions(np.flatnonzero(split)))
    data += fields.block(pack_positions(moved)) + fields.block(pack_integers(whole[moved].ravel()))
    return Coded(data, _mended(layer, moved, whole[moved], step), int(np.count_nonzero(whole)))


def with_mends(levels: Sequence[Coded], mends: Sequence[Coded]) -> list[Coded]:
    """Finish each level's bytes with its mends: the finest has them all."""
    last = levels[-1].data + fields.count(len(mends)) + b"".join(mend.data for mend in mends)
    finest = [levels[-1], *mends]
    return [
        *(level._replace(data=level.data + fields.count(0)) for level in levels[:-1]),
        Coded(last, finest[-1].layer, sum(coded.coefficients for coded in finest)),
    ]


def read_mends(cursor: fields.Cursor, layer: Layer) -> Layer:
    """Read the mends that end a level."""
    for _ in range(cursor.count(MOST_MENDS)):
        step, marks = _read_size(cursor), cursor.block()
        if marks != fields.count(0):  # spares finding the edges
            split = np.zeros(len(layer.mesh.edges), bool)
            split[unpack_positions(marks, split.size)] = True
            layer = split_for_mend(layer, split)
        moved, columns = unpack_positions(cursor.block(), len(layer.values)), layer.values.shape[1]
        whole = unpack_integers(cursor.block(), moved.size * columns).reshape(moved.size, columns)
        layer = _mended(layer, moved, whole, step)
    return layer


def _mended(layer: Layer, moved: Integers, whole: Integers, step: float) -> Layer:
    values = layer.values.copy()
    values[moved] += whole * step
    return layer.moved(values)


def _read_size(cursor: fields.Cursor) -> float:
    step = cursor.number()
    if not 0 < step <= LARGEST_VALUE:
        raise FormatError(f"a step size is {step}")
    return step


def _read_flags(cursor: fields.Cursor, size: int) -> Flags:
    flags = np.zeros(size, bool)
    flags[unpack_positions(cursor.block(), size)] = True
    return flags


def _read_columns(cursor: fields.Cursor, columns: int, rows: int) -> Integers:
    if columns * rows > MOST_VALUES:
        raise FormatError(f"a level is past the limit of {MOST_VALUES} values")
    whole = np.empty((columns, rows), np.int64)
    for column in whole:
        column[:] = unpack_integers(cursor.block(), rows)
    return whole


def _need_space(layer: Layer) -> None:
    if not layer.in_space:
        raise FormatError("it refines a mesh of fields unevenly")
