"""Run the page until Ctrl-C, and leave no file and no process behind."""

import gc
import logging
import secrets
import signal
import socket
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import uvicorn

from mindstate.errors import MindstateError
from mindstate.process import quick_imports, restored_signal_handlers
from mindstate.results.run import Run
from mindstate.serve import _model
from mindstate.serve._guard import is_loopback, reachable_at
from mindstate.serve._settings import Settings
from mindstate.serve._workers import Workers
from mindstate.storage import remove

DEFAULT_PORT = 8450
_USUAL_GC_THRESHOLD = 700  # Python's own; the command line raises it, to start faster
_GRACE_SECONDS = 1  # for requests to end after Ctrl-C
_ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")  # the last two come when a terminal is closed


def serve(settings: Settings, port: int | None, on_ready: Callable[[list[str]], None]) -> None:
    """Serve on `port`, or else on the usual or any free one. `on_ready` gets the page's addresses, with any token."""
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        stack.enter_context(restored_signal_handlers())
        for name in filter(lambda name: hasattr(signal, name), _ENDING_SIGNALS):
            signal.signal(getattr(signal, name), signal.default_int_handler)
        listener = stack.enter_context(_listen(settings.host, port))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or an answer may wait for 40 ms
        scratch = Path(tempfile.mkdtemp(prefix="mindstate-serve-")).resolve()  # only this user can read it
        stack.callback(remove, scratch)
        background = stack.enter_context(ThreadPoolExecutor(1))
        workers = stack.enter_context(closing(Workers(_model.prepare, settings, scratch)))
        first_worker = background.submit(workers.call, int)  # it loads the models while the libraries load here
        with quick_imports():
            from mindstate.serve._app import make_app
            from mindstate.serve._card import questions
            from mindstate.serve._judging import Judge
        first_worker.result()
        gc.set_threshold(_USUAL_GC_THRESHOLD)  # a request leaves pieces of its upload in cycles

        token = None if is_loopback(settings.host) else secrets.token_urlsafe(24)
        judge = Judge(settings, questions(Run(settings.run)._trained, settings.person), workers, scratch)
        config = uvicorn.Config(
            make_app(judge, token),
            log_level="warning",
            access_log=False,  # it would hold the token
            proxy_headers=False,
            ws="none",
            lifespan="off",
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        server = uvicorn.Server(config)
        if hasattr(signal, "SIGHUP"):  # uvicorn handles only the others, and takes an interrupt for a request's error
            signal.signal(signal.SIGHUP, server.handle_exit)
        # A request that Ctrl-C cuts short is no error.
        logging.getLogger("uvicorn.error").addFilter(lambda _: not server.should_exit)
        on_ready([_address(host, listener.getsockname()[1], token) for host in reachable_at(settings.host)])
        server.run([listener])


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((host, DEFAULT_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except OSError as error:
        cause = str(error.strerror or error).partition(" (")[0].rstrip(".")
        raise MindstateError(
            f"Cannot listen on {host}, port {port or 0}: {cause}.\nUse another --host or --port."
        ) from None


def _address(host: str, port: int, token: str | None) -> str:
    name = f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}/" + (f"?token={token}" if token else "")
