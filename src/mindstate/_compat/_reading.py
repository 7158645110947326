"""Readers with the arguments of commit 0618848."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `io` is still loading when it asks for the decorator
    from mindstate.io.options import ReadOptions
    from mindstate.io.recording import Recording
    from mindstate.io.text._decoding import Text
    from mindstate.io.text._table import Table

TextReader = Callable[["Text", "ReadOptions"], "Recording | None"]


def also_takes_bytes(read: TextReader) -> TextReader:
    """Decorate `read(text, options)`, so that `read(name, data, sfreq)` works too."""
    from mindstate.io.options import ReadOptions
    from mindstate.io.text._decoding import Text

    def read_bytes(name: str, data: bytes, sfreq: float | None) -> Recording | None:
        return read(Text(name, data), ReadOptions(sfreq=sfreq))

    @wraps(read)
    def read_either(*args: Any, **kwargs: Any) -> Recording | None:
        is_text = "text" in kwargs or (len(args) > 0 and isinstance(args[0], Text))
        return read(*args, **kwargs) if is_text else read_bytes(*args, **kwargs)

    return read_either


def read_columns(
    kind: str,
    table: Table,
    eeg: dict[int, str],
    time: int | None,
    markers: Sequence[int],
    sfreq: float | None,
    rates: Sequence[float] = (),
    *,
    stated: bool = False,
    filled: int | None = None,
) -> Recording:
    """Call `read_table`. `stated` says that the rate is the file's own, and `filled` flags made-up samples."""
    from mindstate.io.options import ReadOptions
    from mindstate.io.text._columns import read_table
    from mindstate.io.text._layout import Layout
    from mindstate.io.text._side_columns import interpolated_samples

    side: list[Any] = [] if filled is None else [interpolated_samples(filled)]
    layout = Layout(kind, eeg, time, markers, stated_sfreq=sfreq if stated else None, rates=rates, side=side)
    return read_table(table, layout, ReadOptions(sfreq=sfreq))


def described(raw: Any, path: Path, root: Path) -> Any:
    """Apply a recording's BIDS tables in place."""
    from mindstate.study.bids import read_with_sidecars

    return read_with_sidecars(lambda _: raw, path, root)
