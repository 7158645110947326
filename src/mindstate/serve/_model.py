"""What a worker does with the run: open it, find the recordings of an upload, and judge them.

The server imports this module only to name its functions, so those import torch and MNE themselves.
"""

import os
import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate.errors import MindstateError, collect_warnings
from mindstate.process import quick_imports
from mindstate.serve._results import Result, result_of
from mindstate.serve._settings import Person, Settings
from mindstate.serve._uploads import SET_ASIDE, Stored

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor

_NO_DESCRIPTION = (
    "A study.yaml is not read from an upload, so the recordings were read without it.\n"
    "If they need it, start mindstate serve with flags such as --sfreq and --unit, or use mindstate predict."
)
_NO_BIDS_FOLDER = (
    "{name} is a table of a BIDS dataset, so it counts only in that dataset's folder. The recordings were read "
    "without it.\nDrop a zip of the folder, with its dataset_description.json."
)

settings: Settings  # of this worker, like the others
_scratch: Path
_latest: "tuple[Person, Predictor] | None" = None
_warnings_of_opening: list[str] = []


def prepare(own_settings: Settings, scratch: Path) -> None:
    """Load the run's models, which finds a damaged run, and confine the readers to the server's folder `scratch`."""
    global settings, _scratch
    settings, _scratch = own_settings, scratch
    tempfile.tempdir = str(scratch)  # whatever a reader copies is deleted with the rest
    with quick_imports():
        from mindstate.inference.ensemble import Ensemble, own_subjects
        from mindstate.io._confinement import confine
        from mindstate.results.run import Run
        from mindstate.serve._card import questions

        run = Run(settings.run, settings.trust)._trained
        asked = questions(run, settings.person)
        if asked.subjects or asked.needs_baseline:
            Ensemble.of(run, settings.person.subject or next(iter(own_subjects(run)), None))
        else:
            predictor_for(settings.person)
    confine([scratch, Path.home() / ".mne", *(path.parent for path in settings.person.baseline_files)])


def predictor_for(person: Person) -> "Predictor":
    """Open the run for a person. The latest one is kept."""
    from mindstate.inference.predictor import Predictor
    from mindstate.results.run import Run

    global _latest
    if _latest is None or _latest[0] != person:
        try:
            with collect_warnings() as warnings:
                predictor = Predictor(
                    Run(settings.run, settings.trust), person.subject, person.baseline, settings.reading
                )
        except MindstateError as error:
            raise MindstateError(_without_folders(str(error))) from None
        _latest = person, predictor
        _warnings_of_opening[:] = warnings
    return _latest[1]


def recordings_among(files: list[Stored]) -> list[Stored]:
    """Put the recordings of each unpacked zip in its place, and leave out the files that belong to another."""
    from mindstate.io import companions
    from mindstate.study.folders import recordings_in

    found = []
    for file in files:
        if not file.path.is_dir():
            found.append(file)
            continue
        found += [Stored(f"{file.name}/{name}", file.path / name) for name in recordings_in(file.path)] or [
            file._replace(problem=f"{file.path.name} holds no recording.\nChoose the recordings themselves.")
        ]
        found += [Stored(f"{file.name}/study.yaml", path) for path in file.path.rglob(SET_ASIDE)]
    parts = set()
    for file in found if len(found) > 1 else []:
        with suppress(MindstateError, OSError, ValueError):  # its reader will say what is wrong
            parts.update(set(companions(file.path)) - {file.path})
    return [file for file in found if file.path not in parts] or found


def judge(file: Stored, person: Person) -> Result:
    """Give the verdict on one recording, or the reason why it cannot be used."""
    predictor = predictor_for(person)
    problem = file.problem or _why_unread(file.path)
    if problem is None:
        try:
            with collect_warnings() as warnings:
                prediction = predictor.predict(file.path)
        except MindstateError as error:
            problem = _without_folders(str(error))
        else:
            shown = [_without_folders(text) for text in [*_warnings_of_opening, *warnings]]
            return replace(result_of(file.name, prediction, predictor, shown), person=person.describe())
    prediction = predictor._unusable(problem)
    return Result({"file": file.name, **prediction.plain()}, prediction.answer, refusal=problem)


def _why_unread(path: Path) -> str | None:
    """Explain a file that describes recordings, but has no effect in an upload."""
    from mindstate.study.folders import _BIDS_TABLE, bids_root

    if _BIDS_TABLE.fullmatch(path.name) and not bids_root(path):
        return _NO_BIDS_FOLDER.format(name=path.name)
    return _NO_DESCRIPTION if path.name == SET_ASIDE else None


def _without_folders(text: str) -> str:
    """Take this computer's folders out of a message, which may be read on another."""
    separator = re.escape(os.sep)
    in_uploads = re.sub(rf"{re.escape(str(_scratch))}({separator}[^{separator}]+){{2}}{separator}", "", text)
    return in_uploads.replace(f"{settings.run} ", "The model ") if text.startswith(str(settings.run)) else in_uploads
