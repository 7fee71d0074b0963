"""Streaming chunks into a staged `.splz` file, with a journal from which a killed run goes on."""

import json
import os
import time
import zlib
from contextlib import suppress
from typing import Any, BinaryIO

from splinepress._files.staging import Stage
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import PREAMBLE, ContainerWriter
from splinepress_stages.transform.archiving import Totals
from splinepress_stages.transform.protocol import Chunk, Plan

_WORTH_KEEPING = 30.0  # seconds of work that an interruption should not throw away


def write_chunks(
    stage: Stage, plan: Plan, recipe: str, runner: Runner, file: BinaryIO
) -> tuple[ContainerWriter, Totals]:
    """Write a plan's chunks, but for those that a run with the same recipe left in `file`."""
    done, totals = _finished(stage, recipe, file), Totals()
    if done:
        runner.note(f"resumed after {len(done)} of {len(plan.chunks)} chunks")
    writer = ContainerWriter(file, [line["parts"] for line in done])
    started = time.monotonic()
    with stage.journal.open("w", encoding="utf-8") as journal:
        journal.writelines(f"{json.dumps(line)}\n" for line in [recipe, *done])
        journal.flush()
        for line in done:
            totals.add(Chunk((), *line["tally"]))
        left = plan.chunks[len(done) :]
        try:
            for chunk in runner.map(plan.encode, left, label="compress", memory=plan.memory):
                tally = [
                    list(map(float, chunk.errors)),
                    int(chunk.coefficients),
                    int(chunk.exceptions),
                ]
                journal.write(f"{json.dumps({'parts': writer.add(chunk.parts), 'tally': tally})}\n")
                totals.add(chunk)
                file.flush()
                journal.flush()
        except KeyboardInterrupt:
            if done or time.monotonic() - started > _WORTH_KEEPING:
                stage.is_worth_keeping = True
                runner.note(f"finished tiles stay in {stage.folder}; run this again to go on")
            raise
    return writer, totals


def _finished(stage: Stage, recipe: str, file: BinaryIO) -> list[dict[str, Any]]:
    """Return the journal's lines for the chunks that the file holds, and cut it after them."""
    done, end = [], 0
    file.seek(0)
    with suppress(OSError, ValueError, KeyError, TypeError), stage.journal.open("rb") as journal:
        if json.loads(journal.readline()) == recipe and file.read(len(PREAMBLE)) == PREAMBLE:
            for line in map(json.loads, journal):
                if any(zlib.crc32(file.read(size)) != checksum for size, checksum in line["parts"]):
                    break
                done.append(line)
                end = file.tell()
    file.truncate(end)
    file.seek(0, os.SEEK_END)
    return done
