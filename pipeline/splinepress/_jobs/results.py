"""What a run reports."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from splinepress_stages.errors import SplinepressError

Status = Literal["done", "skipped", "failed", "planned"]


@dataclass
class OutputResult:
    """One output of a job."""

    path: str
    status: Status
    bytes: int = 0
    error: float | None = None
    """How far it is from the input at most, all steps together."""
    details: dict[str, Any] = field(default_factory=dict)


@dataclass
class JobResult:
    """One input, and what was made of it. The figures are those of its compression, if any."""

    input: str
    status: Status
    outputs: list[OutputResult] = field(default_factory=list)
    method: str | None = None
    max_error: float | dict[str, float] | None = None
    achieved_error: float | None = None
    bytes: int | None = None
    ratio: float | None = None
    """The geometry's uncompressed size over `bytes`."""
    coefficients: int | None = None
    exceptions: int | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Whatever was lost, changed or doubtful."""
    failure: str | None = None
    seconds: float = 0.0


@dataclass
class RunResult:
    """All jobs of a config, in order."""

    jobs: list[JobResult]
    summary: str | None = None
    """Where the JSON summary was written."""

    @property
    def failed(self) -> list[JobResult]:
        """The jobs that failed."""
        return [job for job in self.jobs if job.status == "failed"]

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON summary holds."""
        return {"failed": len(self.failed), "jobs": [asdict(job) for job in self.jobs]}


class BatchError(SplinepressError):
    """Some jobs of a run failed. The others were done, and `result` tells of all."""

    def __init__(self, result: RunResult) -> None:
        failed = result.failed
        sentence = f"{len(failed)} of {len(result.jobs)} jobs failed, first {failed[0].failure}"
        super().__init__(sentence, named=True)
        self.result = result
