"""`xarray.open_dataset("dem.splz")`, with the names and attributes that rioxarray uses."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

if TYPE_CHECKING:
    from splinepress_stages.geometry.grid import Grid, GridInfo


class SplzBackend(BackendEntrypoint):
    """Opens a raster as the variable `band_data`."""

    description = "Rasters in splinepress .splz files"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Go by the extension."""
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        return is_path and str(filename_or_obj).lower().endswith(".splz")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: bool = True,
        level: int = 0,
        storage_options: dict[str, Any] | None = None,
    ) -> xarray.Dataset:
        """Open a level of the raster lazily."""
        # xarray imports every backend for every file it opens, so ours must be light until now.
        from splinepress._dataset import Dataset

        file = Dataset(filename_or_obj, storage_options)
        grid = file._grid(level=level)
        info, samples = grid.info, _Samples(grid, mask_and_scale)
        first, dims = info.bands[0], ("band", "y", "x")[-len(samples.shape) :]
        attributes: dict[str, Any] = {**info.tags, "achieved_error": file.error(level)}
        attributes |= {"units": first.unit} if first.unit else {}
        stored: dict[str, Any] = {} if first.nodata is None else {"_FillValue": first.nodata}
        stored |= (
            {} if first.is_plain else {"scale_factor": first.scale, "add_offset": first.offset}
        )
        encoding = {"grid_mapping": "spatial_ref", "preferred_chunks": _chunks(grid)}
        if mask_and_scale:
            encoding |= {**stored, "dtype": info.dtype}
        else:
            attributes |= stored
        data = xarray.Variable(dims, indexing.LazilyIndexedArray(samples), attributes, encoding)
        coordinates = _coordinates(info)
        coordinates |= {"band": 1 + np.arange(samples.shape[0])} if "band" in dims else {}
        dataset = xarray.Dataset({"band_data": data}, coordinates)
        return dataset.drop_vars(drop_variables or (), errors="ignore")


def _chunks(grid: "Grid") -> dict[str, tuple[int, ...]]:
    return dict(zip("yx", grid.tiles.sides, strict=True))


def _coordinates(info: "GridInfo") -> dict[str, Any]:
    reference: dict[str, Any] = {"crs_wkt": info.crs, "spatial_ref": info.crs} if info.crs else {}
    a, b, c, d, e, f = info.transform or (1, 0, 0, 0, 1, 0)
    if info.transform:
        reference["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
    coordinates: dict[str, Any] = {"spatial_ref": ((), 0, reference)}
    if b == d == 0:  # a rotated raster has no axes; its transform says where it lies
        coordinates["x"] = info.to_map(np.arange(info.width), np.zeros(1))[0]
        coordinates["y"] = info.to_map(np.zeros(1), np.arange(info.height))[1]
    return coordinates


class _Samples(BackendArray):
    def __init__(self, grid: "Grid", as_heights: bool) -> None:
        info = grid.info
        self._grid, self._bands = grid, len(info.bands) - info.has_mask
        changes = any(not b.is_plain or b.nodata is not None or b.hides for b in info.bands)
        self._as_heights = as_heights and changes
        self.shape = info.shape if self._bands == 1 else (self._bands, *info.shape)
        # Scaling in float32 would add to the error.
        widest = np.float32 if all(band.is_plain for band in info.bands) else np.float64
        self.dtype = (
            np.promote_types(info.dtype, widest) if self._as_heights else np.dtype(info.dtype)
        )

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        from splinepress_stages.geometry.windows import Window

        info = self._grid.info
        rows, columns = (np.arange(size)[at] for size, at in zip(info.shape, key[-2:], strict=True))
        if not (rows.size and columns.size):
            return np.broadcast_to(np.zeros((), self.dtype), self.shape)[key]
        top, left = int(rows.min()), int(columns.min())
        samples = self._grid.read(
            Window(left, top, int(columns.max()) + 1 - left, int(rows.max()) + 1 - top)
        )
        if self._as_heights:
            heights = [band.heights(layer) for band, layer in zip(info.bands, samples, strict=True)]
            samples = np.where(info.hidden(samples), np.nan, heights).astype(self.dtype)
        inside = [slice(None, None, at.step) if isinstance(at, slice) else 0 for at in key[-2:]]
        return samples[: self._bands][key[0] if self._bands > 1 else 0][..., *inside]
