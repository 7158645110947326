"""Turn a text file, however it was saved or packed, into UTF-8 with plain line ends."""

import codecs
import gzip
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from mindstate.errors import MindstateError, listing
from mindstate.io import limits

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, encoding: str | None = None) -> tuple[bytes, bool]:
    """Return the file's text as UTF-8, and whether its code page had to be assumed (Windows-1252)."""
    data = _unpack(path)
    marked = next((name for bom, name in _BOMS.items() if data.startswith(bom)), None)
    source = marked or _bare_utf16(data[:400])
    assumed = source is None and not data.isascii() and not _is_utf8(data)
    if assumed:
        source = encoding or "cp1252"
    if source:
        try:
            data = data.decode(source, errors="replace").encode()
        except LookupError:
            raise MindstateError(f"{encoding!r} is not an encoding. Use a name such as cp1250.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\0\x1a"), assumed and encoding is None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _bare_utf16(head: bytes) -> str | None:
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high and high.count(0) > 0.7 * len(high) and not low.count(0):
            return name
    return None


def _unpack(path: Path) -> bytes:
    limits.check_bytes(path.name, path.stat().st_size)
    with path.open("rb") as file:
        magic = file.read(4)
    try:
        if magic in (b"PK\x03\x04", b"PK\x05\x06"):
            return _unzip(path)
        if magic.startswith(b"\x1f\x8b"):
            return _gunzip(path)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise MindstateError(
            f"{path.name} is a damaged or locked archive ({error}).\nExport it again, or unpack it yourself."
        ) from None
    return path.read_bytes()


def _unzip(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist():
            raise MindstateError(
                f"{path.name} is a workbook, and recordings are not read from workbooks.\n"
                "Use the file that the headset's app wrote, or save the sheet as CSV."
            )
        files = [m for m in archive.infolist() if not m.is_dir() and PurePosixPath(m.filename).name[0] != "."]
        tables = [m for m in files if m.filename.lower().endswith(".csv")] or files
        if len(tables) != 1:
            raise MindstateError(
                f"{path.name} holds {len(tables)} files ({listing(m.filename for m in tables)}), but a zip "
                "must hold one recording.\nUnpack it and name the files themselves."
            )
        limits.check_bytes(path.name, tables[0].file_size, "unzips to")
        return archive.read(tables[0])


def _gunzip(path: Path) -> bytes:
    # A gzip file states its size only modulo 4 GiB, so it is counted before it is kept.
    with gzip.open(path) as file:
        while file.read(1 << 24):
            limits.check_bytes(path.name, file.tell(), "unzips to at least")
        file.seek(0)
        return file.read()
