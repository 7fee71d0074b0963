"""Text files in whatever encoding people saved them."""

import codecs
from pathlib import Path
from typing import TextIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GLANCE = 4096


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("splinepress.windows", _as_windows_text)


def open_text(path: Path, code_page: str | None = None) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text, with or without a mark, and with any line ends.

    Unless a `code_page` is given, bytes that are not UTF-8 are read in the Western Windows one.
    That can garble a name in another code page, but never a number.
    """
    with path.open("rb") as file:
        head = file.read(_GLANCE)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding or (code_page and not head.startswith(codecs.BOM_UTF8)):
        return path.open(encoding=encoding or code_page, errors="replace")
    return path.open(encoding="utf-8-sig", errors="splinepress.windows")
