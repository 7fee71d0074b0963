"""Files of version 1 decode to the same bits for good, and spoilt ones are refused."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from mutation import count_refusals, mutated
from rasters import gap, hills
from splinepress import FormatError, decode
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.methods import open_decoder

FROZEN = Path(__file__).parents[1] / "frozen"
DIGESTS = {
    "tiles": "b7d0f944e56c6ccd6dc540f0009c9ebb",
    "parametric": "a8144342e133850a1bb080d5ce14a863",
    "points": "080b193967feaf4555274844100f9824",
}


def frozen(name):
    return (FROZEN / f"box-1-{name}.splz").read_bytes()


def values(blob):
    """Heights and slopes on a lattice that covers all three files."""
    x, y = np.indices((41, 21)).reshape(2, -1) * 2.5 + 0.25
    decoder = open_decoder(Archive.of(blob))
    return np.nan_to_num([decoder.evaluate(x, y, *order) for order in ((0, 0), (1, 0))], nan=-1)


def digest(name):
    return hashlib.sha256(values(frozen(name)).astype("<f8").tobytes()).hexdigest()[:32]


@pytest.mark.parametrize("name", DIGESTS)
def test_frozen_files_give_the_same_bits(name):
    assert digest(name) == DIGESTS[name]


def test_the_frozen_raster_holds_its_original():
    original = hills((40, 100), dtype="int16")
    original[10:20, 55:70] = -1
    assert gap(decode(frozen("tiles")), original) == 1


@pytest.mark.parametrize("name", ["tiles", "parametric"])
def test_spoilt_rasters_decode_or_are_refused(name):
    assert 60 < count_refusals(frozen(name), rounds=120) < 120


@pytest.mark.parametrize("name", DIGESTS)
def test_spoilt_surfaces_evaluate_or_are_refused(name):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(120):
        try:
            values(mutated(frozen(name), rng))
        except FormatError:
            refused += 1
    assert 30 < refused < 120
