"""Turn a text file, however it was saved or packed, into UTF-8 with plain line ends."""

import codecs
import gzip
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from mindstate.errors import MindstateError, listing
from mindstate.io import limits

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

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # the second is that of an empty archive
_GZIP_SIGNATURE = b"\x1f\x8b"
_SIGNATURE_BYTES = 4
_GZIP_CHUNK_BYTES = 2**24


def read_text(path: Path, encoding: str | None = None) -> tuple[bytes, bool]:
    """Read a text file as UTF-8.

    Parameters
    ----------
    path : Path
        The file. It may be packed with gzip, or be a zip archive with one table in it.
    encoding : str, optional
        The code page of a file that is not UTF-8, UTF-16 or UTF-32. By default, Windows-1252 is assumed.

    Returns
    -------
    data : bytes
        The text as UTF-8, without a byte order mark, and with a line feed as every line end.
    assumed : bool
        Whether Windows-1252 had to be assumed.

    Raises
    ------
    MindstateError
        If the file is too large, is a workbook, or is an archive that is damaged or does not hold one recording.
        Also if `encoding` is needed and unknown.
    """
    data = _unpack(path)
    source_encoding = _detect_wide_encoding(data)
    needs_code_page = source_encoding is None and not _is_utf8(data)
    if needs_code_page:
        source_encoding = encoding or "cp1252"
    if source_encoding:
        try:
            data = data.decode(source_encoding, errors="replace").encode()
        except LookupError:
            raise MindstateError(f"{encoding!r} is not an encoding. Use a name such as cp1250.") from None

    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        for line_end in (b"\r\r\n", b"\r\n", b"\r"):
            data = data.replace(line_end, b"\n")
    code_page_is_assumed = needs_code_page and encoding is None
    return data.rstrip(_END_PADDING), code_page_is_assumed


def _is_utf8(data: bytes) -> bool:
    if data.isascii():  # much faster than decoding
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _detect_wide_encoding(data: bytes) -> str | None:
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


def _unpack(path: Path) -> bytes:
    limits.check_bytes(path.name, path.stat().st_size)
    with path.open("rb") as file:
        signature = file.read(_SIGNATURE_BYTES)
    try:
        if signature in _ZIP_SIGNATURES:
            return _unzip(path)
        if signature.startswith(_GZIP_SIGNATURE):
            return _gunzip(path)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise MindstateError(
            f"{path.name} is a damaged or locked archive ({error}).\nExport it again, or unpack it yourself."
        ) from None
    return path.read_bytes()


def _unzip(path: Path) -> bytes:
    """Unpack the archive's only CSV file or, if it has none, its only file."""
    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist():
            raise MindstateError(
                f"{path.name} is a workbook, and recordings are not read from workbooks.\n"
                "Use the file that the headset's app wrote, or save the sheet as CSV."
            )
        files = [member for member in archive.infolist() if _is_visible_file(member)]
        csv_files = [member for member in files if member.filename.lower().endswith(".csv")]
        candidates = csv_files or files
        if len(candidates) != 1:
            names = listing(member.filename for member in candidates)
            raise MindstateError(
                f"{path.name} holds {len(candidates)} files ({names}), but a zip "
                "must hold one recording.\nUnpack it and name the files themselves."
            )
        member = candidates[0]
        limits.check_bytes(path.name, member.file_size, "unzips to")
        return archive.read(member)


def _is_visible_file(member: zipfile.ZipInfo) -> bool:
    return not member.is_dir() and PurePosixPath(member.filename).name[0] != "."


def _gunzip(path: Path) -> bytes:
    # A gzip file states its size only modulo 4 GiB, so it is counted before it is kept.
    with gzip.open(path) as file:
        while file.read(_GZIP_CHUNK_BYTES):
            limits.check_bytes(path.name, file.tell(), "unzips to at least")
        file.seek(0)
        return file.read()
