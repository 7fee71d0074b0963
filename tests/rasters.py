"""Small rasters for tests."""

from pathlib import Path

import numpy as np
import rasterio

JACKSBORO = Path(__file__).parents[1] / "data" / "jacksboro.tif"
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(2, 0, 500_000, 0, -2, 5_400_000)}


def hills(shape, seed=0, dtype="float32"):
    """Return rough ground: a random walk in both directions, around 500."""
    steps = np.random.default_rng(seed).normal(0, 0.2, shape)
    return (500 + steps.cumsum(axis=-1).cumsum(axis=-2)).astype(dtype)


def write_tif(path, samples, **profile):
    bands = samples.reshape(-1, *samples.shape[-2:])
    size = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2]}
    with rasterio.open(
        path, "w", driver="GTiff", dtype=bands.dtype, **size, **PLACE | profile
    ) as f:
        f.write(bands)
    return path


def read_tif(path, band=1):
    with rasterio.open(path) as dataset:
        return dataset.read(band)


def gap(ours, theirs):
    return np.abs(ours.astype(np.float64) - theirs).max()


def listing(folder):
    """Name everything in a folder, hidden things too."""
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))
