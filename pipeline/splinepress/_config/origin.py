"""Where settings came from, so that an error can point at the key at fault."""

import difflib
import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar, get_args

from pydantic import BaseModel, ValidationError

from splinepress_stages.errors import UsageError

Place = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Origin:
    """A config file with the line of each key; or, by default, flags or keywords."""

    path: Path | None = None
    lines: Mapping[Place, int] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        """What paths are relative to."""
        return self.path.parent if self.path else Path()

    def locate(self, name: str) -> Path:
        """Return the path that a name stands for, without needless `..`."""
        path = self.folder / Path(name).expanduser()
        short = Path(os.path.normpath(path))
        return short if short == path or short.resolve() == path.resolve() else path

    def error(self, place: Place, sentence: str) -> UsageError:
        """Return an error about the key at a place."""
        if self.path is None:
            return UsageError(sentence, named=True)
        for length in range(len(place), 0, -1):
            inherited = ("defaults", *place[2:length]) if length > 2 else ()
            if line := self.lines.get(place[:length]) or self.lines.get(inherited):
                return UsageError(f"{self.path}, line {line}: {sentence}", named=True)
        return UsageError(f"{self.path}: {sentence}", named=True)

    def check(
        self, model: type[Model], keys: object, place: Place = (), *, also: Iterable[str] = ()
    ) -> Model:
        """Validate keys. `also` names those that were allowed beside them, for suggestions."""
        try:
            return model.model_validate(keys, context={"folder": self.folder})
        except ValidationError as error:
            faults = error.errors()
        # A mistyped key is the likely cause of a missing one.
        fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
        inner, known = _follow(model, fault["loc"])
        name = ".".join(key for key in (*place, *inner) if isinstance(key, str) and key != "jobs")
        if fault["type"] == "extra_forbidden":
            sentence = unknown("key", name, [*known, *(also if len(inner) == 1 else ())])
        elif fault["type"] == "missing" and isinstance(inner[-1], str):
            sentence = f"the key {name} is needed"
        else:
            need = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if fault["type"] in ("dict_type", "model_type"):
                need = "should be a group of keys"
            subject = f"{name}: " if name else ""
            if need.startswith("should"):
                subject = f"{name or 'the config'} "
            given = (
                ""
                if isinstance(fault["input"], dict)
                else f", but is {reprlib.repr(fault['input'])}"
            )
            sentence = f"{subject}{need}{given}"
        raise self.error((*place, *inner), sentence)


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest."""
    names = list(dict.fromkeys(known))
    if near := difflib.get_close_matches(name.rpartition(".")[2].lower(), names, n=1):
        return f"unknown {what} {name!r}; did you mean {near[0]!r}?"
    return f"unknown {what} {name!r}; " + (
        f"use one of {', '.join(names)}" if names else "none applies here"
    )


def _follow(model: type[BaseModel], location: Place) -> tuple[Place, list[str]]:
    """Return a fault's place, without pydantic's names for union members, and the keys there."""
    place: list[str | int] = []
    inner: type[BaseModel] | None = model
    for key in location:
        if isinstance(key, str) and inner is None:
            break
        place.append(key)
        if isinstance(key, str) and inner:
            model = inner
            described = model.model_fields.get(key)
            inner = _model_in(described.annotation) if described else None
    return tuple(place), list(model.model_fields)


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
