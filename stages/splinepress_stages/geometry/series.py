"""A series: columns of numbers over one increasing parameter, such as a track over time."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Record

MOST_COLUMNS = 4096
MOST_NUMBERS = 1 << 27  # in all columns; a series is held in memory
_LAST_DATE = 2.5e11  # seconds; within the years of four digits

# A "date" is in seconds since 1970, UTC. A "segment" numbers the separate pieces of a track, and
# an "index" the samples of an input that had no parameter of its own.
Role = Literal["value", "x", "y", "z", "longitude", "latitude", "date", "segment", "index"]


class Column(Record):
    """What is known of a column."""

    name: str
    role: Role = "value"

    @property
    def is_exact(self) -> bool:
        """Whether it holds no measurement, so that no error makes sense for it."""
        return self.role in ("date", "segment", "index")

    def texts(self, values: Floats) -> list[str]:
        """Write values so that they read back the same; a missing one is empty."""
        if self.role == "date" and (np.abs(values[~np.isnan(values)]) < _LAST_DATE).all():
            seconds = np.floor(np.nan_to_num(values))
            micro = np.rint((np.nan_to_num(values) - seconds) * 1e6).astype(np.int64)
            dates = (seconds.astype(np.int64) * 10**6 + micro).astype("datetime64[us]")
            unit: Any = "us" if (micro % 1000).any() else "ms" if micro.any() else "s"
            texts = np.datetime_as_string(dates, unit, "UTC")
            return list(np.where(np.isnan(values), "", texts).tolist())
        return [
            "" if text == "nan" else text.removesuffix(".0") for text in map(repr, values.tolist())
        ]


@dataclass(frozen=True, eq=False)
class Series:
    """Samples in the order of their parameter. A missing value is NaN."""

    kind: ClassVar[Kind] = "series"

    parameter: Column
    places: Floats  # (samples,), increasing
    columns: tuple[Column, ...]
    values: Floats  # (samples, columns)

    @property
    def raw_bytes(self) -> int:
        """The size of its numbers as float64."""
        return 8 * (self.places.size + self.values.size)

    def find(self, role: Role) -> int | None:
        """Return the index of the first column with a role."""
        return next((at for at, column in enumerate(self.columns) if column.role == role), None)

    def facts(self) -> dict[str, Any]:
        """Describe it in plain JSON values."""
        return {
            "samples": self.places.size,
            "parameter": self.parameter.name,
            "range": self.places[[0, -1]].tolist(),
            "columns": [column.name for column in self.columns],
        }
