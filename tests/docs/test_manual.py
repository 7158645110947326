"""The examples of the docstrings run, and the public names are documented."""

import doctest
import inspect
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
