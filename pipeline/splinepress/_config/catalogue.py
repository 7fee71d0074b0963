"""Every key of a config, gathered from the models: as a JSON Schema, and as the reference page."""

import json
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel

from splinepress._config.models import SECTIONS, Compute, Config, Job, Output
from splinepress_stages.export.writers import WRITERS
from splinepress_stages.geometry import Kind
from splinepress_stages.ingest.readers import READERS
from splinepress_stages.ingest.table import TableOptions
from splinepress_stages.transform.methods import METHODS, load_method

Schema = dict[str, Any]
Keys = dict[str, Schema]

_KIND = {
    "enum": list(get_args(Kind)),
    "default": None,
    "description": "What the input holds, where its extension and columns do not settle it.",
}


def schema() -> Schema:
    """Return a JSON Schema. It allows a key that any reader, method or writer takes."""
    output = _group(_keys(Output), *(keys for _, keys in _writer_keys()), required=["path"])
    one_output = {"anyOf": [{"type": "string"}, output]}
    job = _keys(Job)
    job["outputs"] = {"anyOf": [{"type": "array", "items": one_output}, one_output]}
    job["method"] = {"enum": list(METHODS), "description": job["method"]["description"]}
    job["ingest"] = _group({"kind": _KIND}, *(keys for _, keys in _reader_keys()))
    for section in SECTIONS:
        job[section] = _group(*(_method_keys(name, section) for name in METHODS))
    config = _keys(Config)
    config["jobs"] = {"type": "array", "items": {"$ref": "#/$defs/job"}, "minItems": 1}
    config["defaults"] = {"$ref": "#/$defs/job"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "splinepress config",
        **_group(config, required=["jobs"]),
        "$defs": {"job": _group(job)},
    }


def reference() -> str:
    """Return docs/config.md."""
    lines = [
        "# Config reference\n",
        "Generated from the models by `make docs`. On the command line, `--set` takes any key of a",
        "job or of its output, as in `--set ingest.classes=[2]` or `--set solid=true`.",
    ]
    for title, model in (("Top level", Config), ("`compute`", Compute), ("A job", Job)):
        lines += [f"\n## {title}", *_table(_keys(model))]
    lines += ["\n## `ingest`", *_table({"kind": _KIND})]
    lines += _headed([("Any text table", _keys(TableOptions)), *_reader_keys()])
    lines.append("\n## Methods")
    for name in METHODS:
        sections = ((section, _method_keys(name, section)) for section in SECTIONS)
        keys = {f"{section}.{key}": form for section, own in sections for key, form in own.items()}
        lines += [f"\n### `{name}`", *_table(keys)]
    lines += ["\n## An output", *_table(_keys(Output))]
    lines += _headed(sorted(_writer_keys(), key=lambda group: len(group[1])))
    return "\n".join(lines) + "\n"


def _headed(groups: list[tuple[str, Keys]]) -> Iterator[str]:
    """Yield a table for each group, without the keys of the largest earlier one that it extends."""
    for index, (title, keys) in enumerate(groups):
        yield f"\n### {title}"
        bases = [(t, k) for t, k in groups[:index] if all(keys.get(key) == k[key] for key in k)]
        base, known = max(bases, key=lambda group: len(group[1]), default=("", {}))
        own = {key: form for key, form in keys.items() if key not in known}
        if base:
            yield f"\nThe keys of {base[0].lower()}{base[1:]}{', and:' if own else '.'}"
        yield from _table(own) if own else ()


def _reader_keys() -> Iterator[tuple[str, Keys]]:
    for row in READERS:
        yield f"Reading a {row.kind}".replace("a points", "points"), _keys(row.load().options)


def _writer_keys() -> Iterator[tuple[str, Keys]]:
    for row in WRITERS:
        if keys := _keys(row.load().options):
            yield row.title, keys


def _method_keys(name: str, section: str) -> Keys:
    keys: Keys = _keys(load_method(name).settings)[section].get("properties", {})
    return keys


def _keys(model: type[BaseModel]) -> Keys:
    described = model.model_json_schema()

    def inlined(node: Any) -> Any:
        if isinstance(node, list):
            return [inlined(item) for item in node]
        if not isinstance(node, dict):
            return node
        base = described["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {
            key: inlined(value)
            for key, value in (base | node).items()
            if key != "$ref" and not (key == "title" and isinstance(value, str))
        }

    keys: Keys = inlined(described.get("properties", {}))
    return keys


def _group(*groups: Keys, required: list[str] | None = None) -> Schema:
    """Describe a mapping that may have the keys of any of the groups."""
    forms: dict[str, list[Schema]] = {}
    for keys in groups:
        for key, form in keys.items():
            if form not in forms.setdefault(key, []):
                forms[key].append(form)
    properties = {key: of[0] if len(of) == 1 else {"anyOf": of} for key, of in forms.items()}
    group = {"type": "object", "properties": properties, "additionalProperties": False}
    return group | ({"required": required} if required else {})


def _table(keys: Keys) -> list[str]:
    if not keys:
        return ["\nNo keys."]
    rows = ["\n| Key | Values | Default | Meaning |", "| --- | --- | --- | --- |"]
    for key, form in keys.items():
        default = form.get("default")
        shown = "" if default is None or isinstance(default, dict) else _literal(default)
        cells = [f"`{key}`", _values(form), shown, " ".join(form.get("description", "").split())]
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return rows


def _literal(value: object) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _values(form: Schema) -> str:
    if "anyOf" in form:
        return " or ".join(dict.fromkeys(filter(None, map(_values, form["anyOf"]))))
    if "enum" in form or "const" in form:
        return ", ".join(map(_literal, form.get("enum") or [form["const"]]))
    words = {
        "string": "text",
        "boolean": "true or false",
        "array": "list",
        "object": "keys",
        "null": "",
    }
    kind: str = form.get("type", "any")
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = ", ".join(
        f"{sign} {form[limit]:.10g}" for limit, sign in signs.items() if limit in form
    )
    return f"{words.get(kind, kind)} {limits}".strip()


if __name__ == "__main__":
    print(reference(), end="")
