"""The attributes of SVG: lengths, transforms, viewports and styles. Faults raise `ValueError`."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from svgelements import Color, Matrix

from splinepress_stages.geometry.arrays import Floats

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LENGTH = re.compile(rf"\s*({_NUMBER})\s*([a-zA-Z]*|%)\s*")
_TRANSFORM = re.compile(r"(?:matrix|(?:translate|scale|skew)[XY]?|rotate)\s*\([^()]+\)", re.I)
PIXELS = {"": 1.0, "px": 1.0, "in": 96.0, "pt": 96 / 72, "pc": 16.0}
PIXELS |= {"mm": 96 / 25.4, "cm": 960 / 25.4, "q": 24 / 25.4}


def unit_of(text: str | None) -> str:
    """Return the unit that a length is written in."""
    match = _LENGTH.fullmatch(text or "")
    return match[2].lower() if match else ""


def length(text: str | None, whole: float, default: float = 0.0) -> float:
    """Return a length in pixels; `whole` is what 100% is."""
    if text is None or text.strip() in ("", "auto"):
        return default
    match = _LENGTH.fullmatch(text)
    if not match or unit_of(text) not in (*PIXELS, "%"):
        raise ValueError(f"the length {text[:40]!r}; give it in px, mm, cm, in, pt, pc or %")
    return float(match[1]) * (whole / 100 if match[2] == "%" else PIXELS[unit_of(text)])


def affine(across: float, down: float, x: float, y: float) -> Floats:
    """Return the matrix that scales and then shifts."""
    return np.array([[across, 0, x], [0, down, y], [0, 0, 1]], np.float64)


def transform(text: str) -> Floats:
    """Return the matrix of a list of transforms."""
    try:
        if _TRANSFORM.sub("", text).strip(", \t\r\n") not in ("", "none"):
            raise ValueError
        parsed = Matrix(text)
        rows = [[parsed.a, parsed.c, parsed.e], [parsed.b, parsed.d, parsed.f], [0, 0, 1]]
        return np.array(rows, np.float64)
    except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError):
        raise ValueError(f"the transform {text[:60]!r}, which cannot be read") from None


def view_box(element: Any) -> list[float] | None:
    """Return an element's viewBox, if it has one."""
    if (text := element.get("viewBox")) is None:
        return None
    box = [float(number) for number in re.findall(_NUMBER, text)]
    if len(box) != 4 or min(box[2:]) <= 0:
        raise ValueError(f"the viewBox {text[:60]!r}; it needs x, y and a positive size")
    return box


def viewport(element: Any, width: float, height: float) -> tuple[Floats, tuple[float, float]]:
    """Return the matrix that fits an element's viewBox into a size, and the size inside."""
    if (box := view_box(element)) is None:
        return np.eye(3), (width, height)
    ratio = element.get("preserveAspectRatio", "")
    across, down = width / box[2], height / box[3]
    if "none" not in ratio:
        across = down = (max if "slice" in ratio else min)(across, down)
    x = (width - across * box[2]) * (0 if "xMin" in ratio else 1 if "xMax" in ratio else 0.5)
    y = (height - down * box[3]) * (0 if "YMin" in ratio else 1 if "YMax" in ratio else 0.5)
    return affine(across, down, x - across * box[0], y - down * box[1]), (box[2], box[3])


def colour(text: str) -> int | None:
    """Return a plain colour as 0xRRGGBB."""
    try:
        is_plain = text not in ("none", "transparent", "currentColor") and "url(" not in text
        return int(Color(text).rgb) if is_plain else None
    except (ValueError, TypeError, ArithmeticError):
        return None


def _declarations(text: str) -> dict[str, str]:
    pairs = (part.partition(":") for part in text.split(";"))
    return {
        key.strip(): value.replace("!important", "").strip() for key, _, value in pairs if value
    }


class Styles:
    """Style sheets, as far as their rules select by one tag, class or id."""

    def __init__(self, sheets: str) -> None:
        self._rules: dict[str, dict[str, str]] = defaultdict(dict)
        plain = "".join(part.partition("/*")[0] for part in sheets.split("*/"))
        for rule in plain.split("}"):
            selectors, _, body = rule.partition("{")
            for selector in selectors.split(","):
                self._rules[selector.strip()] |= _declarations(body)

    def of(self, element: Any, tag: str) -> dict[str, str]:
        """Return an element's attributes, under the rules for it and its own style."""
        style = dict(element.attrib)
        classes = [f"{at}.{name}" for at in ("", tag) for name in style.get("class", "").split()]
        for selector in ("*", tag, *classes, f"#{style.get('id')}"):
            style |= self._rules.get(selector, {})
        return style | _declarations(element.get("style", ""))
