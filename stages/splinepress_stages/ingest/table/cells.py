"""The cells of a text table: splitting lines into them, and reading them as numbers or dates."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from splinepress_stages.geometry.arrays import Floats

CellType = Literal["number", "date", "text"]

SPACES = " "  # as a delimiter: any run of spaces and tabs
COMMENTS = ("#", "//", "%")
_MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none"])
_GROUP = "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])\s*[,;|\t ]\s*[-+.\d]")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([T ].*)?")
_DATE_THEN_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)")


def _grouped(decimal: str) -> re.Pattern[str]:
    marks = _GROUP + ("," if decimal == "." else ".")
    return re.compile(rf"[-+]?[1-9]\d{{0,2}}([{marks}])\d{{3}}(\1\d{{3}})*([{decimal}]\d*)?")


_GROUPED = {decimal: _grouped(decimal) for decimal in ".,"}


def is_comment(line: str) -> bool:
    """Return whether a line begins like a comment, and not with a spreadsheet's `#DIV/0!`."""
    return line.lstrip().startswith(COMMENTS) and not _SPREADSHEET_ERROR.match(line.lstrip())


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of each row; a quoted cell may run over several lines."""
    if delimiter == SPACES:
        lines = (_DATE_THEN_TIME.sub("T", line.replace("\t", " ").strip()) for line in lines)
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"):
        yield [cell.strip() for cell in row]


def is_missing(cell: str) -> bool:
    """Return whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def number(cell: str, decimal: str, *, grouped: bool = True) -> float:
    """Read a number, perhaps with marks between its thousands, or raise `ValueError`."""
    if is_missing(cell):
        return np.nan
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if grouped and (match := _GROUPED[decimal].fullmatch(cell)):
        cell = cell.replace(match[1], "")
    if "_" in cell or (decimal == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(decimal, "."))


def is_number(cell: str, decimal: str) -> bool:
    """Return whether `number` can read a cell."""
    try:
        number(cell, decimal)
    except ValueError:
        return False
    return not cell.endswith(",")


def seconds(cell: str, date_format: str | None) -> float:
    """Read a date as seconds since 1970, in UTC unless it names a zone, or raise `ValueError`."""
    if is_missing(cell):
        return np.nan
    if date_format:
        moment = datetime.strptime(cell, date_format)
    else:
        moment = datetime.fromisoformat(cell.replace("/", "-").upper().removesuffix(" UTC"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def type_of(cell: str) -> CellType:
    """Return what a cell that is not missing looks like."""
    if any(is_number(cell, decimal) for decimal in ".,"):
        return "number"
    return "date" if _DATE.fullmatch(cell) else "text"


def plain_numbers(lines: Sequence[str], delimiter: str, decimal: str) -> Floats | None:
    """Read rows of nothing but plain numbers, quickly; None if they are anything else."""
    if decimal == ",":
        text = "".join(lines)
        if "." in text or delimiter == ",":
            return None
        lines = text.replace(",", ".").splitlines()
    try:
        return np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
