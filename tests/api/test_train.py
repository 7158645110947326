import logging
import signal
import warnings

import hydra
import pytest
import torch
from helpers import SMALL_NET
from hydra.core.global_hydra import GlobalHydra
from lightning.pytorch.callbacks import LambdaCallback

import mindstate
from mindstate import MindstateError, MindstateWarning


def process_state():
    names = ["", "lightning", "lightning.pytorch", "lightning.fabric", "mne"]
    loggers = [(log.level, log.propagate, list(log.handlers)) for log in map(logging.getLogger, names)]
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    hooks = (list(warnings.filters), warnings.showwarning)
    return (
        loggers,
        handlers,
        hooks,
        torch.get_num_threads(),
        torch.get_rng_state().tolist(),
        GlobalHydra.instance().hydra,
    )


def test_python_gives_the_command_lines_run_and_leaves_the_process_as_it_was(run, study, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    settings = ["data=custom", f"data.root={study}", *SMALL_NET, "split.n_folds=3", "report.html=false"]
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):  # the caller is a Hydra application
        before = process_state()
        with pytest.raises(KeyboardInterrupt):
            mindstate.train(
                *settings, "trainer.threads=2", out=tmp_path / "a", callbacks=[LambdaCallback(on_train_start=interrupt)]
            )
        assert process_state() == before
        again = mindstate.train(*settings, out=tmp_path / "a")
        mindstate.make_module(datamodule=mindstate.make_datamodule(*settings))
        assert process_state() == before
    assert again.predictions.equals(run.predictions)
    assert again.results["statistics"] == run.results["statistics"]


def test_each_call_gets_a_folder_of_its_own_and_the_studys_warnings(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = ["data=custom", f"data.root={study}", "data.subjects=[01,02]", "model=hjorth_knn", "report.html=false"]
    with pytest.warns(MindstateWarning, match="Too few subjects to spare one"):
        paths = {mindstate.train(*settings).path for _ in range(2)}
    assert {path.parent.name for path in paths} == {"runs"}
    assert len(paths) == 2


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        (["trainer.max_epoch=3"], {}, "Did you mean trainer.max_epochs"),
        ([["split=loso"]], {}, "type list"),
        (["-m"], {}, "in a loop"),
        ([], {"data": {"X": 1}}, "from_arrays or from_mne"),
        ([], {"callbacks": [print]}, "callbacks holds"),
        (["model.dropout=0"], {"model": torch.nn.Linear}, "functools.partial"),
        (["out=a"], {"out": "b"}, "once"),
    ],
)
def test_a_mistake_names_its_argument(overrides, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(MindstateError, match=message):
        mindstate.train(*overrides, **options)
    assert not list(tmp_path.iterdir())
