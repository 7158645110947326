"""Turn a text file, however it was saved or packed, into UTF-8 with plain line ends, a block at a time."""

import codecs
from collections.abc import Iterator
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import IO

from mindstate.errors import MindstateError
from mindstate.io import limits
from mindstate.io.archives import unpacked, unpacked_size
from mindstate.io.text import _encodings

BLOCK_BYTES = 2**22
_HEAD_BYTES = 2**20
_LONGEST_LINE = 2**24  # bytes
_TEXT_PROBE_BYTES = 4096  # a file with a zero byte among these is not text

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF16_PROBE_BYTES = 400
_MIN_SHARE_OF_LATIN_LETTERS = 0.7
_END_PADDING = b"\0\x1a"  # zero bytes, and the end-of-file mark of DOS


class Text:
    """A text file, which may be packed as zip or gzip, and is never held in memory whole.

    `encoding` is the code page of a file that is not UTF-8, UTF-16 or UTF-32. By default it is detected.
    """

    def __init__(self, name: str, source: Path | bytes, encoding: str | None = None) -> None:
        self.name = name
        self.source = source
        self.n_bytes = unpacked_size(source) if isinstance(source, Path) else len(source)  # unpacked
        self.guessed_encoding: str | None = None  # set once a block has needed a guess
        self._encoding = encoding

    @cached_property
    def head(self) -> bytes:
        """The whole lines of about the first MiB, or just that MiB if it has no line end."""
        chunks = self._chunks(_HEAD_BYTES)
        first_chunk = next(chunks, b"")
        if next(chunks, None) is not None:
            first_chunk = first_chunk[: _end_of_last_line(first_chunk) or None]
        if b"\0" in first_chunk.rstrip(_END_PADDING)[:_TEXT_PROBE_BYTES]:
            return first_chunk
        return self._tidy(first_chunk).removeprefix(codecs.BOM_UTF8).rstrip(_END_PADDING)

    @property
    def is_binary(self) -> bool:
        """Whether the file is no text after all."""
        return b"\0" in self.head[:_TEXT_PROBE_BYTES]

    def blocks(self) -> Iterator[bytes]:
        """Yield whole lines, some MiB at a time, as UTF-8 without a byte order mark and with line feeds only."""
        prefix = codecs.BOM_UTF8
        unfinished_line = b""
        for chunk in self._chunks(BLOCK_BYTES):
            end = _end_of_last_line(chunk)
            if end:
                lines = b"".join([unfinished_line, memoryview(chunk)[:end]])
                yield self._tidy(lines).removeprefix(prefix)
                prefix = unfinished_line = b""
            unfinished_line += chunk[end:]
            if len(unfinished_line) > _LONGEST_LINE:
                raise MindstateError(
                    f"{self.name} ({limits.in_words(self.n_bytes)}) has a line of more than "
                    f"{limits.in_words(_LONGEST_LINE)}, so it is damaged or has one column a sample.\n"
                    "Export it again, with one row a sample."
                )
        last_line = self._tidy(unfinished_line.rstrip(_END_PADDING)).removeprefix(prefix)
        if last_line:
            yield last_line

    def _chunks(self, n_bytes: int) -> Iterator[bytes]:
        if isinstance(self.source, bytes):
            yield from _narrow_chunks(BytesIO(self.source), n_bytes)
        else:
            with unpacked(self.source) as file:
                yield from _narrow_chunks(file, n_bytes)

    def _tidy(self, lines: bytes) -> bytes:
        """Convert whole lines to UTF-8 with line feeds. The first that are not UTF-8 settle the code page."""
        if not is_utf8(lines):
            if self._encoding is None:
                detected, _ = _encodings.detect(lines)
                self._encoding = self.guessed_encoding = detected or _encodings.WESTERN
            lines = _encodings.decode(lines, self._encoding).encode()
        if b"\r" in lines:
            for line_end in (b"\r\r\n", b"\r\n", b"\r"):
                lines = lines.replace(line_end, b"\n")
        return lines


def read_text(path: Path, encoding: str | None = None) -> tuple[bytes, bool]:
    """Read a small file whole, as `Text.blocks` gives it, and tell whether its code page had to be guessed."""
    text = Text(path.name, path, encoding)
    limits.check_memory(path.name, 2 * text.n_bytes)
    try:
        data = b"".join(text.blocks())
    except LookupError:
        raise MindstateError(f"{encoding!r} is not an encoding. Use a name such as cp1250.") from None
    return data, text.guessed_encoding is not None


def is_utf8(data: bytes) -> bool:
    """Tell whether bytes are valid UTF-8."""
    if data.isascii():  # much faster than decoding
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _narrow_chunks(file: IO[bytes], n_bytes: int) -> Iterator[bytes]:
    """Read a file in chunks, with UTF-16 and UTF-32 turned into UTF-8."""
    chunk = file.read(n_bytes)
    encoding = wide_encoding(chunk)
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace") if encoding else None
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = file.read(n_bytes)


def _end_of_last_line(chunk: bytes) -> int:
    """Find where the last whole line ends. Carriage returns at the very end may still be followed by a line feed."""
    return chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1


def wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their byte order mark, and UTF-16 without one by its zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even_bytes = data[0:_UTF16_PROBE_BYTES:2]
    odd_bytes = data[1:_UTF16_PROBE_BYTES:2]
    if _looks_like_utf16(high_bytes=odd_bytes, low_bytes=even_bytes):
        return "utf-16-le"
    if _looks_like_utf16(high_bytes=even_bytes, low_bytes=odd_bytes):
        return "utf-16-be"
    return None


def _looks_like_utf16(high_bytes: bytes, low_bytes: bytes) -> bool:
    """Look for Latin letters and digits, whose high byte is zero and whose low byte is not."""
    is_mostly_latin = high_bytes.count(0) > _MIN_SHARE_OF_LATIN_LETTERS * len(high_bytes)
    return is_mostly_latin and 0 not in low_bytes
