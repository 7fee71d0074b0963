import re
import shlex
from pathlib import Path

import pytest

import splinepress
from splinepress._config.catalogue import reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    starts = {"sh": r"^splinepress ", "yaml": r"^jobs:", "python": r"."}
    return [
        (kind, text)
        for kind, text in blocks
        if re.search(starts.get(kind, "^\0"), text, re.MULTILINE)
    ]


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.stem)
def test_examples_run(cli, clone, page):
    names = {}
    for kind, text in examples(page):
        if kind == "python":
            exec(compile(text, str(page), "exec"), names)
        elif kind == "yaml":
            (clone / "jobs.yaml").write_text(text, "utf-8")
            cli("run", "jobs.yaml")
        else:
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("splinepress "):
                    cli(*shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [
        page.name for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in readme
    ] == []


def test_the_config_reference_is_current():
    assert (ROOT / "docs" / "config.md").read_text("utf-8") == reference(), "run make docs"


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in splinepress.__all__ if not re.search(rf"`{name}\b", page)] == []
    assert all(getattr(splinepress, name) for name in splinepress.__all__)
