"""From a method's plan to a container."""

import io
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from splinepress_stages.geometry import Geometry
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Settings
from splinepress_stages.store.container import ContainerWriter, Manifest
from splinepress_stages.transform.methods import load_method
from splinepress_stages.transform.protocol import Chunk, Plan


@dataclass
class Totals:
    """What the chunks so far add up to."""

    errors: list[float] = field(default_factory=lambda: [0.0])
    coefficients: int = 0
    exceptions: int = 0

    def add(self, chunk: Chunk) -> None:
        """Take in one more. A chunk with fewer levels than others stays at its coarsest."""
        if chunk.errors:
            levels = max(len(self.errors), len(chunk.errors))
            self.errors = [
                float(
                    max(
                        errors[min(level, len(errors) - 1)]
                        for errors in (self.errors, chunk.errors)
                    )
                )
                for level in range(levels)
            ]
        self.coefficients += int(chunk.coefficients)
        self.exceptions += int(chunk.exceptions)

    def manifest(
        self,
        method: str,
        geometry: Geometry,
        settings: Settings,
        plan: Plan,
        ingest: dict[str, Any],
    ) -> Manifest:
        """Return the manifest of the finished file."""
        return Manifest(
            method=method,
            version=load_method(method).version,
            kind=geometry.kind,
            max_error=settings.bound(),
            errors=tuple(self.errors),
            coefficients=self.coefficients,
            exceptions=self.exceptions,
            raw_bytes=geometry.raw_bytes,
            ingest=ingest,
            header=plan.header.model_dump(mode="json", exclude_defaults=True),
        )


def write(
    method: str, geometry: Geometry, settings: Settings, runner: Runner, stream: BinaryIO
) -> None:
    """Compress into a stream."""
    plan = load_method(method).plan(geometry, settings, runner)
    writer, totals = ContainerWriter(stream), Totals()
    for chunk in runner.map(plan.encode, plan.chunks, label="compress", memory=plan.memory):
        writer.add(chunk.parts)
        totals.add(chunk)
    writer.finish(totals.manifest(method, geometry, settings, plan, {}))


def to_bytes(method: str, geometry: Geometry, settings: Settings, runner: Runner) -> bytes:
    """Compress into memory."""
    write(method, geometry, settings, runner, stream := io.BytesIO())
    return stream.getvalue()
