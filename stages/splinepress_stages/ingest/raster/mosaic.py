"""A folder of adjoining tiles as one raster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.grid import Band, Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner

Item = TypeVar("Item")
Result = TypeVar("Result")

_SUFFIXES = (
    ".tif",
    ".tiff",
    ".hgt",
    ".zip",
    ".asc",
    ".img",
    ".bil",
    ".dem",
    ".jp2",
    ".png",
    ".dt0",
    ".dt1",
    ".dt2",
    ".nc",
    ".flt",
)
_SIDE_FILES = (".xml", ".prj", ".tfw", ".pgw", ".wld", ".hdr", ".ovr", ".msk", ".vrt", ".splz")
_ALIGNMENT = 1e-3  # of a cell


def tiles_in(folder: Path) -> list[Path]:
    """List the rasters in a folder, by name."""
    return [path for path in _visible(folder) if path.suffix.lower() in _SUFFIXES]


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def read_mosaic(folder: Path, read: Callable[[Path], Grid], runner: Runner) -> Grid:
    """Join tiles that share a CRS, a type and a lattice. What none covers is nodata."""
    if not folder.is_dir():
        raise InputError("ingest.mosaic needs a folder of tiles as the input")
    if not (paths := tiles_in(folder)):
        raise InputError(f"the folder holds no rasters named {', '.join(_SUFFIXES)}")
    if others := [p for p in _visible(folder) if p.suffix.lower() not in _SUFFIXES + _SIDE_FILES]:
        runner.note(f"{len(others)} other entries are not in the mosaic, such as {others[0].name}")
    tiles = [_named(path.name, read, path) for path in paths]
    first = tiles[0].info
    places = np.array(
        [_place(tile.info, first, path, paths[0]) for tile, path in zip(tiles, paths, strict=True)]
    )
    corner = places[:, :2].min(axis=0)
    places[:, :2] -= corner
    width, height = (places[:, :2] + places[:, 2:]).max(axis=0).tolist()
    bands = first.bands
    covered = _covered(places)
    if covered < int((places[:, 2] * places[:, 3]).sum()):
        runner.note("tiles overlap; there the first by name that has a valid sample is taken")
    if covered < width * height and bands[0].nodata is None and not first.has_mask:
        if np.dtype(first.dtype).kind == "f":
            bands = tuple(band.model_copy(update={"nodata": np.nan}) for band in bands)
        else:
            bands += (Band(role="mask"),)
    transform = first.part(Window(int(corner[0]), int(corner[1]), width, height)).transform
    facts = {"bands": bands, "crs": first.crs, "transform": transform, "tags": first.tags}
    info = GridInfo.checked((len(bands), height, width), first.dtype, **facts)
    return Grid(info, _Mosaic(info, tiles, [path.name for path in paths], places))


def _named(name: str, action: Callable[[Item], Result], argument: Item) -> Result:
    try:
        return action(argument)
    except InputError as error:
        raise InputError(f"tile {name}: {error}") from error


def _place(info: GridInfo, first: GridInfo, path: Path, first_path: Path) -> Window:
    if info.transform is None:
        raise InputError(f"tile {path.name} is not georeferenced, so its place is unknown")
    for fact, ours, theirs in zip(("CRS", "type", "bands"), _kind(info), _kind(first), strict=True):
        if ours != theirs:
            raise InputError(
                f"tiles {first_path.name} and {path.name} differ in their {fact}; a mosaic needs "
                "one CRS, type, nodata value, scale and offset"
            )
    corners = np.array([[0, info.width, 0], [0, 0, info.height]])
    shifts = np.array(first.from_map(*info.to_map(*corners))) - corners
    shift = np.rint(shifts[:, :1])
    if not np.abs(shifts - shift).max() <= _ALIGNMENT:
        raise InputError(
            f"the cells of tile {path.name} do not line up with those of {first_path.name}; "
            "resample the tiles to one grid first"
        )
    return Window(int(shift[0, 0]), int(shift[1, 0]), info.width, info.height)


def _kind(info: GridInfo) -> tuple[object, ...]:
    return info.crs, info.dtype, [(str(b.nodata), b.scale, b.offset, b.hides) for b in info.bands]


def _covered(places: Integers) -> int:
    """Count the samples that some tile covers, strip by strip between the tiles' edges."""
    places = places[np.argsort(places[:, 0], kind="stable")]
    left, top, right, bottom = np.hstack([places[:, :2], places[:, :2] + places[:, 2:]]).T
    edges, total = np.unique([top, bottom]), 0
    for upper, lower in pairwise(edges):
        inside = (top <= upper) & (bottom >= lower)
        reached = np.maximum.accumulate(np.append(0, right[inside]))
        total += int((lower - upper) * (reached[1:] - np.maximum(reached[:-1], left[inside])).sum())
    return total


@dataclass(frozen=True, eq=False)
class _Mosaic:
    info: GridInfo
    tiles: Sequence[Grid]
    names: Sequence[str]
    places: Integers  # a window for each tile

    def __call__(self, window: Window) -> Array:
        out = np.empty((len(self.info.bands), *window.shape), self.info.dtype)
        out[:] = np.array([band.nodata or 0 for band in self.info.bands])[:, None, None]
        filled = np.zeros(out.shape, bool)
        starts, stops = self.places[:, :2], self.places[:, :2] + self.places[:, 2:]
        touching = (starts < np.add(window[:2], window[2:])) & (stops > window[:2])
        for index in np.flatnonzero(touching.all(axis=1)).tolist():
            tile, place = self.tiles[index], Window(*self.places[index].tolist())
            part = place.overlap(window)
            samples = _named(self.names[index], tile.read, part.inside(place))
            at, hidden = part.inside(window).slices, tile.info.hidden(samples)
            for band, facts in enumerate(tile.info.bands):
                np.copyto(out[band, *at], samples[band], where=~filled[band, *at])
                filled[band, *at] |= ~(hidden | facts.voids(samples[band]))
            if len(out) > len(samples):
                out[-1, *at] = 1
        return out
