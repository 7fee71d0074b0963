"""What mesh formats have no field for, kept in comments, and data under plainer names."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from splinepress_stages.geometry.arrays import Array

_MARK = re.compile(rb'splinepress (\{"[ -~]*)')
_COLUMN = re.compile(r"(.+)_0")
PER_CORNER = re.compile(r"(.+)_per_corner_([1-9])")


@dataclass
class Record:
    """Comments of the form `splinepress {JSON}`."""

    origin: tuple[float, ...] = ()  # to be added to the stored points
    frame: str = ""
    groups: dict[tuple[int, int], str] = field(default_factory=dict)

    def _entries(self) -> list[dict[str, Any]]:
        origin = [int(x) if x.is_integer() else x for x in map(float, self.origin)]
        return [
            *([{"origin": origin}] if any(origin) else []),
            *([{"frame": self.frame}] if self.frame else []),
            *({"groups": [[*key, name]]} for key, name in self.groups.items()),
        ]

    def lines(self, opening: str = "", closing: str = "") -> str:
        """Return a comment line for each entry."""
        return "".join(f"{opening}{_marked(entry)}{closing}\n" for entry in self._entries())

    def line(self, room: int) -> tuple[str, bool]:
        """Return one line of at most `room` characters, and whether everything is in it."""
        kept: dict[str, Any] = {}
        for entry in self._entries():
            fuller = kept | {k: kept[k] + v if k in kept else v for k, v in entry.items()}
            if len(_marked(fuller)) > room:
                return _marked(kept), False
            kept = fuller
        return _marked(kept), True

    @classmethod
    def found_in(cls, text: Any) -> "Record":
        """Gather the entries in some bytes. Those that make no sense are just comments."""
        record = cls()
        for line in _MARK.findall(text):
            with suppress(ValueError, TypeError, OverflowError, RecursionError):
                entry = json.JSONDecoder().raw_decode(line.decode())[0]
                if "origin" in entry:
                    x, y, z = map(float, entry["origin"])
                    record.origin = x, y, z
                record.frame = str(entry.get("frame", record.frame))
                for dimension, tag, name in entry.get("groups", ()):
                    record.groups[int(dimension), int(tag)] = str(name)
        return record


def _marked(entry: Mapping[str, Any]) -> str:
    if not entry:
        return "splinepress"
    text = json.dumps(entry, separators=(",", ":")).replace("--", r"-\u002d")
    return "splinepress " + re.sub("[<>&$]", lambda sign: rf"\u{ord(sign[0]):04x}", text)


def split_columns(data: Mapping[str, Array], fits: Callable[[int], bool]) -> dict[str, Array]:
    """Store a vector `v` of a width that a format has no room for as `v_0`, `v_1` and so on."""
    columns: dict[str, Array] = {}
    for name, values in data.items():
        if values.ndim == 2 and not fits(values.shape[1]):
            columns |= {f"{name}_{index}": column for index, column in enumerate(values.T)}
        else:
            columns[name] = values
    return columns


def join_columns(data: Mapping[str, Array]) -> dict[str, Array]:
    """Undo `split_columns`."""
    whole = dict(data)
    for stem in [match[1] for name in data if (match := _COLUMN.fullmatch(name))]:
        names: list[str] = []
        like = data[f"{stem}_0"]
        while (column := whole.get(name := f"{stem}_{len(names)}")) is not None:
            if column.ndim > 1 or column.dtype != like.dtype:
                break
            names.append(name)
        if len(names) > 1 and stem not in whole:
            whole[stem] = np.stack([whole.pop(name) for name in names], axis=1)
    return whole
