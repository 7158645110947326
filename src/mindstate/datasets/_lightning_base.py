"""The base class of every dataset, which is `LightningDataModule`.

Importing any of Lightning loads all of it, with Matplotlib. That is a third of the start of a job, and a classical
model needs none of it. So the command line defers Lightning, and the datasets then derive from a stand-in until
`join_lightning` puts the real class in its place. A program of a user's own always gets the real one.
"""

from typing import TYPE_CHECKING

from mindstate import process

if TYPE_CHECKING or not process._defers_lightning:
    from lightning import LightningDataModule as Base
else:

    class Base:
        """Stands in for `LightningDataModule`."""

        trainer = None


def join_lightning() -> None:
    """Make each dataset a `LightningDataModule` from now on. Call this before one is made for a Trainer."""
    from lightning import LightningDataModule

    process._defers_lightning = False
    if Base is not LightningDataModule:
        for subclass in Base.__subclasses__():
            subclass.__bases__ = (LightningDataModule,)
