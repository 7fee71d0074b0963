"""Facts in words, for the terminal and for pages."""

import re
from collections.abc import Mapping
from typing import Any

_LONGEST = 200


def in_words(value: object) -> str:
    """Write a plain JSON value briefly."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {in_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(in_words, value))}]"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def readable(facts: Mapping[str, Any]) -> dict[str, str]:
    """Leave out empty facts, call a CRS by its name, and write the others briefly."""
    words = {key: in_words(fact) for key, fact in facts.items() if fact not in (None, "", [], {})}
    if named := re.match(r'\w+\["([^"]*)"', words.get("crs", "")):
        words["crs"] = named[1]
    return {
        key: text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
        for key, text in words.items()
    }
