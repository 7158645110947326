"""Any classifier of braindecode, by its name. braindecode is an optional extra."""

import warnings
from contextlib import nullcontext

import torch
from torch import Tensor, nn

from mindstate.config._phrases import Usage, worded
from mindstate.errors import MindstateError, listing
from mindstate.features.cwt._morlet import full_precision

Number = bool | int | float
Arguments = dict[str, Number | list[Number] | None]  # no text: a saved config must not name files or code

_TRIAL_WINDOWS = 2  # in the batch on which a new network is tried
_MAX_LISTED_NAMES = 100  # enough for all architectures


class Braindecode(nn.Module):
    """One of braindecode's architectures, whose documentation cites the paper of each.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The samples in a window.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz.
    architecture : str
        The name of a class in `braindecode.models`.
    arguments : dict or None
        Further arguments of that class. In a config, each is a number, a boolean, a list of those, or None.

    Raises
    ------
    MindstateError
        If braindecode is not installed, if it has no such architecture, or if the architecture cannot take windows
        of this size with these arguments.
    """

    accepts = ("signal",)
    fixed: str | None = None  # the architecture of a subclass
    _source = ""  # the citation of a fixed architecture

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
        name = self.fixed or architecture
        architectures = _architectures()
        if name not in architectures:
            choices = listing(sorted(architectures), _MAX_LISTED_NAMES)
            raise MindstateError(f"braindecode has no model {name}.\nChoose from: {choices}.")

        sizes = {"n_chans": n_chans, "n_times": n_times, "n_outputs": n_outputs, "sfreq": sfreq}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.network = architectures[name](**sizes, **(arguments or {}))
                _check_output(self.network, n_chans, n_times, n_outputs)
        except Exception as error:  # each architecture fails in its own way
            cause = str(error).partition("\n")[0]
            raise MindstateError(
                f"braindecode's {name} cannot take {n_chans} channels × {n_times} samples with these arguments "
                f"({cause:.160}).\n"
                "Use a longer window, such as window.seconds=2, or model=resnet1d."
            ) from None
        self.train()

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
        # On a CPU, oneDNN can hang while it compiles a bfloat16 depthwise convolution such as EEGNet's.
        precision = full_precision(x) if x.device.type == "cpu" else nullcontext()
        with precision:
            return self.network(x)

    @classmethod
    def _phrase(cls, usage: Usage) -> str:
        name = f"{cls.fixed or usage['architecture']}{cls._source}"
        arguments = worded(usage["arguments"]) if usage["arguments"] else "its default arguments"
        return f"{name} as implemented in braindecode, with {arguments}"


def _check_output(network: nn.Module, n_chans: int, n_times: int, n_outputs: int) -> None:
    """Try a network on noise, in evaluation mode, and refuse it unless it gives one logit for each class."""
    network.eval()
    with torch.no_grad():
        output = network(torch.randn(_TRIAL_WINDOWS, n_chans, n_times))
    if output.shape != (_TRIAL_WINDOWS, n_outputs):
        raise ValueError(f"its output has the shape {tuple(output.shape)}")


def _architectures() -> dict[str, type[nn.Module]]:
    """Import braindecode, and collect its networks by name."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # deprecations among its own dependencies
            import braindecode.models as models
    except (ImportError, OSError) as error:
        raise MindstateError(
            f"This model needs braindecode, which does not load here ({str(error)[:80]}).\n"
            'In the checkout, `make train-braindecode ARGS="…"` or `python3 with_braindecode.py train.py …` sets up an '
            "environment for it and trains there; the latter runs evaluate.py too. In an environment of your own, run "
            "`pip install torch==2.14.1 '.[braindecode]'`. Or use model=resnet1d."
        ) from None

    architectures = {}
    for name in models.__all__:
        exported = getattr(models, name)
        if not isinstance(exported, type):
            continue
        if issubclass(exported, models.EEGModuleMixin) and issubclass(exported, nn.Module):
            architectures[name] = exported
    return architectures


PART = Braindecode
