"""What a report says, in which order."""

from collections.abc import Sequence
from pathlib import Path

from splinepress_stages.export.report import charts
from splinepress_stages.export.report.comparison import Comparison
from splinepress_stages.export.report.page import cards, document, pictures, table, tag
from splinepress_stages.export.wording import in_words, readable
from splinepress_stages.transform.protocol import Decoder, Measurement, broken_promises


def report_page(
    name: str, decoder: Decoder, measured: Measurement, comparison: Comparison, notes: Sequence[str]
) -> str:
    """Return the page."""
    manifest, size = decoder.archive.manifest, decoder.archive.size
    is_by_column = isinstance(manifest.max_error, dict)
    figures = {
        "Bytes": f"{size:,}",
        "Ratio": f"{manifest.raw_bytes / size:.1f}",
        "Error asked": "by column" if is_by_column else in_words(manifest.max_error).lower(),
        "Error reached": in_words(measured.error),
    } | ({"Exceptions": f"{manifest.exceptions:,}"} if manifest.exceptions else {})
    problems = broken_promises(manifest, measured)
    verdict = "no bound was promised" if manifest.max_error is None else "the bound holds"
    lead = f"Compressed with {manifest.method}. Measured again from the original"
    histogram = {comparison.what: charts.histogram(comparison.errors)}
    levels = {"Bytes that each level of detail adds": charts.bars(_bytes_by_level(decoder))}
    facts = {
        "max_error": manifest.max_error if is_by_column else None,
        "coefficients": manifest.coefficients,
        "level_errors": manifest.errors,
        **decoder.facts(),
    }
    return document(
        Path(name).name,
        tag("p", f"{lead}." if problems else f"{lead}; {verdict}."),
        *(tag("p", f"Failed: {problem}.", class_="alarm") for problem in problems),
        cards(figures),
        *(tag("p", f"Note: {note}.") for note in notes),
        tag("h2", "Before and after"),
        *map(pictures, comparison.views),
        tag("h2", "Where the error is"),
        pictures(comparison.error_map),
        tag("h2", "Errors and bytes"),
        pictures(histogram | levels),
        tag("h2", "The file"),
        table((key.replace("_", " "), text) for key, text in readable(facts).items()),
    )


def _bytes_by_level(decoder: Decoder) -> dict[str, int]:
    archive = decoder.archive
    *levels, rest = archive.level_bytes()
    is_cloud = archive.manifest.kind == "points"
    levels[0] += 0 if is_cloud else rest
    sizes = {f"level {level}": size for level, size in enumerate(levels)}
    sizes |= {"exceptions": rest} if is_cloud else {}
    return sizes | {"header and index": archive.size - sum(sizes.values())}
