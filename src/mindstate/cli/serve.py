"""`mindstate serve`: open a page that gives verdicts in the browser."""

import argparse
import math
import threading
import webbrowser
from importlib.util import find_spec

from mindstate.cli.reading import _add_missing_channels
from mindstate.cli.runs import _baseline, _reading_flags, run_parser
from mindstate.errors import MindstateError
from mindstate.serve._settings import MEGABYTE, Person, Settings

_LIBRARIES = ("fastapi", "uvicorn", "python_multipart")


def main(arguments: list[str]) -> int:
    """Run `mindstate serve` until Ctrl-C, after which the exit status is 0."""
    options = _parser().parse_args(arguments)
    if not all(map(find_spec, _LIBRARIES)):
        raise MindstateError(
            'The page needs the extra serve.\nIn the folder of mindstate\'s code, run: pip install ".[serve]"'
        )
    if not 0 < options.max_mb < math.inf:
        raise MindstateError(f"--max-mb {options.max_mb:g} is not possible.\nGive a size in MB, such as 500.")
    if options.port is not None and not 0 <= options.port < 2**16:
        raise MindstateError(f"--port {options.port} is not possible.\nGive one from 1024 to 65535.")
    if not options.host or options.osc_host == "":
        raise MindstateError("An address is empty.\nName one, such as 127.0.0.1, or 0.0.0.0 for all networks.")
    from mindstate.results.run import Run
    from mindstate.serve._server import serve

    run = Run(options.run, options.trust)
    settings = Settings(
        run=run.path.resolve(),
        trust=options.trust,
        person=Person(options.subject, _baseline(options, run)),
        reading=_reading_flags(options),
        host=options.host,
        osc_host=options.osc_host or options.host,
        most_bytes=round(options.max_mb * MEGABYTE),
    )

    def announce(addresses: list[str]) -> None:
        lines = [f"The page is at {' or '.join(addresses)}"]
        if "token=" in addresses[0]:
            lines.append("Anyone with that address can use it. It is not encrypted, so use a network that you trust.")
        print("\n".join([*lines, "Keep this window open. Ctrl-C stops the page."]), flush=True)
        if not options.no_browser:  # a browser in the terminal would not return until it is closed
            threading.Thread(target=webbrowser.open, args=(addresses[0],), daemon=True).start()

    serve(settings, options.port, announce)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = run_parser(
        "serve", "Open a page that gives verdicts on recordings and on a live headset. Ctrl-C stops it."
    )
    _add_missing_channels(parser)
    parser.add_argument("--port", type=int, help="the page's port; by default 8450, or any other if that is taken")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    parser.add_argument(
        "--host",
        default=Settings.host,
        help="the address to listen on; by default %(default)s, which only this computer can reach. With any other, "
        "the page needs the token that is printed",
    )
    parser.add_argument(
        "--osc-host",
        metavar="HOST",
        help="the address on which to receive Mind Monitor; by default that of --host, but a phone needs 0.0.0.0",
    )
    parser.add_argument(
        "--max-mb",
        type=float,
        default=Settings.most_bytes / MEGABYTE,
        metavar="MB",
        help="the size limit of an upload, zipped or unpacked, and of a live recording; by default %(default)g",
    )
    return parser
