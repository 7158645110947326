"""`mindstate predict`: give a verdict for each of some recordings."""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.cli import printing
from mindstate.cli.reading import _add_missing_channels
from mindstate.cli.runs import _add_smooth, check_target, open_run, run_parser
from mindstate.errors import MindstateError

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor
    from mindstate.inference.verdict import Prediction

_WINDOWS_HEADER = b"file,start,stop,p_"  # how the file of --windows begins


def main(arguments: list[str]) -> int:
    """Run `mindstate predict`. The exit status is 1 if a file could not be used, but 0 for an inconclusive verdict."""
    arguments = [re.sub(r"^data\.missing_channels=", "--missing-channels=", each) for each in arguments]  # as in train
    options = _parser().parse_intermixed_args(arguments)
    check_target(options.windows, head=_WINDOWS_HEADER)
    check_target(options.html, suffix=".html")
    with printing.own_warnings_only():
        predictor = open_run(options)
        files = [file for path in options.files for file in predictor._recordings_in(path)]
        predictions, json_rows = _predict_files(predictor, files)
        if predictions and options.windows:
            _write_windows(options.windows, predictions)
        if predictions and options.html:
            from mindstate.report.timeline import write_timeline

            write_timeline(options.html, predictions)

    if options.json:
        print(json.dumps(json_rows, indent=1))
    else:
        # A caution that does not hold for every recording is printed with those for which it does.
        cautions = [
            note for note in predictor.decision_rule.notes if all(note in own.notes for own in predictions.values())
        ]
        for name, prediction in predictions.items():
            _print_prediction(name, prediction, cautions)
        print()
        if predictor._smoothing:
            print(predictor._smoothing.describe())
        print("\n".join(cautions))
    unusable_files = set(files) - set(predictions)
    return 1 if unusable_files else 0


def _parser() -> argparse.ArgumentParser:
    parser = run_parser("predict", "Give a verdict for each recording.")
    parser.add_argument(
        "files", nargs="+", metavar="FILE_OR_DIR", help="the recordings to classify, or folders of them"
    )
    _add_missing_channels(parser)
    _add_smooth(parser)
    parser.add_argument("--json", action="store_true", help="print the verdicts as a JSON list")
    parser.add_argument("--windows", type=Path, metavar="CSV", help="write each window's probabilities to this file")
    parser.add_argument("--html", type=Path, metavar="PAGE", help="write a page with a timeline of each recording")
    return parser


def _predict_files(predictor: "Predictor", files: list[str]) -> tuple[dict[str, "Prediction"], list[dict[str, Any]]]:
    """Give the predictions of the usable files by name, and a row for --json of every file."""
    predictions = {}
    json_rows = []
    for name in files:
        try:
            prediction = predictor.predict(name)
            predictions[name] = prediction
        except MindstateError as error:  # one bad file does not stop the others
            print(printing.printable(str(error)), file=sys.stderr)
            prediction = predictor._unusable(error)
        json_rows.append({"file": name, **prediction.plain()})
    return predictions, json_rows


def _write_windows(path: Path, predictions: dict[str, "Prediction"]) -> None:
    import pandas as pd

    from mindstate.spreadsheet import write_spreadsheet

    tables = {
        name: prediction.windows.assign(notes=" ".join(prediction.notes))
        for name, prediction in predictions.items()
        if prediction.windows is not None
    }
    windows = pd.concat(tables, names=["file"]).reset_index("file")
    write_spreadsheet(path, windows)


def _print_prediction(name: str, prediction: "Prediction", cautions: list[str]) -> None:
    probabilities = printing.format_probabilities(prediction.probabilities)
    lines = [
        f"{name}: {prediction.answer}",
        f"  {probabilities}; {prediction.usable_fraction:.0%} of the windows usable",
    ]
    if prediction.items:
        lines[1] = f"  {printing.format_items(prediction.items)}; {prediction.usable_fraction:.0%} of the epochs usable"
    if prediction.amplitude_difference:
        lines.append(f"  {prediction.amplitude_difference.describe()}")
    if prediction.reason:
        lines.insert(2, f"  because {prediction.reason}")
    smoothed_windows = prediction._smoothed_windows()
    if smoothed_windows:
        last = smoothed_windows[-1]
        smoothed = printing.format_probabilities(last["smoothed_probabilities"])
        lines.append(f"  smoothed, at {last['stop']:.1f} s and {prediction.smoothing_delay:.2f} s late: {smoothed}")
    lines += [f"  {note}" for note in prediction.notes if note not in cautions]
    print(printing.printable("\n".join(lines)))
