"""Keep the text readers working with the arguments of release 0.1."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text import Text

TextReader = Callable[[Text, ReadOptions], Recording | None]


def also_takes_bytes(read: TextReader) -> TextReader:
    """Decorate `read(text, options)`, so that `read(name, data, sfreq)` works too.

    Parameters
    ----------
    read : callable
        The reader.

    Returns
    -------
    callable
    """

    def read_bytes(name: str, data: bytes, sfreq: float | None) -> Recording | None:
        return read(Text(name, data), ReadOptions(sfreq=sfreq))

    @wraps(read)
    def read_either(*args: Any, **kwargs: Any) -> Recording | None:
        is_text = "text" in kwargs or (len(args) > 0 and isinstance(args[0], Text))
        return read(*args, **kwargs) if is_text else read_bytes(*args, **kwargs)

    return read_either
