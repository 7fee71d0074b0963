"""A star-shaped mesh as a radius about a centre, which decodes to a geodesic mesh."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from splinepress_stages.errors import FormatError, InputError, UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.geometry.mesh_weld import compact
from splinepress_stages.operators.globe_rays import cast
from splinepress_stages.refine.geodesic import geodesic_sphere, places_of
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.threshold.distance import MARGIN, surface_distance, vertex_rmse
from splinepress_stages.threshold.quantiser import Quantiser
from splinepress_stages.transform.protocol import Chunk, Measurement, Plan
from splinepress_stages.transform.sphere.centre import ELSEWHERE, centre_of
from splinepress_stages.transform.sphere.fitting import fit_grid
from splinepress_stages.transform.sphere.patch import count_kept, packed
from splinepress_stages.transform.sphere.settings import SphereSettings, finest_step
from splinepress_stages.transform.sphere.surface import GlobeSurface
from splinepress_stages.transform.sphere.whole import (
    WholeCoder,
    WholeDecoder,
    WholeHeader,
    ready_plan,
    space_of,
    surface_of,
)

_ROWS = (12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768)
_FIT_SHARE = 0.65  # of the bound; the rest is left for rounding coefficients
_LIBM = 1e-12  # of the coordinates: how far machines may differ on where a vertex is
_BISECTIONS = 4
_LARGEST = 1e50

Coordinate = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]


class StarHeader(WholeHeader):
    """The header of a mesh."""

    rows: Annotated[int, Field(ge=3, le=_ROWS[-1])]
    centre: tuple[Coordinate, Coordinate, Coordinate]
    frame: str = ""


def frequency_of(rows: int) -> int:
    """Return the frequency of the geodesic mesh for a spline: edges a little shorter than knots."""
    return rows * 9 // 20 + 1


_geodesic = lru_cache(maxsize=1)(geodesic_sphere)


def tessellated(
    radius: GlobeSurface, centre: Floats, frequency: int = 0
) -> tuple[Floats, Integers]:
    """Return the points and triangles of a radius about a centre."""
    directions, triangles = _geodesic(frequency or frequency_of(radius.space.intervals[0]))
    with np.errstate(over="ignore", invalid="ignore"):
        points = centre + directions * radius.at(*places_of(directions))[:, None]
    if not (np.abs(points) <= 4 * _LARGEST).all():
        raise FormatError("its radii are not numbers of any sensible size")
    return points, triangles.copy()


class _Body:
    """The original surface, about its centre."""

    def __init__(self, mesh: Mesh, given: tuple[float, float, float] | None) -> None:
        points, triangles = compact(mesh.points, surface_triangles(mesh))
        if not len(triangles) or np.abs(points).max() > _LARGEST:
            raise InputError(f"it has no faces within {_LARGEST:g} of zero, so it has no radius")
        self.centre = centre_of(points[triangles], given)
        self.surface, self.spokes = Surface(points, triangles), points - self.centre
        self.margin = _LIBM * float(np.abs(points).max())
        lengths = np.linalg.norm(self.spokes, axis=1)
        self._corners = (self.spokes / lengths[:, None])[triangles]
        self._nearness = 1 / lengths[triangles]

    def fitted(self, rows: int) -> Floats:
        """Return the spline that best fits two rays each way between its knots."""
        latitudes = (np.arange(2 * rows) + 0.5) * 90 / rows - 90
        longitudes = (np.arange(4 * rows) + 0.5) * 90 / rows
        met, weights = cast(self._corners, longitudes, latitudes)
        if (met < 0).any():
            row, column = np.argwhere(met < 0)[0]
            raise InputError(
                f"it has a hole, at longitude {longitudes[column]:.4g} and latitude "
                f"{latitudes[row]:.4g} from its centre; {ELSEWHERE}"
            )
        radii = 1 / np.einsum("ijc,ijc->ij", weights, self._nearness[met])
        return fit_grid(space_of(rows), np.radians(longitudes), np.radians(latitudes), radii)

    def distance(self, radius: GlobeSurface, floor: float = 0.0) -> float:
        """Return a bound on the two-sided distance to a radius's mesh, but no less than `floor`."""
        decoded = Surface(*tessellated(radius, self.centre))
        return surface_distance(self.surface, decoded, max(floor, self.margin))

    def gaps(self, radius: GlobeSurface) -> Floats:
        """Return how far each vertex is from a radius, along its ray."""
        return np.asarray(radius.at(*places_of(self.spokes)) - np.linalg.norm(self.spokes, axis=1))


def plan_star(mesh: Mesh, settings: SphereSettings, runner: Runner) -> Plan:
    """Fit the radius, and round it as coarsely as the two-sided distance allows."""
    settings.refuse("a mesh", "decompose.tile_size")
    if settings.rows(0) > _ROWS[-1]:
        raise UsageError(f"for a mesh, refine.resolution must be at least {180 / _ROWS[-1]}")
    body = _Body(mesh, settings.refine.centre)
    if settings.max_error is None:
        rows = min(settings.rows(2 * len(body.spokes)), _ROWS[-1])
        coder = WholeCoder(rows, body.fitted(rows), settings)
        quantiser = coder.ruled(body.gaps)
    else:
        coder, quantiser = _within(body, settings.max_error, settings)
    if contents := mesh.contents():
        runner.note(f"only its shape is kept, not its {', '.join(contents)}")
    integers, surfaces = coder.code(quantiser)
    errors = [body.distance(surface) for surface in surfaces]
    centre = tuple(body.centre.tolist())
    header = StarHeader(centre=centre, frame=mesh.frame, **coder.facts(quantiser))
    return ready_plan(header, Chunk(packed(integers), errors, count_kept(integers)))


def _within(
    body: _Body, max_error: float, settings: SphereSettings
) -> tuple[WholeCoder, Quantiser]:
    bound = max_error / (1 + MARGIN) - body.margin
    choices = (settings.rows(0),) if settings.refine.resolution else _ROWS
    distance, tried = 0.0, 0
    for rows in choices:
        is_last = rows == choices[-1]
        wanted = bound * (0.98 if is_last else _FIT_SHARE)
        # At best the distance falls with the square of the spacing.
        if distance * (tried / rows) ** 2 > wanted:
            continue
        coefficients, tried = body.fitted(rows), rows
        distance = body.distance(surface_of(space_of(rows), coefficients), wanted)
        if distance <= wanted:
            coder = WholeCoder(rows, coefficients, settings)

            def passes(step: float, coder: WholeCoder = coder) -> bool:
                return body.distance(coder.code(Quantiser(step))[1][0], bound) <= bound

            if step := _widest(passes, bound, finest_step(coder.largest), coder.largest):
                return coder, Quantiser(step)
    raise InputError(
        f"as a radius with knots {180 / choices[-1]:.3g} degrees apart, it cannot be kept within "
        f"{max_error:g} (at {180 / tried:.3g} degrees it is {distance:.3g} away); raise max_error, "
        f"or {ELSEWHERE}"
    )


def _widest(passes: Callable[[float], bool], start: float, least: float, most: float) -> float:
    """Return about the widest step that passes, or 0 if none does."""
    good, bad, step = 0.0, math.inf, max(min(start, most), least)
    while least <= step <= most and (good == 0 or bad == math.inf):
        good, bad, step = (step, bad, 2 * step) if passes(step) else (good, step, step / 2)
    for _ in range(_BISECTIONS if good and bad < math.inf else 0):
        step = math.sqrt(good * bad)
        good, bad = (step, bad) if passes(step) else (good, step)
    return good


class StarDecoder(WholeDecoder):
    """Reads a `sphere` file of a mesh. Its function is the radius about the centre."""

    def __init__(self, archive: Archive) -> None:
        self.header = archive.header(StarHeader)
        super().__init__(archive, self.header)
        self.centre = np.array(self.header.centre)

    def geometry(self, level: int, runner: Runner) -> Mesh:
        """Return the geodesic mesh of a level, for which its error was measured."""
        points, triangles = tessellated(self.surface(level), self.centre)
        return Mesh(points, (Cells("triangle", triangles),), frame=self.header.frame)

    def measure(self, original: Mesh, runner: Runner) -> Measurement:
        """Measure the distance both ways, between the vertices too."""
        points, triangles = compact(original.points, surface_triangles(original))
        if not len(triangles):
            return Measurement(math.inf, ["the original has no faces"])
        surfaces = Surface(points, triangles), Surface(*tessellated(self.surface(), self.centre))
        margin = _LIBM * float(np.abs(points).max())
        return Measurement(surface_distance(*surfaces, margin), rmse=vertex_rmse(*surfaces))

    def facts(self) -> dict[str, Any]:
        """Describe the centre, the spline and the mesh that it decodes to."""
        triangles = 20 * frequency_of(self.header.rows) ** 2
        return {"centre": list(self.header.centre), "triangles": triangles, **super().facts()}
