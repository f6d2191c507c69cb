"""The teaching notebooks run cleanly, draw their pictures, and print the figures on which their prose rests."""

import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "docs" / "notebooks"
SECTIONS = ["The question", "A picture", "The analysis", "What it means", "Exercises"]

# If one of these changes, the notebook's prose must change with it.
FIGURES = {
    "types": ["45.511", "28.272", "p = 0.02719", "12*u[0,0] + 8*u[0,1] + 12*u[0,2] + 8*u[0,3]"],
    "cell-means": ["p = 0.009859", "1.044", "3.733", "1.388 6.078", "-6.211 0.211"],
    "elimination": ["F - A 1.32 -0.48 -0.5", "E - A 0.98 -0.49 -0.4"],
    "unequal-covariances": ["4.397 0.005", "p = 0.3166", "10.5", "usual F 0.145", "Imhof 0.050"],
    "non-normal-effects": ["1.41119 to 2.06232", "population 0.515", "twelve 1.000", "quartiles 0.225"],
}
NAMES = sorted({*FIGURES, *(path.stem for path in FOLDER.glob("*.ipynb"))})


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """A kernel of this interpreter: an installed python3 kernel may belong to another environment."""
    folder = tmp_path / "kernels" / "under-test"
    folder.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "test", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # it would keep the pictures out of the notebook
    return folder.name


@pytest.mark.parametrize("name", NAMES)
def test_is_a_lesson_stored_without_outputs(name):
    notebook = read(name)
    nbformat.validate(notebook)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert len(re.findall(r"^# ", prose, re.MULTILINE)) == 1
    assert re.findall(r"^## (.*)", prose, re.MULTILINE) == SECTIONS
    assert re.findall(r"^(\d)\. ", prose.split("## Exercises")[1], re.MULTILINE) == ["1", "2"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert notebook.metadata.kernelspec.name == "python3"


@pytest.mark.parametrize("name", NAMES)
def test_runs_and_prints_what_the_prose_says(name, kernel, tmp_path):
    notebook = NotebookClient(read(name), kernel_name=kernel, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    printed = " ".join(" ".join(output.get("data", {}).get("text/plain", "") for output in outputs).split())
    assert [figure for figure in FIGURES[name] if figure not in printed] == []
