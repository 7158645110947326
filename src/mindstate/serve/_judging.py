"""Take a request's files to the workers, and give their results as the page and a spreadsheet show them."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from mindstate.errors import MindstateError, listing
from mindstate.serve import _model
from mindstate.serve._card import Questions
from mindstate.serve._results import Result
from mindstate.serve._settings import Person, Settings
from mindstate.serve._uploads import Stored, Upload
from mindstate.serve._workers import WorkerError, Workers
from mindstate.spreadsheet import _as_csv
from mindstate.storage import remove

Sent = tuple[str, IO[bytes]]  # a file's name and its content


@dataclass
class Judge:
    """Judges recordings with the run of `settings`. Uploads lie in `scratch` for as long as that takes."""

    settings: Settings
    questions: Questions
    workers: Workers
    scratch: Path

    @contextmanager
    def upload(self) -> Iterator[Upload]:
        """Give a place for a request's files, and delete them after the block, however it ends."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        try:
            yield Upload(folder, self.settings.most_bytes)
        finally:
            remove(folder)

    def person(self, upload: Upload, subject: str | None, baseline: list[Sent], classes: list[str]) -> Person:
        """Store any baseline, with the class of each of its files for fine-tuning. The flags fill in what is absent."""
        if classes and len(classes) != len(baseline):
            raise MindstateError("The baseline's files and classes differ in number.\nGive a class for each file.")
        given = self.settings.person
        subject = subject or given.subject
        if self.questions.subjects and subject not in self.questions.subjects:
            names = listing(self.questions.subjects, 20)
            raise MindstateError(f"This run has one model for each person.\nChoose the person (subject): {names}.")
        if not baseline:
            if self.questions.needs_baseline:
                raise MindstateError(
                    f"This model needs more signal of the person (baseline).\n{self.questions.baseline}"
                )
            return Person(subject, given.baseline)

        paths = {}
        for number, label in enumerate(dict.fromkeys(classes or [""])):
            own = [sent for position, sent in enumerate(baseline) if not classes or classes[position] == label]
            found = self._recordings(upload, f"baseline{number}", own)
            problems = [file.problem for file in found if file.problem]
            if problems or (classes and len(found) > 1):
                raise MindstateError(problems[0] if problems else f"{label} has several recordings.\nGive one.")
            paths[label] = [str(file.path) for file in found]
        return Person(subject, {label: own[0] for label, own in paths.items()} if classes else paths[""])

    def results(self, upload: Upload, files: list[Sent], person: Person) -> list[Result]:
        """Judge each recording among some files."""
        return [self.result(file, person) for file in self._recordings(upload, "file", files)]

    def result(self, file: Stored, person: Person) -> Result:
        """Judge one stored recording. If it hangs or crashes a worker, another words that as a refusal."""
        try:
            return self.workers.call(_model.judge, file, person)
        except WorkerError as error:
            problem = f"{file.path.name} was given up, because {error}"
        return self.workers.call(_model.judge, file._replace(problem=problem), person)

    def _recordings(self, upload: Upload, group: str, files: list[Sent]) -> list[Stored]:
        stored = [upload.add(group, name, content) for name, content in files]
        is_one_file = len(stored) == 1 and stored[0].path.is_file()
        return stored if is_one_file else self.workers.call(_model.recordings_among, stored)


def as_csv(results: list[Result]) -> tuple[str, str]:
    """Give the header and the rows of a spreadsheet. Its columns depend on the run alone, so rows can be added."""
    table = pd.DataFrame([_spreadsheet_row(result) for result in results])
    rows = _as_csv(table, header=False)
    return _as_csv(table).removesuffix(rows), rows


def _spreadsheet_row(result: Result) -> dict[str, Any]:
    row = result.row
    cells = {"file": row["file"], "verdict": row["verdict"]}
    if "items" in row:
        cells |= {"item": row["item"], "p_value": row["item_test"]["p_value"]}
    probabilities = row.get("items") or row["probabilities"]
    cells |= {f"p_{name}": None if result.refusal else value for name, value in probabilities.items()}
    return cells | {
        "usable_fraction": row["usable_fraction"],
        "reason": row["reason"],
        "advice": " ".join(result.advice),
        "electrodes": "; ".join(f"{electrode.name}: {electrode.state}" for electrode in result.electrodes),
        "notes": " ".join([result.person, *result.warnings, *row["notes"]]).strip(),
    }
