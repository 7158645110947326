import numpy as np
import openpyxl
import pytest

from mindstate.errors import MindstateError, MindstateWarning, collect_warnings
from mindstate.study.manifest._entries import read_manifest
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


LANGUAGES = {
    "cp1251": ("Иванов", "Петрова", "покой", "счёт в уме"),
    "gbk": ("张伟", "王芳", "休息", "心算任务"),
    "shift_jis": ("田中", "さとう", "安静", "あんざん課題"),
    "cp949": ("김민준", "이서연", "휴식", "암산 과제"),
    "cp1252": ("Müller", "Sørensen", "détendu", "calcul mental"),
}


def write_foreign(root, encoding, files_are_named_for_people):
    *people, rest, task = LANGUAGES[encoding]
    entries = [
        Entry(f"{person if files_are_named_for_people else i}_{j}.csv", person, label)
        for i, person in enumerate(people)
        for j, label in enumerate([rest, task] * 3)
    ]
    for entry in entries:
        (root / entry.path).touch()
    rows = ["path,subject,label", *(f"{entry.path},{entry.subject},{entry.label}" for entry in entries)]
    (root / "recordings.csv").write_bytes("\r\n".join(rows).encode(encoding))
    return entries


@pytest.mark.parametrize("encoding", LANGUAGES)
def test_the_files_on_disk_confirm_a_code_page(encoding, tmp_path):
    entries = write_foreign(tmp_path, encoding, files_are_named_for_people=True)
    assert read_manifest(tmp_path) == entries


@pytest.mark.parametrize("encoding", LANGUAGES)
def test_a_code_page_that_no_file_confirms_is_detected_with_a_warning(encoding, tmp_path):
    entries = write_foreign(tmp_path, encoding, files_are_named_for_people=False)
    with pytest.warns(MindstateWarning, match="CSV UTF-8"):
        assert read_manifest(tmp_path) == entries


def test_too_few_words_to_tell_the_code_page_are_refused(root):
    (root / "recordings.csv").write_bytes("path,subject,label\nb.csv,1,休\nday 1/a.csv,1,算".encode("gbk"))
    with pytest.raises(MindstateError, match="(?s)do not show which code page.*CSV UTF-8"):
        read_manifest(root)


def test_a_stray_byte_spoils_only_itself(root):
    content = "path,subject,label,note\nb.csv,Иванов,détendu,ok\nday 1/a.csv,Петрова,détendu,caf".encode() + b"\xe9\n"
    (root / "recordings.csv").write_bytes(content)
    with pytest.warns(MindstateWarning, match="line 3: a stray byte"):
        assert read_manifest(root) == [Entry("b.csv", "Иванов", "détendu"), Entry("day 1/a.csv", "Петрова", "détendu")]


def test_a_row_of_units_gives_the_unit_of_start_and_stop(root):
    rows = ["path,subject,label,start,stop", ",,,ms,[min]", "b.csv,1,a,500,2", "day 1/a.csv,2,a,0:01:30,"]
    (root / "recordings.csv").write_text("\n".join(rows))
    assert [(entry.start, entry.stop) for entry in read_manifest(root)] == [(0.5, 120), (90, None)]


@pytest.mark.parametrize(("usual", "other"), [("P1", "p1"), ("P1", "Ｐ１"), ("rest", "rest.")])
def test_look_alikes_are_one_person_with_a_warning(usual, other, root):
    rows = ["path,subject,label,start", f"b.csv,{usual},a,0", f"b.csv,{usual},b,5", f"day 1/a.csv,{other},a,0"]
    (root / "recordings.csv").write_text("\n".join(rows), encoding="utf-8")
    with pytest.warns(MindstateWarning, match=f"subject column.*{usual} = {other}"):
        assert {entry.subject for entry in read_manifest(root)} == {usual}
