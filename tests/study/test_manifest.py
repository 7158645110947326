import numpy as np
import openpyxl
import pytest

from mindstate.errors import MindstateError, MindstateWarning, collect_warnings
from mindstate.study.manifest import read_manifest
from mindstate.study.source import Entry

ROWS = [
    ["path", "subject", "label", "start", "stop"],
    ["day 1/a.csv", "01", "détendu", "0.5", "10"],
    ["day 1/a.csv", "01", "NA", "Marker/1", "Marker/2"],
    ["b.csv", "1e3", "détendu", "", ""],
]
ENTRIES = [
    Entry("day 1/a.csv", "01", "détendu", start=0.5, stop=10.0),
    Entry("day 1/a.csv", "01", "NA", start="Marker/1", stop="Marker/2"),
    Entry("b.csv", "1e3", "détendu"),
]


@pytest.fixture
def root(tmp_path):
    (tmp_path / "day 1").mkdir()
    (tmp_path / "day 1/a.csv").touch()
    (tmp_path / "b.csv").touch()
    return tmp_path


def test_however_it_was_saved(root):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        delimiter, rows = rng.choice([",", ";", "\t"]), [list(row) for row in ROWS]
        upper, backslash, comma, spaces, quotes, title, blank = rng.random(7) < 0.5
        rows[0] = [cell.upper() if upper else cell for cell in rows[0]]
        rows[1][0] = "Day 1\\A.csv" if backslash else rows[1][0]
        rows[1][3] = "0,5" if comma and delimiter != "," else rows[1][3]
        rows = [[f" {cell} " if spaces else cell for cell in row] for row in rows]
        lines = [delimiter.join(f'"{cell}"' if quotes else cell for cell in row) for row in rows]
        lines = ["My study, May"] * int(title) + lines[:2] + ["", delimiter * 4] * int(blank) + lines[2:]
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        (root / "recordings.csv").write_bytes(rng.choice(["\n", "\r\n"]).join(lines).encode(encoding))
        with collect_warnings():
            assert read_manifest(root) == ENTRIES, seed


def test_a_workbook_keeps_the_zero_that_it_shows(root):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["B2"], book.active["D2"], book.active["E2"] = 1, 0.5, 10
    book.active["B2"].number_format = "00"
    book.save(root / "recordings.xlsx")
    assert read_manifest(root) == ENTRIES


def test_all_problems_are_listed_at_once(root):
    rows = [
        "path,subject,label,start,stop",
        "gone.csv,1,a,,",
        "b.csv,,a,,",
        "day 1/a.csv,1,a,9,3",
        "day 1/a.csv,2,a,-1,",
    ]
    (root / "recordings.csv").write_text("\n".join(rows))
    with pytest.raises(MindstateError) as error:
        read_manifest(root)
    for part in (
        "2: gone.csv does not exist",
        "3: subject is empty",
        "4: stop (3)",
        "5: start is '-1'",
        "for subject 1",
    ):
        assert part in str(error.value)


def test_letter_case_makes_no_new_class_and_unlisted_files_are_named(root):
    (root / "recordings.csv").write_text("path,subject,label,start\nb.csv,1,rest,0\nb.csv,1,Rest ,5\nb.csv,1,rest,9")
    with pytest.warns(MindstateWarning) as caught:
        assert {entry.label for entry in read_manifest(root)} == {"rest"}
    assert "not used: day 1/a.csv" in str(caught[0].message)


def test_another_word_for_stop_is_pointed_out(tmp_path):
    (tmp_path / "a.csv").touch()
    (tmp_path / "recordings.csv").write_text("path,subject,label,start,end,age\na.csv,01,calm,2,38,20\n")
    with collect_warnings() as found:
        read_manifest(tmp_path)
    assert found == ["recordings.csv: the column end is ignored. Rename it if you meant stop."]
