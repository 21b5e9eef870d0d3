import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import kinetrace as kt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL) for page in PAGES}


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"kt": kt}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), names)
    assert set(names) > {"kt", "__builtins__"}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in (*kt.__all__, *kt.summary.__all__) if name not in reference] == []


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", 4)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    assert "3 states" in str([cell.outputs for cell in notebook.cells if cell.cell_type == "code"][-1])
