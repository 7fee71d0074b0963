"""Rasters through rasterio."""

import threading
import zipfile
from collections import OrderedDict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError

from splinepress_stages import gdal, page_cache
from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import IDENTITY, Band, Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.ingest.raster.axes import netcdf_axes, with_axes
from splinepress_stages.runner import Runner

_WIDE, _SPAN_BYTES = 4096, 48 << 20
_MOST_OPEN = 4
_ZIPPED = (".hgt", ".tif", ".tiff", ".asc", ".img", ".bil", ".dem", ".dt0", ".dt1", ".dt2")
# Namespaces of metadata that describe the old file's layout, and would be untrue of a new one.
_LAYOUT = {"IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "xml:VRT", "LocationInfo", ""}


def read_gdal(path: Path, variable: str | None, runner: Runner) -> Grid:
    """Open a raster file, or the only raster in a zip file."""
    try:
        with gdal.session():
            address = _variable(_address(path), variable)
            with rasterio.open(address) as dataset:
                info = _describe(dataset, runner)
                axes = netcdf_axes(path, dataset) if info.transform is None else None
                # A strip is read whole, and would be so once for each tile across.
                is_striped = dataset.block_shapes[0][1] == dataset.width > _WIDE
    except (RasterioError, UnicodeError) as error:
        raise InputError(f"it cannot be read as a raster ({gdal.cause(error)})") from error
    stamp = path.stat().st_mtime_ns
    grid = Grid(info, _Windows(address, stamp, info.has_mask, is_striped, axes is not None))
    return with_axes(grid, *axes) if axes else grid


def files_of(path: Path) -> list[Path]:
    """List a raster's own file, its side files and, for a VRT, its sources."""
    try:
        with gdal.session(), rasterio.open(_address(path)) as dataset:
            others = [Path(name) for name in dataset.files]
    except (RasterioError, InputError, UnicodeError):
        others = []  # reading it will say why
    return [path, *(other for other in others if other.is_file() and not other.samefile(path))]


def _address(path: Path) -> str:
    if path.suffix.lower() == ".img":  # PDS samples are opened through their label
        labels = (path.with_suffix(suffix) for suffix in (".LBL", ".lbl"))
        path = next((label for label in labels if label.is_file()), path)
    if path.suffix.lower() != ".zip":
        return str(path.absolute())
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    except zipfile.BadZipFile as error:
        raise InputError("it is cut short, or is no zip file") from error
    rasters = [name for name in names if name.lower().endswith(_ZIPPED)] or names
    if len(rasters) != 1:
        raise InputError(f"it holds {len(rasters)} rasters where one is needed; unpack it first")
    return f"/vsizip/{{{path.absolute()}}}/{rasters[0]}"


def _variable(address: str, variable: str | None) -> str:
    with rasterio.open(address) as dataset:
        inner = {name.rpartition(":")[2].strip("/"): name for name in dataset.subdatasets}
        only = dataset.tags(1).get("NETCDF_VARNAME") if dataset.count else None
        if dataset.count and variable in (None, only):
            return address
    if variable in inner:
        return str(inner[variable])
    if names := ", ".join(inner) or only:
        raise InputError(f"set ingest.variable to one of its variables: {names}")
    raise InputError("it has no named variables" if variable else "it has no bands")


def _describe(dataset: Any, runner: Runner) -> GridInfo:
    if len(set(dataset.dtypes)) > 1:
        raise InputError("its bands differ in type; convert them to one type first")
    bands = [_band(dataset, index) for index in range(dataset.count)]
    if dataset.mask_flag_enums[0] == [MaskFlags.per_dataset]:
        bands.append(Band(role="mask"))
    lost = sorted(set(dataset.tag_namespaces()) - _LAYOUT)
    lost += ["ground control points"] * bool(dataset.gcps[0])
    if lost:
        runner.note(f"this metadata is not kept: {', '.join(lost)}")
    transform = tuple(dataset.transform)[:6]
    return GridInfo.checked(
        (len(bands), *dataset.shape),
        dataset.dtypes[0],
        bands=bands,
        crs=dataset.crs.to_wkt() if dataset.crs else "",
        transform=None if transform == IDENTITY else transform,
        tags=dataset.tags(),
    )


def _band(dataset: Any, index: int) -> Band:
    role = dataset.colorinterp[index]
    scale, offset = dataset.scales[index], dataset.offsets[index]
    if not np.isfinite([scale, offset]).all():
        raise InputError(f"band {index + 1} has the scale {scale} and the offset {offset}")
    return Band(
        nodata=dataset.nodatavals[index],
        scale=scale,
        offset=offset,
        unit=dataset.units[index] or "",
        description=dataset.descriptions[index] or "",
        role=role.name,
        palette=dataset.colormap(index + 1) if role == ColorInterp.palette else {},
        tags=dataset.tags(index + 1),
    )


class _Windows:
    """Reads windows, each thread with a dataset of its own."""

    def __init__(
        self, address: str, stamp: int, has_mask: bool, is_striped: bool, has_axes: bool
    ) -> None:
        self._arguments = address, stamp, has_mask, is_striped, has_axes
        # GDAL turns NetCDF rows over, which would part them from their coordinates.
        self._settings = {"GDAL_NETCDF_BOTTOMUP": "NO"} if has_axes else {}
        self._address, self._has_mask, self._is_striped = address, has_mask, is_striped
        self._lock = threading.Lock()
        self._span: tuple[Window, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_windows, self._arguments

    def __call__(self, window: Window) -> Array:
        try:
            with gdal.session(**self._settings):
                return self._read_by_span(window) if self._is_striped else self._read(window)
        except RasterioError as error:
            raise InputError(f"it is damaged or cut short ({gdal.cause(error)})") from error

    def _read(self, window: Window) -> Array:
        dataset = _open_datasets.get(self, self._address)
        if window.column == 0:
            page_cache.forget(self._address, window.row / dataset.height)
        samples: Array = dataset.read(window=rasterio.windows.Window(*window))
        if self._has_mask:
            mask = dataset.read_masks([1], window=rasterio.windows.Window(*window))
            return np.concatenate([samples, (mask > 0).astype(samples.dtype)])
        return samples

    def _read_by_span(self, window: Window) -> Array:
        """Read far to the right of the window, and keep that for the windows that follow."""
        with self._lock:
            if self._span is None or self._span[0].overlap(window) != window:
                self._span = None
                dataset = _open_datasets.get(self, self._address)
                column_bytes = window.height * dataset.count * np.dtype(dataset.dtypes[0]).itemsize
                windows = max(_SPAN_BYTES // (column_bytes * window.width), 1)
                width = min(windows * window.width, dataset.width - window.column)
                wide = window._replace(width=width)
                self._span = wide, self._read(wide)
            wide, samples = self._span
            if window.column + window.width == wide.column + wide.width:
                self._span = None
        return samples[:, *window.inside(wide).slices].copy()


# A worker process gets the same reader with every task, and should open its file once.
@lru_cache(maxsize=4)
def _shared_windows(*arguments: Any) -> _Windows:
    return _Windows(*arguments)


class _OpenDatasets(threading.local):
    """The few datasets that this thread read last. A mosaic has more files than may be open."""

    def __init__(self) -> None:
        self._datasets: OrderedDict[object, Any] = OrderedDict()

    def get(self, owner: _Windows, address: str) -> Any:
        dataset = self._datasets.pop(owner, None) or rasterio.open(address)
        self._datasets[owner] = dataset
        if len(self._datasets) > _MOST_OPEN:
            self._datasets.popitem(last=False)[1].close()
        return dataset


_open_datasets = _OpenDatasets()
