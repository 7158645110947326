"""How a network's tensors lie in memory, which depends on the device.

On a CPU and under CUDA, convolutions are fastest with the channels last. On Apple's GPU (MPS), batch normalisation
gives wrong gradients for such an input, and so does an LSTM for an input that is not contiguous, both without an error
(https://github.com/pytorch/pytorch/issues/175189). There, every tensor keeps the plain layout.
"""

from collections.abc import Callable
from typing import Self

import torch
from torch import Tensor, nn


def _memory_format(tensor: Tensor) -> torch.memory_format:
    return torch.contiguous_format if tensor.is_mps else torch.channels_last


def arrange_images(images: Tensor) -> Tensor:
    """Lay out the input of a convolution, (batch, n_maps, height, width), with the channels last, except on MPS."""
    return images.contiguous(memory_format=_memory_format(images))


def arrange_steps(steps: Tensor) -> Tensor:
    """Make the input of an LSTM contiguous on MPS. Elsewhere it stays as it is."""
    return steps.contiguous() if steps.is_mps else steps


def arrange_weights(network: nn.Module) -> None:
    """Lay out the weights of a network's 2D convolutions, in place, as `arrange_images` does their input.

    The network must not call `.view` on the output of a convolution.
    """
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d):
            layer.to(memory_format=_memory_format(layer.weight))  # type: ignore[call-overload]


class PlainLayoutOnMps(nn.Module):
    """The base of a module that holds a network, and undoes channels-last weights when it is moved to MPS.

    A convolution with such weights puts the channels of its output last, whatever the layout of its input.
    """

    # torch sends every move through this method, be it a Trainer's, the user's `.to` or that of a parent module.
    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        super()._apply(fn, recurse)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d) and layer.weight.is_mps:
                arrange_weights(layer)
        return self
