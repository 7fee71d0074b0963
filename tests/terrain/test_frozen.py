"""Files of a released format. They are never made anew: a change that breaks them is a fault."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import documented_reader
import splinepress
from mutation import count_refusals
from rasters import JACKSBORO, gap, hills, read_tif

TESTS = Path(__file__).parents[1]
DIGESTS = {
    "int16": "6933bdd0fdd920f56ce310153387be91",
    "float32": "b6529e07c68d623170d9052c1d0310e4",
    "lossless": "4b0e3c2b074bfc3836ff0e71d8c895f1",
    "uint32": "25902223db505edca5885d86821223eb",
    "tiles": "842dd55cf16efaeef3eee732245d657c",
}


def frozen(name):
    return (TESTS / "frozen" / f"multilevel-1-{name}.splz").read_bytes()


def digest(data):
    return hashlib.sha256(data).hexdigest()[:32]


@pytest.mark.parametrize("name", DIGESTS)
def test_frozen_files_decode_to_the_same_bits(name):
    assert digest(splinepress.decode(frozen(name))) == DIGESTS[name]


def test_frozen_files_hold_their_originals():
    heights = read_tif(JACKSBORO)
    np.testing.assert_array_equal(
        splinepress.decode(frozen("lossless")), np.sqrt(heights[:33, :20].astype("f8")) - 22
    )
    assert gap(splinepress.decode(frozen("uint32")), heights[:20, :33].astype("u4") * 5000011) <= 3


@pytest.mark.parametrize("name", DIGESTS)
def test_the_docs_are_enough_to_write_a_reader(name):
    assert digest(documented_reader.read(frozen(name))) == DIGESTS[name]


def test_the_example_in_the_docs_is_true():
    page = (TESTS.parent / "docs" / "format.md").read_text("utf-8")
    listed = "".join(line[:24] for line in page.split("```text\n")[1].split("```")[0].splitlines())
    assert splinepress.encode(np.full((2, 3), 7, "uint8"), 0)[:29] == bytes.fromhex(listed)


def encodings():
    shapes = [(1, 200), (200, 1), (3, 3), (129, 65), (150, 257)]
    return digest(b"".join(splinepress.encode(hills(s), e) for s in shapes for e in (0, 0.02, 3)))


def test_a_plain_processor_agrees_and_no_senseless_file_reads_out_of_bounds(tmp_path):
    # One process does both, since each needs every kernel compiled anew.
    settings = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    environment = {**os.environ, **settings, "PYTHONPATH": str(TESTS)}
    first = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True
    )
    assert first.returncode == 0, first.stderr
    assert first.stdout.split() == [encodings()]
    assert first.stderr.count("compiling for this machine") == 1

    code = "import splinepress as s, numpy; s.decode(s.encode(numpy.eye(70, dtype='i2'), 0))"
    later = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert (later.returncode, later.stderr) == (0, "")


if __name__ == "__main__":
    for seed, name in enumerate(DIGESTS):
        test_frozen_files_decode_to_the_same_bits(name)
        assert 150 < count_refusals(frozen(name), rounds=300, seed=seed) < 300
    print(encodings())
