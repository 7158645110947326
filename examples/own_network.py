"""Test a network of your own on people whom it never saw. The cohort is simulated."""

from torch import nn

import mindstate


class PowerNet(nn.Module):
    """Learned filters, their log power, and a linear classifier."""

    def __init__(self, n_chans, n_times, n_outputs, sfreq):
        super().__init__()
        self.filters = nn.Conv1d(n_chans, 16, kernel_size=round(sfreq / 8))
        self.dense = nn.Linear(16, n_outputs)

    def forward(self, x):  # (batch, n_chans, n_times) -> logits (batch, n_outputs)
        power = self.filters(x).square().mean(dim=-1)
        return self.dense(power.log())


run = mindstate.train("data=muse_sabotage", "window.seconds=1", "trainer.lr=0.01", model=PowerNet)

print(f"Balanced accuracy on unseen simulated people: {run.results['statistics']['balanced_accuracy']:.2f}")
print(f"Report: {run.path / 'report.html'}")
run.plot("subjects").savefig("runs/own_network.png", dpi=150)
