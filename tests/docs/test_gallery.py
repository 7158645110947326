"""The gallery shows every example, and the notebook is the tutorial and runs. tests/api runs the scripts."""

import ast
import json
import re
import runpy

import pytest
from helpers import REPO

NOTEBOOK = REPO / "examples" / "first_study.ipynb"


def test_the_notebook_is_made_from_the_tutorial():
    made = runpy.run_path(str(REPO / "docs" / "make_notebook.py"))["notebook_text"]()
    assert NOTEBOOK.read_text(encoding="utf-8") == made, "Edit docs/notebook.md, and run: python docs/make_notebook.py"
    pages = re.findall(r"\]\(([^)#]+)", made)
    assert pages
    assert [page for page in pages if not (NOTEBOOK.parent / page).exists()] == []


def test_the_gallery_shows_each_example_with_its_picture():
    gallery = (REPO / "docs" / "gallery.md").read_text(encoding="utf-8")
    for example in (REPO / "examples").glob("[a-z]*.*"):
        assert f"../examples/{example.name}" in gallery
        if example.suffix != ".yaml":
            assert f"(images/{example.stem}.png)" in gallery
            assert (REPO / "docs" / "images" / f"{example.stem}.png").exists()


def run_cell(source, variables):
    """Run a cell, and give the value of its last line, which a notebook would show."""
    cell = ast.parse(source)
    last = cell.body.pop().value if isinstance(cell.body[-1], ast.Expr) else ast.Constant(None)
    exec(ast.unparse(cell), variables)
    return eval(ast.unparse(last), variables)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")  # about the leak that it shows
def test_the_notebook_shows_the_run_the_figure_and_the_methods(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    variables = {"__name__": "notebook"}
    values = [run_cell("".join(cell["source"]), variables) for cell in cells if cell["cell_type"] == "code"]

    run, scores, figure = [value for value in values if value is not None]
    score = run.results["statistics"]["balanced_accuracy"]
    assert f"{score:.3f}" in run._repr_html_()
    assert scores.mean() == pytest.approx(score, abs=1e-4)  # each person has equally many epochs of each class
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert (tmp_path / "runs" / "first_study.png").exists()
    assert "32 EEG recordings of 8 people" in capsys.readouterr().out
