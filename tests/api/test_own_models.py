import json
import shutil
from functools import partial

import lightning
import numpy as np
import pytest
import pytorch_lightning
import torch
from helpers import slow
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback, LearningRateMonitor, ModelCheckpoint
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import LinearSVC
from torch import nn

import mindstate
from mindstate import MindstateError
from mindstate.cli import main
from mindstate.results.predictions import read_table

QUICK = ["window.seconds=1", "split.n_folds=3", "trainer.lr=0.03", "trainer.batch_size=16", "trainer.max_epochs=4"]


def train(out, study, model, *overrides, **options):
    settings = ["data=custom", f"data.root={study}", "report.html=false", *QUICK, *overrides]
    return mindstate.train(*settings, model=model, out=out, **options)


class PowerNet(nn.Module):
    """Its layers have names that mean something else in our own models."""

    def __init__(self, n_chans, n_times, n_outputs, sfreq, width=8):
        super().__init__()
        assert (n_chans, n_times, n_outputs, sfreq) == (4, 256, 2, 256)
        self.embed = nn.Conv2d(1, width, (n_chans, 17))
        self.stages = nn.ModuleList([nn.Identity()])
        self.attention = self.vote = nn.Linear(width, n_outputs)

    def forward(self, x):
        return self.vote(self.embed(x[:, None]).view(len(x), -1, 240).square().mean(-1).log())


class Silent(lightning.LightningModule):
    """It logs nothing, validates nothing, and keeps an object among its hyperparameters."""

    def __init__(self, activation=np.tanh, **sizes):
        super().__init__()
        self.save_hyperparameters()
        self.network = PowerNet(**sizes)

    def forward(self, x):
        return self.network(x)

    def training_step(self, batch, batch_idx):
        x, y = batch
        return nn.functional.cross_entropy(self(x), y)

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.03)


def riemannian(classifier=None):
    return make_pipeline(Covariances(), TangentSpace(), classifier or LogisticRegression())


@pytest.mark.parametrize(
    "model", [PowerNet, slow(Silent), slow(riemannian())], ids=["network", "lightning", "estimator"]
)
def test_it_gets_statistics_and_a_report_and_opens_only_with_trust(model, study, tmp_path, capsys):
    run = train(tmp_path / "run", study, model, "report.html=true", "trainer.refit=true")
    assert run.results["statistics"]["balanced_accuracy"] > 0.8
    assert run.results["statistics"]["p_value"] < 0.05
    assert f"{run.results['model']} told apart" in (run.path / "report.html").read_text()
    assert all(isinstance(v, torch.Tensor) for v in torch.load(run.fold(0) / "model.pt", weights_only=True).values())
    assert main(["compare", str(run.path), "--out", str(tmp_path / "compared")]) == 0

    calm = str(study / "p0_c0_0.csv")
    with pytest.raises(MindstateError, match="trust=True"):
        mindstate.load(run)
    for line in (["predict", str(run.path), calm], ["export", str(run.path)], ["evaluate", f"run={run.path}"]):
        assert main(line) == 1
        assert "--trust" in capsys.readouterr().err
    assert mindstate.load(run, trust=True).predict(calm).verdict == "calm"
    assert main(["predict", str(run.path), calm, "--trust", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["verdict"] == "calm"
    assert main(["evaluate", f"run={run.path}", f"out={tmp_path}/again", "--trust"]) == 0
    again = read_table(tmp_path / "again/predictions.csv")
    np.testing.assert_allclose(again["p_calm"], run.predictions["p_calm"], atol=1e-5)


def test_an_estimator_predicts_what_scikit_learn_does_on_the_same_windows(study, tmp_path):
    estimator = riemannian()
    run = train(tmp_path, study, estimator, "fold=0")
    data = mindstate.make_datamodule("data=custom", f"data.root={study}", *QUICK, "features=raw")
    assert not hasattr(estimator[-1], "coef_")
    rows = np.union1d(data.fold.train, data.fold.val)
    estimator.fit(data.reader.features(rows).double().numpy(), data.study.labels[rows])
    temperature = torch.load(run.fold(0) / "model.pt", weights_only=True)["temperature"].item()
    margins = estimator.decision_function(data.reader.features(data.fold.test).double().numpy())
    expected = 1 / (1 + np.exp(-margins / temperature))
    np.testing.assert_allclose(run.table("folds/0/predictions.csv")["p_calm"], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "override"),
    [
        (riemannian(LinearSVC()), "adapt=recenter"),
        slow(GridSearchCV(riemannian(), {"logisticregression__C": [0.1, 1]}, cv=GroupKFold(2)), "split=loso"),
        slow(
            make_pipeline(FunctionTransformer(lambda x: np.log(np.diff(x).var(-1) / x.var(-1))), LinearSVC()),
            "adapt=finetune",
        ),
        (LogisticRegression(), "features=bandpower"),
        slow(partial(PowerNet, width=6), "adapt=finetune"),
    ],
)
@pytest.mark.filterwarnings("ignore:The run is marked as confounded")
def test_other_kinds_of_model_and_protocol(model, override, study, tmp_path):
    assert train(tmp_path, study, model, override, "adapt.seconds=3").results["metrics"]["balanced_accuracy"] > 0.8


def test_nothing_of_an_untrusted_run_is_imported_or_unpickled(study, tmp_path, monkeypatch):
    run = train(tmp_path / "run", study, PowerNet, "trainer.max_epochs=1")
    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'sprung')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    (run.path / "model_class.pkl").write_bytes(b"ctrap\nanything\n.")
    config = (run.path / "config.yaml").read_text()
    for changed in (config.replace(run.config.model.target, "trap.Net"), config.replace("_target_", "other")):
        (run.path / "config.yaml").write_text(changed)
        with pytest.raises(MindstateError):
            mindstate.load(run.path)
        assert main(["compare", str(run.path), "--out", str(tmp_path / "compared")]) == 0
    assert not (tmp_path / "sprung").exists()


@pytest.mark.slow
def test_a_run_keeps_its_class_and_never_mixes_with_a_changed_one(study, tmp_path):
    def version(power):
        class Net(nn.Module):
            def __init__(self, n_chans, n_outputs):
                super().__init__()
                self.dense = nn.Linear(n_chans, n_outputs)

            def forward(self, x):
                return self.dense(x.abs().pow(power).mean(-1))

        return Net

    run = train(tmp_path / "run", study, version(1), "trainer.max_epochs=1")
    assert train(run.path, study, version(1), "trainer.max_epochs=1").predictions.equals(run.predictions)
    with pytest.raises(MindstateError, match="other settings .model.digest"):
        train(run.path, study, version(2), "trainer.max_epochs=1")
    moved = shutil.copytree(run.path, tmp_path / "moved")
    assert main(["evaluate", f"run={moved}", f"out={tmp_path}/again", "--trust"]) == 0
    np.testing.assert_allclose(
        read_table(tmp_path / "again/predictions.csv")["p_calm"], run.predictions["p_calm"], atol=1e-5
    )
    train(tmp_path / "c", study, riemannian(LogisticRegression(C=1)))
    with pytest.raises(MindstateError, match="other settings"):
        train(tmp_path / "c", study, riemannian(LogisticRegression(C=2)))


@pytest.mark.slow
def test_lightnings_callbacks_start_afresh_in_each_fold(study, tmp_path):
    best = ModelCheckpoint(monitor="val/loss")
    callbacks = [EarlyStopping("val/loss", min_delta=99, patience=2), best, LearningRateMonitor()]
    run = train(tmp_path, study, PowerNet, "trainer.patience=null", "trainer.refit=true", callbacks=callbacks)
    assert [len(run.table(f"folds/{fold}/curves.csv")) for fold in range(3)] == [3, 3, 3]
    assert len(list(run.path.glob("logs/[0-2]/classifier/version_0/checkpoints/*.ckpt"))) == 3
    assert torch.load(best.best_model_path, weights_only=True)["hyper_parameters"]["n_outputs"] == 2


class Habits(Silent):
    """It augments with NumPy after the transfer, builds its loss late, and has a schedule that waits for a score."""

    def setup(self, stage):
        self.loss = nn.CrossEntropyLoss(torch.ones(2))

    def on_after_batch_transfer(self, batch, dataloader_idx):
        x, y = batch
        return {"x": x * np.random.uniform(0.9, 1.1), "y": y}  # noqa: NPY002

    def training_step(self, batch, batch_idx):
        return self.loss(self(batch["x"]), batch["y"])

    def configure_optimizers(self):
        optimizer = torch.optim.Adam(self.parameters(), np.float64(0.03))
        plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": plateau, "monitor": "val/loss"}}


@pytest.mark.slow
def test_a_lightning_module_keeps_its_habits_and_resumes_exactly(study, tmp_path):
    epochs = []

    def note(trainer, module):
        epochs.append(trainer.current_epoch)
        if len(epochs) == 3:
            raise KeyboardInterrupt

    settings = ["split.n_folds=2", "trainer.refit=true"]
    unbroken = train(tmp_path / "a", study, Habits, *settings)
    callbacks = [LambdaCallback(on_train_epoch_start=note)]
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "b", study, Habits, *settings, callbacks=callbacks)
    assert train(tmp_path / "b", study, Habits, *settings, callbacks=callbacks).predictions.equals(unbroken.predictions)
    assert epochs[:5] == [0, 1, 2, 2, 3]
    assert mindstate.load(unbroken, trust=True).predict(study / "p0_c0_0.csv").probabilities["calm"] > 0.5


def test_a_changed_block_or_setting_makes_another_run(study, tmp_path):
    settings = {"width": 4}

    class Block(nn.Module):
        def forward(self, x):
            return x.std(-1)

    def network(n_chans, n_outputs):
        return nn.Sequential(Block(), nn.Linear(n_chans, n_outputs), nn.Dropout(0.0 * settings["width"]))

    train(tmp_path, study, network, "trainer.max_epochs=1", "fold=0")
    settings["width"] = 5
    with pytest.raises(MindstateError, match="model.digest"):
        train(tmp_path, study, network, "trainer.max_epochs=1", "fold=0")
    settings["width"] = 4
    Block.forward = lambda self, x: x.var(-1)
    with pytest.raises(MindstateError, match="model.layers"):
        train(tmp_path, study, network, "trainer.max_epochs=1", "fold=0")


class OtherPackage(pytorch_lightning.LightningModule):
    pass


class NoOptimiser(Silent):
    configure_optimizers = lightning.LightningModule.configure_optimizers


def sequential(*layers):
    return lambda: nn.Sequential(*layers)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sequential(nn.Flatten(), nn.Linear(1024, 5)), r"shape \(3, 5\).*need the shape \(3, 2\)"),
        (sequential(nn.Linear(256, 2)), r"shape \(3, 4, 2\)"),
        (sequential(nn.Linear(7, 2)), r"fails on a batch of shape \(3, 4, 256\)"),
        (sequential(nn.LSTM(256, 2)), "gives a tuple"),
        (OtherPackage, "from lightning.pytorch"),
        (NoOptimiser, "without configure_optimizers"),
        (nn.Linear, "needs in_features, out_features"),
        (nn.Linear(3, 2), "Pass the class"),
        (LogisticRegression, r"model=LogisticRegression\(\)"),
        (LogisticRegression(), "Vectorizer"),
        (LinearRegression(), "no classifier"),
        (3, "model=3 is no model"),
    ],
)
def test_a_model_that_cannot_work_is_refused_with_the_remedy(model, message, study, tmp_path):
    with pytest.raises(MindstateError, match=message):
        train(tmp_path, study, model)
