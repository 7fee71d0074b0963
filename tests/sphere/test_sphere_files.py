"""Files of version 1 decode as they did, and senseless ones are refused."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from globes import opened, samples_of
from mutation import count_refusals
from splinepress_stages.runner import Runner

PLACES = np.array([10.0, 200, 0]), np.array([20.0, -65, 90])
VALUES = {
    "nodes": [28.747243901636335, -38.913144807926216, 34.55886459350586],
    "tiles": [26.66650184112165, -38.48126596427929, 34.037128712871294],
    "points": [26.867573117502893, -39.49261447780673, 34.196162942041376],
    "mesh": [1.1145550089903657, 0.9827536959751189, 1.0132741655286388],
}
DIGESTS = {  # of the samples at levels 0 and 1
    "nodes": ["955a23ddd30973b1", "3dbaad6bfb2b2d67"],
    "tiles": ["8feb2b864faf1450", "1590fa6263d6b1fe"],
}


def frozen(name):
    return (Path(__file__).parents[1] / "frozen" / f"sphere-1-{name}.splz").read_bytes()


@pytest.mark.parametrize("name", DIGESTS)
def test_frozen_grids_give_the_same_bits(name):
    decoder = opened(frozen(name))
    digests = [hashlib.sha256(samples_of(decoder, level)).hexdigest()[:16] for level in (0, 1)]
    assert digests == DIGESTS[name]
    np.testing.assert_allclose(decoder.evaluate(*PLACES, 0, 0), VALUES[name], rtol=1e-12)


def test_frozen_points_and_mesh_give_the_same_bits():
    points, mesh = opened(frozen("points")), opened(frozen("mesh"))
    assert points.evaluate(*PLACES, 0, 0).tolist() == VALUES["points"]
    assert mesh.evaluate(*PLACES, 0, 0).tolist() == VALUES["mesh"]
    assert points.geometry(0, Runner()).info.count == 2
    assert len(mesh.geometry(0, Runner()).cells[0].points) == mesh.facts()["triangles"]


@pytest.mark.parametrize("name", VALUES)
def test_senseless_files_decode_or_are_refused(name):
    assert count_refusals(frozen(name), 100) > 40
