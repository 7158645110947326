"""Keep a job that a cluster has started from being taken for one process of a larger training."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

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
    rank = rank_zero_only.rank  # Lightning read it from the environment when it was imported
    hidden = {name: os.environ.pop(name) for name in _OF_LAUNCHERS if name in os.environ}
    if any(name in os.environ for name in _OF_SCHEDULERS):
        os.environ["LOCAL_RANK"] = "0"
    rank_zero_only.rank = 0
    try:
        yield
    finally:
        rank_zero_only.rank = rank
        for name in _OF_LAUNCHERS:
            os.environ.pop(name, None)
        os.environ.update(hidden)
