"""Files that appear whole or not at all, content digests, and the user's cache folder."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

import platformdirs
import xxhash

PARTIAL = ".partial-"  # begins the name of whatever is still being written
_BLOCK_BYTES = 2**20


@contextmanager
def atomic(path: Path, durable: bool = True) -> Iterator[Path]:
    """Give a scratch path for a file or a folder, which becomes `path` only if the block succeeds.

    With `durable`, wait until a file has reached the disk, so that it survives a power cut.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{PARTIAL}{uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        if durable and scratch.is_file():
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    """Delete a file or a folder, if it exists."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write a text file whole or not at all. Line ends stay as they are."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")


def write_json(path: Path, value: Any) -> None:
    """Write a JSON file whole or not at all. NaN is refused, since JSON has none."""
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def digest(value: Any) -> str:
    """Fingerprint lists, dicts, numbers and text in 16 hexadecimal digits. The order of keys does not count."""
    return xxhash.xxh3_64_hexdigest(json.dumps(value, sort_keys=True, default=str).encode())


def file_digest(path: Path) -> str:
    """Fingerprint a file's content in 32 hexadecimal digits."""
    state = xxhash.xxh3_128()
    with path.open("rb") as file:
        for block in iter(lambda: file.read(_BLOCK_BYTES), b""):
            state.update(block)
    return state.hexdigest()


def cache_dir() -> Path:
    """Give the folder in MINDSTATE_CACHE, or else the platform's cache folder for mindstate."""
    return Path(os.environ.get("MINDSTATE_CACHE") or platformdirs.user_cache_dir("mindstate")).expanduser()
