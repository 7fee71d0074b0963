import numpy as np
import pytest

import splinepress
from mutation import rebuilt
from rasters import hills
from splinepress import FormatError
from splinepress_stages.store.container import Archive


@pytest.fixture(scope="module")
def blob():
    return splinepress.encode(hills((20, 30)), 0.1)


def with_manifest(blob, **changes):
    archive = Archive.of(blob)
    return rebuilt([archive.parts(0)], archive.manifest.model_copy(update=changes))


def test_every_cut_is_refused(blob):
    for size in range(len(blob)):
        with pytest.raises(FormatError, match=r"empty|cut short"):
            splinepress.decode(blob[:size])
    with pytest.raises(FormatError, match="bytes added"):
        splinepress.decode(blob + b"\0")


def test_every_altered_byte_is_refused(blob):
    for at in range(len(blob)):
        with pytest.raises(FormatError):
            splinepress.decode(blob[:at] + bytes([blob[at] ^ 0x10]) + blob[at + 1 :])


def test_newer_versions_are_refused_by_name(blob):
    with pytest.raises(FormatError, match=r"format version 2.*newer"):
        splinepress.decode(blob[:6] + b"\2\0" + blob[8:])
    with pytest.raises(FormatError, match=r"version 2 of the method 'multilevel'.*newer"):
        splinepress.decode(with_manifest(blob, version=2))
    with pytest.raises(FormatError, match="method 'os'"):
        splinepress.decode(with_manifest(blob, method="os"))


def test_a_claimed_size_must_match_the_index(blob):
    grid = {"height": 2**24, "width": 2**24, "dtype": "float64"}
    with pytest.raises(FormatError, match="does not hold the chunks"):
        splinepress.decode(with_manifest(blob, header={"grid": grid}))


def test_a_small_file_cannot_claim_a_huge_array():
    archive = Archive.of(splinepress.encode(np.zeros((4, 4)), 0))
    header = {"grid": {"height": 2**17, "width": 2**17, "dtype": "float64"}, "tile_size": 4096}
    huge = rebuilt(
        [archive.parts(0)] * 1024, archive.manifest.model_copy(update={"header": header})
    )
    with pytest.raises(splinepress.InputError, match="past the limit"):
        splinepress.decode(huge)
