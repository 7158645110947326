"""Every Python call of the public surface, as a user's script. It prints where mindstate was imported from."""

from pathlib import Path

import edfio
import lightning
import mne
import numpy as np
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mindstate
from mindstate import read_raw
from mindstate.datasets import from_arrays, from_mne
from mindstate.features import MorletCWT
from mindstate.simulate.person import Person

names = ["Fp1", "Cz", "O1", "O2"]
Path("eegmat").mkdir()
for number in range(6):
    person = Person(0, number, names, 128.0)
    for code, alpha in ((1, 1.0), (2, -1.0)):
        signal = person.record(22 * 128, {"alpha": alpha, "beta": -alpha}, 0).signal
        channels = [
            edfio.EdfSignal(x, 128, label=ch, physical_dimension="uV") for x, ch in zip(signal, names, strict=True)
        ]
        edfio.Edf(channels).write(f"eegmat/Subject{number:02d}_{code}.edf")
EEGMAT = ["data=eegmat", "data.root=eegmat", "report.html=false"]

paths = sorted(Path("eegmat").iterdir())
raws = [read_raw(path, sfreq=None) for path in paths]
assert isinstance(raws[0], mne.io.BaseRaw)
assert MorletCWT(128, [6.0, 10.0], 5)(torch.zeros(3, 4, 256)).shape == (3, 4, 2, 256)

X = np.concatenate([1e6 * raw.get_data().reshape(4, 22, 128).swapaxes(0, 1) for raw in raws])
y, ids = np.repeat([0, 1] * 6, 22), np.repeat(range(6), 44)
study = from_arrays(X, y, subjects=ids, sfreq=128, ch_names=names)
run = mindstate.train("model=riemann", "split=loso", data=study, out="runs/a")
assert run.results["metrics"]["balanced_accuracy"] > 0.9
assert (len(run.predictions), run.path) == (len(X), Path("runs/a"))
assert (run.path / "report.html").exists()

pipeline = make_pipeline(Covariances(), TangentSpace(), LogisticRegression())
study = from_mne(raws, subjects=[path.stem[:9] for path in paths], labels=["rest", "task"] * 6)
run = mindstate.train("window.seconds=1", "report.html=false", data=study, model=pipeline)
assert run.results["metrics"]["balanced_accuracy"] > 0.8


class MyNet(torch.nn.Module):
    def __init__(self, n_chans, n_times, n_outputs, sfreq):
        super().__init__()
        self.filters = torch.nn.Conv1d(n_chans, 8, round(sfreq / 8))
        self.dense = torch.nn.Linear(8, n_outputs)

    def forward(self, x):
        return self.dense(self.filters(x).square().mean(-1).log())


callbacks = [EarlyStopping("val/loss")]
run = mindstate.train(
    *EEGMAT, "trainer.lr=0.03", "trainer.batch_size=16", model=MyNet, callbacks=callbacks, out="runs/net"
)
assert run.results["metrics"]["balanced_accuracy"] > 0.9

data = mindstate.make_datamodule(*EEGMAT, "features=scalogram", "features.n_freqs=8", fold=0)
module = mindstate.make_module("model=cnn_lstm_att", datamodule=data)
best = ModelCheckpoint(monitor="val/balanced_accuracy", mode="max")
trainer = lightning.Trainer(max_epochs=2, callbacks=[best], enable_progress_bar=False, accelerator="cpu")
trainer.fit(module, datamodule=data)
assert set(trainer.test(module, datamodule=data, ckpt_path="best")[0]) == {"test/loss", "test/balanced_accuracy"}
probabilities = torch.cat(trainer.predict(module, datamodule=data))
loaded = type(module).load_from_checkpoint(best.best_model_path, weights_only=True)
torch.testing.assert_close(torch.cat(trainer.predict(loaded, datamodule=data)), probabilities)
print(mindstate.__file__)
