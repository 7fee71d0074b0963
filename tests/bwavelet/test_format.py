"""Files of a released format. They are never made anew: a change that breaks them is a fault."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, ndimage
from scipy.interpolate import BSpline

import splinepress
from documented_reader import Fields, integers
from mutation import count_refusals
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.methods import open_decoder

ROOT = Path(__file__).parents[2]
DIGESTS = {
    "raster": "eaf4ce07b5f583a064889caf26db5bec",
    "axes": "08fdcb0b2bb20dc57d19f742ea2c5109",
    "budget": "c6db81c1201d447b6aa5eb47d9efdf92",
    "track": "399bf1c54f78e7b0b1e8400a5cca25ad",
}


def frozen(name):
    return ROOT / "tests" / "frozen" / f"bwavelet-1-{name}.splz"


def digest_of_all_levels(name):
    decoder, digest = open_decoder(Archive.of(frozen(name).read_bytes())), hashlib.sha256()
    for level in range(len(decoder.archive.manifest.errors)):
        held = decoder.geometry(level, Runner())
        digest.update(held.values if name == "track" else held.read(held.info.whole).tobytes())
    return digest.hexdigest()[:32]


@pytest.mark.parametrize("name", DIGESTS)
def test_frozen_files_decode_to_the_same_bits(name):
    assert digest_of_all_levels(name) == DIGESTS[name]


def test_the_frozen_track_holds_its_original():
    assert splinepress.verify(ROOT / "data" / "walk.gpx", frozen("track"))


@pytest.mark.parametrize("name", ["raster", "axes", "track"])
def test_senseless_files_are_refused_or_decoded(name):
    assert 25 < count_refusals(frozen(name).read_bytes(), rounds=50) <= 50


def documented_axis(count, depth):
    """Follow the docs with dense matrices: each level's (P Q) and norms, for cubics."""
    places, inner = np.arange(float(count)), np.arange(2.0, count - 2)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    breaks = np.r_[0, inner, count - 1]
    x = (breaks[:-1, None] + np.outer(np.diff(breaks), nodes + 1) / 2).ravel()

    def basis(at):
        return BSpline.design_matrix(at, np.r_[[0] * 4, inner, [count - 1] * 4], 3).toarray()

    sampler, fine, levels = basis(places), basis(x), []
    gram = fine.T * np.resize(weights / 2, x.size) @ fine
    for _ in range(depth):
        inner = inner[1::2]
        refinement = np.linalg.lstsq(fine, fine := basis(x))[0]
        products = np.where(np.abs(refinement) > 1e-10, refinement, 0).T @ gram
        wavelets, first = [], 0
        for stop in range(1, len(gram) + 1):
            meeting = [np.count_nonzero(products[:, at:stop].any(axis=1)) for at in range(stop)]
            if starts := [at for at in range(first, stop) if stop - at > meeting[at]]:
                run = linalg.null_space(products[:, starts[-1] : stop], 1e-14)[:, -1]
                run /= run @ (-1.0) ** np.arange(run.size)
                wavelets.append(np.pad(run, (starts[-1], len(gram) - stop)))
                first = starts[-1] + 1
        wavelets = np.transpose(wavelets)
        norms = np.sqrt(np.diag(wavelets.T @ gram @ wavelets))
        refinement[np.abs(refinement) < 1e-10] = 0
        gram = refinement.T @ gram @ refinement
        levels.append((np.hstack([refinement, wavelets]), np.sqrt(np.diag(gram)), norms))
    return sampler, levels[::-1]


def documented_groups(shape, relatives):
    total = sum(
        np.minimum(np.abs(band), 255)[
            np.ix_(
                *(
                    (2 * np.arange(m) + 1) * n // (2 * m)
                    for m, n in zip(shape, band.shape, strict=True)
                )
            )
        ]
        for band in relatives
    )
    total = ndimage.correlate(total, np.outer([1, 2, 1], [1, 2, 1]), mode="nearest")
    groups = np.digitize(total, len(relatives) * np.array([1, 6, 16, 40, 120]))
    return groups * (total.size >= 4096)


def test_the_docs_are_enough_to_write_a_reader():
    archive = Archive.of(frozen("budget").read_bytes())
    header, (first, last) = archive.manifest.header, map(Fields, archive.parts(0))
    (down, rows), (across, columns) = (documented_axis(n, header["depth"]) for n in (130, 140))
    scales = [
        [np.outer(a[i], b[j]) for i, j in ((1, 2), (2, 1), (2, 2))]
        for a, b in zip(rows, columns, strict=True)
    ]
    assert not first.block() and not last.block()  # neither voids nor a correction

    top = integers(first.block(), np.zeros((rows[0][1].size, columns[0][1].size), int))
    sizes = [scale.size for level in scales[:-1] for scale in level]
    coarse = iter(np.split(integers(first.rest, np.zeros(sum(sizes), int))[0], np.cumsum(sizes)))
    levels = [[next(coarse).reshape(scale.shape) for scale in level] for level in scales[:-1]]
    finest = []
    for scale, parent in zip(scales[-1], levels[-1], strict=True):
        finest.append(integers(last.block(), documented_groups(scale.shape, [*finest, parent])))

    def restored(band, scale):
        return (band + 0.04 * np.sign(band)) * header["steps"][0] / scale

    values = restored(top.cumsum(0).cumsum(1), rows[0][1].max() * columns[0][1].max())
    for bands, level, a, b in zip([*levels, finest], scales, rows, columns, strict=True):
        right, below, corner = map(restored, bands, level)
        values = a[0] @ np.block([[values, right], [below, corner]]) @ b[0].T
    expected = splinepress.decode(frozen("budget").read_bytes())
    np.testing.assert_allclose(down @ values @ across.T, expected, rtol=0, atol=1e-6)
