"""Test a pyRiemann pipeline on MNE Epochs, leaving one person out at a time. The epochs are simulated."""

import mne
import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mindstate
from mindstate.datasets import from_mne


def simulated_oddball(seed):
    """Simulate noise, with a P300 after each target. Use your own Epochs here."""
    rng = np.random.default_rng(seed)
    times = np.arange(-13, 103) / 128
    codes = rng.choice([1, 2], size=120, p=[0.75, 0.25])
    microvolts = rng.normal(0, 10, (len(codes), 4, len(times)))
    microvolts[codes == 2] += np.outer([1, 3, 4, 2], np.exp(-0.5 * ((times - 0.35) / 0.06) ** 2))
    events = np.column_stack([np.arange(len(codes)) * 256, np.zeros_like(codes), codes])
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 128, "eeg")
    return mne.EpochsArray(microvolts * 1e-6, info, events, times[0], {"standard": 1, "target": 2}, verbose="error")


epochs = [simulated_oddball(seed) for seed in range(6)]
study = from_mne(epochs, subjects=["s1", "s2", "s3", "s4", "s5", "s6"])  # the events' names are the classes

pipeline = make_pipeline(XdawnCovariances(nfilter=2), TangentSpace(), LogisticRegression(class_weight="balanced"))
run = mindstate.train("split=loso", "clean.h_freq=20", data=study, model=pipeline)

print(run.predictions.head())
print(f"Balanced accuracy on unseen simulated people: {run.results['statistics']['balanced_accuracy']:.2f}")

figure = run.plot("roc")
figure.supxlabel("Simulated data", fontsize=7)
figure.savefig("runs/epochs_pyriemann.png", dpi=150)
