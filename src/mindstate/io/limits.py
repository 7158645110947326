"""Refuse input that is too large, before memory is set aside for it."""

from mindstate.errors import MindstateError

_GIB = 2**30  # bytes

# Twelve hours of Mind Monitor CSV take 4 GB; of 64 channels at 256 Hz, 0.7 billion values.
MAX_BYTES = 8 * _GIB
MAX_VALUES = 2**30
MAX_COLUMNS = 2048
MAX_WINDOWS = 10_000_000


def check_bytes(name: str, size: int, state: str = "takes") -> None:
    """Refuse a file that is too large.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    size : int
        Its size, in bytes.
    state : str, default "takes"
        The words between the name and the size in the message, such as "unzips to".

    Raises
    ------
    MindstateError
        If `size` is past `MAX_BYTES`.
    """
    if size > MAX_BYTES:
        raise MindstateError(
            f"{name} {state} {size / _GIB:.1f} GiB, past the limit of {MAX_BYTES / _GIB:g} GiB.\n"
            "Split the recording into several files."
        )


def check_values(name: str, n_chans: int, n_times: float) -> None:
    """Refuse a signal that has too many values.

    Parameters
    ----------
    name : str
        The recording's name, for messages.
    n_chans : int
        The number of channels.
    n_times : float
        The number of samples in each channel.

    Raises
    ------
    MindstateError
        If their product is past `MAX_VALUES`.
    """
    if n_chans * n_times > MAX_VALUES:
        raise MindstateError(
            f"{name} comes to {n_chans} channels × {n_times:,.0f} samples, past the limit of "
            f"{MAX_VALUES:,} values.\nSplit the recording, or use fewer channels or a lower rate."
        )
