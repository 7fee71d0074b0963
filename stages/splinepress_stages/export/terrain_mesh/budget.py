"""The least error that a budget of triangles allows, over all tiles at once."""

import math
from collections.abc import Callable

from splinepress_stages.errors import UsageError
from splinepress_stages.export.terrain_mesh.tile import RoundingError

_TRIALS = 16
_FULL = 0.99  # of the budget is near enough
_POWER = 1.3  # on most terrain, triangles go as error ** -_POWER


def error_within(budget: int, count: Callable[[float], int], relief: float) -> float:
    """Return an error whose mesh was counted within the budget, and nearly fills it if any does.

    Regula falsi on logarithms; each trial meshes the raster, and keeps only the count.
    """
    error = 4 * relief or 1.0  # so large that only borders and outlines have vertices
    if (triangles := count(error)) > budget:
        raise UsageError(
            f"max_triangles is {budget:,}, but the corners of its tiles and the outline of its "
            f"voids need {triangles:,}; raise it, or choose a coarser level"
        )
    if not relief:
        return error
    fits, over = (error, triangles), None
    aim = budget * (1 + _FULL) / 2
    error = relief / math.sqrt(budget)
    for _ in range(_TRIALS):
        if fits[1] >= _FULL * budget or (over and fits[0] < 1.001 * over[0]):
            break
        try:
            triangles = count(error)
        except RoundingError:
            triangles = 2 * budget
        if triangles <= budget:
            fits = error, triangles
        else:
            over = error, triangles
        if over and fits[0] < relief:
            share = math.log(over[1] / aim) / math.log(over[1] / max(fits[1], 1))
            error = over[0] * (fits[0] / over[0]) ** min(max(share, 0.1), 0.9)
        else:
            factor = (triangles / aim) ** (1 / _POWER)
            error *= max(factor, 1.1) if over else min(max(factor, 0.1), 0.9)
            error = min(error, math.sqrt(over[0] * fits[0])) if over else error
    return fits[0]
