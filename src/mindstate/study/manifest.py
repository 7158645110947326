"""Read `recordings.csv`, or the same table as a workbook, and list all of its problems at once."""

import csv
import io
import math
import unicodedata
import zipfile
from collections import Counter, defaultdict
from dataclasses import fields, replace
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from mindstate.errors import MindstateError, listing, raise_all, warn
from mindstate.io.table import column_key
from mindstate.io.text import read_text
from mindstate.study.folders import recordings_in
from mindstate.study.source import Entry

NAME = "recordings.csv"
COLUMNS = [field.name for field in fields(Entry)]
_MAX_BYTES = 256 * 2**20
_MEANT = dict.fromkeys(["begin", "from", "onset", "starttime", "tmin"], "start")
_MEANT |= dict.fromkeys(["end", "to", "until", "offset", "duration", "endtime", "stoptime", "tmax"], "stop")
Rows = list[tuple[int, list[str]]]  # line number, cells


def find_manifest(root: Path) -> Path | None:
    found = sorted(path for path in root.iterdir() if path.name.lower() in (NAME, "recordings.xlsx"))
    if len(found) > 1:
        raise MindstateError(f"{root} holds both {found[0].name} and {found[1].name}.\nRename the one not meant.")
    return found[0] if found else None


def read_manifest(root: Path, labelled: bool = True) -> list[Entry]:
    """The entries of the manifest in `root`. Unless `labelled`, the label column is optional."""
    path = find_manifest(root)
    if path is None:
        raise MindstateError(
            f"{root} has no {NAME}, the list of its files with the columns path, subject and label.\n"
            f"`mindstate inspect {root} --write-manifest` writes a draft."
        )
    required = ["path", "subject", "label"] if labelled else ["path", "subject"]
    header, rows = _under_header(path, required)
    entries, problems = [], []
    owners: dict[str, Entry] = {}
    for line, cells in rows:
        row = {name: _unguard(cell) for name, cell in zip(header, cells, strict=False) if name in COLUMNS}
        faults = [f"{name} is empty. Fill it in." for name in required if not row.get(name)]
        if any(cells[len(header) :]):
            faults.append("the row has more cells than the header. Put quotes around a cell that holds a comma.")
        entry = _entry(root, row, faults)
        first = owners.setdefault(entry.path, entry) if entry.path and entry.subject else entry
        if first.subject.casefold() != entry.subject.casefold():
            faults.append(f"{entry.path} is also listed for subject {first.subject}. A file holds one person.")
        elif first is not entry and (first.start, first.stop) == (entry.start, entry.stop):
            faults.append(f"{entry.path} is listed twice for the same span. Delete one of the rows.")
        problems += [f"{path.name}, line {line}: {fault}" for fault in faults]
        entries.append(entry)
    raise_all(problems, str(path))
    if not entries:
        raise MindstateError(f"{path} lists no recordings.\nAdd a row for each file.")
    listed = {entry.path for entry in entries}
    if others := [name for name in recordings_in(root) if name not in listed]:
        warn(f"Not in {path.name}, and so not used: {listing(others)}.")
    return _one_spelling(entries)


def _under_header(path: Path, required: list[str]) -> tuple[list[str], Rows]:
    if path.stat().st_size > _MAX_BYTES:
        raise MindstateError(f"{path} is larger than {_MAX_BYTES >> 20} MiB.\nA manifest has one row a recording.")
    best: tuple[list[str], Rows] = ([], [])
    for rows in [_sheet(path)] if zipfile.is_zipfile(path) else _readings(path):
        rows = [(line, [_tidy(cell) for cell in cells]) for line, cells in rows if any(map(_tidy, cells))]
        for i, (_, cells) in enumerate(rows[:50]):
            header = [column_key(cell) for cell in cells]
            if len(set(header) & set(COLUMNS)) > len(set(best[0]) & set(COLUMNS)):
                best = header, rows[i + 1 :]
    header = best[0]
    if missing := [name for name in required if name not in header]:
        raise MindstateError(
            f"{path} lacks the column{'s' * (len(missing) > 1)} {', '.join(missing)}.\n"
            f"Its header must name {', '.join(required)}; optional: {', '.join(COLUMNS[len(required) :])}."
        )
    if twice := [name for name in COLUMNS if header.count(name) > 1]:
        raise MindstateError(f"{path} has two columns named {twice[0]}.\nRename or delete one.")
    for name in set(header) - set(COLUMNS):
        if close := get_close_matches(_MEANT.get(name, name), [c for c in COLUMNS if c not in header], 1, 0.8):
            warn(f"{path.name}: the column {name} is ignored. Rename it if you meant {close[0]}.")
    return best


def _readings(path: Path) -> list[Rows]:
    """The file's rows under each delimiter."""
    data, assumed = read_text(path)
    if assumed:
        warn(f"{path.name} is not Unicode and was read as Windows-1252. If names look wrong, save it as CSV UTF-8.")
    readings = []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(data.decode()), delimiter=delimiter, skipinitialspace=True)
        try:
            readings.append([(reader.line_num, cells) for cells in reader])
        except csv.Error:
            continue
    return readings


def _sheet(path: Path) -> Rows:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError(f"it unzips to more than {_MAX_BYTES >> 20} MiB")
        with path.open("rb") as file:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            tables = [[[_cell_text(cell) for cell in row] for row in sheet.iter_rows()] for sheet in sheets]
    except Exception as error:  # openpyxl has no common error class
        raise MindstateError(f"{path} is not a readable workbook ({error}).\nSave it as CSV UTF-8.") from None
    table = next((t for t in tables if any(column_key(cell) == "path" for row in t[:50] for cell in row)), [])
    return list(enumerate(table, 1))


def _cell_text(cell: object) -> str:
    value, form = getattr(cell, "value", None), getattr(cell, "number_format", None) or ""
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        return str(int(value)).zfill(len(form) if set(form) == {"0"} else 0)  # shown as 01, stored as 1
    return "" if value is None else str(value)


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.replace("\u00a0", " ").strip(" \t\n\0\ufeff\u200b"))


def _unguard(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running a cell of a draft as a formula."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell


def _entry(root: Path, row: dict[str, str], faults: list[str]) -> Entry:
    start, stop = (_moment(name, row.get(name, ""), faults) for name in ("start", "stop"))
    if isinstance(start, float) and isinstance(stop, float) and stop <= start:
        faults.append(f"stop ({stop:g}) is not after start ({start:g}). Both are seconds from the file's start.")
    path = PurePosixPath(row.get("path", "").replace("\\", "/"))
    found = _locate(root, path) if row.get("path") else ""
    if found is None:
        garbled = "" if str(path).isascii() else " If its letters look wrong, save the manifest as CSV UTF-8."
        faults.append(f"{path} does not exist in {root}. Give the path from that folder.{garbled}")
    subject, label, session, task, trial = (" ".join(row.get(name, "").split()) for name in COLUMNS[1:6])
    return Entry(found or "", subject, label, session, task, trial, start, stop)


def _locate(root: Path, path: PurePosixPath) -> str | None:
    """The path as it is spelt on disk, where only letter case or the form of accents may differ."""
    here = Path(path.anchor) if path.is_absolute() else root
    try:
        for part in path.parts[path.is_absolute() :]:
            close = [here / part] if (here / part).exists() else []
            close = close or [p for p in here.iterdir() if _tidy(p.name).casefold() == part.casefold()]
            if len(close) != 1:
                return None
            here = close[0]
    except (OSError, ValueError):
        return None
    if not here.is_file():
        return None
    inside = next((base for base in (root, root.resolve()) if here.is_relative_to(base)), None)
    return (here.relative_to(inside) if inside else here).as_posix()


def _moment(name: str, text: str, faults: list[str]) -> float | str | None:
    """Seconds, from 90.5 or 90,5 or 0:01:30.5; or the name of a marker."""
    if not text:
        return None
    if text.lstrip("/")[:1].isalpha() and text.lower() not in ("nan", "inf", "na", "n/a"):
        return text.partition(":")[2].strip() if text.lower().startswith("marker:") else text
    try:
        parts = [float(part) for part in text.replace(",", ".").split(":")]
    except ValueError:
        parts = [math.nan]
    seconds = sum(part * 60**i for i, part in enumerate(reversed(parts)))
    if not 0 <= seconds < math.inf:
        faults.append(f"{name} is {text!r}. Give seconds from the file's start, or a marker such as Marker/1.")
        return None
    return float(seconds)


def _one_spelling(entries: list[Entry]) -> list[Entry]:
    """Names that differ only in letter case are one name, in its commonest spelling."""
    for column in ("subject", "label", "session", "task"):
        spellings: dict[str, Counter[str]] = defaultdict(Counter)
        for entry in entries:
            spellings[getattr(entry, column).casefold()][getattr(entry, column)] += 1
        usual = {name: max(counts, key=lambda s: (counts[s], s)) for name, counts in spellings.items()}
        if mixed := [" = ".join(counts) for counts in spellings.values() if len(counts) > 1]:
            warn(f"In the manifest's {column} column, letter case is disregarded: {listing(mixed)}.")
        entries = [replace(entry, **{column: usual[getattr(entry, column).casefold()]}) for entry in entries]
    return entries
