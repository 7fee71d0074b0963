"""A raster, or the three coordinates of a parametric surface, as one spline stored in tiles."""

import math
from functools import partial

import numpy as np

from splinepress_stages.errors import FormatError, InputError
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import Band, Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.box_interpolation import SWEEPS, interpolate_locally
from splinepress_stages.operators.box_spline import at_nodes
from splinepress_stages.operators.extension import extend_linearly, whitney_rows
from splinepress_stages.store import fields
from splinepress_stages.store.voids import pack_voids, unpack_voids
from splinepress_stages.threshold.correction import apply_correction, correct, to_samples
from splinepress_stages.transform.box.settings import BoxSettings
from splinepress_stages.transform.box.tile import STRIPS, Layout, Target, TileSpline
from splinepress_stages.transform.protocol import Plan
from splinepress_stages.transform.smooth.settings import check_resolvable
from splinepress_stages.transform.smooth.tiles import Sampled, SplineEncoder
from splinepress_stages.transform.tiles import TiledHeader

_HALO = SWEEPS + 4 * STRIPS  # all that a tile's pinned coefficients depend on
_CALMING, _PIN_STEP = 0.4, 0.35  # in tolerances
_WHITNEY_STRIPS = 12
_MARGIN = 1 - 2.0**-12  # for rounding in map coordinates, scales and offsets
_WORKING_BYTES = 130  # for each sample of a tile


class BoxHeader(TiledHeader):
    """The header of a raster."""

    parametric: bool = False

    @property
    def group(self) -> int:
        """How many bands share a chunk, with a part each."""
        return 3 if self.parametric else 1

    @property
    def chunks(self) -> int:
        """How many chunks the file has."""
        return super().chunks // self.group


def has_coordinates(info: GridInfo) -> bool:
    """Return whether a raster's bands can be x, y and z."""
    return len(info.bands) == 3 and not any(band.is_exact for band in info.bands)


def plan_raster(grid: Grid, settings: BoxSettings) -> Plan:
    """Plan a chunk for each band of each tile, or for all three of a parametric surface."""
    options, bands = settings.decompose, grid.info.bands
    if options.parametric and not has_coordinates(grid.info):
        raise InputError(f"a parametric surface has three bands of coordinates, not {len(bands)}")
    header = BoxHeader(grid=grid.info, tile_size=options.tile_size, parametric=options.parametric)
    memory = header.tiles.largest * (grid.sample_bytes + _WORKING_BYTES)
    encode_band = partial(_encode_band, settings, grid.info.whole)
    encode = SplineEncoder(grid, header.tiles, encode_band, _HALO, header.group)
    return Plan(header, encode, range(header.chunks), memory)


def _encode_band(
    settings: BoxSettings, whole: Window, around: Array, voids: Flags, band: Band, window: Window
) -> tuple[bytes, int, Sampled]:
    held = window.grown(_HALO).overlap(whole)
    own = window.inside(held).slices
    original, valid = np.ascontiguousarray(around[own]), ~voids[own]
    mask = fields.block(pack_voids(original, ~valid))
    if not valid.any():
        return mask, 0, Sampled(np.full(window.shape, np.nan), original)

    values = np.full(window.grown(_HALO).shape, np.nan)
    values[held.inside(window.grown(_HALO)).slices] = np.where(voids, np.nan, around)
    largest = float(np.nanmax(np.abs(values)))
    bound = _in_samples(settings, band, largest)
    if settings.decompose.border == "whitney":
        _extend_by_whitney(values, held.inside(window.grown(_HALO)))
    extend_linearly(values, STRIPS)
    kept = (np.s_[_HALO - STRIPS : STRIPS - _HALO],) * 2
    layout, is_whole = Layout.of(valid, window, whole), original.dtype.kind != "f"
    allowed = bound if band.is_plain and not settings.decompose.parametric else bound * _MARGIN
    # Rounding to whole samples adds nothing to an error that stays below the next half.
    tolerance = min(bound * _MARGIN, math.floor(allowed) + 0.5 * _MARGIN if is_whole else bound)
    interpolant = interpolate_locally(values)[kept]
    pins = _calmed(values, _CALMING * tolerance)[kept] if layout.pinned.any() else interpolant
    target = Target(values[kept], interpolant, pins, valid, layout, _PIN_STEP * tolerance)
    if settings.is_paper:
        spline = target.by_paper(2 * bound, settings.refine.count)
    else:
        rounding = 0 if is_whole else float(np.spacing(original.dtype.type(largest + bound))) / 2
        spline = target.within(tolerance - min(rounding, tolerance / 4), settings.refine.count)

    surface = _at_samples(spline.coefficients(layout), valid)
    samples = np.where(valid, to_samples(surface, original.dtype), original)
    if settings.is_paper:
        allowed = float(np.abs(samples[valid] - original[valid].astype(np.float64)).max())
    # Only a sample that rounds to nodata, or at the limit of its type's precision, is moved.
    correction = correct(original, samples, valid, allowed, band.nodata)
    count = sum(int(np.count_nonzero(level.steps)) for level in spline.levels)
    return mask + spline.pack(layout) + correction, count, Sampled(surface, samples)


def _calmed(values: Floats, reach: float) -> Floats:
    """Return a spline that is smoother than the values, and within `reach` of each.

    Seams follow it; if they followed the samples' noise, they would show in a hillshade.
    """
    smooth = np.pad(at_nodes(at_nodes(values)), 2, constant_values=np.nan)
    return interpolate_locally(values + np.clip(np.nan_to_num(smooth - values), -reach, reach))


def _in_samples(settings: BoxSettings, band: Band, largest: float) -> float:
    """Return the bound, or half the paper's epsilon, for one band and in its samples' units."""
    shares = (2 if settings.is_paper else 1) * math.sqrt(3 if settings.decompose.parametric else 1)
    scale = abs(band.scale) or 1.0
    check_resolvable(settings.tolerance, shares * (largest * scale + abs(band.offset)))
    return min(settings.tolerance / scale / shares, 1e30)


def _extend_by_whitney(values: Floats, held: Window) -> None:
    """Fill what lies outside the raster, as far as there are samples to reflect."""
    for lines, start, length in (
        (values, held.row, held.height),
        (values.T, held.column, held.width),
    ):
        for view, before in ((lines, start), (lines[::-1], len(lines) - start - length)):
            if before and length >= 4:
                count = min(before, length - 1, _WHITNEY_STRIPS)
                view[before - count : before] = whitney_rows(view[before : before + length], count)


def _at_samples(coefficients: Floats, valid: Flags) -> Floats:
    """Return a tile's spline at its samples, NaN at voids."""
    return np.where(valid, at_nodes(coefficients[1:-1, 1:-1]), np.nan)


def valid_samples(part: bytes, shape: tuple[int, int], dtype: str) -> Flags:
    """Read only which of a tile's samples are valid."""
    return ~unpack_voids(fields.Cursor(part).block(), shape, dtype)[0]


def decode_band(part: bytes, window: Window, whole: Window, dtype: str) -> tuple[Floats, Sampled]:
    """Return a tile's coefficients, and what they give at its samples."""
    cursor = fields.Cursor(part)
    voids, fill = unpack_voids(cursor.block(), window.shape, dtype)
    layout, valid = Layout.of(~voids, window, whole), ~voids
    coefficients = np.zeros(layout.needed.shape)
    if valid.any():
        with np.errstate(all="ignore"):
            coefficients = TileSpline.unpack(cursor, layout).coefficients(layout)
        if not np.abs(coefficients).max() < 1e100:
            raise FormatError("a tile's coefficients are out of all range")
    samples = to_samples(surface := _at_samples(coefficients, valid), dtype)
    samples[voids] = fill
    apply_correction(cursor.rest(), samples, valid)
    return coefficients, Sampled(surface, samples)
