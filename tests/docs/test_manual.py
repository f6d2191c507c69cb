"""The examples of the manual and the README print what they show, and the reference is complete."""

import doctest
import re
from pathlib import Path

import pandas as pd
import pytest

import nonortho as no

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def screen():
    """No windows, and tables that do not depend on the size of the terminal."""
    matplotlib = pytest.importorskip("matplotlib")
    matplotlib.use("Agg")
    with pd.option_context("display.width", 200, "display.max_columns", None, "display.max_colwidth", 100):
        yield
    pytest.importorskip("matplotlib.pyplot").close("all")


@pytest.mark.usefixtures("screen")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A fence becomes an empty line, which ends the expected output and keeps the line numbers.
    text = re.sub(r"(?m)^[ \t]*```.*$", "", page.read_text(encoding="utf-8"))
    examples = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, page.name, str(page), 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    report = []
    if runner.run(examples, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)


@pytest.mark.parametrize("name", no.__all__)
def test_reference_lists_every_public_name(name):
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert re.search(rf"(?m)^\.\. auto\w+:: nonortho\.{name}\b", reference)
