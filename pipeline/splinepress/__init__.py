"""Make geometry small without letting it move further than you allow.

What is named here is public, and so are the modules without a leading underscore.
"""

import importlib
from typing import TYPE_CHECKING, Any

from splinepress_stages.errors import (
    FormatError,
    InputError,
    OutputError,
    SplinepressError,
    UsageError,
)

if TYPE_CHECKING:
    from splinepress._arrays import decode, encode
    from splinepress._calls import compress, convert, decompress, report, run
    from splinepress._checks import Verdict, info, verify
    from splinepress._dataset import Dataset, open
    from splinepress._jobs.results import BatchError, JobResult, OutputResult, RunResult
    from splinepress._sweep import Trial, sweep

__version__ = "0.1.0"

__all__ = [
    "BatchError",
    "Dataset",
    "FormatError",
    "InputError",
    "JobResult",
    "OutputError",
    "OutputResult",
    "RunResult",
    "SplinepressError",
    "Trial",
    "UsageError",
    "Verdict",
    "compress",
    "convert",
    "decode",
    "decompress",
    "encode",
    "info",
    "open",
    "report",
    "run",
    "sweep",
    "verify",
]

# Each is imported on first use, so that `splinepress --help` loads neither numba nor dask.
_HOMES = {
    "_arrays": ("decode", "encode"),
    "_calls": ("compress", "convert", "decompress", "report", "run"),
    "_checks": ("Verdict", "info", "verify"),
    "_dataset": ("Dataset", "open"),
    "_jobs.results": ("BatchError", "JobResult", "OutputResult", "RunResult"),
    "_sweep": ("Trial", "sweep"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
