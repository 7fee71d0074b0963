"""The samples of a tile that are no heights: where they are, and their exact bits.

A mask is coded from coarse to fine, each level given the one before, so that its cost follows the
length of its outline and a coarse level can be read alone.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags
from splinepress_stages.store import fields
from splinepress_stages.store.integers import (
    pack_integers,
    pack_positions,
    unpack_integers,
    unpack_positions,
)


def pack_voids(samples: Array, voids: Flags, *, refining: bool = False) -> bytes:
    """Code the marked samples. None take no bytes.

    With `refining`, the decoder knows those at even rows and columns already.
    """
    if not voids.any():
        return b""
    masks = [voids[:: 1 << k, :: 1 << k] for k in reversed(range(_depth(voids.shape, refining)))]
    out = [] if refining else [fields.count(int(voids[0, 0]))]
    for mask in masks:
        guess, groups = _guess(mask[::2, ::2], mask.shape)
        wrong, doubtful = mask != guess, groups >= 0
        out.append(fields.block(pack_integers(wrong[doubtful], groups[doubtful])))
        out.append(fields.block(pack_positions(np.flatnonzero(wrong & ~doubtful))))
    bits = _bits(samples)[voids]
    first = bits[:1]
    return b"".join([*out, fields.count(int(first[0])), pack_integers(bits - first)])


def unpack_voids(
    data: bytes, shape: tuple[int, int], dtype: str, coarser: Flags | None = None
) -> tuple[Flags, Array]:
    """Undo `pack_voids`: return the mask, and the samples under it in reading order."""
    if not data:
        return np.zeros(shape, bool), np.empty(0, dtype)
    cursor = fields.Cursor(data)
    mask = np.full((1, 1), bool(cursor.count(1))) if coarser is None else coarser
    for k in reversed(range(_depth(shape, coarser is not None))):
        mask, groups = _guess(mask, (-(-shape[0] >> k), -(-shape[1] >> k)))
        doubtful = groups >= 0
        mask[doubtful] ^= (
            unpack_integers(cursor.block(), int(doubtful.sum()), groups[doubtful]) != 0
        )
        mask.flat[unpack_positions(cursor.block(), mask.size)] ^= True
    unsigned = np.dtype(f"u{np.dtype(dtype).itemsize}")
    bits = np.full(np.count_nonzero(mask), cursor.count(int(np.iinfo(unsigned).max)), unsigned)
    if cursor.remaining:
        bits += unpack_integers(cursor.rest(), bits.size).astype(unsigned)
    return mask, bits.view(dtype)


def _bits(samples: Array) -> Array:
    return samples.view(f"u{samples.itemsize}")


def _depth(shape: tuple[int, ...], refining: bool) -> int:
    return 1 if refining else (max(shape) - 1).bit_length()


def _guess(coarser: Flags, shape: tuple[int, ...]) -> tuple[Flags, Array]:
    """Guess each sample to be like the coarse one at or before it, and group them by doubt.

    The group is -1 where the four coarse samples around agree; otherwise it tells the sample's
    phase and how many of them differ from the guess.
    """
    edged = np.pad(coarser, ((0, 1), (0, 1)), mode="edge")
    right, below, across = (
        (other != coarser).view(np.int8)
        for other in (edged[:-1, 1:], edged[1:, :-1], edged[1:, 1:])
    )
    differing = right + below + across
    mixed = (differing > 0).view(np.int8)
    guess = np.empty((2 * coarser.shape[0], 2 * coarser.shape[1]), bool)
    groups = np.full(guess.shape, -1, np.int8)
    guess[::2, ::2] = guess[::2, 1::2] = guess[1::2, ::2] = guess[1::2, 1::2] = coarser
    groups[::2, 1::2] += mixed * (1 + differing + 3 * right)
    groups[1::2, ::2] += mixed * (1 + differing + 3 * below)
    groups[1::2, 1::2] += mixed * (7 + differing)
    return np.array(guess[: shape[0], : shape[1]]), groups[: shape[0], : shape[1]]
