"""What every model must do, and what every combination of dataset, model and split must do."""

from importlib.util import find_spec

import numpy as np
import pytest
import torch
from helpers import REPO, plan, slow_except, train, weights, write_study

from mindstate.config._compose import compose_config
from mindstate.config._parts import registry
from mindstate.datasets.scalers import fit_references
from mindstate.errors import MindstateError, collect_warnings
from mindstate.inference.ensemble import load_pipeline
from mindstate.splits.audit._leakage import audit
from mindstate.training.pipeline import Pipeline, PipelineRunner


def names(group):
    return sorted(path.stem for path in (REPO / "conf" / group).glob("*.yaml"))


EXTRA = ["braindecode", "deep_convnet", "eegnet", "shallow_convnet"]
INSTALLED = find_spec("braindecode") is not None
SPD = ["green", "tsmnet"]
MISSING = ([] if INSTALLED else EXTRA) + ([] if find_spec("spd_learn") else SPD)
MODELS = [name for name in names("model") if name not in MISSING]
MESH = ["model.n_filters=4", "model.n_hidden=16", "model.n_dense=16", "model.dropout=0", "window.seconds=0.125"]
MESH += ["window.overlap=0.5", "trainer.max_epochs=12"]
SMALL = {
    "cnn_lstm_att": ["features.n_freqs=8", "features.max_columns=16", "model.n_hidden=16"],
    "cnn_bilstm_paper": MESH,
    "cnn_lstm_paper": MESH,
    "bilstm": ["model.n_hidden=16", "model.dropout=0.1"],
    "resnet1d_paper": ["model.n_filters=8", "model.dropout=0.1"],
    "autoencoder_mlp": ["features.max_columns=8", "model.n_code=16"],
    "braindecode": ["model.architecture=EEGConformer", "model.arguments={num_layers:1}"],
}


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("planted"), seconds=8, effect=2)


@pytest.mark.parametrize("name", slow_except(["cnn_lstm_att", "riemann"], MODELS))
def test_a_model_learns_a_planted_effect_and_predicts_the_same_once_reloaded(name, planted, tmp_path):
    settings = ["data.resample=128", "window.seconds=1", "window.overlap=0.75", "split.n_folds=3", "fold=0"]
    settings += [
        f"trainer.max_epochs={20 if name in EXTRA else 8}",
        "trainer.patience=null",
        "trainer.batch_size=32",
        "trainer.lr=0.01",
    ]
    settings += ["trainer.precision=32", f"model={name}", *SMALL.get(name, [])]
    run = train(tmp_path, planted, *settings)
    scored = run.table("folds/0/predictions.csv")
    assert (scored["label"] == scored["predicted"]).mean() > 0.85
    assert all(isinstance(value, torch.Tensor) for value in weights(run).values())
    again = plan(planted, *settings)
    pipeline = Pipeline(again.config, again.study.shape).restore(run.fold(0) / "model.pt")
    runner = PipelineRunner(again.study, pipeline)
    runner.references = fit_references(runner, again.config.adapt, again.folds[0].calibration, again.folds[0].test)
    reloaded = runner.logits(again.folds[0].test).softmax(1)
    np.testing.assert_allclose(reloaded, scored[["p_busy", "p_calm"]], atol=1e-5)


@pytest.mark.skipif(INSTALLED, reason="braindecode is installed")
@pytest.mark.parametrize("name", EXTRA)
def test_without_the_extra_its_models_say_how_to_get_it(name, study):
    with pytest.raises(MindstateError, match=r"pip install .*\[braindecode\]"):
        plan(study, f"model={name}")


@pytest.mark.slow
@pytest.mark.parametrize("data", names("data"))
def test_every_combination_is_buildable_or_refused_with_a_reason(data, study, request):
    root = request.getfixturevalue("real") / data if data in ("eegmat", "muse_mental_state", "muse_p300") else None
    few = ["data.subjects=[Subject00,Subject01,Subject02]"] if data == "eegmat" else ["data.simulate.n_subjects=3"]
    found = plan(study if data == "custom" else root, f"data={data}", "model=hjorth_knn", *few)
    table, shape, contexts, refusals = found.study.table, found.study.shape, set(), []
    for model in MODELS:
        try:
            contexts.add(Pipeline(compose_config([f"data={data}", f"model={model}"]), shape).context)
        except MindstateError as refusal:
            has_no_places = data == "emotiv_attention" and model.removesuffix("_paper") in ("cnn_bilstm", "cnn_lstm")
            assert model in EXTRA or (has_no_places and "Use model=bilstm" in str(refusal)), refusal  # noqa: PT017
            refusals.append(str(refusal))
    # A split sees nothing of a model but its context.
    for context in contexts:
        for name in names("split"):
            protocol = registry.find("splits", name)(found.config.split.replace(name=name))
            try:
                with collect_warnings():
                    folds = protocol.folds(table, context, shape.sfreq)
            except MindstateError as refusal:
                assert name in ("cross_session", "cross_study", "within_subject", "trial_kfold"), refusal  # noqa: PT017
                refusals.append(str(refusal))
                continue
            for fold in [] if protocol.leaky else folds[:2]:
                audit(table, fold, context)
    assert all("cannot" in refusal for refusal in refusals)


def test_features_that_a_model_cannot_read_are_refused(study):
    with pytest.raises(MindstateError, match="cannot read features=raw.\nLeave features out, or use features=mesh"):
        plan(study, "model=cnn_lstm", "features=raw")


def test_electrodes_are_chosen_on_validation_and_the_test_table_says_that_it_is_optimistic(study, tmp_path):
    settings = ["model=autoencoder_mlp", *SMALL["autoencoder_mlp"], "model.n_best=1", "window.seconds=1"]
    run = train(tmp_path, study, *settings, "split.n_folds=2", "trainer.max_epochs=2", "trainer.refit=true")
    errors = run.table("folds/0/electrodes.csv").drop_duplicates("channel")
    assert errors.loc[errors["chosen"] == 1, "val_error"].tolist() == [errors["val_error"].min()]
    assert load_pipeline(run, 0).model.vote.weights.tolist() == errors["chosen"].tolist()
    assert "picked on test data" in (run.path / "best_electrodes.csv").read_text()
    assert run.table("folds/0/curves.csv")["stage"].tolist() == ["autoencoder"] * 2 + ["classifier"] * 2
