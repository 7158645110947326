import shutil

import pandas as pd
import pytest
from helpers import write_study

from mindstate.cli import main
from mindstate.results.predictions import read_table
from mindstate.results.run import Run


def test_scoring_again_repeats_the_predictions(run, tmp_path):
    assert main(["evaluate", f"run={run.path}", f"out={tmp_path}"]) == 0
    pd.testing.assert_frame_equal(read_table(tmp_path / "predictions.csv"), run.predictions, atol=1e-5)


@pytest.mark.parametrize("with_copy", [False, True])
def test_other_recordings_and_whether_they_include_training_data(run, study, tmp_path, capsys, with_copy):
    root = write_study(tmp_path / "new", subjects=2, seed=5)
    if with_copy:  # renamed and cut short
        (root / "p1_c0_0.csv").write_text("".join((study / "p3_c0_0.csv").read_text().splitlines(True)[:2500]))
    assert main(["evaluate", f"run={run.path}", "data=custom", f"data.root={root}", f"out={tmp_path}/out"]) == 0
    results = Run(tmp_path / "out").read_json("results.json")
    assert results["metrics"]["balanced_accuracy"] > 0.85
    assert results["includes_training_data"] == ["p1_c0_0.csv"] * with_copy
    assert ("include the run's training data" in capsys.readouterr().out) == with_copy


def test_without_its_data_a_run_is_scored_from_its_predictions(run, study, tmp_path, capsys):
    moved = shutil.copytree(run.path, tmp_path / "moved")
    (moved / "config.yaml").write_text((moved / "config.yaml").read_text().replace(str(study), str(tmp_path / "gone")))
    assert main(["evaluate", f"run={moved}", f"out={tmp_path}/out"]) == 0
    assert "stored predictions" in " ".join(capsys.readouterr().err.split())
    assert Run(tmp_path / "out").read_json("results.json")["metrics"] == run.results["metrics"]


def test_the_run_itself_is_never_overwritten(run, capsys):
    assert main(["evaluate", f"run={run.path}", f"out={run.path}"]) == 1
    assert "not an empty folder" in capsys.readouterr().err


@pytest.mark.parametrize("setting", ["subject=01", "data.channels=[AF7]", "data.resample=128"])
def test_a_setting_without_effect_is_refused(setting, run, tmp_path, capsys):
    assert main(["evaluate", f"run={run.path}", setting, f"out={tmp_path}"]) == 1
    assert setting.partition("=")[0] in capsys.readouterr().err
