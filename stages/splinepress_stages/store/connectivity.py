"""Any list of triangles as a walk over them, at a few bits a vertex where they form a manifold.

The walk completes the fan around each vertex in turn. At each open side (a, b), one move says what
lies beyond it. Vertices are numbered as they are met, so order is not kept.
"""

from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers

MOST_TRIANGLES = 1 << 25  # and vertices

# The third corner is new, or comes before a or after b along the border; there is none; it is told.
_NEW, _BEFORE, _AFTER, _NOTHING, _TOLD = 0, -1, 1, -2, 2
# Moves are sorted into streams by how many triangles a and b have so far. One more holds tellings.
_TELLINGS = 15
_LONGEST_SEARCH = 8  # among the open sides at one vertex
_OUT, _IN = 0, 1


class Walk(NamedTuple):
    """Triangles as they are decoded, and from which earlier vertices each vertex is predicted."""

    triangles: Integers
    parents: Integers  # (a, b, c) stands for a + b - c; (a, b, -1) for their mean; -1s for zero


class _Source(NamedTuple):
    """What only the encoder knows."""

    keys: Integers  # of all sides, sorted
    sides: Integers  # in that order
    skips: Integers  # at the first of equal keys: how many of them are known to be taken
    corners: Integers  # flat
    taken: Integers
    numbers: Integers  # of each vertex in the walk, or -1
    order: Integers  # the inverse


def pack_triangles(triangles: Integers, vertices: int) -> tuple[bytes, Walk, Integers]:
    """Code triangles. Also return what decoding gives, and the old number of each of its vertices.

    >>> data, walk, order = pack_triangles(np.array([[3, 1, 0]]), 4)
    >>> order[unpack_triangles(data).triangles].tolist(), order.tolist()
    ([[3, 1, 0]], [3, 1, 0, 2])
    """
    corners = np.array(triangles, np.int64, order="C").ravel()
    keys = corners * vertices + triangles[:, [1, 2, 0]].ravel()
    sides = np.argsort(keys, kind="stable")
    numbers, order = np.full((2, vertices), -1)
    taken = np.zeros(len(triangles), np.int64)
    source = _Source(keys[sides], sides, np.zeros_like(sides), corners, taken, numbers, order)
    moves, cursors = np.empty((2, 2 * corners.size), np.int64), np.zeros((1, 2), np.int64)
    walk = _run(True, source, moves, cursors, len(triangles), vertices)
    order[order < 0] = np.flatnonzero(numbers < 0)
    values, streams = moves[:, : cursors[0, 0]]
    by_stream = np.argsort(streams, kind="stable")
    sizes = np.bincount(streams, minlength=_TELLINGS + 1).tolist()
    head = b"".join(map(fields.count, (len(triangles), vertices, *sizes)))
    return head + pack_integers(values[by_stream], streams[by_stream]), walk, order


def unpack_triangles(data: bytes) -> Walk:
    """Undo `pack_triangles`."""
    cursor = fields.Cursor(data)
    triangles, vertices = cursor.count(MOST_TRIANGLES), cursor.count(MOST_TRIANGLES)
    sizes = np.array([cursor.count(3 * triangles) for _ in range(_TELLINGS + 1)])
    if not triangles <= sizes.sum() <= 6 * triangles:
        raise FormatError(f"{sizes.sum()} moves cannot make {triangles} triangles")
    streams = np.repeat(np.arange(sizes.size, dtype=np.int8), sizes)
    moves = unpack_integers(cursor.rest(), streams.size, streams)
    cursors = np.stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)], axis=1)
    source = _Source(*np.zeros((len(_Source._fields), 0), np.int64))
    walk = _run(False, source, moves.reshape(1, -1), cursors, triangles, vertices)
    if (cursors[:, 0] != cursors[:, 1]).any():
        raise FormatError("its triangles do not use up their moves")
    return walk


def _run(
    encodes: bool, source: _Source, moves: Integers, cursors: Integers, faces: int, vertices: int
) -> Walk:
    walk = Walk(np.empty((faces, 3), np.int64), np.empty((vertices, 3), np.int64))
    walk.parents[:, :2], walk.parents[:, 2] = np.arange(vertices)[:, None] - 1, -1
    latest, earlier = np.full((2, vertices), -1), np.full((2, 3 * faces), -1)
    state = latest, earlier, np.zeros(3 * faces, np.int64), np.zeros(vertices, np.int64)
    if not _walk(encodes, source, moves, cursors, walk.triangles.ravel(), walk.parents, *state):
        raise FormatError("its triangles name a vertex that does not exist")
    return walk


@inlined
def _turn(side: int, by: int) -> int:
    return side - side % 3 + (side + by) % 3


@inlined
def _move(encodes: bool, moves: Integers, cursors: Integers, stream: int, value: int) -> int:
    """Write a value, or read one. Past the end of a stream, read one that is never valid."""
    if encodes:
        moves[0, cursors[0, 0]], moves[1, cursors[0, 0]] = value, stream
        cursors[0, 0] += 1
        return value
    cursors[stream, 0] += 1
    return int(moves[0, cursors[stream, 0] - 1]) if cursors[stream, 0] <= cursors[stream, 1] else -9


@inlined
def _open_side(latest: Integers, earlier: Integers, closed: Integers, way: int, vertex: int) -> int:
    """Return the latest open side out of a vertex or into it, or -1."""
    while latest[way, vertex] >= 0 and closed[latest[way, vertex]]:
        latest[way, vertex] = earlier[way, latest[way, vertex]]
    return int(latest[way, vertex])


@lean_kernel
def _take_beyond(source: _Source, a: int, b: int) -> int:
    """Take an unvisited triangle with the side (b, a); return its third corner, or -1."""
    key = source.order[b] * len(source.order) + source.order[a]
    first, stop = 0, len(source.keys)
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if source.keys[middle] < key else (first, middle)
    while first < len(source.keys):
        at = first + source.skips[first]
        if at == len(source.keys) or source.keys[at] != key:
            break
        source.skips[first] += 1
        if not source.taken[source.sides[at] // 3]:
            source.taken[source.sides[at] // 3] = 1
            return int(source.corners[_turn(source.sides[at], 2)])
    return -1


@lean_kernel
def _walk(
    encodes: bool,
    source: _Source,
    moves: Integers,
    cursors: Integers,
    corners: Integers,
    parents: Integers,
    latest: Integers,
    earlier: Integers,
    closed: Integers,
    fans: Integers,
) -> bool:
    """Encode or decode, by the same steps. Return whether the moves made sense."""
    at = met = a = seed = 0
    while at < len(corners):
        gate = _open_side(latest, earlier, closed, _OUT, a) if a < met else -1
        if gate < 0 and a < met:
            a += 1
            continue
        told, old = 3, -1
        if gate >= 0:
            b = corners[_turn(gate, 1)]
            before = _open_side(latest, earlier, closed, _IN, a)
            after = _open_side(latest, earlier, closed, _OUT, b)
            before = corners[before] if before >= 0 else -2
            after = corners[_turn(after, 1)] if after >= 0 else -2
            move = _NOTHING
            old = _take_beyond(source, a, b) if encodes else -1
            if old >= 0:
                c = source.numbers[old]
                move = (
                    _NEW if c < 0 else _BEFORE if c == before else _AFTER if c == after else _TOLD
                )
            stream = 3 * (min(max(fans[a], 2), 6) - 2) + (fans[b] > 2) + (fans[b] > 4)
            move = _move(encodes, moves, cursors, stream, move)
            closed[gate] = 1
            if move == _NOTHING:
                continue
            corners[at], corners[at + 1], closed[at], told = b, a, 1, int(move == _TOLD)
            corners[at + 2] = (
                met
                if move == _NEW
                else before
                if move == _BEFORE
                else after
                if move == _AFTER
                else -1
            )
        elif encodes:
            while source.taken[seed]:
                seed += 1
            source.taken[seed] = 1
        for side in range(at if gate < 0 else at + 2, at + 3):
            if encodes and gate < 0:
                old = source.corners[3 * seed + side - at]
            if told:
                back = met - source.numbers[old] if encodes and source.numbers[old] >= 0 else 0
                corners[side] = met - _move(encodes, moves, cursors, _TELLINGS, back)
            if not 0 <= corners[side] <= min(met, len(fans) - 1):
                return False
            if corners[side] == met:
                if encodes:
                    source.numbers[old], source.order[met] = met, old
                if gate >= 0:
                    parents[met, 0], parents[met, 1] = a, corners[at]
                    parents[met, 2] = corners[_turn(gate, 2)]
                met += 1
        for side in range(at, at + 3):
            fans[corners[side]] += 1
            if not closed[side]:
                _join(corners, latest, earlier, closed, side)
        at += 3
    return True


@lean_kernel
def _join(
    corners: Integers, latest: Integers, earlier: Integers, closed: Integers, side: int
) -> None:
    """Close a side against an open one that runs the other way, or else list it as open."""
    start, end = corners[side], corners[_turn(side, 1)]
    for way, vertex in ((_OUT, end), (_IN, start)):
        other = _open_side(latest, earlier, closed, way, vertex)
        for _ in range(_LONGEST_SEARCH):
            if other < 0:
                break
            if not closed[other] and corners[other] == end and corners[_turn(other, 1)] == start:
                closed[other] = closed[side] = 1
                return
            other = earlier[way, other]
    earlier[_OUT, side], latest[_OUT, start] = latest[_OUT, start], side
    earlier[_IN, side], latest[_IN, end] = latest[_IN, end], side
