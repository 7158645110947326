import numpy as np
import pytest
from helpers import REPO, plan, train

PRESETS = sorted(path.stem for path in (REPO / "conf/experiment").glob("*20*.yaml") if "grid" not in path.stem)
LEAKY = {"delorenzo2021_" + name for name in ("general", "personal", "prefrontal", "electrodes")} | {
    "zhang2019_shuffled",
    "zhang2019_anfis",
}
SHORT = {
    "chaudhary2021": ["features.n_freqs=4", "features.max_columns=8", "model.n_hidden=8", "window.overlap=0"],
    "delorenzo2021": ["model.n_hidden=4", "data.simulate.n_trials=2", "data.resample=50"],
    "zhang2019": ["model.n_filters=4", "data.simulate.n_trials=1", "split.n_folds=2", "data.resample=64"],
    "knyazeva2018": [
        "data.simulate.n_trials=5",
        "data.resample=100",
        "data.channels=[Fp1,Cz,T6,O1]",
        "split.n_repeats=2",
    ],
    "bablani2018": [],
}


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_runs_on_its_simulated_cohort(name, tmp_path):
    short = [*SHORT[name.partition("_")[0]], "trainer.max_epochs=1", "data.simulate.n_subjects=2"]
    short += ["model.n_filters=1"] if name.startswith("delorenzo") and "electrodes" not in name else []
    short = [own for own in short if not (name.endswith("anfis") and own.startswith("model."))]
    run = train(tmp_path, None, f"experiment={name}", *short)
    assert (run.results["simulated"], run.results["leaky"]) == (True, name in LEAKY)
    assert len(run.results["subjects"]) == 2
    np.testing.assert_allclose(run.predictions.filter(like="p_").sum(axis=1), 1, atol=1e-5)
    if name == "bablani2018":
        assert run.results["metrics"]["g_measure"] > 0.7


def test_workload_windows_stay_inside_epochs_which_are_its_trials():
    table = plan(None, "data=matb_workload", "data.simulate.n_subjects=2", "model=bilstm").study.table
    assert (table["start"] // 500 == (table["stop"] - 1) // 500).all()
    assert sorted(table["trial"].unique()) == ["epoch 1", "epoch 2", "epoch 3"]


def test_attention_records_go_to_people_by_the_config():
    table = plan(None, "data=emotiv_attention", "data.simulate.n_subjects=2", "model=resnet1d").study.table
    records = table.drop_duplicates("recording")
    assert records["recording"].str.extract(r"(\d+)")[0].tolist() == ["3", "4", "10", "11"]
    assert records["subject"].tolist() == ["s1", "s1", "s2", "s2"]
    assert table["start"].head(2).tolist() == [0, 128]
