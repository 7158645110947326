"""Format what the commands print: paragraphs, warnings and tables."""

import math
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.errors import MindstateWarning

if TYPE_CHECKING:
    from mindstate.jobs.plan import Plan

_METRIC_HEADINGS = {
    "balanced_accuracy": "balanced",
    "accuracy": "accuracy",
    "precision": "precision",
    "recall": "recall",
    "specificity": "specificity",
    "f1": "F1",
    "g_measure": "G",
    "auc": "AUC",
}
_MOST_SUBJECTS = 20  # that each get a row in the table of results
_LINE_WIDTH = 110  # characters


def printable(text: str) -> str:
    """Replace control characters but line breaks by "?", so that a name from a file cannot steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def paragraph(text: str) -> str:
    """Wrap text for the terminal and make it `printable`. Words, paths and the text's own line breaks are kept."""
    lines = printable(text).splitlines()
    wrapped = [textwrap.fill(line, _LINE_WIDTH, break_long_words=False, break_on_hyphens=False) for line in lines]
    return "\n".join(wrapped)


def format_probabilities(probabilities: Mapping[str, float]) -> str:
    """Put the classes' probabilities on one line, such as "calm 0.81, busy 0.19"."""
    return ", ".join(f"{name} {probability:.2f}" for name, probability in probabilities.items())


def format_items(probabilities: Mapping[str, float]) -> str:
    """Put the items' probabilities on one line, the likeliest first, such as "item 3: 0.91, 7: 0.09"."""
    ranked = sorted(probabilities.items(), key=lambda pair: -pair[1])
    return "item " + ", ".join(f"{name}: {probability:.2f}" for name, probability in ranked)


def print_warnings(messages: Iterable[object]) -> None:
    """Print texts, warnings or errors to the standard error stream, each as a paragraph after "Warning:"."""
    for message in messages:
        print(paragraph(f"Warning: {message}"), file=sys.stderr)


@contextmanager
def own_warnings_only() -> Iterator[None]:
    """Print mindstate's warnings as they arise in a block, and keep those of libraries off the screen."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", MindstateWarning)
        warnings.showwarning = _show_warning
        yield


def _show_warning(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
    if category is MindstateWarning:
        print_warnings([message])


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Lay out a table for the terminal. A column with any text is aligned left, and the others right.

    A float gets three decimals, None and NaN are left blank, and text stays as it is, even if it looks like a number.
    """
    from tabulate import tabulate

    body = list(rows)
    alignments = []
    for column in zip(*body, strict=True):
        has_text = any(isinstance(value, str) for value in column)
        alignments.append("left" if has_text else "right")

    headings = [_format_cell(heading) for heading in header]
    cells = []
    for row in body:
        cells.append([_format_cell(value) for value in row])
    # Left to parse numbers, tabulate would print the subject "01" as 1.
    return tabulate(cells, headings, tablefmt="plain", colalign=alignments, disable_numparse=True)


def _format_cell(value: Any) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.3f}"
    return printable(str(value))


def _describe_plan(plan: "Plan") -> str:
    """Say in one line what is about to be trained, and where."""
    from mindstate.jobs._device import planned_device
    from mindstate.results._devices import describe_device

    config = plan.config
    table = plan.study.table
    shape = plan.study.shape
    dataset = f"simulated {config.data._title}" if plan.source.simulated else config.data._title
    n_people = table["subject"].nunique()
    people = "people" if n_people > 1 else "person"
    n_folds = len(plan.folds)
    folds = "folds" if n_folds > 1 else "fold"
    return printable(
        f"{config.model.name} on {dataset}: {n_people} {people}, "
        f"{len(table)} windows of {len(shape.ch_names)} × {shape.n_times}, {n_folds} {folds}, "
        f"{describe_device(planned_device(plan))}"
    )


def print_cleaning(windows: dict[str, int], dropped: dict[str, dict[str, int]]) -> None:
    """Print how many windows of each class were cut, and how many each cleaning rule dropped.

    `dropped` holds each rule's counts, with the classes in the order of `windows`.
    """
    rows = [["cut", *windows.values()]]
    for rule, counts in dropped.items():
        rows.append([f"dropped: {rule}", *counts.values()])
    print(table(["windows", *windows], rows), end="\n\n")


def _print_outcome(results: dict[str, Any], folder: Path) -> None:
    """Print a run's result, its limits and where its report is. A run without a report gets its tables here."""
    report = folder / "report.html"
    if report.exists():
        print(f"\n{_result_and_limits(results)}\n\n{printable(f'Report: {report}')}")
    else:
        print_results(results)
        print()


def _result_and_limits(results: dict[str, Any]) -> str:
    from mindstate.report._headline import headline
    from mindstate.results.summary import caveats

    return paragraph("\n".join([headline(results), *caveats(results)]))


def print_results(results: dict[str, Any]) -> None:
    """Print the windows, the scores, the headline and the caveats of a run's results.json."""
    from mindstate.concealed._summary import item_rates
    from mindstate.results._people import people_sentence, people_table
    from mindstate.results._studies import study_table
    from mindstate.results.side_figures import _alignment_table, nuisance_table, verdict_sentence, verdict_table
    from mindstate.results.summary import tags

    print()
    print_cleaning(**results["cleaning"])

    over_people = people_sentence(results)
    named_scores = []
    if not over_people:  # a person with one class has no score of their own to speak of
        if 1 < len(results["subjects"]) <= _MOST_SUBJECTS:
            named_scores = list(results["subjects"].items())
        named_scores.append(("subject mean", results["subject_mean"]))
    named_scores.append(("pooled", results["metrics"]))
    named_scores.append(("chance", results["chance"]))
    rows = []
    for name, scores in named_scores:
        values = [scores.get(metric) for metric in _METRIC_HEADINGS]
        rows.append([name, *values])

    first_heading = ", ".join(tags(results)) or "subject"
    print(table([first_heading, *_METRIC_HEADINGS.values()], rows), end="\n\n")

    if over_people:
        print(paragraph(over_people), end="\n\n")
        _print_frame(people_table(results))
    _print_frame(study_table(results, tags(results)))
    _print_frame(_alignment_table(results))
    verdicts = verdict_sentence(results)
    _print_frame(nuisance_table(results))
    if verdicts:
        print(paragraph(verdicts), end="\n\n")
        _print_frame(verdict_table(results))
    if results.get("items"):
        _print_frame(item_rates(results["items"]))
    print(_result_and_limits(results))


def _print_frame(frame: Any) -> None:
    if frame is not None:
        print(table(list(frame.columns), frame.itertuples(index=False)), end="\n\n")
