"""XML, behind the guards that its readers share. Nothing outside a file is ever fetched."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import cast
from xml.etree import ElementTree
from xml.parsers import expat

from splinepress_stages.errors import InputError
from splinepress_stages.ingest.text import open_text

DEEPEST = 100
MOST_ELEMENTS = 1_000_000  # in a tree
MOST_GROWTH = 1 << 26  # characters that entities may add to a tree
_PIECE = 1 << 20
# Unicode is told from the bytes, since editors leave a declaration as it was.
_CODE_PAGE = re.compile(
    rb"\s*<\?xml[^>]*encoding=.((?:iso-8859|windows|koi8|shift|euc|gb|big)[\w-]*)"
)


class Element(ElementTree.Element):
    """An element that knows its line."""

    line = 0


def new_parser(namespace_separator: str | None = None, *, utf8: bool = True) -> expat.XMLParserType:
    """Make a streaming parser that refuses entities. Unless `utf8`, it heeds the declaration."""
    parser = expat.ParserCreate("utf-8" if utf8 else None, namespace_separator)
    parser.specified_attributes = True
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    return parser


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(f"it has the XML entity {name[:40]!r}, which is not read; export it again")


def check_depth(depth: int) -> None:
    """Refuse elements that are nested past any use."""
    if depth > DEEPEST:
        raise InputError(f"its elements refer to themselves, or are nested over {DEEPEST} deep")


def pieces_of(path: Path) -> Iterator[bytes]:
    """Yield a file as UTF-8, whatever it was saved in."""
    with path.open("rb") as file:
        declared = _CODE_PAGE.match(file.read(200).lower())
    try:
        code_page = codecs.lookup(declared[1].decode()).name if declared else None
    except LookupError as error:
        raise InputError(f"it declares an {error}; save it as UTF-8") from error
    with open_text(path, code_page) as text:
        piece = text.read(_PIECE).lstrip()
        while piece:
            yield piece.rstrip("\x1a").encode()
            piece = text.read(_PIECE)


def feed(parser: expat.XMLParserType, pieces: Iterable[bytes]) -> None:
    """Parse a whole document."""
    try:
        for piece in pieces:
            parser.Parse(piece)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"it is not well-formed XML ({error})") from error


def read_tree(path: Path) -> Element:
    """Read a whole file. It may have entities that are plain text, as Illustrator's do."""
    source, parser = b"".join(pieces_of(path)), new_parser("}")
    builder = ElementTree.TreeBuilder(Element)
    depth = count = growth = 0

    @cache
    def uses() -> Counter[bytes]:
        return Counter(found[1] for found in re.finditer(rb"&([^\s&;#]+);", source))

    def declare(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        nonlocal growth
        if value is None:
            raise InputError(f"it has the external entity {name[:40]!r}, which is never read")
        if is_parameter or re.search(r"&(?!#|(amp|lt|gt|quot|apos);)", value):
            _refuse_entity(name)
        if (growth := growth + len(value) * uses()[name.encode()]) > MOST_GROWTH:
            raise InputError(f"its entities expand to over {MOST_GROWTH >> 20} MiB")

    def start(tag: str, keys: dict[str, str]) -> None:
        nonlocal depth, count
        check_depth(depth := depth + 1)
        if (count := count + 1) > MOST_ELEMENTS:
            raise InputError(f"it has more than {MOST_ELEMENTS} elements")
        element = builder.start(_braced(tag), {_braced(key): text for key, text in keys.items()})
        cast(Element, element).line = parser.CurrentLineNumber

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_braced(tag))

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, declare
    parser.buffer_text = True
    feed(parser, [source])
    return cast(Element, builder.close())


def _braced(name: str) -> str:
    return f"{{{name}" if "}" in name else name
