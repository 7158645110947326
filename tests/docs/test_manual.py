"""The examples of the docstrings and the tutorials run, and the public names are documented."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from helpers import REPO
from numpydoc.docscrape import NumpyDocString

pytestmark = pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")  # about the simulated studies

SOURCES = sorted((REPO / "src").rglob("*.py"))
WITH_EXAMPLES = [
    ".".join(path.relative_to(REPO / "src").with_suffix("").parts).removesuffix(".__init__")
    for path in SOURCES
    if ">>>" in path.read_text()
]
PUBLIC = ["mindstate", *(f"mindstate.{name}" for name in ("datasets", "features", "models", "splits"))]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_of_docstrings_hold(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(module), optionflags=doctest.NORMALIZE_WHITESPACE)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def run_page(name):
    variables = {"__name__": "tutorial"}
    for block in re.findall(r"```python\n(.*?)```", (REPO / "docs" / name).read_text(), re.DOTALL):
        exec(block, variables)
    return variables


def score(run):
    return run.results["statistics"]["balanced_accuracy"]


@pytest.mark.slow
def test_the_notebook_tutorial_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = run_page("notebook.md")
    assert page["run"].results["statistics"]["p_value"] < 0.05
    assert abs(score(page["sound"]) - 0.5) < 0.1
    assert score(page["leaky"]) > 0.7
    assert page["prediction"].verdict == "rest"


@pytest.mark.slow
def test_the_tutorial_of_ones_own_model_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert score(run_page("own_model.md")["run"]) > 0.65
    assert len(list(tmp_path.glob("runs/mine/*/report.html"))) == 3


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_documents_each_of_its_arguments(module):
    for name in import_module(module).__all__:
        public = getattr(import_module(module), name)
        assert public.__doc__, name
        if inspect.isclass(public) and (issubclass(public, BaseException) or vars(public).get("_is_protocol")):
            continue
        sections = NumpyDocString(inspect.getdoc(public))
        entries = [entry for entry in sections["Parameters"] + sections["Attributes"] if entry.desc]
        documented = {word.strip(" *") for entry in entries for word in entry.name.split(",")}
        arguments = inspect.signature(public).parameters.values()
        assert {a.name for a in arguments if a.name not in ("args", "kwargs")} <= documented, name
