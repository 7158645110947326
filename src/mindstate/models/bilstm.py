"""Two BiLSTM layers on the signal itself (De Lorenzo et al. 2021)."""

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from mindstate.config import Share
from mindstate.models.base import Stage
from mindstate.models.electrodes import ElectrodeVote, classify_each
from mindstate.models.recurrent import Recurrent


class BiLstm(nn.Module):
    """A step is one sample, or several where the window has more than `max_steps`.

    With `per_electrode`, each electrode has a network of its own, and the `n_best` of them predict.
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
        self.step = -(-n_times // max_steps)
        n_networks, n_inputs = (n_chans, self.step) if per_electrode else (1, n_chans * self.step)
        self.networks = nn.ModuleList(
            Recurrent(n_inputs, n_hidden, n_outputs, dropout, True) for _ in range(n_networks)
        )
        self.vote = ElectrodeVote(n_chans, n_best) if per_electrode else None
        self.stages = [Stage(step=classify_each) if per_electrode else Stage()]

    def _steps(self, x: Tensor) -> Tensor:
        """(batch, n_steps, n_chans, samples in a step)."""
        return x[..., : x.shape[-1] // self.step * self.step].unflatten(-1, (-1, self.step)).transpose(1, 2)

    def electrode_logits(self, x: Tensor) -> Tensor:
        return torch.stack([net(own) for net, own in zip(self.networks, self._steps(x).unbind(2), strict=True)], dim=1)

    def forward(self, x: Tensor) -> Tensor:
        return self.vote(self.electrode_logits(x)) if self.vote else self.networks[0](self._steps(x).flatten(2))


PART = BiLstm
