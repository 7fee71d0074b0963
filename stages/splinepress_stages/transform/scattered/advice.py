"""What to tell a user whose tolerance is below the scatter of the points."""

import math

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.points import PointsInfo
from splinepress_stages.runner import Runner

_GROUND = 2
_WINDOWS, _WINDOW_POINTS = 32, 800
_NEIGHBOURS = 16
_WILD = 10  # in bounds: a scatter that matters even if few points have it, as under a few trees
_FEWEST = 1000  # with fewer points, noise cannot be told from relief between them


def check_exceptions(info: PointsInfo, scatter: Floats, exceptions: int, max_error: float) -> None:
    """Refuse a fit that would store most of the points as exceptions."""
    if 2 * exceptions > info.count:
        raise InputError(
            f"{exceptions} of its {info.count} points would be exceptions: "
            + _advice(info, scatter, max_error)
        )


def note_noise(
    info: PointsInfo, scatter: Floats, exceptions: int, max_error: float, runner: Runner
) -> None:
    """Say so if the surface has to follow the noise of the points, or misses many for it."""
    if info.count >= _FEWEST:
        share = 0.95 if 20 * exceptions > info.count else 0.7
        is_wild = np.quantile(scatter, 0.95) > _WILD * max_error
        if is_wild or np.quantile(scatter, share) > max_error:
            runner.note(_advice(info, scatter, max_error))


def _advice(info: PointsInfo, scatter: Floats, max_error: float) -> str:
    needed = max(float(np.quantile(scatter, 0.98)), 1.5 * max_error)
    digits = 1 - math.floor(math.log10(needed))
    raise_it = f"try max_error {math.ceil(needed * 10.0**digits) / 10.0**digits:g}"
    classes, noisy = info.classes, f"max_error {max_error:g} is below the noise of the points"
    if np.quantile(scatter, 0.95) <= max_error:
        return f"the surface is too stiff to follow them; allow more refine.levels, or {raise_it}"
    if _GROUND in classes and len(classes) > 1:
        return (
            f"the cloud looks unfiltered, with the classes {', '.join(map(str, classes))}; "
            f"take the ground alone with ingest.classes=[2], or {raise_it}"
        )
    if classes == (_GROUND,):
        return f"{noisy}; {raise_it}"
    return f"{noisy}, or the cloud is unfiltered and has trees or roofs; {raise_it}"


def scatter_of(xyz: Floats, count: int) -> Floats:
    """Return how far up to `count` points lie from the quadratics that fit their neighbours."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    xyz, inner = _windows(xyz, rng)
    probes = inner[rng.permutation(len(inner))[:count]]
    places, firsts = np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_index=True)
    tree = KDTree(xyz[firsts, :2], balanced_tree=False)
    ranks = list(range(2, min(_NEIGHBOURS + 1, len(places)) + 1)) or [1]
    offsets = xyz[firsts[tree.query(probes[:, :2], ranks)[1]]] - probes[:, None]
    radii = np.abs(offsets[..., :2]).max(axis=(1, 2))[:, None] + 1e-300
    x, y = offsets[..., 0] / radii, offsets[..., 1] / radii
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    normal = terms @ terms.transpose(0, 2, 1) + np.diag([0, 1e-6, 1e-6, 1e-3, 1e-3, 1e-3])
    return np.abs(np.linalg.solve(normal, terms @ offsets[..., 2:])[:, 0, 0]).astype(np.float64)


def _windows(xyz: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the points of a few small windows, and those of them that are not near an edge."""
    if len(xyz) < 2 * _WINDOWS * _WINDOW_POINTS:
        return xyz, xyz
    side = math.isqrt(len(xyz) // _WINDOW_POINTS)
    u, v = ((axis - axis.min()) / (np.ptp(axis) or 1) * side for axis in xyz.T[:2])
    cells = u.astype(np.int64) * (side + 1) + v.astype(np.int64)
    held = np.flatnonzero(np.isin(cells, rng.choice(cells, _WINDOWS), kind="table"))
    inner = held[np.maximum(np.abs(u[held] % 1 - 0.5), np.abs(v[held] % 1 - 0.5)) < 0.4]
    return xyz[held], xyz[inner if inner.size else held]
