"""The common base of all datasets."""

from mindstate.datasets._catalogue import Catalogue
from mindstate.datasets.datamodule import FoldDataModule


class EEGDataModule(Catalogue, FoldDataModule):
    """The base of all datasets. A dataset says where its files are and what each holds.

    Cleaning, caching, cutting windows, splitting and serving batches are inherited. A subclass overrides only what
    is particular to its files:

    - `entries` lists the recordings in a folder, with their people and labels. By default it reads a manifest.
    - `fetch` downloads or simulates the files, for when the user names no `data.root`.
    - `read` opens a format that `mindstate.read_raw` does not know, and `sidecars` lists any further files it needs.

    To choose the dataset with `data=NAME`, put the class in `mindstate/datasets/NAME.py`, bind it to `PART` there,
    and add `conf/data/NAME.yaml`. Keyword-only arguments of its constructor become settings under `data`.

    Parameters
    ----------
    data : Data
        Which recordings, channels and classes to use.
    window : Window
        The length and the overlap of the windows.
    clean : Clean
        Filters and artefact rules.

    Attributes
    ----------
    credit : str
        Who made the recordings, and under which licence. A run on real recordings carries it along.

    Examples
    --------
    A dataset with a folder for each person, and a file for each class:

    >>> from mindstate.datasets import EEGDataModule, by_pattern
    >>> class MyLab(EEGDataModule):
    ...     credit = "Recordings by my lab."
    ...
    ...     def entries(self, root):
    ...         return by_pattern(root, "{subject}/{label}.edf")
    >>> PART = MyLab
    """
