"""Meshing one tile: seeds, greedy insertion, and a measurement of what the file will hold."""

from dataclasses import dataclass, replace

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.terrain_mesh import solid
from splinepress_stages.export.terrain_mesh.delaunay import (
    Triangulation,
    insert_all,
    number_vertices,
)
from splinepress_stages.export.terrain_mesh.greedy import on_land, refine
from splinepress_stages.export.terrain_mesh.layout import Layout
from splinepress_stages.export.terrain_mesh.measure import measure
from splinepress_stages.export.terrain_mesh.normals import Slopes, normals_at
from splinepress_stages.export.terrain_mesh.piece import Piece, names_of, samples_of
from splinepress_stages.export.terrain_mesh.seeds import (
    choose_seeds,
    sites_of,
    stranded,
)
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.extension import grown

BYTES_PER_SAMPLE = 300  # at worst, when every sample becomes a vertex
_MARGIN = 1 - 1e-6  # whole heights often tie with the bound, and a reader's own sums may tip them
_NOISE = 2.0**-30  # of the largest height: what a bound of zero allows for float64's rounding
_REPAIRS = 12


class RoundingError(UsageError):
    """The file's coordinates are too coarse for the bound."""


@dataclass(frozen=True)
class Mesher:
    """Turns cells of a raster into a piece of the mesh. It can be sent to workers."""

    grid: Grid
    layout: Layout
    error: float | None  # None keeps every sample
    exaggeration: float = 1.0
    floor: float | None = None  # the z of a solid's base
    is_alone: bool = False  # whether a solid has walls towards the next tile too
    slopes: Slopes | None = None  # given where normals are wanted

    def __call__(self, cells: Window) -> Piece:
        """Mesh a tile of cells, whose last row and column of samples are the next tile's first."""
        tile = cells._replace(width=cells.width + 1, height=cells.height + 1)
        padded, voids = self._read(tile)
        heights, valid = padded[1:-1, 1:-1].copy(), ~np.isnan(padded)
        if not valid[1:-1, 1:-1].any():
            return Piece(tile, np.empty(0, np.int64), np.empty((0, 3)), np.empty((0, 3), np.int32))
        step = 1 if self.error is None else self.layout.step
        seeds = choose_seeds(padded, voids, tile, step, self._border_tolerance)
        mesh = Triangulation.of_corners(valid[1:-1, 1:-1])
        insert_all(mesh, sites_of(seeds))

        if self.floor is not None:  # a flat base needs only the seeds
            land = np.pad(valid[1:-1, 1:-1], 1) if self.is_alone else valid
            footprint = solid.footprint(mesh, on_land(heights, mesh.triangles), land)
        piece = self._surface(mesh, tile, heights)
        if self.slopes:
            places, frame = samples_of(piece.names), self.layout.frame
            piece = replace(
                piece, normals=normals_at(*places, self.slopes, frame, self.exaggeration)
            )
        if self.floor is not None:
            piece = solid.close(piece, *footprint, land, self.floor, self.layout)
        own = stranded(valid)[int(tile.row > 0) :, int(tile.column > 0) :]
        return replace(piece, stranded=int(own.sum()))

    def _read(self, tile: Window) -> tuple[Floats, Flags]:
        """Return heights and voids with a margin. Beyond the raster is NaN, but no void."""
        wide = tile.grown(1)
        known = wide.overlap(self.grid.info.whole)
        padded, voids = np.full(wide.shape, np.nan), np.zeros(wide.shape, np.bool_)
        inside = known.inside(wide).slices
        padded[inside] = self.grid.heights(known)
        voids[inside] = ~np.isfinite(padded[inside])
        padded[voids] = np.nan
        return padded, voids

    @property
    def _tolerance(self) -> float:
        """What is left of the bound once heights are rounded."""
        rounding = float(self.layout.rounding.reach[2]) / self.exaggeration
        return max((self.error or 0) * _MARGIN - rounding, 0.0)

    def _border_tolerance(self, strip: Floats) -> float:
        """Keep back what a sideways shift may add, since a border cannot be refined later."""
        layout = self.layout
        shift = layout.drift + layout.bend * min(layout.step, strip.shape[1]) ** 2
        rise = sum(
            np.fmax.reduce(np.abs(np.diff(strip, axis=axis)).ravel(), initial=0) for axis in (0, 1)
        )
        if not self.error:
            return 0.0
        # Where this is negative, the border keeps every sample, even along a level stretch.
        return float(self._tolerance - 2 * shift * (rise + self.error))

    def _surface(self, mesh: Triangulation, tile: Window, heights: Floats) -> Piece:
        """Refine until the bound holds in the file's own coordinates."""
        layout, has_voids = self.layout, bool(np.isnan(heights).any())
        x, y = layout.frame.place_all(tile)
        z = heights if self.exaggeration == 1 else heights * self.exaggeration
        bound = np.finfo(np.float64).max if self.error is None else self.error
        bound = bound or _NOISE * np.nan_to_num(np.abs(heights)).max()
        for repair in range(_REPAIRS):
            refine(mesh, heights, has_voids, self._tolerance, layout.drift, layout.bend)
            corners = mesh.triangles
            corners = corners[on_land(heights, corners)] if has_voids else corners
            sites, triangles = number_vertices(corners, *tile.shape)
            at = sites >> 16, sites & 0xFFFF
            exact = np.stack([axis[at] for axis in np.broadcast_arrays(x, y, z)], axis=-1)
            points = layout.rounding.apply(exact)
            errors = measure(
                x, y, z, sites, points, triangles, layout.sense, layout.drift, layout.bend
            )
            if (error := float(errors.max()) / self.exaggeration) <= bound:
                names = names_of(at[1] + tile.column, at[0] + tile.row)
                return Piece(
                    tile, names, points, triangles[:, :: int(layout.sense)], None, max(error, 0)
                )
            # A sample that is a vertex already, or on the border, is helped by its neighbours.
            wanted = grown(errors / self.exaggeration > bound, repair // 2)
            insert_all(mesh, sites_of(np.pad((wanted & ~np.isnan(z))[1:-1, 1:-1], 1)))
        raise self._refusal(error)

    def _refusal(self, error: float) -> RoundingError:
        place = f"in {self.layout.frame.name} and the precision of a {self.layout.suffix} file"
        if np.isinf(error):
            return RoundingError(f"some of its cells collapse {place}; write .ply, or change crs")
        return RoundingError(
            f"{place}, the mesh is up to {error:.3g} from the samples, which is more than "
            f"{self.error:g}; allow more, or write .ply or .vtu, which hold float64"
        )
