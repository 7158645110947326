"""Any classifier of braindecode, by its name. braindecode is an optional extra."""

import warnings
from contextlib import nullcontext

import torch
from torch import Tensor, nn

from mindstate.errors import MindstateError, listing
from mindstate.features.cwt import full_precision

Number = bool | int | float
Arguments = dict[str, Number | list[Number] | None]  # no text: a saved config must not name files or code


class Braindecode(nn.Module):
    """`architecture` names the class, and `arguments` go to its constructor."""

    accepts = ("signal",)
    fixed: str | None = None  # the architecture of a subclass

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        *,
        architecture: str = "EEGNet",
        arguments: Arguments | None = None,
    ) -> None:
        super().__init__()
        name, known = self.fixed or architecture, _architectures()
        if name not in known:
            raise MindstateError(f"braindecode has no model {name}.\nChoose from: {listing(sorted(known), 100)}.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                sizes = {"n_chans": n_chans, "n_times": n_times, "n_outputs": n_outputs, "sfreq": sfreq}
                self.network = known[name](**sizes, **(arguments or {}))
                with torch.no_grad():
                    shape = self.network.eval()(torch.randn(2, n_chans, n_times)).shape
            if shape != (2, n_outputs):
                raise ValueError(f"its output has the shape {tuple(shape)}")
        except Exception as error:  # each architecture fails in its own way
            raise MindstateError(
                f"braindecode's {name} cannot take {n_chans} channels × {n_times} samples with these arguments "
                f"({str(error).partition(chr(10))[0][:160]}).\n"
                "Use a longer window, such as window.seconds=2, or model=resnet1d."
            ) from None
        self.train()

    def forward(self, x: Tensor) -> Tensor:
        # On a CPU, oneDNN can hang while it compiles a bfloat16 depthwise convolution such as EEGNet's.
        with full_precision(x) if x.device.type == "cpu" else nullcontext():
            return self.network(x)


def _architectures() -> dict[str, type[nn.Module]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # deprecations among its own dependencies
            import braindecode.models as models
    except (ImportError, OSError) as error:
        raise MindstateError(
            f"This model needs braindecode, which does not load here ({str(error)[:80]}).\n"
            "Install it in an environment of its own, with `pip install torch==2.14.1 '.[braindecode]'` in the "
            "checkout, or use model=resnet1d."
        ) from None
    found = {name: getattr(models, name) for name in models.__all__}
    return {
        n: c
        for n, c in found.items()
        if isinstance(c, type) and issubclass(c, models.EEGModuleMixin) and issubclass(c, nn.Module)
    }


PART = Braindecode
