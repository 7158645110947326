"""Every override takes effect or is refused, on a fresh config and on a saved one."""

import random
import shutil
import sys
from typing import get_args, get_origin

import pytest
import yaml
from helpers import SMALL_NET, plan, slow_except

import mindstate
from mindstate import MindstateError, MindstateWarning
from mindstate.cli import main
from mindstate.config import Config, Data, Search
from mindstate.config._compose import compose_config, conf_dir
from mindstate.config._compose.overrides import MAPPINGS
from mindstate.config._compose.sources import choices_of, take_config_flags

SAVED_WITH = [
    ["data=custom", "data.spans={rest:[0,60],task:[60,120]}", "data.ch_names={A:Fz,B:Cz}", "split.n_folds=3"],
    ["data=muse_p300", "model=riemann", "split=loso", "trainer=ddp", "logger=wandb", "search=optuna", "adapt=recenter"],
    ["model=braindecode", "model.arguments={a:1,b:2}", "optimizer=sgd", "scheduler=step", "callbacks=lr_monitor"],
]
VALUES = {
    "seed": [3, 11],
    "window.seconds": [0.75, 3.0],
    "clean.notch": [[], [50.0]],
    "clean.l_freq": [None, 2.0],
    "clean.drop": [["flat"]],
    "trainer.max_epochs": [2, 17],
    "trainer.patience": [None, 9],
    "trainer.gradient_clip_val": [2],
    "split.n_folds": [2, 7],
    "adapt.seconds": [4.0],
    "augment.gain": [0.0, 0.7],
    "optimizer.lr": [0.3],
    "logger.project": ["mine"],
    "model.dropout": [0.25],
    "features.n_freqs": [5],
    "search.n_trials": [4],
    "data.simulate.n_subjects": [5],
    "data.classes": [["b", "a"]],
    "data.spans": [{"rest": [0, 30]}, {"new": [5, 9], "rest": [0, 5]}],
    "data.events": [{"7": "odd"}],
    "data.ch_names": [{"A": "Oz"}, {"C": "Pz"}, ["Fz", "Cz"]],
    "model.arguments": [{"a": 5}, {"c": 1}],
    "trainer.max_epoch": [1],
}
# The keys that show each group's choice. What a dataset or a model also brings stays as it was saved.
OF_GROUP = {
    "recipe": ("trainer.max_epochs", "trainer.patience", "trainer.lr", "trainer.schedule", "trainer.last_fit"),
    "split": ("split.name",),
    "adapt": ("adapt.name",),
    "logger": ("logger.kind",),
    "trainer": ("trainer.accelerator", "trainer.devices"),
    "search": ("search.name",),
    **{group: (group,) for group in ("data", "model", "features", "optimizer", "scheduler", "callbacks", "augment")},
}


def save(folder, overrides):
    folder.mkdir()
    (folder / "identity.json").write_text("{}")
    (folder / "config.yaml").write_text(yaml.safe_dump(compose_config(overrides).model_dump(mode="json")))
    return take_config_flags(["--config-dir", str(folder)])[0]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    return [save(folder / str(number), overrides) for number, overrides in enumerate(SAVED_WITH)]


def spelt(value):
    return (
        yaml.safe_dump(value, default_flow_style=True).removesuffix("...\n").replace(" ", "").replace("'", "").strip()
    )


def value_of(config, key):
    value = config.model_dump(mode="json")
    for part in key.split("."):
        value = value[part]
    return value


@pytest.mark.parametrize("seed", slow_except([0], range(4)))
def test_a_drawn_override_takes_effect_or_is_refused(seed, saved):
    rng, n_accepted = random.Random(seed), 0
    for _ in range(8):
        start = rng.randrange(len(saved))
        groups = {group: rng.choice(choices_of(group)) for group in rng.sample(sorted(OF_GROUP), 2)}
        values = {key: rng.choice(VALUES[key]) for key in rng.sample(sorted(VALUES), 2)}
        overrides = [f"{key}={spelt(value)}" for key, value in (groups | values).items()]
        try:
            alone = compose_config(overrides)
        except MindstateError:
            alone = None
        for arguments in ([[*SAVED_WITH[start], *overrides]], [overrides, saved[start]]):
            try:
                config = compose_config(*arguments)
            except MindstateError:
                continue
            n_accepted += 1
            for key, value in values.items():
                assert value_of(config, key) == value, arguments
            if alone and len(arguments) == 2:
                for key in (key for group in groups for key in OF_GROUP[group]):
                    assert value_of(config, key) == value_of(alone, key), (key, arguments)
    assert n_accepted >= 4


@pytest.mark.parametrize("group", slow_except(["recipe", "model", "split"], list(OF_GROUP)))
def test_a_choice_replaces_the_saved_one_and_no_other_group(group, saved):
    before = compose_config(["out=a"], saved[0])
    choice = "plain" if group == "recipe" else next(c for c in choices_of(group) if c not in ("auto", "none", "custom"))
    after, alone = (compose_config([f"{group}={choice}", "out=a"], *own) for own in ([saved[0]], []))
    assert [value_of(after, key) for key in OF_GROUP[group]] == [value_of(alone, key) for key in OF_GROUP[group]]
    changed = {name for name in Config.model_fields if getattr(after, name) != getattr(before, name)}
    assert changed <= {"recipe": {"trainer", "augment"}, "model": {"model", "features"}}.get(group, {group})


def test_a_recipe_replaces_the_saved_one_with_its_augmentation(saved):
    plain = compose_config(["recipe=plain"], saved[0])
    assert (plain.trainer, plain.augment) == (Config().trainer, Config().augment)
    fresh, again = compose_config(["model=cnn_lstm_att"]), compose_config(["recipe=across_people"], saved[1])
    assert (again.trainer.replace(devices=1), again.augment) == (fresh.trainer, fresh.augment)


def test_spans_replace_the_saved_ones(saved):
    assert compose_config(["data.spans={rest:[0,30]}"], saved[0]).data.spans == {"rest": [0, 30]}
    assert compose_config(["data.spans={nap:[0,30]}"], saved[0]).data.spans == {"nap": [0, 30]}
    assert list(compose_config(["+data.spans.nap=[0,9]"], saved[0]).data.spans) == ["rest", "task", "nap"]
    with pytest.raises(MindstateError, match=r"Add it with \+data.spans.nap"):
        compose_config(["data.spans.nap=[0,9]"], saved[0])


@pytest.mark.parametrize(("group", "settings"), [("data", Data), ("search", Search)])
def test_every_typed_mapping_is_replaced_whole(group, settings):
    mappings = [
        key for key, info in settings.model_fields.items() if dict in map(get_origin, get_args(info.annotation))
    ]
    assert mappings
    assert {f"{group}.{key}" for key in mappings} <= set(MAPPINGS)


def test_a_choice_that_a_later_config_undoes_is_refused(tmp_path):
    with pytest.raises(MindstateError, match="trainer=gpu has no effect, .* sets trainer.accelerator=cpu"):
        compose_config(["trainer=gpu", "debug=default"])
    (tmp_path / "config.yaml").write_text("augment: {gain: 0.5}\nadapt: {seconds: 3}")
    own, _ = take_config_flags(["--config-dir", str(tmp_path)])
    assert [compose_config(choice, own).augment.gain for choice in ([], ["augment=none"])] == [0.5, 0]


def test_each_job_of_a_sweep_over_a_saved_run_gets_its_own_choice(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", None)  # no part of the command line may read it
    quick = ["fold=0", "trainer.max_epochs=1", "trainer.min_batches=0"]
    assert main(["train", "-cd", str(run.path), "recipe=plain,across_people", *quick, f"out={tmp_path}/a b", "-m"]) == 0
    configs = {path.parent.name[7:12]: yaml.safe_load(path.read_text()) for path in tmp_path.glob("a b/*/config.yaml")}
    assert {name: each["trainer"]["schedule"] for name, each in configs.items()} == {
        "plain": "constant",
        "acros": "cosine",
    }


def test_a_module_takes_only_what_its_datamodule_serves(study):
    data = mindstate.make_datamodule("data=custom", f"data.root={study}", "model=cnn_lstm_att", *SMALL_NET[3:])
    for served in ("features=coupled_scalogram", "features.n_freqs=24", "data=custom", "split=subject_kfold"):
        mindstate.make_module(served, datamodule=data)
    for other in ("features=scalogram", "features.n_freqs=8", "augment=none", "data=eegmat"):
        with pytest.raises(MindstateError, match="Pass it to make_datamodule"):
            mindstate.make_module(other, datamodule=data)
    with pytest.raises(MindstateError, match="setting of mindstate.train"):
        mindstate.make_module("search=optuna", datamodule=data)
    with pytest.warns(MindstateWarning, match="for your Trainer to set"):
        mindstate.make_module("trainer.max_epochs=50", datamodule=data)


def test_a_copy_of_our_folder_composes_every_dataset_and_preset_as_ours_does(tmp_path):
    own, _ = take_config_flags(["--config-dir", str(shutil.copytree(conf_dir(), tmp_path / "copy"))])
    for choice in ("data=muse_p300", "experiment=bablani2018", "experiment=delorenzo2021_general"):
        overrides = [choice, "recipe=across_people", "augment=people", "features=raw", "out=a"]
        assert compose_config(overrides, own) == compose_config(overrides)


def test_the_command_line_overrides_a_choice_in_the_users_file(tmp_path):
    (tmp_path / "tune").mkdir()
    (tmp_path / "tune/riemann.yaml").write_text("# @package _global_\nseed: 4")
    defaults = "defaults: [{model: riemann}, {split: loso}, {optional tune: '${model}'}, {experiment: bablani2018}]\n"
    (tmp_path / "config.yaml").write_text(defaults + "trainer: {accelerator: cpu}\nsplit: {name: loso, n_folds: 3}")
    own, _ = take_config_flags(["--config-dir", str(tmp_path)])
    config = compose_config(["trainer=gpu", "split=within_subject", "experiment=null"], own)
    assert (config.trainer.accelerator, config.split.name, config.split.n_folds) == ("gpu", "within_subject", 3)
    assert (config.seed, config.data.name) == (4, "muse_sabotage")


def test_a_setting_that_plays_no_part_is_named(study):
    unused = plan(study, "model=riemann", "optimizer=sgd", "adapt.seconds=3", "trainer.refit=true").warnings
    assert [text.rpartition(": ")[2] for text in unused if "Without effect" in text] == [
        "optimizer.name, optimizer.momentum, optimizer.nesterov.",
        "adapt.seconds.",
    ]


@pytest.mark.parametrize(
    ("flags", "shown"),
    [("--hydra-help", "hydra/launcher: basic"), ("--info defaults", "model/cnn"), ("-c job -p model", "n_frames: 4")],
)
def test_hydra_answers_its_own_flags(flags, shown, capsys):
    assert main(["train", *flags.split()]) == 0
    assert shown in capsys.readouterr().out
