import numpy as np
import pandas as pd
import pytest
import torch
from helpers import SMALL_NET, START, plan, slow, slow_except, train, weights, write_study
from pyriemann.geometry.mean import mean_riemann

from mindstate import load, read_raw
from mindstate.cli import main
from mindstate.errors import MindstateError
from mindstate.features.covariance import Covariance
from mindstate.features.raw import Raw
from mindstate.results.predictions import read_table
from mindstate.simulate.mind_monitor import write_mind_monitor

ADAPTATIONS = ["baseline", "recenter", "finetune"]
SETTINGS = ["window.seconds=0.5", "split=loso", "adapt.seconds=3"]


@pytest.fixture(scope="module")
def odd_one(tmp_path_factory):
    """The first person's signal has a far steeper spectrum, so that everything of theirs looks calm."""
    root = write_study(tmp_path_factory.mktemp("odd"), effect=0.5)
    for path in root.glob("p0_*"):
        spectrum = np.fft.rfft(read_raw(path).get_data() * 1e6 - 825)
        write_mind_monitor(path, np.fft.irfft(spectrum * np.interp(np.arange(1537) / 12, [13, 15], [2.0, 0.5])), START)
    return root


def accuracy(run):
    table = run.table("folds/0/predictions.csv")
    return (table["label"] == table["predicted"]).groupby(table["label"]).mean().mean()


def test_alignment_moves_a_persons_mean_to_the_identity():
    x = torch.randn(4, 4, generator=torch.Generator().manual_seed(1)).add(2 * torch.eye(4)) @ torch.randn(200, 4, 128)
    aligned = Raw()(x, Raw().reference(x.split(64)))
    np.testing.assert_allclose((aligned @ aligned.mT).mean(0) / 128, np.eye(4), atol=1e-3)
    features = Covariance(128, 128.0)
    band = features(x, features.reference(x.split(64)))[:, 2].double().numpy()
    np.testing.assert_allclose(mean_riemann(band, tol=1e-5), np.eye(4), atol=0.02)


@pytest.mark.parametrize("model", [["model=riemann"], slow(SMALL_NET)])
def test_each_adaptation_rescues_an_unusual_person(model, odd_one, tmp_path):
    found = {
        name: accuracy(train(tmp_path / name, odd_one, *SETTINGS, *model, f"adapt={name}", "fold=0"))
        for name in ("none", "baseline", "recenter", "finetune")
    }
    assert found.pop("none") < 0.7 < min(found.values()), found


@pytest.mark.parametrize("name", slow_except(["finetune"], ADAPTATIONS))
def test_the_groups_weights_know_nothing_of_the_test_person(name, odd_one, tmp_path):
    study = write_study(tmp_path / "study", effect=0.5)
    a, b = (
        train(tmp_path / f"{i}", root, *SETTINGS, "model=recommended", f"adapt={name}", "fold=0")
        for i, root in enumerate([study, odd_one])
    )
    torch.testing.assert_close(weights(a), weights(b), rtol=0, atol=0)


@pytest.mark.parametrize("name", slow_except(["recenter"], ADAPTATIONS))
def test_an_adapted_run_is_marked_scores_nothing_set_aside_and_can_be_used_again(name, study, tmp_path):
    run = train(
        tmp_path / "run", study, *SETTINGS, "model=riemann", f"adapt={name}", f"report.html={name == 'finetune'}"
    )
    assert (run.results["uses_test_signals"], run.results["adaptation"]) == (True, name)
    starts = run.predictions.groupby("label")["start"].min().to_dict()
    assert starts == {"busy": 4 * (name == "finetune"), "calm": 4 * (name != "recenter")}  # 3 s and the purge gap
    assert main(["evaluate", f"run={run.path}", f"out={tmp_path}/again"]) == 0
    pd.testing.assert_frame_equal(read_table(tmp_path / "again/predictions.csv"), run.predictions, atol=1e-4)
    assert main(["evaluate", f"run={run.path}", "data.subjects=[01,02]", f"out={tmp_path}/some"]) == 0
    assert len(read_table(tmp_path / "some/predictions.csv")) == len(run.predictions) // 3

    calm, busy = study / "p0_c0_0.csv", study / "p0_c1_0.csv"
    with pytest.raises(MindstateError, match="--baseline"):
        load(run.path)
    baseline = {"baseline": calm, "recenter": [calm, busy], "finetune": {"calm": calm, "busy": busy}}[name]
    predictions = [load(run.path, baseline=baseline).predict(path) for path in (calm, busy)]
    assert min(predictions[0].probabilities["calm"], predictions[1].probabilities["busy"]) > 0.6
    expected = ["calm", "busy"] if name == "recenter" else ["inconclusive"] * 2  # the others are confounded here
    assert [prediction.verdict for prediction in predictions] == expected
    if name == "finetune":
        assert "Accuracy against calibration time" in (run.path / "report.html").read_text()


@pytest.mark.parametrize("name", ["baseline", slow("finetune")])
def test_calibration_on_a_recording_of_its_own_is_sound_and_gives_verdicts(name, tmp_path):
    study = write_study(tmp_path / "study", takes=2, seconds=8)
    run = train(tmp_path / "run", study, *SETTINGS, "model=riemann", f"adapt={name}", "adapt.whole_recording=true")
    scored = {recording.partition("_")[2] for recording in run.predictions["recording"]}
    assert scored == {"c0_1.csv", "c1_1.csv", *(["c1_0.csv"] if name == "baseline" else [])}

    calm, busy = study / "p0_c0_0.csv", study / "p0_c1_0.csv"
    predictor = load(run.path, baseline=calm if name == "baseline" else {"calm": calm, "busy": busy})
    assert [predictor.predict(study / f"p0_c{number}_1.csv").verdict for number in (0, 1)] == ["calm", "busy"]


def test_recentring_sessions_of_one_class_is_refused():
    with pytest.raises(MindstateError, match="would erase the classes"):
        plan(
            None,
            "data=concealed_information",
            "data.simulate.n_subjects=2",
            "model=riemann",
            "adapt=recenter",
            "adapt.by=session",
        )


def test_the_class_of_the_baselines_is_named_and_a_mixture_is_warned_of(tmp_path):
    root, settings = write_study(tmp_path / "study", 3), [*SETTINGS, "model=hjorth_knn", "adapt=baseline"]
    run = train(tmp_path / "run", root, *settings)
    assert "recorded during calm" in " ".join(load(run.path, baseline=root / "p0_c0_0.csv").decision_rule.notes)
    head, first, *rest = (root / "recordings.csv").read_text().splitlines()
    (root / "recordings.csv").write_text("\n".join([head, *rest, first]))
    assert any("different classes" in text for text in plan(root, *settings).warnings)
    assert not any("different classes" in text for text in plan(root, *settings, "adapt.label=calm").warnings)
