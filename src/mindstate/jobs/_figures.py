"""The folder that `mindstate figures` writes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs._seconds import seconds_table
from mindstate.report._methods import write_methods
from mindstate.report._plot import Plot
from mindstate.report._publishing import MARKS, write_plots
from mindstate.report._seconds import seconds_section, seconds_sections
from mindstate.report.comparison import _sweep_plots
from mindstate.report.page import _plots_of
from mindstate.report.run import _absent_figures, _sections, _stamp_of
from mindstate.results import summary
from mindstate.results.compare import find_runs
from mindstate.results.run import Run

_OTHER_FOLDER = "Nothing was changed. Name another folder with --out DIR."


def write_figures(folder: Path, out: Path, file_format: str, column_mm: float) -> tuple[list[str], list[str]]:
    """Write the figures and the methods text of a run or a sweep. Give the figures' names, and notes for the user."""
    if _is_run(folder) or not folder.is_dir():
        run = Run(folder)
        runs, stamp = [run], _stamp_of(run.results)
        plots = list(plots_of_run(run))
        notes = [*_absent_figures(run), *summary.caveats(run.results)]
    else:
        runs, stamp = find_runs([folder]), ""  # each figure has the marks of the runs that it shows
        with collect_warnings():  # it would name the unfinished runs once more
            plots = _sweep_plots(folder)
        notes = ["For the figures of one of its runs, name that run's folder."]
    _check_out(out, plots, file_format)
    write_plots(plots, out, stamp, file_format, column_mm)
    write_methods(runs, out)
    return [plot.name for plot in plots], notes


def plots_of_run(run: Run) -> Iterator[Plot]:
    """Give a run's figures. An earlier release stored no curve of seconds, so that is worked out here."""
    for section in _sections(run):
        yield from _plots_of([section])
    if not any(seconds_sections(run)):
        yield from _plots_of([seconds_section(run, seconds_table(run))])


def _is_run(folder: Path) -> bool:
    return (folder / "identity.json").exists() or (folder / "results.json").exists()


def _check_out(out: Path, plots: list[Plot], file_format: str) -> None:
    """Refuse a folder that cannot be written, or in which a user's own file, such as references.bib, would be lost."""
    if _is_run(out):
        raise MindstateError(f"{out} is a run's own folder, whose tables would be replaced.\n{_OTHER_FOLDER}")
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise MindstateError(f"{out} cannot be written as a folder ({error.strerror}).\n{_OTHER_FOLDER}") from None
    if any(_holds_numbers(path) for path in out.glob("*.csv")):  # then it is an earlier output
        return
    names = [f"{plot.name}.{suffix}" for plot in plots for suffix in (file_format, "csv")]
    for name in [*names, "methods.md", "references.bib"]:
        if (out / name).exists():
            raise MindstateError(f"{out / name} exists and is no earlier output of this command.\n{_OTHER_FOLDER}")


def _holds_numbers(path: Path) -> bool:
    """Tell whether a CSV file is that of a figure: it lies beside one, and ends in the column of marks."""
    if not any(path.with_suffix(suffix).exists() for suffix in (".pdf", ".svg", ".png")):
        return False
    with path.open("rb") as file:
        return file.readline().rstrip().endswith(f",{MARKS}".encode())
