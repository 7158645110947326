"""Labels and people that stand in a table's own columns, and drafts of a manifest."""

import numpy as np
import pandas as pd
import pytest
from helpers import plan, train

from mindstate.errors import collect_warnings
from mindstate.study.manifest._draft import draft

SFREQ = 100


def table(people, labels, seconds=6, titles=("subject", "label")):
    """Each person does each label in turn. The first label has a 10 Hz rhythm."""
    rng = np.random.default_rng(len(people) + sum(map(ord, people[0])))
    rhythm = 30 * np.sin(2 * np.pi * 10 * np.arange(seconds * SFREQ) / SFREQ)
    parts = []
    for person in people:
        for label in labels:
            signal = rng.normal(0, 8, (3, len(rhythm))) + rhythm * (label == labels[0])
            parts.append(
                pd.DataFrame(signal.T, columns=["Fz", "Cz", "Pz"]).assign(
                    **dict(zip(titles, (person, label), strict=True))
                )
            )
    return pd.concat(parts)


SETTINGS = [f"data.sfreq={SFREQ}", "model=bandpower_knn", "window.seconds=1", "window.overlap=0", "split=loso"]


@pytest.mark.parametrize("titles", [("subject", "label"), ("Participant", "Condition"), ("who", "what")])
def test_one_table_holds_a_whole_study(titles, tmp_path):
    (tmp_path / "study").mkdir()
    people = ["01", "02", "10"]
    table(people, ["eyes closed", "2-back"], titles=titles).to_csv(tmp_path / "study/all.csv", index=False)
    named = ["data.subject_column=who", "data.label_column=what"] if titles[0] == "who" else []
    with collect_warnings():
        run = train(tmp_path / "run", tmp_path / "study", *SETTINGS, *named)
    counts = run.predictions.groupby(["subject", "label"]).size().to_dict()
    assert counts == {(person, label): 6 for person in people for label in ("2-back", "eyes closed")}
    assert run.results["metrics"]["balanced_accuracy"] > 0.9


def test_a_pattern_names_the_person_and_the_column_the_label(tmp_path):
    for person in ("ann", "bob", "cy"):
        table([person], ["a", "b", "a"]).drop(columns="subject").to_csv(tmp_path / f"{person}.csv", index=False)
    with collect_warnings():
        job = plan(tmp_path, *SETTINGS, "data.pattern='{subject}.csv'")
    spans = [(entry.label, entry.start, entry.stop) for entry in job.source.entries if entry.subject == "bob"]
    assert spans == [("a", 0, 6), ("b", 6, 12), ("a", 12, 18)]


@pytest.mark.parametrize(
    ("pattern", "people", "labels"),
    [
        ("{person}_{label}.edf", ["P1", "P2", "P3"], ["low_load", "high_load"]),
        ("{label}/{person}.csv", ["ann", "bob", "cy", "dee"], ["drowsy", "alert", "asleep"]),
        ("{label}/{person}.csv", ["ann", "bob", "cy"], ["tea", "coffee"]),
        ("{person}/{label}.csv", ["ann", "bob", "cy"], ["tea", "coffee"]),
        ("study_{person}_{label}_raw.fif", ["sub-01", "sub-02"], ["eyes_open", "eyes_closed"]),
    ],
)
def test_a_draft_tells_people_from_labels(pattern, people, labels, tmp_path):
    expected = {pattern.format(person=person, label=label): (person, label) for person in people for label in labels}
    for name in expected:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert {row.path: (row.subject, row.label) for row in draft(tmp_path).itertuples()} == expected
