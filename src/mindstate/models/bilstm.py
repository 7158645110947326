"""Two BiLSTM layers on the signal itself (De Lorenzo et al. 2021)."""

import math

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from mindstate.config import Share
from mindstate.config._phrases import Usage
from mindstate.models._shared.base import Stage
from mindstate.models._shared.electrodes import ElectrodeVote, classify_each
from mindstate.models._shared.recurrent import Recurrent


class BiLstm(nn.Module):
    """Read the signal with two bidirectional LSTM layers, on all channels together or on each by itself.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The samples in a window.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz. This network does not use it.
    n_hidden : int
        The units of each LSTM layer, in each direction.
    dropout : float
        The share of units dropped in training, before the dense layer.
    max_steps : int
        The most steps that the LSTM takes. A step is one sample, or several where the window has more than this.
        Samples at the end that do not fill a step are left out.
    per_electrode : bool
        Whether each electrode has a network of its own, so that the electrodes can be ranked.
    n_best : int
        With `per_electrode`, how many electrodes vote.

    References
    ----------
    De Lorenzo et al. 2021. Deep Neural Network modeling using CNN and BiLSTM for online Passive EEG Brain-Computer
    Interface to classify Mental Workload.
    """

    accepts = ("signal",)

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        *,
        n_hidden: PositiveInt = 64,
        dropout: Share = 0.5,
        max_steps: PositiveInt = 64,
        per_electrode: bool = False,
        n_best: PositiveInt = 1,
    ) -> None:
        super().__init__()
        self.step = math.ceil(n_times / max_steps)  # in samples
        n_networks = n_chans if per_electrode else 1
        n_inputs = self.step if per_electrode else n_chans * self.step
        self.networks = nn.ModuleList(
            Recurrent(n_inputs, n_hidden, n_outputs, dropout, both_ways=True) for _ in range(n_networks)
        )
        self.vote = ElectrodeVote(n_chans, n_best) if per_electrode else None
        self.stages = [Stage(step=classify_each) if per_electrode else Stage()]

    def _steps(self, x: Tensor) -> Tensor:
        """Cut windows into steps: (batch, n_steps, n_chans, samples in a step)."""
        n_steps = x.shape[-1] // self.step
        whole_steps = x[..., : n_steps * self.step]
        return whole_steps.unflatten(-1, (-1, self.step)).transpose(1, 2)

    def electrode_logits(self, x: Tensor) -> Tensor:
        """Classify each window from each electrode alone. This needs `per_electrode`.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The scaled signal.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_outputs)
            The logits of each electrode's network.
        """
        steps_by_electrode = self._steps(x).unbind(2)
        logits = [network(steps) for network, steps in zip(self.networks, steps_by_electrode, strict=True)]
        return torch.stack(logits, dim=1)

    def forward(self, x: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The scaled signal.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        if self.vote is not None:
            return self.vote(self.electrode_logits(x))
        steps = self._steps(x).flatten(2)
        return self.networks[0](steps)

    @staticmethod
    def _phrase(usage: Usage) -> str:
        text = (
            "two bidirectional LSTM layers of {n_hidden} units in each direction (after De Lorenzo et al. 2021), "
            "over at most {max_steps} steps, with a dropout of {dropout}"
        )
        if usage["per_electrode"]:
            text += ". Each electrode had its own network, and the best {n_best} on validation data voted"
        return usage.fill(text)


PART = BiLstm
