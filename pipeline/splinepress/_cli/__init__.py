"""The command line. It imports what a command needs only once that command runs."""

import atexit
import gc
import json
from collections.abc import Callable
from dataclasses import asdict
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer

import splinepress
from splinepress._cli.session import session

app = typer.Typer(
    help="Make geometry small without letting it move further than you allow.",
    epilog="Exit status: 0 done, 1 a job or check failed, 2 bad usage or config.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Input = Annotated[str, typer.Argument(metavar="IN")]
Output = Annotated[str, typer.Argument(metavar="OUT", help="Its extension picks the format.")]
MaxError = Annotated[
    float | None, typer.Option(metavar="E", help="How far it may move, in its own units.")
]
Method = Annotated[str | None, typer.Option(metavar="M", help="By default, the one for the input.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any key of a job or output; may be repeated."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Tasks at once; by default, cores.")]
MemoryLimit = Annotated[str | None, typer.Option(metavar="SIZE", help="Such as 2GB.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="WHERE", help="threads, processes or tcp://HOST:PORT.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace outputs that exist.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show only errors and losses.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show a traceback with an error.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Window = Annotated[
    tuple[int, int, int, int] | None,
    typer.Option(metavar="COL ROW WIDTH HEIGHT", help="Part of a raster, at full resolution."),
]
Bbox = Annotated[
    tuple[float, float, float, float] | None,
    typer.Option(metavar="W S E N", help="Part of a raster, in its own coordinates."),
]
Level = Annotated[int | None, typer.Option(metavar="K", help="A coarser level of detail.")]
MeshError = Annotated[
    float | None, typer.Option(metavar="E", help="How far a mesh may be from the decoded surface.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Refuse rather than lose anything.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"splinepress {splinepress.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    pass


def _settings(assignments: list[str] | None, **flags: Any) -> dict[str, Any]:
    """Join flags and `--set` keys into the keywords of a call."""
    from splinepress._config.load import parse_assignments

    keys = parse_assignments(assignments or ())
    given = {key: value for key, value in flags.items() if value is not None and value is not False}
    for key in keys.keys() & {*given, "force", "dry_run", "src", "dst", "config"}:
        raise splinepress.UsageError(
            f"{key} is a flag or an argument here, so leave it out of --set"
        )
    return keys | given


def _one_job(call: str, src: str, dst: str, quiet: bool, debug: bool, **flags: Any) -> None:
    with session(quiet, debug) as display:
        function: Callable[..., Any] = getattr(splinepress, call)
        display.finished(function(src, dst, **_settings(**flags)))


@app.command()
def run(
    config: Annotated[str, typer.Argument(metavar="CONFIG.yaml")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan; write nothing.")
    ] = False,
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Run the jobs of a YAML file."""
    with session(quiet, debug) as display:
        compute = {"workers": workers, "memory_limit": memory_limit, "scheduler": scheduler}
        try:
            result = splinepress.run(
                config, force=force, dry_run=dry_run, **_settings(assignments, **compute)
            )
        except splinepress.BatchError as error:
            result = error.result
        display.tally(result)
    raise typer.Exit(1 if result.failed else 0)


@app.command()
def compress(
    src: Input,
    dst: Annotated[str, typer.Argument(metavar="OUT.splz")],
    max_error: MaxError = None,
    method: Method = None,
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Compress a file, within an error."""
    _one_job("compress", **locals())


@app.command()
def decompress(
    src: Annotated[str, typer.Argument(metavar="IN.splz", help="A file or a URL.")],
    dst: Output,
    window: Window = None,
    bbox: Bbox = None,
    level: Level = None,
    mesh_error: MeshError = None,
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Write all or part of a compressed file in another format."""
    _one_job("decompress", **locals())


@app.command()
def convert(
    src: Input,
    dst: Output,
    max_error: MaxError = None,
    method: Method = None,
    window: Window = None,
    bbox: Bbox = None,
    level: Level = None,
    strict: Strict = False,
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Write a file in another format, naming every loss."""
    _one_job("convert", **locals())


@app.command()
def verify(
    original: Annotated[str, typer.Argument(metavar="ORIGINAL")],
    file: Annotated[str, typer.Argument(metavar="FILE.splz")],
    as_json: Json = False,
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Check a compressed file's checksums, and measure its error again."""
    with session(quiet, debug) as display:
        compute = {"workers": workers, "memory_limit": memory_limit, "scheduler": scheduler}
        keys = _settings(assignments, **compute)
        verdict = splinepress.verify(original, file, **keys)
        if as_json:
            typer.echo(json.dumps(asdict(verdict), indent=2))
        display.verdict(file, verdict, aloud=not as_json)
    raise typer.Exit(0 if verdict else 1)


@app.command()
def info(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A .splz file or URL, or any input.")],
    as_json: Json = False,
    assignments: Assignments = None,
    debug: Debug = False,
) -> None:
    """Describe a file."""
    with session(False, debug) as display:
        keys = _settings(assignments)
        if keys.keys() - {"ingest"}:
            raise splinepress.UsageError("info takes only keys of ingest, such as ingest.variable")
        facts = splinepress.info(file, **keys)
        if as_json:
            typer.echo(json.dumps(facts, indent=2))
        else:
            display.facts(facts)


@app.command()
def report(
    original: Annotated[str, typer.Argument(metavar="ORIGINAL")],
    file: Annotated[str, typer.Argument(metavar="FILE.splz")],
    dst: Annotated[str, typer.Argument(metavar="OUT.html")],
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Write a page that compares a compressed file with its original."""
    with session(quiet, debug) as display:
        keys = _settings(
            assignments, workers=workers, memory_limit=memory_limit, scheduler=scheduler
        )
        display.finished(splinepress.report(original, file, dst, force=force, **keys))


@app.command()
def sweep(
    src: Input,
    max_errors: Annotated[
        list[float] | None,
        typer.Option("--max-error", metavar="E", help="One to try; may be repeated."),
    ] = None,
    methods: Annotated[
        list[str] | None, typer.Option("--method", metavar="M", help="One to try; may be repeated.")
    ] = None,
    plot: Annotated[str | None, typer.Option(metavar="OUT.png", help="Also .svg or .pdf.")] = None,
    as_json: Json = False,
    assignments: Assignments = None,
    workers: Workers = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    debug: Debug = False,
) -> None:
    """Show size against error, for several tolerances and methods."""
    with session(quiet, debug) as display:
        keys = _settings(
            assignments, workers=workers, memory_limit=memory_limit, scheduler=scheduler
        )
        trials = splinepress.sweep(src, max_errors, methods, plot=plot, force=force, **keys)
        if as_json:
            typer.echo(json.dumps([asdict(trial) for trial in trials], indent=2))
        else:
            display.trials(trials)


@app.command()
def init(
    path: Annotated[str, typer.Argument(metavar="[CONFIG.yaml]")] = "splinepress.yaml",
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Write a commented config to start from."""
    with session(False, debug):
        from splinepress._files.staging import write_file

        starter = resources.files("splinepress._config") / "starter.yaml"
        write_file(Path(path), starter.read_bytes(), force=force)
        typer.echo(f"wrote {path}; edit it, then run it with splinepress run")


@app.command()
def schema(debug: Debug = False) -> None:
    """Print the JSON Schema of a config, for editors."""
    with session(False, debug):
        from splinepress._config import catalogue

        typer.echo(json.dumps(catalogue.schema(), indent=2))


def main() -> None:
    """Run the command line."""
    atexit.register(gc.freeze)  # collecting numba's objects at exit would take a third of a second
    app(prog_name="splinepress")
