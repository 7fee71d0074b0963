"""The one reader of text tables, however people saved them. No row is dropped or guessed at."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.ingest.table import cells, names
from splinepress_stages.ingest.table.cells import CellType
from splinepress_stages.ingest.table.layout import Layout, TableOptions, find_layout
from splinepress_stages.ingest.text import open_text

__all__ = ["Table", "TableOptions", "names", "open_table"]

LONGEST_LINE = 1 << 20
_HEAD, _HEAD_LINES = 1 << 18, 200
_PIECE = 1 << 22  # characters parsed at a time


def open_table(path: Path, options: TableOptions | None = None) -> "Table":
    """Look at a table's first lines."""
    options = options or TableOptions()
    with open_text(path, options.code_page) as text:
        lines = itertools.chain.from_iterable(_pieces(text, _HEAD))
        head = list(itertools.islice(lines, options.skip, options.skip + _HEAD_LINES))
    if any("\0" in line for line in head):
        raise InputError("it is not a text table; save a spreadsheet as CSV first")
    try:
        return Table(path, options, find_layout(head, options))
    except csv.Error as error:
        raise InputError(f"it is not a text table ({error})") from error


def _pieces(text: TextIO, size: int) -> Iterator[list[str]]:
    """Yield whole lines, many at a time, never ending inside quotes."""
    while piece := text.read(size):
        more: list[str] = []
        quotes, length = piece.count('"'), 0
        while (
            (not more or quotes % 2)
            and length < LONGEST_LINE
            and (line := text.readline(LONGEST_LINE))
        ):
            more.append(line)
            quotes, length = quotes + line.count('"'), length + len(line)
        if more and len(more[-1]) >= LONGEST_LINE:
            raise InputError(f"it has a line of more than {LONGEST_LINE} characters")
        lines = "".join([piece, *more]).removesuffix("\x1a").removesuffix("\n").split("\n")
        yield [f"{line}\n" for line in lines]


@dataclass(frozen=True)
class Table:
    """A text table, read by columns."""

    path: Path
    options: TableOptions
    layout: Layout

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names; "1", "2" and so on without a header."""
        return self.layout.names

    @property
    def has_header(self) -> bool:
        """Whether the file names its columns."""
        return self.layout.has_header

    @property
    def types(self) -> tuple[CellType, ...]:
        """What each column's first cells look like."""
        return self.layout.types

    def column(self, choice: str | int) -> int:
        """Return the index of the column that a user names, or numbers from 1."""
        return names.index_of(choice, self.names)

    def find(self, role: str) -> int | None:
        """Return the index of the column with a usual name for one of `names.ROLES`."""
        found = names.find(self.names, role)
        return names.only(found, self.names) if found else None

    def read(self, columns: Sequence[int]) -> Floats:
        """Read columns whole; see `chunks`."""
        return np.concatenate([np.empty((0, len(columns))), *self.chunks(columns)])

    def chunks(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Yield rows of the columns: dates as seconds since 1970, and NaN where a cell is empty."""
        layout, line = self.layout, 1
        with open_text(self.path, self.options.code_page) as text:
            for piece in _pieces(text, _PIECE):
                lines = piece[max(layout.first_line - line, 0) :]
                line += len(piece)
                if not any(map(str.strip, lines)):
                    continue
                plain = cells.plain_numbers(lines, layout.delimiter, layout.decimal)
                if (
                    plain is not None
                    and plain.shape[1] == len(self.names)
                    and set(self.types) == {"number"}
                ):
                    yield plain[:, list(columns)]
                elif (rows := self._parse(lines, line - len(lines), columns)).size:
                    yield rows

    def _parse(self, lines: Sequence[str], first: int, columns: Sequence[int]) -> Floats:
        rows, width, line = [], len(self.names), first

        def content() -> Iterator[str]:
            nonlocal line
            for line, text in enumerate(lines, first):  # noqa: B007
                if not self._is_comment(text):
                    yield text

        try:
            for row in cells.split(content(), self.layout.delimiter):
                if any(row) and (len(row) < width or any(row[width:])):
                    raise InputError(
                        f"line {line} has {len(row)} cells where the table has {width}: "
                        f"{lines[line - first].strip()[:60]!r}; mend it, or put # before it"
                    )
                if any(row):
                    rows.append([self._value(row[column], column, line) for column in columns])
        except csv.Error as error:
            raise InputError(f"line {line} cannot be split into cells ({error})") from error
        return np.array(rows, np.float64).reshape(-1, len(columns))

    def _is_comment(self, line: str) -> bool:
        """Tell a comment from a row that begins with a cell such as `#12`."""
        if not cells.is_comment(line):
            return False
        (row,) = cells.split([line], self.layout.delimiter)
        may_be_cell = self.types[0] == "text" and row[0] not in cells.COMMENTS
        has_values = any(cells.type_of(cell) != "text" for cell in row[1:] if cell)
        return not (may_be_cell and len(row) == len(self.names) and has_values)

    def _value(self, cell: str, column: int, line: int) -> float:
        is_date = self.types[column] == "date" or (
            self.types[column] == "text"
            and (self.options.date_format or column in names.find(self.names, "time"))
        )
        try:
            if is_date:
                return cells.seconds(cell, self.options.date_format)
            return cells.number(cell, self.layout.decimal, grouped=self.layout.is_grouped)
        except (ValueError, OverflowError):
            if is_date:
                wanted = "an ISO date" if not self.options.date_format else "a date as given"
                remedy = "set ingest.date_format, for example to %d/%m/%Y"
            else:
                wanted = f"a number with the decimal mark {self.layout.decimal!r}"
                remedy = "mend it, or set ingest.decimal or ingest.header"
            raise InputError(
                f"line {line} has {cell[:40]!r} in column {self.names[column]}, which is not "
                f"{wanted}; {remedy}"
            ) from None
