"""Files with valid checksums and senseless contents, for testing any method's decoder."""

import io

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive, ContainerWriter
from splinepress_stages.transform.methods import open_decoder

ODD_VALUES = [0, 1, -1, 2, 7, 255, 4097, 2**24, 2**31, 2**63, 0.5, 1e308, "NaN", "x", None, [], {}]


def rebuilt(chunks, manifest):
    stream = io.BytesIO()
    writer = ContainerWriter(stream)
    for parts in chunks:
        writer.add(parts)
    writer.finish(manifest)
    return stream.getvalue()


def mutated(blob, rng):
    """Return a file with one part, or one value of its header, spoilt."""
    archive = Archive.of(blob)
    chunks = [archive.parts(chunk) for chunk in range(archive.chunks)]
    if rng.random() < 0.2:
        _spoil_value(archive.manifest.header, rng)
    else:
        parts = chunks[rng.integers(len(chunks))]
        index = rng.integers(len(parts))
        parts[index] = _spoilt_bytes(parts[index], rng)
    return rebuilt(chunks, archive.manifest)


def _spoil_value(holder, rng):
    keys = list(holder) if isinstance(holder, dict) else range(len(holder))
    if not keys:
        return
    key = keys[rng.integers(len(keys))]
    if isinstance(holder[key], dict | list) and rng.random() < 0.9:
        _spoil_value(holder[key], rng)
    else:
        holder[key] = ODD_VALUES[rng.integers(len(ODD_VALUES))]


def _spoilt_bytes(part, rng):
    # Lengths and shapes are near the start, so that is hit most.
    at = int(len(part) * rng.random() ** 3)
    return [
        part[:at],
        part[:at] + rng.bytes(1) + part[at + 1 :],
        part[:at] + rng.bytes(8) + part[at + 8 :],
        part[:at] + b"\xff" * 4 + part[at + 4 :],
        part[:at] + rng.bytes(len(part) - at + int(rng.integers(40))),
    ][rng.integers(5)]


def count_refusals(blob, rounds, seed=0):
    """Decode spoilt copies. Each must decode or raise `FormatError`; return how many raise."""
    rng, refused = np.random.default_rng(seed), 0
    for _ in range(rounds):
        try:
            decoder = open_decoder(Archive.of(mutated(blob, rng)))
            decoder.facts()
            level = int(rng.integers(len(decoder.archive.manifest.errors)))
            geometry = decoder.geometry(level if rng.random() < 0.3 else 0, Runner())
            if isinstance(geometry, Grid):
                for window in geometry.tiles:
                    geometry.read(window)
        except FormatError:
            refused += 1
    return refused
