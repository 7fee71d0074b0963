"""GPX tracks and routes, read as a stream. No entity is expanded, and nothing is fetched."""

import math
from array import array
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.ingest.series.columns import (
    Read,
    SeriesOptions,
    check_size,
    described,
    select,
)
from splinepress_stages.ingest.table import cells
from splinepress_stages.ingest.xml import check_depth, feed, new_parser, pieces_of
from splinepress_stages.runner import Runner

_NAMES = {"lon": "longitude", "lat": "latitude", "ele": "elevation"}
_NUMBERS = ("time", *_NAMES.values())  # anything else in these is an error
_LABELS = ("name", "cmt", "desc", "src", "sym", "type", "fix", "text")


def read_gpx(path: Path, options: SeriesOptions, runner: Runner) -> Read:
    """Read the points of all segments, over their time if each has one, or else their index."""
    track = _Track()
    track.parse(path)
    if not track.points:
        raise InputError("it has no track or route with points")
    fields = {name: track.padded(name, track.points) for name in track.fields}
    rows = np.column_stack(list(fields.values()))
    if options.segment:
        if options.segment > track.segments:
            raise InputError(f"it has no segment {options.segment}, but only {track.segments}")
        rows = rows[np.asarray(fields["segment"]) == options.segment]
    is_whole = options.segment is None and track.segments > 1
    kept = {
        name: at
        for at, name in enumerate(fields)
        if (is_whole or name != "segment") and not np.isnan(rows[:, at]).all()
    }
    if track.dropped:
        runner.note(f"not kept from the GPX file: {', '.join(sorted(track.dropped))}")
    untimed = np.count_nonzero(np.isnan(rows[:, 0]))
    if untimed and options.parameter is None:
        runner.note(
            f"{untimed} of its {len(rows)} points have no time, so the parameter is their index"
        )
    columns = described(list(kept), [name == "time" for name in kept])
    return select(columns, rows[:, list(kept.values())], options, None if untimed else 0)


class _Track:
    """Collects a column for each number that points carry, those of extensions included."""

    def __init__(self) -> None:
        self.fields = {name: array("d") for name in (*_NUMBERS, "segment")}
        self.points = self.segments = 0
        self.dropped: set[str] = set()
        self._parser = new_parser()
        self._open: list[str] = []
        self._text: list[str] = []
        self._is_new_segment = True

    def parse(self, path: Path) -> None:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        feed(parser, pieces_of(path))

    def padded(self, name: str, size: int) -> "array[float]":
        """Return a column, made `size` long with missing values."""
        column = self.fields.setdefault(name, array("d"))
        column.extend([math.nan] * (size - len(column)))
        return column

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        self._open.append(tag)
        check_depth(len(self._open))
        self._text.clear()
        if tag in ("trkseg", "rte"):
            self._is_new_segment = True
        elif tag == "wpt":
            self.dropped.add("waypoints")
        elif tag in ("trkpt", "rtept"):
            self.points, self.segments = self.points + 1, self.segments + self._is_new_segment
            self._is_new_segment = False
            self._set("segment", str(self.segments))
            given = {key.lower(): value for key, value in attributes.items()}
            for key in ("lon", "lat"):
                self._set(_NAMES[key], given.get(key, "").strip() or "nothing")

    def _end(self, _: str) -> None:
        tag, text = self._open.pop(), "".join(self._text).strip()
        self._text.clear()
        if text and tag in _LABELS:
            self.dropped.add("names and descriptions")
        elif text and ("trkpt" in self._open or "rtept" in self._open):
            self._set(_NAMES.get(tag, tag), text)

    def _set(self, name: str, text: str) -> None:
        try:
            value = cells.seconds(text, None) if name == "time" else float(text)
        except (ValueError, OverflowError):
            if name in _NUMBERS:
                line = self._parser.CurrentLineNumber
                raise InputError(f"line {line} has {text[:40]!r} for a point's {name}") from None
            self.dropped.add(name)
            return
        self.padded(name, self.points)[-1] = value
        check_size(self.points, len(self.fields))
