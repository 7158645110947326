"""A user's own groups, experiments, primary configs and classes."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from helpers import slow_except, weights, write_own_parts

from mindstate import load
from mindstate.cli import main
from mindstate.config._compose import compose_config, conf_dir
from mindstate.config._compose.sources import take_config_flags
from mindstate.config._parts import targets
from mindstate.errors import MindstateError
from mindstate.results.run import Run

QUICK = ["window.seconds=1", "split.n_folds=2", "report.html=false"]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(targets, "_stored_classes", {})
    yield write_own_parts(tmp_path / "mine")
    sys.modules.pop("nets", None)


def composed(*arguments):
    own, overrides = take_config_flags(["--config-dir", "mine", *arguments])
    return compose_config(overrides, own)


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)


INLINE = "model: {_target_: nets.Tiny, width: 6, dropout: 0.5}\n"


@pytest.mark.parametrize(
    ("file", "text", "arguments"),
    [
        ("model/a.yaml", "{_target_: nets.Tiny, width: 6, dropout: 0.5}", ["model=a"]),
        ("model/a.yaml", "# @package _global_\n" + INLINE, ["model=a"]),
        ("experiment/a.yaml", "# @package _global_\n" + INLINE, ["experiment=a"]),
        ("config.yaml", INLINE, []),
        ("a.yaml", "defaults: [config, _self_]\n" + INLINE, ["--config-name", "a"]),
        ("a.yaml", "defaults: [_self_, {model: tiny}]\nseed: 0", ["-cn", "a.yaml", "+model.dropout=0.5"]),
        ("a.yaml", "defaults: [config, {override model: tiny}, _self_]\nmodel: {dropout: 0.5}", ["--config-name=a"]),
        ("a.yaml", "seed: 0", ["+model._target_=nets.Tiny", "+model.width=6", "++model.dropout=0.5"]),
    ],
)
def test_a_model_of_ones_own_gets_its_own_keys_and_no_others(file, text, arguments, mine):
    write(mine / file, text)
    config = composed(*arguments)
    assert config.model.model_dump() == {"name": "Tiny", "_target_": "nets.Tiny", "width": 6, "dropout": 0.5}
    assert config.features.name == "raw"
    assert composed(*arguments, "features=hjorth").features.name == "hjorth"


def test_a_primary_config_in_the_style_of_the_template(mine):
    write(mine / "paths/lab.yaml", "recordings: /somewhere")
    defaults = "defaults: [_self_, {paths: lab}, {data: eegmat}, {model: bilstm}, {features: mesh}, {experiment: null}]"
    write(mine / "train.yaml", defaults + "\nseed: 7\ndata: {root: '${paths.recordings}/a'}")
    config = composed("-cn", "train")
    assert (config.seed, config.data.root, config.window.seconds) == (7, "/somewhere/a", 2)
    assert (config.model.name, config.features.name) == ("bilstm", "mesh")
    assert composed("-cn", "train", "model=riemann").features.name == "covariance"


def test_a_part_named_in_a_primary_config_brings_its_settings(mine):
    write(mine / "config.yaml", "data: {name: eegmat}\nmodel: {name: riemann, c: 3}\nsplit: loso\nwindow: {seconds: 4}")
    expected = compose_config(["data=eegmat", "model=riemann", "model.c=3", "split=loso", "window.seconds=4"])
    assert composed("out=a") == expected.replace(out="a")


def test_only_the_groups_that_a_config_lists_after_itself_override_it(mine):
    body = "model: {dropout: 0.11}\nfeatures: {n_freqs: 8}\ntrainer: {accelerator: mps}"
    write(mine / "config.yaml", "defaults: [_self_, {trainer: cpu}]\n" + body)
    config = composed()
    assert (config.model.options["dropout"], config.features.options["n_freqs"]) == (0.11, 8)
    assert config.trainer.accelerator == "cpu"


def test_a_class_of_ones_own_never_trains_under_our_name(mine):
    write(mine / "experiment/a.yaml", "# @package _global_\n" + INLINE)
    with pytest.raises(MindstateError, match="model=recommended is chosen, but .*_target_=nets.Tiny"):
        composed("experiment=a", "model=recommended")


def test_the_settings_that_are_shown_are_those_that_train(mine, capsys):
    write(mine / "train.yaml", "seed: 3")
    assert main(["train", "-cd", "mine", "model=tiny", "logger=null", "--cfg", "job"]) == 0
    shown = capsys.readouterr()
    assert yaml.safe_load(shown.out)["features"] == {"name": "raw"}
    assert "Not used: train.yaml" in shown.err


def test_hydras_own_interpolations_resolve(mine, tmp_path, capsys):
    write(mine / "config.yaml", "data: {_target_: nets.Lab, prefix: p, root: '${hydra:runtime.cwd}/gone'}")
    assert main(["train", "-cd", "mine"]) == 1
    assert f"{tmp_path}/gone does not exist" in "".join(capsys.readouterr().err.split("\n"))


def test_another_model_brings_its_features_and_space_to_a_saved_search(mine):
    saved = compose_config(["model=riemann", "search=optuna"]).model_dump(mode="json")
    write(mine / "saved.yaml", yaml.safe_dump(saved))
    assert composed("-cn", "saved").model_dump(mode="json") == saved
    assert list(composed("-cn", "saved", "model.c=5").search.space) == ["features.shrinkage"]
    other = composed("-cn", "saved", "model=tiny")
    assert (other.features.name, list(other.search.space)) == ("raw", ["trainer.lr", "trainer.weight_decay"])


def test_a_copy_of_our_folder_composes_as_ours_does(mine):
    shutil.copytree(conf_dir(), mine, dirs_exist_ok=True)
    write(mine / "split/loso.yaml", "name: loso\nval_fraction: 0.4")
    arguments = ["model=riemann", "data=eegmat", "logger=csv", "out=a"]
    assert composed(*arguments) == compose_config(arguments)
    assert composed("split=loso").split.val_fraction == 0.4


def test_a_saved_config_takes_other_choices_and_keeps_the_rest(run):
    def repeated(*overrides):
        return compose_config(overrides, take_config_flags(["-cp", str(run.path)])[0])

    assert repeated().out != run.config.out
    assert repeated(f"out={run.config.out}") == run.config
    other = repeated("model=riemann", "split=recording_kfold", "trainer=cpu", "logger=wandb", "search=optuna")
    assert (other.model.options, other.features.name) == ({"c": 1.0}, "covariance")
    assert (other.split.name, other.split.n_folds) == ("recording_kfold", 3)
    assert (other.trainer.accelerator, other.trainer.lr, other.logger.kind) == ("cpu", 0.005, "wandb")
    assert (other.data, list(other.search.space)) == (run.config.data, ["model.c", "features.shrinkage"])


def test_a_run_of_the_first_release_is_repeated_with_its_settings():
    from helpers import REPO

    old = Run(REPO / "tests/fixtures/run_v1")
    own, _ = take_config_flags(["--config-dir", str(old.path)])
    assert compose_config([], own).defining_settings() == old.config.defining_settings()
    assert compose_config([], own).data.simulate == old.config.data.simulate


@pytest.mark.parametrize(
    ("text", "message"),
    [("seed: [", "no valid YAML"), ("", "holds no settings"), ("windw: {seconds: 1}", "windw is not a setting")],
)
def test_a_faulty_primary_config_trains_nothing(text, message, mine, capsys):
    write(mine / "config.yaml", text)
    assert main(["train", "--config-dir", "mine"]) == 1
    assert message in capsys.readouterr().err


def test_a_folder_without_configs_trains_nothing(tmp_path, capsys):
    assert main(["train", "--config-dir", str(tmp_path)]) == 1
    assert "holds no config.yaml" in capsys.readouterr().err


@pytest.mark.slow
def test_every_part_can_be_ones_own(mine, study, tmp_path, capsys):
    parts = ["data=lab", "features=power", "model=tiny", "split=last", "optimizer=lion", "scheduler=decay"]
    parts += ["callbacks=notes", "callbacks.notes.path=notes.txt", "logger=own", "trainer.gradient_clip_val=2"]
    more = [f"data.root={study}", "trainer.max_epochs=3", "trainer.patience=null", *QUICK]
    assert main(["train", "-cd", "mine", *parts, *more, "out=run"]) == 0
    run = Run(tmp_path / "run")
    assert (tmp_path / "notes.txt").read_text().splitlines() == [f"SignDescent {lr} 2" for lr in (0.02, 0.01, 0.005)]
    assert (set(run.predictions["subject"]), run.results["tested_on"]) == ({"4", "5"}, "the last people")
    assert (run.results["data"], run.results["model"]) == ("Lab", "Tiny")
    assert weights(run)["mean"].shape == (1, 4, 1)
    logged = pd.read_csv(tmp_path / "run/logs/own/results/version_0/metrics.csv")
    assert logged["test/balanced_accuracy"][0] == run.results["metrics"]["balanced_accuracy"]

    assert main(["evaluate", "run=run", "--trust", "out=again"]) == 0
    again = pd.read_csv(tmp_path / "again/predictions.csv")
    np.testing.assert_allclose(again["p_c0"], run.predictions["p_c0"], atol=1e-5)
    assert main(["evaluate", "run=run", "--trust", f"data.root={study}", "data.prefix=p", "out=other"]) == 0
    assert "stored predictions" not in capsys.readouterr().err

    # The model and the features open without the user's files.
    shutil.rmtree(mine)
    del sys.modules["nets"]
    assert load(run, trust=True).ensemble.probabilities(np.ones((1, 4, 256), "f4")).shape == (1, 2)


def test_a_change_of_code_makes_another_run(mine, study, capsys):
    line = ["train", "-cd", "mine", "data=custom", f"data.root={study}", "model=tiny", "debug=fdr", *QUICK, "out=run"]
    assert main(line) == 0
    assert main(line) == 0
    (mine / "nets.py").write_text((mine / "nets.py").read_text().replace(".square()", ".abs()"))
    del sys.modules["nets"]
    assert main(line) == 1
    assert "other settings (model._code_" in capsys.readouterr().err


def test_a_layer_among_the_settings_is_made_anew_for_each_fold(mine, study):
    from mindstate.jobs.plan import make_plan

    layer = "+model.activation={_target_:torch.nn.PReLU,init:0.5}"
    job = make_plan(composed("data=custom", f"data.root={study}", "model=tiny", layer, *QUICK))
    first, second = (job.user_model.build(job.datamodule(0).extractor).activation for _ in range(2))
    assert first is not second
    assert torch.equal(first.weight, torch.tensor([0.5]))


def test_an_estimator_named_in_a_config(mine, study):
    steps = "[{_target_: sklearn.preprocessing.StandardScaler}, {_target_: sklearn.linear_model.LogisticRegression}]"
    write(mine / "model/linear.yaml", f"_target_: sklearn.pipeline.make_pipeline\n_args_: {steps}")
    line = ["train", "-cd", "mine", "data=custom", f"data.root={study}", "model=linear", "features=bandpower"]
    assert main([*line, *QUICK, "out=run"]) == 0
    assert Run("run").results["metrics"]["balanced_accuracy"] > 0.8
    assert load("run", trust=True).ensemble.probabilities(np.ones((1, 4, 256), "f4")).shape == (1, 2)


@pytest.mark.parametrize(
    "group",
    slow_except(
        ["data", "callbacks"], ["model", "features", "data", "split", "optimizer", "scheduler", "logger", "callbacks"]
    ),
)
def test_a_stored_run_imports_nothing_without_trust(group, run, study, mine, tmp_path, capsys):
    (tmp_path / "nets.py").write_text("open('imported', 'w').close()\nTiny = print")
    copy = shutil.copytree(run.path, tmp_path / "copy")
    settings = yaml.safe_load((copy / "config.yaml").read_text())
    settings[group]["_target_"] = "nets.Tiny"
    (copy / "config.yaml").write_text(yaml.safe_dump(settings))

    needs_trust = group in ("model", "features", "data", "split")
    assert main(["evaluate", "run=copy", "out=a"]) == needs_trust
    assert ("--trust" in capsys.readouterr().err) == needs_trust
    if needs_trust:
        assert main(["evaluate", "run=copy", f"data.root={study}", "out=b"]) == (group != "split")
        assert main(["predict", "copy", str(study / "p0_c0_0.csv")]) == (group in ("model", "features"))
    assert not (tmp_path / "imported").exists()


def test_a_checkpoint_makes_no_optimiser_of_a_strangers_without_trust(mine, tmp_path):
    from mindstate.training.classifier import Classifier

    module = Classifier(torch.nn.Linear(2, 2), n_outputs=2, optimizer={"_target_": "nets.SignDescent"})
    with pytest.raises(MindstateError, match="module.trust = True"):
        module.configure_optimizers()
