"""The keys of a config. Flags and keywords build these same models.

The sections of a job, and the further keys of an output, are checked against the models of its
reader, method and writers once the input has shown which those are.
"""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.settings import Count, Section, Tolerance

SECTIONS = ("refine", "decompose", "threshold")  # those of a job that belong to its method
MOST_WORKERS = 4096
_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}

Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Index = Annotated[int, Field(ge=0, strict=True)]
Keys = Annotated[dict[str, Any], BeforeValidator(lambda keys: {} if keys is None else keys)]


def _bytes(size: object) -> object:
    if not isinstance(size, str):
        return size
    if not (match := re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]?)(i?)b?\s*", size.lower())):
        raise ValueError("should be a size such as 600MB or 2GiB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2]])


class Compute(Section):
    """Where the work runs."""

    workers: Annotated[Count, Field(le=MOST_WORKERS)] | None = None
    """How many tasks run at once; by default one for each core, or each thread of the cluster."""
    memory_limit: (
        Annotated[Count, BeforeValidator(_bytes, json_schema_input_type=int | str)] | None
    ) = None
    """The most memory to use, such as `2GB`. Fewer workers run if need be."""
    scheduler: str = "threads"
    """`threads`, `processes`, or the address of a dask scheduler such as `tcp://host:8786`."""

    @field_validator("scheduler")
    @classmethod
    def _is_known(cls, scheduler: str) -> str:
        if not re.fullmatch(r"threads|processes|(tcp|tls)://\S+:\d{1,5}", scheduler):
            raise ValueError("should be threads, processes or an address like tcp://host:8786")
        return scheduler


class Output(Section):
    """One file to write. A plain path stands for an output with no other keys."""

    model_config = ConfigDict(extra="allow")

    path: Text
    """Its extension picks the format. `{stem}`, `{name}` and `{folder}` come from the input."""
    level: Annotated[Index, Field(le=24)] = 0
    """A level of detail. Each level has half the resolution of the one before."""
    window: tuple[Index, Index, Count, Count] | None = None
    """Part of a raster: column, row, width and height, in full-resolution samples."""
    bbox: Bounds | None = None
    """Part of a raster: west, south, east and north, in its own coordinates."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: object) -> object:
        return {"path": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_area(self) -> Self:
        if self.window and self.bbox:
            raise ValueError("should have a window or a bbox, not both")
        return self


class Job(Section):
    """One input, or one for each match of a pattern, and what to make of it."""

    input: Text
    """A file or a pattern with `*`, `?` and `**`, relative to the config."""
    outputs: Annotated[list[Output], Field(min_length=1)]
    """What to write. All come from one compression, if there is one."""
    max_error: Tolerance | dict[str, Tolerance] | None = None
    """How far the geometry may move, in its own units. Without it, the job only converts."""
    method: str | None = None
    """The method; by default the one for the input's kind of geometry."""
    ingest: Keys = {}
    """How to read the input."""
    refine: Keys = {}
    """The method's nested spaces."""
    decompose: Keys = {}
    """The method's transform."""
    threshold: Keys = {}
    """Which details the method keeps."""

    @field_validator("outputs", mode="before")
    @classmethod
    def _from_one(cls, given: object) -> object:
        return [given] if isinstance(given, str | dict) else given


class Config(Section):
    """A whole config."""

    jobs: Annotated[list[Job], Field(min_length=1)]
    """The jobs."""
    defaults: Keys = {}
    """Keys of a job, merged into every job that does not set them."""
    compute: Compute = Compute()
    """Where the work runs."""
    summary: Text | None = None
    """Where the JSON summary goes; by default `NAME.summary.json` beside the first output."""
