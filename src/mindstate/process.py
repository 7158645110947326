"""Borrow a setting of the whole process for a block, and give it back as it was."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_loggers(*names: str) -> Iterator[None]:
    """Let the named loggers report only errors.

    Parameters
    ----------
    *names : str
        The loggers' names.
    """
    levels = {name: logging.getLogger(name).level for name in names}
    for name in names:
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)


@contextmanager
def restored_signal_handlers() -> Iterator[None]:
    """Put back the handlers of Ctrl-C and of termination, whatever the block does to them."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(number, handler)


@contextmanager
def torch_threads(n_threads: int | None) -> Iterator[None]:
    """Let torch compute on a number of CPU threads.

    Parameters
    ----------
    n_threads : int or None
        The number. None leaves it as it is.
    """
    import torch

    before = torch.get_num_threads()
    if n_threads:
        torch.set_num_threads(n_threads)
    try:
        yield
    finally:
        if torch.get_num_threads() != before:
            torch.set_num_threads(before)


@contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """Seed torch's random numbers. Afterwards the caller's sequence on the CPU goes on where it was.

    Parameters
    ----------
    seed : int
        The seed.
    """
    import torch

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield
