import shutil

import pytest
from matplotlib.image import imread

from mindstate.cli import main
from mindstate.study.manifest._draft import guess
from mindstate.study.manifest._entries import read_manifest


def test_a_file_and_its_picture(study, tmp_path, capsys):
    assert main(["inspect", str(study / "p0_c0_0.csv"), "--plot", str(tmp_path / "a.png")]) == 0
    output = capsys.readouterr().out
    assert all(part in output for part in ("Mind Monitor CSV", "256 Hz", "TP9, AF7, AF8, TP10", "12.00 s"))
    assert imread(tmp_path / "a.png").std() > 0.05


def test_a_study_in_usable_minutes(study, capsys):
    assert main(["inspect", str(study)]) == 0
    assert ["all", "1.200", "1.200"] in [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(
    ("path", "subject", "label"),
    [("01_effort_standard.csv", "01", "effort"), ("12/rest.edf", "12", "rest"), ("2024-05-13_rest.csv", "", "rest")],
)
def test_a_leading_number_is_drafted_as_the_subject_unless_it_is_a_date(path, subject, label):
    assert guess(path) == {"path": path, "subject": subject, "label": label, "session": ""}


def test_a_draft_is_written_only_when_asked_and_never_over_a_manifest(study, tmp_path, capsys):
    for name in ("S01_day2_effort.csv", "=x/sub-02_sabotage.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(study / "p0_c0_0.csv", tmp_path / name)
    assert main(["inspect", str(tmp_path)]) == 0
    assert "are duplicates" in " ".join(capsys.readouterr().err.split())
    assert main(["inspect", str(tmp_path), "--write-manifest"]) == 0
    odd, usual = read_manifest(tmp_path)
    assert (usual.subject, usual.session, usual.label, odd.path) == ("S01", "day2", "effort", "=x/sub-02_sabotage.csv")
    assert "\n'=x/" in (tmp_path / "recordings.csv").read_text()
    assert main(["inspect", str(tmp_path), "--write-manifest"]) == 1
