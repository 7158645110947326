"""Read NumPy's `.npy` and `.npz` files. They are never unpickled, since that could run any code."""

import zipfile
from pathlib import Path

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io import limits
from mindstate.io.binary._arrays import recording_of_variables
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording

_SIGNATURE = b"\x93NUMPY"
_ZIP_SIGNATURE = b"PK\x03\x04"


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file begins as a NumPy array does, or is a zip archive that begins with one."""
    return head.startswith(_SIGNATURE) or (head.startswith(_ZIP_SIGNATURE) and b".npy" in head)


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read an array with one axis for channels and one for time. For an array alone, the user must give the rate."""
    limits.check_bytes(path.name, path.stat().st_size)
    with path.open("rb") as file:
        is_single = file.read(len(_SIGNATURE)) == _SIGNATURE
    variables = _read_single(path) if is_single else _read_archive(path)
    if not variables:
        raise MindstateError(
            f"{path.name} holds pickled Python objects, which are not opened because they can run code.\n"
            "Save the signal as a plain array of numbers, or hand it to mindstate.datasets.from_arrays."
        )
    return recording_of_variables(path.name, "NumPy array", variables, options)


def _read_single(path: Path) -> dict[str, np.ndarray]:
    """Map a `.npy` file into memory. An array of Python objects gives no variable."""
    try:
        return {"array": np.load(path, mmap_mode="r", allow_pickle=False)}
    except ValueError as error:
        if not _is_about_objects(error):
            raise
        return {}


def _read_archive(path: Path) -> dict[str, np.ndarray]:
    """Load the arrays of a `.npz` file, except those of Python objects."""
    with zipfile.ZipFile(path) as archive:
        n_bytes = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(path.name, n_bytes, "unzips to")
    limits.check_memory(path.name, n_bytes)
    variables = {}
    with np.load(path, allow_pickle=False) as arrays:
        for name in arrays:
            try:
                variables[name] = arrays[name]
            except ValueError as error:
                if not _is_about_objects(error):
                    raise
    return variables


def _is_about_objects(error: ValueError) -> bool:
    return "object" in str(error).lower()  # NumPy says so only in its message
