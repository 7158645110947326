"""Use the Morlet transform as a layer. Gradients pass through it to a spatial filter. The cohort is simulated."""

import torch
from torch import nn

import mindstate
from mindstate.features import MorletCWT


class WaveletNet(nn.Module):
    """Learned mixtures of the channels, their wavelet power, and a linear classifier."""

    def __init__(self, n_chans, n_outputs, sfreq):
        super().__init__()
        freqs = torch.linspace(6, 30, 9)
        self.spatial = nn.Conv1d(n_chans, 2, kernel_size=1, bias=False)
        self.cwt = MorletCWT(sfreq, freqs, n_cycles=freqs / 2)
        self.classify = nn.Sequential(nn.Flatten(), nn.BatchNorm1d(2 * len(freqs)), nn.LazyLinear(n_outputs))

    def forward(self, x):  # (batch, n_chans, n_times)
        power = self.cwt(self.spatial(x))  # (batch, 2, n_freqs, n_times)
        return self.classify(power.mean(dim=-1).log())


run = mindstate.train(
    "data=muse_sabotage", "data.resample=128", "window.seconds=1", "trainer.lr=0.01", model=WaveletNet
)

print(f"Balanced accuracy on unseen simulated people: {run.results['statistics']['balanced_accuracy']:.2f}")
run.plot("learning_curves").savefig("runs/cwt_layer.png", dpi=150)
