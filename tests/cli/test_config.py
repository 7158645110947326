import inspect
import subprocess
import sys

import pytest
from helpers import REPO, command

from mindstate.cli import main
from mindstate.config import Config
from mindstate.config._compose import OwnConfigs, compose_config, composed
from mindstate.config._compose.presets import table_of
from mindstate.config._parts import registry


def names(group):
    return sorted(path.stem for path in (REPO / "conf" / group).glob("*.yaml"))


def test_the_yaml_and_the_typed_settings_have_the_same_defaults():
    essence = compose_config(["clean.variance_sd=null", "recipe=plain"]).defining_settings()
    assert set(essence) == {"features", "model"}  # their options are checked below


VARIANTS = {"compact_scalogram", "coupled_scalogram", "aci2019", "unaveraged_mesh"}


@pytest.mark.parametrize("name", sorted(set(names("features")) - VARIANTS))
def test_features_yaml_lists_the_constructors_defaults(name):
    chosen = compose_config([f"features={name}"]).features
    part = registry.find("features", chosen.name)
    defaults = {p.name: p.default for p in inspect.signature(part).parameters.values() if p.kind is p.KEYWORD_ONLY}
    if name in ("covariance", "views"):  # a stored run lacks this option, and must keep all of its channels
        assert defaults["n_components"] is None
        defaults["n_components"] = 32
    assert registry.check_options(part, "features", chosen.options) == defaults


GROUPS = "data model split trainer experiment optimizer scheduler callbacks logger debug search augment recipe".split()


@pytest.mark.parametrize("override", [f"{group}={name}" for group in GROUPS for name in names(group)])
@pytest.mark.slow
def test_every_choice_composes_and_survives_being_saved(override):
    table = table_of(composed([override], OwnConfigs())) if "_table" in override else None
    for row in [[f"table.row={name}"] for name in table.rows] if table else [[]]:
        config = compose_config([override, *row])
        assert Config.model_validate(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trainer.max_epoch=3", "Did you mean trainer.max_epochs?"),
        ("model.dropuot=0.1", "Did you mean model.dropout?"),
        ("+window.secs=1", "window.secs is not a setting"),
        ("window.overlap=1", "window.overlap=1 is not possible"),
        ("model.dropout=2", "dropout=2"),
        ("model.sequence=both", "model.sequence=both is not possible"),
        ("+model.width=2", "model.width is not a setting"),
        ("model=cnn", "Choose from: "),
        ("seed", "key=value"),
        ("+trainer.gradient_clip=1", "Did you mean trainer.gradient_clip_val?"),
        ("+trainer.limit_test_batches=2", "Every test window is scored"),
        ("trainer.enable_checkpointing=false", "through checkpoints"),
        ("+trainer.strategy=ddp", "use trainer=ddp"),
        ("+trainer.limit_val_batches=0", "Validation chooses the epoch"),
        ("+trainer.gradient_clip_algorithm=tight", "Lightning refuses trainer.gradient_clip_algorithm=tight"),
        ("+split.folds=3", "split.folds is not a setting"),
        ("+logger.projekt=a", "Did you mean logger.project?"),
        ("+optimizer.speed=3", "optimizer.speed is not a setting here"),
        ("+callbacks.stop.patience=3", "callbacks.stop needs a _target_"),
        ("+model._target_=nowhere.Net", "model._target_=nowhere.Net cannot be imported"),
        ("+split._target_=pathlib.Path", "not a subclass of Protocol"),
        ("search.n_trials=3", "With search=optuna"),
        ("--config-dir=nowhere", "--config-dir nowhere does not exist"),
        ("--config-name=nothing", "--config-name nothing is not in"),
    ],
)
def test_a_mistake_fails_before_any_work(override, message, tmp_path, capsys):
    assert main(["train", override, f"data.root={tmp_path}/none", f"out={tmp_path}/out"]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("argument", ["--help", "window.overlap=2", "sede=1"])
def test_help_and_mistakes_import_nothing_heavy(argument, tmp_path):
    line = [sys.executable, "-X", "importtime", REPO / "train.py", argument]
    done = subprocess.run(line, capture_output=True, text=True, cwd=tmp_path)
    assert "Traceback" not in done.stderr
    assert not {"torch", "mne", "numpy", "pandas"} & {
        row.rpartition("|")[2].strip() for row in done.stderr.splitlines()
    }


@pytest.mark.slow
def test_training_prints_one_table_and_says_simulated(tmp_path):
    small = ["data.simulate.n_subjects=3", "data.simulate.n_trials=1", "features=raw", "trainer.max_epochs=1"]
    done = command(*small, "out=my run (1)", "logger=wandb", cwd=tmp_path, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr
    assert "Simulated data" in done.stdout
    assert "Run folder: my run (1)" in done.stdout
    assert "logging is offline" in done.stderr
    assert len(done.stderr.splitlines()) < 12
    assert [path.name for path in tmp_path.iterdir()] == ["my run (1)"]
    for name in ("config.yaml", "results.json", "predictions.csv", "splits.csv", "subjects.csv"):
        assert "simulated" in (tmp_path / "my run (1)" / name).read_text()


@pytest.mark.parametrize("data", ["custom", "concealed_information", "attention_types"])
def test_the_users_markers_replace_the_datasets(data):
    assert compose_config([f"data={data}", "data.events={5:a,S7:b}"]).data.events == {"5": "a", "S7": "b"}
