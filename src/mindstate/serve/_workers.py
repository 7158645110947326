"""Run functions in a few lasting processes. One that hangs or crashes is replaced, and takes nothing else with it."""

import logging
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from mindstate.errors import MindstateError

Value = TypeVar("Value")

MOST_WORKERS = 3  # for a live stream, a slow file, and all else
LONGEST_SECONDS = 300.0  # of a call, and of the silence between two of its updates
_POLL_SECONDS = 0.1
_STOP = "stop"
_connection: Connection | None = None  # in a worker, to the server


class WorkerError(MindstateError):
    """A call took too long, ended its process, or failed in a way that nobody foresaw."""


def send_update(update: object) -> None:
    """In a worker, hand something to the caller's `on_update`."""
    assert _connection is not None
    _connection.send(("update", update))


def is_stopped() -> bool:
    """In a worker, tell whether the caller has set its `stop`, or is gone."""
    assert _connection is not None
    return _connection.poll()


def _work(connection: Connection) -> None:
    global _connection
    _connection = connection
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    with suppress(EOFError, OSError):  # the server is gone
        while True:
            call = connection.recv()
            if call != _STOP:
                connection.send(_outcome(*call))


def _outcome(function: Callable[..., object], arguments: tuple[Any, ...]) -> tuple[str, object]:
    try:
        return "value", function(*arguments)
    except MindstateError as error:
        return "error", MindstateError(str(error))
    except Exception as error:
        logging.getLogger(__name__).exception("mindstate met an error that it does not know.")
        return "error", WorkerError(f"it caused an error ({type(error).__name__}).\nThe terminal shows the details.")


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's threads in mid-step
        self._connection, far_end = context.Pipe()
        self._process = context.Process(target=_work, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def call(
        self,
        function: Callable[..., Value],
        arguments: tuple[Any, ...],
        on_update: Callable[[Any], None] | None = None,
        stop: threading.Event | None = None,
    ) -> Value:
        try:
            self._connection.send((function, arguments))
            heard_at = time.monotonic()
            while time.monotonic() - heard_at < LONGEST_SECONDS:
                if stop and stop.is_set():
                    self._connection.send(_STOP)
                    stop = None
                if not self._connection.poll(_POLL_SECONDS):
                    continue
                kind, content = self._connection.recv()
                if kind == "error":
                    raise content
                if kind == "value":
                    return content
                if on_update:
                    on_update(content)
                heard_at = time.monotonic()
            problem = f"it took more than {LONGEST_SECONDS:g} s.\nRecord a shorter one."
        except (EOFError, OSError):
            problem = "it ended the program that read it.\nExport it again."
        self.end()
        raise WorkerError(problem)

    def end(self) -> None:
        self._process.kill()
        self._process.join()


class Workers:
    """Processes that have each called `prepare`. A further one starts when all are busy. Call `close` when done."""

    def __init__(self, prepare: Callable[..., None], *arguments: Any) -> None:
        self._preparation = (prepare, arguments)
        self._all: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._n_starting = 0
        self._n_waiting = 0
        self._failure: MindstateError | None = None  # why the latest start failed
        self._is_closed = False
        self._change = threading.Condition()

    def call(
        self,
        function: Callable[..., Value],
        *arguments: Any,
        on_update: Callable[[Any], None] | None = None,
        stop: threading.Event | None = None,
    ) -> Value:
        """Wait for a free worker, and give what the function returns there. Its `MindstateError` is raised here."""
        worker = self._take()
        try:
            return worker.call(function, arguments, on_update, stop)
        finally:
            self._give_back(worker)

    def close(self) -> None:
        """End every worker, whatever it is doing."""
        with self._change:
            self._is_closed = True
            workers = list(self._all)
            self._change.notify_all()
        for worker in workers:
            worker.end()

    def _take(self) -> _Worker:
        with self._change:
            self._n_waiting += 1
            try:
                while not self._is_closed:
                    self._all = [worker for worker in self._all if worker.is_alive]
                    self._idle = [worker for worker in self._idle if worker in self._all]
                    if self._idle:
                        return self._idle.pop()
                    if self._failure:
                        failure, self._failure = self._failure, None
                        raise failure
                    if self._n_starting < self._n_waiting and len(self._all) < MOST_WORKERS:
                        self._start()
                    self._change.wait()
                raise WorkerError("the server has stopped.\nStart it again.")
            finally:
                self._n_waiting -= 1

    def _start(self) -> None:
        worker = _Worker()
        self._all.append(worker)
        self._n_starting += 1
        threading.Thread(target=self._prepare, args=(worker,), daemon=True).start()

    def _prepare(self, worker: _Worker) -> None:
        failure = None
        try:
            worker.call(*self._preparation)
        except MindstateError as error:
            failure = error
            worker.end()
        with self._change:
            self._n_starting -= 1
            self._failure = failure
            self._give_back(worker)

    def _give_back(self, worker: _Worker) -> None:
        with self._change:
            self._idle.append(worker)
            self._change.notify_all()
