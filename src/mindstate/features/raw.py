"""The cleaned signal itself."""

from torch import Tensor

from mindstate.features.base import Features


class Raw(Features):
    """Pass the cleaned signal on, for models that learn their own features (`features=raw`).

    A window keeps its shape, (n_chans, n_times), and its unit. There are no options.

    References
    ----------
    The residual network of Zhang et al. 2019 reads this, among others.
    """

    kind = "signal"
    axes = ("n_chans", "n_times")
    _phrase = "the cleaned signal itself"

    def compute(self, x: Tensor) -> Tensor:
        """Return the windows as they are.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_times)
            The same tensor.
        """
        return x


PART = Raw
