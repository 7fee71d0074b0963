"""YAML 1.2 to plain values, with the line of every key. No tag builds or runs anything."""

from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from splinepress._config.origin import Place

LONGEST = 1 << 20  # characters
DEEPEST = 32
MOST_VALUES = 200_000  # with aliases expanded

_TAG = "tag:yaml.org,2002:"
_TYPED = {f"{_TAG}{name}" for name in ("int", "float", "bool", "null")}
_PLAIN = {f"{_TAG}{name}" for name in ("str", "timestamp", "map", "seq", "value")}


class YamlError(Exception):
    """A sentence, and the line that it is about."""

    def __init__(self, sentence: str, line: int | None = None) -> None:
        super().__init__(sentence)
        self.line = line


def parse(text: str) -> tuple[Any, dict[Place, int]]:
    """Return a document's value, and the line of each key and item."""
    if len(text) > LONGEST:
        raise YamlError(f"it is longer than {LONGEST} characters; use patterns for the inputs")
    reader = _Reader()
    try:
        reader.check_depth(text)
        root = reader.yaml.compose(text)
        return (None if root is None else reader.value(root, ())), reader.lines
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise YamlError(f"it is not valid YAML: {problem}", mark and mark.line + 1) from error


@dataclass
class _Reader:
    yaml: YAML = field(default_factory=lambda: YAML(typ="safe", pure=True))
    lines: dict[Place, int] = field(default_factory=dict)
    values: int = 0

    @staticmethod
    def check_depth(text: str) -> None:
        """Go through the events, which need no recursion, before the nodes are built."""
        depth = 0
        for event in YAML(typ="safe", pure=True).parse(text):
            name = type(event).__name__
            depth += name.endswith("StartEvent") - name.endswith("EndEvent")
            if depth > DEEPEST:
                raise YamlError(f"it nests more than {DEEPEST} deep", event.start_mark.line + 1)

    def value(self, node: Any, place: Place, depth: int = 0) -> Any:
        line, tag = node.start_mark.line + 1, str(node.tag)
        self.values += 1
        if self.values > MOST_VALUES or depth > DEEPEST:
            raise YamlError(
                f"its aliases expand past {MOST_VALUES} values or {DEEPEST} levels", line
            )
        if tag not in _TYPED | _PLAIN:
            raise YamlError(
                f"the tag {tag.replace(_TAG, '!!')} is not allowed; use plain values", line
            )
        if isinstance(node, MappingNode):
            return self._mapping(node, place, depth + 1)
        if isinstance(node, SequenceNode):
            self.lines |= {
                (*place, i): item.start_mark.line + 1 for i, item in enumerate(node.value)
            }
            return [self.value(item, (*place, i), depth + 1) for i, item in enumerate(node.value)]
        try:
            return self.yaml.constructor.construct_object(node) if tag in _TYPED else node.value
        except (ValueError, KeyError, IndexError) as error:
            raise YamlError(
                f"{node.value[:40]!r} is not a valid {tag.removeprefix(_TAG)}", line
            ) from error

    def _mapping(self, node: MappingNode, place: Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, int] = {}
        # Merged keys go first, so that a mapping's own keys win.
        for key, item in sorted(node.value, key=lambda pair: str(pair[0].tag) != f"{_TAG}merge"):
            line = key.start_mark.line + 1
            if not isinstance(key, ScalarNode):
                raise YamlError(
                    "a key must be a plain word; put quotes around text with braces", line
                )
            if key.value in own:
                raise YamlError(
                    f"the key {key.value!r} is given again, after line {own[key.value]}", line
                )
            own[key.value] = self.lines[*place, key.value] = line
            if str(key.tag) != f"{_TAG}merge":
                merged[key.value] = self.value(item, (*place, key.value), depth)
                continue
            for base in reversed(item.value) if isinstance(item, SequenceNode) else [item]:
                if not isinstance(keys := self.value(base, place, depth), dict):
                    raise YamlError("only groups of keys can be merged with <<", line)
                merged |= keys
        return merged
