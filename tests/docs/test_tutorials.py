"""The README and the tutorials run, word for word."""

import shutil

import numpy as np
import pytest
import requests
from helpers import MUSE, REPO, write_study
from manual import FENCED, arguments_of_mindstate, words_of_lines
from serving import serving

from mindstate.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")]


def follow(name, folder, eegmat=None, **variables):
    """Run a page's Python blocks and its commands of mindstate in their order, and give the Python variables."""
    variables["__name__"] = "tutorial"
    for language, content in FENCED.findall((REPO / name).read_text(encoding="utf-8")):
        if language == "python":
            exec(content, variables)
        commands = map(arguments_of_mindstate, words_of_lines(content)) if language == "sh" else []
        for command, *arguments in filter(None, commands):
            if command == "serve":  # it would not end
                with serving(arguments[0], folder / "temporary", *arguments[1:]) as server:
                    assert requests.get(server.url, timeout=10).ok
            else:
                in_place_of_a_download = [f"data.root={eegmat}"] if "data=eegmat" in arguments else []
                assert main([command, *arguments, *in_place_of_a_download]) == 0
    return variables


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the recordings that the pages speak of, and no manifest."""
    monkeypatch.chdir(tmp_path)
    generated = write_study(tmp_path / "generated", subjects=7, seconds=20)
    (tmp_path / "study").mkdir()
    for number in range(6):
        for position, label in enumerate(["effort", "sabotage"]):
            shutil.copy(generated / f"p{number}_c{position}_0.csv", tmp_path / f"study/{number + 1:02}_{label}.csv")
    shutil.copy(generated / "p6_c0_0.csv", tmp_path / "new_recording.csv")
    return tmp_path


def score(run):
    return run.results["statistics"]["balanced_accuracy"]


def test_the_readme(folder, real, capsys):
    y = np.arange(200) % 2
    X = 10 * np.random.default_rng(0).normal(size=(200, 4, 128)) * (1 + y[:, None, None] * np.arange(4)[:, None])
    page = follow("README.md", folder, real / "eegmat", X=X, y=y, ids=np.arange(200) // 40, names=MUSE)
    assert (folder / "runs/eegmat/figures/subjects.pdf").exists()
    assert "new_recording.csv: effort" in capsys.readouterr().out
    assert score(page["run"]) > 0.9


def test_from_a_headset(folder, capsys):
    follow("docs/muse.md", folder)
    assert "new_recording.csv: effort" in capsys.readouterr().out
    assert (folder / "runs/first/figures/methods.md").exists()


def test_from_a_notebook(folder):
    page = follow("docs/notebook.md", folder)
    assert page["run"].results["statistics"]["p_value"] < 0.05
    assert abs(score(page["sound"]) - 0.5) < 0.1
    assert score(page["leaky"]) > 0.7
    assert page["prediction"].verdict == "rest"


def test_ones_own_model(folder):
    assert score(follow("docs/own_model.md", folder)["run"]) > 0.65
    assert len(list(folder.glob("runs/mine/*/report.html"))) == 3
    assert len(list(folder.glob("runs/power_net/*/report.html"))) == 2
