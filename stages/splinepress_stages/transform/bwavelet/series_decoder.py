"""Reading a series, and the spline through its samples."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.series import Series
from splinepress_stages.runner import Runner
from splinepress_stages.store import fields
from splinepress_stages.store.container import Archive
from splinepress_stages.store.exact import unpack_exactly
from splinepress_stages.threshold.rmse import root_mean_square
from splinepress_stages.transform.bwavelet.bounds import column_bounds
from splinepress_stages.transform.bwavelet.interpolant import Interpolant
from splinepress_stages.transform.bwavelet.series_block import Block, SeriesHeader
from splinepress_stages.transform.protocol import Decoder, Measurement


class SeriesDecoder(Decoder):
    """Reads a `bwavelet` file of a series."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.header = archive.header(SeriesHeader)
        archive.expect(len(self.header.blocks), self.header.levels)
        if len(archive.manifest.errors) != self.header.levels:
            raise FormatError("it does not record an error for each of its levels")

    def geometry(self, level: int, runner: Runner) -> Series:
        """Return every sample, from the spline without its finest `level` levels of detail."""
        self.error_at(level)
        task = partial(_decode_block, self.archive, self.header, level)
        blocks = runner.map(task, range(self.archive.chunks), label="read")
        places, values = map(np.concatenate, zip(*blocks, strict=True))
        _check_order(places)
        return Series(self.header.parameter, places, self.header.columns, values)

    def measure(self, original: Series, runner: Runner) -> Measurement:
        """Compare every sample of every column with the original's, and with its own bound."""
        decoded = self.geometry(0, runner)
        if decoded.values.shape != original.values.shape:
            problem = "the original has {} samples and columns, but the file {}"
            return Measurement(
                np.inf, [problem.format(original.values.shape, decoded.values.shape)]
            )
        if not np.array_equal(decoded.places, original.places):
            return Measurement(
                np.inf, [f"its {decoded.parameter.name} differs from the original's"]
            )
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.abs(decoded.values - original.values)
        errors = np.fmax.reduce(gaps, axis=0, initial=0)
        problems = []
        if moved := np.count_nonzero(np.isnan(decoded.values) != np.isnan(original.values)):
            problems.append(f"{moved} values are missing in only one of the file and the original")
        if (promise := self.archive.manifest.max_error) is not None:
            bounds = column_bounds(decoded.columns, promise)
            problems += [
                f"the error of {column.name} is {error:.9g}, above its bound of {bound:g}"
                for column, error, bound in zip(decoded.columns, errors, bounds, strict=True)
                if error > bound != promise
            ]
        return Measurement(float(errors.max()), problems, max(map(root_mean_square, gaps.T)))

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return (places, columns), or (places,) for a single column; NaN outside the samples."""
        if y is not None or dy:
            raise UsageError("a series has one parameter; leave out y and dy")
        if dx < 0:
            raise UsageError(f"dx must be at least 0, but is {dx}")
        values = self._interpolant(x, dx)
        return values[:, 0] if values.shape[1] == 1 else values

    def facts(self) -> dict[str, Any]:
        """Describe the series and its splines."""
        header = self.header
        return {
            "samples": header.samples,
            "parameter": header.parameter.name,
            "columns": [column.name for column in header.columns],
            "degree": header.degree,
            "depth": header.depth,
        }

    @cached_property
    def _interpolant(self) -> Interpolant:
        return Interpolant(self.geometry(0, Runner()), self.header.degree)


def _decode_block(
    archive: Archive, header: SeriesHeader, level: int, chunk: int
) -> tuple[Floats, Floats]:
    cursors = [fields.Cursor(part) for part in archive.parts(chunk, header.levels - level)]
    rows = header.blocks[chunk]
    places = unpack_exactly(cursors[0].block(), rows.stop - rows.start)
    _check_order(places)
    block = Block(header, places)
    try:
        columns = [block.decode([cursor.block() for cursor in cursors]) for _ in header.columns]
    except UsageError as error:
        raise FormatError(f"its parameter makes no sense: {error}") from error
    for cursor in cursors:
        cursor.finish()
    return places, np.column_stack(columns)


def _check_order(places: Floats) -> None:
    if not ((np.abs(places) < 1e300).all() and (places[1:] > places[:-1]).all()):
        raise FormatError("its parameter does not increase")
