"""A leaky protocol, which exists to show how much leakage inflates a score."""

from mindstate.splits.base import Protocol


class RandomWindows(Protocol):
    """Shuffle single windows into folds, which leaks (`split=random_windows`).

    Neighbours that share samples land on both sides, so a model can score by recognising the recording. Use it only
    to compare with a paper that split this way. Its folds are not audited, and its runs are marked as leaky.

    Parameters
    ----------
    settings : Split
        The `split` section of the config: `n_folds` or `test_fraction`, `n_repeats`, and the settings of validation.
    seed : int
        It decides the shuffle.
    """

    unit = "window"
    tested_on = "shuffled windows of the training recordings"
    leaky = True
    _phrase = "a random split of single windows"


PART = RandomWindows
