"""Working out a table's delimiter, header and decimal mark from its first lines."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, field_validator

from splinepress_stages.errors import InputError
from splinepress_stages.ingest.table import cells, names
from splinepress_stages.ingest.table.cells import CellType
from splinepress_stages.settings import Section

MOST_COLUMNS = 10_000
_DELIMITERS = ("\t", ";", "|", ",", cells.SPACES)


class TableOptions(Section):
    """The `ingest` keys of any text table. Each is needed only where a file is ambiguous."""

    delimiter: Literal[",", ";", "|", "tab", "space"] | None = None
    """What separates the cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    code_page: str | None = None
    """The code page, such as `cp1251`, of a file that is neither Unicode nor Western."""
    header: bool | None = None
    """Whether the first row, after `skip`, names the columns."""
    skip: Annotated[int, Field(ge=0, strict=True)] = 0
    """How many lines to pass over at the top."""
    date_format: str | None = None
    """How dates are written, such as `%d/%m/%Y %H:%M`, if not as in ISO 8601."""

    @field_validator("code_page")
    @classmethod
    def _is_known(cls, code_page: str | None) -> str | None:
        try:
            b"0".decode(codecs.lookup(code_page or "ascii").name, "replace")
        except LookupError:
            raise ValueError("should be an encoding such as cp1251") from None
        return code_page


@dataclass(frozen=True)
class Layout:
    """How a table is written."""

    delimiter: str
    decimal: str
    is_grouped: bool  # whether numbers may have marks between their thousands
    names: tuple[str, ...]
    has_header: bool
    types: tuple[CellType, ...]
    first_line: int  # the number of the first line that may hold data


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    is_comment: bool

    @property
    def values(self) -> int:
        return sum(not cells.is_missing(c) and cells.type_of(c) != "text" for c in self.cells)

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def width(self) -> int:
        """How many cells it has, without the empty ones at its end."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


def find_layout(lines: Sequence[str], options: TableOptions) -> Layout:
    """Find the layout from the lines that follow `options.skip`."""
    delimiter = _delimiter(lines, options)
    rows = _rows(lines, delimiter, options.skip + 1)
    content = [row for row in rows if not row.is_comment]
    header = content.pop(0) if options.header and content else None
    if not (numeric := [row for row in content if row.values]):
        raise InputError("it holds no rows of numbers")
    values = Counter(row.values for row in numeric).most_common(1)[0][0]
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise InputError(f"it has {width} columns, past the limit of {MOST_COLUMNS}")
    # A row that is mostly values is data, even if it is faulty: it must not pass for a title.
    first = (
        content[0]
        if options.header is not None
        else next(
            (
                row
                for row in numeric
                if row.values == row.filled
                or (
                    len(row.cells) == width
                    and 2 * row.values >= values
                    and names.known(row.cells) < 2
                )
            ),
            numeric[0],
        )
    )
    data = [row for row in content if row.line >= first.line]
    used = max((row.width for row in data if len(row.cells) == width), default=width)
    if options.header is None:
        header = _header([row for row in rows if row.line < first.line], used, width)
    count = max(used, header.width if header else 0)
    labels = [*(header.cells if header else ()), *[""] * count][:count]
    columns = [[row.cells[i] for row in data if i < len(row.cells)] for i in range(count)]
    types = tuple(map(_column_type, columns))
    numbers = [
        c for column, kind in zip(columns, types, strict=True) if kind == "number" for c in column
    ]
    decimal = options.decimal or _decimal(numbers, delimiter)
    is_grouped = bool(options.decimal) or not all(_is_ungrouped(cell, decimal) for cell in numbers)
    # What looks like a comment just above the first row may turn out to be a row.
    above = [
        row.line for row in rows if row.line < first.line and (not row.is_comment or row is header)
    ]
    start = above[-1] + 1 if above else first.line
    named = tuple(label or str(index + 1) for index, label in enumerate(labels))
    return Layout(delimiter, decimal, is_grouped, named, header is not None, types, start)


def _rows(lines: Sequence[str], delimiter: str, first_line: int) -> list[_Row]:
    rows = []
    for number, line in enumerate(lines, first_line):
        is_comment = cells.is_comment(line)
        (row,) = cells.split([line.lstrip("#/% ") if is_comment else line], delimiter)
        if any(row) and not re.fullmatch(r"sep=.\s*", line, re.IGNORECASE):
            rows.append(_Row(number, row, is_comment))
    return rows


def _delimiter(lines: Sequence[str], options: TableOptions) -> str:
    if options.delimiter:
        return {"tab": "\t", "space": cells.SPACES}.get(options.delimiter, options.delimiter)

    def merit(delimiter: str) -> float:
        """Return the share of cells that are values, in rows that it does divide."""
        rows = [row for row in _rows(lines[-40:], delimiter, 0) if not row.is_comment]
        return sum(row.values / row.filled for row in rows if len(row.cells) > 1)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits.values())
    # Decimal commas and dates divide cells too, so the rarer delimiters get the benefit of doubt.
    rare = next((d for d in _DELIMITERS[:3] if merits[d] > 0.3 * best), None)
    if rare == "\t" and any(re.search(r"\t\t|\d +[-\d]", line) for line in lines[-40:]):
        rare = cells.SPACES if merits[cells.SPACES] > merits["\t"] else rare
    return rare or next(
        d for d in _DELIMITERS[3:] if merits[d] == max(merits[","], merits[cells.SPACES])
    )


def _header(above: Sequence[_Row], used: int, width: int) -> _Row | None:
    """Pick the header from among titles, comments and units."""
    fitting = [
        row
        for row in above
        if used <= row.width <= width
        and (not row.is_comment or names.known(row.cells) >= min(used, 2))
    ]
    if fitting:
        return max(reversed(fitting), key=lambda row: (names.known(row.cells), row.filled))
    last = next((row for row in reversed(above) if not row.is_comment), None)
    if last and (names.known(last.cells) >= 2 or (len(last.cells) == width and last.filled > 1)):
        if len(last.cells) == width:
            return last
        raise InputError(
            f"line {last.line} names {last.width} columns, but the rows have {used}; check "
            "ingest.delimiter and ingest.decimal, or pass over the line with ingest.skip"
        )
    return None


def _column_type(column: Sequence[str]) -> CellType:
    found = Counter(cells.type_of(cell) for cell in column if not cells.is_missing(cell))
    return found.most_common(1)[0][0] if found else "number"


def _decimal(numbers: Sequence[str], delimiter: str) -> str:
    points, commas = (
        sum(cells.is_number(cell, mark) and not cells.is_number(cell, other) for cell in numbers)
        for mark, other in (".,", ",.")
    )
    doubtful = next((cell for cell in numbers if "," in cell), None)
    if points or commas or doubtful is None:
        return "," if commas > points else "."
    if delimiter == ";" and not any("." in cell for cell in numbers):
        return ","
    raise InputError(
        f"in {doubtful!r} the comma may be a decimal mark or stand between thousands; "
        "set ingest.decimal to ',' or '.'"
    )


def _is_ungrouped(cell: str, decimal: str) -> bool:
    try:
        cells.number(cell, decimal, grouped=False)
    except ValueError:
        return not cells.is_number(cell, decimal)
    return True
