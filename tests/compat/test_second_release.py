"""What commit d95d181 offered and wrote. Its fixtures are never generated again.

The archives unpack into one folder. `expected/NAME.json` says how `runs/NAME` was trained and opened, and
`expected/NAME.csv` holds the windows that it predicted. Paths inside the files were made relative afterwards.
"""

import inspect
import json
import sys
import zipfile
from dataclasses import replace
from functools import reduce
from importlib import import_module
from pathlib import Path

import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mindstate
from mindstate.cli import main
from mindstate.datasets import from_arrays
from mindstate.results.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")  # the studies are tiny

FIXTURES = Path(__file__).parents[1] / "fixtures"
NAMES = json.loads((FIXTURES / "names_v1_d95d181.json").read_text(encoding="utf-8"))
TOLERANCE = 0.001

MODELS = ["anfis", "autoencoder_mlp", "cnn_lstm_att", "emd_lda", "nda_knn", "qda", "recommended"]
MODELS += ["recommended_multiview", "riemann"]
FROM_CONFIG = [*MODELS, "baseline", "finetune", "items", "mirrored", "refit", "search", "simulated"]

needs_their_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds bytecode of Python 3.11")
NOTEBOOK_CLASS = pytest.param("notebook_class", marks=needs_their_python)
OWN_PARTS = pytest.param("own_parts", marks=needs_their_python)
NEED_TRUST = ["pipeline", NOTEBOOK_CLASS, OWN_PARTS]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """The archives' files. Each unfinished run is resumed by one test only, so the tests share them."""
    folder = tmp_path_factory.mktemp("second_release")
    for path in FIXTURES.glob("runs_v1_d95d181_*.zip"):
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
    return folder


@pytest.fixture
def runs(unpacked, monkeypatch):
    monkeypatch.chdir(unpacked)  # their data.root is relative
    monkeypatch.setattr(sys, "path", list(sys.path))  # --config-dir adds its folder
    yield unpacked / "runs"
    sys.modules.pop("lab_parts", None)


def expected(name):
    return json.loads(Path(f"expected/{name}.json").read_text(encoding="utf-8"))


def contents(folder):
    """A run's files, without its locks and what a repeated command adds to a run of that release."""
    added = {folder / name for name in ("methods.md", "references.bib", "curves/seconds.csv")}
    files = [path for path in set(folder.rglob("*")) - added if path.is_file() and path.suffix != ".lock"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def assert_same_windows(found, stored):
    columns = ["start", "stop", *(column for column in stored if column.startswith("p_"))]
    np.testing.assert_allclose(found[columns].to_numpy(float), stored[columns].to_numpy(float), rtol=0, atol=TOLERANCE)


def study_in_memory():
    with np.load("arrays.npz") as stored:
        ch_names = ["TP9", "AF7", "AF8", "TP10"]
        return from_arrays(stored["X"], stored["y"], subjects=stored["subjects"], sfreq=128, ch_names=ch_names)


def notebook_class():
    namespace = {"__name__": "__main__"}
    exec(compile(Path("notebook.py").read_text(encoding="utf-8"), "notebook.py", "exec"), namespace)
    return namespace["WaveletNet"]


def parse_signature(text):
    """Read a signature such as `a,b=,*,c=`, in which `=` marks a default."""
    return inspect.signature(eval(f"lambda {text.replace('=', '=None')}: None"))


def signature_changes(old, new):
    """Say how a call that suited the old signature may fail on the new one."""
    new_kinds = {parameter.kind for parameter in new.parameters.values()}
    new_positional = [p for p in new.parameters.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    served = set()
    for position, was in enumerate(old.parameters.values()):
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            is_pydantics = was.name == "data"  # it shows **data until it has built the class, and then the fields
            if was.kind not in new_kinds and not is_pydantics:
                yield f"{was} is gone"
            elif was.kind is was.VAR_POSITIONAL and len(new_positional) > position:
                yield f"{new_positional[position].name} has come before {was}"
            continue
        in_its_place = new_positional[position] if position < len(new_positional) else None
        now = in_its_place if was.kind is was.POSITIONAL_ONLY else new.parameters.get(was.name)
        if now is None:
            yield f"{was.name} is gone"
            continue
        served.add(now.name)
        if was.kind is not was.KEYWORD_ONLY and now is not in_its_place:
            yield f"{was.name} has moved"
        if was.kind is not was.POSITIONAL_ONLY and now.kind not in (now.POSITIONAL_OR_KEYWORD, now.KEYWORD_ONLY):
            yield f"{was.name} is no keyword any more"
        if was.default is not was.empty and now.default is now.empty:
            yield f"{was.name} has lost its default"
    for now in new.parameters.values():
        is_required = now.default is now.empty and now.kind not in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if is_required and now.name not in served:
            yield f"{now.name} is new and required"


def broken_names(path, entries):
    """Say which of a module's names are gone, or refuse their old arguments."""
    try:
        module = import_module(path)
    except ModuleNotFoundError as error:
        if error.name.startswith("mindstate"):  # any other is an extra that is not installed
            yield f"{path}: {error}"
        return
    for entry in entries.split():
        name, _, parameters = entry.partition("(")
        try:
            value = reduce(getattr, name.split("."), module)
        except (AttributeError, ImportError) as error:
            yield f"{path}.{name}: {error}"
            continue
        if parameters and not callable(value):
            yield f"{path}.{name}: cannot be called"
        elif parameters:
            changes = signature_changes(parse_signature(parameters.removesuffix(")")), inspect.signature(value))
            yield from (f"{path}.{name}: {change}" for change in changes)


@pytest.mark.parametrize("kind", ["defined", "imported", "aliases"])
def test_every_name_is_at_its_old_path_and_takes_its_old_arguments(kind):
    listed = NAMES[kind]
    if kind == "aliases":
        listed = {alias: NAMES["defined"][module] for alias, module in listed.items()}
    failures = [failure for path, entries in listed.items() for failure in broken_names(path, entries)]
    assert not failures, "\n".join([f"{len(failures)} failures:", *failures])


@pytest.mark.parametrize("name", [*FROM_CONFIG, "arrays", *NEED_TRUST])
def test_a_stored_run_predicts_as_it_did(name, runs):
    stored = expected(name)
    prediction = mindstate.load(runs / name, **stored["load"]).predict(stored["file"])
    assert_same_windows(prediction.windows, pd.read_csv(f"expected/{name}.csv"))
    assert (prediction.verdict, prediction.item) == (stored["verdict"], stored["item"])
    if stored["items"]:
        assert prediction.items == pytest.approx(stored["items"], abs=TOLERANCE)


def test_names_and_unit_given_by_hand_are_applied_once(runs):
    flags = ["--ch-names", "TP10,AF8,AF7,TP9", "--unit", "mV", "--windows", "windows.csv"]
    assert main(["predict", "runs/mirrored", expected("mirrored")["file"], *flags]) == 0
    assert_same_windows(pd.read_csv("windows.csv"), pd.read_csv("expected/mirrored.csv"))


@pytest.mark.parametrize("name", NEED_TRUST)
def test_a_users_code_opens_only_with_trust(name, runs):
    with pytest.raises(mindstate.MindstateError, match="trust"):
        mindstate.load(runs / name)


@pytest.mark.parametrize("name", [*FROM_CONFIG, "arrays", *NEED_TRUST])
def test_a_stored_run_scores_again_as_it_did(name, runs, tmp_path, monkeypatch, capsys):
    flags = ["--trust"] if expected(name)["load"].get("trust") else []
    if name == "own_parts":
        monkeypatch.setattr(sys, "path", list(sys.path))
        flags += ["--config-dir", "mine"]  # these runs keep no copy of a dataset or a protocol
    assert main(["evaluate", f"run=runs/{name}", f"out={tmp_path}", "report.html=false", *flags]) == 0
    ran_its_models = "stored predictions" not in " ".join(capsys.readouterr().err.split())
    assert ran_its_models == (name != "arrays")
    assert_same_windows(pd.read_csv(tmp_path / "predictions.csv"), Run(runs / name).predictions)


def test_the_output_of_evaluate_is_as_it_was(runs, tmp_path):
    assert main(["evaluate", "run=runs/riemann", f"out={tmp_path}"]) == 0
    before, now = contents(runs / "evaluation"), contents(tmp_path)
    assert set(now) >= set(before)
    assert_same_windows(pd.read_csv(tmp_path / "predictions.csv"), pd.read_csv(runs / "evaluation/predictions.csv"))
    stored, again = json.loads(before["results.json"]), json.loads(now["results.json"])
    assert set(again) >= set(stored)
    assert again["metrics"]["balanced_accuracy"] == pytest.approx(stored["metrics"]["balanced_accuracy"])


def test_stored_runs_are_compared(runs):
    assert main(["compare", str(runs)]) == 0
    ranked = pd.read_csv(runs / "comparison.csv")
    assert set(ranked["run"]) >= {*FROM_CONFIG, "arrays", "notebook_class", "own_parts", "pipeline"}


@pytest.mark.parametrize("name", [*FROM_CONFIG, OWN_PARTS])
def test_a_finished_run_is_recognised_from_its_config(name, runs):
    before = contents(runs / name)
    flags = ["--config-dir", "mine"] if name == "own_parts" else []
    assert main(["train", "--config-dir", f"runs/{name}", *flags, f"out=runs/{name}", "report.html=false"]) == 0
    assert contents(runs / name) == before


@pytest.mark.parametrize("name", ["arrays", "pipeline", NOTEBOOK_CLASS])
def test_a_finished_run_is_recognised_from_the_same_call(name, runs):
    before = contents(runs / name)
    data = study_in_memory() if name == "arrays" else None
    model = make_pipeline(StandardScaler(), LogisticRegression()) if name == "pipeline" else None
    if name == "notebook_class":
        model = notebook_class()
    mindstate.train(*expected(name)["overrides"], data=data, model=model, out=runs / name)
    assert contents(runs / name) == before


def test_a_network_is_recognised_from_the_same_command_though_its_default_features_changed(runs, capsys):
    before = contents(runs / "cnn_lstm_att")
    command = ["train", *expected("cnn_lstm_att")["overrides"], "out=runs/cnn_lstm_att", "report.html=false"]
    assert main(command) == 0
    assert main([*command, "features.n_coupled=2"]) != 0
    assert "features.n_coupled" in capsys.readouterr().err
    assert contents(runs / "cnn_lstm_att") == before


def test_an_interrupted_network_goes_on_from_its_checkpoint(runs, monkeypatch):
    folder, epochs = runs / "unfinished_network", []
    before = contents(folder / "folds/0")
    monkeypatch.setattr(
        lightning.Callback, "on_train_epoch_start", lambda _, trainer, module: epochs.append(trainer.current_epoch)
    )
    assert main(["train", "--config-dir", str(folder), f"out={folder}"]) == 0
    assert epochs[0] == 3
    assert contents(folder / "folds/0") == before
    windows = ["fold", "recording", "start"]
    assert Run(folder).predictions[windows].equals(Run(runs / "cnn_lstm_att").predictions[windows])


def test_an_interrupted_search_keeps_its_folds_and_trials(runs):
    folder = runs / "unfinished_search"
    before = contents(folder)
    assert main(["train", "--config-dir", str(folder), f"out={folder}"]) == 0
    after = contents(folder)
    assert [name for name in before if after.get(name) != before[name]] == []
    assert_same_windows(Run(folder).predictions, Run(runs / "search").predictions)


def test_an_unfinished_run_on_arrays_keeps_its_finished_fold(runs):
    folder = runs / "unfinished_arrays"
    before = contents(folder / "folds/0")
    run = mindstate.train(*expected("arrays")["overrides"], data=study_in_memory(), out=folder)
    assert contents(folder / "folds/0") == before
    assert_same_windows(run.predictions, Run(runs / "arrays").predictions)


def test_a_lightning_checkpoint_gives_the_logits_that_it_did(runs):
    data = mindstate.make_datamodule(*expected("module")["overrides"], fold=0)
    module_class = type(mindstate.make_module(datamodule=data))
    module = module_class.load_from_checkpoint("module.ckpt", map_location="cpu", weights_only=True).eval()
    features, _ = next(iter(data.test_dataloader()))
    with np.load("expected/module.npz") as stored, torch.no_grad():
        np.testing.assert_allclose(module(features), stored["logits"], rtol=0, atol=TOLERANCE)


def test_a_dataset_that_overrides_the_former_jobs_of_a_datamodule_is_obeyed(study, monkeypatch):
    from mindstate.datasets import custom

    class Picky(custom.Custom):
        def load_study(self):
            loaded = super().load_study()
            self.study = replace(loaded, table=loaded.table.query("subject != '01'").reset_index(drop=True))
            return self.study

        def split_study(self):
            self.folds = super().split_study()[:2]
            return self.folds

        def for_fold(self, config, study, fold, seed):
            return super().for_fold(config.with_values({"trainer.batch_size": 7}), study, fold, seed)

    monkeypatch.setattr(custom, "PART", Picky)
    data = mindstate.make_datamodule("data=custom", f"data.root={study}", "features=raw")
    assert (data.study.table["subject"].nunique(), len(data.folds), data.batch_size) == (5, 2, 7)
    assert mindstate.io.table.column_key("A b") == mindstate.io.table.key("A b")
