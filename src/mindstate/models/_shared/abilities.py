"""What a model may offer beyond its logits.

Each ability is a protocol. A model has the ability if it has the protocol's members, and need not inherit from
anything. A member may be a method or a submodule, and one that is None counts as absent.

Ask with `supports_stages` and its siblings. They give the same answer under every Python, which `isinstance` does not:
from Python 3.12 on it looks members up statically, and so misses the submodules of an `nn.Module`, such as a `vote`.
It also accepts a `vote` that is None.

A network passed as `model=` to `mindstate.train` is asked for its logits alone, since its layers may bear these names
by chance.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeGuard, runtime_checkable

from torch import Tensor

if TYPE_CHECKING:
    from mindstate.models._shared.base import Stage
    from mindstate.models._shared.electrodes import ElectrodeVote


@runtime_checkable
class SupportsStages(Protocol):
    """A network that says how it is trained, such as an autoencoder first and a classifier after it.

    Without this ability, the whole network learns from the labels in one stage.

    Attributes
    ----------
    stages : sequence of Stage
        The rounds of gradient descent, in order. The last one trains the classifier.
    """

    stages: Sequence["Stage"]


@runtime_checkable
class SupportsEmbedding(Protocol):
    """A model that says what fine-tuning to a new person should build on.

    Without this ability, fine-tuning builds on the input of the model's last dense or convolutional layer, or on the
    features if it has no such layer.
    """

    def embed(self, features: Tensor, /) -> Tensor:
        """Compute the representation from which the model classifies.

        Parameters
        ----------
        features : Tensor, shape (batch, ...)
            What the model's `forward` takes.

        Returns
        -------
        Tensor, shape (batch, ...)
            The embedding of each window. Fine-tuning flattens it.
        """


@runtime_checkable
class SupportsAttention(Protocol):
    """A model that says which moments of a window it attends to, which the report then plots."""

    def attention(self, features: Tensor, /) -> Tensor:
        """Compute the weight that the model gives to each step in time.

        Parameters
        ----------
        features : Tensor, shape (batch, ...)
            What the model's `forward` takes.

        Returns
        -------
        Tensor, shape (batch, n_steps)
            Weights that sum to 1 for each window.
        """


@runtime_checkable
class SupportsElectrodeVote(Protocol):
    """A model with a classifier for each electrode, of which the best on validation data predict.

    Attributes
    ----------
    vote : ElectrodeVote
        Combines the electrodes' logits. A model whose `vote` is None does not have this ability.
    """

    vote: "ElectrodeVote"

    def electrode_logits(self, features: Tensor, /) -> Tensor:
        """Classify each window from each electrode alone.

        Parameters
        ----------
        features : Tensor, shape (batch, n_chans, ...)
            What the model's `forward` takes.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_outputs)
            The logits of each electrode's classifier.
        """


def supports_stages(model: object) -> TypeGuard[SupportsStages]:
    """Say whether a model lists the stages of its training."""
    return getattr(model, "stages", None) is not None


def supports_embedding(model: object) -> TypeGuard[SupportsEmbedding]:
    """Say whether a model offers an embedding for fine-tuning."""
    return callable(getattr(model, "embed", None))


def supports_attention(model: object) -> TypeGuard[SupportsAttention]:
    """Say whether a model offers its attention over time."""
    return callable(getattr(model, "attention", None))


def supports_electrode_vote(model: object) -> TypeGuard[SupportsElectrodeVote]:
    """Say whether a model has a classifier for each electrode, and a vote among them."""
    return callable(getattr(model, "electrode_logits", None)) and getattr(model, "vote", None) is not None
