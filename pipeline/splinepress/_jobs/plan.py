"""From a job to work: which reader, method and writers, each with its settings checked."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from splinepress import __version__
from splinepress._config.models import SECTIONS, Job, Output
from splinepress._config.origin import Origin, Place, unknown
from splinepress._files.archives import is_archive, is_url, open_archive
from splinepress._files.ledger import stamp
from splinepress._files.naming import reading
from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.export.protocol import Writer
from splinepress_stages.export.writers import writers_for
from splinepress_stages.geometry import Geometry, Kind
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.ingest.readers import choose_reader
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section, Settings
from splinepress_stages.store.container import Manifest
from splinepress_stages.transform.methods import METHODS, default_method, load_method


@dataclass(frozen=True)
class Source:
    """An input, and how to read it."""

    name: str
    kind: Kind
    reader: Reader | None  # None for a `.splz` file
    options: Section
    method: str | None = None  # what a `.splz` file was made with

    @cached_property
    def files(self) -> list[Path]:
        """The files that it consists of."""
        if is_url(self.name) or not Path(self.name).exists():
            return []
        with reading(self.name):
            return self.reader.files(Path(self.name)) if self.reader else [Path(self.name)]

    def check(self) -> None:
        """Refuse an input that is missing or empty."""
        if self.reader and Path(self.name).stat().st_size == 0 and Path(self.name).is_file():
            raise InputError("it is empty")
        if self.reader and not (Path(self.name).is_file() or Path(self.name).is_dir()):
            raise InputError("it is not a regular file")

    def read(self, runner: Runner) -> Geometry:
        """Read an input that is not a `.splz` file."""
        if self.reader is None:
            raise UsageError("it is compressed already; give the original")
        self.check()
        return self.reader.read(Path(self.name), self.options, runner)


@dataclass(frozen=True)
class Target:
    """An output, and how to write it."""

    path: Path
    output: Output
    writer: Writer | None  # None for a `.splz` file
    options: Section


@dataclass(frozen=True)
class Work:
    """One input of a job."""

    source: Source
    targets: list[Target]
    method: str | None  # None where nothing is compressed
    settings: Settings
    compressed: str | None = None  # a file made of the source earlier, to use in its place

    @cached_property
    def _ingredients(self) -> list[Any]:
        settings = [section.model_dump() for section in (self.source.options, self.settings)]
        files = [*self.source.files, *_paths_in(settings)]
        stamps = [(file.name, stamp(file)) for file in files]
        # Nothing tells that a remote file is unchanged, but its index, which has every checksum.
        remote = is_url(self.source.name) and open_archive(self.source.name).fingerprint
        return [
            __version__,
            str(Path(self.source.name).resolve()),
            stamps,
            remote,
            self.method,
            settings,
        ]

    def recipe(self, target: Target | None = None) -> str:
        """Return a digest of all that the compression, or an output, depends on."""
        output = target and target.output.model_dump(exclude={"path"})
        text = json.dumps([self._ingredients, output], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()


def plan_work(job: Job, name: str, origin: Origin, place: Place = ()) -> Work:
    """Plan a job for the input of this name."""
    if job.method is not None and job.method not in METHODS:
        raise origin.error((*place, "method"), unknown("method", job.method, METHODS))
    paths = [
        output_path(output, name, origin, (*place, "outputs", i))
        for i, output in enumerate(job.outputs)
    ]
    source = plan_source(name, job.ingest, job.method, origin, place, outputs=paths)
    given = job.model_dump(include={"max_error", *SECTIONS}, exclude_defaults=True)
    method, settings = None, Settings()
    if given or job.method or any(map(_is_splz, paths)):
        method = job.method or default_method(source.kind)
        if source.kind not in METHODS[method].kinds:
            raise origin.error((*place, "method"), f"{method} does not take a {source.kind}")
        settings = origin.check(load_method(method).settings, given, place)
    targets = [
        plan_target(
            path, output, source.kind, method or source.method, origin, (*place, "outputs", i)
        )
        for i, (path, output) in enumerate(zip(paths, job.outputs, strict=True))
    ]
    return Work(source, targets, method, settings)


def plan_source(
    name: str,
    ingest: dict[str, Any],
    method: str | None,
    origin: Origin,
    place: Place = (),
    *,
    outputs: Sequence[Path] = (),
) -> Source:
    """Choose an input's reader, and check the `ingest` section against it."""
    at, keys = (*place, "ingest"), dict(ingest)
    if is_archive(name):
        with reading(name):
            manifest = open_archive(name).manifest
        if keys.get("kind") == manifest.kind:
            del keys["kind"]
        return Source(name, manifest.kind, None, origin.check(Section, keys, at), manifest.method)
    if (kind := keys.pop("kind", None)) not in (None, *get_args(Kind)):
        raise origin.error((*at, "kind"), unknown("ingest.kind", str(kind), get_args(Kind)))
    kinds = [kind] if kind else METHODS[method].kinds if method else None
    # A table may hold several kinds; one that is to become a drawing is a curve.
    useful = [
        kind
        for kind in get_args(Kind)
        if all(
            _is_splz(path) or writers_for(path, kind, method or default_method(kind), needed=False)
            for path in outputs
        )
    ]
    try:
        row = choose_reader(Path(name), kinds, useful)
    except UsageError as error:
        raise origin.error((*place, "input"), str(error)) from error
    reader = row.load()
    return Source(name, row.kind, reader, origin.check(reader.options, keys, at, also=["kind"]))


def plan_original(name: str, manifest: Manifest, ingest: dict[str, Any]) -> Source:
    """Plan to read a file's original as it was read then, but for the keys in `ingest`."""
    return plan_source(
        name, {**manifest.ingest, "kind": manifest.kind, **ingest}, manifest.method, Origin()
    )


def output_path(output: Output, name: str, origin: Origin, place: Place = ()) -> Path:
    """Fill an output's path in for an input."""
    if is_url(output.path):
        raise origin.error(place, f"{output.path} is a URL, but outputs are local files")
    source = Path(name).absolute()
    stem = Path(source.stem).stem if source.suffix.lower() in (".zip", ".gz") else source.stem
    words = {"stem": stem, "name": source.name, "folder": source.parent.name}

    def fill(match: re.Match[str]) -> str:
        if match[1] not in words and origin.path:
            raise origin.error(place, unknown("placeholder", match[1], words))
        return words.get(match[1], match[0])

    return origin.locate(re.sub(r"\{(\w+)\}", fill, output.path))


def _is_splz(path: Path) -> bool:
    return path.suffix.lower() == ".splz"


def plan_target(
    path: Path, output: Output, kind: Kind, method: str | None, origin: Origin, place: Place
) -> Target:
    if _is_splz(path):
        keys = output.model_dump(exclude={"path"}, exclude_defaults=True)
        for key in keys:
            raise origin.error(
                (*place, key), f"a .splz output holds all the input, and takes no {key}"
            )
        return Target(path, output, None, Section())
    try:
        rows = writers_for(path, kind, method)
    except UsageError as error:
        raise origin.error(place, str(error)) from error
    keys, writers = output.model_extra or {}, []
    for row in rows:
        writers.append(row.load())
        if keys.keys() <= writers[-1].options.model_fields.keys():
            break
    writer = min(writers, key=lambda writer: len(keys.keys() - writer.options.model_fields.keys()))
    others = [*Output.model_fields, *(key for one in writers for key in one.options.model_fields)]
    also = [key for key in others if key not in keys]
    return Target(path, output, writer, origin.check(writer.options, keys, place, also=also))


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
