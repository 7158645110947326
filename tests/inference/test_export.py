import json

import numpy as np
import onnxruntime
import pytest
from helpers import train
from scipy.signal import sosfilt

from mindstate import load, read_raw
from mindstate.cli import main

MODELS = {
    "cnn_lstm_att": ["model.n_filters=4", "model.n_hidden=8"],
    "cnn_bilstm": ["model.n_filters=2", "model.n_hidden=8"],
    "resnet1d": ["model.n_filters=4"],
    "autoencoder_mlp": ["model.n_code=8"],
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_onnxruntime_and_the_metadata_alone_repeat_predict(name, study, tmp_path):
    settings = [
        "window.seconds=0.125",
        "window.overlap=0",
        "data.crop=[0,3]",
        "trainer.max_epochs=1",
        "trainer.refit=true",
    ]
    run = train(tmp_path, study, f"model={name}", *MODELS[name], *settings, "split.n_folds=2")
    assert main(["export", str(run.path)]) == 0
    session = onnxruntime.InferenceSession(run.path / "model.onnx")
    meta = {key: json.loads(text) for key, text in session.get_modelmeta().custom_metadata_map.items()}
    raw = read_raw(study / "p0_c0_0.csv")
    signal = raw.get_data(meta["channels"]) * 1e6
    signal = np.pad(sosfilt(meta["filters"]["sos"], signal - signal[:, :1]), ((0, 0), (meta["context"],) * 2))
    windows = np.lib.stride_tricks.sliding_window_view(signal, meta["window"] + 2 * meta["context"], axis=1)
    found = session.run(None, {"eeg": windows[:, :: meta["hop"]].swapaxes(0, 1).astype(np.float32)})[0]
    expected = load(run.path).predict(raw).windows[[f"p_{label}" for label in meta["classes"]]]
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert np.ptp(found[:, 0]) > 1e-4


def test_a_classical_model_is_refused(classical_run, capsys):
    assert main(["export", str(classical_run.path)]) == 1
    assert "no network" in capsys.readouterr().err
