import shutil

import pandas as pd
import pytest
from helpers import write_study

from mindstate import MindstateError, load, open_run
from mindstate.cli import main
from mindstate.results.predictions import read_table
from mindstate.results.run import Run


def test_scoring_again_repeats_the_predictions(run, tmp_path):
    assert main(["evaluate", f"run={run.path}", f"out={tmp_path}", "report.html=false"]) == 0
    pd.testing.assert_frame_equal(read_table(tmp_path / "predictions.csv"), run.predictions, atol=1e-5)


@pytest.mark.parametrize("with_copy", [False, True])
def test_other_recordings_and_whether_they_include_training_data(run, study, tmp_path, capsys, with_copy):
    root = write_study(tmp_path / "new", subjects=2, seed=5)
    if with_copy:  # renamed and cut short
        (root / "p1_c0_0.csv").write_text("".join((study / "p3_c0_0.csv").read_text().splitlines(True)[:2500]))
    assert (
        main(
            [
                "evaluate",
                f"run={run.path}",
                "data=custom",
                f"data.root={root}",
                f"out={tmp_path}/out",
                "report.html=false",
            ]
        )
        == 0
    )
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


@pytest.mark.parametrize("on_other_data", [False, True])
def test_an_evaluation_is_a_run_like_any_other(on_other_data, run, study, tmp_path, capsys):
    data = [f"data.root={write_study(tmp_path / 'new', subjects=5, seconds=5, seed=5)}"] * on_other_data
    assert main(["evaluate", f"run={run.path}", *data, f"out={tmp_path}/all/a"]) == 0
    assert main(["evaluate", f"run={run.path}", *data, f"out={tmp_path}/all/b", "report.html=false"]) == 0
    evaluation = open_run(tmp_path / "all/a")
    score = evaluation.results["statistics"]["balanced_accuracy"]
    assert f"{score:.3f}" in (evaluation.path / "report.html").read_text()
    assert not (tmp_path / "all/b/report.html").exists()
    assert set(evaluation.table("splits.csv").query("role == 'test'")["subject"]) == set(evaluation.results["subjects"])

    assert main(["compare", str(tmp_path / "all"), str(run.path), "--out", str(tmp_path / "compared")]) == 0
    ranked = pd.read_csv(tmp_path / "compared/comparison.csv").set_index("run")
    assert ranked.loc["a", "test"] == pytest.approx(score, abs=1e-4)
    assert ranked["ranked_within"].nunique() == 1 + on_other_data

    file = study / "p0_c0_0.csv"
    assert load(evaluation).predict(file) == load(run).predict(file)
    assert main(["evaluate", f"run={evaluation.path}", f"out={tmp_path}/c", "report.html=false"]) == 0
    pd.testing.assert_frame_equal(open_run(tmp_path / "c").predictions, evaluation.predictions)


def test_open_run_refuses_a_folder_that_holds_no_run(tmp_path):
    with pytest.raises(MindstateError, match="is not a finished run"):
        open_run(tmp_path)
