"""Keep a job that a cluster has started from being taken for one process of a larger training."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lightning.pytorch.utilities import rank_zero_only

# Lightning reads these only if LOCAL_RANK is missing. They stay, since submitit and the scheduler's tools need them.
_OF_SCHEDULERS = ("SLURM_PROCID", "JSM_NAMESPACE_RANK")
# With these, our own DDP would count its ranks from another's, or wait for processes on another machine.
_OF_LAUNCHERS = (
    "RANK",
    "LOCAL_RANK",
    "NODE_RANK",
    "GROUP_RANK",
    "WORLD_SIZE",
    "MASTER_ADDR",
    "MASTER_PORT",
    "TORCHELASTIC_USE_AGENT_STORE",
)


@contextmanager
def as_rank_zero() -> Iterator[None]:
    """Let this process count as rank 0 in a block. On any other rank, Lightning's loggers write nothing.

    The processes that DDP starts in the block get their own ranks.
    """
    decorator: Any = rank_zero_only  # it holds the rank that the environment gave when Lightning was imported
    rank = decorator.rank
    hidden = {name: os.environ.pop(name) for name in _OF_LAUNCHERS if name in os.environ}
    if any(name in os.environ for name in _OF_SCHEDULERS):
        os.environ["LOCAL_RANK"] = "0"
    decorator.rank = 0
    try:
        yield
    finally:
        decorator.rank = rank
        for name in _OF_LAUNCHERS:
            os.environ.pop(name, None)
        os.environ.update(hidden)
