"""Further processes that do the same work as this one, and never outlive it.

They are only a help. The caller must itself do whatever they leave undone, so that a worker's error or death needs no
handling: the caller meets the same error, and reports it as if it were alone.
"""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress

import cloudpickle
import psutil
from joblib.externals.loky import ProcessPoolExecutor

from mindstate import process
from mindstate.errors import collect_warnings, warn

_SECONDS_TO_REPORT = 1.0  # a worker that takes longer, once all is done, is still loading its libraries
_SECONDS_BETWEEN_CHECKS = 0.2
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@contextmanager
def workers(work: Callable[[], None], n_workers: int, n_threads: int) -> Iterator[None]:
    """Call `work`, which prints nothing, in `n_workers` other processes during a block. Pass their warnings on."""
    pickled_work = None
    if n_workers > 0:
        with suppress(pickle.PicklingError, TypeError):  # data in memory may hold an open file
            pickled_work = cloudpickle.dumps(work)
    if pickled_work is None:
        yield
        return

    threads = dict.fromkeys(_THREAD_VARIABLES, str(n_threads))
    of_parent = (os.getpid(), process._defers_lightning)
    futures = []
    with ExitStack() as stack:
        # Either error means that the system has no semaphores, or allows no further process.
        with suppress(OSError, NotImplementedError), process.restored_signal_handlers():
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, signal.SIG_IGN)  # workers inherit that, so Ctrl-C cannot hit their start
            executor = ProcessPoolExecutor(n_workers, initializer=_serve, initargs=of_parent, env=threads)
            stack.callback(executor.shutdown, kill_workers=True)
            futures = [executor.submit(_work, pickled_work) for _ in range(n_workers)]
        yield
        finished, _ = wait(futures, _SECONDS_TO_REPORT)
    messages = [message for future in finished if not future.exception() for message in future.result()]
    for message in dict.fromkeys(messages):
        warn(message)


def _serve(parent_id: int, defers_lightning: bool) -> None:
    """Leave the terminal and Ctrl-C to the parent, and end when it does."""
    process._defers_lightning = defers_lightning
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    threading.Thread(target=_end_with, args=(parent_id,), daemon=True).start()


def _end_with(parent_id: int) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
    os._exit(1)


def _work(pickled_work: bytes) -> list[str]:
    work = pickle.loads(pickled_work)  # only now, after `_serve`, since it takes seconds to import torch
    with collect_warnings() as messages:
        work()
    return messages
