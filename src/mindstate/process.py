"""Borrow a setting of the whole process for a block, and give it back as it was."""

import gc
import logging
import random
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

_defers_lightning = False  # until a run needs it; datasets/_lightning_base.py says how


@contextmanager
def quiet_loggers(*names: str) -> Iterator[None]:
    """Let the named loggers report only errors."""
    levels = {name: logging.getLogger(name).level for name in names}
    for name in names:
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Keep the garbage collector off the libraries that a command loads in this block, then and later.

    Searching their million lasting objects takes a second at the start and the end, and can hold up a live step.
    """
    if "torch" in sys.modules or not gc.isenabled():  # a program that has loaded torch already is left alone
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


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
    """Let torch, NumPy and SciPy compute on so many CPU threads. None leaves the number as it is."""
    import torch
    from threadpoolctl import threadpool_limits

    before = torch.get_num_threads()
    if n_threads:
        torch.set_num_threads(n_threads)
    try:
        with threadpool_limits(n_threads, user_api="blas") if n_threads else nullcontext():
            yield
    finally:
        if torch.get_num_threads() != before:
            torch.set_num_threads(before)


def seed_random(seed: int) -> None:
    """Seed torch, NumPy and Python, any of which a user's model may draw from. A seed runs from 0 to 2³² − 1."""
    import numpy as np
    import torch

    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)


@contextmanager
def seeded_random(seed: int) -> Iterator[None]:
    """Seed the global random numbers for a block. Afterwards the caller's sequences on the CPU go on as before."""
    import numpy as np
    import torch

    numpy_state = np.random.get_state()  # noqa: NPY002
    python_state = random.getstate()
    try:
        with torch.random.fork_rng(devices=[]):
            seed_random(seed)
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


@contextmanager
def restored_library_state() -> Iterator[None]:
    """Undo what libraries change when first used: how warnings are handled, and how processes are started."""
    import multiprocessing

    start_method = multiprocessing.get_start_method(allow_none=True)
    format_warning = warnings.formatwarning
    try:
        with warnings.catch_warnings():
            yield
    finally:
        warnings.formatwarning = format_warning
        multiprocessing.set_start_method(start_method, force=True)
