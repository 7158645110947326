"""Sizes past which input is refused before memory is set aside for it."""

from mindstate.errors import MindstateError

# Twelve hours of Mind Monitor CSV take 4 GB; of 64 channels at 256 Hz, 0.7 billion values.
MAX_BYTES = 8 * 2**30
MAX_VALUES = 2**30
MAX_COLUMNS = 2048
MAX_WINDOWS = 10_000_000


def check_bytes(name: str, size: int, state: str = "takes") -> None:
    if size > MAX_BYTES:
        raise MindstateError(
            f"{name} {state} {size / 2**30:.1f} GiB, past the limit of {MAX_BYTES / 2**30:g} GiB.\n"
            "Split the recording into several files."
        )


def check_values(name: str, n_chans: int, n_times: float) -> None:
    if n_chans * n_times > MAX_VALUES:
        raise MindstateError(
            f"{name} comes to {n_chans} channels × {n_times:,.0f} samples, past the limit of "
            f"{MAX_VALUES:,} values.\nSplit the recording, or use fewer channels or a lower rate."
        )
