"""HTML that needs no other file and runs no script. All text is escaped here, and only here."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import quote

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; max-width: 1100px; margin: 2rem auto;
  padding: 0 1rem; background: #fff }
h1 { font-size: 1.6rem; margin: 0; overflow-wrap: anywhere }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
p, figcaption, dt, th { color: #566271 }
dl, .row { display: flex; flex-wrap: wrap; gap: 1rem; margin: 1rem 0 }
dl div { flex: 1; min-width: 9rem; background: #f2f5f8; border-radius: 8px; padding: .7rem 1rem }
dd { margin: 0; font-size: 1.4rem; font-weight: 600; overflow-wrap: anywhere }
figure { flex: 1 1 20rem; margin: 0; text-align: center }
figcaption { font-size: .9rem }
img { max-width: 100% }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .3rem 1rem .3rem 0; border-bottom: 1px solid #e3e8ee;
  overflow-wrap: anywhere }
th { font-weight: 500; white-space: nowrap }
.alarm { color: #b3261e; font-weight: 600 }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Markup(str):
    """HTML, as opposed to text."""


def tag(name: str, /, *content: object, **attributes: str) -> Markup:
    """Return an element. Content that is not `Markup` is text."""
    opening = "".join(f' {key.rstrip("_")}="{escape(text)}"' for key, text in attributes.items())
    inner = "".join(item if isinstance(item, Markup) else _text(item) for item in content)
    return Markup(f"<{name}{opening}>" + ("" if name in ("img", "meta") else f"{inner}</{name}>"))


def _text(item: object) -> str:
    # A file name that is not valid Unicode must not stop the page from being written.
    return escape(str(item).encode(errors="replace").decode())


def link(text: str, relative_path: str) -> Markup:
    """Return a link to a file beside the page."""
    return tag("a", text, href=f"./{quote(relative_path, errors='surrogateescape')}")


def cards(figures: dict[str, str]) -> Markup:
    """Return headline figures under their names."""
    return tag(
        "dl", *(tag("div", tag("dt", name), tag("dd", text)) for name, text in figures.items())
    )


def pictures(captioned: dict[str, bytes]) -> Markup:
    """Return PNG pictures side by side."""
    figures = []
    for caption, png in captioned.items():
        image = tag(
            "img", alt=caption, src=f"data:image/png;base64,{base64.b64encode(png).decode()}"
        )
        figures.append(tag("figure", image, tag("figcaption", caption)))
    return tag("div", *figures, class_="row")


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Markup:
    """Return a table. Without a header, each row's first cell names it."""
    first = "td" if header else "th"
    body = (tag("tr", tag(first, row[0]), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag(
        "table", *([tag("tr", *(tag("th", name) for name in header))] if header else []), *body
    )


def document(title: str, *body: Markup) -> str:
    """Return a whole page."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="generator", content="splinepress"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(_STYLE)),
    )
    return (
        f"<!doctype html>\n{tag('html', head, tag('body', tag('h1', title), *body), lang='en')}\n"
    )
